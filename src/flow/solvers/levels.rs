//! The levels of a multilevel preconditioner, on any list of spaces.

use std::sync::Arc;

use rayon::prelude::*;

use crate::fem::{self, Interpolation, Patches, Space, pattern};
use crate::linalg::Vector;
use crate::solver::{Direct, Layout, Level, Multilevel, Smoother, Subdomain, Transfer};

/// A space, with the solver's view of it.
#[derive(Clone)]
pub struct LevelSpace {
    pub space: Arc<Space>,
    pub layout: Arc<Layout>,
}

/// Collective. On these spaces from the finest down, of which every rank holds the last whole, with a transfer between each two.
pub fn multilevel(spaces: &[LevelSpace], transfers: Vec<Arc<fem::Transfer>>) -> Multilevel {
    let level = |(pair, whole): (&[LevelSpace], Arc<fem::Transfer>)| {
        whole.prepare(&pair[1].space, &pair[0].space);
        let (LevelSpace { space, layout }, patches) = (&pair[0], Patches::new(&pair[0].space));
        let smoother = Smoother::new(layout, pattern(space, &patches), subdomains(space, &patches));
        let (coarse, fine, is_required) = (pair[1].clone(), pair[0].clone(), vec![false; space.len()]);
        let transfer = LevelTransfer { coarse, fine, whole, prolongation: Interpolation::default(), is_required };
        Level { smoother, transfer: Box::new(transfer) }
    };
    let LevelSpace { space, layout } = &spaces[spaces.len() - 1];
    Multilevel {
        levels: spaces.windows(2).zip(transfers).map(level).collect(),
        coarsest: Box::new(Direct::new(layout, pattern(space, &Patches::new(space)))),
        direct_level: None,
    }
}

/// One for each cluster of cells.
pub fn subdomains(space: &Space, patches: &Patches) -> Vec<Subdomain> {
    let clusters = space.cluster_dofs.par_iter().enumerate();
    clusters.map(|(cluster, core)| Subdomain { rows: patches.block(space, cluster), core: core.clone() }).collect()
}

/// Restricts from all nodes, but prolongs only onto those at which the smoother reads its guess.
struct LevelTransfer {
    coarse: LevelSpace,
    fine: LevelSpace,
    whole: Arc<fem::Transfer>,
    prolongation: Interpolation,
    /// By a node's first entry: whether `prolongation` covers it.
    is_required: Vec<bool>,
}

impl Transfer for LevelTransfer {
    fn coarse_layout(&self) -> &Layout {
        &self.coarse.layout
    }

    fn restrict(&self, r: &[f64], coarse: &mut [f64]) {
        self.whole.restrict(&self.coarse.space, &self.fine.space, r, coarse);
    }

    fn prolong(&self, coarse: &[f64], x: &mut [f64]) {
        self.whole.prolong_partly(&self.coarse.space, &self.fine.space, &self.prolongation, coarse, x);
    }

    fn require(&mut self, mut readers: Vector) {
        let (coarse, fine) = (&self.coarse.space, &self.fine.space);

        let nodes = if self.whole.reaches_ghosts(coarse) {
            &fine.nodes[..]
        } else {
            fine.ownership.halo.accumulate(&mut readers);
            fine.owned_nodes()
        };
        let mut has_grown = false;
        for node in nodes {
            if readers[node.dof as usize..][..fine.width(node.local.into())].iter().any(|&count| count > 0.0) {
                has_grown |= !std::mem::replace(&mut self.is_required[node.dof as usize], true);
            }
        }
        if has_grown {
            self.prolongation = self.whole.rows_for(coarse, fine, &self.is_required);
        }
    }

    fn bytes(&self) -> usize {
        self.whole.bytes() + self.prolongation.bytes()
    }
}
