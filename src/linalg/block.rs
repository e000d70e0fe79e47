//! One block of a Schwarz method: its factors, and its couplings to the unknowns around it.
//!
//! To improve z, a block B solves A_BB z_B = r_B - A_BR z_R, where R is its boundary, the unknowns outside it that its rows
//! touch. That equals a correction from the residual r - A z, but needs no product with the whole matrix.

use std::cell::RefCell;
use std::ops::Range;

use super::lu::{Entry, Lu};
use super::ordering::{FrontShape, Ordering};
use super::prefetch::{Upcoming, prefetch};
use super::{Sparse, Storage};

const ABSENT: u32 = u32::MAX;

thread_local! {
    /// Each row's place in the block at hand. All absent between uses.
    static PLACES: RefCell<Vec<u32>> = RefCell::default();
    static SOLUTION: RefCell<Vec<f32>> = RefCell::default();
}

fn with_places<T>(len: usize, rows: &[u32], work: impl FnOnce(&[u32]) -> T) -> T {
    PLACES.with_borrow_mut(|places| {
        places.resize(places.len().max(len), ABSENT);
        rows.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
        let result = work(places);
        rows.iter().for_each(|&row| places[row as usize] = ABSENT);
        result
    })
}

/// The entries of a row, as (the column's place in the block, the column, the value).
fn row_entries<'a>(matrix: &'a Sparse, places: &'a [u32], row: u32) -> impl ExactSizeIterator<Item = (u32, u32, f32)> {
    let range = matrix.indptr().outer_inds_sz(row as usize);
    let entries = matrix.indices()[range.clone()].iter().zip(&matrix.data()[range]);
    entries.map(|(&column, &value)| (places[column as usize], column, value))
}

fn gather_scales(scale: &[f64], rows: &[u32], scales: &mut Vec<f32>) {
    scales.clear();
    scales.extend(rows.iter().map(|&row| scale[row as usize] as f32));
}

/// Appends the scaled submatrix of `rows` to `entries`. Returns the rows that also have entries outside it.
fn list_entries(matrix: &Sparse, rows: &[u32], scales: &[f32], entries: &mut Vec<Entry>) -> Vec<u32> {
    let mut outermost = Vec::new();
    with_places(matrix.rows(), rows, |places| {
        for ((&row, i), &factor) in rows.iter().zip(0..).zip(scales) {
            let (before, all) = (entries.len(), row_entries(matrix, places, row));
            let (count, mut end) = (all.len(), before);
            entries.resize(before + count, (0, 0, 0.0));
            // An entry outside the block is overwritten by the next, which costs less than a branch.
            for (j, _, value) in all {
                entries[end] = (i, j, value * factor * scales[(j as usize).min(scales.len() - 1)]);
                end += usize::from(j != ABSENT);
            }
            entries.truncate(end);
            if end - before < count {
                outermost.push(row);
            }
        }
    });
    outermost
}

pub struct Block {
    /// The unknowns that count as its own.
    pub(super) core: Range<usize>,
    /// In the order of elimination.
    rows: Vec<u32>,
    fronts: Vec<FrontShape>,
    lu: Lu,
    /// The scale of each unknown, by its place in the solve.
    scales: Vec<f32>,
    couplings: Vec<Coupling>,
}

/// The vector that a chain of blocks improves.
pub(super) struct Iterate<'a> {
    /// The entries from `start` on that the chain may change.
    pub own: &'a mut [f64],
    pub start: usize,
    /// What all others stay at; empty if that is zero.
    pub others: &'a [f64],
}

impl Iterate<'_> {
    #[inline(always)]
    fn get(&self, entry: u32) -> f64 {
        #[cold]
        fn other(others: &[f64], entry: u32) -> f64 {
            others.get(entry as usize).copied().unwrap_or(0.0)
        }
        let own = self.own.get((entry as usize).wrapping_sub(self.start));
        own.map_or_else(|| other(self.others, entry), |own| *own)
    }

    #[inline(always)]
    fn set(&mut self, entry: u32, value: f64) {
        if let Some(own) = self.own.get_mut((entry as usize).wrapping_sub(self.start)) {
            *own = value;
        }
    }
}

/// A few scaled entries of one row of A_BR. Their fixed number, made up with zeros, spares a solve its branches.
struct Coupling {
    place: u32,
    columns: [u32; 4],
    values: [f32; 4],
}

