//! What stands in for a step whose Newton linearisation fails.
//!
//! Where the shear rate is far above one over the step, the term b(u, w) amplifies whatever w has got wrong. Picard's
//! linearisation has no such term, gives the flow no energy, and keeps the order of the BDF formula.

use serde::{Deserialize, Serialize};

use crate::error::{ErrorKind, Result};
use crate::fem::Block;
use crate::flow::{Convection, Form};
use crate::linalg::vector::largest_entries;
use crate::scheme::field::{Field, Fine};
use crate::scheme::history::FINE;
use crate::scheme::single_grid::galerkin;
use crate::scheme::step::{Outcome, Scheme, Step};

/// The steps that fall back after the first failure. Each further failure doubles that.
const FIRST_BACKOFF: u64 = 8;
/// A solution that is nowhere further from w than this share of its greatest speed needs no closer look.
const NEAR: f64 = 0.05;
const NEAR_IF_NONLINEAR: f64 = 0.01;
/// A stabilised run trusts none that is anywhere further than this. On thin cells such an error is too local for any norm of
/// residuals, and feeds the next step's.
const FAR: f64 = 0.5;
/// The linearisation fails if the term that it leaves out is above this share of what the step has done. A scheme with no
/// coarse correction is meant to be that linearisation, so unless it is stabilised it keeps to it for longer.
const LEFT_OUT: f64 = 0.5;
const LEFT_OUT_UNCORRECTED: f64 = 2.0;
/// It holds anyway if that term is below this share of the linear ones in u - w, as in a flow that is all but at rest.
const WEAK: f64 = 0.1;

/// When Newton's linearisation is tried next. A checkpoint holds this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Fallback {
    picard: Backoff,
    /// Of `galerkin`, for a problem with nonlinear terms.
    nonlinear: Backoff,
}

/// Steps that are taken in another way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Backoff {
    left: u64,
    /// Zero until the first failure.
    length: u64,
}

impl Backoff {
    /// Counts a step, which begins a longer back-off if the last is over.
    fn count(&mut self) {
        if self.left == 0 {
            self.length = FIRST_BACKOFF.max(2 * self.length);
            self.left = self.length;
        }
        self.left -= 1;
    }
}

/// Collective. The scheme's step if that works, and otherwise Picard's.
pub fn guarded(step: &mut Step, scheme: Scheme, fallback: &mut Fallback) -> Result<Outcome> {
    if fallback.picard.left == 0 {
        match if step.past.model.is_nonlinear {
            with_nonlinear_terms(step, scheme, &mut fallback.nonlinear)
        } else {
            scheme(step)
        } {
            Ok(outcome) if linearization_holds(step, &outcome) => {
                return Ok(outcome);
            }
            Err(error) if error.kind() == ErrorKind::Input => return Err(error),
            _ => {}
        }
    }
    fallback.picard.count();
    picard(step)
}

/// Collective. Such a term can change by any factor within a step, as from rest, and a coarse mesh that misses a stiff plug corrects
/// it wrongly. Then nothing but the nonlinear equations will do.
fn with_nonlinear_terms(step: &mut Step, scheme: Scheme, backoff: &mut Backoff) -> Result<Outcome> {
    if backoff.left == 0 {
        match scheme(step) {
            Ok(outcome) if is_near(step, &outcome) => return Ok(outcome),
            Err(error) if error.kind() == ErrorKind::Input => return Err(error),
            _ => {}
        }
    }
    backoff.count();
    galerkin(step)
}

/// Collective. Whether w is near the solution in all that the terms are nonlinear in, and if its velocity has a coarse correction, no further than it was without.
fn is_near(step: &Step, Outcome { u, w, coarse, .. }: &Outcome) -> bool {
    let Some(w) = w else { return true };
    let (grid, mut is_near) = (&step.context.grids.fine.discretization, true);
    for block in grid.terms.nonlinear_in() {
        is_near &= match *block {
            Block::Flow => {
                let [gap, speed, _] = distances(step, u, w);
                gap <= NEAR_IF_NONLINEAR * speed
                    && (coarse.is_none() || gap <= distances(step, u, &step.extrapolated())[0])
            }
            Block::Transported(field) => {
                let (u, w, half_range) =
                    (u.values(), w.values(), 0.5 * grid.problem.transported[field].scaled_spread());
                let entries = grid.shares.of_field(field).map(|(dof, _)| [(u[dof] - w[dof]).abs(), u[dof].abs()]);
                let mut largest =
                    entries.fold([0.0, half_range], |most, own| [own[0].max(most[0]), own[1].max(most[1])]);
                grid.space.comm().max(&mut largest);
                largest[0] <= NEAR * largest[1]
            }
        };
    }
    is_near
}

/// L(u) + b(w, u) = 0, first about the extrapolated solution and then about that result.
fn picard(step: &mut Step) -> Result<Outcome> {
    let (equations, g) = (step.fine_equations(), step.extrapolated());
    let w = step.fine_solution(&equations, Convection::PICARD, Some(&g))?;
    let u = step.grids().fine.solve(&equations, Convection::PICARD, Some(&w), w.clone())?;
    Ok(step.outcome(&equations, u, Some(w)))
}

/// Collective. The greatest component of u - w, of u and of w.
fn distances(step: &Step, u: &Field<Fine>, w: &Field<Fine>) -> [f64; 3] {
    let product = step.context.grids.fine.discretization.shares.speed_product();
    let mut largest = largest_entries(product.weights, u.values(), w.values());
    product.comm.max(&mut largest);
    largest
}

/// Collective. Whether the term b(u - w, u - w), which the linearisation leaves out, is small beside what the step has done.
fn linearization_holds(step: &Step, Outcome { u, w, coarse, .. }: &Outcome) -> bool {
    let Some(w) = w else { return true };
    let (grid, [gap, speed, given_speed]) = (&step.context.grids.fine, distances(step, u, w));
    if gap <= NEAR * speed {
        return true;
    }
    // A step about fluid at rest has no term that could amplify.
    if step.past.model.stabilize && gap > FAR * speed && given_speed > 0.0 {
        return false;
    }
    let (change, moved) = (u.minus(w), u.minus(&step.past.extrapolate(FINE, 1)));
    let left_out =
        grid.residual_norm(grid.evaluate(&step.past.form().convective(Convection::EXPLICIT), &change, Some(&change)));
    let linear = |field| {
        grid.residual_norm(grid.evaluate(
            &Form { incompressibility: 0.0, resistance: 0.0, has_openings: false, ..step.past.form().derivative() },
            field,
            Some(u),
        ))
    };
    let limit = if coarse.is_some() || step.past.model.stabilize { LEFT_OUT } else { LEFT_OUT_UNCORRECTED };
    left_out <= limit * linear(&moved) || left_out <= WEAK * linear(&change)
}
