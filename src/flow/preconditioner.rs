//! Multilevel Schwarz: a direct solve on the replicated coarse grid, then on each finer grid in turn a correction by
//! factored, overlapping blocks.

use std::sync::Arc;

use rayon::prelude::*;

use super::ladder::Rung;
use super::{Discrete, Form, streamline};
use crate::fem::{Interpolation, Patches, Space, pattern};
use crate::linalg::{Block, Schwarz, Sparse, Vector};
use crate::parallel::clock::{self, Phase};

#[derive(Clone, Copy, Default)]
pub struct Factoring {
    /// Adds streamline diffusion where the grid is too coarse for the convection.
    steadied: bool,
    /// Keeps the factors in half precision, which is enough for most blocks but not for a whole grid.
    compact: bool,
}

/// The factors of one grid's matrix.
pub struct Level {
    discrete: Arc<Discrete>,
    matrix: Sparse,
    /// Which entries take no part.
    excluded: Vec<bool>,
    pub schwarz: Schwarz,
}

impl Level {
    /// One block with every unknown of a grid that this rank holds whole.
    pub fn direct(discrete: &Arc<Discrete>, with_pressure: bool) -> Self {
        let space = &discrete.space;
        let mut excluded = discrete.constraints.fixed_mask(space.len());
        let pressures = space.nodes.iter().filter(|node| !space.is_velocity(node));
        let dropped = if with_pressure { usize::from(discrete.mean.is_some()) } else { usize::MAX };
        pressures.take(dropped).for_each(|node| excluded[node.dof as usize] = true);
        let matrix = pattern(space, &Patches::new(space));
        let rows: Vec<u32> = (0..space.len() as u32).filter(|&row| !excluded[row as usize]).collect();
        let schwarz = Schwarz::new(space.len(), vec![Block::new(&matrix, &rows, 0..space.len())]);
        Self { discrete: discrete.clone(), matrix, excluded, schwarz }
    }

    /// Collective. A block for each cluster of cells.
    fn overlapping(discrete: &Arc<Discrete>) -> Self {
        let space = &discrete.space;
        let (patches, excluded) = (Patches::new(space), discrete.constraints.fixed_mask(space.len()));
        let matrix = pattern(space, &patches);
        let mut is_pressure = vec![false; space.len()];
        space.nodes.iter().for_each(|node| is_pressure[node.dof as usize] = !space.is_velocity(node));
        let pressures = space.comm().sum_of(is_pressure[..space.owned()].iter().filter(|&&is| is).count() as f64);
        let block = |(cluster, core): (usize, &std::ops::Range<usize>)| {
            let mut rows = patches.block(space, cluster);
            rows.retain(|&row| !excluded[row as usize]);
            // A block that covers a whole enclosed flow must pin the constant.
            let mut held = (0..rows.len()).filter(|&i| is_pressure[rows[i] as usize]);
            if discrete.mean.is_some()
                && held.clone().count() == pressures as usize
                && let Some(first) = held.next()
            {
                rows.remove(first);
            }
            Block::new(&matrix, &rows, core.clone())
        };
        let schwarz = Schwarz::new(space.len(), space.cluster_dofs.par_iter().enumerate().map(block).collect());
        Self { discrete: discrete.clone(), matrix, excluded, schwarz }
    }

    /// Collective.
    pub fn factor(&mut self, form: &Form, w: Option<&[f64]>, Factoring { steadied, compact }: Factoring) {
        let diffusion = w.filter(|_| steadied).and_then(|w| streamline::weighted(&self.discrete, form, w));
        self.discrete.assemble(form, w, diffusion.as_deref(), &mut self.matrix);
        self.equilibrate();
        self.schwarz.factor(&self.matrix, compact);
    }

