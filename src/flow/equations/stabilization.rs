//! The weights that each cell sets for itself: those of the stabilisation, and the local step in pseudo-time.
//!
//! The stabilisation is grad-div, plus a local projection term that damps the highest degree where the flow changes within
//! a cell. The exact solution has no divergence, and its highest degree is as small as the element's error in H1, so the
//! orders stay. Both terms fade where the viscosity acts faster than the convection.
//!
//! Both go by the cell's length along the flow. By its thickness, they would leave a boundary layer with a standing wave
//! two cells long, whose divergence the pressure's test functions do not see.

use crate::fem::{CellScales, CellWeights};
use crate::linalg::{Dual, Lanes};

/// The weight of grad-div, over the speed times the distance between nodes along the flow.
const GRAD_DIV: f64 = 3.0;
/// On thin cells grad-div is at most this many times as stiff as the other terms, which single precision can still factor.
const STIFFEST: f64 = 50.0;
/// The rate at which the highest degree is damped, over that at which the cell's eddies turn. By the rate at which the flow
/// crosses the cell, the damping would cost half an order.
const DAMPING: f64 = 0.5;
/// A transported field has fronts and layers in a uniform flow too, so it is also damped at this multiple of the latter rate, over the square
/// of the degree. With much less, a layer at an outlet sends waves upstream.
const FIELD_DAMPING: f64 = 16.0;
/// All have half their weight at this Peclet number.
const HALF_PECLET: f64 = 4.0;
/// Above degree 2 a smooth flow has little divergence, and the terms only cost accuracy and iterations. They then have half their
/// weight where the highest degree is this share of the velocity, times (k (k - 2))^2 for the degree k.
const ROUGH: f64 = 0.005;
/// In the smoothest flow, each degree above 2 leaves them this share.
const SMOOTH_SHARE: f64 = 0.05;
/// Above about this Peclet number they stay whole, since nothing else keeps the pressure's error out of the velocity.
const INVISCID_PECLET: f64 = 100.0;
/// Keeps fluid at rest from dividing by zero, in single precision too.
const TINY: f64 = 1e-30;

#[inline(always)]
fn fourth<L: Lanes>(x: Dual<L>) -> Dual<L> {
    (x * x) * (x * x)
}

/// The rate at which w crosses the nodes, the diffusivity of an upwind method, and the rate of the damping. Then the share of
/// their weight that the terms have at this diffusivity.
#[inline(always)]
fn rates<L: Lanes>(stabilization: f64, diffusivity: f64, cell: &CellScales<L>) -> ([Dual<L>; 3], Dual<L>) {
    let any = cell.inverse_square_spacing;
    let tiny = Dual::constant(any.splat(TINY));
    let rate = (cell.square_rate + tiny).sqrt();
    // Over the diffusivity, this is the Peclet number.
    let upwind = (cell.square_speed / rate).times(any.splat(stabilization));
    let eddy_rate = (cell.square_eddy_rate + tiny).sqrt().times(any.splat(DAMPING * stabilization));
    ([rate, upwind, eddy_rate], upwind / (upwind + Dual::constant(any.splat(HALF_PECLET * diffusivity)) + tiny))
}

/// The rate at which a transported field's highest degree is damped.
#[inline(always)]
pub fn field_damping<L: Lanes>(stabilization: f64, diffusivity: f64, cell: &CellScales<L>) -> Dual<L> {
    let ([rate, _, eddy_rate], share) = rates(stabilization, diffusivity, cell);
    (eddy_rate + rate.times(rate.value.splat(FIELD_DAMPING * stabilization / (cell.degree * cell.degree)))) * share
}

/// `stabilization` multiplies the velocity that the cell sees, and `pseudo_time` is one over the Courant number.
#[inline(always)]
pub fn cell_weights<L: Lanes>(
    stabilization: f64,
    pseudo_time: f64,
    viscous: f64,
    cell: &CellScales<L>,
) -> CellWeights<L> {
    let any = cell.inverse_square_spacing;
    let (tiny, viscosity) = (Dual::constant(any.splat(TINY)), Dual::constant(any.splat(viscous)));
    let ([rate, upwind, eddy_rate], share) = rates(stabilization, viscous, cell);
    let mut rough_share = share;
    if let Some(fluctuation) = cell.square_fluctuation {
        let half =
            cell.square_speed.times(any.splat((ROUGH * (cell.degree * (cell.degree - 2.0)).powi(2)).powi(2))) + tiny;
        let diffusive = viscosity.times(any.splat(INVISCID_PECLET)) + tiny;
        let (convected, diffused) = (fourth(upwind / (upwind + diffusive)), fourth(diffusive / (upwind + diffusive)));
        let smooth = any.splat(SMOOTH_SHARE.powi(cell.degree as i32 - 2));
        let least = (convected + diffused.times(smooth)) / (convected + diffused);
        rough_share = share * ((fluctuation + half * least) / (fluctuation + half));
    }
    let wanted = (upwind * rough_share).times(any.splat(GRAD_DIV));
    let others = rate.times(any.splat(stabilization) / cell.inverse_square_spacing) + viscosity;
    let most = others.times(any.splat(STIFFEST));
    CellWeights {
        mass: any.splat(pseudo_time) * rate.value,
        grad_div: wanted * (most / (wanted + most + tiny)),
        fluctuation: eddy_rate * rough_share,
    }
}
