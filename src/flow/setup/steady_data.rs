//! What a steady run makes of data that depend on the time.

use crate::error::{Error, Result};
use crate::flow::Problem;
use crate::formula::{Formula, Program, Scratch, Variable};

/// Two times that are later than any start is long, and that no period separates.
const LATE: [f64; 2] = [1.0e24, 2.718_281_8e24];
/// Values that differ by less than this share of the largest have settled.
const SETTLED: f64 = 1e-12;
/// The most cells, and the most facets of each boundary, at which a formula is tried.
const PLACES: usize = 64;

impl Problem {
    /// Gives the data the values at which they settle, as steps in time would find them. If any never does, all keep those of
    /// t = 0, and a note says so.
    pub fn settle_data(&mut self) -> Result<Option<String>> {
        let places: Vec<_> = self.trial_places(PLACES).collect();
        let values = |formula: &Formula, time: f64| {
            let mut values = vec![0.0; places.len()];
            Program::compile(std::slice::from_ref(formula)).evaluate(
                &places,
                time,
                &mut values,
                &mut Scratch::default(),
            );
            values
        };
        let settles = |formula: &Formula| {
            let [start, late, later] = [0.0, LATE[0], LATE[1]].map(|time| values(formula, time));
            let largest = start.iter().chain(&late).fold(0.0, |largest: f64, value| largest.max(value.abs()));
            let mut known = (0..start.len()).filter(|&i| start[i].is_finite());
            largest.is_finite() && known.all(|i| (late[i] - later[i]).abs() <= SETTLED * largest)
        };
        // An exact solution is that of t = 0.
        let exact = self.exact.iter().flat_map(|exact| exact.velocity.iter().chain([&exact.pressure]));
        let is_tied = exact.into_iter().any(|formula| formula.depends_on(Variable::T));
        let changing: Vec<_> = self.data_mut().filter(|formula| formula.depends_on(Variable::T)).collect();
        if changing.is_empty() && !is_tied {
            return Ok(None);
        }
        if !is_tied && changing.iter().all(|formula| settles(formula)) {
            changing.into_iter().for_each(|formula| *formula = formula.with(Variable::T, &Formula::constant(LATE[0])));
            return Ok(Some(
                "some formulas depend on t, and a steady run takes the values at which they settle".into(),
            ));
        }
        let vanishes =
            |formula: &Formula| formula.depends_on_state() || values(formula, 0.0).iter().all(|&value| value == 0.0);
        if !is_tied && self.data_mut().all(|formula| vanishes(formula)) {
            return Err(Error::input(
                "the formulas that drive the flow are zero at t = 0 and never settle, so they have no steady flow; take t \
                 out of them, or step in time",
            ));
        }
        Ok(Some("some formulas depend on t, which is 0 in a steady run".into()))
    }
}
