//! The error of a time step, in each piece of the state: the velocity, a memory, the temperature and the capacitors.

use arrayvec::ArrayVec;

use super::bdf::{self, MAX_LEVELS};
use super::field::{Field, Fine, TimeLevel};
use super::grid::Grid;
use crate::linalg::Vector;

/// Round-off in the pressure p leaves noise of about this times sqrt(max |p|) in the velocity. No shorter step would
/// lower it, so it is subtracted from the error estimate.
const PRESSURE_NOISE: f64 = 1e-9;
/// The same for the solver's error in the temperature, as a share of the speed that buoyancy could give.
const BUOYANT_NOISE: f64 = 1e-8;
/// The share of its size below which a change in any piece is the solver's noise.
const NOISE: f64 = 1e-6;

/// Of one piece, each as a root mean square.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deviation {
    pub error: f64,
    /// In the step.
    pub change: f64,
    pub size: f64,
}

impl Deviation {
    pub fn share_of_size(self) -> f64 {
        if self.error == 0.0 { 0.0 } else { self.error / self.size }
    }

    /// About (w step)^order for a mode of the frequency w, however small that is beside the rest of the flow.
    pub fn share_of_change(self) -> f64 {
        if self.error == 0.0 { 0.0 } else { self.error / (self.change + self.error + NOISE * self.size) }
    }
}

/// A weighted sum of time levels.
pub type Combination<'a> = ArrayVec<(f64, &'a TimeLevel), MAX_LEVELS>;

/// The velocity's, a memory's, the temperature's, and those of the capacitors that err most beside their size and beside their change.
pub type Deviations = [Deviation; 5];

/// Milne's device: a step's distance from the polynomial through the levels before it, newest first, is a known multiple of
/// its error. Those are one more than the order of its formula.
pub fn milne<'a>(new: &'a TimeLevel, past: impl Iterator<Item = &'a TimeLevel> + Clone) -> Combination<'a> {
    let times: ArrayVec<f64, MAX_LEVELS> = past.clone().map(|level| level.time).collect();
    let order = times.len() - 1;
    let share = 1.0 / (bdf::derivative(&times[..order], new.time).0 * (new.time - times[order]));
    let predictor = bdf::extrapolation(&times, new.time).into_iter().map(|weight| -share * weight).zip(past);
    [(share, new)].into_iter().chain(predictor).collect()
}

impl Grid<Fine> {
    /// Collective. For the step from `old` to `new`, whose `error` is given, at the viscosity `nu`.
    pub fn deviations(&self, error: &[(f64, &TimeLevel)], old: &TimeLevel, new: &TimeLevel, nu: f64) -> Deviations {
        let grid = &self.discretization;
        let sums = [error, &[(1.0, new), (-1.0, old)], &[(1.0, new)]];
        let fields = |pick: fn(&TimeLevel) -> Option<&Field<Fine>>| {
            let terms = |&(weight, level)| Some((weight, pick(level)?.values()));
            pick(new).map(|_| sums.map(|sum| Vector::sum(grid.space.len(), sum.iter().filter_map(terms))))
        };
        let (flow, memory) = (fields(|level| Some(&level.fine.u)), fields(|level| level.fine.memory.as_ref()));
        let pieces = [
            (Some(grid.speed_product()), &flow),
            (Some(grid.speed_product()), &memory),
            (grid.temperature_product(), &flow),
        ];
        let mut squares = pieces.map(|(product, fields)| {
            product
                .zip(fields.as_ref())
                .map_or([0.0; 3], |(product, fields)| fields.each_ref().map(|x| product.local_product(x, x)))
        });
        self.comm().sum(squares.as_flattened_mut());
        let [mut velocity, mut memory, mut temperature] = squares
            .map(|squares| squares.map(f64::sqrt))
            .map(|[error, change, size]| Deviation { error, change, size });

        let pressure = grid.space.pressure_dofs().map(|dof| new.fine.u.values()[dof].abs()).fold(0.0, f64::max);
        let noise = PRESSURE_NOISE * self.comm().max_of(pressure).sqrt() + BUOYANT_NOISE * self.buoyant_speed();
        velocity.error = (velocity.error - noise).max(0.0);
        // A memory acts beside the viscosity.
        memory.size += nu * velocity.size;
        temperature.size =
            grid.problem.heat.iter().fold(temperature.size, |size, heat| size.max(0.5 * heat.scaled_spread()));
        let capacitors = grid.resistances.capacitor_levels(new.time).map(|(outlet, level)| {
            let [error, change, _] =
                sums.map(|sum| sum.iter().map(|(weight, at)| weight * at.capacitors[outlet]).sum::<f64>().abs());
            let size = sums[0].iter().map(|(_, at)| (at.capacitors[outlet] - level).abs()).fold(0.0, f64::max);
            Deviation { error: (error - 8.0 * f64::EPSILON * level.abs()).max(0.0), change, size }
        });
        let worst = |share: fn(Deviation) -> f64| {
            capacitors.clone().max_by(|a, b| share(*a).total_cmp(&share(*b))).unwrap_or_default()
        };
        [velocity, memory, temperature, worst(Deviation::share_of_size), worst(Deviation::share_of_change)]
    }
}
