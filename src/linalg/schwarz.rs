//! Multiplicative Schwarz: overlapping blocks solve one after the other, each with the newest values on its boundary.
//! With one block that holds everything, it is a direct solve.
//!
//! Each thread has a chain of blocks, and writes only to their cores. Between chains, as between ranks, the method is thus
//! restricted additive Schwarz, which leaves larger errors on those seams. A second sweep along them makes up for that.

use std::ops::Range;

use rayon::prelude::*;

use super::block::{Block, Iterate};
use super::downstream::downstream;
use super::threads::for_runs;
use super::{Sparse, Storage, Vector};

/// The two sides of a seam take each other's level of pressure, so an undamped second sweep would only swap their errors.
const SEAM_DAMPING: f64 = 0.65;

/// Blocks that solve in turn.
struct Chain {
    blocks: Range<usize>,
    /// Their cores together.
    entries: Range<usize>,
    /// Their places among all blocks, in the order of a sweep.
    order: Vec<usize>,
    /// The places of the blocks that read an entry of another chain or rank.
    border: Vec<usize>,
}

pub struct Schwarz {
    /// Their cores follow one another from zero.
    blocks: Vec<Block>,
    chains: Vec<Chain>,
    /// Rows and columns are multiplied by this, to bring the matrix's entries to size one.
    pub scale: Vec<f64>,
}

impl Schwarz {
    pub fn new(len: usize, blocks: Vec<Block>) -> Self {
        Self::in_chains(len, blocks, rayon::current_num_threads())
    }

    fn in_chains(len: usize, blocks: Vec<Block>, count: usize) -> Self {
        let count = count.min(blocks.len());
        let chain = |index: usize| {
            let own = index * blocks.len() / count..(index + 1) * blocks.len() / count;
            let entries = blocks[own.start].core.start..blocks[own.end - 1].core.end;
            Chain { entries, order: own.clone().collect(), border: Vec::new(), blocks: own }
        };
        Self { chains: (0..count).map(chain).collect(), blocks, scale: vec![0.0; len] }
    }

    pub fn factor(&mut self, matrix: &Sparse, storage: Storage) {
        self.blocks.par_iter_mut().with_max_len(1).for_each(|block| block.factor(matrix, &self.scale, storage));
        self.find_borders();
    }

    fn find_borders(&mut self) {
        // A lone chain that covers every entry has none.
        if self.chains.first().is_some_and(|chain| chain.entries.len() == self.scale.len()) {
            return;
        }
        for Chain { entries, order, border, .. } in &mut self.chains {
            border.clear();
            border.extend(
                order.iter().filter(|&&block| self.blocks[block].boundary().any(|entry| !entries.contains(&entry))),
            );
        }
    }

    /// Has later sweeps follow the convection in this matrix, so that one sweep carries a correction far downstream.
    pub fn order_downstream(&mut self, matrix: &Sparse) {
        self.chains.par_iter_mut().for_each(|Chain { blocks, order, border, .. }| {
            let cores: Vec<_> = self.blocks[blocks.clone()].iter().map(|block| block.core.clone()).collect();
            *order = downstream(matrix, &cores).into_iter().map(|place| blocks.start + place).collect();
            border.sort_unstable();
            *border = order.iter().copied().filter(|block| border.binary_search(block).is_ok()).collect();
        });
    }

    /// Sets the cores of `z` to the result of one sweep for `r`, from `guess` or from zero. The guess matters only at
    /// [`Self::guess_entries`]. The scaled `r` must lie within the range of single precision.
    pub fn solve(&self, r: &[f64], guess: Option<&[f64]>, z: &mut [f64]) {
        self.for_chains(z, |Chain { entries, order, .. }, own| {
            match guess {
                Some(guess) => own.copy_from_slice(&guess[entries.clone()]),
                None => own.fill(0.0),
            }
            self.solve_in_turn(order, r, Iterate { own, start: entries.start, others: guess.unwrap_or(&[]) });
        });
    }

    /// Whether this rank has seams of its own.
    pub fn has_several_chains(&self) -> bool {
        self.chains.len() > 1
    }

    /// Improves the result `z` of a sweep by the blocks on the chains' borders. `first` is a copy of it, with its ghosts.
    pub fn mend_seams(&self, r: &[f64], first: &[f64], z: &mut [f64]) {
        self.for_chains(z, |Chain { entries, border, .. }, own| {
            self.solve_in_turn(border, r, Iterate { own, start: entries.start, others: first });
            own.iter_mut().zip(&first[entries.clone()]).for_each(|(z, first)| *z = first + SEAM_DAMPING * (*z - first));
        });
    }

