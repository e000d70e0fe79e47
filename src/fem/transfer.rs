//! Moving fields and residuals between two subdivisions of one coarse mesh.
//!
//! Both directions interpolate in the coarse cells' reference coordinates, which is exact when the spaces nest.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Node, Space};
use crate::linalg::simd::{Simd, WithSimd, dispatch};
use crate::linalg::threads::for_runs;
use crate::linalg::{Vector, vector};
use crate::mesh::fine::{Child, lattice};

/// The rows in one task of a thread.
const TASK: usize = 2048;
/// The nodes of the largest element, the quintic tetrahedron.
const MAX_NODES: usize = 56;

/// The nodes of a cell that a restriction sums side by side.
const GROUP: usize = 8;

/// A target node's first entry, the source cell that holds it, and where its weights start.
#[derive(Clone, Copy)]
struct Row {
    dof: u32,
    cell: u32,
    weights: u32,
}

/// Rows in tasks for threads. Each task has the entries from its start up to the next one's, sorted by source cell so
/// that a cell's values are fetched once.
#[derive(Default)]
struct Rows {
    tasks: Vec<(usize, Vec<Row>)>,
}

impl Rows {
    /// From rows in the order of their entries.
    fn new(rows: &[Row]) -> Self {
        let task = |rows: &[Row]| {
            let mut sorted = rows.to_vec();
            sorted.sort_by_key(|row| row.cell);
            (rows[0].dof as usize, sorted)
        };
        Self { tasks: rows.chunks(TASK).map(task).collect() }
    }

    /// One of `shares` equal shares of the tasks.
    fn share(&self, share: usize, shares: usize) -> impl Iterator<Item = &[Row]> {
        self.tasks[self.tasks.len() * share / shares..self.tasks.len() * (share + 1) / shares]
            .iter()
            .map(|(_, rows)| &rows[..])
    }
}

/// Evaluates fields of one space at nodes of another. Nodes in like places share their weights.
#[derive(Default)]
pub struct Interpolation {
    velocity: Rows,
    pressure: Rows,
    weights: Vec<f64>,
}

