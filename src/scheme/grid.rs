//! One grid as a scheme sees it: forms, loads and solves, all on that grid's own fields.

use std::marker::PhantomData;
use std::sync::Arc;

use super::field::Field;
use crate::error::Result;
use crate::fem::{Base, Space};
use crate::flow::{Convection, Discretization, Forcing, Form, Momentum, Passive, preconditioner};
use crate::linalg::Vector;
use crate::parallel::Comm;
use crate::solver::{Control, Failure, LinearSolver, System, newton};

/// Below this share of the speed that buoyancy could give, a fluid is as good as at rest.
const STILL: f64 = 1e-3;

/// The equations of a step without their convection: L(u) = form(u) - rhs.
pub struct Equations<G> {
    pub form: Form,
    pub rhs: Field<G>,
    pub control: Control,
}

pub struct Grid<G> {
    pub discretization: Arc<Discretization>,
    pub solver: LinearSolver,
    forcing: Forcing,
    grid: PhantomData<G>,
}

impl<G> Equations<G> {
    /// L(u) plus a convection term about `w`, or about u itself.
    pub fn with<'a>(
        &'a self,
        grid: &'a Discretization,
        convection: Convection,
        w: Option<&'a Field<G>>,
    ) -> Momentum<'a> {
        Momentum::new(grid, self.form.with(convection), w.map(Field::values), self.rhs.values())
    }
}

impl<G> Grid<G> {
    /// Collective.
    pub fn new(discretization: Arc<Discretization>) -> Self {
        let solver = LinearSolver::new(&discretization.layout, preconditioner(&discretization));
        Self { forcing: Forcing::new(&discretization), discretization, solver, grid: PhantomData }
    }

    pub fn space(&self) -> &Space {
        &self.discretization.space
    }

    pub fn comm(&self) -> Comm {
        self.space().comm()
    }

    pub fn zeros(&self) -> Field<G> {
        Field::new(Vector::zeros(self.space().len()))
    }

    /// Gives `u` the boundary values of this time.
    pub fn impose(&self, time: f64, u: &mut Field<G>) -> Result<()> {
        self.discretization.impose(time, u.values_mut())
    }

    /// What the force and the outlets' pressures add to the right-hand side of the step from `start` to `end`.
    pub fn load(&mut self, start: f64, end: f64) -> Field<G> {
        Field::new(self.forcing.load(&self.discretization, start, end))
    }

    /// The form of `u` and `w`, tested with every basis function.
    pub fn evaluate(&self, form: &Form, u: &Field<G>, w: Option<&Field<G>>) -> Field<G> {
        Field::new(self.discretization.evaluate(form, u.values(), w.map(Field::values), Base::Zero))
    }

    /// Adds that to `out`.
    pub fn add(&self, form: &Form, u: &Field<G>, w: Option<&Field<G>>, out: &mut Field<G>) {
        self.discretization.add(form, u.values(), w.map(Field::values), out.values_mut());
    }

    /// L(u) + b(u, u), without the rows of the given values, nor those of passive fields, which need no coarse correction.
    pub fn residual(&self, equations: &Equations<G>, u: &Field<G>) -> Field<G> {
        let mut system = equations.with(&self.discretization, Convection::NEWTON, None);
        system.form.passive = Passive::Omitted;
        let (grid, mut residual) = (&self.discretization, system.unconstrained_residual(u.values()));
        for (index, _) in grid.problem.transported.iter().enumerate().filter(|(_, field)| field.is_passive()) {
            grid.shares.of_field(index).for_each(|(dof, _)| residual[dof] = 0.0);
        }
        grid.remove_reactions(&mut residual);
        Field::new(residual)
    }

    /// Collective. The size of the part of a residual that a solve can remove, in the last solve's norm.
    pub fn residual_norm(&self, mut residual: Field<G>) -> f64 {
        self.discretization.remove_reactions(residual.values_mut());
        self.solver.norm(residual.values())
    }

    /// Collective. That of L(u) + b(u, u), with every field.
    pub fn whole_residual_norm(&self, equations: &Equations<G>, u: &Field<G>) -> f64 {
        self.solver.norm(&equations.with(&self.discretization, Convection::NEWTON, None).residual(u.values()))
    }

