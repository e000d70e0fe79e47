//! Evaluating the fields of a space at fixed points, and the transpose of that.

use std::borrow::Borrow;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::basis::MAX_NODES;
use super::{Node, Quantity, Space};
use crate::linalg::simd::{Simd, WithSimd, dispatch};
use crate::linalg::threads::for_runs;
use crate::linalg::{Vector, vector};
use crate::mesh::Barycentric;
use crate::mesh::fine::{Child, lattice};

/// The rows in one task of a thread.
const TASK: usize = 2048;

/// The share of the way to its cell's centre by which a node is moved for a look-up.
const NUDGE: f64 = 1e-5;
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

/// A point to evaluate at: its first entry in the result, its field, and where it lies in a local cell.
pub struct Site {
    pub dof: u32,
    pub quantity: Quantity,
    pub cell: u32,
    pub at: Barycentric,
}

#[derive(Default)]
pub struct Interpolation {
    /// By quantity.
    rows: Vec<Rows>,
    weights: Vec<f64>,
}

impl Interpolation {
    /// Onto nodes of another subdivision of the same mesh, in the order of their entries. It works in the coarse cells'
    /// reference coordinates, so it is exact where the spaces nest. Leaves out the nodes that lie in none of the first `cells`
    /// of `source`. A node may be named through several of its cells, and gets one row.
    pub fn new(
        source: &Space,
        cells: usize,
        target: &Space,
        nodes: impl IntoIterator<Item = impl Borrow<Node>>,
    ) -> Self {
        let (dim, n) = (source.dim, source.mesh.subdivide);
        let cells: FxHashMap<Child, u32> = source.mesh.cells[..cells].iter().copied().zip(0..).collect();
        let sites = nodes.into_iter().filter_map(|node| {
            let node = node.borrow();
            let (parent, site) = target.coarse_site(node);
            // Looked up from slightly inside its own cell, a node finds a cell that overlaps that one.
            let index = lattice::locate(dim, n, &target.in_parent(node, NUDGE));
            let at = lattice::to_child(dim, n, &lattice::corners(dim, n, index), &lattice::barycentric(&site));
            Some(Site {
                dof: node.dof,
                quantity: target.quantity(node),
                cell: *cells.get(&Child { parent, index })?,
                at,
            })
        });
        let mut last = None;
        let sites = sites.filter(|site| last.replace(site.dof) != Some(site.dof));
        // Nodes in like places share their weights.
        let mut known = FxHashMap::default();
        Self::build(source, sites, |site, next| {
            *known
                .entry((site.quantity == Quantity::Pressure, site.at.map(|l| (l * 1e10).round() as i64)))
                .or_insert(next)
        })
    }

    /// At any points, given in the order of their entries.
    pub fn at(source: &Space, sites: impl Iterator<Item = Site>) -> Self {
        Self::build(source, sites, |_, next| next).subset(source, |_| true)
    }

    /// The rows whose first entries pass `keep`, each with its own weights, in the order in which they are read.
    pub fn subset(&self, source: &Space, keep: impl Fn(u32) -> bool) -> Self {
        let mut weights = Vec::new();
        let mut select = |rows: &Rows, count: usize| {
            let tasks = rows.tasks.iter().map(|(start, rows)| {
                let kept = rows.iter().filter(|row| keep(row.dof)).map(|&row| {
                    weights.extend_from_slice(&self.weights[row.weights as usize..][..count]);
                    Row { weights: (weights.len() - count) as u32, ..row }
                });
                (*start, kept.collect())
            });
            Rows { tasks: tasks.collect() }
        };
        let rows =
            self.rows.iter().zip(source.quantities()).map(|(rows, of)| select(rows, source.basis(of).len())).collect();
        weights.extend([0.0; GROUP]);
        weights.shrink_to_fit();
        Self { rows, weights }
    }

