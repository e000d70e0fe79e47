//! `zone.NAME.force`, which acts in that zone besides `fluid.force`.

use std::sync::Arc;

use super::registration::{Physics, Registration, Setting, Site};
use crate::error::Result;
use crate::flow::{Domain, Problem, Term, symbols};
use crate::formula::Formula;
use crate::input::document::Schema::{Keys, Names, Value};
use crate::input::entry::Entry;
use crate::input::values::Located;

pub const REGISTRATION: Registration =
    Registration { keys: Keys(&[("zone", Names(&Keys(&[("force", Value)])))]), fields: |_| Ok(Vec::new()), read };

#[derive(Debug)]
struct ZoneForce {
    zone: String,
    force: Located<Vec<Formula>>,
}

fn read(setting: &Setting) -> Result<Vec<Arc<dyn Physics>>> {
    let mut forces: Vec<Arc<dyn Physics>> = Vec::new();
    for table in setting.root.table("zone").members() {
        if let Some(force) = table.get("force") {
            forces.push(Arc::new(ZoneForce { zone: table.name().into(), force: force.vector(Entry::formula)? }));
        }
    }
    Ok(forces)
}

impl Physics for ZoneForce {
    fn add_to(&self, problem: &mut Problem, _: &Site) -> Result<()> {
        let work: Formula =
            self.force.field(problem.mesh.dim)?.into_iter().zip(symbols::test_velocity()).map(|(f, v)| f * v).sum();
        let integrand = symbols::within(problem.mesh.region(&self.zone)?).select(-work, 0.0);
        problem.terms.push(Term { domain: Domain::Cells, integrand });
        Ok(())
    }
}
