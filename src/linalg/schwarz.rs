//! Restricted additive Schwarz: each block solves on overlapping unknowns, and keeps the result on its core.
//! With one block that holds everything, it is a direct solve.

use std::cell::RefCell;
use std::ops::Range;

use rayon::prelude::*;

use super::Sparse;
use super::lu::Lu;
use super::ordering::{FrontShape, Ordering};
use super::threads::for_runs;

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

/// The entries of a row that lie in the block, as (place, column, value).
fn row_entries<'a>(matrix: &'a Sparse, places: &'a [u32], row: u32) -> impl Iterator<Item = (u32, usize, f32)> + Clone {
    let range = matrix.indptr().outer_inds_sz(row as usize);
    let entries = matrix.indices()[range.clone()].iter().zip(&matrix.data()[range]);
    entries.map(|(&j, &value)| (places[j as usize], j as usize, value)).filter(|&(place, ..)| place != ABSENT)
}

pub struct Block {
    core: Range<usize>,
    /// In the order of elimination.
    rows: Vec<u32>,
    fronts: Vec<FrontShape>,
    lu: Lu,
    /// The place in the solve of each unknown of the core.
    outputs: Vec<u32>,
}

impl Block {
    /// Orders the submatrix of `rows`. Unknowns of the core that are not among them get no correction.
    pub fn new(pattern: &Sparse, rows: &[u32], core: Range<usize>) -> Self {
        let ordering = with_places(pattern.rows(), rows, |places| {
            Ordering::new(rows.len(), |i| row_entries(pattern, places, rows[i as usize]).map(|(place, ..)| place))
        });
        let rows = ordering.unknowns.iter().map(|&i| rows[i as usize]).collect();
        Self { outputs: vec![0; core.len()], core, rows, fronts: ordering.fronts, lu: Lu::default() }
    }

    fn factor(&mut self, matrix: &Sparse, scale: &[f64]) {
        with_places(matrix.rows(), &self.rows, |places| {
            let entries = self.rows.iter().zip(0..).flat_map(|(&row, i)| {
                let factor = scale[row as usize];
                let entries = row_entries(matrix, places, row);
                entries.map(move |(j, column, value)| (i, j, (f64::from(value) * factor * scale[column]) as f32))
            });
            self.lu.factor(&self.fronts, entries);
        });
        self.outputs.fill(self.lu.sequence.len() as u32);
        for (unknown, place) in self.lu.sequence.iter_mut().zip(0..) {
            *unknown = self.rows[*unknown as usize];
            if self.core.contains(&(*unknown as usize)) {
                self.outputs[*unknown as usize - self.core.start] = place;
            }
        }
    }

    fn correct(&self, scale: &[f64], r: &[f64], core: &mut [f64]) {
        SOLUTION.with_borrow_mut(|x| {
            x.clear();
            x.extend(self.lu.sequence.iter().map(|&row| (r[row as usize] * scale[row as usize]) as f32));
            self.lu.solve(x);
            for ((z, &place), scale) in core.iter_mut().zip(&self.outputs).zip(&scale[self.core.clone()]) {
                *z += scale * f64::from(x[place as usize]);
            }
        });
    }
}

pub struct Schwarz {
    /// Their cores are disjoint and in rising order.
    blocks: Vec<Block>,
    /// Rows and columns are multiplied by this, to bring the matrix's entries to size one.
    pub scale: Vec<f64>,
}

impl Schwarz {
    pub fn new(len: usize, blocks: Vec<Block>) -> Self {
        Self { blocks, scale: vec![0.0; len] }
    }

    pub fn factor(&mut self, matrix: &Sparse) {
        self.blocks.par_iter_mut().with_max_len(1).for_each(|block| block.factor(matrix, &self.scale));
    }

    /// Adds the blocks' solutions for `r` to `z`. The scaled `r` must lie within the range of single precision.
    pub fn correct(&self, r: &[f64], z: &mut [f64]) {
        let work = |blocks: &[Block], z: &mut [f64], offset: usize| {
            for block in blocks {
                block.correct(&self.scale, r, &mut z[block.core.start - offset..]);
            }
        };
        for_runs(&self.blocks, 1, z, |block| block.core.start, work);
    }

    /// The bytes of factors and indices that one correction reads.
    pub fn bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.lu.bytes() + 4 * (block.rows.len() + block.outputs.len())).sum()
    }

    /// The multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        self.blocks.iter().map(|block| block.lu.work()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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

    fn residual_of_direct_solve(matrix: &Sparse, rng: &mut fastrand::Rng) -> f64 {
        let len = matrix.rows();
        let times = |x: &[f64]| -> Vec<f64> {
            matrix.outer_iterator().map(|row| row.iter().map(|(j, &a)| f64::from(a) * x[j]).sum()).collect()
        };
        let b = times(&(0..len).map(|_| rng.f64() - 0.5).collect::<Vec<_>>());
        let mut solver = Schwarz::new(len, vec![Block::new(matrix, &(0..len as u32).collect::<Vec<_>>(), 0..len)]);
        solver.scale.fill(1.0);
        solver.factor(matrix);
        let mut x = vec![0.0; len];
        solver.correct(&b, &mut x);
        times(&x).iter().zip(&b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn one_block_solves_saddle_point_systems_under_both_orderings() {
        crate::linalg::simd::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(7);
            for n in [3, 4, 11, 32, 72] {
                let residual = residual_of_direct_solve(&saddle_point(n, &mut rng), &mut rng);
                assert!(residual < 1e-4, "n = {n}: {residual}");
            }
        });
    }

    #[test]
    fn a_singular_but_consistent_system_is_solved() {
        let matrix = Sparse::new((3, 3), vec![0, 2, 4, 5], vec![0, 1, 0, 1, 2], vec![1.0, -1.0, -1.0, 1.0, 0.0]);
        assert!(residual_of_direct_solve(&matrix, &mut fastrand::Rng::with_seed(8)) < 1e-6);
    }
}
