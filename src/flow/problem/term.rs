//! A term that a physics adds to the weak form.

use serde::{Deserialize, Serialize};

use crate::fem::{Input, Slot};
use crate::formula::Formula;

/// It stands on the left of the equations, beside (u_t, v), so a force f is the term -f.v.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Term {
    pub domain: Domain,
    /// In `symbols`, and linear in the test functions. Its derivative is found from it.
    pub integrand: Formula,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Domain {
    Cells,
    /// The facets of all open boundaries.
    Outlets,
    /// The facets of slip walls that are not flat.
    CurvedSlip,
}

impl Term {
    /// Whether it has a force that changes with the velocity itself, as a drag does.
    pub fn resists_motion(&self) -> bool {
        let forces = (0..3).map(|c| self.integrand.derivative(Input::Test(Slot::value(c)).variable()));
        let mut along = forces.zip((0..3).map(|c| Input::Solution(Slot::value(c)).variable()));
        self.domain == Domain::Cells && along.any(|(force, speed)| force.variables().any(|variable| variable == speed))
    }

    /// Each block of its rows with each block of columns that those depend on, as a transported field or else the flow.
    pub(super) fn links(&self) -> Vec<[Option<usize>; 2]> {
        let (integrand, mut links) = (super::symbols::expanded(&self.integrand), Vec::new());
        for variable in integrand.variables() {
            let Some(Input::Test(test)) = Input::of(variable) else { continue };
            for input in integrand.derivative(variable).variables().filter_map(Input::of) {
                links.extend(if let Input::Solution(trial) = input {
                    Some([test.field(), trial.field()])
                } else {
                    None
                });
            }
        }
        links.sort_unstable();
        links.dedup();
        links
    }
}
