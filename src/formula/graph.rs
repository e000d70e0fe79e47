//! Builds formulas node by node, simplifying each and storing equal ones once.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Formula;
use super::node::{Binary, Id, Node, Unary, Variable, Variables};
use super::table::Table;

/// Whole powers up to this become products, which vectorise and which separate into time and space.
const MAX_EXPANDED_POWER: f64 = 64.0;

/// Nodes under construction. Operands come before their uses.
#[derive(Default)]
pub struct Graph {
    nodes: Vec<Node>,
    variables: Vec<Variables>,
    ids: FxHashMap<Node, Id>,
    pub tables: Vec<Arc<Table>>,
}

impl Graph {
    pub fn node(&self, id: Id) -> Node {
        self.nodes[id]
    }

    pub fn variables(&self, id: Id) -> Variables {
        self.variables[id]
    }

    pub fn as_number(&self, id: Id) -> Option<f64> {
        self.nodes[id].as_number()
    }

    pub fn is_zero(&self, id: Id) -> bool {
        self.as_number(id) == Some(0.0)
    }

    /// Stores a node as it is, unless it is there already.
    pub fn insert(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            let own = if let Node::Variable(variable) = node { Variables::only(variable) } else { Variables::NONE };
            self.variables.push(node.operands().fold(own, |all, id| all.union(self.variables[id])));
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    /// Copies a formula in, and returns its result.
    pub fn import(&mut self, formula: &Formula) -> Id {
        let mut new = Vec::with_capacity(formula.nodes.len());
        for node in formula.nodes.iter() {
            let node = node.renumbered(&new).with_table(|table| place_of(&formula.tables[table], &mut self.tables));
            new.push(self.insert(ordered(node)));
        }
        new[new.len() - 1]
    }

    /// Copies a formula in with others in the place of some variables, and simplifies it anew.
    pub fn import_with(&mut self, formula: &Formula, replacement: &dyn Fn(Variable) -> Option<Formula>) -> Id {
        let mut new = Vec::with_capacity(formula.nodes.len());
        for node in formula.nodes.iter() {
            new.push(
                match node.renumbered(&new).with_table(|table| place_of(&formula.tables[table], &mut self.tables)) {
                    node @ Node::Variable(variable) => match replacement(variable) {
                        Some(value) => self.import(&value),
                        None => self.insert(node),
                    },
                    Node::Unary(function, a) => self.unary(function, a),
                    Node::Binary(operation, a, b) => self.binary(operation, a, b),
                    Node::If(condition, a, b) => self.select(condition, a, b),
                    node => self.insert(node),
                },
            );
        }
        new[new.len() - 1]
    }

    /// The nodes that `results` need, themselves included, with operands first.
    pub fn needed(&self, results: &[Id]) -> Vec<Id> {
        let mut is_needed = vec![false; results.iter().max().map_or(0, |last| last + 1)];
        results.iter().for_each(|&id| is_needed[id] = true);
        for id in (0..is_needed.len()).rev() {
            if is_needed[id] {
                self.nodes[id].operands().for_each(|operand| is_needed[operand] = true);
            }
        }
        (0..is_needed.len()).filter(|&id| is_needed[id]).collect()
    }

    /// Copies a formula out, without the nodes that it does not need.
    pub fn extract(&self, result: Id) -> Formula {
        let (mut new, mut tables) = (vec![0; result + 1], Vec::new());
        let nodes = self.needed(&[result]).into_iter().enumerate().map(|(position, id)| {
            new[id] = position;
            self.nodes[id].renumbered(&new).with_table(|table| place_of(&self.tables[table], &mut tables))
        });
        Formula { nodes: nodes.collect(), variables: self.variables[result], tables }
    }

    pub fn number(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0, so that there is one zero.
        self.insert(Node::number(value + 0.0))
    }

    pub fn unary(&mut self, function: Unary, a: Id) -> Id {
        match self.as_number(a) {
            Some(a) => self.number(function.apply(a)),
            None => self.insert(Node::Unary(function, a)),
        }
    }

    pub fn table(&mut self, table: &Arc<Table>, a: Id) -> Id {
        match self.as_number(a) {
            Some(a) => self.number(table.value(0, a)),
            None => {
                let place = place_of(table, &mut self.tables);
                self.insert(Node::Table(place, 0, a))
            }
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        match (operation, self.as_number(a), self.as_number(b)) {
            (_, Some(a), Some(b)) => self.number(operation.apply(a, b)),
            (Binary::Add, Some(0.0), _) => b,
            (Binary::Add | Binary::Sub, _, Some(0.0)) | (Binary::Div, _, Some(1.0)) => a,
            (Binary::Add, ..) if a == b => self.scale(2.0, a),
            (Binary::Sub, ..) if a == b => self.number(0.0),
            (Binary::Sub, Some(0.0), _) => self.scale(-1.0, b),
            (Binary::Mul, ..) => self.product(a, b),
            (Binary::Lagged, Some(_), _) => a,
            (Binary::Div, Some(0.0), _) => a,
            // An infinite number is what tells the parser that the formula has no value.
            (Binary::Div, _, Some(0.0)) => self.scale(f64::INFINITY, a),
            (Binary::Pow, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Binary::Pow, _, Some(n)) if n.fract() == 0.0 && n.abs() <= MAX_EXPANDED_POWER => self.power(a, n as i32),
            _ => self.insert(ordered(Node::Binary(operation, a, b))),
        }
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        match self.as_number(condition) {
            Some(0.0) => b,
            Some(_) => a,
            None if a == b => a,
            None => self.insert(Node::If(condition, a, b)),
        }
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.number(factor);
        self.mul(factor, a)
    }

    pub fn reciprocal(&mut self, a: Id) -> Id {
        let one = self.number(1.0);
        self.div(one, a)
    }

    /// A whole power, by repeated squaring.
    pub fn power(&mut self, base: Id, exponent: i32) -> Id {
        let n = exponent.unsigned_abs();
        let mut result = self.number(1.0);
        for bit in (0..u32::BITS - n.leading_zeros()).rev() {
            result = self.mul(result, result);
            if (n >> bit) & 1 == 1 {
                result = self.mul(result, base);
            }
        }
        if exponent < 0 { self.reciprocal(result) } else { result }
    }

    /// Numeric factors, signs among them, move to the outside, so that multiples of one product share it.
    fn product(&mut self, a: Id, b: Id) -> Id {
        let ((p, core_a), (q, core_b)) = (self.factor(a), self.factor(b));
        if p == 0.0 || q == 0.0 {
            return self.number(0.0);
        }
        if !(p * q).is_normal() {
            return self.insert(ordered(Node::Binary(Binary::Mul, a, b)));
        }
        let mut core = None;
        let factor = (p * q != 1.0).then(|| self.number(p * q));
        for id in [core_a, core_b, factor].into_iter().flatten() {
            core = Some(core.map_or(id, |core| self.insert(ordered(Node::Binary(Binary::Mul, core, id)))));
        }
        core.unwrap_or_else(|| self.number(1.0))
    }

    /// A node as a number times what remains of it, if anything does.
    pub fn factor(&self, id: Id) -> (f64, Option<Id>) {
        match self.nodes[id] {
            Node::Number(bits) => (f64::from_bits(bits), None),
            Node::Binary(Binary::Mul, a, b) => match (self.as_number(a), self.as_number(b)) {
                (Some(factor), _) => (factor, Some(b)),
                (_, Some(factor)) => (factor, Some(a)),
                _ => (1.0, Some(id)),
            },
            _ => (1.0, Some(id)),
        }
    }
}

/// Puts the operands of a sum or product in one order, so that a b and b a are one node.
fn ordered(node: Node) -> Node {
    match node {
        Node::Binary(operation @ (Binary::Add | Binary::Mul), a, b) => Node::Binary(operation, a.min(b), a.max(b)),
        _ => node,
    }
}

/// Adds the table to the list if it is not there. A case has one table of each name.
fn place_of(table: &Arc<Table>, tables: &mut Vec<Arc<Table>>) -> u32 {
    let known = tables.iter().position(|other| other.name == table.name);
    known.unwrap_or_else(|| {
        tables.push(table.clone());
        tables.len() - 1
    }) as u32
}