impl Interpolation {
    /// Leaves out the nodes that lie in no owned cell of `source`.
    pub fn new<'a>(source: &Space, target: &Space, nodes: impl IntoIterator<Item = &'a Node>) -> Self {
        let (dim, n) = (source.dim, source.mesh.subdivide);
        let cells: FxHashMap<Child, u32> = source.mesh.cells[..source.mesh.owned].iter().copied().zip(0..).collect();
        let (mut velocity, mut pressure, mut table) = (Vec::new(), Vec::new(), Vec::new());
        let mut known = FxHashMap::default();
        for node in nodes {
            let Child { parent, .. } = target.mesh.cells[node.cell as usize];
            let l = lattice::barycentric(&target.coarse_site(node).1);
            let index = lattice::locate(dim, n, &just_inside(target, node, &l));
            let Some(&cell) = cells.get(&Child { parent, index }) else { continue };
            let l = lattice::to_child(dim, n, &lattice::corners(dim, n, index), &l);
            let is_velocity = target.is_velocity(node);
            let (basis, rows) =
                if is_velocity { (&source.velocity, &mut velocity) } else { (&source.pressure, &mut pressure) };
            let weights = *known.entry((is_velocity, l.map(|l| (l * 1e10).round() as i64))).or_insert_with(|| {
                table.extend(basis.shapes(&l).map(|shape| shape[0]));
                (table.len() - basis.len()) as u32
            });
            rows.push(Row { dof: node.dof, cell, weights });
        }
        table.extend([0.0; GROUP]);
        Self { velocity: Rows::new(&velocity), pressure: Rows::new(&pressure), weights: table }
    }

    /// Sets the target's entries that have a row.
    pub fn apply(&self, source: &Space, x: &[f64], y: &mut [f64]) {
        match source.dim {
            2 => self.evaluate::<2>(&self.velocity, |cell| source.split_dofs(cell).0, x, y),
            _ => self.evaluate::<3>(&self.velocity, |cell| source.split_dofs(cell).0, x, y),
        }
        self.evaluate::<1>(&self.pressure, |cell| source.split_dofs(cell).1, x, y);
    }

    fn evaluate<'a, const WIDTH: usize>(
        &self,
        rows: &Rows,
        dofs: impl Fn(usize) -> &'a [u32] + Sync,
        x: &[f64],
        y: &mut [f64],
    ) {
        let work = |tasks: &[(usize, Vec<Row>)], y: &mut [f64], offset: usize| {
            let mut cell = [[0.0; WIDTH]; MAX_NODES];
            for run in tasks.iter().flat_map(|(_, rows)| rows.chunk_by(|a, b| a.cell == b.cell)) {
                with_length(
                    dofs(run[0].cell as usize),
                    #[inline(always)]
                    |dofs| {
                        let cell = &mut cell[..dofs.len()];
                        cell.iter_mut()
                            .zip(dofs)
                            .for_each(|(node, &dof)| node.copy_from_slice(&x[dof as usize..][..WIDTH]));
                        for row in run {
                            let mut sum = [0.0; WIDTH];
                            for (node, weight) in cell.iter().zip(&self.weights[row.weights as usize..][..dofs.len()]) {
                                (0..WIDTH).for_each(|c| sum[c] += weight * node[c]);
                            }
                            y[row.dof as usize - offset..][..WIDTH].copy_from_slice(&sum);
                        }
                    },
                );
            }
        };
        for_runs(&rows.tasks, 1, y, |&(start, _)| start, work);
    }

    /// Sets `x` to the transpose applied to `y`. Each share of the rows is summed into a vector of its own.
    fn apply_transpose(&self, source: &Space, y: &[f64], x: &mut [f64]) {
        // More shares than threads let the threads balance their work.
        let shares = (3 * rayon::current_num_threads() - 2).min(self.velocity.tasks.len()).max(1);
        let mut sums = Vector::scratch(shares * x.len());
        sums.par_chunks_mut(x.len().max(1)).enumerate().for_each(|(share, x)| {
            x.fill(0.0);
            for rows in self.velocity.share(share, shares) {
                match source.dim {
                    2 => dispatch(Spread::<2> { weights: &self.weights, rows, source, y, x }),
                    _ => dispatch(Spread::<3> { weights: &self.weights, rows, source, y, x }),
                }
            }
            self.pressure
                .share(share, shares)
                .for_each(|rows| dispatch(Spread::<1> { weights: &self.weights, rows, source, y, x }));
        });
        let shares = sums.chunks(x.len().max(1)).map(|share| (1.0, share));
        vector::combine(x, 0.0, shares);
    }

    /// The bytes of indices that it reads.
    pub fn bytes(&self) -> usize {
        self.velocity.share(0, 1).chain(self.pressure.share(0, 1)).map(size_of_val).sum()
    }
}

/// Adds the transpose of some rows, applied to `y`, to `x`. They are the pressure's if `WIDTH` is one.
struct Spread<'a, const WIDTH: usize> {
    weights: &'a [f64],
    rows: &'a [Row],
    source: &'a Space,
    y: &'a [f64],
    x: &'a mut [f64],
}

impl<const WIDTH: usize> WithSimd for Spread<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { weights, mut rows, source, y, x } = self;
        while let Some(&Row { cell, .. }) = rows.first() {
            let (velocities, pressures) = source.split_dofs(cell as usize);
            let mut count = 0;
            for (group, dofs) in if WIDTH == 1 { pressures } else { velocities }.chunks(GROUP).enumerate() {
                // A short group sums other rows' weights too, and leaves those sums unused.
                let mut sums = [[0.0; GROUP]; WIDTH];
                count = 0;
                while let Some(row) = rows.get(count).filter(|row| row.cell == cell) {
                    let weights = &weights[row.weights as usize + GROUP * group..][..GROUP];
                    let y = &y[row.dof as usize..][..WIDTH];
                    for c in 0..WIDTH {
                        for node in 0..GROUP {
                            sums[c][node] += weights[node] * y[c];
                        }
                    }
                    count += 1;
                }
                for (node, &dof) in dofs.iter().enumerate() {
                    (0..WIDTH).for_each(|c| x[dof as usize + c] += sums[c][node]);
                }
            }
            rows = &rows[count..];
        }
    }
}

/// Calls `work` from a branch of its own for the default element's lengths, where its loops then unroll.
#[inline(always)]
fn with_length(dofs: &[u32], mut work: impl FnMut(&[u32])) {
    match dofs.len() {
        3 => work(&dofs[..3]),
        6 => work(&dofs[..6]),
        _ => work(dofs),
    }
}

