//! The two grids as a scheme sees them: solves on each, and the operators between them.

use std::marker::PhantomData;
use std::sync::Arc;

use super::Method;
use super::field::{Coarse, Field, Fine};
use crate::error::Result;
use crate::fem::Base;
use crate::flow::{
    Accuracy, Bodies, Convection, Discrete, Equations, Fluid, Forcing, Form, Ladder, Level, Momentum, Problem, Rung,
    Solver,
};
use crate::linalg::{Vector, vector};
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase};

/// The equations of a step without their convection, L(u) = form(u) - known, and where to start solving them.
pub struct System<G> {
    pub form: Form,
    pub known: Field<G>,
    pub guess: Field<G>,
    pub accuracy: Accuracy,
}

pub struct Grid<G> {
    pub discrete: Arc<Discrete>,
    pub solver: Solver,
    pub forcing: Forcing,
    grid: PhantomData<G>,
}

impl<G> System<G> {
    pub fn new(form: Form, known: Field<G>, guess: Field<G>, accuracy: Accuracy) -> Self {
        Self { form, known, guess, accuracy }
    }

    /// L(u) plus a convection term about `w`, or about u itself.
    pub fn with<'a>(&'a self, discrete: &'a Discrete, convection: Convection, w: Option<&'a Field<G>>) -> Momentum<'a> {
        Momentum { discrete, form: self.form.with(convection), about: w.map(|w| &w[..]), known: &self.known }
    }
}

impl<G> Grid<G> {
    pub fn zeros(&self) -> Field<G> {
        Vector::zeros(self.discrete.space.len()).into()
    }

    /// The form of `u` and `w`, tested with every basis function.
    pub fn evaluate(&self, form: &Form, u: &Field<G>, w: Option<&Field<G>>) -> Field<G> {
        self.discrete.evaluate(form, u, w.map(|w| &w[..]), Base::Zero).into()
    }

    /// Collective. Solves `system` with a convection term about `w`, or about the solution itself. Uses up its guess.
    pub fn solve(&mut self, system: &mut System<G>, convection: Convection, w: Option<&Field<G>>) -> Result<Field<G>> {
        let mut u = std::mem::replace(&mut system.guess, Vector::stale(0).into());
        self.solver.solve(&system.with(&self.discrete, convection, w), &mut u, system.accuracy)?;
        Ok(u)
    }
}

pub struct Grids {
    pub coarse: Grid<Coarse>,
    pub fine: Grid<Fine>,
    pub bodies: Bodies,
    /// The largest rank's cells over the mean.
    pub imbalance: f64,
    top: Rung,
    /// The factored coarse mass matrix, for schemes that project.
    mass: Option<Level>,
}

impl Grids {
    /// Collective.
    pub fn new(comm: Comm, problem: &Problem, method: &Method, (fluid, steady): (Fluid, bool)) -> Result<Self> {
        fn grid<G>(discrete: &Arc<Discrete>, solver: Solver, forcing: impl Fn(&Discrete) -> Forcing) -> Grid<G> {
            Grid { forcing: forcing(discrete), discrete: discrete.clone(), solver, grid: PhantomData }
        }
        let ladder = Ladder::new(comm, problem, method.pair, method.subdivide)?;
        let (top, forcing) = (ladder.top(), |discrete: &Discrete| Forcing::new(discrete, problem, fluid, steady));
        let mut mass = method.scheme.projects.then(|| Level::direct(&ladder.coarse, false));
        mass.iter_mut().for_each(|mass| mass.factor(&Form::mass(1.0), None, Default::default()));
        Ok(Self {
            coarse: grid(&ladder.coarse, Solver::new(&ladder.coarse, &[]), forcing),
            fine: grid(&top.discrete, Solver::new(&ladder.coarse, &ladder.rungs), forcing),
            bodies: Bodies::new(&top.discrete, problem),
            imbalance: ladder.imbalance,
            top,
            mass,
        })
    }

    pub fn between(&self) -> Between<'_> {
        Between { coarse: &self.coarse.discrete, top: &self.top, mass: self.mass.as_ref() }
    }

    /// The fine grid's solver, beside the operators that its equations may need.
    pub fn split(&mut self) -> (&mut Solver, Between<'_>) {
        (&mut self.fine.solver, Between { coarse: &self.coarse.discrete, top: &self.top, mass: self.mass.as_ref() })
    }
}

/// The operators between the grids. All are collective.
#[derive(Clone, Copy)]
pub struct Between<'a> {
    coarse: &'a Arc<Discrete>,
    top: &'a Rung,
    mass: Option<&'a Level>,
}

impl<'a> Between<'a> {
    pub fn fine(&self) -> &'a Discrete {
        &self.top.discrete
    }

    /// P x: the same function, on the fine grid.
    pub fn prolong(&self, x: &Field<Coarse>) -> Field<Fine> {
        let _timer = clock::enter(Phase::Transfer);
        let (coarse, fine) = (&self.coarse.space, &self.fine().space);
        let mut result = Vector::zeros(fine.len());
        self.top.transfer.prolong(coarse, x, &mut result);
        fine.ownership.halo.update(&mut result);
        if fine.tail > 0 {
            let tail = &mut result[fine.ownership.local..];
            coarse.bubble_coefficients().for_each(|(entry, dof, factor)| tail[entry] += factor * x[dof]);
        }
        result.into()
    }

    /// The transpose of P applied to a residual, and the coarse interpolant I u, in one reduction.
    pub fn descend(&self, residual: Option<&[f64]>, u: Option<&[f64]>) -> [Field<Coarse>; 2] {
        let _timer = clock::enter(Phase::Transfer);
        let (coarse, fine) = (&self.coarse.space, &self.fine().space);
        let mut shares = Vector::zeros(2 * coarse.len());
        let (restricted, injected) = shares.split_at_mut(coarse.len());
        if let Some(residual) = residual {
            self.top.transfer.restrict(coarse, residual, restricted);
            if fine.tail > 0 {
                let tail = &residual[fine.ownership.local..];
                coarse.bubble_coefficients().for_each(|(entry, dof, factor)| restricted[dof] += factor * tail[entry]);
            }
        }
        if let Some(u) = u {
            self.top.transfer.inject(fine, u, injected);
        }
        let used = usize::from(residual.is_none()) * coarse.len()..(1 + usize::from(u.is_some())) * coarse.len();
        self.top.sum_shares(coarse, &mut shares[used]);
        [0, 1].map(|half| Vector::copy_of(&shares[half * coarse.len()..][..coarse.len()]).into())
    }

    pub fn restrict(&self, residual: &Field<Fine>) -> Field<Coarse> {
        let [restricted, _] = self.descend(Some(residual), None);
        restricted
    }

    /// The coarse velocity y with (y, v) = `moments`(v) for all free coarse v, and the boundary values of `boundary`,
    /// or zero. Returned on the fine grid.
    pub fn project(&self, moments: &[f64], boundary: Option<&[f64]>) -> Field<Fine> {
        let [moments, mut y] = self.descend(Some(moments), boundary);
        let timer = clock::enter(Phase::Coarse);
        let equations = Momentum { discrete: self.coarse, form: Form::mass(1.0), about: None, known: &moments };
        // Each pass with the single-precision factors gains five digits.
        for mass in std::iter::repeat_n(self.mass, 3).flatten() {
            let mut residual = equations.residual(&y);
            self.coarse.constraints.clear(&mut residual);
            let mut correction = Vector::stale(y.len());
            mass.schwarz.solve(&residual, None, &mut correction);
            vector::add(&mut y, 1.0, &correction);
        }
        drop(timer);
        self.prolong(&y)
    }
}
