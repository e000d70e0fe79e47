//! An assembled matrix, and its product with a vector.

use super::simd::{Simd, WithSimd, dispatch, prefetch};
use super::threads::for_runs;

/// A matrix with a symmetric pattern, by rows. It only feeds preconditioners, so single precision is enough.
pub type Sparse = sprs::CsMatI<f32, u32, usize>;

/// The most rows that are multiplied together.
const MAX_GROUP: usize = 3;

/// The groups whose entries of the vector are read together.
const BATCH: usize = 16;
/// How far ahead the matrix is fetched, in entries.
const AHEAD: usize = 1536;

thread_local!(static GATHERED: std::cell::Cell<Vec<f32>> = const { std::cell::Cell::new(Vec::new()) });

/// The leading rows of a matrix, in runs that have the same columns and so can share their reads of the vector.
pub struct RowGroups(Vec<(u32, u32)>);

impl RowGroups {
    pub fn new(matrix: &Sparse, rows: usize) -> Self {
        let columns = |row: u32| &matrix.indices()[matrix.indptr().outer_inds_sz(row as usize)];
        let mut groups: Vec<(u32, u32)> = Vec::new();
        for row in 0..rows as u32 {
            match groups.last_mut() {
                Some((first, count)) if (*count as usize) < MAX_GROUP && columns(*first) == columns(row) => *count += 1,
                _ => groups.push((row, 1)),
            }
        }
        groups.shrink_to_fit();
        Self(groups)
    }

    /// out = r - A x, on these rows.
    pub fn residual(&self, matrix: &Sparse, r: &[f64], x: &[f64], out: &mut [f64]) {
        let work = |groups: &[(u32, u32)], out: &mut [f64], offset: usize| {
            dispatch(Residual { matrix, groups, r, x, out, offset });
        };
        assert!(x.len() >= matrix.cols(), "the vector is too short for the matrix");
        for_runs(&self.0, 1024, out, |&(first, _)| first as usize, work);
    }

    /// The bytes of the matrix that a product reads.
    pub fn bytes(&self, matrix: &Sparse) -> usize {
        let length = |row: u32| matrix.indptr().outer_inds_sz(row as usize).len();
        self.0.iter().map(|&(first, count)| 16 + 4 * (1 + count as usize) * length(first)).sum()
    }
}

struct Residual<'a> {
    matrix: &'a Sparse,
    groups: &'a [(u32, u32)],
    r: &'a [f64],
    x: &'a [f64],
    out: &'a mut [f64],
    offset: usize,
}

impl WithSimd for Residual<'_> {
    type Output = ();

    /// Works a batch of groups at a time: first all its reads of x, then all its products. Done row by row, each product
    /// would wait for the stores before it.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (starts, columns, values) = (self.matrix.indptr(), self.matrix.indices(), self.matrix.data());
        let mut gathered = GATHERED.take();
        for batch in self.groups.chunks(BATCH) {
            gathered.clear();
            for &(first, _) in batch {
                let entries = starts.outer_inds_sz(first as usize);
                for line in (0..entries.len()).step_by(16) {
                    prefetch(columns, entries.start + line + AHEAD);
                }
                // SAFETY: `Sparse` keeps its columns below `cols`, and `residual` checked that x is as long.
                gathered.extend(
                    columns[entries].iter().map(|&column| unsafe { *self.x.get_unchecked(column as usize) } as f32),
                );
            }
            let mut x = &gathered[..];
            for &(first, count) in batch {
                let (first, length) = (first as usize, starts.outer_inds_sz(first as usize).len());
                let (whole, rest) = S::as_simd_f32s(&x[..length]);
                let rest = simd.partial_load_f32s(rest);
                for row in first..first + count as usize {
                    let start = starts.outer_inds_sz(row).start;
                    let (a, a_rest) = S::as_simd_f32s(&values[start..start + length]);
                    let mut sum = simd.mul_f32s(simd.partial_load_f32s(a_rest), rest);
                    prefetch(values, start + length + AHEAD);
                    for (k, (&a, &x)) in a.iter().zip(whole).enumerate() {
                        prefetch(values, start + k * S::F32_LANES + AHEAD);
                        sum = simd.mul_add_e_f32s(a, x, sum);
                    }
                    self.out[row - self.offset] = self.r[row] - f64::from(simd.reduce_sum_f32s(sum));
                }
                x = &x[length..];
            }
        }
        GATHERED.set(gathered);
    }
}