/// Moves a node slightly into its own cell, so that the cell found for it on the other grid overlaps that one.
fn just_inside(space: &Space, node: &Node, l: &[f64; 4]) -> [f64; 4] {
    let corners = space.mesh.corners(space.mesh.cells[node.cell as usize]);
    let centre = lattice::to_parent(space.mesh.subdivide, &corners, &lattice::centroid(space.dim));
    [0, 1, 2, 3].map(|i| l[i] + 1e-5 * (centre[i] - l[i]))
}

/// Between a space and a coarser one, which is either whole on every rank or partitioned in the same groups. P is the
/// prolongation, which interpolates a coarse field at the fine nodes.
pub struct Transfer {
    up: Interpolation,
    down: Interpolation,
}

/// Collective. Adds up the ranks' shares of a coarse vector, onto its owned entries.
fn sum_shares(coarse: &Space, fine: &Space, shares: &mut [f64]) {
    if coarse.is_replicated() { fine.comm().sum(shares) } else { coarse.ownership.halo.accumulate(shares) }
}

impl Transfer {
    pub fn new(coarse: &Space, fine: &Space) -> Self {
        Self {
            up: Interpolation::new(coarse, fine, fine.owned_nodes()),
            down: Interpolation::new(fine, coarse, coarse.owned_nodes()),
        }
    }

    /// Collective. P x, with its ghosts and its tail. Needs the ghosts of `x`.
    pub fn prolong(&self, coarse: &Space, fine: &Space, x: &[f64]) -> Vector {
        let mut result = Vector::zeros(fine.len());
        self.up.apply(coarse, x, &mut result);
        fine.ownership.halo.update(&mut result);
        if fine.tail > 0 {
            let tail = &mut result[fine.ownership.local..];
            coarse.bubble_coefficients().for_each(|(entry, dof, factor)| tail[entry] += factor * x[dof]);
        }
        result
    }

    /// Collective. The owned entries of P^T r, from the owned entries of `r`. Its tail is left out.
    pub fn restrict(&self, coarse: &Space, fine: &Space, r: &[f64], out: &mut [f64]) {
        self.up.apply_transpose(coarse, r, out);
        sum_shares(coarse, fine, out);
    }

    /// Collective. The interpolant I u in the coarse space, with its ghosts. Needs the ghosts of `u`.
    pub fn inject(&self, coarse: &Space, fine: &Space, u: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.down.apply(fine, u, out);
        sum_shares(coarse, fine, out);
        coarse.ownership.halo.update(out);
    }

    /// Collective. P^T r with the tail of `r` included, and I u if asked, in one reduction onto a replicated space.
    pub fn restrict_and_inject(&self, coarse: &Space, fine: &Space, r: &[f64], u: Option<&[f64]>) -> [Vector; 2] {
        let mut shares = Vector::zeros(2 * coarse.len());
        let (restricted, injected) = shares.split_at_mut(coarse.len());
        self.up.apply_transpose(coarse, r, restricted);
        if fine.tail > 0 {
            let tail = &r[fine.ownership.local..];
            coarse.bubble_coefficients().for_each(|(entry, dof, factor)| restricted[dof] += factor * tail[entry]);
        }
        u.inspect(|u| self.down.apply(fine, u, injected));
        sum_shares(coarse, fine, &mut shares[..(1 + usize::from(u.is_some())) * coarse.len()]);
        [0, 1].map(|half| Vector::copy_of(&shares[half * coarse.len()..][..coarse.len()]))
    }

    /// The bytes of indices that one restriction reads.
    pub fn bytes(&self) -> usize {
        self.up.bytes()
    }
}

impl Space {
    /// For MINI on the coarse mesh: each cell's bubble coefficients, as (tail entry, vector entry, factor).
    fn bubble_coefficients(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let dim = self.dim;
        self.mesh.cells.iter().enumerate().flat_map(move |(cell, child)| {
            self.split_dofs(cell).0.iter().enumerate().flat_map(move |(node, &dof)| {
                let factor = if node > dim { 1.0 } else { -1.0 / (dim + 1) as f64 };
                (0..dim).map(move |c| (dim * child.parent as usize + c, dof as usize + c, factor))
            })
        })
    }
}
