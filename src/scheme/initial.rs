//! The initial state: on each grid, the L2 projection of the given velocity onto its divergence-free fields, and the
//! interpolant of the temperature, which does not overshoot at a jump.

use std::collections::BTreeMap;

use super::field::{Field, Fine, State, TimeLevel};
use super::grid::Grid;
use super::integrator::TimeIntegrator;
use super::jolt::{jolted, without_divergence};
use super::step::History;
use crate::error::{Error, Result};
use crate::fem::{Quantity, StoredField};
use crate::flow::{Form, OutletState, Source, TemperatureScale};
use crate::formula::{Program, Scratch};
use crate::solver::{Control, Guess};

/// The end of another run.
pub struct EarlierState {
    pub u: StoredField,
    pub memory: Option<StoredField>,
    /// That of the temperature in `u`, if it has one.
    pub scale: Option<TemperatureScale>,
    pub outlets: Vec<OutletState>,
    /// By their outlets' names. A checkpoint of the first release has only these.
    pub capacitors: BTreeMap<String, f64>,
}

/// The divergence-free velocity with these moments and the boundary values of t = 0, from a guess. Its pressure is zero.
/// The temperature is that of the guess.
fn project<G: Clone>(
    grid: &mut Grid<G>,
    (mut moments, mut guess): (Field<G>, Field<G>),
    control: Control,
) -> Result<Field<G>> {
    let (kappa, mut given) = (grid.discretization.problem.fluid.kappa, guess.clone());
    grid.impose(0.0, &mut given)?;
    // In a Kelvin-Voigt fluid a boundary that starts suddenly also drags the fluid along, at once.
    if kappa > 0.0 {
        let dragged = jolted(grid, given.minus(&guess), control)?;
        grid.add(&Form::mass(1.0), &dragged, None, &mut moments);
    }
    guess = without_divergence(grid, 0.0, (moments, given.clone()), control)?;
    grid.space().dofs(Quantity::Temperature).for_each(|dof| guess.values_mut()[dof] = given.values()[dof]);
    Ok(guess)
}

/// Collective. Gives `u` the case's initial temperature. If there is none, it keeps its own, which has the scale `earlier`.
fn set_temperature<G>(grid: &Grid<G>, earlier: Option<TemperatureScale>, u: &mut Field<G>) -> Result<()> {
    let (Some(heat), space) = (&grid.discretization.problem.heat, grid.space()) else { return Ok(()) };
    for node in space.owned_nodes().iter().filter(|node| space.quantity(node) == Quantity::Temperature) {
        let entry = &mut u.values_mut()[node.dof as usize];
        let kept = earlier.map_or(heat.given_mean, |scale| scale.physical(*entry));
        *entry =
            heat.scale.scaled(heat.initial.as_ref().map_or(kept, |initial| initial.value(space.position(node), 0.0)));
    }
    space.ownership.halo.update(u.values_mut());
    if !grid.is_finite(u) {
        return Err(Error::input(
            "the initial temperature is not a finite number everywhere in the domain; mend its formula",
        ));
    }
    Ok(())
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
        let (resistances, dim) = (&grids.fine.discretization.resistances, grids.fine.space().dim);
        let continuing = |name: &str| {
            resistances.continuing(name, dim, &earlier?.outlets).or_else(|| earlier?.capacitors.get(name).copied())
        };
        let capacitors = resistances.starting(0.0, |name, initial| initial.or_else(|| continuing(name)));
        let (scale, earlier) =
            (earlier.and_then(|earlier| earlier.scale), earlier.map(|earlier| interpolate(&earlier.u)));
        let mut fine_moments = match &earlier {
            Some(u) => (grids.fine.evaluate(&Form::mass(1.0), u, None), u.clone()),
            None => moments(&grids.fine)?,
        };
        set_temperature(&grids.fine, scale, &mut fine_moments.1)?;
        let mut coarse = None;
        if scheme.has_histories {
            let mut moments = match &earlier {
                Some(u) if grids.transfer.is_nested() => {
                    (grids.transfer.restrict(&fine_moments.0), grids.transfer.inject(u))
                }
                Some(u) => {
                    (grids.coarse.evaluate(&Form::mass(1.0), &grids.transfer.inject(u), None), grids.transfer.inject(u))
                }
                None => moments(&grids.coarse)?,
            };
            let injected = grids.transfer.inject(&fine_moments.1);
            grids
                .coarse
                .space()
                .dofs(Quantity::Temperature)
                .for_each(|dof| moments.1.values_mut()[dof] = injected.values()[dof]);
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
