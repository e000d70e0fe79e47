//! Steady flow: grid sequencing leads near it, and then the scheme takes fine steps until nothing changes. If those fail,
//! the fine grid goes on alone.

use serde::{Deserialize, Serialize};

use super::sequencing::{Sequencing, Stage};
use crate::error::{Error, ErrorKind, Result};
use crate::scheme::grid::Equations;
use crate::scheme::integrator::TimeIntegrator;
use crate::scheme::single_grid;
use crate::solver::Guess;

/// Fine steps towards a steady flow converge fast or not at all.
const MAX_STEPS: u64 = 25;
/// A first fine step that changes its guess by more than this share starts too far away.
const FIRST_CHANGE: f64 = 0.5;

/// The error is taken to fall so many times less than the residual.
const CAUTION: f64 = 4.0;
/// With a smaller error, the flow is near enough for its resolution to be judged.
const NEAR: f64 = 0.02;

/// Where the velocity came from that the fine steps started with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Origin {
    /// From a checkpoint, or from another run.
    Given,
    CoarseGrid,
    /// After this there is nothing else to try.
    FineGrid,
}

/// How the fine steps have gone.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Course {
    origin: Origin,
    /// Since the sequencing.
    steps: u64,
    /// The relative change in the last step.
    change: f64,
    /// About the relative error that it has left.
    #[serde(default)]
    left: Option<f64>,
}

impl Course {
    const fn from(origin: Origin) -> Self {
        Self { origin, steps: 0, change: FIRST_CHANGE, left: None }
    }
}

/// Where a search stands that has not converged. A checkpoint holds this.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bookmark {
    /// Before the fine steps.
    stage: Option<Stage>,
    course: Course,
    #[serde(default)]
    is_disturbed: bool,
}

/// Every method that takes the integrator is collective, unless it only reads it.
pub struct SteadySearch {
    pub has_converged: bool,
    /// Present until the fine steps can start.
    sequencing: Option<Box<Sequencing>>,
    course: Course,
    /// Whether a state of rest has been put to the test.
    is_disturbed: bool,
}

impl SteadySearch {
    /// From a velocity that the integrator has been given.
    pub const GIVEN: Self =
        Self { has_converged: false, sequencing: None, course: Course::from(Origin::Given), is_disturbed: false };

    /// From rest. This gives the integrator its first time level.
    pub fn new(integrator: &mut TimeIntegrator) -> Result<Self> {
        integrator.check_load(0.0, 0.0)?;
        Ok(Self { sequencing: Some(Sequencing::new(integrator)?.into()), ..Self::GIVEN })
    }

    /// From a checkpoint. Without a bookmark the data may have changed since, and with them the flow, so any first change
    /// will do.
    pub fn resumed(integrator: &mut TimeIntegrator, bookmark: Option<Bookmark>, has_converged: bool) -> Result<Self> {
        let Some(Bookmark { stage, course, is_disturbed }) = bookmark else {
            return Ok(Self {
                has_converged,
                course: Course { change: f64::MAX, ..Self::GIVEN.course },
                ..Self::GIVEN
            });
        };
        let sequencing = stage.map(|stage| Sequencing::at(integrator, stage).map(Box::new)).transpose()?;
        Ok(Self { has_converged, sequencing, course, is_disturbed })
    }

    pub fn bookmark(&self) -> Option<Bookmark> {
        let stage = self.sequencing.as_ref().map(|sequencing| sequencing.stage);
        (!self.has_converged).then_some(Bookmark { stage, course: self.course, is_disturbed: self.is_disturbed })
    }

    /// By how much the last fine step has changed the flow, beside its size.
    pub fn change(&self) -> f64 {
        self.course.change
    }

    /// What is being done before the fine steps, for the user.
    pub fn report(&self, integrator: &TimeIntegrator) -> Option<String> {
        self.sequencing.as_ref().map(|sequencing| sequencing.report(integrator))
    }

    /// One piece of work. Returns whether that was a fine step.
    pub fn advance(&mut self, integrator: &mut TimeIntegrator) -> Result<bool> {
        if let Some(sequencing) = &mut self.sequencing {
            if sequencing.advance(integrator).map_err(|error| with_advice(integrator, error))? {
                self.course = Course::from(if sequencing.is_on_fine() { Origin::FineGrid } else { Origin::CoarseGrid });
                self.sequencing = None;
            }
            return Ok(false);
        }
        match self.fine_step(integrator) {
            Ok([change, left]) => {
                // The first step takes away the roughness of its guess, which lowers the residual far more than the error.
                let contraction = if self.course.steps == 0 { 1.0 } else { change / self.course.change };
                let error = left.max(change * contraction.min(1.0));
                self.has_converged = error <= integrator.context.tolerances.steady_change();
                self.course = Course { change, left: Some(left), steps: self.course.steps + 1, ..self.course };
                self.review(integrator).map(|()| self.sequencing.is_none())
            }
            Err(error) => self.go_on_alone(integrator, error).map(|()| false),
        }
    }

