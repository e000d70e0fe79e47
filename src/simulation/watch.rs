//! Notices grids that drift apart and runs that blow up, and names the cure.

use super::readings::Readings;
use crate::error::{Error, ErrorKind, Result};
use crate::scheme::{History, Marcher};

/// A gap between the grids, as a share of the flow's speed, earns a warning above the first of these once it has doubled,
/// and above the second once the start is over.
const DRIFT: (f64, f64) = (0.1, 0.2);
/// A flow that starts from rest has boundary layers too thin for the coarse mesh during about so many steps.
const START: u64 = 5;
/// No flow is faster, on average, than this many times what its data could make it.
const BLOW_UP: f64 = 1e3;

#[derive(Default)]
pub struct Watch {
    pub warnings: Vec<String>,
    /// The greatest speed that the initial state, the boundaries or the forces have accounted for.
    accounted: f64,
    /// The greatest root mean square speed so far, against which a gap is judged when the flow has died down.
    fastest: f64,
    least_gap: Option<f64>,
    drifted: bool,
    told_of_coarse_failure: bool,
}

fn cure(marcher: &Marcher) -> &'static str {
    match (marcher.method.scheme.has_histories, marcher.method.history) {
        (true, History::Separate) => {
            "set method.history = \"shared\" or method.scheme = \"fas\", or refine the coarse mesh"
        }
        (true, History::Shared) => "set method.scheme = \"fas\", or refine the coarse mesh",
        _ if marcher.method.scheme.projects => "refine the coarse mesh, or set method.scheme = \"fas\"",
        _ => {
            "shorten time.step or refine the mesh; at a high Reynolds number, set backflow = true on outlets and try method.grad_div"
        }
    }
}

impl Watch {
    /// Collective.
    pub fn begin(&mut self, marcher: &Marcher) {
        self.fastest = marcher.grids.fine.discrete.speed_metric().norm(&marcher.now().fine.u);
        self.accounted = self.fastest;
    }

    pub fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// Adds the time and the cure to a solver's failure.
    pub fn explain(&self, marcher: &Marcher, time: f64, error: Error) -> Error {
        match error.kind() {
            ErrorKind::Input => error,
            ErrorKind::Run => Error::run(format!("the step from t = {time:.6} failed: {error}; {}", cure(marcher))),
        }
    }

    /// Collective. Judges the step that began at `before`.
    pub fn check(&mut self, marcher: &mut Marcher, readings: &Readings, step: u64, before: f64) -> Result<()> {
        let (time, speed) = (marcher.now().time, readings.speed);
        let is_steady = time == before;
        if !is_steady && speed > 2.0 * self.accounted {
            self.accounted = self.accounted.max(marcher.driven_speed(before));
        }
        if !readings.row.iter().all(|value| value.is_finite()) || (!is_steady && speed > BLOW_UP * self.accounted) {
            return Err(Error::run(format!(
                "the run blew up at t = {time:.6}, with a mean speed of {speed:.2e}; {}",
                cure(marcher)
            )));
        }
        self.fastest = self.fastest.max(speed);
        // Only a coarse solution with a life of its own can drift.
        let gap = readings.distance / self.fastest;
        let least = *self.least_gap.insert(self.least_gap.map_or(gap, |least| least.min(gap)));
        let is_wide = gap > DRIFT.0.max(2.0 * least) || (gap > DRIFT.1 && (is_steady || step > START));
        if marcher.method.scheme.has_histories && !self.drifted && is_wide {
            self.drifted = true;
            let percent = 100.0 * gap;
            self.warn(format!(
                "at t = {time:.6} the coarse and fine solutions are {percent:.0} % apart, so the result may be wrong; {}",
                cure(marcher)
            ));
        }
        if !is_steady && marcher.coarse_failed && !std::mem::replace(&mut self.told_of_coarse_failure, true) {
            self.warn(format!(
                "at t = {time:.6} the coarse correction did not converge; such steps are taken as by `linearized`. \
                 A finer coarse mesh or a shorter step avoids that"
            ));
        }
        Ok(())
    }
}
