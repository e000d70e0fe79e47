//! Builds the solver's preconditioners from the grids.

use std::sync::Arc;

use super::levels::{LevelSpace, multilevel, subdomains};
use super::{aggregates, light};
use crate::fem::{Patches, pattern};
use crate::flow::Discretization;
use crate::solver::{
    BlockTriangular, LowRank, Multigrid, Multilevel, Preconditioner, Smoother, Staged, Stages, Subdomain, Transfer,
};

/// Collective. For systems on `finest`, through all the grids below it.
pub fn preconditioner(finest: &Arc<Discretization>) -> Box<dyn Preconditioner> {
    let stages = GridStages(finest.clone());
    let inner = match light::starts_light(finest.space.dim, finest.space.unknowns) {
        true => Box::new(Staged::new(stages, finest.problem.affordable.subdomain_factors)),
        false => stages.complete(),
    };
    let terms: Vec<_> = finest.resistances.terms().chain(finest.drives.terms()).collect();
    if terms.is_empty() {
        return inner;
    }
    Box::new(LowRank::new(&finest.layout, inner, terms))
}

struct GridStages(Arc<Discretization>);

impl Stages for GridStages {
    fn triangular(&self) -> Option<BlockTriangular> {
        self.0.equal_order.is_none().then(|| light::block_triangular(&self.0))
    }

    fn laplacian(&self) -> Multilevel {
        light::laplacian(&self.0)
    }

    /// A grid that is small enough to be the coarsest is better solved directly.
    fn on_vertices(&self, is_step: bool) -> Option<(Multigrid, Option<Box<dyn Transfer>>)> {
        let is_small = self.0.space.unknowns <= aggregates::FEW_UNKNOWNS && self.0.equal_order.is_none();
        let factors_win = is_step && is_small && self.0.problem.affordable.subdomain_factors;
        if factors_win || self.0.coarser.is_none() || !aggregates::multigrid_suits(&self.0.space) {
            return None;
        }
        Some(match self.0.vertices() {
            Some((grid, links)) => (aggregates::multigrid(grid)?, Some(Box::new(links.clone()))),
            None => (aggregates::multigrid(&self.0)?, None),
        })
    }

    fn complete(&self) -> Box<dyn Preconditioner> {
        let grids = self.0.downwards();
        let spaces = grids.clone().map(|grid| LevelSpace { space: grid.space.clone(), layout: grid.layout.clone() });
        let spaces: Vec<_> = spaces.collect();
        let mut multilevel = multilevel(&spaces, grids.filter_map(|grid| grid.transfer().cloned()).collect());
        let unknowns = spaces[..spaces.len() - 1].iter().map(|level| level.space.unknowns);
        let direct = unknowns.enumerate().find(|&(_, unknowns)| unknowns <= self.0.problem.affordable.direct_unknowns);
        multilevel.direct_level =
            direct.map(|(level, n)| (level, 1.5 * factor_entries(self.0.space.dim, n).powi(2) / n as f64));
        Box::new(multilevel)
    }
}

/// About the entries in the factors of a whole matrix.
pub fn factor_entries(dim: usize, unknowns: u64) -> f64 {
    let n = unknowns as f64;
    n * if dim == 2 { (14.0 * n.log2() - 65.0).max(40.0) } else { 17.0 * n.cbrt() }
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
