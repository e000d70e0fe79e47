//! The flow's own terms, which the fused kernel integrates. Each adds its share of the flux at one quadrature point, and `Form` lists them. The kernel
//! inlines them all into one loop, from which come the residual, the Jacobian's action and the assembled matrix. A term
//! must be `#[inline(always)]`, or it loses the processor's vector instructions.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use crate::fem::{Fields, Flux};
use crate::linalg::Lanes;

/// weight (u, v), with the cell's own weight added.
#[inline(always)]
pub fn mass<L: Lanes, const D: usize>(weight: f64, at: &Fields<L, D>, flux: &mut Flux<L, D>) {
    for c in 0..D {
        flux.of_u[c][c] = flux.of_u[c][c] + at.constant(weight) + at.cell.mass;
    }
}

/// weight (grad u, grad v).
#[inline(always)]
pub fn viscous<L: Lanes, const D: usize>(weight: f64, at: &Fields<L, D>, flux: &mut Flux<L, D>) {
    for c in 0..D {
        for d in 0..D {
            flux.gradient[c][d] = flux.gradient[c][d].add_product(at.constant(weight), at.u.gradient[c][d]);
        }
    }
}

/// weight (div u, div v), with the cell's own weight added.
#[inline(always)]
pub fn grad_div<L: Lanes, const D: usize>(weight: f64, at: &Fields<L, D>, flux: &mut Flux<L, D>) {
    let mut stress = (at.constant(weight) + at.cell.grad_div.value) * at.u.divergence();
    if let Some(w) = at.w {
        stress = stress.add_product(at.cell.grad_div.change, w.divergence());
    }
    for c in 0..D {
        flux.gradient[c][c] = flux.gradient[c][c] + stress;
    }
}

/// -weight [(p, div v) + (div u, q)].
#[inline(always)]
pub fn incompressibility<L: Lanes, const D: usize>(weight: f64, at: &Fields<L, D>, flux: &mut Flux<L, D>) {
    for c in 0..D {
        flux.gradient[c][c] = flux.gradient[c][c].add_product(at.constant(-weight), at.p);
    }
    flux.pressure = flux.pressure.add_product(at.constant(-weight), at.u.divergence());
}

/// How the convection is linearised about a given velocity w:
///
/// ```text
/// picard b(w, u) + newton b(u, w) + explicit b(w, w),    b(w, u) = ((w.grad) u, v) + skew (div w, u.v)
/// ```
///
/// With `skew` one half, b neither makes nor destroys energy between walls, and leaves the natural outflow intact.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Convection {
    pub picard: f64,
    pub newton: f64,
    pub explicit: f64,
    pub skew: f64,
}

impl Convection {
    /// N(w; u) = b(w, u) + b(u, w) - b(w, w), which at w = u is b(u, u).
    pub const NEWTON: Self = Self { picard: 1.0, newton: 1.0, explicit: -1.0, skew: 0.5 };
    /// b(w, u) + b(u, w).
    pub const TANGENT: Self = Self { explicit: 0.0, ..Self::NEWTON };
    /// b(w, u), which gives no energy to u, however far that is from w.
    pub const PICARD: Self = Self { skew: 0.5, ..Self::OSEEN };
    /// (w.grad) u, with no divergence term.
    pub const OSEEN: Self = Self { picard: 1.0, newton: 0.0, explicit: 0.0, skew: 0.0 };
    /// b(w, w).
    pub const EXPLICIT: Self = Self { picard: 0.0, newton: 0.0, explicit: 1.0, skew: 0.5 };

    pub fn times(self, factor: f64) -> Self {
        Self { picard: factor * self.picard, newton: factor * self.newton, explicit: factor * self.explicit, ..self }
    }

    pub fn is_none(&self) -> bool {
        [self.picard, self.newton, self.explicit] == [0.0; 3]
    }
}

/// b(w, u) has the integrand (grad u) w + skew (div w) u.
#[inline(always)]
pub fn convection<L: Lanes, const D: usize>(weights: Convection, at: &Fields<L, D>, flux: &mut Flux<L, D>) {
    let (u, Some(w)) = (at.u, at.w) else { return };
    let (picard, newton) = (at.constant(weights.picard), at.constant(weights.newton));
    let (explicit, skew) = (at.constant(weights.explicit), at.constant(weights.skew));
    for c in 0..D {
        for d in 0..D {
            flux.of_u[c][d] = flux.of_u[c][d].add_product(newton, w.gradient[c][d]);
            flux.of_w[c][d] =
                flux.of_w[c][d].add_product(picard, u.gradient[c][d]).add_product(explicit, w.gradient[c][d]);
        }
        flux.of_u[c][c] = flux.of_u[c][c] + skew * picard * w.divergence();
        flux.of_w[c][c] = flux.of_w[c][c] + skew * (newton * u.divergence()).add_product(explicit, w.divergence());
    }
}
