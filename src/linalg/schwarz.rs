//! Restricted additive Schwarz: each block solves on overlapping unknowns, and keeps the result on its core.
//! With one block that holds everything, it is a direct solve.
//!
//! To improve a guess x, a block B solves A_BB z = r_B - A_BR x_R with the guess on its boundary R, the unknowns
//! outside it that its rows touch. That equals a correction from the residual r - A x, but needs no product
//! with the whole matrix.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::atomic::{self, AtomicBool};

use rayon::prelude::*;

use super::lu::{Entry, Lu};
use super::ordering::{FrontShape, Ordering};
use super::prefetch::{Upcoming, prefetch};
use super::threads::for_runs;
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
    /// Among the blocks of its `Schwarz`.
    index: usize,
    core: Range<usize>,
    /// In the order of elimination.
    rows: Vec<u32>,
    fronts: Vec<FrontShape>,
    lu: Lu,
    /// The scale of each unknown, by its place in the solve.
    scales: Vec<f32>,
    /// The place in the solve of each unknown of the core.
    outputs: Vec<u32>,
    couplings: Vec<Coupling>,
}

/// A few scaled entries of one row of A_BR. Their fixed number, made up with zeros, spares a solve its branches.
struct Coupling {
    place: u32,
    columns: [u32; 4],
    values: [f32; 4],
}

impl Block {
    /// Orders the submatrix of `rows`. Unknowns of the core that are not among them keep their guess.
    pub fn new(pattern: &Sparse, rows: &[u32], core: Range<usize>) -> Self {
        let ordering = with_places(pattern.rows(), rows, |places| {
            let columns = |i: u32| row_entries(pattern, places, rows[i as usize]).map(|(place, ..)| place);
            Ordering::new(rows.len(), |i| columns(i).filter(|&place| place != ABSENT))
        });
        let rows = ordering.unknowns.iter().map(|&i| rows[i as usize]).collect();
        let (outputs, couplings) = (vec![ABSENT; core.len()], Vec::new());
        Self {
            index: 0,
            core,
            rows,
            fronts: ordering.fronts,
            lu: Lu::default(),
            scales: Vec::new(),
            outputs,
            couplings,
        }
    }

