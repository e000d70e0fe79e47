//! Assembly of a rank's rows of a sparse matrix, ghosts included.

use std::cell::RefCell;
use std::ops::Range;

use rayon::prelude::*;

use super::batches::Chunk;
use super::kernel::MatrixTask;
use super::transport::TransportMatrixTask;
use super::{Batches, Coupling, Integrand, Patches, Quantity, Space};
use crate::linalg::{NodeRows, Quad, Sparse};

thread_local! {
    /// The place of each column in the row at hand.
    static PLACES: RefCell<Vec<u32>> = RefCell::default();
}

/// A zero matrix in which all unknowns of a cell are coupled, but for a passive temperature to the flow. The rows of one
/// node have the same columns.
pub fn pattern(space: &Space, patches: &Patches) -> Sparse {
    let len = space.ownership.local;
    let (mut starts, mut columns, mut neighbours) = (vec![0], Vec::new(), Vec::new());
    let mut seen = vec![u32::MAX; len];
    for node in &space.nodes {
        neighbours.clear();
        let locals = match (space.temperature, space.quantity(node)) {
            (Some(Coupling::Passive), Quantity::Temperature) => space.locals(Quantity::Temperature),
            (Some(Coupling::Passive), _) => 0..space.flow_nodes(),
            _ => 0..space.nodes_per_cell(),
        };
        for &cell in patches.cells_at(node.dof) {
            for (local, &dof) in locals.clone().zip(&space.cell_dofs(cell as usize)[locals.clone()]) {
                if std::mem::replace(&mut seen[dof as usize], node.dof) != node.dof {
                    neighbours.push((dof, space.width(local) as u32));
                }
            }
        }
        neighbours.sort_unstable();
        for _ in 0..space.width(node.local.into()) {
            neighbours.iter().for_each(|&(dof, width)| columns.extend(dof..dof + width));
            starts.push(columns.len());
        }
    }
    columns.shrink_to_fit();
    let values = vec![0.0; columns.len()];
    Sparse::new((len, len), starts, columns, values)
}

/// The values of a run of whole nodes' rows.
pub struct MatrixRows<'a> {
    starts: &'a [usize],
    columns: &'a [u32],
    rows: Range<usize>,
    values: &'a mut [f32],
}

impl<'a> MatrixRows<'a> {
    /// Lends all the rows of `matrix` to `work`.
    pub fn edit(matrix: &mut Sparse, mut work: impl FnMut(MatrixRows)) {
        let (starts, columns, mut values) = std::mem::replace(matrix, Sparse::zero((0, 0))).into_raw_storage();
        let len = starts.len() - 1;
        work(MatrixRows { starts: &starts, columns: &columns, rows: 0..len, values: &mut values });
        // SAFETY: the pattern is unchanged. The safe way to edit checks it all again.
        *matrix = unsafe { Sparse::new_unchecked(sprs::CSR, (len, len), starts, columns, values) };
    }

    /// The same, with a run of them for each thread.
    pub fn edit_on_threads(space: &Space, matrix: &mut Sparse, work: impl Fn(MatrixRows) + Sync) {
        MatrixRows::edit(matrix, |mut rest| {
            let mut parts = Vec::new();
            let share = space.nodes.len().div_ceil(rayon::current_num_threads()).max(1);
            for node in space.nodes.iter().step_by(share).skip(1) {
                let (part, later) = rest.split_at(node.dof as usize);
                parts.push(part);
                rest = later;
            }
            parts.push(rest);
            parts.into_par_iter().for_each(&work);
        });
    }

    fn split_at(self, row: usize) -> (Self, Self) {
        let Self { starts, columns, rows, values } = self;
        let (low, high) = values.split_at_mut(starts[row] - starts[rows.start]);
        let part = |rows, values| Self { starts, columns, rows, values };
        (part(rows.start..row, low), part(row..rows.end, high))
    }