    /// `start` says where a site's weights start in the table: at the `next` free place, or at an earlier one.
    fn build(source: &Space, sites: impl Iterator<Item = Site>, mut start: impl FnMut(&Site, u32) -> u32) -> Self {
        let (mut rows, mut table) = (vec![Vec::new(); source.quantities().count()], Vec::new());
        for site in sites {
            let weights = start(&site, table.len() as u32);
            if weights as usize == table.len() {
                table.extend(source.basis(site.quantity).shapes(&site.at).map(|shape| shape[0]));
            }
            rows[site.quantity.index()].push(Row { dof: site.dof, cell: site.cell, weights });
        }
        table.extend([0.0; GROUP]);
        table.shrink_to_fit();
        Self { rows: rows.iter().map(|rows| Rows::new(rows)).collect(), weights: table }
    }

    /// Sets the target's entries that have a row.
    pub fn apply(&self, source: &Space, x: &[f64], y: &mut [f64]) {
        for quantity in source.quantities().take(self.rows.len()) {
            match (quantity, source.dim) {
                (Quantity::Velocity, 2) => self.evaluate::<2>(source, quantity, x, y),
                (Quantity::Velocity, _) => self.evaluate::<3>(source, quantity, x, y),
                _ => self.evaluate::<1>(source, quantity, x, y),
            }
        }
    }

    fn evaluate<const WIDTH: usize>(&self, source: &Space, quantity: Quantity, x: &[f64], y: &mut [f64]) {
        let work = |tasks: &[(usize, Vec<Row>)], y: &mut [f64], offset: usize| {
            let mut cell = [[0.0; WIDTH]; MAX_NODES];
            for run in tasks.iter().flat_map(|(_, rows)| rows.chunk_by(|a, b| a.cell == b.cell)) {
                with_length(
                    source.dofs_of(quantity, run[0].cell as usize),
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
        for_runs(&self.rows[quantity.index()].tasks, 1, y, |&(start, _)| start, work);
    }

    /// Sets `x` to the transpose applied to `y`. Each share of the rows is summed into a vector of its own.
    pub fn apply_transpose(&self, source: &Space, y: &[f64], x: &mut [f64]) {
        // More shares than threads let the threads balance their work.
        let shares = (3 * rayon::current_num_threads() - 2).min(self.rows[0].tasks.len()).max(1);
        let mut sums = Vector::scratch(shares * x.len());
        sums.par_chunks_mut(x.len().max(1)).enumerate().for_each(|(share, x)| {
            x.fill(0.0);
            self.add_transpose(source, y, x, share, shares);
        });
        let shares = sums.chunks(x.len().max(1)).map(|share| (1.0, share));
        vector::combine(x, 0.0, shares);
    }

    /// Adds the transpose of one of `shares` equal shares of the rows.
    pub fn add_transpose(&self, source: &Space, y: &[f64], x: &mut [f64], share: usize, shares: usize) {
        let weights = &self.weights;
        for quantity in source.quantities() {
            for rows in self.rows[quantity.index()].share(share, shares) {
                match (quantity, source.dim) {
                    (Quantity::Velocity, 2) => dispatch(Spread::<2> { weights, rows, source, quantity, y, x }),
                    (Quantity::Velocity, _) => dispatch(Spread::<3> { weights, rows, source, quantity, y, x }),
                    _ => dispatch(Spread::<1> { weights, rows, source, quantity, y, x }),
                }
            }
        }
    }

    /// The bytes of indices and weights that it reads.
    pub fn bytes(&self) -> usize {
        self.rows.iter().flat_map(|rows| rows.share(0, 1)).map(size_of_val).sum::<usize>()
            + size_of_val(&self.weights[..])
    }
}

/// Adds the transpose of some rows, applied to `y`, to `x`.
struct Spread<'a, const WIDTH: usize> {
    weights: &'a [f64],
    rows: &'a [Row],
    source: &'a Space,
    quantity: Quantity,
    y: &'a [f64],
    x: &'a mut [f64],
}

impl<const WIDTH: usize> WithSimd for Spread<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { weights, mut rows, source, quantity, y, x } = self;
        while let Some(&Row { cell, .. }) = rows.first() {
            let mut count = 0;
            for (group, dofs) in source.dofs_of(quantity, cell as usize).chunks(GROUP).enumerate() {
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
        4 => work(&dofs[..4]),
        6 => work(&dofs[..6]),
        10 => work(&dofs[..10]),
        _ => work(dofs),
    }
}