    /// Scales the velocity block, and the Schur complement of its diagonal, to entries of size one. The scaled residual
    /// then means the same in any units and on any cell size.
    fn equilibrate(&mut self) {
        let (space, scale) = (&self.discrete.space, &mut self.schwarz.scale);
        let entries = |rows: std::ops::Range<usize>| {
            let starts = self.matrix.indptr();
            let range = starts.outer_inds_sz(rows.start).start..starts.outer_inds_sz(rows.end - 1).end;
            let (columns, values) = (&self.matrix.indices()[range.clone()], &self.matrix.data()[range]);
            columns.iter().zip(values).map(|(&column, &value)| (column as usize, f64::from(value)))
        };
        let (velocities, pressures) = (true, false);
        let nodes = |wanted: bool| {
            space.nodes.iter().filter(move |node| space.is_velocity(node) == wanted).map(|node| node.dof as usize)
        };
        scale.fill(1.0);
        nodes(pressures).for_each(|dof| scale[dof] = 0.0);
        let counts = Vector::copy_of(scale);
        for dof in nodes(velocities) {
            let sizes = entries(dof..dof + space.dim).map(|(column, value)| (counts[column] * value).abs().to_bits());
            // Sizes are in the order of their bits, which compare faster.
            let largest = f64::from_bits(sizes.max().unwrap_or(0)).max(f64::MIN_POSITIVE);
            scale[dof..dof + space.dim].fill(largest.sqrt().recip());
        }
        for dof in nodes(pressures) {
            let [free, all] = entries(dof..dof + 1).fold([0.0; 2], |[free, all], (column, value)| {
                let square = (value * scale[column]).powi(2);
                [free + f64::from(!self.excluded[column]) * square, all + square]
            });
            // A pressure whose velocities are all given has only round-off in its free columns.
            scale[dof] = free.max(1e-4 * all).max(f64::MIN_POSITIVE).sqrt().recip();
        }
    }
}

/// A partitioned level.
struct Upper {
    rung: Rung,
    level: Level,
    /// From the level below onto the nodes at which the blocks read their guess, and the first entries of those nodes.
    onto_rims: Interpolation,
    rims: Vec<bool>,
}

impl Upper {
    /// Collective.
    fn new(rung: &Rung) -> Self {
        let (level, rims) = (Level::overlapping(&rung.discrete), vec![false; rung.discrete.space.len()]);
        Self { rung: rung.clone(), level, onto_rims: Interpolation::default(), rims }
    }

    /// Collective. Extends `onto_rims` to all that the present factors read.
    fn find_rims(&mut self, lower: &Space) {
        let space = &self.rung.discrete.space;
        let mut readers = Vector::zeros(space.len());
        self.level.schwarz.guessed().for_each(|entry| readers[entry] = 1.0);
        // From a replicated grid a rank can fill its own ghosts. Otherwise their owners must.
        let nodes = if lower.comm().size() == 1 {
            &space.nodes[..]
        } else {
            space.ownership.halo.accumulate(&mut readers);
            space.owned_nodes()
        };
        let mut has_grown = false;
        for node in nodes {
            if readers[node.dof as usize..][..space.width(node.local.into())].iter().any(|&count| count > 0.0) {
                has_grown |= !std::mem::replace(&mut self.rims[node.dof as usize], true);
            }
        }
        if has_grown {
            self.onto_rims = Interpolation::new(lower, space, nodes.iter().filter(|node| self.rims[node.dof as usize]));
        }
    }
}

pub struct Preconditioner {
    coarse: Level,
    upper: Vec<Upper>,
    /// The form of the present factors.
    pub form: Option<Form>,
    /// For hard systems: later factors keep every digit, and the finest level is steadied too.
    pub careful: bool,
}

impl Preconditioner {
    /// Collective. With no rungs it is a direct solve.
    pub fn new(coarse: &Arc<Discrete>, rungs: &[Rung]) -> Self {
        Self {
            coarse: Level::direct(coarse, true),
            upper: rungs.iter().map(Upper::new).collect(),
            form: None,
            careful: false,
        }
    }

    /// The level with `count` rungs at or below it.
    fn level(&self, count: usize) -> &Level {
        count.checked_sub(1).map_or(&self.coarse, |index| &self.upper[index].level)
    }

