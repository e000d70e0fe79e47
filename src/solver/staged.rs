//! The preconditioner in three dimensions, where complete factors are dear. Each stage is made when it is first needed.
//!
//! | Mode | Stage |
//! |---|---|
//! | Light | Block triangular, with the pressure's Laplacian: for short steps |
//! | Fast | Multigrid on the vertices, and then the block triangular one as a smoother: for long steps and steady flow |
//! | Later | Complete factors of subdomains |

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::multigrid::Multigrid;
use super::multilevel::{Multilevel, Transfer};
use super::operator::{Assembled, Cost, Mode, Preconditioner};
use super::triangular::BlockTriangular;
use crate::linalg::{Vector, vector};
use crate::parallel::clock::{self, Phase};

/// The iterations between restarts without complete factors. A longer cycle's vectors would take more memory than all else.
const SHORT_CYCLE: usize = 30;

/// All are collective.
pub trait Stages: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Unless all unknowns are on the vertices.
    fn triangular(&self) -> Option<BlockTriangular>;

    /// Of the pressure, with its factors.
    fn laplacian(&self) -> Multilevel;

    /// If it suits the grid, for a time step or a steady flow. It has a transfer unless all unknowns are on the vertices.
    fn on_vertices(&self, is_step: bool) -> Option<(Multigrid, Option<Box<dyn Transfer>>)>;

    fn complete(&self) -> Box<dyn Preconditioner>;
}

pub struct Staged<S> {
    stages: S,
    triangular: Option<BlockTriangular>,
    on_vertices: Option<(Multigrid, Option<Box<dyn Transfer>>)>,
    complete: Option<Box<dyn Preconditioner>>,
    /// Without the memory for complete factors, the stages before serve in every mode.
    affords_complete: bool,
}

impl<S: Stages> Staged<S> {
    pub fn new(stages: S, affords_complete: bool) -> Self {
        Self { stages, triangular: None, on_vertices: None, complete: None, affords_complete }
    }

    /// Collective. Makes what this mode needs, and drops what it does not.
    fn prepare(&mut self, operator: &dyn Assembled, mode: Mode) {
        let _timer = clock::enter(Phase::Setup);
        let weight = operator.saddle_point().map(|operator| operator.mass_weight());
        let (is_step, may_stay) =
            (weight.is_some_and(|weight| weight > 0.0), mode <= Mode::Fast || !self.affords_complete);
        if self.complete.is_none() && weight.is_some() && may_stay {
            if self.triangular.is_none() && self.on_vertices.is_none() {
                self.triangular = self.stages.triangular();
            }
            if self.on_vertices.is_none() && (mode > Mode::Light || !is_step || self.triangular.is_none()) {
                self.on_vertices = self.stages.on_vertices(is_step);
            }
            match &mut self.triangular {
                Some(triangular) if self.on_vertices.is_some() => return triangular.set_laplacian(None),
                Some(triangular) if is_step && (mode == Mode::Light || !self.affords_complete) => {
                    return if triangular.lacks_laplacian() {
                        triangular.set_laplacian(Some(self.stages.laplacian()))
                    };
                }
                None if self.on_vertices.is_some() => return,
                _ => {}
            }
        }
        if self.complete.is_none() {
            (self.triangular, self.on_vertices) = (None, None);
            Vector::release_spares();
            self.complete = Some(self.stages.complete());
        }
    }

    /// One of the stages that need no other.
    fn alone(&self) -> Option<&dyn Preconditioner> {
        let multigrid = self.on_vertices.as_ref().filter(|(_, transfer)| transfer.is_none());
        self.complete.as_deref().or(multigrid.map(|(multigrid, _)| multigrid as _))
    }
}

impl<S: Stages> Preconditioner for Staged<S> {
    fn is_light(&self) -> bool {
        self.complete.is_none()
    }

    fn longest_cycle(&self) -> Option<usize> {
        self.is_light().then_some(SHORT_CYCLE)
    }

    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        self.prepare(operator, mode);
        self.complete.iter_mut().for_each(|complete| complete.rebuild(operator, mode));
        if let Some((triangular, operator)) = self.triangular.as_mut().zip(operator.saddle_point()) {
            triangular.rebuild(operator, mode);
        }
        if let Some((multigrid, _)) = &mut self.on_vertices {
            operator.on_vertices(&mut |operator| multigrid.rebuild(operator, mode));
        }
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        match (self.alone(), &self.triangular) {
            (Some(alone), _) => alone.apply(r, z),
            (None, Some(triangular)) => triangular.apply(r, z),
            (None, None) => z.fill(0.0),
        }
    }

    fn apply_with(&self, operator: &dyn Assembled, r: &mut [f64], z: &mut [f64]) {
        let Some((multigrid, Some(transfer))) = &self.on_vertices else { return self.apply(r, z) };
        let _timer = clock::enter(Phase::Transfer);
        let ([mut left, mut smooth], coarse) = ([0, 1].map(|_| Vector::scratch(z.len())), transfer.coarse_layout());
        let [mut coarse_r, mut coarse_z] = [0, 1].map(|_| Vector::scratch(coarse.len));
        transfer.restrict(r, &mut coarse_r);
        coarse.constraints.clear(&mut coarse_r);
        multigrid.apply(&mut coarse_r, &mut coarse_z);
        coarse.halo().update(&mut coarse_z);
        transfer.prolong(&coarse_z, &mut smooth);
        operator.multiply(&mut smooth, &mut left);
        vector::combine(&mut left, -1.0, [(1.0, &*r)].into_iter());
        self.apply(&mut left, z);
        vector::add(z, 1.0, &smooth);
    }

    fn scaling(&self) -> &[f64] {
        self.alone()
            .map(Preconditioner::scaling)
            .or(self.triangular.as_ref().map(BlockTriangular::scaling))
            .unwrap_or_default()
    }

    fn cost(&self) -> Cost {
        let light = self
            .triangular
            .iter()
            .map(BlockTriangular::cost)
            .chain(self.on_vertices.iter().map(|(multigrid, _)| multigrid.cost()));
        self.complete.as_ref().map_or_else(|| light.sum(), |complete| complete.cost())
    }
}