    fn factor(&mut self, matrix: &Sparse, scale: &[f64], storage: Storage) {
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

    /// Finds the core in the solve, and collects A_BR from the `outermost` rows.
    fn connect(&mut self, matrix: &Sparse, scale: &[f64], outermost: &[u32]) {
        with_places(matrix.rows(), &self.lu.sequence, |places| {
            for (output, row) in self.outputs.iter_mut().zip(self.core.clone()) {
                *output = *places.get(row).unwrap_or(&ABSENT);
            }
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

    fn solve(&self, r: &[f64], guess: Option<&[f64]>, core: &mut [f64], next: Option<&Self>) {
        let mut upcoming = Upcoming::default();
        if let Some(next) = next {
            upcoming.add(&next.lu.sequence);
            upcoming.add(&next.scales);
            [r].into_iter().chain(guess).for_each(|vector| upcoming.add(&vector[next.core.clone()]));
        }
        upcoming.add(&self.outputs);
        upcoming.add(&core[..self.core.len()]);
        SOLUTION.with_borrow_mut(|room| {
            let x = self.lu.solve(room, upcoming, |rhs| {
                for ((rhs, &row), scale) in rhs.iter_mut().zip(&self.lu.sequence).zip(&self.scales) {
                    *rhs = r[row as usize] as f32 * scale;
                }
                let Some(guess) = guess else { return };
                for (index, Coupling { place, columns, values }) in self.couplings.iter().enumerate() {
                    prefetch(&self.couplings, index + 64);
                    let [a, b, c, d] = [0, 1, 2, 3].map(|k| f64::from(values[k]) * guess[columns[k] as usize]);
                    rhs[*place as usize] -= ((a + c) + (b + d)) as f32;
                }
            });

            x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
            for ((z, &place), row) in core.iter_mut().zip(&self.outputs).zip(self.core.clone()) {
                *z = x.get(place as usize).map_or_else(|| guess.map_or(0.0, |guess| guess[row]), |&x| f64::from(x));
            }
        });
    }

    /// The unknowns whose guess a solve reads: those on the boundary, and those of the core that it does not solve for.
    fn guess_entries(&self) -> impl Iterator<Item = usize> {
        let unsolved = self.core.clone().zip(&self.outputs).filter(|&(_, &place)| place == ABSENT).map(|(row, _)| row);
        self.couplings.iter().flat_map(|entries| entries.columns).map(|column| column as usize).chain(unsolved)
    }

    fn bytes(&self) -> usize {
        self.lu.bytes() + 4 * (2 * self.rows.len() + self.outputs.len()) + size_of_val(&self.couplings[..])
    }
}

pub struct Schwarz {
    /// Their cores are disjoint and in rising order.
    blocks: Vec<Block>,
    /// Rows and columns are multiplied by this, to bring the matrix's entries to size one.
    pub scale: Vec<f64>,
    /// A lone thread goes through the blocks backwards in every other solve, and so begins with those that are still in the cache.
    backwards: AtomicBool,
}

impl Schwarz {
    pub fn new(len: usize, mut blocks: Vec<Block>) -> Self {
        blocks.iter_mut().enumerate().for_each(|(index, block)| block.index = index);
        Self { blocks, scale: vec![0.0; len], backwards: AtomicBool::new(false) }
    }

    pub fn factor(&mut self, matrix: &Sparse, storage: Storage) {
        self.blocks.par_iter_mut().with_max_len(1).for_each(|block| block.factor(matrix, &self.scale, storage));
    }

    /// Sets the cores of `z` to the blocks' solutions for `r`, with boundary values from `guess`, or zero. The guess is
    /// read only at [`Self::guess_entries`]. The scaled `r` must lie within the range of single precision.
    pub fn solve(&self, r: &[f64], guess: Option<&[f64]>, z: &mut [f64]) {
        let backwards = rayon::current_num_threads() == 1 && self.backwards.fetch_not(atomic::Ordering::Relaxed);
        let work = |blocks: &[Block], z: &mut [f64], offset: usize| {
            for turn in 0..blocks.len() {
                let block = &blocks[if backwards { blocks.len() - 1 - turn } else { turn }];
                // A thread mostly goes on to the next block, even if that is in another task.
                let next = block.index.wrapping_add_signed(if backwards { -1 } else { 1 });
                block.solve(r, guess, &mut z[block.core.start - offset..], self.blocks.get(next));
            }
        };
        for_runs(&self.blocks, 1, z, |block| block.core.start, work);
    }

    /// The unknowns whose guess a solve with the present factors reads. Some are named several times.
    pub fn guess_entries(&self) -> impl Iterator<Item = usize> {
        self.blocks.iter().flat_map(Block::guess_entries)
    }

    /// The bytes of factors and indices that one solve reads.
    pub fn bytes(&self) -> usize {
        self.blocks.iter().map(Block::bytes).sum()
    }

    /// The multiplications in one factorisation.
    pub fn multiplications(&self) -> f64 {
        self.blocks.iter().map(|block| block.lu.multiplications()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::with_each_instruction_set;
    use crate::testing::{distance, largest, times};

    /// A random unsymmetric matrix on an n x n grid. Every fifth unknown is a constraint, with a zero diagonal.
    fn saddle_point(n: usize, rng: &mut fastrand::Rng) -> Sparse {
        let mut entries = sprs::TriMatI::<f32, u32>::new((n * n, n * n));
        for i in 0..n * n {
            entries.add_triplet(i, i, if i % 5 == 0 { 0.0 } else { 1.0 });
            for j in [i + 1, i + n - 1, i + n, i + n + 1].into_iter().filter(|&j| j < n * n) {
                let (a, b) = (0.05 + 0.05 * rng.f32(), 0.2 * rng.f32() - 0.1);
                let (upper, lower) = match (i % 5 == 0, j % 5 == 0) {
                    (true, true) => (0.0, 0.0),
                    (false, false) => (a, b),
                    _ => (5.0 * b + a, 5.0 * b + a),
                };
                entries.add_triplet(i, j, upper);
                entries.add_triplet(j, i, lower);
            }
        }
        entries.to_csr()
    }

    /// What three passes of iterative refinement leave.
    fn residual_of_direct_solve(matrix: &Sparse, rng: &mut fastrand::Rng) -> f64 {
        let len = matrix.rows();
        let b = times(matrix, &(0..len).map(|_| rng.f64() - 0.5).collect::<Vec<_>>());
        let mut solver = Schwarz::new(len, vec![Block::new(matrix, &(0..len as u32).collect::<Vec<_>>(), 0..len)]);
        solver.scale.fill(1.0);
        solver.factor(matrix, Storage::Single);
        let (mut residual, mut x) = (b, vec![0.0; len]);
        for _ in 0..3 {
            solver.solve(&residual, None, &mut x);
            residual.iter_mut().zip(times(matrix, &x)).for_each(|(r, product)| *r -= product);
        }
        largest(residual)
    }

    #[test]
    fn one_block_solves_saddle_point_systems_under_both_orderings() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(7);
            for n in [3, 4, 11, 32, 72] {
                let residual = residual_of_direct_solve(&saddle_point(n, &mut rng), &mut rng);
                assert!(residual < 1e-9, "n = {n}: {residual}");
            }
        });
    }

    #[test]
    fn blocks_given_the_solution_on_their_boundaries_return_it() {
        let mut rng = fastrand::Rng::with_seed(9);
        let (matrix, x) = (saddle_point(12, &mut rng), (0..144).map(|_| rng.f64()).collect::<Vec<_>>());
        let b = times(&matrix, &x);
        let blocks = [(0..90, 0..70), (50..144, 70..144)]
            .map(|(rows, core)| Block::new(&matrix, &rows.collect::<Vec<_>>(), core));
        let mut solver = Schwarz::new(144, blocks.into());
        solver.scale.fill(1.0);
        solver.factor(&matrix, Storage::Single);
        let error = |guess| {
            let mut z = vec![0.0; 144];
            solver.solve(&b, guess, &mut z);
            distance(&z, &x)
        };
        assert!(error(Some(&x)) < 1e-4 && error(None) > 1e-2);
    }

    /// The error of one direct solve for a known solution, and the bytes that it reads.
    fn error_and_bytes(matrix: &Sparse, storage: Storage) -> (f64, usize) {
        let (len, mut rng) = (matrix.rows(), fastrand::Rng::with_seed(10));
        let (x, mut z): (Vec<f64>, _) = ((0..len).map(|_| rng.f64() - 0.5).collect(), vec![f64::NAN; len]);
        let mut solver = Schwarz::new(len, vec![Block::new(matrix, &(0..len as u32).collect::<Vec<_>>(), 0..len)]);
        solver.scale.fill(1.0);
        solver.factor(matrix, storage);
        solver.solve(&times(matrix, &x), None, &mut z);
        (distance(&z, &x), solver.bytes())
    }

    #[test]
    fn half_precision_factors_give_a_rough_solution_for_little_more_than_half_the_bytes() {
        with_each_instruction_set(|| {
            let matrix = saddle_point(24, &mut fastrand::Rng::with_seed(3));
            let [half, single] = [Storage::Half, Storage::Single].map(|storage| error_and_bytes(&matrix, storage));
            assert!((1e-3..0.05).contains(&half.0) && single.0 < 2e-5, "errors {} and {}", half.0, single.0);
            assert!((0.5..0.6).contains(&(half.1 as f64 / single.1 as f64)), "bytes {} and {}", half.1, single.1);
        });
    }

    #[test]
    fn factors_with_large_entries_keep_single_precision() {
        // The inverse has entries of about 500.
        let matrix = Sparse::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], vec![1.0, 1.0, 1.0, 1.002]);
        assert_eq!(error_and_bytes(&matrix, Storage::Half), error_and_bytes(&matrix, Storage::Single));
    }

    #[test]
    fn a_singular_but_consistent_system_is_solved() {
        let matrix = Sparse::new((3, 3), vec![0, 2, 4, 5], vec![0, 1, 0, 1, 2], vec![1.0, -1.0, -1.0, 1.0, 0.0]);
        assert!(residual_of_direct_solve(&matrix, &mut fastrand::Rng::with_seed(8)) < 1e-12);
    }
}
