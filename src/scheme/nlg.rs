//! Goswami's nonlinear Galerkin schemes, in which the small scales have no inertia.
//!
//! y is the L2 projection of u onto the coarse velocities with u's boundary values, z = u - y, and Q is the same
//! projection with zero boundary values. Both are linear, so Dy = Du - z(Du), and y needs no history of its own:
//!
//! ```text
//! nlg1:  L(u) - (z(Du), v) + b(u, u) = 0
//! nlg2:  nlg1 - b(z, z; v - Q v) = 0
//! ```

use std::cell::RefCell;

use super::field::{Field, Fine};
use super::grids::Between;
use super::single_grid::galerkin;
use super::step::{FINE, Outcome, Step};
use crate::error::Result;
use crate::flow::{Convection, Equations, Form, Momentum, Precision};
use crate::linalg::{Vector, vector};

pub fn first(step: &mut Step) -> Result<Outcome> {
    solve(step, false)
}

pub fn second(step: &mut Step) -> Result<Outcome> {
    solve(step, true)
}

fn solve(step: &mut Step, drops_self_convection: bool) -> Result<Outcome> {
    if step.past.time <= step.method.galerkin_until * (1.0 + 1e-12) {
        return galerkin(step);
    }
    let (mut system, inertia) = (step.fine_system()?, step.past.inertia(FINE));
    let (solver, between) = step.grids.split();
    let fine = between.fine();
    fine.add(&Form::mass(-1.0), &small_scales(between, &inertia), None, &mut system.known);
    let mut u = system.guess.clone();
    let galerkin = system.with(fine, Convection::NEWTON, None);
    let equations = NonlinearGalerkin { galerkin, between, drops_self_convection, z: RefCell::new(inertia) };
    solver.solve(&equations, &mut u, system.accuracy)?;
    let residual = equations.residual(&u);
    let y = u.minus(&equations.z.into_inner());
    Ok(Outcome { forces: step.grids.bodies.read(&residual), u, stand_in: Some(y), intermediate: None, coarse: None })
}

/// Collective. z = u - y.
fn small_scales(between: Between, u: &[f64]) -> Field<Fine> {
    let mut moments = Vector::zeros(u.len());
    between.fine().add(&Form::mass(1.0), u, None, &mut moments);
    let mut z = between.project(&moments, Some(u));
    vector::combine(&mut z, -1.0, [(1.0, u)].into_iter());
    z
}

struct NonlinearGalerkin<'a> {
    galerkin: Momentum<'a>,
    between: Between<'a>,
    drops_self_convection: bool,
    /// Of the last residual.
    z: RefCell<Field<Fine>>,
}

impl NonlinearGalerkin<'_> {
    /// What the scheme takes away from Galerkin's equations, for small scales `z` convected as given.
    fn dropped(&self, z: &[f64], convection: Convection, about: &[f64]) -> Vector {
        let fine = self.between.fine();
        let mut terms = Vector::zeros(z.len());
        if self.drops_self_convection {
            fine.add(&Form::convective(convection), z, Some(about), &mut terms);
            // c(Q v) = (y, v), where y is the coarse field with the moments of c.
            fine.add(&Form::mass(-1.0), &self.between.project(&terms, None), None, &mut terms);
        }
        fine.add(&Form::mass(self.galerkin.form.mass), z, None, &mut terms);
        terms
    }
}

impl Equations for NonlinearGalerkin<'_> {
    fn is_linear(&self) -> bool {
        false
    }

    fn residual(&self, u: &[f64]) -> Vector {
        let (mut residual, z) = (self.galerkin.residual(u), small_scales(self.between, u));
        vector::add(&mut residual, 1.0, &self.dropped(&z, Convection::NEWTON, &z));
        self.z.replace(z);
        residual
    }

    fn linearization<'a>(&'a self, u: &'a [f64]) -> (Form, &'a [f64]) {
        self.galerkin.linearization(u)
    }

    fn apply(&self, precision: Precision, u: &[f64], x: &mut [f64], y: &mut [f64]) {
        let fine = self.between.fine();
        self.galerkin.apply(precision, u, x, y);
        fine.space.ownership.halo.update(x);
        vector::add(y, -1.0, &self.dropped(&small_scales(self.between, x), Convection::TANGENT, &self.z.borrow()));
        fine.constraints.clear(y);
    }
}
