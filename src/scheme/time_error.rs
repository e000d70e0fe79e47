//! The error of a time step, in each piece of the state: the velocity, a memory, the transported fields and the capacitors.

use arrayvec::ArrayVec;

use super::bdf::{self, MAX_LEVELS};
use super::field::{Field, Fine, TimeLevel};
use super::grid::Grid;
use crate::linalg::Vector;

/// Round-off in the pressure p leaves noise of about this times sqrt(max |p|) in the velocity. No shorter step would
/// lower it, so it is subtracted from the error estimate.
const PRESSURE_NOISE: f64 = 1e-9;
/// The noise that the solver's error in a buoyant field leaves, as a share of the speed that buoyancy could give.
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

/// The velocity's, a memory's, and of the transported fields and of the capacitors those that err most beside their size and beside
/// their change.
pub type Deviations = [Deviation; 6];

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
        let [mut velocity, mut memory] = [&flow, &memory].map(|vectors| {
            vectors.as_ref().map_or(Deviation::default(), |vectors| {
                self.deviation(vectors, |x| grid.shares.speed_product().local_product(x, x))
            })
        });
        let transported = grid.problem.transported.iter().enumerate().filter_map(|(index, field)| {
            let own = self.deviation(flow.as_ref()?, |x| grid.shares.local_square(index, x));
            Some(Deviation { size: own.size.max(0.5 * field.scaled_spread()), ..own })
        });

        let pressure = grid.space.pressure_dofs().map(|dof| new.fine.u.values()[dof].abs()).fold(0.0, f64::max);
        let noise = PRESSURE_NOISE * self.comm().max_of(pressure).sqrt() + BUOYANT_NOISE * grid.problem.buoyant_speed();
        velocity.error = (velocity.error - noise).max(0.0);
        // A memory acts beside the viscosity.
        memory.size += nu * velocity.size;
        let capacitors = grid.resistances.capacitor_levels(new.time).map(|(outlet, level)| {
            let [error, change, _] =
                sums.map(|sum| sum.iter().map(|(weight, at)| weight * at.capacitors[outlet]).sum::<f64>().abs());
            let size = sums[0].iter().map(|(_, at)| (at.capacitors[outlet] - level).abs()).fold(0.0, f64::max);
            Deviation { error: (error - 8.0 * f64::EPSILON * level.abs()).max(0.0), change, size }
        });
        let ([a, b], [c, d]) = (worst(transported), worst(capacitors));
        [velocity, memory, a, b, c, d]
    }

    /// Collective. From the vectors of the error, the change and the solution, and this rank's share of a mean `square`.
    fn deviation(&self, vectors: &[Vector; 3], square: impl Fn(&[f64]) -> f64) -> Deviation {
        let mut squares = vectors.each_ref().map(|x| square(x));
        self.comm().sum(&mut squares);
        let [error, change, size] = squares.map(f64::sqrt);
        Deviation { error, change, size }
    }
}

/// The one that errs most beside its size, and the one that does beside its change.
fn worst(all: impl Iterator<Item = Deviation>) -> [Deviation; 2] {
    let worse = |share: fn(Deviation) -> f64, a: Deviation, b: Deviation| if share(b) >= share(a) { b } else { a };
    all.fold(Default::default(), |[a, b], own| {
        [worse(Deviation::share_of_size, a, own), worse(Deviation::share_of_change, b, own)]
    })
}
