//! Streamline diffusion for the preconditioner. Where a grid cannot resolve the convection, its plain
//! Galerkin matrix gives wild corrections. The solution does not depend on this term, only the iterations do.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::{Discrete, Form};
use crate::fem::{Flux, Integrand, Jet};
use crate::linalg::{Lanes, Vector};

/// The cell Peclet number up to which a grid needs no help.
const PECLET: f64 = 2.0;

/// ((w.grad) u, (w.grad) v).
#[derive(Clone, Copy)]
pub struct Streamline;

impl Integrand for Streamline {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, u: &Jet<L, D>, p: L, w: Option<&Jet<L, D>>) -> Flux<L, D> {
        let zero = p.splat(0.0);
        let mut flux = Jet { value: [zero; D], gradient: [[zero; D]; D] };
        if let Some(w) = w {
            for c in 0..D {
                let mut slope = zero;
                for d in 0..D {
                    slope = slope.plus(w.value[d], u.gradient[c][d]);
                }
                for d in 0..D {
                    flux.gradient[c][d] = slope * w.value[d];
                }
            }
        }
        Flux { velocity: flux, pressure: zero }
    }
}

/// Collective. `w` times the root of the diffusion's weight, which is zero wherever viscosity or inertia suffice.
/// `None` if that is everywhere.
pub fn weighted(discrete: &Discrete, form: &Form, w: &[f64]) -> Option<Vector> {
    let (space, mut weighted, mut needed) = (&discrete.space, Vector::zeros(w.len()), false);
    let strength = form.convection.carried;
    for dof in space.owned_nodes().iter().filter(|node| space.is_velocity(node)).map(|node| node.dof as usize) {
        let (velocity, reach) = (&w[dof..dof + space.dim], 0.5 * discrete.spacing(dof));
        let speed = strength * velocity.iter().map(|w| w * w).sum::<f64>().sqrt();
        let excess = speed * reach - PECLET * (form.viscous + form.mass * reach * reach);
        if excess > 0.0 {
            let factor = strength * excess.sqrt() / speed;
            weighted[dof..].iter_mut().zip(velocity).for_each(|(weighted, w)| *weighted = factor * w);
            needed = true;
        }
    }
    space.ownership.halo.update(&mut weighted);
    space.comm().any(needed).then_some(weighted)
}