    fn for_chains(&self, z: &mut [f64], improve: impl Fn(&Chain, &mut [f64]) + Sync) {
        let work = |chains: &[Chain], z: &mut [f64], offset: usize| {
            for chain @ Chain { entries, .. } in chains {
                improve(chain, &mut z[entries.start - offset..entries.end - offset]);
            }
        };
        for_runs(&self.chains, 1, z, |chain| chain.entries.start, work);
    }

    fn solve_in_turn(&self, order: &[usize], r: &[f64], mut iterate: Iterate) {
        for (turn, &block) in order.iter().enumerate() {
            self.blocks[block].solve(r, &mut iterate, order.get(turn + 1).map(|&next| &self.blocks[next]));
        }
    }

    /// Sets `marks` to one on the unknowns whose guess matters to a sweep with the present factors: those that a block
    /// reads before any has written them, and those that none writes.
    pub fn guess_entries(&self, marks: &mut [f64]) {
        let mut written = Vector::zeros(marks.len());
        for Chain { entries, order, .. } in &self.chains {
            for block in order.iter().map(|&block| &self.blocks[block]) {
                let unwritten = block.boundary().filter(|entry| !entries.contains(entry) || written[*entry] == 0.0);
                unwritten.for_each(|entry| marks[entry] = 1.0);
                block.unknowns().filter(|entry| entries.contains(entry)).for_each(|entry| written[entry] = 1.0);
            }
            entries.clone().filter(|&entry| written[entry] == 0.0).for_each(|entry| marks[entry] = 1.0);
        }
    }

    /// The bytes of factors and indices that a sweep and the mending of its seams read.
    pub fn bytes(&self) -> usize {
        let again = self.chains.iter().flat_map(|chain| &chain.border).map(|&block| &self.blocks[block]);
        self.blocks.iter().chain(again).map(Block::bytes).sum()
    }

    /// The multiplications in one factorisation.
    pub fn multiplications(&self) -> f64 {
        self.blocks.iter().map(Block::multiplications).sum()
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
        for chains in [1, 2] {
            let solver = two_blocks(&matrix, chains);
            let mut marks = vec![0.0; 144];
            solver.guess_entries(&mut marks);
            let sparse: Vec<f64> =
                x.iter().zip(&marks).map(|(&x, &mark)| if mark > 0.0 { x } else { f64::NAN }).collect();
            let error = |guess| {
                let mut z = vec![0.0; 144];
                solver.solve(&b, guess, &mut z);
                distance(&z, &x)
            };
            assert!(error(Some(&sparse)) < 1e-4 && error(None) > 1e-2);
            assert!(marks.iter().sum::<f64>() < 15.0 * chains as f64);
        }
    }

    fn two_blocks(matrix: &Sparse, chains: usize) -> Schwarz {
        let blocks = [(0..90, 0..70), (50..144, 70..144)]
            .map(|(rows, core)| Block::new(matrix, &rows.collect::<Vec<_>>(), core));
        let mut solver = Schwarz::in_chains(144, blocks.into(), chains);
        solver.scale.fill(1.0);
        solver.factor(matrix, Storage::Single);
        solver
    }

    #[test]
    fn the_last_block_of_a_chain_leaves_no_residual() {
        let mut rng = fastrand::Rng::with_seed(9);
        let (matrix, b) = (saddle_point(12, &mut rng), (0..144).map(|_| rng.f64()).collect::<Vec<_>>());
        let [chained, apart] = [1, 2].map(|chains| {
            let mut z = vec![0.0; 144];
            two_blocks(&matrix, chains).solve(&b, None, &mut z);
            distance(&times(&matrix, &z)[50..], &b[50..])
        });
        assert!(chained < 1e-4 && apart > 1e-2, "{chained} and {apart}");
    }

    #[test]
    fn a_second_sweep_lessens_the_error_on_the_seam_of_two_chains() {
        let mut rng = fastrand::Rng::with_seed(9);
        let (matrix, x) = (saddle_point(12, &mut rng), (0..144).map(|_| rng.f64()).collect::<Vec<_>>());
        let (solver, b, mut first) = (two_blocks(&matrix, 2), times(&matrix, &x), vec![0.0; 144]);
        solver.solve(&b, None, &mut first);
        let mut second = first.clone();
        solver.mend_seams(&b, &first, &mut second);
        assert!(distance(&second, &x) < 0.6 * distance(&first, &x));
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