    /// This rank's share of about the mean square speed.
    pub fn local_square(&self, u: &Field<G>) -> f64 {
        self.discretization.shares.speed_product().local_product(u.values(), u.values())
    }

    /// Collective. About the root mean square speed.
    pub fn speed(&self, u: &Field<G>) -> f64 {
        self.discretization.shares.speed_product().norm(u.values())
    }

    /// Collective. The root mean square shear rate.
    pub fn shear_rate(&self, u: &Field<G>) -> f64 {
        (self.comm().sum_of(self.discretization.strain(u.values())).abs() / self.discretization.shares.volume).sqrt()
    }

    pub fn is_still(&self, speed: f64) -> bool {
        speed < STILL * self.discretization.problem.buoyant_speed()
    }

    /// Collective. The greatest relative change in the velocity or in a transported field, from `before` to `u`. A field's
    /// size is at least half the range of its data.
    pub fn relative_change(&self, before: &Field<G>, u: &Field<G>) -> f64 {
        self.change_beside(before, u, self.speed(u))
    }

    /// Collective. As `relative_change`, for a flow whose size is this speed.
    pub fn change_beside(&self, before: &Field<G>, u: &Field<G>, speed: f64) -> f64 {
        let (change, grid) = (u.minus(before), &self.discretization);
        let (moved, size) = (self.speed(&change), speed.max(STILL * grid.problem.buoyant_speed()));
        let fields = grid.problem.transported.iter().enumerate().map(|(index, field)| {
            let [moved, size] =
                [&change, u].map(|x| self.comm().sum_of(grid.shares.local_square(index, x.values())).sqrt());
            moved / size.max(0.5 * field.scaled_spread())
        });
        fields.fold(if moved == 0.0 { 0.0 } else { moved / size }, f64::max)
    }

    /// Collective. Whether every entry is a finite number.
    pub fn is_finite(&self, field: &Field<G>) -> bool {
        !self.comm().any(field.values().iter().any(|entry| !entry.is_finite()))
    }

    /// Collective. Solves `equations` with a convection term about `w`, or about the solution itself. The guess has
    /// the right boundary values.
    pub fn solve(
        &mut self,
        equations: &Equations<G>,
        convection: Convection,
        w: Option<&Field<G>>,
        guess: Field<G>,
    ) -> std::result::Result<Field<G>, Failure> {
        let form = equations.form.with(convection);
        match w.is_none() && form.terms.is_some() && self.discretization.terms.are_nonlinear() {
            true => self.solve_nonlinear(form, equations, guess),
            false => self.solve_form(form, (equations, equations.control), w, guess),
        }
    }

    pub(super) fn solve_form(
        &mut self,
        form: Form,
        (equations, control): (&Equations<G>, Control),
        w: Option<&Field<G>>,
        mut guess: Field<G>,
    ) -> std::result::Result<Field<G>, Failure> {
        let grid = self.discretization.clone();
        let mut system = Momentum::new(&grid, form, w.map(Field::values), equations.rhs.values());
        // A passive field is then apart from the flow in the operator, as it is in the preconditioner.
        if w.is_some() && form.convection == Convection::NEWTON {
            system.form.passive = Passive::CarriedByGiven;
        }
        system.form.omits_level = true;
        grid.resistances.shift_level(&grid.space, &system.form, -1.0, guess.values_mut());
        let mut u = self.solve_system(&system, guess, control)?;
        grid.resistances.shift_level(&grid.space, &system.form, 1.0, u.values_mut());
        Ok(u)
    }

    /// Collective. Solves any system. In an enclosed flow the pressure gets zero mean.
    pub fn solve_system(
        &mut self,
        system: &impl System,
        mut u: Field<G>,
        control: Control,
    ) -> std::result::Result<Field<G>, Failure> {
        newton::solve(system, &mut self.solver, u.values_mut(), control)?;
        self.discretization.mean.as_ref().inspect(|mean| mean.remove(u.values_mut()));
        Ok(u)
    }

    /// The bytes that a Krylov iteration has moved on this rank, on average.
    pub fn bytes_per_iteration(&self) -> f64 {
        self.solver.bytes_per_iteration() + self.discretization.operator_bytes(self.solver.precision()) as f64
    }
}
