//! Streamline diffusion for the preconditioner. Where a grid cannot resolve the convection, its plain
//! Galerkin matrix gives wild corrections. The solution does not depend on this term, only the iterations do.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::{Discretization, Form};
use crate::fem::{Fields, Flux, Integrand};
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

/// Collective. Adds tau ((w.grad) u, (w.grad) v) to the matrix of `form`. tau is zero wherever the viscous and the mass
/// term keep the cell Peclet number below `PECLET`.
pub fn add_diffusion(grid: &Discretization, form: &Form, w: &[f64], matrix: &mut Sparse) {
    // The kernel takes one given field, so that is w times the root of tau.
    let (space, mut weighted, mut is_needed) = (&grid.space, Vector::zeros(w.len()), false);
    let strength = form.convection.picard;
    for dof in space.owned_nodes().iter().filter(|node| space.is_velocity(node)).map(|node| node.dof as usize) {
        let (velocity, radius) = (&w[dof..dof + space.dim], 0.5 * grid.spacing(dof));
        let speed = strength * velocity.iter().map(|w| w * w).sum::<f64>().sqrt();
        let diffusion = speed * radius - PECLET * (form.viscous + form.mass * radius * radius);
        if diffusion > 0.0 {
            let factor = strength * diffusion.sqrt() / speed;
            weighted[dof..].iter_mut().zip(velocity).for_each(|(weighted, w)| *weighted = factor * w);
            is_needed = true;
        }
    }
    space.ownership.halo.update(&mut weighted);
    if space.comm().any(is_needed) {
        grid.single_batches.assemble(space, &Streamline, Some(&weighted), matrix);
    }
}
