//! Writes formulas as sums of products a(t) F(x), so that each F is integrated once and not in every step.

use std::collections::BTreeMap;

use super::Formula;
use super::graph::Graph;
use super::node::{Binary, Id, Node, Variable};

/// Each term costs the solver one stored vector.
pub const MAX_TERMS: usize = 12;

/// The highest total degree of a time factor that is still compared with others factor by factor.
const MAX_DEGREE: u32 = 32;

/// A vector of formulas as the sum of a_i(t) F_i(x) over the terms, plus the rest.
#[derive(Clone, Debug)]
pub struct Separated {
    /// A formula of t alone, and one of space alone for each input.
    pub terms: Vec<(Formula, Vec<Formula>)>,
    /// What does not separate, one formula for each input.
    pub rest: Option<Vec<Formula>>,
}

/// Separates time from space as far as sums, products, quotients and `if` allow. Equal time factors share a term.
pub fn separate(formulas: &[Formula]) -> Separated {
    let mut g = Graph::default();
    let results: Vec<Id> = formulas.iter().map(|formula| g.import(formula)).collect();
    let mut sums: Vec<Sum> = Vec::new();
    for id in 0..results.iter().max().map_or(0, |last| last + 1) {
        let sum = expand(&mut g, id, &sums).filter(Sum::is_small);
        sums.push(sum.unwrap_or_else(|| Sum::whole(&mut g, id)));
    }

    let zero = g.number(0.0);
    let mut terms: BTreeMap<&Time, Vec<Id>> = BTreeMap::new();
    let mut rest: Vec<Id> = results.iter().map(|&id| sums[id].rest.unwrap_or(zero)).collect();
    for (k, &id) in results.iter().enumerate() {
        for (time, &space) in &sums[id].terms {
            if terms.len() < MAX_TERMS || terms.contains_key(time) {
                terms.entry(time).or_insert_with(|| vec![zero; results.len()])[k] = space;
            } else {
                let time = time_node(&mut g, time);
                let term = g.mul(time, space);
                rest[k] = g.add(rest[k], term);
            }
        }
    }

    let extract = |g: &Graph, ids: &[Id]| ids.iter().map(|&id| g.extract(id)).collect();
    let terms = terms.into_iter().map(|(time, space)| {
        let time = time_node(&mut g, time);
        (g.extract(time), extract(&g, &space))
    });
    Separated { terms: terms.collect(), rest: rest.iter().any(|&id| id != zero).then(|| extract(&g, &rest)) }
}

/// A product of functions of t, as the power of each. Numeric factors belong to the space part, so that
/// proportional products are equal.
type Time = BTreeMap<Id, i32>;

fn time_node(g: &mut Graph, time: &Time) -> Id {
    time.iter().fold(g.number(1.0), |product, (&base, &exponent)| {
        let power = g.power(base, exponent);
        g.mul(product, power)
    })
}

/// a b^sign.
fn time_product(a: &Time, b: &Time, sign: i32) -> Time {
    let mut product = a.clone();
    for (&base, &exponent) in b {
        *product.entry(base).or_insert(0) += sign * exponent;
    }
    product.retain(|_, exponent| *exponent != 0);
    product
}

/// One node as the sum of its terms and its rest.
#[derive(Clone, Default)]
struct Sum {
    /// The space part that goes with each time factor; never zero.
    terms: BTreeMap<Time, Id>,
    rest: Option<Id>,
}

impl Sum {
    /// A node that is not taken apart.
    fn whole(g: &mut Graph, id: Id) -> Sum {
        let (mut sum, variables) = (Sum::default(), g.variables(id));
        if !variables.has_kind_of(Variable::T) {
            sum.include(g, Binary::Add, Time::new(), id);
        } else if !variables.has_space() {
            sum.terms.insert(Time::from([(id, 1)]), g.number(1.0));
        } else {
            sum.rest = Some(id);
        }
        sum
    }

