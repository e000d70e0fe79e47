//! Users' formulas in x, y, z and t: parsing, differentiation, separation of variables and evaluation in batches.
//!
//! A formula is a list of nodes in which operands come before their uses and equal subexpressions appear once.
//! Every pass is therefore one loop: only the parser recurses, and it limits its depth.

mod derivative;
mod expression;
mod graph;
mod lexer;
mod names;
mod node;
mod parser;
mod program;
mod separate;
mod sine;
mod table;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use crate::error::Result;
pub use expression::Formula;
use graph::Graph;
pub use names::{check_constant_name, check_table_name, constants_used, find_constant, nearest};
use node::Binary;
pub use node::Variable;
pub use program::{Program, Scratch};
pub use separate::separate;
pub use table::Table;

impl Formula {
    /// Reads a formula, in which each name in `constants` stands for its formula. Errors give the column.
    pub fn parse(text: &str, constants: &BTreeMap<String, Formula>) -> Result<Formula> {
        Self::parse_with_tables(text, constants, &BTreeMap::new())
    }

    /// The same, where each name in `tables` is a function too.
    pub fn parse_with_tables(
        text: &str,
        constants: &BTreeMap<String, Formula>,
        tables: &BTreeMap<String, Arc<Table>>,
    ) -> Result<Formula> {
        parser::parse(text, constants, tables)
    }

    /// The partial derivative. Jumps, as in `if`, `sign` and `floor`, contribute nothing.
    pub fn derivative(&self, variable: Variable) -> Formula {
        derivative::derivative(self, variable)
    }

    /// With another formula in the place of a variable.
    pub fn with(&self, variable: Variable, value: &Formula) -> Formula {
        let mut graph = Graph::default();
        let value = graph.import(value);
        let result = graph.import_with(self, Some((variable, value)));
        graph.extract(result)
    }

    pub fn sqrt(&self) -> Formula {
        self.combine(Binary::Pow, &Formula::constant(0.5))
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
