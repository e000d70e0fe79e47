//! All physics besides the flow's own, each in a folder. A physics reads its keys, and adds fields and terms to a `Problem`.

mod heat;
mod registration;
mod scalars;
mod transport;
mod viscosity;
mod zone_force;

pub use registration::{Physics, Registration, Setting, Site};

use crate::error::Result;
use crate::flow::symbols;
use crate::formula::Formula;
use crate::input::entry::Entry;

/// In the order in which they add to a problem.
pub const PHYSICS: &[Registration] =
    &[heat::REGISTRATION, scalars::REGISTRATION, viscosity::REGISTRATION, zone_force::REGISTRATION];

/// What a case's formulas may use besides the position and the time, by name.
pub fn variables(root: &Entry) -> Result<Vec<(String, Formula)>> {
    let names: Vec<Vec<String>> = PHYSICS.iter().map(|physics| (physics.fields)(root)).collect::<Result<_>>()?;
    let fields = names.into_iter().flatten().zip((0..).map(symbols::field));
    Ok(fields.chain([("shear_rate".into(), symbols::shear_rate())]).collect())
}
