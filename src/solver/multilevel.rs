//! Multiplicative multilevel Schwarz, which is a V-cycle with post-smoothing only. The residual is restricted to the
//! coarsest level and solved for there. On the way back up, each level's subdomains solve in turn, starting from the
//! prolonged result.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::gathered::Gathered;
use super::layout::Layout;
use super::operator::{Assembled, Cost, Mode, Preconditioner};
use super::smoother::Smoother;
use crate::linalg::Vector;
use crate::parallel::clock::{self, Phase};

/// Between a level and the next coarser one. `restrict`, `prolong` and `require` are collective.
pub trait Transfer: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn coarse_layout(&self) -> &Layout;

    /// coarse = P^T r, from the owned entries of `r` onto the owned entries of `coarse`.
    fn restrict(&self, r: &[f64], coarse: &mut [f64]);

    /// x = P coarse, on at least the entries that have been required, ghosts included. `coarse` has current ghosts, and
    /// `x` starts at zero.
    fn prolong(&self, coarse: &[f64], x: &mut [f64]);

    /// Registers the entries that the smoother reads, which are positive in `marks`. `prolong` may skip all others, which spares most of its work.
    fn require(&mut self, marks: Vector);

    /// The bytes of indices and weights that one restriction and one prolongation read.
    fn bytes(&self) -> usize;
}

pub struct Level {
    pub smoother: Smoother,
    /// To the next level, or after the last to the coarsest solver.
    pub transfer: Box<dyn Transfer>,
}

pub struct Multilevel {
    /// Finest first. Level k gets the operator that has been `coarsened` k times.
    pub levels: Vec<Level>,
    pub coarsest: Box<dyn Preconditioner>,
    /// The level that becomes the coarsest in the direct mode, if every rank has the memory to factor one, and about
    /// the multiplications that this takes.
    pub direct_level: Option<(usize, f64)>,
}

impl Multilevel {
    /// Rebuilds this level, whose operator is given, and all coarser ones.
    fn rebuild_from(&mut self, index: usize, operator: &dyn Assembled, mode: Mode) {
        let Some(Level { smoother, transfer }) = self.levels.get_mut(index) else {
            return self.coarsest.rebuild(operator, mode);
        };
        smoother.factor(operator, mode.assembly(), mode.storage());
        if mode != Mode::Fast {
            smoother.order_downstream();
        }
        transfer.require(smoother.guess_entries());
        self.rebuild_from(index + 1, &*operator.coarsened(), mode);
    }

    fn cycle(&self, index: usize, r: &mut [f64], z: &mut [f64]) {
        let Some(Level { smoother, transfer }) = self.levels.get(index) else {
            return self.coarsest.apply(r, z);
        };
        let _timer = clock::enter(Phase::Transfer);
        let (layout, coarse) = (&smoother.layout, transfer.coarse_layout());
        let (mut r_coarse, mut z_coarse) = (Vector::scratch(coarse.len), Vector::scratch(coarse.len));
        // Only the smoother needs the ghosts of r, so they travel during the restriction.
        let exchange = layout.halo().begin_among_owners(r);
        transfer.restrict(r, &mut r_coarse);
        exchange.end(r);
        coarse.constraints.clear(&mut r_coarse);

        self.cycle(index + 1, &mut r_coarse, &mut z_coarse);

        coarse.halo().update(&mut z_coarse);
        let mut guess = Vector::zeros(layout.len);
        transfer.prolong(&z_coarse, &mut guess);
        layout.constraints.clear_nodes(&mut guess);

        let _timer = clock::enter(Phase::Schwarz);
        smoother.sweep(r, Some(&guess), z);
    }
}

impl Preconditioner for Multilevel {
    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode) {
        let _timer = clock::enter(Phase::Factor);
        if let Some((index, _)) = self.direct_level.take_if(|_| mode == Mode::Direct) {
            self.levels.truncate(index + 1);
            let (layout, pattern) = self.levels.remove(index).smoother.into_pattern();
            self.coarsest = Box::new(Gathered::new(&layout, pattern));
        }
        self.rebuild_from(0, operator, mode);
    }

    fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        self.cycle(0, r, z);
    }

    fn scaling(&self) -> &[f64] {
        self.levels.first().map_or_else(|| self.coarsest.scaling(), |finest| finest.smoother.scaling())
    }

    fn cost(&self) -> Cost {
        let of = |Level { smoother, transfer }: &Level| {
            // The residual, the guess and the result together make four passes over a vector.
            let streams = transfer.bytes() + 4 * size_of::<f64>() * smoother.layout.ownership.owned;
            Cost { bytes: smoother.cost().bytes + streams as f64, ..smoother.cost() }
        };
        let direct_multiplications = self.direct_level.map_or(0.0, |(_, multiplications)| multiplications);
        Cost { direct_multiplications, ..self.levels.iter().map(of).chain([self.coarsest.cost()]).sum() }
    }
}
