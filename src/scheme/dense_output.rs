//! The solution between two steps, from the polynomial through the newest time levels.

use super::bdf;
use super::field::TimeLevel;
use super::integrator::TimeIntegrator;
use crate::linalg::{Vector, vector};

impl TimeIntegrator {
    /// Collective. The fine solution and the walls' shear, at a time within the last step.
    pub fn at(&self, time: f64) -> (Vector, Option<Vector>) {
        // The initial state has no pressure, and a level from a checkpoint no shear.
        let solved = self.levels.iter().take_while(|level| level.time > 0.0).count();
        let measured = self.levels.iter().take_while(|level| !level.readings.shear_moments.is_empty()).count();
        let interpolate = |count: usize, part: fn(&TimeLevel) -> &[f64]| {
            let times = Vec::from_iter(self.levels.iter().take(count).map(|level| level.time));
            let mut sum = Vector::zeros(part(self.now()).len());
            for (weight, level) in bdf::extrapolation(&times, time).into_iter().zip(&self.levels).take(count) {
                vector::add(&mut sum, weight, part(level));
            }
            sum
        };
        let (grids, moments) = (self.grids(), interpolate(measured.max(1), |level| &level.readings.shear_moments));
        let shear = grids.reactions.walls.as_ref().map(|walls| walls.field(grids.fine.space(), &moments));
        (interpolate(solved.max(2), |level| level.fine.u.values()), shear)
    }
}
