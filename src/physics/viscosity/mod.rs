//! A `fluid.nu` that follows a law in the shear rate, the transported fields, the position and the time.

use std::sync::Arc;

use super::registration::{Physics, Registration, Setting, Site};
use crate::error::Result;
use crate::flow::symbols::{self, AT_REST, Parameter, between, contraction, dot, jacobian, normal, strain};
use crate::flow::{Domain, Problem, Term, if_valid};
use crate::formula::{Formula, Variable};
use crate::input::document::Schema::Keys;
use crate::input::values::Located;
use crate::mesh::fine::lattice;

pub const REGISTRATION: Registration = Registration { keys: Keys(&[]), fields: |_| Ok(Vec::new()), read };

#[derive(Debug)]
struct Law(Located<Formula>);

fn read(setting: &Setting) -> Result<Vec<Arc<dyn Physics>>> {
    let Some(entry) = setting.root.table("fluid").get("nu") else { return Ok(Vec::new()) };
    let law = entry.state_formula()?;
    if law.as_constant().is_some() {
        return Ok(Vec::new());
    }
    setting.check_scheme(setting.scheme.is_published(), "a `fluid.nu` that varies")?;
    Ok(vec![Arc::new(Law(entry.located(law)))])
}

/// Picard's method takes the viscosity from the last iterate. That converges unless it rises with the shear rate.
fn linearized(law: &Formula) -> Formula {
    let (rate, newton) = (symbols::shear_rate_variable(), Formula::from(Parameter::Newton));
    let rises = Formula::constant(0.0).is_below(law.derivative(rate));
    let lagged = |variable: Variable| match symbols::field_of(variable) {
        Some(_) => Some(Formula::variable(variable).lagged(&newton)),
        None => (variable == rate).then(|| symbols::shear_rate().lagged(newton.max(&rises))),
    };
    let nu = law.substituted(lagged);
    if_valid(&nu, &nu, Parameter::TypicalViscosity)
}

impl Physics for Law {
    fn add_to(&self, problem: &mut Problem, _: &Site) -> Result<()> {
        let (law, u, v, n) = (self.0.field(problem.mesh.dim)?, symbols::velocity(), symbols::test_velocity(), normal());
        let (nu, slopes) = (linearized(&law), jacobian(&u));
        problem.terms.extend([
            Term { domain: Domain::Cells, integrand: 2.0 * &nu * contraction(&strain(&u), &jacobian(&v)) },
            // The stress's natural condition would bend a developed flow. This leaves nu du/dn = p n, as for any other fluid.
            Term { domain: Domain::Outlets, integrand: -(&nu * between(&n, &slopes, &v)) },
            // The normal stress, which integration by parts drops, as v.n is zero only at the nodes.
            Term { domain: Domain::CurvedSlip, integrand: -2.0 * nu * between(&n, &slopes, &n) * dot(&n, &v) },
        ]);
        problem.derived.push(("viscosity".into(), law.clone()));
        problem.viscosity = Some(law);
        Ok(())
    }

    /// Every flow has places where the shear rate vanishes, so fluid at rest must have a positive, finite viscosity.
    fn check(&self, Problem { mesh, transported, .. }: &Problem, _: bool) -> Result<()> {
        let law = &self.0.value;
        let cells = if law.depends_on_space() { mesh.cells.len() } else { 1 };
        for x in
            (0..cells).step_by(cells.div_ceil(500)).map(|cell| mesh.cell_map(cell).point(&lattice::centroid(mesh.dim)))
        {
            let [slow, still] = [AT_REST, AT_REST.powi(3)]
                .map(|rate| symbols::value(law, x, rate, |field| transported[field].scale.reference));
            let (fault, cure) = match still / slow {
                ratio if (0.5..2.0).contains(&ratio) && slow > 0.0 => continue,
                ratio if slow >= 0.0 && still >= 0.0 && law.depends_on(symbols::shear_rate_variable()) => (
                    if ratio > 1.0 || slow.is_infinite() { "is infinite" } else { "vanishes" }.into(),
                    "write max(shear_rate, s) for shear_rate, where s is about a thousandth of the rate at the walls",
                ),
                _ => (
                    format!("is {slow:.3e}"),
                    "it must be positive and finite, so mend the formula, or bound it with max and min",
                ),
            };
            let place = if law.depends_on_space() { format!(" at {}", mesh.place(x)) } else { String::new() };
            let fields = law.variables().filter_map(symbols::field_of).map(|field| &transported[field]);
            let values: String =
                fields.map(|field| format!(" with {} = {}", field.labels.name, field.scale.reference)).collect();
            return Err(self.0.place.error(format!("in fluid at rest{place}{values}, the viscosity {fault}; {cure}")));
        }
        Ok(())
    }
}
