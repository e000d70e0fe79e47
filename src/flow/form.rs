//! The one weak form of which every system here is a case:
//!
//! ```text
//! mass (u, v) + viscous (grad u, grad v) + grad_div (div u, div v) - constraint [(p, div v) + (q, div u)]
//!     + carried b(w, u; v) + carrier b(u, w; v) + frozen b(w, w; v)
//!
//! b(w, u; v) = ((w.grad) u, v) + skew (div w, u.v)
//! ```
//!
//! With `skew` one half, b neither makes nor destroys energy between walls, and leaves the natural outflow intact.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use crate::fem::{Flux, Integrand, Jet};
use crate::linalg::Lanes;

/// How the convection term is linearised about a given velocity w.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Convection {
    pub carried: f64,
    pub carrier: f64,
    pub frozen: f64,
    pub skew: f64,
}

impl Convection {
    /// N(w; u) = b(w, u) + b(u, w) - b(w, w), which at w = u is b(u, u).
    pub const NEWTON: Self = Self { carried: 1.0, carrier: 1.0, frozen: -1.0, skew: 0.5 };
    /// b(w, u) + b(u, w).
    pub const TANGENT: Self = Self { frozen: 0.0, ..Self::NEWTON };
    /// (w.grad) u, with no divergence term.
    pub const OSEEN: Self = Self { carried: 1.0, carrier: 0.0, frozen: 0.0, skew: 0.0 };
    /// b(w, w).
    pub const FROZEN: Self = Self { carried: 0.0, carrier: 0.0, frozen: 1.0, skew: 0.5 };

    pub fn times(self, factor: f64) -> Self {
        Self { carried: factor * self.carried, carrier: factor * self.carrier, frozen: factor * self.frozen, ..self }
    }

    pub fn is_none(&self) -> bool {
        [self.carried, self.carrier, self.frozen] == [0.0; 3]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Form {
    pub mass: f64,
    pub viscous: f64,
    pub grad_div: f64,
    pub constraint: f64,
    pub convection: Convection,
}

impl Form {
    /// weight (u, v).
    pub fn mass(weight: f64) -> Self {
        Self { mass: weight, ..Self::default() }
    }

    /// The convection terms alone.
    pub fn convective(convection: Convection) -> Self {
        Self { convection, ..Self::default() }
    }

    pub fn with(self, convection: Convection) -> Self {
        Self { convection, ..self }
    }

    /// The part that is linear in u.
    pub fn linear(self) -> Self {
        self.with(Convection { frozen: 0.0, ..self.convection })
    }

    pub fn negated(self) -> Self {
        let Self { mass, viscous, grad_div, constraint, convection } = self;
        Self {
            mass: -mass,
            viscous: -viscous,
            grad_div: -grad_div,
            constraint: -constraint,
            convection: convection.times(-1.0),
        }
    }
}

/// `Form::mass`, for the kernel to integrate without any gradient.
#[derive(Clone, Copy)]
pub struct Mass(pub f64);

impl Integrand for Mass {
    const VALUES_ONLY: bool = true;

    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, u: &Jet<L, D>, p: L, _: Option<&Jet<L, D>>) -> Flux<L, D> {
        let zero = p.splat(0.0);
        let mut value = u.value;
        for c in 0..D {
            value[c] = p.splat(self.0) * value[c];
        }
        Flux { velocity: Jet { value, gradient: [[zero; D]; D] }, pressure: zero }
    }
}

#[inline(always)]
fn divergence<L: Lanes, const D: usize>(u: &Jet<L, D>) -> L {
    let mut sum = u.gradient[0][0];
    for d in 1..D {
        sum = sum + u.gradient[d][d];
    }
    sum
}

impl Integrand for Form {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, u: &Jet<L, D>, p: L, w: Option<&Jet<L, D>>) -> Flux<L, D> {
        let div_u = divergence(u);
        let isotropic = (p.splat(self.grad_div) * div_u).plus(p.splat(-self.constraint), p);
        let mut flux = *u;
        for c in 0..D {
            flux.value[c] = p.splat(self.mass) * u.value[c];
            for d in 0..D {
                flux.gradient[c][d] = p.splat(self.viscous) * u.gradient[c][d];
            }
            flux.gradient[c][c] = flux.gradient[c][c] + isotropic;
        }
        if let Some(w) = w {
            let Convection { carried, carrier, frozen, skew } = self.convection;
            let (carried, carrier, frozen, skew) = (p.splat(carried), p.splat(carrier), p.splat(frozen), p.splat(skew));
            // b is bilinear, so the terms make b(carried w, u) + b(carrier u + frozen w, w).
            let div_w = divergence(w);
            let (on_u, on_w) = (skew * carried * div_w, skew * (carrier * div_u).plus(frozen, div_w));
            for c in 0..D {
                flux.value[c] = flux.value[c].plus(on_u, u.value[c]).plus(on_w, w.value[c]);
            }
            for d in 0..D {
                let (carries_u, carries_w) = (carried * w.value[d], (carrier * u.value[d]).plus(frozen, w.value[d]));
                for c in 0..D {
                    flux.value[c] = flux.value[c].plus(carries_u, u.gradient[c][d]).plus(carries_w, w.gradient[c][d]);
                }
            }
        }
        Flux { velocity: flux, pressure: p.splat(-self.constraint) * div_u }
    }
}
