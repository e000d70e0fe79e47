//! The initial state: on each grid, the L2 projection of the given velocity onto its divergence-free fields.

use std::collections::BTreeMap;

use super::field::{Field, Fine, State, TimeLevel};
use super::grid::{Equations, Grid};
use super::integrator::TimeIntegrator;
use super::step::History;
use crate::error::{Error, Result};
use crate::fem::StoredField;
use crate::flow::{Convection, Form, Source};
use crate::solver::{Control, Guess};

/// The end of another run.
pub struct EarlierState {
    pub u: StoredField,
    pub memory: Option<StoredField>,
    /// By their outlets' names.
    pub capacitors: BTreeMap<String, f64>,
}

/// The divergence-free velocity with these moments and the boundary values of t = 0. Its pressure is zero.
fn project<G>(grid: &mut Grid<G>, moments: Field<G>, control: Control) -> Result<Field<G>> {
    let mut guess = grid.zeros();
    grid.comm().agree(grid.impose(0.0, &mut guess))?;
    if !grid.comm().any(guess.values().iter().chain(moments.values()).any(|&entry| entry != 0.0)) {
        return Ok(guess);
    }
    let equations = Equations { form: Form { incompressibility: 1.0, ..Form::mass(1.0) }, rhs: moments, control };
    let solved = grid.solve(&equations, Convection::default(), None, guess);
    let mut u = solved.map_err(|failure| Error::from(failure).at("projecting the initial velocity"))?;
    grid.space().pressure_dofs().for_each(|dof| u.values_mut()[dof] = 0.0);
    Ok(u)
}

/// (u, v) for the case's initial velocity.
fn moments<G>(grid: &Grid<G>) -> Result<Field<G>> {
    let mut moments = grid.zeros();
    if let Some(velocity) = &grid.discretization.problem.initial {
        Source::new(&grid.discretization, velocity).add(&grid.discretization, 0.0, 1.0, moments.values_mut());
    }
    if !grid.is_finite(&moments) {
        return Err(Error::input(
            "the initial velocity is not a finite number everywhere in the domain; mend its formula",
        ));
    }
    Ok(moments)
}

impl TimeIntegrator {
    /// Collective. Sets the state at t = 0, from the case's formulas or from the end of another run.
    pub fn start(&mut self, earlier: Option<&EarlierState>) -> Result<()> {
        let (control, scheme) = (self.context.tolerances.full(Guess::Close), self.method.scheme);
        let (grids, is_separate) = (&mut self.context.grids, self.method.history == History::Separate);
        let interpolate = |field: &StoredField| Field::<Fine>::new(field.interpolate(grids.fine.space()));
        let memory = (self.model.fluid.gamma > 0.0)
            .then(|| earlier.and_then(|earlier| earlier.memory.as_ref()).map_or(grids.fine.zeros(), interpolate));
        let choose = |name: &str, initial: Option<f64>| initial.or_else(|| earlier?.capacitors.get(name).copied());
        let capacitors = grids.fine.discretization.resistances.starting(0.0, choose);
        let earlier = earlier.map(|earlier| interpolate(&earlier.u));
        let fine_moments = match &earlier {
            Some(u) => grids.fine.evaluate(&Form::mass(1.0), u, None),
            None => moments(&grids.fine)?,
        };
        let mut coarse = None;
        if scheme.has_histories {
            let moments = match &earlier {
                Some(_) if grids.transfer.is_nested() => grids.transfer.restrict(&fine_moments),
                Some(u) => grids.coarse.evaluate(&Form::mass(1.0), &grids.transfer.inject(u), None),
                None => moments(&grids.coarse)?,
            };
            let memory = memory.as_ref().filter(|_| is_separate).map(|memory| grids.transfer.inject(memory));
            coarse = Some(State { u: project(&mut grids.coarse, moments, control)?, memory });
        }
        let fine = State { u: project(&mut grids.fine, fine_moments, control)?, memory };
        let intermediate = scheme
            .has_intermediate
            .then(|| State { u: fine.u.clone(), memory: fine.memory.clone().filter(|_| is_separate) });
        self.levels = [TimeLevel { capacitors, ..TimeLevel::new(0.0, fine, intermediate, coarse) }].into();
        Ok(())
    }
}