    fn columns(&self, row: usize) -> &'a [u32] {
        &self.columns[self.starts[row]..self.starts[row + 1]]
    }

    /// The columns that the `width` rows from `row` share, and those rows' values one row after the other.
    pub fn node(&mut self, row: usize, width: usize) -> (&'a [u32], &mut [f32]) {
        let columns = self.columns(row);
        (columns, &mut self.values[self.starts[row] - self.starts[self.rows.start]..][..width * columns.len()])
    }

    /// Adds to the rows of one node, which has `WIDTH` of them.
    #[inline(always)]
    fn add_rows<const D: usize, const WIDTH: usize>(
        &mut self,
        row: u32,
        (velocities, pressures): (&[u32], &[u32]),
        column: impl Fn(usize) -> Quad,
    ) {
        PLACES.with_borrow_mut(|places| {
            places.resize(places.len().max(self.starts.len()), 0);
            let (columns, values) = self.node(row as usize, WIDTH);
            columns.iter().zip(0..).for_each(|(&column, place)| places[column as usize] = place);
            let mut add = |place: usize, trial: usize| {
                let entries = column(trial);
                (0..WIDTH).for_each(|c| values[c * columns.len() + place] += entries[c]);
            };
            for (trial, &dof) in velocities.iter().enumerate() {
                (0..D).for_each(|d| add(places[dof as usize] as usize + d, D * trial + d));
            }
            pressures
                .iter()
                .zip(D * velocities.len()..)
                .for_each(|(&dof, trial)| add(places[dof as usize] as usize, trial));
        });
    }
}

/// Some of a matrix's rows.
pub trait Rows {
    /// Whether they include those of the node with this first entry.
    fn has(&self, dof: u32) -> bool;

    /// Adds the rows of one of a cell's nodes in its matrix. `column` begins with their entries for one of the cell's
    /// unknowns, which are its velocity components and then its pressures.
    fn add_node(&mut self, space: &Space, cell: usize, node: usize, column: impl Fn(usize) -> Quad);

    /// Adds all of that matrix.
    fn add_cell(&mut self, space: &Space, cell: usize, entry: impl Fn(usize, usize) -> f64) {
        for node in 0..space.flow_nodes() {
            let (first, width) = (space.first_unknown(node), space.width(node));
            let column = |trial| std::array::from_fn(|c| if c < width { entry(first + c, trial) as f32 } else { 0.0 });
            self.add_node(space, cell, node, column);
        }
    }
}

impl Rows for MatrixRows<'_> {
    fn has(&self, dof: u32) -> bool {
        self.rows.contains(&(dof as usize))
    }

    fn add_node(&mut self, space: &Space, cell: usize, node: usize, column: impl Fn(usize) -> Quad) {
        let (row, dofs) = (space.cell_dofs(cell)[node], space.split_dofs(cell));
        match (space.dim, space.width(node)) {
            _ if !self.has(row) => {}
            (2, 1) => self.add_rows::<2, 1>(row, dofs, column),
            (2, _) => self.add_rows::<2, 2>(row, dofs, column),
            (_, 1) => self.add_rows::<3, 1>(row, dofs, column),
            _ => self.add_rows::<3, 3>(row, dofs, column),
        }
    }
}

/// The velocity's rows in three dimensions. `numbers` gives each pressure's column by its entry in a vector.
pub struct VelocityRows<'a> {
    pub rows: &'a mut NodeRows,
    pub numbers: &'a [u32],
}

impl Rows for VelocityRows<'_> {
    fn has(&self, dof: u32) -> bool {
        self.rows.is_open(dof)
    }

    fn add_node(&mut self, space: &Space, cell: usize, node: usize, column: impl Fn(usize) -> Quad) {
        let (velocities, pressures) = space.split_dofs(cell);
        if let Some(&test) = velocities.get(node) {
            self.rows.add(test, (velocities, pressures.iter().map(|&dof| self.numbers[dof as usize])), column);
        }
    }
}

