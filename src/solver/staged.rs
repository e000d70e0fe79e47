//! The light preconditioner while it will do, and then the heavy one. Each is made when it is first needed, and the light
//! one is dropped before that.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::operator::{Assembled, Cost, Mode, Preconditioner};
use super::triangular::BlockTriangular;
use crate::linalg::Vector;
use crate::parallel::clock::{self, Phase};

/// The iterations between restarts where the heavy one does not fit, and so neither would a long cycle's vectors.
const CRAMPED_CYCLE: usize = 24;

/// Both are collective.
pub trait Stages: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn light(&self) -> BlockTriangular;

    fn heavy(&self) -> Box<dyn Preconditioner>;
}

enum Stage {
    Unbuilt,
    Light(Box<BlockTriangular>),
    Heavy(Box<dyn Preconditioner>),
}

pub struct Staged<S> {
    stages: S,
    stage: Stage,
    /// Without the memory for the heavy one, the light one serves in every mode.
    affords_heavy: bool,
}

impl<S: Stages> Staged<S> {
    pub fn new(stages: S, affords_heavy: bool) -> Self {
        Self { stages, stage: Stage::Unbuilt, affords_heavy }
    }
}

impl<S: Stages> Preconditioner for Staged<S> {
    fn is_light(&self) -> bool {
        !matches!(self.stage, Stage::Heavy(_))
    }

    fn longest_cycle(&self) -> Option<usize> {
        (!self.affords_heavy).then_some(CRAMPED_CYCLE)
    }

    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        let timer = clock::enter(Phase::Setup);
        let time_step = operator.time_step().filter(|_| mode == Mode::Light || !self.affords_heavy);
        match (&self.stage, time_step) {
            (Stage::Unbuilt, Some(_)) => self.stage = Stage::Light(Box::new(self.stages.light())),
            (Stage::Unbuilt | Stage::Light(_), None) => {
                self.stage = Stage::Unbuilt;
                Vector::release_spares();
                self.stage = Stage::Heavy(self.stages.heavy());
            }
            _ => {}
        }
        drop(timer);
        match (&mut self.stage, time_step) {
            (Stage::Light(light), Some(operator)) => light.rebuild(operator, mode),
            (Stage::Heavy(heavy), _) => heavy.rebuild(operator, mode),
            _ => {}
        }
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        match &self.stage {
            Stage::Unbuilt => z.fill(0.0),
            Stage::Light(light) => light.apply(r, z),
            Stage::Heavy(heavy) => heavy.apply(r, z),
        }
    }

    fn scaling(&self) -> &[f64] {
        match &self.stage {
            Stage::Unbuilt => &[],
            Stage::Light(light) => light.scaling(),
            Stage::Heavy(heavy) => heavy.scaling(),
        }
    }

    fn cost(&self) -> Cost {
        match &self.stage {
            Stage::Unbuilt => Cost::default(),
            Stage::Light(light) => light.cost(),
            Stage::Heavy(heavy) => heavy.cost(),
        }
    }
}
