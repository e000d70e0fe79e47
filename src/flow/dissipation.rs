//! The rates at which the viscosity and the stabilisation take energy out of a flow. Each is this rank's share.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use std::sync::OnceLock;

use super::{Discretization, Form, LawTerm};
use crate::fem::{Base, Fields, Flux, Integrand};
use crate::linalg::{Lanes, Vector};

/// 2 D:D - (div u)^2, for the rate of strain D. Less the divergence, which the exact flow lacks, its integral is that of
/// |grad u|^2 between walls at rest, and so just what the discrete equations lose.
#[derive(Clone, Copy)]
struct Strain;

impl Integrand for Strain {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D> {
        let (mut flux, gradient) = (Flux::zero(at), &at.u.gradient);
        for c in 0..D {
            for d in 0..D {
                flux.pressure = flux.pressure.add_product(gradient[c][d], gradient[c][d] + gradient[d][c]);
            }
        }
        flux.pressure = flux.pressure - at.u.divergence() * at.u.divergence();
        flux
    }
}

/// (div u)^2.
#[derive(Clone, Copy)]
struct Divergence;

impl Integrand for Divergence {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D> {
        Flux { pressure: at.u.divergence() * at.u.divergence(), ..Flux::zero(at) }
    }
}

impl Discretization {
    /// The square of the divergence's norm, which is all error.
    pub fn square_divergence(&self, u: &[f64]) -> f64 {
        self.batches().total(&self.space, &Divergence, u)
    }

    /// The integral of 2 D:D, which a constant viscosity turns into the dissipation.
    pub fn strain(&self, u: &[f64]) -> f64 {
        self.batches().total(&self.space, &Strain, u)
    }

    /// What the viscosity takes out at this time. A law's faults are afterwards those of `u`.
    pub fn dissipation(&self, u: &[f64], time: f64) -> f64 {
        let Some(viscosity) = &self.viscosity else { return self.problem.fluid.nu * self.strain(u) };
        let form = Form { law: Some(LawTerm::newton(0.0, time)), ..Form::default() };
        let mut forces = Vector::zeros(u.len());
        viscosity.forget_faults();
        self.add_law(self.batches(), (&form, &OnceLock::new()), u, Some(u), &mut forces);
        self.work(&forces, u)
    }

    /// What the stabilisation takes out at this viscosity, or would if it were on.
    pub fn stabilization_dissipation(&self, viscous: f64, u: &[f64]) -> f64 {
        let work = |stabilization: f64| {
            let form = Form { viscous, stabilization, ..Form::default() };
            self.work(&self.evaluate(&form, u, Some(u), Base::Zero), u)
        };
        work(1.0) - work(0.0)
    }
}
