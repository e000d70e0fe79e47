//! The initial state: on each grid, the L2 projection of the given velocity onto its divergence-free fields, and the
//! interpolant of each transported field, which does not overshoot at a jump.

use std::collections::BTreeMap;

use super::field::{Field, Fine, State, TimeLevel};
use super::grid::Grid;
use super::integrator::TimeIntegrator;
use super::jolt::{jolted, without_divergence};
use super::step::History;
use crate::error::{Error, Result};
use crate::fem::{Block, Jet, Quantity, StoredField};
use crate::flow::{Form, OutletState, Scale, Source};
use crate::formula::{Program, Scratch};
use crate::solver::{Control, Guess};

/// The end of another run.
pub struct EarlierState {
    pub u: StoredField,
    pub memory: Option<StoredField>,
    /// The name and the scale of each transported field in `u`.
    pub fields: Vec<(String, Scale)>,
    pub outlets: Vec<OutletState>,
    /// By their outlets' names. A checkpoint of the first release has only these.
    pub capacitors: BTreeMap<String, f64>,
}

/// The divergence-free velocity with these moments and the boundary values of t = 0, from a guess. Its pressure is zero.
/// The transported fields are those of the guess.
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
    grid.space().transported_dofs().for_each(|dof| guess.values_mut()[dof] = given.values()[dof]);
    Ok(guess)
}

/// Collective. Gives `u` the case's initial fields. One that the case leaves open keeps what it has from an `earlier` run.
fn set_fields<G>(grid: &Grid<G>, earlier: Option<&EarlierState>, u: &mut Field<G>) -> Result<()> {
    for (index, field) in grid.discretization.problem.transported.iter().enumerate() {
        let is_kept = earlier.is_some_and(|earlier| earlier.fields.iter().any(|(name, _)| *name == field.labels.name));
        for node in grid.space().nodes_of(Quantity::Transported(index)).filter(|_| field.initial.is_some() || !is_kept)
        {
            let value = field.initial.as_ref().map_or(field.default.unwrap_or(field.given_mean), |initial| {
                initial.value(grid.space().position(node), 0.0)
            });
            u.values_mut()[node.dof as usize] = field.scale.scaled(value);
        }
        grid.space().ownership.halo.update(u.values_mut());
        if !grid.is_finite(u) {
            let name = &field.labels.name;
            return Err(Error::input(format!(
                "the initial {name} is not a finite number everywhere in the domain; mend its formula"
            )));
        }
    }
    Ok(())
}

/// Collective. (u, v) for the case's initial velocity, and its values at the nodes where those are plausible.
fn moments<G>(grid: &Grid<G>) -> Result<(Field<G>, Field<G>)> {
    let (mut moments, mut nodal, space) = (grid.zeros(), grid.zeros(), grid.space());
    if let Some(velocity) = &grid.discretization.problem.initial {
        Source::new(&grid.discretization, Block::Flow, velocity).add(
            &grid.discretization,
            0.0,
            1.0,
            moments.values_mut(),
        );
        // Beside a singularity a node can have any value, and the size of the guess sets the tolerance.
        let plausible = 100.0 * grid.comm().max_of(grid.discretization.shares.largest_acceleration(moments.values()));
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
        let handed_on = |index: usize, stored: &[Jet]| {
            let (field, mut stored) = (
                &grids.fine.discretization.problem.transported[index],
                earlier.iter().flat_map(|earlier| &earlier.fields).zip(stored),
            );
            stored
                .find(|((name, _), _)| *name == field.labels.name)
                .map_or(0.0, |((_, scale), jet)| field.scale.scaled(scale.physical(jet[0])))
        };
        let interpolate = |field: &StoredField| Field::<Fine>::new(field.interpolate(grids.fine.space(), handed_on));
        let memory = (self.model.fluid.gamma > 0.0)
            .then(|| earlier.and_then(|earlier| earlier.memory.as_ref()).map_or(grids.fine.zeros(), interpolate));
        let (resistances, dim) = (&grids.fine.discretization.resistances, grids.fine.space().dim);
        let continuing = |name: &str| {
            resistances.continuing(name, dim, &earlier?.outlets).or_else(|| earlier?.capacitors.get(name).copied())
        };
        let capacitors = resistances.starting(0.0, |name, initial| initial.or_else(|| continuing(name)));
        let stored = earlier.map(|earlier| interpolate(&earlier.u));
        let mut fine_moments = match &stored {
            Some(u) => (grids.fine.evaluate(&Form::mass(1.0), u, None), u.clone()),
            None => moments(&grids.fine)?,
        };
        set_fields(&grids.fine, earlier, &mut fine_moments.1)?;
        let mut coarse = None;
        if scheme.has_histories {
            let mut moments = match &stored {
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
                .transported_dofs()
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
