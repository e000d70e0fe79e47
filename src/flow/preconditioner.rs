//! Builds the solver's preconditioner from the grids: a level for each partitioned grid, and the coarsest solver.

use std::sync::Arc;

use rayon::prelude::*;

use super::Discretization;
use crate::fem::{self, Interpolation, Patches, Space, pattern};
use crate::linalg::Vector;
use crate::solver::{Direct, Layout, Level, LowRank, Multilevel, Preconditioner, Smoother, Subdomain, Transfer};

/// Collective. For systems on `finest`, through all the grids below it.
pub fn preconditioner(finest: &Arc<Discretization>) -> Box<dyn Preconditioner> {
    let (mut grid, mut levels, mut direct_level) = (finest, Vec::new(), None);
    while let Some((coarser, transfer)) = &grid.coarser {
        let entries = factor_entries(grid.space.dim, grid.space.unknowns);
        if direct_level.is_none() && grid.space.unknowns <= finest.problem.direct_unknowns {
            direct_level = Some((levels.len(), 1.5 * entries * entries / grid.space.unknowns as f64));
        }
        let transfer = Box::new(LevelTransfer::new(coarser, grid, transfer));
        levels.push(Level { smoother: smoother(grid), transfer });
        grid = coarser;
    }
    let multilevel = Box::new(Multilevel { levels, coarsest: coarsest_solver(grid), direct_level });
    let terms: Vec<_> = finest.resistances.terms().chain(finest.drives.terms()).collect();
    if terms.is_empty() {
        return multilevel;
    }
    Box::new(LowRank::new(&finest.layout, multilevel, terms))
}

/// About the entries in the factors of a whole matrix.
pub fn factor_entries(dim: usize, unknowns: u64) -> f64 {
    let n = unknowns as f64;
    n * if dim == 2 { (14.0 * n.log2() - 65.0).max(40.0) } else { 17.0 * n.cbrt() }
}

/// For the grid that every rank holds whole.
fn coarsest_solver(grid: &Discretization) -> Box<dyn Preconditioner> {
    Box::new(Direct::new(&grid.layout, pattern(&grid.space, &Patches::new(&grid.space))))
}

/// Collective. For the mass matrix of the velocity alone, which needs no coarser grid.
pub fn mass_preconditioner(grid: &Discretization) -> Box<dyn Preconditioner> {
    let (space, patches) = (&grid.space, Patches::new(&grid.space));
    let whole = || vec![Subdomain { rows: (0..space.len() as u32).collect(), core: 0..space.len() }];
    let mut subdomains = if grid.coarser.is_some() { subdomains(space, &patches) } else { whole() };
    subdomains
        .iter_mut()
        .for_each(|Subdomain { rows, .. }| rows.retain(|&row| !grid.layout.is_multiplier(row as usize)));
    Box::new(Smoother::new(&grid.layout, pattern(space, &patches), subdomains))
}

/// Collective.
fn smoother(Discretization { space, layout, .. }: &Discretization) -> Smoother {
    let patches = Patches::new(space);
    Smoother::new(layout, pattern(space, &patches), subdomains(space, &patches))
}

/// One for each cluster of cells.
fn subdomains(space: &Space, patches: &Patches) -> Vec<Subdomain> {
    let clusters = space.cluster_dofs.par_iter().enumerate();
    clusters.map(|(cluster, core)| Subdomain { rows: patches.block(space, cluster), core: core.clone() }).collect()
}

/// Restricts from all nodes, but prolongs only onto those at which the smoother reads its guess.
struct LevelTransfer {
    coarse: Arc<Discretization>,
    fine: Arc<Discretization>,
    whole: Arc<fem::Transfer>,
    prolongation: Interpolation,
    /// By a node's first entry: whether `prolongation` covers it.
    is_required: Vec<bool>,
}

impl LevelTransfer {
    fn new(coarse: &Arc<Discretization>, fine: &Arc<Discretization>, whole: &Arc<fem::Transfer>) -> Self {
        let (prolongation, is_required) = (Interpolation::default(), vec![false; fine.space.len()]);
        Self { coarse: coarse.clone(), fine: fine.clone(), whole: whole.clone(), prolongation, is_required }
    }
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
