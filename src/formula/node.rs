//! The operations that formulas are made of, and what each computes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::elementary::{LARGEST_ANGLE, sine};
use super::table::Table;

/// What a formula may depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Variable {
    X,
    Y,
    Z,
    T,
    /// One of the caller's own, which differs from point to point, as the velocity does.
    State(u16),
    /// One of the caller's own, which has one value at all points.
    Parameter(u8),
}

impl Variable {
    /// The coordinates, in the order of a point's entries.
    pub const SPACE: [Variable; 3] = [Variable::X, Variable::Y, Variable::Z];

    /// Its place among the coordinates.
    pub fn axis(self) -> Option<usize> {
        Self::SPACE.iter().position(|&axis| axis == self)
    }
}

/// A set of kinds of variables, one bit each. All states are of one kind, and so are all parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Variables(u8);

impl Variables {
    pub const NONE: Variables = Variables(0);

    pub fn only(variable: Variable) -> Variables {
        Variables(match variable {
            Variable::X => 1,
            Variable::Y => 2,
            Variable::Z => 4,
            Variable::T => 8,
            Variable::State(_) => 16,
            Variable::Parameter(_) => 32,
        })
    }

    pub fn union(self, other: Variables) -> Variables {
        Variables(self.0 | other.0)
    }

    pub fn has_kind_of(self, variable: Variable) -> bool {
        self.0 & Variables::only(variable).0 != 0
    }

    /// Whether any differs from point to point.
    pub fn is_local(self) -> bool {
        self.has_space() || self.has_kind_of(Variable::State(0))
    }

    pub fn has_space(self) -> bool {
        Variable::SPACE.into_iter().any(|variable| self.has_kind_of(variable))
    }
}

/// The position of a node in its list.
pub type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Node {
    /// The bits of an `f64`, so that nodes can be hashed.
    Number(u64),
    Variable(Variable),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand where the first is not zero, and the third elsewhere.
    If(Id, Id, Id),
    /// One of the tables that go with the list, and the order of its derivative.
    Table(u32, u8, Id),
}

impl Node {
    pub fn number(value: f64) -> Node {
        Node::Number(value.to_bits())
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Node::Number(bits) = *self { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Node::Number(_) | Node::Variable(_) => ([0; 3], 0),
            Node::Unary(_, a) | Node::Table(.., a) => ([a, 0, 0], 1),
            Node::Binary(_, a, b) => ([a, b, 0], 2),
            Node::If(c, a, b) => ([c, a, b], 3),
        };
        ids.into_iter().take(count)
    }

    /// This operation on the operands `new[id]`.
    pub fn renumbered(self, new: &[Id]) -> Node {
        match self {
            Node::Number(_) | Node::Variable(_) => self,
            Node::Unary(function, a) => Node::Unary(function, new[a]),
            Node::Binary(operation, a, b) => Node::Binary(operation, new[a], new[b]),
            Node::If(c, a, b) => Node::If(new[c], new[a], new[b]),
            Node::Table(table, order, a) => Node::Table(table, order, new[a]),
        }
    }

    /// This node, with its table at the `place` that another list has for it.
    pub fn with_table(self, place: impl FnOnce(usize) -> u32) -> Node {
        if let Node::Table(table, order, a) = self { Node::Table(place(table as usize), order, a) } else { self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Unary {
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Exp,
    Ln,
    Log10,
    Sqrt,
    Abs,
    Sign,
    Floor,
    Ceil,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Unary::Sin | Unary::Cos if a.abs() < LARGEST_ANGLE => sine(a, u64::from(self == Unary::Cos)),
            Unary::Sin => a.sin(),
            Unary::Cos => a.cos(),
            Unary::Tan => a.tan(),
            Unary::Asin => a.asin(),
            Unary::Acos => a.acos(),
            Unary::Atan => a.atan(),
            Unary::Sinh => a.sinh(),
            Unary::Cosh => a.cosh(),
            Unary::Tanh => a.tanh(),
            Unary::Asinh => a.asinh(),
            Unary::Acosh => a.acosh(),
            Unary::Atanh => a.atanh(),
            Unary::Exp => a.exp(),
            Unary::Ln => a.ln(),
            Unary::Log10 => a.log10(),
            Unary::Sqrt => a.sqrt(),
            Unary::Abs => a.abs(),
            Unary::Sign => select(a, a.signum(), 0.0),
            Unary::Floor => a.floor(),
            Unary::Ceil => a.ceil(),
        }
    }
}

/// Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    /// The first operand, whose derivative is multiplied by the second.
    Lagged,
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Pow => a.powf(b),
            Binary::Atan2 => a.atan2(b),
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::Less => f64::from(a < b),
            Binary::LessOrEqual => f64::from(a <= b),
            Binary::Equal => f64::from(a == b),
            Binary::NotEqual => f64::from(a != b),
            Binary::Lagged => a,
        }
    }
}

#[inline(always)]
pub fn select(condition: f64, a: f64, b: f64) -> f64 {
    if condition != 0.0 { a } else { b }
}

/// Replaces `values` by the value of each node for these values of the variables.
pub fn evaluate(nodes: &[Node], tables: &[Arc<Table>], variables: impl Fn(Variable) -> f64, values: &mut Vec<f64>) {
    values.clear();
    for node in nodes {
        values.push(match *node {
            Node::Number(bits) => f64::from_bits(bits),
            Node::Variable(variable) => variables(variable),
            Node::Unary(function, a) => function.apply(values[a]),
            Node::Binary(operation, a, b) => operation.apply(values[a], values[b]),
            Node::If(c, a, b) => select(values[c], values[a], values[b]),
            Node::Table(table, order, a) => tables[table as usize].value(order, values[a]),
        });
    }
}

/// The variables at a point and a time. Any other is one, which serves to try a formula out.
pub fn placed(point: [f64; 3], time: f64) -> impl Fn(Variable) -> f64 {
    move |variable| variable.axis().map_or(if variable == Variable::T { time } else { 1.0 }, |axis| point[axis])
}
