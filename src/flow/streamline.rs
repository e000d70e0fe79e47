//! Streamline diffusion for the preconditioner. Where a grid cannot resolve the convection, its plain
//! Galerkin matrix gives wild corrections. The solution does not depend on this term, only the iterations do.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::{Discretization, Form, HeatTerms};
use crate::fem::{Fields, Flux, Integrand, MatrixRows};
use crate::linalg::{Lanes, Sparse, Vector};

/// The cell Peclet number up to which a grid needs no help.
const PECLET: f64 = 2.0;

/// ((w.grad) u, (w.grad) v).
#[derive(Clone, Copy)]
struct Streamline;

impl Integrand for Streamline {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D> {
        let mut flux = Flux::zero(at);
        let Some(w) = at.w else { return flux };
        for c in 0..D {
            let mut slope = at.constant(0.0);
            for d in 0..D {
                slope = slope.add_product(w.value[d], at.u.gradient[c][d]);
            }
            for d in 0..D {
                flux.gradient[c][d] = slope * w.value[d];
            }
        }
        flux
    }
}

/// Collective. Adds tau ((w.grad) u, (w.grad) v) to the matrix of `form`, and the same for the temperature.
pub fn add_diffusion(grid: &Discretization, form: &Form, w: &[f64], matrix: &mut Sparse) {
    let (space, batches) = (&grid.space, &grid.single_batches);
    if let Some(w) = weighted(grid, form, form.viscosity(), w) {
        MatrixRows::edit_on_threads(space, matrix, |mut rows| {
            batches.add_matrices(space, &Streamline, Some(&w), &mut rows)
        });
    }
    if let Some(w) = space.temperature.and_then(|_| weighted(grid, form, form.heat.diffusivity, w)) {
        let form = Form { heat: HeatTerms { streamline: 1.0, ..HeatTerms::default() }, ..Form::default() };
        batches.add_transport_matrices(space, &form, Some(&w), None, matrix);
    }
}

/// Collective. The kernel takes one given field, so that is w times the root of tau, unless that is zero everywhere. It is
/// wherever the `diffusivity` and the mass term keep the cell Peclet number below `PECLET`.
fn weighted(grid: &Discretization, form: &Form, diffusivity: f64, w: &[f64]) -> Option<Vector> {
    let (space, mut weighted, mut is_needed) = (&grid.space, Vector::zeros(w.len()), false);
    let strength = form.convection.picard;
    for dof in space.owned_nodes().iter().filter(|node| space.is_velocity(node)).map(|node| node.dof as usize) {
        let (velocity, radius) = (&w[dof..dof + space.dim], 0.5 * grid.spacing(dof));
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
