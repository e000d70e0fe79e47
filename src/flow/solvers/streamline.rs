//! Streamline diffusion for the preconditioner. Where a grid cannot resolve the convection, its plain
//! Galerkin matrix gives wild corrections. The solution does not depend on this term, only the iterations do.

use std::sync::LazyLock;

use crate::fem::{About, Block, CompiledTerm, MatrixRows, Table};
use crate::flow::problem::symbols::{self, dot, gradient, test_velocity, velocity};
use crate::flow::{Discretization, Form};
use crate::formula::Formula;
use crate::linalg::{Sparse, Vector};

/// The cell Peclet number up to which a grid needs no help.
const PECLET: f64 = 2.0;

/// Collective. Adds tau ((w.grad) u, (w.grad) v) to the matrix of `form`, and the like for each transported field.
pub fn add_diffusion(grid: &Discretization, form: &Form, w: &[f64], matrix: &mut Sparse) {
    let (space, problem) = (&*grid.space, &grid.problem);
    let along = LazyLock::new(|| velocity().map(|w| w.lagged(0.0)));
    let term = |(u, v): (Formula, Formula)| dot(&along, &gradient(&u)) * dot(&along, &gradient(&v));
    let fields = problem
        .transported
        .iter()
        .enumerate()
        .map(|(index, field)| (Block::Transported(index), form.diffusion * field.diffusivity));
    for (block, diffusivity) in [(Block::Flow, form.viscosity())].into_iter().chain(fields) {
        let Some(w) = weighted(grid, form, diffusivity, w) else { continue };
        let integrand = match block {
            Block::Flow => velocity().into_iter().zip(test_velocity()).map(term).sum(),
            Block::Transported(index) => term((symbols::field(index), symbols::test_field(index))),
        };
        let (term, table) = (CompiledTerm::new(&problem.discretized(&integrand)), Table::default());
        let about = About { space, w: &w, uniform: &|_| 0.0, stamp: About::new_stamp() };
        MatrixRows::edit_on_threads(space, matrix, |mut rows| {
            rows.blocks = [block; 2];
            term.add_matrices(&grid.single_batches, (about, &table), &mut rows);
        });
    }
}

/// Collective. w times the root of tau, unless that is zero everywhere. It is
/// wherever the `diffusivity` and the mass term keep the cell Peclet number below `PECLET`.
fn weighted(grid: &Discretization, form: &Form, diffusivity: f64, w: &[f64]) -> Option<Vector> {
    let (space, mut weighted, mut is_needed) = (&grid.space, Vector::zeros(w.len()), false);
    let strength = form.convection.picard;
    for dof in space.owned_nodes().iter().filter(|node| space.is_velocity(node)).map(|node| node.dof as usize) {
        let (velocity, radius) = (&w[dof..dof + space.dim], 0.5 * grid.shares.spacing(dof));
        let speed = strength * velocity.iter().map(|w| w * w).sum::<f64>().sqrt();
        let diffusion = speed * radius - PECLET * (diffusivity + form.mass * radius * radius);
        if diffusion > 0.0 {
            let factor = strength * diffusion.sqrt() / speed;
            weighted[dof..].iter_mut().zip(velocity).for_each(|(weighted, w)| *weighted = factor * w);
            is_needed = true;
        }
    }
    space.ownership.halo.update(&mut weighted);
    space.comm().any(is_needed).then_some(weighted)
}