    pub fn finest(&self) -> &Level {
        self.level(self.upper.len())
    }

    /// Collective. Assembles and factors every level for a linear form about `w`.
    pub fn factor(&mut self, form: &Form, w: &[f64]) {
        let _timer = clock::enter(Phase::Factor);
        let mut w = Vector::copy_of(w);
        for index in (0..self.upper.len()).rev() {
            let lower = self.level(index).discrete.clone();
            let (lower, rung) = (&lower.space, &self.upper[index].rung);
            let mut below = Vector::stale(lower.len());
            rung.transfer.inject(&rung.discrete.space, &w, &mut below);
            rung.sum_shares(lower, &mut below);
            lower.ownership.halo.update(&mut below);
            let steadied = index + 1 < self.upper.len() || self.careful;
            self.upper[index].level.factor(form, Some(&w), Factoring { steadied, compact: !self.careful });
            self.upper[index].find_rims(lower);
            w = below;
        }
        let _timer = clock::enter(Phase::Coarse);
        let is_below = self.finest().discrete.space.mesh.subdivide > 1;
        self.coarse.factor(form, Some(&w), Factoring { steadied: is_below, compact: false });
        self.form = Some(*form);
    }

    /// Collective. z = roughly the inverse of the factored matrix, applied to r, whose ghosts are overwritten.
    pub fn apply(&self, r: &mut [f64], z: &mut [f64]) {
        self.climb(self.upper.len(), r, z);
    }

    fn climb(&self, count: usize, r: &mut [f64], z: &mut [f64]) {
        let Level { discrete, schwarz, .. } = self.level(count);
        let Some(Upper { rung, onto_rims, .. }) = count.checked_sub(1).map(|index| &self.upper[index]) else {
            let _timer = clock::enter(Phase::Coarse);
            schwarz.solve(r, None, z);
            return discrete.constraints.clear(z);
        };
        let _timer = clock::enter(Phase::Transfer);
        let (lower, halo) = (&self.level(count - 1).discrete, &discrete.space.ownership.halo);
        let (mut r_below, mut z_below) = (Vector::stale(lower.space.len()), Vector::stale(lower.space.len()));
        let exchange = halo.begin(r);
        rung.transfer.restrict(&lower.space, r, &mut r_below);
        exchange.end(r);
        rung.sum_shares(&lower.space, &mut r_below);
        lower.constraints.clear(&mut r_below);
        self.climb(count - 1, &mut r_below, &mut z_below);
        lower.space.ownership.halo.update(&mut z_below);
        let mut guess = Vector::zeros(discrete.space.len());
        onto_rims.apply(&lower.space, &z_below, &mut guess);
        discrete.constraints.clear(&mut guess);
        if lower.space.comm().size() > 1 {
            halo.update(&mut guess);
        }

        let _timer = clock::enter(Phase::Schwarz);
        // What an intermediate grid leaves at its blocks' seams is too wide for the blocks above, so it goes twice.
        if count < self.upper.len() {
            schwarz.solve(r, Some(&guess), z);
            guess = Vector::copy_of(z);
            discrete.constraints.clear(&mut guess);
            halo.update(&mut guess);
        }
        schwarz.solve(r, Some(&guess), z);
        discrete.constraints.clear(z);
    }

    /// The multiplications in factoring every level, and the bytes that one application moves.
    pub fn costs(&self) -> (f64, f64) {
        let levels = (0..=self.upper.len()).map(|count| self.level(count));
        // On each rung: the transfers down and up, and four passes over a vector. Intermediate blocks are read twice.
        let rungs = self.upper.iter().map(|Upper { rung, onto_rims, .. }| {
            rung.transfer.bytes() + onto_rims.bytes() + 4 * 8 * rung.discrete.space.owned()
        });
        let again = self.upper.iter().rev().skip(1).map(|upper| &upper.level);
        let bytes = levels.clone().chain(again).map(|level| level.schwarz.bytes()).chain(rungs).sum::<usize>();
        (levels.map(|level| level.schwarz.work()).sum(), bytes as f64)
    }
}