    /// Adds or subtracts a term.
    fn include(&mut self, g: &mut Graph, operation: Binary, time: Time, space: Id) {
        let before = self.terms.remove(&time).unwrap_or_else(|| g.number(0.0));
        let after = g.binary(operation, before, space);
        if !g.is_zero(after) {
            self.terms.insert(time, after);
        }
    }

    fn is_small(&self) -> bool {
        let degree = |time: &Time| time.values().map(|exponent| exponent.unsigned_abs()).sum::<u32>();
        self.terms.len() <= MAX_TERMS && self.terms.keys().all(|time| degree(time) <= MAX_DEGREE)
    }

    /// The terms, if they are all there is.
    fn separated(&self) -> Option<&BTreeMap<Time, Id>> {
        self.rest.is_none().then_some(&self.terms)
    }
}

/// A node in terms of its operands' sums, unless it is better left whole.
fn expand(g: &mut Graph, id: Id, sums: &[Sum]) -> Option<Sum> {
    let variables = g.variables(id);
    match g.node(id) {
        _ if !variables.has_kind_of(Variable::T) => None,
        Node::Binary(Binary::Mul, a, b) => product(g, &sums[a], &sums[b], Binary::Mul),
        Node::Binary(Binary::Div, a, b) if sums[b].terms.len() == 1 => product(g, &sums[a], &sums[b], Binary::Div),
        // 1 + t is one time factor; taking it apart would only add terms.
        _ if !variables.has_space() => None,
        Node::Binary(operation @ (Binary::Add | Binary::Sub), a, b) => Some(sum(g, &sums[a], &sums[b], operation)),
        Node::If(condition, a, b) => choice(g, condition, &sums[a], &sums[b]),
        _ => None,
    }
}

fn sum(g: &mut Graph, a: &Sum, b: &Sum, operation: Binary) -> Sum {
    let mut sum = a.clone();
    for (time, &space) in &b.terms {
        sum.include(g, operation, time.clone(), space);
    }
    if let Some(rest) = b.rest {
        let before = a.rest.unwrap_or_else(|| g.number(0.0));
        sum.rest = Some(g.binary(operation, before, rest)).filter(|&id| !g.is_zero(id));
    }
    sum
}

/// A product, or a quotient by a single term.
fn product(g: &mut Graph, a: &Sum, b: &Sum, operation: Binary) -> Option<Sum> {
    let (a, b) = (a.separated()?, b.separated()?);
    // Barring cancellation, the product has at least a.len() + b.len() - 1 terms.
    if a.len() + b.len() > MAX_TERMS + 1 {
        return None;
    }
    let mut sum = Sum::default();
    for (time_a, &space_a) in a {
        for (time_b, &space_b) in b {
            let space = g.binary(operation, space_a, space_b);
            let time = time_product(time_a, time_b, if operation == Binary::Div { -1 } else { 1 });
            sum.include(g, Binary::Add, time, space);
        }
    }
    Some(sum)
}

/// A condition on time alone switches the time factors, and one on space alone the space parts.
fn choice(g: &mut Graph, condition: Id, a: &Sum, b: &Sum) -> Option<Sum> {
    let variables = g.variables(condition);
    if variables.has_space() && variables.has_kind_of(Variable::T) {
        return None;
    }
    let (mut sum, zero) = (Sum::default(), g.number(0.0));
    for (branch, is_first) in [(a.separated()?, true), (b.separated()?, false)] {
        let switched =
            |g: &mut Graph, id| if is_first { g.select(condition, id, zero) } else { g.select(condition, zero, id) };
        for (time, &space) in branch {
            let (time, space) = if variables.has_space() {
                (time.clone(), switched(g, space))
            } else {
                let time = time_node(g, time);
                (Time::from([(switched(g, time), 1)]), space)
            };
            sum.include(g, Binary::Add, time, space);
        }
    }
    Some(sum)
}
