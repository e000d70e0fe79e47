//! The initial state: on each grid, the L2 projection of the given velocity onto its divergence-free fields.

use std::collections::BTreeMap;

use super::field::{Field, Fine, State, TimeLevel};
use super::grid::{Equations, Grid};
use super::integrator::TimeIntegrator;
use super::step::History;
use crate::error::{Error, Result};
use crate::fem::StoredField;
use crate::flow::{Convection, Form, Source};
use crate::formula::{Program, Scratch};
use crate::solver::{Control, Guess};

/// The end of another run.
pub struct EarlierState {
    pub u: StoredField,
    pub memory: Option<StoredField>,
    /// By their outlets' names.
    pub capacitors: BTreeMap<String, f64>,
}

/// The divergence-free velocity with these moments and the boundary values of t = 0, from a guess. Its pressure is zero.
fn project<G>(grid: &mut Grid<G>, (moments, mut guess): (Field<G>, Field<G>), control: Control) -> Result<Field<G>> {
    grid.space().pressure_dofs().for_each(|dof| guess.values_mut()[dof] = 0.0);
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

/// Collective. (u, v) for the case's initial velocity, and its values at the nodes where those are plausible.
fn moments<G>(grid: &Grid<G>) -> Result<(Field<G>, Field<G>)> {
    let (mut moments, mut nodal, space) = (grid.zeros(), grid.zeros(), grid.space());
    if let Some(velocity) = &grid.discretization.problem.initial {
        Source::new(&grid.discretization, velocity).add(&grid.discretization, 0.0, 1.0, moments.values_mut());
        // Beside a singularity a node can have any value, and the size of the guess sets the tolerance.
        let plausible = 100.0 * grid.comm().max_of(grid.discretization.largest_acceleration(moments.values()));
        let (program, mut scratch) = (Program::compile(velocity), Scratch::default());
        for nodes in space.owned_nodes().chunks(1024) {
            let nodes = nodes.iter().filter(|node| space.is_velocity(node));
            let positions: Vec<_> = nodes.clone().map(|node| space.position(node)).collect();
            let mut values = vec![0.0; positions.len() * space.dim];
            program.evaluate(&positions, 0.0, &mut values, &mut scratch);
            let entries = nodes.flat_map(|node| node.dof as usize..node.dof as usize + space.dim).zip(values);
            entries
                .filter(|(_, value)| value.abs() < plausible)
                .for_each(|(entry, value)| nodal.values_mut()[entry] = value);
        }
        space.ownership.halo.update(nodal.values_mut());
    }
    if !grid.is_finite(&moments) {
        return Err(Error::input(
            "the initial velocity is not a finite number everywhere in the domain; mend its formula",
        ));
    }
    Ok((moments, nodal))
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
            Some(u) => (grids.fine.evaluate(&Form::mass(1.0), u, None), u.clone()),
            None => moments(&grids.fine)?,
        };
        let mut coarse = None;
        if scheme.has_histories {
            let moments = match &earlier {
                Some(_) if grids.transfer.is_nested() => {
                    (grids.transfer.restrict(&fine_moments.0), grids.coarse.zeros())
                }
                Some(u) => {
                    (grids.coarse.evaluate(&Form::mass(1.0), &grids.transfer.inject(u), None), grids.coarse.zeros())
                }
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
