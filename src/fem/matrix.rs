//! Assembly of a rank's rows of a sparse matrix, ghosts included.

use std::cell::RefCell;
use std::ops::Range;

use arrayvec::ArrayVec;
use rayon::prelude::*;

use super::basis::MAX_NODES;
use super::batches::Chunk;
use super::cells::MatrixTask;
use super::transport::TransportMatrixTask;
use super::{Batches, Block, Integrand, Patches, Quantity, Space};
use crate::linalg::{NodeRows, Quad, Sparse};

thread_local! {
    /// The place of each column in the row at hand.
    static PLACES: RefCell<Vec<u32>> = RefCell::default();
}

/// A zero matrix that couples those of a cell's unknowns that are in one group. The rows of one
/// node have the same columns.
pub fn pattern(space: &Space, patches: &Patches) -> Sparse {
    let len = space.ownership.local;
    let (mut starts, mut columns, mut neighbours) = (vec![0], Vec::new(), Vec::new());
    let mut seen = vec![u32::MAX; len];
    let coupled = |quantity: Quantity| {
        let own = if let Quantity::Transported(field) = quantity { Block::Transported(field) } else { Block::Flow };
        let mut widths = vec![0; space.nodes_per_cell()];
        let blocks = space.couplings().filter(|&[rows, _]| rows == own);
        blocks
            .flat_map(|[_, columns]| space.block_locals(columns))
            .for_each(|local| widths[local] = space.width(local) as u32);
        widths
    };
    let coupled: Vec<Vec<_>> = space.quantities().map(coupled).collect();
    for node in &space.nodes {
        neighbours.clear();
        let widths = &coupled[space.quantity(node).index()];
        for &cell in patches.cells_at(node.dof) {
            patches.nodes(space, cell).for_each(|(local, dof)| {
                if widths[local] > 0 && std::mem::replace(&mut seen[dof as usize], node.dof) != node.dof {
                    neighbours.push((dof, widths[local]));
                }
            });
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
    /// Of the rows and of the columns that are added to.
    pub blocks: [Block; 2],
    /// If the matrix is one transported field's alone, each node's row by its entry in a vector.
    pub numbers: Option<&'a [u32]>,
}

impl<'a> MatrixRows<'a> {
    /// Lends all the rows of `matrix` to `work`.
    pub fn edit(matrix: &mut Sparse, work: impl FnOnce(MatrixRows)) {
        let (starts, columns, mut values) = std::mem::replace(matrix, Sparse::zero((0, 0))).into_raw_storage();
        let len = starts.len() - 1;
        work(MatrixRows {
            starts: &starts,
            columns: &columns,
            rows: 0..len,
            values: &mut values,
            blocks: [Block::Flow; 2],
            numbers: None,
        });
        // SAFETY: the pattern is unchanged. The safe way to edit checks it all again.
        *matrix = unsafe { Sparse::new_unchecked(sprs::CSR, (len, len), starts, columns, values) };
    }

    /// Lends a run of the rows to each thread.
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
        let Self { starts, columns, rows, values, blocks, numbers } = self;
        let (low, high) = values.split_at_mut(starts[row] - starts[rows.start]);
        let part = |rows, values| Self { starts, columns, rows, values, blocks, numbers };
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
        (velocities, others): (&[u32], &[u32]),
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
            others
                .iter()
                .zip(D * velocities.len()..)
                .for_each(|(&dof, trial)| add(places[dof as usize] as usize, trial));
        });
    }
}

/// Some of a matrix's rows.
pub trait Rows {
    /// Of the rows and of the columns.
    fn blocks(&self) -> [Block; 2] {
        [Block::Flow; 2]
    }

    /// Whether they include those of the node with this first entry.
    fn has(&self, dof: u32) -> bool;

    /// Adds the matrices of some cells, whose `entries` are by column, row and cell.
    fn add_batch(&mut self, space: &Space, cells: &[u32], entries: &[f32]);
}

/// Rows that are added to a node at a time.
trait ByNode {
    /// Adds the rows of one of a cell's nodes in its matrix. `column` begins with their entries for one of the cell's
    /// unknowns in the block of columns. The flow's are its velocity components and then its pressures.
    fn add_node(&mut self, space: &Space, cell: usize, node: usize, column: impl Fn(usize) -> Quad);

