//! The velocity's rows of a saddle-point matrix [F G; G^T 0] in three dimensions, on one subdomain and by nodes.
//!
//! F has nine entries for each pair of nodes, so it is held a slab of rows at a time. G is held whole.

use std::ops::Range;

use super::{Quad, Square};

/// An entry of G for each of a node's components.
#[derive(Clone, Copy)]
pub struct Gradient {
    pub values: [f32; 3],
    /// Among the multipliers.
    pub column: u32,
}

pub struct NodeRows {
    /// The first entry of each row's node, in the order of elimination.
    pub nodes: Vec<u32>,
    /// By a node's first entry, one more than its row, and zero if it has none. Untouched pages of it take no memory.
    rows: Vec<u32>,
    /// Where each row's `columns` and `gradients` start, and then where the last ends.
    starts: Vec<[usize; 2]>,
    columns: Vec<u32>,
    gradients: Vec<Gradient>,
    /// The rows under assembly, and their blocks of F.
    slab: Range<usize>,
    blocks: Vec<Square<3>>,
    /// The blocks before this one have yet to be set to zero. The cells reach the last rows first, and find them in the
    /// cache if that is done no sooner.
    stale: usize,
    /// Each column's place in the row at hand: among the nodes, and among the multipliers.
    places: [Vec<u32>; 2],
}

/// One row of the slab.
pub struct NodeRow<'a> {
    pub columns: &'a [u32],
    pub blocks: &'a mut [Square<3>],
    pub gradients: &'a mut [Gradient],
}

impl NodeRows {
    /// For vectors of `len` entries. `neighbours` lists, in any order and with repeats, the first entries of the nodes
    /// that one is coupled to, and the numbers of its multipliers.
    pub fn new<I: Iterator<Item = u32>, J: Iterator<Item = u32>>(
        [len, multipliers]: [usize; 2],
        nodes: Vec<u32>,
        neighbours: impl Fn(u32) -> (I, J),
    ) -> Self {
        let mut rows = vec![0; len];
        nodes.iter().zip(1..).for_each(|(&node, row)| rows[node as usize] = row);
        let (mut starts, mut columns, mut gradients) = (vec![[0; 2]], Vec::new(), Vec::new());
        let mut seen = [nodes.len() + 1, multipliers].map(|len| vec![0; len]);
        for (&node, row) in nodes.iter().zip(1..) {
            let ((nodes, multipliers), first) = (neighbours(node), columns.len());
            let mut is_new = |kind: usize, column: u32| std::mem::replace(&mut seen[kind][column as usize], row) != row;
            let nodes = nodes.map(|node| rows[node as usize]).filter(|&column| is_new(0, column));
            columns.extend(nodes.filter_map(|column: u32| column.checked_sub(1)));
            columns[first..].sort_unstable();
            let multipliers = multipliers.filter(|&column| is_new(1, column));
            gradients.extend(multipliers.map(|column| Gradient { values: [0.0; 3], column }));
            // They are read in twos.
            gradients.extend(gradients.last().copied().filter(|_| gradients.len() % 2 == 1));
            starts.push([columns.len(), gradients.len()]);
        }
        columns.shrink_to_fit();
        gradients.shrink_to_fit();
        let places = [nodes.len(), multipliers].map(|len| vec![0; len]);
        Self { nodes, rows, starts, columns, gradients, slab: 0..0, blocks: Vec::new(), stale: 0, places }
    }

    /// Sets one of so many equal slabs of rows to zero, and lets `add` add to them.
    pub fn open(&mut self, slab: usize, slabs: usize) {
        self.slab = self.nodes.len() * slab / slabs..self.nodes.len() * (slab + 1) / slabs;
        let [first, end] = [self.slab.start, self.slab.end].map(|row| self.starts[row]);
        self.stale = end[0] - first[0];
        self.blocks.resize(self.blocks.len().max(self.stale), [[0.0; 4]; 3]);
        self.gradients[first[1]..end[1]].iter_mut().for_each(|gradient| gradient.values = [0.0; 3]);
    }

    /// Of all rows together.
    pub fn blocks(&self) -> usize {
        self.columns.len()
    }

    pub fn slab(&self) -> Range<usize> {
        self.slab.clone()
    }

    /// The row of the node with this first entry.
    #[inline(always)]
    pub fn row_of(&self, node: u32) -> Option<usize> {
        (self.rows[node as usize] as usize).checked_sub(1)
    }

    #[inline(always)]
    pub fn is_open(&self, node: u32) -> bool {
        self.row_of(node).is_some_and(|row| self.slab.contains(&row))
    }

    /// The ranges of an open row's columns, blocks and gradients.
    #[inline(always)]
    fn reach(&mut self, row: usize) -> [Range<usize>; 3] {
        let (first, from, to) = (self.starts[self.slab.start][0], self.starts[row], self.starts[row + 1]);
        if from[0] - first < self.stale {
            self.blocks[from[0] - first..self.stale].fill([[0.0; 4]; 3]);
            self.stale = from[0] - first;
        }
        [from[0]..to[0], from[0] - first..to[0] - first, from[1]..to[1]]
    }

    pub fn row(&mut self, row: usize) -> NodeRow<'_> {
        let [columns, blocks, gradients] = self.reach(row);
        NodeRow {
            columns: &self.columns[columns],
            blocks: &mut self.blocks[blocks],
            gradients: &mut self.gradients[gradients],
        }
    }

    #[inline(always)]
    pub fn gradients(&self, row: usize) -> &[Gradient] {
        &self.gradients[self.starts[row][1]..self.starts[row + 1][1]]
    }

    /// Adds the rows of the node `test` in a cell's matrix, if they are open. `column` gives their entries for one of the
    /// cell's unknowns, which are its nodes' components and then its multipliers.
    #[inline(always)]
    pub fn add(
        &mut self,
        test: u32,
        (nodes, multipliers): (&[u32], impl Iterator<Item = u32>),
        column: impl Fn(usize) -> Quad,
    ) {
        let Some(row) = self.row_of(test).filter(|row| self.slab.contains(row)) else { return };
        let [columns, blocks, gradients] = self.reach(row);
        let (blocks, gradients) = (&mut self.blocks[blocks], &mut self.gradients[gradients]);
        let [of_node, of_multiplier] = &mut self.places;
        self.columns[columns].iter().zip(0..).for_each(|(&column, place)| of_node[column as usize] = place);
        gradients.iter().zip(0..).for_each(|(gradient, place)| of_multiplier[gradient.column as usize] = place);
        for (trial, &node) in nodes.iter().enumerate() {
            let Some(other) = (self.rows[node as usize] as usize).checked_sub(1) else { continue };
            for (d, sums) in blocks[of_node[other] as usize].iter_mut().enumerate() {
                let entries = column(3 * trial + d);
                *sums = std::array::from_fn(|c| sums[c] + entries[c]);
            }
        }
        for (multiplier, trial) in multipliers.zip(3 * nodes.len()..) {
            let sums = &mut gradients[of_multiplier[multiplier as usize] as usize].values;
            sums.iter_mut().zip(column(trial)).for_each(|(sum, entry)| *sum += entry);
        }
    }

    /// The bytes that a product with G reads.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.gradients[..]) + size_of_val(&self.starts[..]) + size_of_val(&self.nodes[..])
    }
}
