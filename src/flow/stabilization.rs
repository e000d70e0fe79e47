//! The weights that each cell sets for itself: those of the stabilisation, and the local step in pseudo-time.
//!
//! The stabilisation is grad-div, plus a local projection term that damps the highest degree at the rate at which the flow
//! crosses the cell. The exact solution has no divergence, and its highest degree is as small as the element's error in
//! H1, so the orders stay. Both terms fade where the viscosity acts faster than the convection.

use crate::fem::{CellScales, CellWeights};
use crate::linalg::Lanes;

/// The weight of grad-div, over the crossing rate times the square of the spacing.
const GRAD_DIV: f64 = 4.0;
/// The rate at which the highest degree is damped, over the crossing rate.
const DAMPING: f64 = 0.25;
/// Both have half their weight where the crossing rate is this many times the rate of diffusion between nodes.
const HALF_PECLET: f64 = 4.0;

/// `stabilization` multiplies the velocity that the cell sees, and `pseudo_time` is one over the Courant number.
#[inline(always)]
pub fn cell_weights<L: Lanes>(
    stabilization: f64,
    pseudo_time: f64,
    viscous: f64,
    cell: &CellScales<L>,
) -> CellWeights<L> {
    let any = cell.crossing_rate;
    let convective = any.splat(stabilization) * cell.crossing_rate;
    let diffusive = any.splat(viscous) * cell.inverse_square_spacing;
    let both = (convective + any.splat(1e-30)).add_product(any.splat(HALF_PECLET), diffusive);
    let rate = convective * (convective / both);
    // The derivative of that by half the square of the crossing rate, times the change in the latter.
    let change =
        any.splat(stabilization * stabilization) * cell.rate_change / both * (any.splat(2.0) - convective / both);
    let grad_div = any.splat(GRAD_DIV) / cell.inverse_square_spacing;
    CellWeights {
        mass: any.splat(pseudo_time) * cell.crossing_rate,
        grad_div: grad_div * rate,
        fluctuation: any.splat(DAMPING) * rate,
        grad_div_change: grad_div * change,
        fluctuation_change: any.splat(DAMPING) * change,
    }
}
