//! Users' formulas in x, y, z and t: parsing, differentiation, separation of variables and evaluation in batches.
//!
//! A formula is a list of nodes in which operands come before their uses and equal subexpressions appear once.
//! Every pass is therefore one loop: only the parser recurses, and it limits its depth.

mod derivative;
mod graph;
mod lexer;
mod names;
mod node;
mod parser;
mod program;
mod separate;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use crate::error::Result;
use graph::Graph;
pub use names::{check_constant_name, constants_used, find_constant, nearest};
pub use node::Variable;
use node::{Binary, Node, Variables};
pub use program::{Program, Scratch};
pub use separate::separate;

/// A real function of position and time. Clones share their storage. Equal formulas are those built alike.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    /// Never empty; the last node is the result.
    nodes: Arc<[Node]>,
    variables: Variables,
}

impl Formula {
    /// Reads a formula, in which each name in `constants` stands for its formula. Errors give the column.
    pub fn parse(text: &str, constants: &BTreeMap<String, Formula>) -> Result<Formula> {
        parser::parse(text, constants)
    }

    pub fn constant(value: f64) -> Formula {
        Formula { nodes: Arc::new([Node::number(value)]), variables: Variables::NONE }
    }

    /// The partial derivative. Jumps, as in `if`, `sign` and `floor`, contribute nothing.
    pub fn derivative(&self, variable: Variable) -> Formula {
        derivative::derivative(self, variable)
    }

    pub fn depends_on(&self, variable: Variable) -> bool {
        self.variables.contains(variable)
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.nodes.last().and_then(Node::as_number)
    }

    /// The number of distinct numbers, variables and operations.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The value at one point. For many points, a [`Program`] is much faster.
    pub fn value(&self, point: [f64; 3], t: f64) -> f64 {
        thread_local!(static VALUES: std::cell::RefCell<Vec<f64>> = const { std::cell::RefCell::new(Vec::new()) });
        VALUES.with_borrow_mut(|values| {
            values.clear();
            node::evaluate(&self.nodes, point, t, values);
            values[values.len() - 1]
        })
    }

    fn combine(&self, operation: Binary, other: &Formula) -> Formula {
        let mut graph = Graph::default();
        let (a, b) = (graph.import(self), graph.import(other));
        let result = graph.binary(operation, a, b);
        graph.extract(result)
    }
}

macro_rules! arithmetic {
    ($($operation:ident $method:ident),*) => {$(
        impl $operation for Formula {
            type Output = Formula;

            fn $method(self, other: Formula) -> Formula {
                self.combine(Binary::$operation, &other)
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Formula {
    type Output = Formula;

    fn neg(self) -> Formula {
        Formula::constant(-1.0) * self
    }
}
