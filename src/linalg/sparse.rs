//! An assembled matrix, and its product with a vector.

use super::threads::for_runs;

/// A matrix with a symmetric pattern, by rows. It only feeds preconditioners, so single precision is enough.
pub type Sparse = sprs::CsMatI<f32, u32, usize>;

/// The most rows that are multiplied together.
const MAX_GROUP: usize = 3;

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
        let starts = matrix.indptr();
        let work = |groups: &[(u32, u32)], out: &mut [f64], offset: usize| {
            for &(first, count) in groups {
                let (first, entries) = (first as usize, starts.outer_inds_sz(first as usize));
                let (columns, values) = (&matrix.indices()[entries.clone()], &matrix.data()[entries.start..]);
                let (r, out) = (&r[first..], &mut out[first - offset..]);
                match count {
                    1 => subtract::<1>(columns, values, x, r, out),
                    2 => subtract::<2>(columns, values, x, r, out),
                    _ => subtract::<MAX_GROUP>(columns, values, x, r, out),
                }
            }
        };
        for_runs(&self.0, 1024, out, |&(first, _)| first as usize, work);
    }

    /// The bytes of the matrix that a product reads.
    pub fn bytes(&self, matrix: &Sparse) -> usize {
        let length = |row: u32| matrix.indptr().outer_inds_sz(row as usize).len();
        self.0.iter().map(|&(first, count)| 16 + 4 * (1 + count as usize) * length(first)).sum()
    }
}

#[inline(always)]
fn subtract<const ROWS: usize>(columns: &[u32], values: &[f32], x: &[f64], r: &[f64], out: &mut [f64]) {
    let rows: [&[f32]; ROWS] = std::array::from_fn(|row| &values[row * columns.len()..][..columns.len()]);
    let (quads, rest) = columns.as_chunks::<4>();
    let mut sums = [[0.0f32; 4]; ROWS];
    for (k, quad) in quads.iter().enumerate() {
        let x = quad.map(|column| x[column as usize]).map(|x| x as f32);
        for (sums, row) in sums.iter_mut().zip(rows) {
            let a = row.as_chunks::<4>().0[k];
            *sums = [0, 1, 2, 3].map(|i| sums[i] + a[i] * x[i]);
        }
    }
    let mut sums = sums.map(|[a, b, c, d]| (a + c) + (b + d));
    for (k, &column) in (4 * quads.len()..).zip(rest) {
        sums.iter_mut().zip(rows).for_each(|(sum, row)| *sum += row[k] * x[column as usize] as f32);
    }
    for ((out, r), sum) in out[..ROWS].iter_mut().zip(&r[..ROWS]).zip(sums) {
        *out = r - f64::from(sum);
    }
}
