//! A preconditioner for A + the sum of weight_ij column_i row_j^T, from one for A, by Woodbury's formula.
//!
//! Such terms couple a whole boundary, so no sparse matrix holds them. An infinite weight on the diagonal is a constraint:
//! the row times the solution is zero, and the equations hold up to a multiple of the column.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::layout::Layout;
use super::operator::{Assembled, Cost, Mode, Preconditioner};
use crate::linalg::{Vector, vector};

/// A vector with few entries, all of them owned.
#[derive(Clone, Default)]
pub struct Functional(pub Vec<(u32, f64)>);

impl Functional {
    /// The entries that are not zero.
    pub fn of(owned: &[f64]) -> Self {
        Self((0..).zip(owned.iter().copied()).filter(|&(_, value)| value != 0.0).collect())
    }

    /// This rank's share of the product with `x`.
    pub fn local_dot(&self, x: &[f64]) -> f64 {
        self.0.iter().map(|&(entry, value)| value * x[entry as usize]).sum()
    }

    pub fn add_to(&self, factor: f64, out: &mut [f64]) {
        self.0.iter().for_each(|&(entry, value)| out[entry as usize] += factor * value);
    }
}

pub struct RankOne {
    pub column: Functional,
    pub row: Functional,
}

pub struct LowRank {
    layout: Arc<Layout>,
    inner: Box<dyn Preconditioner>,
    /// The operator gives their weights.
    terms: Vec<RankOne>,
    /// The inner preconditioner times each column.
    responses: Vec<Vec<f64>>,
    /// For each pass, from the rows' products to the responses' factors. Constraints get a second one: of a residual that is
    /// nearly their column, the first leaves only round-off, and the equations would not notice if that broke them.
    passes: Vec<DMatrix<f64>>,
}

impl LowRank {
    pub fn new(layout: &Arc<Layout>, inner: Box<dyn Preconditioner>, terms: Vec<RankOne>) -> Self {
        Self { layout: layout.clone(), inner, terms, responses: Vec::new(), passes: Vec::new() }
    }

    /// Collective.
    fn correct(&self, pass: &DMatrix<f64>, z: &mut [f64]) {
        let mut products = DVector::from_fn(self.terms.len(), |i, _| self.terms[i].row.local_dot(z));
        self.layout.comm().sum(products.as_mut_slice());
        let factors = pass * products;
        let terms = factors.as_slice().iter().zip(&self.responses).map(|(factor, response)| (-factor, &response[..]));
        vector::combine(&mut z[..self.layout.ownership.owned], 1.0, terms);
    }

    /// Collective.
    fn response(&self, operator: &dyn Assembled, column: &Functional) -> Vec<f64> {
        let (mut r, mut z) = (Vector::zeros(self.layout.len), Vector::scratch(self.layout.len));
        column.add_to(1.0, &mut r);
        self.layout.constraints.clear(&mut r);
        self.inner.apply_with(operator, &mut r, &mut z);
        z[..self.layout.ownership.owned].to_vec()
    }
}

impl Preconditioner for LowRank {
    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        self.inner.rebuild(operator, mode);
        self.responses = self.terms.iter().map(|term| self.response(operator, &term.column)).collect();

        let (count, weights) = (self.terms.len(), operator.low_rank_weights());
        let mut products = DMatrix::from_fn(count, count, |i, j| self.terms[i].row.local_dot(&self.responses[j]));
        self.layout.comm().sum(products.as_mut_slice());
        // (1 + weight products) factors = weight products of z, with each row divided by its weight if that is infinite.
        let is_constraint = |i: usize| weights[(i, i)].is_infinite();
        let pass = |weights: &DMatrix<f64>| {
            let right =
                DMatrix::from_fn(
                    count,
                    count,
                    |i, j| if is_constraint(i) { f64::from(i == j) } else { weights[(i, j)] },
                );
            let left =
                DMatrix::from_fn(count, count, |i, j| f64::from(i == j && !is_constraint(i))) + &right * &products;
            left.lu().solve(&right)
        };
        let second = (0..count).any(is_constraint).then(|| DMatrix::zeros(count, count));
        self.passes = [&weights].into_iter().chain(&second).filter_map(pass).collect();
    }

    fn is_light(&self) -> bool {
        self.inner.is_light()
    }

    fn longest_cycle(&self) -> Option<usize> {
        self.inner.longest_cycle()
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        self.inner.apply(r, z);
        self.passes.iter().for_each(|pass| self.correct(pass, z));
    }

    fn apply_with(&self, operator: &dyn Assembled, r: &mut [f64], z: &mut [f64]) {
        self.inner.apply_with(operator, r, z);
        self.passes.iter().for_each(|pass| self.correct(pass, z));
    }

    fn constrain(&self, x: &mut [f64]) {
        self.passes.iter().skip(1).for_each(|pass| self.correct(pass, x));
    }

    fn scaling(&self) -> &[f64] {
        self.inner.scaling()
    }

    fn cost(&self) -> Cost {
        let (cost, count) = (self.inner.cost(), self.terms.len() as f64);
        let bytes = cost.bytes + (count + 2.0) * (size_of::<f64>() * self.layout.ownership.owned) as f64;
        // A multiplication takes about as long as reading a byte.
        Cost { bytes, multiplications: cost.multiplications + count * cost.bytes, ..cost }
    }
}
