//! A jump in a boundary's velocity moves all the fluid at once, by an impulse that no step can resolve. So the past levels are
//! given that motion, and the step sees only what follows it.

use super::field::{Field, State};
use super::grid::{Equations, Grid};
use super::integrator::TimeIntegrator;
use crate::error::{Error, Result};
use crate::flow::{Convection, Form};
use crate::solver::{Control, Guess};

/// Collective. The divergence-free velocity with the boundary values of the guess, for which (u, v) + kappa (grad u, grad v)
/// gives these moments. Its pressure and its transported fields are zero.
pub fn without_divergence<G>(
    grid: &mut Grid<G>,
    kappa: f64,
    (mut moments, mut u): (Field<G>, Field<G>),
    control: Control,
) -> Result<Field<G>> {
    let space = grid.discretization.space.clone();
    let others = || space.pressure_dofs().chain(space.transported_dofs());
    others().for_each(|dof| (u.values_mut()[dof], moments.values_mut()[dof]) = (0.0, 0.0));
    if grid.comm().any(u.values().iter().chain(moments.values()).any(|&entry| entry != 0.0)) {
        let form = Form { incompressibility: 1.0, viscous: kappa, ..Form::mass(1.0) };
        let solved = grid.solve(&Equations { form, rhs: moments, control }, Convection::default(), None, u);
        u = solved.map_err(|failure| Error::from(failure).at("making the velocity free of divergence"))?;
        others().for_each(|dof| u.values_mut()[dof] = 0.0);
    }
    Ok(u)
}

/// Collective. The motion that this jump in the boundary values gives the fluid.
pub fn jolted<G>(grid: &mut Grid<G>, jump: Field<G>, control: Control) -> Result<Field<G>> {
    let (kappa, none) = (grid.discretization.problem.fluid.kappa, grid.zeros());
    without_divergence(grid, kappa, (none, jump), control)
}

fn between<G>(grid: &mut Grid<G>, times: [f64; 2], control: Control) -> Result<Field<G>> {
    let [mut before, mut after] = [grid.zeros(), grid.zeros()];
    grid.impose(times[0], &mut before)?;
    grid.impose(times[1], &mut after)?;
    jolted(grid, after.minus(&before), control)
}

impl TimeIntegrator {
    /// Collective. Gives every level the motion of the jump between these two times.
    pub(super) fn jolt(&mut self, times: [f64; 2]) -> Result<()> {
        fn shift<G>(state: Option<&mut State<G>>, motion: Option<&Field<G>>) {
            state.zip(motion).into_iter().for_each(|(state, motion)| state.u.add(1.0, motion));
        }
        let (control, grids) = (self.context.tolerances.full(Guess::Close), &mut self.context.grids);
        let fine = between(&mut grids.fine, times, control)?;
        let coarse =
            self.method.scheme.has_histories.then(|| between(&mut grids.coarse, times, control)).transpose()?;
        for level in &mut self.levels {
            shift(Some(&mut level.fine), Some(&fine));
            shift(level.intermediate.as_mut(), Some(&fine));
            shift(level.coarse.as_mut(), coarse.as_ref());
            level.momentum = None;
        }
        Ok(())
    }
}