impl Batches<f32> {
    /// Adds the matrix of a linear form to these rows.
    pub fn add_matrices(&self, space: &Space, integrand: &impl Integrand, w: Option<&[f64]>, rows: &mut impl Rows) {
        self.add_cell_matrices(space, rows, |chunk, task| self.run(chunk, integrand, w, task));
    }

    /// The same for the matrices that `compute` makes.
    pub(super) fn add_cell_matrices(
        &self,
        space: &Space,
        rows: &mut impl Rows,
        compute: impl Fn(&Chunk<f32>, MatrixTask<f32>),
    ) {
        let (size, stride) = (self.cell_size(), self.nodes * self.lanes);
        let mut wanted = Vec::new();
        for chunk in &self.chunks {
            let is_wanted = chunk.gather.chunks(stride).map(|dofs| dofs.iter().any(|&dof| rows.has(dof)));
            wanted.clear();
            wanted.extend(is_wanted.enumerate().filter_map(|(batch, is_wanted)| is_wanted.then_some(batch)));
            let add = &mut |cells: &[u32], entries: &[f32]| {
                // All cells have one node's entries in the same cache lines.
                for node in 0..space.flow_nodes() {
                    let (lanes, last) = (self.lanes, (space.width(node) - 1) * self.lanes);
                    for (lane, &cell) in cells.iter().enumerate().take_while(|&(_, &cell)| cell != u32::MAX) {
                        let first = space.first_unknown(node) * lanes + lane;
                        rows.add_node(space, cell as usize, node, |trial| {
                            let entries = &entries[first + trial * size * lanes..][..=last];
                            [entries[0], entries[lanes.min(last)], entries[last], 0.0]
                        });
                    }
                }
            };
            compute(chunk, MatrixTask { batches: &wanted, add });
        }
    }

    /// Adds the terms in the temperature. With `numbers`, the matrix is the temperature's alone, and those give each node's row
    /// by its entry in a vector.
    pub fn add_transport_matrices(
        &self,
        space: &Space,
        integrand: &impl Integrand,
        w: Option<&[f64]>,
        numbers: Option<&[u32]>,
        matrix: &mut Sparse,
    ) {
        let (lanes, velocities) = (self.lanes, self.dim * self.counts[0]);
        let is_coupled = numbers.is_none() && space.temperature == Some(Coupling::Full);
        let (height, first_column) = (velocities + self.counts[0], if is_coupled { 0 } else { velocities });
        let mut temperatures = Vec::new();
        MatrixRows::edit(matrix, |mut rows| {
            let add = &mut |cells: &[u32], entries: &[f32]| {
                for (lane, &cell) in cells.iter().enumerate().take_while(|&(_, &cell)| cell != u32::MAX) {
                    let entry = |row: usize, column: usize| entries[(column * height + row) * lanes + lane];
                    let own = space.dofs_of(Quantity::Temperature, cell as usize).iter();
                    temperatures.clear();
                    temperatures.extend(own.map(|&dof| numbers.map_or(dof, |numbers| numbers[dof as usize])));
                    let nodes = if is_coupled { space.split_dofs(cell as usize).0 } else { &[] };
                    for (test, &row) in (velocities..).zip(&temperatures) {
                        let column = |trial| [entry(test, trial), 0.0, 0.0, 0.0];
                        match self.dim {
                            2 => rows.add_rows::<2, 1>(row, (nodes, &temperatures), column),
                            _ => rows.add_rows::<3, 1>(row, (nodes, &temperatures), column),
                        }
                    }
                    for (test, &row) in (0..).step_by(self.dim).zip(nodes) {
                        let column = |trial| [0, 1, self.dim - 1, 0].map(|c| entry(test + c, velocities + trial));
                        match self.dim {
                            2 => rows.add_rows::<2, 2>(row, (&[], &temperatures), column),
                            _ => rows.add_rows::<3, 3>(row, (&[], &temperatures), column),
                        }
                    }
                }
            };
            for chunk in &self.chunks {
                self.run(chunk, integrand, w, TransportMatrixTask { first_column, add });
            }
        });
    }
}