impl Block {
    /// Orders the submatrix of `rows`.
    pub fn new(pattern: &Sparse, rows: &[u32], core: Range<usize>) -> Self {
        let ordering = with_places(pattern.rows(), rows, |places| {
            let columns = |i: u32| row_entries(pattern, places, rows[i as usize]).map(|(place, ..)| place);
            Ordering::new(rows.len(), |i| columns(i).filter(|&place| place != ABSENT))
        });
        let rows = ordering.unknowns.iter().map(|&i| rows[i as usize]).collect();
        Self { core, rows, fronts: ordering.fronts, lu: Lu::default(), scales: Vec::new(), couplings: Vec::new() }
    }

    pub(super) fn factor(&mut self, matrix: &Sparse, scale: &[f64], storage: Storage) {
        let Self { rows, fronts, lu, scales, .. } = self;
        let mut outermost = Vec::new();
        gather_scales(scale, rows, scales);
        lu.factor(fronts, storage, |entries| outermost = list_entries(matrix, rows, scales, entries));
        // Pivoting has changed the order, and may have dropped a null space.
        lu.sequence.iter_mut().for_each(|unknown| *unknown = rows[*unknown as usize]);
        gather_scales(scale, &lu.sequence, scales);
        if lu.sequence.len() < rows.len() {
            // The dropped unknowns count as boundary, and any row may be coupled to them.
            outermost.clone_from(&lu.sequence);
        }
        self.connect(matrix, scale, &outermost);
    }

    /// Collects A_BR from the `outermost` rows.
    fn connect(&mut self, matrix: &Sparse, scale: &[f64], outermost: &[u32]) {
        with_places(matrix.rows(), &self.lu.sequence, |places| {
            self.couplings.clear();
            for &row in outermost {
                let outside = row_entries(matrix, places, row).filter(|entry| entry.0 == ABSENT && entry.2 != 0.0);
                for (k, (_, column, value)) in outside.enumerate() {
                    if k % 4 == 0 {
                        let place = places[row as usize];
                        self.couplings.push(Coupling { place, columns: [column; 4], values: [0.0; 4] });
                    }
                    let last = self.couplings.len() - 1;
                    let Coupling { columns, values, .. } = &mut self.couplings[last];
                    (columns[k % 4], values[k % 4]) = (column, value * scale[row as usize] as f32);
                }
            }
            self.couplings.shrink_to_fit();
        });
    }

    /// Meanwhile fetches the small arrays of the `next` block.
    pub(super) fn solve(&self, r: &[f64], z: &mut Iterate, next: Option<&Self>) {
        let mut upcoming = Upcoming::default();
        if let Some(next) = next {
            upcoming.add(&next.lu.sequence);
            upcoming.add(&next.scales);
            upcoming.add(&r[next.core.clone()]);
            upcoming.add(&z.own[next.core.start - z.start..next.core.end - z.start]);
        }
        SOLUTION.with_borrow_mut(|room| {
            let x = self.lu.solve(room, upcoming, |rhs| {
                for ((rhs, &row), scale) in rhs.iter_mut().zip(&self.lu.sequence).zip(&self.scales) {
                    *rhs = r[row as usize] as f32 * scale;
                }
                for (index, Coupling { place, columns, values }) in self.couplings.iter().enumerate() {
                    prefetch(&self.couplings, index + 64);
                    let term = |k: usize| f64::from(values[k]) * z.get(columns[k]);
                    rhs[*place as usize] -= ((term(0) + term(2)) + (term(1) + term(3))) as f32;
                }
            });
            for ((x, scale), &row) in x.iter().zip(&self.scales).zip(&self.lu.sequence) {
                z.set(row, f64::from(x * scale));
            }
        });
    }

    /// Those that a solve writes.
    pub(super) fn unknowns(&self) -> impl Iterator<Item = usize> {
        self.lu.sequence.iter().map(|&row| row as usize)
    }

    /// The unknowns that a solve reads. Some are named several times.
    pub(super) fn boundary(&self) -> impl Iterator<Item = usize> {
        self.couplings.iter().flat_map(|entries| entries.columns).map(|column| column as usize)
    }

    pub(super) fn bytes(&self) -> usize {
        self.lu.bytes() + 8 * self.rows.len() + size_of_val(&self.couplings[..])
    }

    pub(super) fn multiplications(&self) -> f64 {
        self.lu.multiplications()
    }
}
