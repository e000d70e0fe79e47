//! Builds the block triangular preconditioner: the velocity's subdomains, and the pressure's Laplacian on every grid.

use std::sync::Arc;

use rayon::prelude::*;

use super::levels::{LevelSpace, multilevel};
use crate::fem::{CellValues, MatrixRows, Patches, Quantity, Space, Transfer, pattern, quadrature};
use crate::flow::Discretization;
use crate::flow::boundary::facets::nodes_on;
use crate::linalg::{NodeRows, Sparse};
use crate::mesh::fine::lattice;
use crate::mesh::geometry::dot;
use crate::solver::{
    Assembled, Assembly, BlockTriangular, Constraints, DiagonalBlock, Layout, Mode, Multilevel, Part, Preconditioner,
    Schur, Unknown,
};

/// Up to so many unknowns, complete factors are cheap.
const FEWEST_UNKNOWNS: u64 = 1500;
/// A thread's subdomain has at least so many nodes, or its overlap would outweigh it.
const FEWEST_NODES: usize = 2000;

/// Whether a grid's time steps start with it. In two dimensions complete factors have so little fill that they do as well.
pub fn starts_light(dim: usize, unknowns: u64) -> bool {
    dim == 3 && unknowns > FEWEST_UNKNOWNS
}

/// Collective.
pub fn block_triangular(finest: &Discretization) -> BlockTriangular {
    let LevelSpace { space, layout } = &pressure_level(finest);
    let mass = (space.pressure.degree() > 1).then(|| mass_matrix(space));
    let schur = Schur::new(finest.space.pressure_dofs().map(|dof| dof as u32).collect(), layout, mass.as_ref());
    let fields = (0..finest.space.groups.len()).map(|field| field_block(finest, Quantity::Transported(field)));
    BlockTriangular::new(&finest.layout, parts(finest, space), schur, fields.collect())
}

/// Collective.
pub fn laplacian(finest: &Discretization) -> Multilevel {
    let levels: Vec<_> = finest.downwards().map(pressure_level).collect();
    let transfers = levels.windows(2).map(|pair| Arc::new(Transfer::new(&pair[1].space, &pair[0].space)));
    let mut laplacian = multilevel(&levels, transfers.collect());
    laplacian.rebuild(&Laplacian(&levels), Mode::Fast);
    laplacian
}

fn field_block(Discretization { space, layout, .. }: &Discretization, field: Quantity) -> DiagonalBlock {
    let (own, is_fixed) = (space.subspace(field), layout.constraints.fixed_mask(space.len()));
    let entries: Vec<u32> = space.dofs(field).map(|dof| dof as u32).collect();
    let is_solved = entries.iter().map(|&dof| !is_fixed[dof as usize] && space.is_surrounded(dof)).collect();
    DiagonalBlock::new(entries, is_solved, pattern(&own, &Patches::new(&own)))
}

/// The pressure alone, which is zero on the outlets.
fn pressure_level(grid: &Discretization) -> LevelSpace {
    let (space, problem) = (grid.space.subspace(Quantity::Pressure), &grid.problem);
    let outlets = problem.outlets();
    let open =
        nodes_on(&space, Quantity::Pressure, outlets.flat_map(|part| part.facets.iter().map(|&facet| (facet, ()))));
    let layout = Layout {
        ownership: space.ownership.clone(),
        len: space.len(),
        unknowns: vec![Unknown::Primal; space.len()],
        constraints: Constraints {
            width: 1,
            fixed: open.map(|(node, _)| node.dof).collect(),
            ..Constraints::default()
        },
        has_null_space: problem.is_enclosed(),
    };
    LevelSpace { space: space.into(), layout: layout.into() }
}

/// (grad p, grad q) on the first of these spaces.
struct Laplacian<'a>(&'a [LevelSpace]);

