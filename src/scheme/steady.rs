//! Steady flow: continuation from Stokes flow on the coarse grid, then the scheme's fine step until nothing changes.

use super::Marcher;
use super::field::{Field, Solution, Track};
use super::grids::{Grid, System};
use crate::error::{Error, Result};
use crate::flow::{Accuracy, Convection, Form};
use crate::parallel::clock::{self, Phase};

/// Continuation gives up on steps in the Reynolds number below this share of the whole.
const SMALLEST_STEP: f64 = 1e-3;

/// Solves with the convection term turned up from nothing, in steps as long as Newton's method allows.
fn continuation<G: Clone>(grid: &mut Grid<G>, form: Form, accuracy: Accuracy) -> Result<Field<G>> {
    let (mut u, known) = (grid.zeros(), Field::<G>::from(grid.forcing.load(&grid.discrete, 0.0, 0.0)));
    grid.discrete.space.comm().agree(grid.discrete.constraints.impose(0.0, &mut u))?;
    let mut solve = |guess: &Field<G>, strength: f64| {
        let accuracy = if strength < 1.0 { Accuracy { reduction: 1e-2, ..accuracy } } else { accuracy };
        let mut system = System::new(form, known.clone(), guess.clone(), accuracy);
        grid.solve(&mut system, Convection::NEWTON.times(strength), None)
    };
    u = solve(&u, 0.0)?;
    let (mut reached, mut stride) = (0.0, 1.0f64);
    while reached < 1.0 {
        let strength = (reached + stride).min(1.0);
        match solve(&u, strength) {
            Ok(solution) => (u, reached, stride) = (solution, strength, 1.5 * stride),
            Err(_) if strength - reached > SMALLEST_STEP => stride = (strength - reached) / 3.0,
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

impl Marcher {
    /// Collective. Starts from the coarse steady flow or, with `on_fine`, from the fine one.
    pub fn start_steady(&mut self, on_fine: bool) -> Result<()> {
        self.continue_from_stokes(on_fine).map_err(|error| self.blame_data(0.0, 0.0, error))
    }

    fn continue_from_stokes(&mut self, on_fine: bool) -> Result<()> {
        let form = Form { viscous: self.fluid.nu, grad_div: self.grad_div, constraint: 1.0, ..Form::default() };
        let (accuracy, grids) = (self.full_accuracy(), &mut self.grids);
        let (u, coarse) = if on_fine {
            (continuation(&mut grids.fine, form, Accuracy { reduction: self.method.tolerance, ..accuracy })?, None)
        } else {
            let timer = clock::enter(Phase::Coarse);
            let coarse =
                continuation(&mut grids.coarse, form, accuracy).map_err(|error| error.at("on the coarse mesh"));
            drop(timer);
            let coarse = grids.fine.discrete.space.comm().agree(coarse)?;
            let mut u = grids.between().prolong(&coarse);
            u[grids.fine.discrete.space.ownership.local..].fill(0.0);
            grids.fine.discrete.space.comm().agree(grids.fine.discrete.constraints.impose(0.0, &mut u))?;
            (u, Some(Track { u: coarse, memory: None }))
        };
        let fine = Track { u, memory: None };
        let intermediate = self.method.scheme.has_intermediate.then(|| fine.clone());
        self.past = [Solution::new(0.0, fine, intermediate, coarse)].into();
        Ok(())
    }

    /// Collective. One fine step. Returns its change relative to the solution, or zero if no further step would differ.
    pub fn steady_step(&mut self) -> Result<f64> {
        // The published schemes take their convection from the coarse solution, so one exact pass is all there is.
        let once = self.method.scheme.has_histories;
        let accuracy =
            Accuracy { reduction: if once { 0.0 } else { self.method.tolerance.max(1e-6) }, ..self.full_accuracy() };
        let solution = self.step(0.0, 0, accuracy)?;
        let metric = self.grids.fine.discrete.speed_metric();
        let (change, size) = (metric.norm(&solution.fine.u.minus(&self.now().fine.u)), metric.norm(&solution.fine.u));
        self.accept(solution);
        Ok(if once || change == 0.0 { 0.0 } else { change / size })
    }

    /// The change at which the steps have converged.
    pub fn steady_tolerance(&self) -> f64 {
        self.method.tolerance.powi(2).max(1e-11)
    }
}