    /// As `Rows::add_batch`, for this block of rows.
    fn add_nodes(&mut self, space: &Space, block: Block, cells: &[u32], entries: &[f32]) {
        let (nodes, lanes) = (space.block_locals(block), cells.len());
        let size = space.first_unknown(nodes.end) - space.first_unknown(nodes.start);
        // All cells have one node's entries in the same cache lines.
        for node in nodes.clone() {
            let last = (space.width(node) - 1) * lanes;
            for (lane, &cell) in cells.iter().enumerate().take_while(|&(_, &cell)| cell != u32::MAX) {
                let first = (space.first_unknown(node) - space.first_unknown(nodes.start)) * lanes + lane;
                let height = size + if nodes.start == 0 && space.tail > 0 { space.dim } else { 0 };
                self.add_node(space, cell as usize, node, |trial| {
                    let entries = &entries[first + trial * height * lanes..][..=last];
                    [entries[0], entries[lanes.min(last)], entries[last], 0.0]
                });
            }
        }
    }
}

impl MatrixRows<'_> {
    /// Adds all of a cell's matrix for the flow.
    pub fn add_cell(&mut self, space: &Space, cell: usize, entry: impl Fn(usize, usize) -> f64) {
        for node in 0..space.flow_nodes() {
            let (first, width) = (space.first_unknown(node), space.width(node));
            let column = |trial| std::array::from_fn(|c| if c < width { entry(first + c, trial) as f32 } else { 0.0 });
            self.add_node(space, cell, node, column);
        }
    }
}

impl Rows for MatrixRows<'_> {
    fn blocks(&self) -> [Block; 2] {
        self.blocks
    }

    fn has(&self, dof: u32) -> bool {
        self.numbers.is_some() || self.rows.contains(&(dof as usize))
    }

    fn add_batch(&mut self, space: &Space, cells: &[u32], entries: &[f32]) {
        self.add_nodes(space, self.blocks[0], cells, entries);
    }
}

impl ByNode for MatrixRows<'_> {
    fn add_node(&mut self, space: &Space, cell: usize, node: usize, column: impl Fn(usize) -> Quad) {
        let (row, dofs) = match self.blocks[1] {
            Block::Flow => (space.cell_dofs(cell)[node], space.split_dofs(cell)),
            block => (space.cell_dofs(cell)[node], (&[][..], &space.cell_dofs(cell)[space.block_locals(block)])),
        };
        if let Some(numbers) = self.numbers {
            let columns: ArrayVec<u32, MAX_NODES> = dofs.1.iter().map(|&dof| numbers[dof as usize]).collect();
            return self.add_rows::<1, 1>(numbers[row as usize], (&[], &columns), column);
        }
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

    fn add_batch(&mut self, space: &Space, cells: &[u32], entries: &[f32]) {
        self.add_nodes(space, Block::Flow, cells, entries);
    }
}

impl ByNode for VelocityRows<'_> {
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
        let field = match rows.blocks() {
            [Block::Flow, Block::Flow] => {
                return self.add_cell_matrices(space, rows, |chunk, task| self.run(chunk, integrand, w, task));
            }
            [Block::Transported(field), Block::Transported(other)] if field == other => field,
            [Block::Transported(field), Block::Flow]
                if integrand.transport(field).is_some_and(|terms| terms.newton != 0.0) =>
            {
                field
            }
            [Block::Flow, Block::Transported(field)]
                if integrand.transport(field).is_some_and(|terms| terms.force != [0.0; 3]) =>
            {
                field
            }
            _ => return,
        };
        self.add_cell_matrices(space, rows, |chunk, matrices| {
            self.run(chunk, integrand, w, TransportMatrixTask { field, matrices })
        });
    }

    /// Adds the matrices that `compute` makes.
    pub(super) fn add_cell_matrices(
        &self,
        space: &Space,
        rows: &mut impl Rows,
        compute: impl Fn(&Chunk<f32>, MatrixTask<f32>),
    ) {
        let (blocks, stride) = (rows.blocks(), self.nodes * self.lanes);
        let mut wanted = Vec::new();
        for chunk in &self.chunks {
            let is_wanted = chunk.gather.chunks(stride).map(|dofs| dofs.iter().any(|&dof| rows.has(dof)));
            wanted.clear();
            wanted.extend(is_wanted.enumerate().filter_map(|(batch, is_wanted)| is_wanted.then_some(batch)));
            let add = &mut |cells: &[u32], entries: &[f32]| rows.add_batch(space, cells, entries);
            if !wanted.is_empty() {
                compute(chunk, MatrixTask { blocks, batches: &wanted, add });
            }
        }
    }
}
