//! The initial state: on each grid, the L2 projection of the given velocity onto its divergence-free fields.

use super::field::{Field, Fine, Solution, Track};
use super::grids::{Grid, System};
use super::{History, Marcher};
use crate::error::Result;
use crate::fem::Portable;
use crate::flow::{Accuracy, Convection, Form, Problem, Source};

/// The end of another run.
pub struct Earlier {
    pub u: Portable,
    pub memory: Option<Portable>,
}

/// The divergence-free velocity with these moments and the boundary values of t = 0. Its pressure is zero.
fn project<G>(grid: &mut Grid<G>, known: Field<G>, accuracy: Accuracy) -> Result<Field<G>> {
    let (mut guess, discrete) = (grid.zeros(), grid.discrete.clone());
    discrete.space.comm().agree(discrete.constraints.impose(0.0, &mut guess))?;
    if !discrete.space.comm().any(guess.iter().chain(known.iter()).any(|&entry| entry != 0.0)) {
        return Ok(guess);
    }
    let mut system = System::new(Form { constraint: 1.0, ..Form::mass(1.0) }, known, guess, accuracy);
    let mut u = grid
        .solve(&mut system, Convection::default(), None)
        .map_err(|error| error.at("projecting the initial velocity"))?;
    discrete
        .space
        .nodes
        .iter()
        .filter(|node| !discrete.space.is_velocity(node))
        .for_each(|node| u[node.dof as usize] = 0.0);
    Ok(u)
}

fn moments<G>(grid: &Grid<G>, problem: &Problem) -> Result<Field<G>> {
    let mut moments = grid.zeros();
    if let Some(velocity) = &problem.initial {
        Source::new(&grid.discrete, velocity).add(&grid.discrete, 0.0, 1.0, &mut moments);
    }
    if grid.discrete.space.comm().any(moments.iter().any(|entry| !entry.is_finite())) {
        return Err(crate::Error::input(
            "the initial velocity is not a finite number everywhere in the domain; mend its formula",
        ));
    }
    Ok(moments)
}

impl Marcher {
    /// Collective. Sets the state at t = 0, from the case's formulas or from the end of another run.
    pub fn start(&mut self, problem: &Problem, earlier: Option<&Earlier>) -> Result<()> {
        let (accuracy, grids, scheme) = (self.full_accuracy(), &mut self.grids, self.method.scheme);
        let interpolate = |field: &Portable| -> Field<Fine> { field.interpolate(&grids.fine.discrete.space).into() };
        let memory = (self.fluid.gamma > 0.0)
            .then(|| earlier.and_then(|earlier| earlier.memory.as_ref()).map_or(grids.fine.zeros(), interpolate));
        let known = match earlier {
            Some(earlier) => grids.fine.evaluate(&Form::mass(1.0), &interpolate(&earlier.u), None),
            None => moments(&grids.fine, problem)?,
        };
        let separate = self.method.history == History::Separate;
        let mut coarse = None;
        if scheme.has_histories {
            let [restricted, memory] = grids.between().descend(Some(&known), memory.as_ref().map(|memory| &memory[..]));
            let known = if earlier.is_some() { restricted } else { moments(&grids.coarse, problem)? };
            let memory = Some(memory).filter(|_| separate && self.fluid.gamma > 0.0);
            coarse = Some(Track { u: project(&mut grids.coarse, known, accuracy)?, memory });
        }
        let fine = Track { u: project(&mut grids.fine, known, accuracy)?, memory };
        let intermediate = scheme
            .has_intermediate
            .then(|| Track { u: fine.u.clone(), memory: fine.memory.clone().filter(|_| separate) });
        self.past = [Solution::new(0.0, fine, intermediate, coarse)].into();
        Ok(())
    }
}