    /// After a fine step: goes on if the flow needs the stabilisation, or may not be the one that steps in time would reach.
    fn review(&mut self, integrator: &mut TimeIntegrator) -> Result<()> {
        let is_judged = integrator.may_stabilize() && self.course.left.is_some_and(|left| left < NEAR);
        let roughness = is_judged.then(|| integrator.roughness(&integrator.now().fine.u, 0.0, f64::INFINITY));
        let is_cured = roughness.is_some_and(|roughness| integrator.cure_roughness(roughness));
        let (fine, now, has_histories) =
            (&integrator.grids().fine, integrator.now(), integrator.method.scheme.has_histories);
        let may_overturn =
            || fine.is_still(fine.speed(&now.fine.u)) && fine.discretization.is_top_heavy(now.fine.u.values());
        if is_cured {
            (self.has_converged, self.course) = (false, Course::from(Origin::Given));
        } else if self.has_converged && !self.is_disturbed && may_overturn() {
            (self.has_converged, self.is_disturbed) = (false, true);
            self.sequencing = Some(Sequencing::at(integrator, Stage::overturning(has_histories.into()))?.into());
        } else if self.has_converged && !fine.discretization.drives.is_empty() {
            let (speed, load) = (fine.speed(&now.fine.u), integrator.grids_mut().fine.load(0.0, 0.0));
            let (grid, forces) = (&integrator.grids().fine.discretization, &integrator.now().readings.drives);
            grid.check_rigid_motions(forces, speed, load.values()).inspect_err(|_| self.has_converged = false)?;
        }
        Ok(())
    }

    /// Returns the step's change and the error that it leaves, relative to the solution, or zeros if no further step would differ. A step that fails
    /// leaves the flow as it was.
    fn fine_step(&self, integrator: &mut TimeIntegrator) -> Result<[f64; 2]> {
        if self.course.steps >= MAX_STEPS {
            return Err(Error::run(format!(
                "the last of {MAX_STEPS} fine steps still changed the flow by {:.1e}",
                self.course.change
            )));
        }
        // The published schemes take their convection from the coarse solution, so one exact pass is all there is.
        let (scheme, tolerances) = (integrator.method.scheme, integrator.context.tolerances);
        let control = if scheme.has_histories {
            tolerances.full(Guess::Distant)
        } else {
            tolerances.steady_step(self.course.left)
        };
        let is_alone = self.course.origin == Origin::FineGrid;
        // The stabilisation's weights depend on the flow, which only Newton's method on the fine grid takes into account. Nonlinear
        // terms need its line search.
        let is_newtons =
            (is_alone || integrator.model.stabilize || integrator.model.damps || integrator.model.is_nonlinear)
                && !scheme.has_histories;
        let level = integrator.step(if is_newtons { single_grid::galerkin } else { scheme.step }, 0.0, 0, control)?;
        let change = integrator.grids().fine.relative_change(&integrator.now().fine.u, &level.fine.u);
        let change = if scheme.has_histories { 0.0 } else { change };
        if change > self.course.change && !is_newtons {
            return Err(Error::run("the fine steps diverge"));
        }
        let (form, before, fine) =
            (integrator.model.form(0.0, 0.0), integrator.now().fine.u.clone(), &mut integrator.grids_mut().fine);
        let equations = Equations { form, rhs: fine.load(0.0, 0.0), control };
        let [before, after] = [&before, &level.fine.u].map(|u| fine.whole_residual_norm(&equations, u));
        integrator.accept(level);
        Ok([change, change * (CAUTION * after / before).min(1.0)])
    }

    /// Answers `error` with a search on the fine grid, if that can help.
    fn go_on_alone(&mut self, integrator: &mut TimeIntegrator, error: Error) -> Result<()> {
        if self.course.origin == Origin::FineGrid
            || integrator.method.scheme.has_histories
            || error.kind() == ErrorKind::Input
        {
            return Err(with_advice(integrator, error));
        }
        self.sequencing = Some(Sequencing::at(integrator, Stage::EASED)?.into());
        Ok(())
    }
}

fn with_advice(integrator: &TimeIntegrator, error: Error) -> Error {
    if error.kind() == ErrorKind::Input {
        return error;
    }
    let remedy = match integrator.method.scheme.has_histories {
        true => "set method.scheme = \"fas\", or refine the coarse mesh",
        false if integrator.grids().fine.discretization.problem.stabilize == Some(false) => {
            "leave out method.stabilize = false, or refine the mesh"
        }
        false => "refine the mesh",
    };
    Error::run(format!(
        "no steady flow was found: {error}. There may be none: step in time instead, which shows whether the flow \
         settles. If it should, {remedy}"
    ))
}
