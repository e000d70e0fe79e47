//! The time integrator: keeps the past time levels, and advances them by a scheme.

use std::collections::VecDeque;

use super::field::{Fine, State, TimeLevel};
use super::grids::Grids;
use super::history::{BdfHistory, Model};
use super::method::{Method, Regime, Stepping};
use super::recovery::{Cures, Fallback, guarded};
use super::step::{Context, Scheme, Step};
use super::time_error::{Deviations, milne};
use super::tolerances::Tolerances;
use crate::error::{Error, ErrorKind, Result, moment};
use crate::flow::{CapacitorStep, Form, Hierarchy, Problem};
use crate::linalg::Vector;
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase};
use crate::solver::Control;

pub struct TimeIntegrator {
    /// Newest first.
    pub levels: VecDeque<TimeLevel>,
    /// With `time.periodic`, the fine solution with which the present period began.
    pub period_start: Option<State<Fine>>,
    pub method: Method,
    pub(super) context: Context,
    pub model: Model,
    pub fallback: Fallback,
    pub(super) cures: Cures,
    /// The most levels that a step uses: those of the formula, and one more for its guess.
    depth: usize,
}

/// A step that has been neither accepted nor rejected.
pub struct Attempt {
    pub level: TimeLevel,
    pub order: usize,
    /// `None` unless they are asked for, and there are the levels to find them.
    pub deviations: Option<Deviations>,
}

impl TimeIntegrator {
    /// Collective. Takes what `distribute` has made of the mesh and of `mesh.coarse`. There are no time levels yet.
    pub fn new(
        comm: Comm,
        mut meshes: Vec<Problem>,
        mut coarse_meshes: Vec<Problem>,
        mut method: Method,
        regime: Regime,
    ) -> Result<Self> {
        if regime.is_steady() {
            meshes.iter_mut().chain(&mut coarse_meshes).for_each(|problem| *problem = problem.steady());
        }
        let mut hierarchy = Hierarchy::new(comm, meshes, coarse_meshes, method.pair, method.subdivide)?;
        hierarchy.fine.boundary_values.check_inlets()?;
        if hierarchy.is_one_grid() {
            method.scheme = method.scheme.on_one_grid();
            // A scheme that never solves on its coarse grid need not pay for a second solver on the fine one.
            if let Some(smaller) = hierarchy.fine.auxiliary().filter(|_| method.scheme.single_grid) {
                hierarchy.coarse = smaller.clone();
            }
        }
        let (model, grids) = (Model::of(&hierarchy.fine), Grids::new(hierarchy));
        let depth = regime.stepping().map_or(1, |stepping| stepping.bdf + 1);
        let context = Context {
            tolerances: Tolerances::new(method.tolerance, grids.fine.space().velocity.lattice_order()),
            grids,
            history: method.history,
            galerkin_until: method.galerkin_until,
            projection: None,
        };
        Ok(Self {
            levels: VecDeque::new(),
            period_start: None,
            method,
            context,
            model,
            fallback: Fallback::default(),
            cures: Cures::default(),
            depth,
        })
    }

    pub fn grids(&self) -> &Grids {
        &self.context.grids
    }

    pub fn grids_mut(&mut self) -> &mut Grids {
        &mut self.context.grids
    }

    pub fn now(&self) -> &TimeLevel {
        &self.levels[0]
    }

    /// The levels that a restart needs, newest first.
    pub fn needed_levels(&self) -> impl Iterator<Item = &TimeLevel> + Clone {
        self.levels.iter().take(self.depth)
    }

    /// Collective. A scheme's solution at `time`, by the BDF formula of this order.
    pub(super) fn step(&mut self, scheme: Scheme, time: f64, order: usize, control: Control) -> Result<TimeLevel> {
        if self.model.viscosity_varies && self.model.stabilize {
            self.measure_viscosity(time)?;
        }
        let past = BdfHistory { levels: &self.levels, time, order, model: self.model };
        // The published schemes are what they are, and a steady flow has a search of its own.
        let may_fall_back = order > 0 && !self.method.scheme.is_published();
        let step = Step { context: &mut self.context, past, control };
        let level =
            step.run(|step| if may_fall_back { guarded(step, scheme, &mut self.fallback) } else { scheme(step) });
        if level.as_ref().is_err_and(|error| error.kind() == ErrorKind::Run) {
            self.check_load(self.now().time, time)?;
        }
        level
    }

    /// Collective. The stabilisation reads a typical viscosity, so that must come from the flow, and from no guess.
    fn measure_viscosity(&mut self, time: f64) -> Result<()> {
        let (fine, mut u) = (&self.grids().fine, self.now().fine.u.clone());
        fine.impose(time, &mut u)?;
        self.model.fluid.nu = fine.discretization.mean_viscosity(u.values(), time).unwrap_or(self.model.fluid.nu);
        Ok(())
    }

