//! The derivative of formulas in a direction, as a short linear program whose coefficients can be tabulated.
//!
//! The chain rule gives a graph with a vertex for each operation, and a partial derivative on each edge. Eliminating every inner
//! vertex would leave the Jacobian, whose entries are many: 36 for the stress of a varying viscosity, which 8 describe. So a
//! vertex is eliminated only if that leaves less to store and to multiply (Griewank's scarcity).

use std::collections::{BTreeMap, BTreeSet};

use super::derivative::chain_rule;
use super::expression::Formula;
use super::graph::Graph;
use super::node::{Binary, Id, Node, Variable};

/// Reading a coefficient from memory costs as much as so many edges.
const STORAGE_COST: usize = 3;

/// The values are numbered: first the changes in the inputs, then those in the outputs, and then the inner ones.
#[derive(Clone, Debug)]
pub struct Tangent {
    pub coefficients: Vec<Formula>,
    /// In the order in which to add them. Those with one target follow each other.
    pub edges: Vec<Edge>,
    pub values: usize,
}

/// target += factor * coefficient * source.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub target: usize,
    pub source: usize,
    pub factor: f64,
    pub coefficient: Option<usize>,
}

/// By target and source, which are nodes. The outputs follow the last node.
type Partials = BTreeMap<(usize, Id), Id>;

impl Tangent {
    pub fn new(outputs: &[Formula], inputs: &[Variable]) -> Self {
        let mut graph = Graph::default();
        let leaves: Vec<Id> = inputs.iter().map(|&input| graph.insert(Node::Variable(input))).collect();
        let results: Vec<Id> = outputs.iter().map(|output| graph.import(output)).collect();
        let first_output = results.iter().chain(&leaves).max().map_or(0, |last| last + 1);
        let (mut varying, mut partials) = (BTreeSet::from_iter(leaves.clone()), Partials::new());
        for id in 0..first_output {
            for operand in BTreeSet::from_iter(graph.node(id).operands()) {
                let partial = varying.contains(&operand).then(|| partial(&mut graph, id, operand));
                if let Some(partial) = partial.filter(|&partial| !graph.is_zero(partial)) {
                    partials.insert((id, operand), partial);
                    varying.insert(id);
                }
            }
        }
        for (output, &id) in (first_output..).zip(&results).filter(|(_, id)| varying.contains(id)) {
            partials.insert((output, id), graph.number(1.0));
        }

        let mut inner: Vec<Id> = varying.into_iter().filter(|id| !leaves.contains(id)).collect();
        let (mut least, mut before) = (cost(&graph, &partials), usize::MAX);
        while std::mem::replace(&mut before, inner.len()) > inner.len() {
            inner.retain(|&vertex| {
                let without = eliminated(&mut graph, &partials, vertex);
                let stays = cost(&graph, &without) > least;
                if !stays {
                    (least, partials) = (cost(&graph, &without), without);
                }
                stays
            });
        }

        let order: Vec<usize> =
            leaves.into_iter().chain(first_output..first_output + outputs.len()).chain(inner).collect();
        let stored: Vec<Id> = stored(&graph, &partials).into_iter().collect();
        let place = |list: &[usize], id: usize| list.iter().position(|&other| other == id).unwrap_or_default();
        let edges = partials.iter().map(|(&(target, source), &partial)| {
            let (factor, core) = graph.factor(partial);
            let coefficient = core.map(|core| place(&stored, core));
            Edge { target: place(&order, target), source: place(&order, source), factor, coefficient }
        });
        Self {
            edges: edges.collect(),
            coefficients: stored.iter().map(|&id| graph.extract(id)).collect(),
            values: order.len(),
        }
    }

    /// Whether the output with this number of a value changes with that input.
    pub fn couples(&self, output: usize, input: usize) -> bool {
        output == input || self.edges.iter().any(|edge| edge.target == output && self.couples(edge.source, input))
    }
}

/// Of a node, by one of its operands.
fn partial(graph: &mut Graph, id: Id, operand: Id) -> Id {
    match graph.node(id) {
        // This spares a second power. Where the base is zero it has no value, and a table then holds zero.
        Node::Binary(Binary::Pow, base, exponent) if base == operand && exponent != operand => {
            let ratio = graph.div(id, base);
            graph.mul(exponent, ratio)
        }
        _ => {
            let [zero, one] = [0.0, 1.0].map(|value| graph.number(value));
            chain_rule(graph, id, |other| if other == operand { one } else { zero })
        }
    }
}

/// The coefficients, but for their constant factors.
fn stored(graph: &Graph, partials: &Partials) -> BTreeSet<Id> {
    partials.values().filter_map(|&partial| graph.factor(partial).1).collect()
}

fn cost(graph: &Graph, partials: &Partials) -> usize {
    partials.len() + STORAGE_COST * stored(graph, partials).len()
}

/// With an edge for each way through the vertex, in its place.
fn eliminated(graph: &mut Graph, partials: &Partials, vertex: Id) -> Partials {
    let mut without = partials.clone();
    without.retain(|&(target, source), _| target != vertex && source != vertex);
    for (&(target, _), &outer) in partials.iter().filter(|&(&(_, source), _)| source == vertex) {
        for (&(_, source), &inner) in partials.range((vertex, 0)..(vertex + 1, 0)) {
            let way = product(graph, outer, inner);
            without.entry((target, source)).and_modify(|sum| *sum = graph.add(*sum, way)).or_insert(way);
        }
    }
    without
}

/// A branch that is not taken contributes zero, even if its derivative has no value there.
fn product(graph: &mut Graph, outer: Id, inner: Id) -> Id {
    match graph.node(outer) {
        Node::If(condition, a, b) if graph.is_zero(a) || graph.is_zero(b) => {
            let [a, b] = [a, b].map(|branch| product(graph, branch, inner));
            graph.select(condition, a, b)
        }
        _ => graph.mul(outer, inner),
    }
}