impl Assembled for Laplacian<'_> {
    fn assemble(&self, _: Assembly, matrix: &mut Sparse) {
        let space = &*self.0[0].space;
        let values = CellValues::new(space, quadrature::simplex(space.dim, 2 * space.pressure.degree() - 2));
        let (nodes, mut slopes) = (space.pressure.len(), Vec::new());
        matrix.data_mut().fill(0.0);
        MatrixRows::edit(matrix, |mut rows| {
            for cell in 0..space.mesh.cells.len() {
                slopes.clear();
                for point in values.points(space, cell) {
                    slopes.extend(point.pressure_shapes.iter().map(|shape| (point.weight, point.gradient(shape))));
                }
                rows.add_cell(space, cell, |i, j| slopes.chunks(nodes).map(|at| at[i].0 * dot(at[i].1, at[j].1)).sum());
            }
        });
    }

    fn coarsened(&self) -> Box<dyn Assembled + '_> {
        Box::new(Laplacian(&self.0[1..]))
    }
}

/// (p, q), as if the cells were straight, and with no diagonal in the rows that lack a cell.
fn mass_matrix(space: &Space) -> Sparse {
    let rule = quadrature::simplex(space.dim, 2 * space.pressure.degree());
    let shapes: Vec<Vec<f64>> =
        rule.iter().map(|(l, _)| space.pressure.shapes(l).map(|shape| shape[0]).collect()).collect();
    let entry = |i: usize, j: usize| rule.iter().zip(&shapes).map(|((_, weight), at)| weight * at[i] * at[j]).sum();
    let reference = nalgebra::DMatrix::<f64>::from_fn(space.pressure.len(), space.pressure.len(), entry);
    let (centre, mut matrix) =
        (CellValues::at(space, [lattice::centroid(space.dim)]), pattern(space, &Patches::new(space)));
    MatrixRows::edit(&mut matrix, |mut rows| {
        for cell in 0..space.mesh.cells.len() {
            let volume: f64 = centre.points(space, cell).map(|point| point.weight).sum();
            let is_whole = |i: usize| space.is_surrounded(space.cell_dofs(cell)[i]);
            rows.add_cell(space, cell, |i, j| if i != j || is_whole(i) { volume * reference[(i, j)] } else { 0.0 });
        }
    });
    matrix
}

/// One for each thread: a run of the owned nodes, and their neighbours.
fn parts(grid: &Discretization, pressures: &Space) -> Vec<Part> {
    let (space, patches) = (&*grid.space, Patches::new(&grid.space));
    let cells = |node: u32| patches.cells_at(node).iter().map(|&cell| cell as usize);
    let velocities = |node: u32| cells(node).flat_map(|cell| space.split_dofs(cell).0.iter().copied());
    let owned: Vec<u32> =
        space.owned_nodes().iter().filter(|node| space.is_velocity(node)).map(|node| node.dof).collect();
    let count = rayon::current_num_threads().min(owned.len().div_ceil(FEWEST_NODES));
    let first = |part: usize| owned.len() * part / count;
    let start =
        |part: usize| if part == 0 { 0 } else { owned.get(first(part)).map_or(space.owned(), |&dof| dof as usize) };
    let part = |part: usize| {
        let (core, mut nodes) = (start(part)..start(part + 1), owned[first(part)..first(part + 1)].to_vec());
        let is_inside = |node: &u32| core.contains(&(*node as usize));
        let around = (0..space.mesh.cells.len())
            .map(|cell| space.split_dofs(cell).0)
            .filter(|nodes| nodes.iter().any(is_inside));
        nodes.extend(around.flatten().filter(|node| !is_inside(node) && space.is_surrounded(**node)));
        // Backwards, a node comes when its last cell does, so those with few neighbours are first and leave the least fill.
        nodes.sort_unstable_by(|a, b| b.cmp(a));
        nodes.dedup();
        let neighbours =
            |node| (velocities(node), cells(node).flat_map(|cell| pressures.cell_dofs(cell).iter().copied()));
        Part::new(NodeRows::new([space.len(), pressures.len()], nodes, neighbours), core, &grid.layout.constraints)
    };
    (0..count).into_par_iter().map(part).collect()
}
