//! A steady flow from nothing: by continuation in the Reynolds number, on the coarsest mesh that leads to it.

use super::field::{Coarse, Field};
use super::grid::{Equations, Grid};
use super::tolerances::Tolerances;
use crate::error::{Error, Result};
use crate::flow::{Convection, Form};
use crate::solver::Control;

/// Continuation gives up on steps in the Reynolds number below this share of the whole.
const SMALLEST_STEP: f64 = 1e-3;
/// The factor by which the step grows after a stage that converged, and the divisor after one that did not.
const GROWTH: f64 = 1.5;
const CUT: f64 = 3.0;

/// Collective. Solves form(u) + b(u, u) = load. `last` is for the last solve.
pub fn continuation<G: Clone>(
    grid: &mut Grid<G>,
    form: Form,
    tolerances: Tolerances,
    last: Control,
) -> Result<Field<G>> {
    from_coarser_mesh(grid, form, tolerances, last).map_or_else(|| from_stokes(grid, form, tolerances, last), Ok)
}

/// Collective. Grid sequencing: Newton's method from the flow on the next coarser mesh, if the program has made one, and
/// if that leads there.
fn from_coarser_mesh<G: Clone>(
    grid: &mut Grid<G>,
    form: Form,
    tolerances: Tolerances,
    last: Control,
) -> Option<Field<G>> {
    let (coarser, transfer) = grid.discretization.auxiliary()?.clone();
    let below =
        continuation(&mut Grid::<Coarse>::new(coarser.clone()), form, tolerances, tolerances.continuation_stage());
    let below = grid.comm().agree(below).ok()?;
    let mut guess = Field::new(transfer.prolong(&coarser.space, grid.space(), below.values()));
    grid.comm().agree(grid.impose(0.0, &mut guess)).ok()?;
    let equations = Equations { form, rhs: grid.load(0.0, 0.0), control: last };
    grid.solve(&equations, Convection::NEWTON, None, guess).ok()
}

/// Collective. Raises the Reynolds number from zero, in steps as long as Newton's method allows.
fn from_stokes<G: Clone>(grid: &mut Grid<G>, form: Form, tolerances: Tolerances, last: Control) -> Result<Field<G>> {
    let (mut u, mut equations) = (grid.zeros(), Equations { form, rhs: grid.load(0.0, 0.0), control: last });
    grid.comm().agree(grid.impose(0.0, &mut u))?;
    let mut solve = |guess: Field<G>, strength: f64| {
        equations.control = if strength < 1.0 { tolerances.continuation_stage() } else { last };
        grid.solve(&equations, Convection::NEWTON.times(strength), None, guess)
    };
    u = solve(u, 0.0)?;
    let (mut reached, mut step) = (0.0, 1.0f64);
    while reached < 1.0 {
        let strength = (reached + step).min(1.0);
        match solve(u.clone(), strength) {
            Ok(solution) => (u, reached, step) = (solution, strength, GROWTH * step),
            Err(_) if strength - reached > SMALLEST_STEP => step = (strength - reached) / CUT,
            Err(_) => {
                return Err(Error::run(format!(
                    "continuation found no steady flow beyond {:.1} % of the Reynolds number",
                    100.0 * reached
                )));
            }
        }
    }
    Ok(u)
}
