//! What enters the flow's own equations: the tables `[fluid]`, `[initial]` and `[exact]`, and `method.grad_div` and `stabilize`.

use std::path::PathBuf;

use crate::error::Result;
use crate::flow::{Exact, Fluid, Force};
use crate::formula::Formula;
use crate::input::entry::Entry;
use crate::input::values::{Located, is_zero};

const KELVIN_VOIGT: &str = "kelvin-voigt";
const OLDROYD: &str = "oldroyd";

/// The first is the default.
const MODELS: [&str; 3] = ["navier-stokes", KELVIN_VOIGT, OLDROYD];

type Components = Located<Vec<Formula>>;

#[derive(Clone, Debug)]
pub struct FlowTables {
    pub model: &'static str,
    pub fluid: Fluid,
    /// If so, `fluid.nu` is a mere stand-in.
    pub viscosity_varies: bool,
    pub density: f64,
    pub grad_div: f64,
    pub stabilize: Option<bool>,
    /// Whether the convection term is the Galilean invariant one, which the scheme has a say in.
    pub is_invariant: bool,
    pub reduces_quadrature: bool,
    force: Option<Components>,
    /// `None` starts from rest, or from another run.
    pub initial: Option<Components>,
    /// The velocity and the pressure.
    pub exact: Option<(Components, Located<Formula>)>,
}

impl FlowTables {
    /// Also returns `initial.from`.
    pub fn read(root: &Entry) -> Result<(FlowTables, Option<PathBuf>)> {
        let table = root.table("fluid");
        let (model, fluid, viscosity_varies) = read_fluid(&table)?;
        let density = table.get("density").map_or(Ok(1.0), |density| density.positive())?;
        let force = table.get("force").map(|force| force.vector(Entry::formula)).transpose()?;
        let exact = root.get("exact").map(|table| read_exact(&table)).transpose()?;
        let (initial, from) = match root.table("initial").one_of(&["velocity", "from"])? {
            Some(from) if from.name() == "from" => (None, Some(from.path()?)),
            Some(velocity) => (Some(velocity.vector(Entry::formula)?), None),
            None => (exact.as_ref().map(|(velocity, _)| velocity.clone()), None),
        };
        let grad_div = root.table("method").get_or("grad_div", 0).non_negative()?;
        let stabilize = root.table("method").get_or_leave("stabilize", false).map(|entry| entry.flag()).transpose()?;
        let rule = viscosity_varies.then(|| root.table("method").get_or_leave("quadrature", "full")).flatten();
        let rule = rule.map(|entry| entry.choice(&["reduced", "full"], |name| name)).transpose()?;
        Ok((
            Self {
                reduces_quadrature: rule != Some("full"),
                model,
                fluid,
                viscosity_varies,
                density,
                grad_div,
                stabilize,
                is_invariant: true,
                force,
                initial,
                exact,
            },
            from,
        ))
    }

    pub fn exact(&self, dim: usize) -> Result<Option<Exact>> {
        let Some((velocity, pressure)) = &self.exact else { return Ok(None) };
        Ok(Some(Exact {
            velocity: velocity.field(dim)?,
            pressure: pressure.field(dim)? / Formula::constant(self.density),
        }))
    }

    pub fn force(&self, dim: usize) -> Result<Force> {
        Ok(match self.force.as_ref().map(|force| force.field(dim)).transpose()? {
            Some(force) if !is_zero(&force) => Force::Given(force),
            None if self.exact.is_some() => Force::Derived,
            _ => Force::Zero,
        })
    }
}

fn read_fluid(table: &Entry) -> Result<(&'static str, Fluid, bool)> {
    let choice = table.get_or("model", MODELS[0]);
    let model = choice.choice(&MODELS, |name| name)?;
    let entry = table.require("nu", "the kinematic viscosity under [fluid], such as nu = 1e-3")?;
    let varies = entry.state_formula()?.as_constant().is_none();
    if varies && model != MODELS[0] {
        return Err(entry.error(format!(
            "the model \"{model}\" needs one number here; a viscosity that varies goes with \"{}\" only",
            MODELS[0]
        )));
    }
    // A typical value is found with the mesh.
    let nu = if varies { 1.0 } else { entry.positive()? };

    // Zero is what every other model has, so it is no contradiction.
    let coefficient = |key, owner, wanted| -> Result<f64> {
        if model == owner {
            return table.require(key, wanted)?.non_negative();
        }
        if let Some(entry) = table.get(key)
            && entry.non_negative()? > 0.0
        {
            entry.ruled_out_by(&choice, format!("belongs to the model \"{owner}\", not to \"{model}\""))?;
        }
        Ok(0.0)
    };
    let kappa = coefficient("kappa", KELVIN_VOIGT, "the coefficient of -Lap(u_t) in the Kelvin-Voigt model")?;
    let gamma = coefficient("gamma", OLDROYD, "the strength of the Oldroyd memory, gamma exp(-delta t)")?;
    let delta = match table.get("delta") {
        _ if gamma > 0.0 => table.require("delta", "the decay rate of the memory, 1 / relaxation time")?.positive()?,
        Some(entry) if model == OLDROYD => entry.non_negative()?,
        Some(entry) => {
            entry.non_negative()?;
            entry.ignore(format!("it belongs to the model \"{OLDROYD}\", not to \"{model}\""));
            0.0
        }
        None => 0.0,
    };
    Ok((model, Fluid { nu, kappa, gamma, delta }, varies))
}

fn read_exact(table: &Entry) -> Result<(Components, Located<Formula>)> {
    let velocity = table.require("velocity", "one formula for each component, or remove [exact]")?;
    let pressure = table.get_or("pressure", 0);
    Ok((velocity.vector(Entry::formula)?, pressure.located(pressure.formula()?)))
}
