//! A finished formula, and what can be read from it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::node::{self, Binary, Node, Unary, Variable, Variables};
use super::table::Table;

/// A real function of position and time. Clones share their storage. Equal formulas are those built alike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Formula {
    /// Never empty; the last node is the result.
    pub(super) nodes: Arc<[Node]>,
    pub(super) variables: Variables,
    pub(super) tables: Vec<Arc<Table>>,
}

impl Formula {
    pub fn constant(value: f64) -> Formula {
        Formula { nodes: Arc::new([Node::number(value)]), variables: Variables::NONE, tables: Vec::new() }
    }

    pub fn variable(variable: Variable) -> Formula {
        Formula {
            nodes: Arc::new([Node::Variable(variable)]),
            variables: Variables::only(variable),
            tables: Vec::new(),
        }
    }

    /// The function of time alone that this is at one point.
    pub fn at(&self, point: [f64; 3]) -> Formula {
        let nodes = self.nodes.iter().map(|&node| match node {
            Node::Variable(variable) => variable.axis().map_or(node, |axis| Node::number(point[axis])),
            node => node,
        });
        let variables = if self.depends_on(Variable::T) { Variables::only(Variable::T) } else { Variables::NONE };
        Formula { nodes: nodes.collect(), variables, tables: self.tables.clone() }
    }

    pub fn depends_on(&self, variable: Variable) -> bool {
        self.variables.has_kind_of(variable) && self.nodes.contains(&Node::Variable(variable))
    }

    /// Each variable that it depends on.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.nodes.iter().filter_map(|&node| if let Node::Variable(variable) = node { Some(variable) } else { None })
    }

    pub fn depends_on_space(&self) -> bool {
        self.variables.has_space()
    }

    pub fn depends_on_state(&self) -> bool {
        self.variables.has_kind_of(Variable::State(0))
    }

    /// Whether it uses a table that has ends.
    pub fn can_leave_a_table(&self) -> bool {
        self.tables.iter().any(|table| !table.is_periodic)
    }

    /// Which table the value needs outside its rows, if any. The branch that an `if` does not take needs none.
    pub fn table_complaint(&self, point: [f64; 3], t: f64) -> Option<String> {
        let (mut values, mut is_needed) = (Vec::new(), vec![false; self.nodes.len()]);
        node::evaluate(&self.nodes, &self.tables, node::placed(point, t), &mut values);
        is_needed[self.nodes.len() - 1] = true;
        for (id, &node) in self.nodes.iter().enumerate().rev() {
            match node {
                _ if !is_needed[id] => {}
                Node::If(condition, a, b) => {
                    (is_needed[condition], is_needed[if values[condition] != 0.0 { a } else { b }]) = (true, true)
                }
                Node::Table(table, _, a) => match self.tables[table as usize].complaint(values[a]) {
                    None => is_needed[a] = true,
                    complaint => return complaint,
                },
                _ => node.operands().for_each(|operand| is_needed[operand] = true),
            }
        }
        None
    }

    /// Whether t enters only through sines, cosines and periodic tables of a t + b, so that the past was like the future.
    pub fn repeats(&self) -> bool {
        #[derive(Clone, Copy, PartialEq)]
        enum Course {
            Constant,
            Linear,
            Repeating,
            Other,
        }
        use Course::{Constant, Linear, Other, Repeating};
        let mut courses: Vec<Course> = Vec::new();
        for &node in self.nodes.iter() {
            let count = |course: Course| node.operands().filter(|&id| courses[id] == course).count();
            courses.push(match (node, count(Linear), count(Repeating)) {
                (Node::Variable(Variable::T), ..) => Linear,
                _ if count(Other) > 0 => Other,
                (_, 0, 0) => Constant,
                (_, 0, _) | (Node::Unary(Unary::Sin | Unary::Cos, _), ..) => Repeating,
                (Node::Table(table, ..), ..) if self.tables[table as usize].is_periodic => Repeating,
                (Node::Binary(Binary::Add | Binary::Sub, ..), _, 0) | (Node::Binary(Binary::Mul, ..), 1, 0) => Linear,
                (Node::Binary(Binary::Div, _, b), ..) if courses[b] == Constant => Linear,
                _ => Other,
            });
        }
        courses.last() == Some(&Repeating)
    }

    /// Whether any of these variables reaches a comparison or a rounding, so that the value may jump.
    pub fn may_jump(&self, variables: &[Variable]) -> bool {
        let mut varies: Vec<bool> = Vec::new();
        self.nodes.iter().any(|&node| {
            varies.push(
                variables.iter().any(|&variable| node == Node::Variable(variable))
                    || node.operands().any(|id| varies[id]),
            );
            let is_step = matches!(node, Node::Unary(Unary::Sign | Unary::Floor | Unary::Ceil, _))
                || matches!(node, Node::Binary(Binary::Less | Binary::LessOrEqual, ..));
            is_step && varies[varies.len() - 1]
        })
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.nodes.last().and_then(Node::as_number)
    }

    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// The number of distinct numbers, variables and operations.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The value at one point. For many points, a [`Program`] is much faster.
    pub fn value(&self, point: [f64; 3], t: f64) -> f64 {
        self.value_for(node::placed(point, t))
    }

    /// The value for any variables.
    pub fn value_for(&self, variables: impl Fn(Variable) -> f64) -> f64 {
        thread_local!(static VALUES: std::cell::RefCell<Vec<f64>> = const { std::cell::RefCell::new(Vec::new()) });
        VALUES.with_borrow_mut(|values| {
            node::evaluate(&self.nodes, &self.tables, variables, values);
            values[values.len() - 1]
        })
    }
}
