//! The rates at which the viscosity and the stabilisation take energy out of a flow, and what they say of its resolution.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use crate::fem::{Base, CellScales, CellWeights, Fields, Flux, Integrand};
use crate::flow::equations::stabilization;
use crate::flow::{Discretization, Form};
use crate::linalg::Lanes;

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

/// (div u)^2, times the weight that the stabilisation gives it at this viscosity.
#[derive(Clone, Copy)]
struct Divergence(f64);

impl Integrand for Divergence {
    #[inline(always)]
    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D> {
        Flux { pressure: at.cell.grad_div.value * at.u.divergence() * at.u.divergence(), ..Flux::zero(at) }
    }

    #[inline(always)]
    fn has_cell_weights(&self) -> bool {
        true
    }

    #[inline(always)]
    fn cell_weights<L: Lanes>(&self, scales: &CellScales<L>) -> CellWeights<L> {
        stabilization::cell_weights(1.0, 0.0, self.0, scales)
    }
}

/// Beside a flow's speed over its domain's size, a smaller rate of strain is noise.
const LEAST_STRAIN: f64 = 1e-3;

impl Discretization {
    /// This rank's share of the integral of 2 D:D, which a constant viscosity turns into the dissipation.
    pub fn strain(&self, u: &[f64]) -> f64 {
        self.batches().total(&self.space, &Strain, u)
    }

    /// This rank's share of what the viscosity takes out at this time. It is not a number where that is invalid.
    pub fn dissipation(&self, u: &[f64], time: f64) -> f64 {
        match self.viscosity() {
            Some(viscosity) => viscosity.dissipation((&self.space, self.batches()), u, time),
            None => self.problem.fluid.nu * self.strain(u),
        }
    }

    /// Collective. The one viscosity that would take as much out of `u`, if it varies and the fluid has any strain.
    pub fn mean_viscosity(&self, u: &[f64], time: f64) -> Option<f64> {
        self.viscosity()?;
        let mut sums = [self.dissipation(u, time), self.strain(u)];
        self.space.comm().sum(&mut sums);
        Some(sums[0] / sums[1]).filter(|&nu| nu.is_normal() && nu > 0.0)
    }

    /// Collective. What grad-div would take out of `u`, over what this viscosity does. The divergence is all error, so this
    /// is zero for any flow that the mesh holds, and large where the scales of single cells rule.
    pub fn roughness(&self, viscosity: f64, u: &[f64]) -> f64 {
        let divergence = self.batches().total(&self.space, &Divergence(viscosity), u);
        let mut sums = [divergence, self.strain(u), self.shares.speed_product().local_product(u, u)];
        self.space.comm().sum(&mut sums);
        let noise = LEAST_STRAIN.powi(2) * sums[2] * self.shares.volume.powf(1.0 - 2.0 / self.space.dim as f64);
        if sums[0] == 0.0 { 0.0 } else { sums[0] / (viscosity * (sums[1].abs() + noise)) }
    }

    /// Collective. What the stabilisation would take out of a transported field, over what its diffusion does: the most among
    /// the fields that the flow feels, and among the others.
    pub fn field_roughness(&self, u: &[f64]) -> [f64; 2] {
        let mut roughest = [0.0_f64; 2];
        if self.problem.transported.is_empty() {
            return roughest;
        }
        let rows = [1.0, 0.0].map(|stabilization| {
            self.evaluate(&Form { stabilization, diffusion: 1.0, ..Form::default() }, u, None, Base::Zero)
        });
        for (index, field) in self.problem.transported.iter().enumerate() {
            let mut works =
                rows.each_ref().map(|rows| self.shares.of_field(index).map(|(dof, _)| rows[dof] * u[dof]).sum::<f64>());
            self.space.comm().sum(&mut works);
            let noise = (LEAST_STRAIN * field.scaled_spread() / field.sizes.length).powi(2)
                * field.diffusivity
                * self.shares.volume;
            let worst = &mut roughest[usize::from(!field.is_felt)];
            *worst = worst.max((works[0] - works[1]) / (works[1].abs() + noise));
        }
        roughest
    }
}
