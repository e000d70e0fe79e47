//! A finished formula, and what can be read from it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::node::{self, Node, Variable, Variables};

/// A real function of position and time. Clones share their storage. Equal formulas are those built alike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Formula {
    /// Never empty; the last node is the result.
    pub(super) nodes: Arc<[Node]>,
    pub(super) variables: Variables,
}

impl Formula {
    pub fn constant(value: f64) -> Formula {
        Formula { nodes: Arc::new([Node::number(value)]), variables: Variables::NONE }
    }

    pub fn variable(variable: Variable) -> Formula {
        Formula { nodes: Arc::new([Node::Variable(variable)]), variables: Variables::only(variable) }
    }

    /// The function of time alone that this is at one point.
    pub fn at(&self, point: [f64; 3]) -> Formula {
        let nodes = self.nodes.iter().map(|&node| match node {
            Node::Variable(axis) if axis != Variable::T => Node::number(point[axis as usize]),
            node => node,
        });
        let variables = if self.depends_on(Variable::T) { Variables::only(Variable::T) } else { Variables::NONE };
        Formula { nodes: nodes.collect(), variables }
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
}
