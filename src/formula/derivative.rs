//! Symbolic differentiation. Each node is differentiated once, so a derivative is a few times its formula's size.

use std::f64::consts::LOG10_E;

use super::Formula;
use super::graph::Graph;
use super::node::{Binary, Id, Node, Unary, Variable};

pub fn derivative(formula: &Formula, variable: Variable) -> Formula {
    let mut graph = Graph::default();
    let result = graph.import(formula);
    let mut d: Vec<Id> = Vec::with_capacity(result + 1);
    for id in 0..=result {
        d.push(match graph.node(id) {
            _ if !graph.variables(id).has_kind_of(variable) => graph.number(0.0),
            Node::Variable(own) => graph.number(f64::from(own == variable)),
            _ => chain_rule(&mut graph, id, |operand| d[operand]),
        });
    }
    graph.extract(d[result])
}

/// The derivative of an operation, from those of its operands.
pub fn chain_rule(graph: &mut Graph, id: Id, d: impl Fn(Id) -> Id) -> Id {
    let node = graph.node(id);
    match node {
        Node::Number(_) | Node::Variable(_) => graph.number(0.0),
        _ if node.operands().all(|operand| graph.is_zero(d(operand))) => graph.number(0.0),
        Node::Unary(function, a) => {
            let slope = slope(graph, function, a, id);
            graph.mul(slope, d(a))
        }
        Node::Binary(operation, a, b) => differential(graph, operation, [a, b], [d(a), d(b)], id),
        Node::Table(table, order, a) => {
            let slope = graph.insert(Node::Table(table, order.saturating_add(1), a));
            graph.mul(slope, d(a))
        }
        Node::If(condition, a, b) => graph.select(condition, d(a), d(b)),
    }
}

/// f'(a), where `value` is f(a).
fn slope(g: &mut Graph, function: Unary, a: Id, value: Id) -> Id {
    match function {
        Unary::Sin => g.unary(Unary::Cos, a),
        Unary::Cos => {
            let sine = g.unary(Unary::Sin, a);
            g.scale(-1.0, sine)
        }
        Unary::Tan => quadratic(g, 1.0, 1.0, value),
        Unary::Asin => over_root(g, 1.0, (1.0, -1.0), a),
        Unary::Acos => over_root(g, -1.0, (1.0, -1.0), a),
        Unary::Atan | Unary::Atanh => {
            let denominator = quadratic(g, 1.0, if function == Unary::Atan { 1.0 } else { -1.0 }, a);
            g.reciprocal(denominator)
        }
        Unary::Sinh => g.unary(Unary::Cosh, a),
        Unary::Cosh => g.unary(Unary::Sinh, a),
        Unary::Tanh => quadratic(g, 1.0, -1.0, value),
        Unary::Asinh => over_root(g, 1.0, (1.0, 1.0), a),
        Unary::Acosh => over_root(g, 1.0, (-1.0, 1.0), a),
        Unary::Exp => value,
        Unary::Ln => g.reciprocal(a),
        Unary::Log10 => over(g, LOG10_E, a),
        Unary::Sqrt => over(g, 0.5, value),
        Unary::Abs => g.unary(Unary::Sign, a),
        Unary::Sign | Unary::Floor | Unary::Ceil => g.number(0.0),
    }
}

/// The derivative of `value`, which is the operation on a and b, from the derivatives of these.
fn differential(g: &mut Graph, operation: Binary, [a, b]: [Id; 2], [da, db]: [Id; 2], value: Id) -> Id {
    match operation {
        Binary::Add | Binary::Sub => g.binary(operation, da, db),
        Binary::Mul => {
            let (left, right) = (g.mul(da, b), g.mul(a, db));
            g.add(left, right)
        }
        Binary::Div => {
            let shift = g.mul(value, db);
            let numerator = g.sub(da, shift);
            g.div(numerator, b)
        }
        Binary::Pow => {
            // b a^(b-1) da + a^b ln(a) db: unlike the form with da / a, this holds at a = 0.
            let one = g.number(1.0);
            let lowered = g.sub(b, one);
            let power = g.binary(Binary::Pow, a, lowered);
            let logarithm = g.unary(Unary::Ln, a);
            let (by_base, by_exponent) = (g.mul(b, power), g.mul(value, logarithm));
            let (left, right) = (g.mul(by_base, da), g.mul(by_exponent, db));
            g.add(left, right)
        }
        Binary::Atan2 => {
            let (left, right, aa, bb) = (g.mul(b, da), g.mul(a, db), g.mul(a, a), g.mul(b, b));
            let (numerator, denominator) = (g.sub(left, right), g.add(aa, bb));
            g.div(numerator, denominator)
        }
        Binary::Min | Binary::Max => {
            let first_is_less = g.binary(Binary::Less, a, b);
            if operation == Binary::Min { g.select(first_is_less, da, db) } else { g.select(first_is_less, db, da) }
        }
        Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual => g.number(0.0),
        Binary::Lagged => g.mul(b, da),
    }
}

/// p + q a^2.
fn quadratic(g: &mut Graph, p: f64, q: f64, a: Id) -> Id {
    let square = g.mul(a, a);
    let (p, scaled) = (g.number(p), g.scale(q, square));
    g.add(p, scaled)
}

/// c / a.
fn over(g: &mut Graph, c: f64, a: Id) -> Id {
    let reciprocal = g.reciprocal(a);
    g.scale(c, reciprocal)
}

/// c / sqrt(p + q a^2).
fn over_root(g: &mut Graph, c: f64, (p, q): (f64, f64), a: Id) -> Id {
    let radicand = quadratic(g, p, q, a);
    let root = g.unary(Unary::Sqrt, radicand);
    over(g, c, root)
}
