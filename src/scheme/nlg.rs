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

use nalgebra::DMatrix;

use super::field::{Field, Fine};
use super::history::FINE;
use super::projection::CoarseProjection;
use super::single_grid::galerkin;
use super::step::{Context, Outcome, Step};
use crate::error::Result;
use crate::fem::Base;
use crate::flow::{Convection, Discretization, Form, Momentum};
use crate::linalg::{Sparse, Vector, vector};
use crate::solver::{Assembled, Assembly, Coefficients, Operator, Precision, System};

pub fn first(step: &mut Step) -> Result<Outcome> {
    solve(step, false)
}

pub fn second(step: &mut Step) -> Result<Outcome> {
    solve(step, true)
}

fn solve(step: &mut Step, drops_self_convection: bool) -> Result<Outcome> {
    if step.past.time <= step.context.galerkin_until * (1.0 + 1e-12) {
        return galerkin(step);
    }
    let (mut equations, inertia) = (step.fine_equations(), step.past.inertia(FINE));
    let Context { grids, projection, .. } = &mut *step.context;
    let projection = &*projection.get_or_insert_with(|| CoarseProjection::new(&grids.transfer));
    let scales = Scales { grid: &grids.transfer.fine, projection };
    grids.fine.add(&Form::mass(-1.0), &scales.small(inertia.values()), None, &mut equations.rhs);

    let galerkin = equations.with(scales.grid, Convection::NEWTON, None);
    let system = NonlinearGalerkin {
        galerkin,
        scales,
        drops_self_convection,
        lead: step.past.bdf().0,
        z: RefCell::new(inertia),
    };
    let u = grids.fine.solve_system(&system, step.past.guess(&grids.fine, FINE)?, step.control)?;
    let residual = system.unconstrained_residual(u.values());
    let y = u.minus(&system.z.into_inner());
    Ok(Outcome { residual, u, w: Some(y), intermediate: None, coarse: None })
}

#[derive(Clone, Copy)]
struct Scales<'a> {
    grid: &'a Discretization,
    projection: &'a CoarseProjection,
}

impl Scales<'_> {
    /// Collective. z = u - y.
    fn small(&self, u: &[f64]) -> Field<Fine> {
        let moments = Field::new(self.grid.evaluate(&Form::mass(1.0), u, None, Base::Zero));
        let u = Field::new(Vector::copy_of(u));
        u.minus(&self.projection.project(&moments, Some(&u)))
    }
}

struct NonlinearGalerkin<'a> {
    galerkin: Momentum<'a>,
    scales: Scales<'a>,
    drops_self_convection: bool,
    /// The weight of the new velocity in Du.
    lead: f64,
    /// Of the last residual.
    z: RefCell<Field<Fine>>,
}

impl NonlinearGalerkin<'_> {
    /// Subtracts what the scheme leaves out of Galerkin's equations, for small scales `z` convected as given.
    fn subtract_dropped(&self, z: &Field<Fine>, convection: Convection, about: &Field<Fine>, out: &mut [f64]) {
        let Scales { grid, projection } = self.scales;
        if self.drops_self_convection {
            let form = self.galerkin.form.convective(convection);
            let c = Field::new(grid.evaluate(&form, z.values(), Some(about.values()), Base::Zero));
            vector::add(out, -1.0, c.values());
            // c(Q v) = (y, v), where y is the coarse field with the moments of c.
            grid.add(&Form::mass(1.0), projection.project(&c, None).values(), None, out);
        }
        grid.add(&Form::mass(-self.lead), z.values(), None, out);
    }

    fn unconstrained_residual(&self, u: &[f64]) -> Vector {
        let (mut residual, z) = (self.galerkin.unconstrained_residual(u), self.scales.small(u));
        self.subtract_dropped(&z, Convection::NEWTON, &z, &mut residual);
        self.z.replace(z);
        residual
    }
}

impl System for NonlinearGalerkin<'_> {
    fn is_linear(&self) -> bool {
        false
    }

    fn residual(&self, u: &[f64]) -> Vector {
        self.scales.grid.project_onto_range(self.unconstrained_residual(u))
    }

    fn jacobian<'a>(&'a self, u: &'a [f64]) -> impl Operator {
        Jacobian { system: self, galerkin: self.galerkin.jacobian(u) }
    }
}

/// The projection makes the true matrix dense, so the preconditioner gets Galerkin's.
struct Jacobian<'a, A> {
    system: &'a NonlinearGalerkin<'a>,
    galerkin: A,
}

impl<A: Operator> Operator for Jacobian<'_, A> {
    fn apply(&self, precision: Precision, x: &mut [f64], y: &mut [f64]) {
        let NonlinearGalerkin { scales, z, .. } = self.system;
        self.galerkin.apply(precision, x, y);
        self.system.subtract_dropped(&scales.small(x), Convection::TANGENT, &z.borrow(), y);
        scales.grid.remove_reactions(y);
    }

    fn coefficients(&self) -> Coefficients {
        self.galerkin.coefficients()
    }
}

impl<A: Operator> Assembled for Jacobian<'_, A> {
    fn assemble(&self, assembly: Assembly, matrix: &mut Sparse) {
        self.galerkin.assemble(assembly, matrix);
    }

    fn coarsened(&self) -> Box<dyn Assembled + '_> {
        self.galerkin.coarsened()
    }

    fn low_rank_weights(&self) -> DMatrix<f64> {
        self.galerkin.low_rank_weights()
    }
}