    /// Collective. Refuses the load of the step from `start` to `time` if it is not finite.
    pub(super) fn check_load(&mut self, start: f64, time: f64) -> Result<()> {
        let load = self.context.grids.fine.load(start, time);
        if self.grids().fine.is_finite(&load) {
            return Ok(());
        }
        let fields = self.grids().fine.discretization.problem.transported.iter();
        let others: String = fields.map(|field| format!(", {}", field.labels.load)).collect();
        Err(Error::input(format!(
            "at t = {} the force{others} or an outlet's pressure is not a finite number everywhere; mend its formula",
            moment(time)
        )))
    }

    /// Collective. Steps to `time`, at as high an order as the past allows.
    pub fn attempt(
        &mut self,
        time: f64,
        Stepping { bdf, tolerance, end, .. }: Stepping,
        is_measured: bool,
    ) -> Result<Attempt> {
        let (count, is_adaptive) = (self.levels.len(), tolerance.is_some());
        // An error estimate needs one level more than the formula.
        let order = bdf.min(count - usize::from(is_adaptive)).max(1);
        // The initial state has no pressure, so a guess that is extrapolated from it says nothing of the step's error.
        let control = match self.levels.get(bdf).is_some_and(|level| level.time > 0.0) {
            true => self.context.tolerances.time_step(time == end),
            false => self.context.tolerances.first_steps(),
        };
        let (mut level, mut deviations) = (self.step(self.method.scheme.step, time, order, control)?, None);
        if count == 1 && (bdf > 2 || is_adaptive) {
            // One Euler step errs by the square of the step, which would cap BDF3 at second order.
            let whole = std::mem::replace(&mut level, self.two_half_steps(time, control)?);
            if is_measured {
                deviations = Some(self.grids().fine.deviations(
                    &[(1.0, &level), (-1.0, &whole)],
                    self.now(),
                    &level,
                    self.model.fluid.nu,
                ));
            }
            level.extrapolate(&whole);
        } else if is_measured && count > order {
            deviations = Some(self.grids().fine.deviations(
                &milne(&level, self.levels.iter().take(order + 1)),
                self.now(),
                &level,
                self.model.fluid.nu,
            ));
        }
        Ok(Attempt { level, order, deviations })
    }

    fn two_half_steps(&mut self, time: f64, control: Control) -> Result<TimeLevel> {
        let middle = self.step(self.method.scheme.step, 0.5 * (self.now().time + time), 1, control)?;
        self.levels.push_front(middle);
        let end = self.step(self.method.scheme.step, time, 1, control);
        self.levels.pop_front();
        end
    }

    /// Collective. The speed on the boundary now, plus what the load of the step from `start` would add if it had
    /// acted since t = 0 with nothing to resist it.
    pub fn driven_speed(&mut self, start: f64) -> f64 {
        let (now, fine) = (&self.levels[0], &mut self.context.grids.fine);
        let (mut load, mut free) = (fine.load(start, now.time), now.fine.u.clone());
        let lead = 1.0 / (now.time - start);
        let past = now.capacitors.iter().map(|pressure| lead * pressure).collect();
        fine.discretization.resistances.add_stored(&CapacitorStep { time: now.time, lead, past }, load.values_mut());
        fine.discretization.layout.constraints.clear(free.values_mut());
        let on_boundary = now.fine.u.minus(&free).values().iter().fold(0.0, |largest: f64, u| largest.max(u.abs()));
        let accelerated = now.time * fine.discretization.shares.largest_acceleration(load.values());
        fine.comm().max_of(
            on_boundary
                + fine.discretization.drives.speed(now.time)
                + accelerated
                + fine.discretization.problem.buoyant_speed(),
        )
    }

    pub fn accept(&mut self, mut level: TimeLevel) {
        let _timer = clock::enter(Phase::Assembly);
        level.momentum = Some(self.grids().fine.evaluate(&Form::mass(1.0), &level.fine.u, None));
        self.levels.truncate(self.depth - 1);
        self.levels.push_front(level);
        // The oldest level serves the guess alone.
        self.levels.iter_mut().skip((self.depth - 1).max(1)).for_each(|level| level.momentum = None);
    }

    /// Takes back the level that was accepted last.
    pub fn retract(&mut self) {
        self.levels.pop_front();
    }

    /// Collective. The newest shear stress on the walls that report it, laid out as a velocity.
    pub fn wall_shear(&self) -> Option<Vector> {
        let Grids { fine, reactions, .. } = self.grids();
        Some(reactions.walls.as_ref()?.field(fine.space(), &self.now().readings.shear_moments))
    }

    /// This rank's share of |u|^2 / 2, after a step.
    pub fn kinetic_energy(&self) -> f64 {
        let (now, grid) = (self.now(), &self.grids().fine.discretization);
        now.momentum.as_ref().map_or(0.0, |momentum| 0.5 * grid.shares.work(momentum.values(), now.fine.u.values()))
    }
}
