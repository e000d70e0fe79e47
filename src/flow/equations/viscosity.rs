//! A viscosity that varies, as the measurements see it. Its stress is a term like any other.

use super::form::{Form, TermSettings};
use super::point_formula::PointFormula;
use crate::error::{Error, Result, moment};
use crate::fem::{About, Batches, CellValues, CompiledTerm, Space, quadrature};
use crate::flow::Problem;
use crate::flow::problem::symbols::{self, Parameter};
use crate::formula::Formula;
use crate::linalg::Vector;

pub struct Viscosity {
    pub value: PointFormula,
    /// Tested with the pressure's functions, whose sum is one.
    dissipation: CompiledTerm,
}

/// An iterate may stray to where the viscosity is no positive number. There this is `otherwise`.
pub fn if_valid(viscosity: &Formula, then: impl Into<Formula>, otherwise: impl Into<Formula>) -> Formula {
    (Formula::constant(0.0).is_below(viscosity) * viscosity.is_below(f64::INFINITY)).select(then, otherwise)
}

impl Viscosity {
    pub fn new(problem: &Problem) -> Option<Self> {
        let (nu, rate) = (problem.viscosity.as_ref()?, symbols::shear_rate());
        let density = if_valid(nu, nu * &rate * &rate, f64::NAN);
        Some(Self {
            value: PointFormula::new(problem, &if_valid(nu, nu, Parameter::TypicalViscosity)),
            dissipation: CompiledTerm::new(&problem.discretized(&(density * symbols::test_pressure())))
                .reduced_if(problem.reduces_quadrature),
        })
    }

    /// This rank's share of what it takes out of `u`. That is not a number if it is invalid anywhere.
    pub fn dissipation(&self, (space, cells): (&Space, &Batches<f64>), u: &[f64], time: f64) -> f64 {
        let (form, mut rows) = (
            Form { terms: Some(TermSettings { time, ..Default::default() }), ..Form::default() },
            Vector::zeros(u.len()),
        );
        let about = About { space, w: u, uniform: &|variable| form.uniform(variable, 0.0), stamp: 0 };
        self.dissipation.add_value(cells, about, &mut rows);
        rows[..space.owned()].iter().sum()
    }
}

/// Collective. Refuses a viscosity that has no positive value somewhere in the flow `u`.
pub fn check_viscosity(space: &Space, problem: &Problem, u: &[f64], time: f64) -> Result<()> {
    let Some(viscosity) = &problem.viscosity else { return Ok(()) };
    let fields =
        problem.transported.iter().enumerate().map(|(index, field)| (&field.labels.name[..], symbols::field(index)));
    let (nu, values) = (
        PointFormula::new(problem, viscosity),
        CellValues::new(space, quadrature::simplex(space.dim, 3 * space.velocity.degree() - 1)),
    );
    let mut points = (0..space.mesh.owned).flat_map(|cell| values.points(space, cell));
    let fault = points.find_map(|point| {
        let value = |formula: &PointFormula| formula.at(time, point.position, point.jets(u));
        let nu = Some(value(&nu)).filter(|&nu| !(nu > 0.0 && nu.is_finite()) && point.jets(u).flatten().all(f64::is_finite))?;
        let arguments = [("shear_rate", symbols::shear_rate())].into_iter().chain(fields.clone());
        let arguments: Vec<_> = arguments.map(|(name, own)| format!("{name} = {:.6e}", value(&PointFormula::new(problem, &own)))).collect();
        Some(Error::input(format!(
            "at t = {} fluid.nu is {nu:.3e} at {}, for {}; a viscosity must be positive and finite, so bound the formula or its \
             arguments with max and min",
            moment(time),
            problem.mesh.place(point.position),
            arguments.join(" and ")
        )))
    });
    space.comm().agree(fault.map_or(Ok(()), Err))
}
