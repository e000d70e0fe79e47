//! A linear form on one grid, as an operator for the linear solver.

use std::ops::Deref;

use nalgebra::DMatrix;

use super::constrained::constrain;
use super::terms::Linearization;
use crate::fem::{Block, MatrixRows, VelocityRows};
use crate::flow::solvers::streamline;
use crate::flow::{Discretization, Form};
use crate::linalg::tiles::TileMatrix;
use crate::linalg::{NodeRows, Sparse, Vector};
use crate::parallel::clock::{self, Phase};
use crate::solver::{Assembled, Assembly, Coefficients, Operator, Precision, SaddlePoint};

/// Incomplete factors of a Galerkin matrix are unstable where convection rules. They get a step in pseudo-time of one over this Courant number.
const RELAXATION: f64 = 0.3;

/// `W` borrows w on the grid of the solve, and owns its interpolant on each coarser one.
pub struct Jacobian<'a, W> {
    grid: &'a Discretization,
    form: Form,
    w: W,
    own: Linearization,
    /// That of a system which is linearised about the same w.
    shared: Option<&'a Linearization>,
    /// A grid that is coarser than that of the solve may not resolve the convection, and is always stabilised.
    is_coarsened: bool,
}

impl<'a> Jacobian<'a, &'a [f64]> {
    /// The derivative of a form.
    pub fn new(grid: &'a Discretization, form: Form, w: &'a [f64]) -> Self {
        Self { grid, form: form.derivative(), w, own: Linearization::default(), shared: None, is_coarsened: false }
    }

    pub(super) fn sharing(self, shared: Option<&'a Linearization>) -> Self {
        Self { shared, ..self }
    }
}

impl<W> Jacobian<'_, W> {
    fn relaxed(&self, assembly: Assembly) -> Form {
        let least = if assembly == Assembly::Stabilized { RELAXATION * self.form.convection.picard } else { 0.0 };
        Form { pseudo_time: self.form.pseudo_time.max(least), ..self.form }
    }

    fn form(&self) -> (&Form, &Linearization) {
        (&self.form, self.shared.unwrap_or(&self.own))
    }
}

impl<W: Deref<Target = [f64]> + Sync> Operator for Jacobian<'_, W> {
    fn apply(&self, precision: Precision, x: &mut [f64], y: &mut [f64]) {
        self.grid.apply(precision, self.form(), &self.w, x, y);
    }

    fn coefficients(&self) -> Coefficients {
        self.form.coefficients()
    }
}

impl<W: Deref<Target = [f64]> + Sync> Assembled for Jacobian<'_, W> {
    fn assemble(&self, assembly: Assembly, matrix: &mut Sparse) {
        matrix.data_mut().fill(0.0);
        self.grid.add_matrix(self.form(), &self.w, matrix);
        if (self.is_coarsened || assembly == Assembly::Stabilized) && self.grid.equal_order.is_none() {
            streamline::add_diffusion(self.grid, &self.form, &self.w, matrix);
        }
        constrain(&self.grid.layout.constraints, matrix);
    }

    /// This form, integrated anew on the coarser grid about the interpolant of w.
    fn coarsened(&self) -> Box<dyn Assembled + '_> {
        let (coarser, transfer) =
            self.grid.coarser.as_ref().zip(self.grid.transfer()).expect("the levels were made from these same grids");
        let mut w = Vector::scratch(coarser.space.len());
        transfer.inject(&coarser.space, &self.grid.space, &self.w, &mut w);
        let is_coarsened = self.is_coarsened || coarser.space.unknowns < self.grid.space.unknowns;
        Box::new(Jacobian {
            grid: coarser,
            form: self.form,
            w,
            own: Linearization::default(),
            shared: None,
            is_coarsened,
        })
    }

    fn assemble_tiles(&self, matrix: &mut TileMatrix) {
        self.grid.add_tiles(self.form(), &self.w, matrix);
    }

    fn multiply(&self, x: &mut [f64], y: &mut [f64]) {
        let _timer = clock::enter(Phase::Operator);
        self.grid.apply_roughly((&Form { resistance: 0.0, ..self.form }, self.form().1), &self.w, x, y);
        self.grid.layout.constraints.clear(y);
    }

    /// Linear velocities would lock under grad-div.
    fn on_vertices(&self, visit: &mut dyn FnMut(&dyn Assembled)) {
        let Some((grid, links)) = self.grid.vertices() else { return visit(self) };
        let (form, w) = (Form { grad_div: 0.0, weights_vary: false, ..self.form }, links.inject(&self.w));
        visit(&Jacobian { grid, form, w, own: Linearization::default(), shared: None, is_coarsened: true });
    }

    fn saddle_point(&self) -> Option<&dyn SaddlePoint> {
        (self.form.incompressibility == 1.0).then_some(self)
    }

    /// The resistances' terms come first, and then the drives' constraints.
    fn low_rank_weights(&self) -> DMatrix<f64> {
        let resistances = self.grid.resistances.weights(&self.form);
        let (outlets, count) = (resistances.nrows(), resistances.nrows() + self.grid.problem.drives.len());
        let mut weights = resistances.resize(count, count, 0.0);
        (outlets..count).for_each(|drive| weights[(drive, drive)] = f64::INFINITY);
        weights
    }
}

impl<W: Deref<Target = [f64]> + Sync> SaddlePoint for Jacobian<'_, W> {
    fn prepare(&self) {
        self.grid.terms.prepare(self.form(), &self.w);
    }

    fn mass_weight(&self) -> f64 {
        self.form.mass
    }

    fn assemble_nodes(&self, assembly: Assembly, numbers: &[u32], rows: &mut NodeRows) {
        self.grid.add_rows((&self.relaxed(assembly), self.form().1), &self.w, &mut VelocityRows { rows, numbers });
    }

    fn assemble_block(&self, assembly: Assembly, field: usize, numbers: &[u32], matrix: &mut Sparse) {
        MatrixRows::edit(matrix, |rows| {
            let mut rows: MatrixRows = rows;
            (rows.blocks, rows.numbers) = ([Block::Transported(field); 2], Some(numbers));
            self.grid.add_rows((&self.relaxed(assembly), self.form().1), &self.w, &mut rows);
        });
    }
}
