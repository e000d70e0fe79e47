//! A form on one grid: its residual, its action and its matrix, each from the fused kernel and from the terms.

use rayon::prelude::*;

use super::equal_order::{EdgeWeights, EqualOrder};
use super::form::{Form, Fused, MassOnly};
use super::terms::{Linearization, Precise};
use crate::fem::{Base, Batches, Block, Locality, MatrixRows, Rows, TileRows};
use crate::flow::Discretization;
use crate::linalg::tiles::TileMatrix;
use crate::linalg::{Sparse, Vector};
use crate::solver::Precision;

/// Every method that takes a form is collective, unless it says otherwise.
impl Discretization {
    /// `base` plus the form of `u` and `w`, whose ghosts must be current, on the owned rows. Without a `w`, that is `u`.
    pub fn evaluate(&self, form: &Form, u: &[f64], w: Option<&[f64]>, base: Base) -> Vector {
        let mut out = Vector::scratch(self.space.len());
        self.integrate(self.batches(), (form, &Linearization::default()), (u, w.unwrap_or(u)), base, &mut out);
        out
    }

    /// Adds that form to `out`.
    pub fn add(&self, form: &Form, u: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
        self.integrate(self.batches(), (form, &Linearization::default()), (u, w.unwrap_or(u)), Base::Output, out);
    }

    /// Sets `out` to `base`, plus the form of `u` and `w` over these cells and over the boundary.
    pub fn integrate(
        &self,
        cells: &Batches<f64>,
        form: (&Form, &Linearization),
        (u, w): (&[f64], &[f64]),
        base: Base,
        out: &mut [f64],
    ) {
        let (mut sweep, (fused, given)) = (cells.sweep(), self.fused(form.0, w));
        for locality in [Locality::Interior, Locality::Interface] {
            match *form.0 == Form::mass(form.0.mass) {
                true => sweep.integrate(locality, &MassOnly(form.0.mass), u, None),
                false => sweep.integrate(locality, &fused, u, given),
            }
        }
        sweep.finish(base, out);
        self.add_further_terms(cells, form, (u, w), out);
    }

    /// y = A x on the free rows, for the matrix A of a derivative. The ghosts of `x` travel while the interior cells are integrated.
    pub fn apply(&self, precision: Precision, form: (&Form, &Linearization), w: &[f64], x: &mut [f64], y: &mut [f64]) {
        match precision {
            Precision::Single => self.apply_with([&self.single_batches; 2], form, w, x, y),
            Precision::Double => self.apply_with([self.batches(); 2], form, w, x, y),
        }
        match form.0.incompressibility != 0.0 {
            true => self.remove_reactions(y),
            false => self.layout.constraints.clear(y),
        }
    }

    /// Nearly that product, at less cost, on all owned rows.
    pub(super) fn apply_roughly(&self, form: (&Form, &Linearization), w: &[f64], x: &mut [f64], y: &mut [f64]) {
        let straightened = self.straightened.get_or_init(|| Batches::straightened(&self.space));
        self.apply_with([straightened.as_ref().unwrap_or(&self.single_batches), &self.single_batches], form, w, x, y);
    }

    /// The first cells are for the fused kernel, and the second for the terms.
    fn apply_with<R: Precise>(
        &self,
        [fused_cells, cells]: [&Batches<R>; 2],
        form: (&Form, &Linearization),
        w: &[f64],
        x: &mut [f64],
        y: &mut [f64],
    ) {
        let (mut sweep, (fused, given)) = (fused_cells.sweep(), self.fused(form.0, w));
        x[self.space.ownership.local..].fill(0.0);
        let exchange = self.space.ownership.halo.begin(x);
        sweep.integrate(Locality::Interior, &fused, x, given);
        exchange.end(x);
        sweep.integrate(Locality::Interface, &fused, x, given);
        sweep.finish(Base::Zero, y);
        self.add_further_terms(cells, form, (x, w), y);
    }

    fn fused<'a>(&'a self, form: &Form, w: &'a [f64]) -> (Fused<'a>, Option<&'a [f64]>) {
        let form = if self.equal_order.is_some() { form.without_stabilization() } else { *form };
        (Fused(form, &self.problem.transported), form.fused_uses_w().then_some(w))
    }

    /// Collective. If the element needs terms on the edges, and the form has a pressure.
    fn on_edges<'a>(
        &'a self,
        (form, about): (&Form, &'a Linearization),
        w: &[f64],
    ) -> Option<(&'a EqualOrder, &'a EdgeWeights)> {
        let terms = self.equal_order.as_ref().filter(|_| form.incompressibility != 0.0)?;
        Some((terms, about.edge_weights.get_or_init(|| terms.weights(form, w))))
    }

    /// The last two couple a whole boundary, so no matrix holds them.
    fn add_further_terms<R: Precise>(
        &self,
        cells: &Batches<R>,
        form: (&Form, &Linearization),
        (u, w): (&[f64], &[f64]),
        out: &mut [f64],
    ) {
        self.terms.add(cells, form, (u, w), out);
        self.on_edges(form, w).inspect(|(terms, weights)| terms.add::<R>((form.0, weights), u, out));
        self.resistances.add(form.0, u, out);
        self.outlet_weights.add_buoyancy(form.0, u, out);
    }

    /// The bytes that `apply` moves: it reads two vectors and writes a third.
    pub fn operator_bytes(&self, precision: Precision) -> usize {
        let cells = if precision == Precision::Single { self.single_batches.bytes() } else { self.batches().bytes() };
        cells + 3 * 8 * self.space.owned()
    }

    /// Adds the matrix of a derivative, with no regard to the constraints.
    pub fn add_matrix(&self, form: (&Form, &Linearization), w: &[f64], matrix: &mut Sparse) {
        self.terms.prepare(form, w);
        MatrixRows::edit_on_threads(&self.space, matrix, |mut rows| {
            for blocks in self.space.couplings() {
                rows.blocks = blocks;
                self.add_rows(form, w, &mut rows);
            }
        });
        self.on_edges(form, w).inspect(|(terms, weights)| terms.add_matrix((form.0, weights), matrix));
    }

    /// Adds that matrix by vertices, for equal order.
    pub fn add_tiles(&self, form: (&Form, &Linearization), w: &[f64], matrix: &mut TileMatrix) {
        let Some((terms, weights)) = self.on_edges(form, w) else { return };
        self.terms.prepare(form, w);
        let (pattern, size, mut rest) = (&matrix.pattern, matrix.width.pow(2), &mut matrix.values[..]);
        let share = pattern.rows().div_ceil(rayon::current_num_threads()).max(1);
        let parts = (0..pattern.rows()).step_by(share).filter_map(|first| {
            let rows = first..pattern.rows().min(first + share);
            let values = rest.split_off_mut(..size * (pattern.starts[rows.end] - pattern.starts[first]) as usize)?;
            Some(TileRows { edges: &terms.edges, pattern, rows, values, blocks: [Block::Flow; 2] })
        });
        Vec::from_iter(parts).into_par_iter().for_each(|mut rows| {
            for blocks in self.space.couplings() {
                rows.blocks = blocks;
                self.add_rows(form, w, &mut rows);
            }
        });
        terms.add_tiles((form.0, weights), matrix);
    }

    /// Adds some of its rows, on this thread alone, once the terms are prepared.
    pub fn add_rows(&self, form: (&Form, &Linearization), w: &[f64], rows: &mut impl Rows) {
        let (fused, given) = self.fused(form.0, w);
        self.single_batches.add_matrices(&self.space, &fused, given, rows);
        self.terms.add_rows(&self.single_batches, form, w, rows);
    }
}
