//! Conjugate gradients with the diagonal as preconditioner, for the small symmetric systems on surfaces and in layers.

use super::vector::{add, local_dot};
use crate::parallel::Comm;

/// About the most by which round-off lets a residual fall.
pub const FULL_REDUCTION: f64 = 1e-13;

/// Collective. Solves A x = b on the owned entries, where `times` multiplies by A. Exact arithmetic would end after as many
/// iterations as there are unknowns.
pub fn conjugate_gradients(
    comm: Comm,
    times: impl Fn(&[f64]) -> Vec<f64>,
    diagonal: &[f64],
    b: &[f64],
    reduction: f64,
) -> Vec<f64> {
    let scaled = |r: &[f64]| r.iter().zip(diagonal).map(|(r, d)| r / d).collect::<Vec<_>>();
    let (mut x, mut r, mut direction) = (vec![0.0; b.len()], b.to_vec(), scaled(b));
    let mut sums = [local_dot(&r, &direction), b.len() as f64];
    comm.sum(&mut sums);
    let ([first, unknowns], mut square) = (sums, sums[0]);
    for _ in 0..100 + 10 * unknowns as usize {
        if square.is_nan() || square <= reduction * reduction * first {
            break;
        }
        let image = times(&direction);
        let step = square / comm.sum_of(local_dot(&image, &direction));
        add(&mut x, step, &direction);
        add(&mut r, -step, &image);
        let mut z = scaled(&r);
        let before = std::mem::replace(&mut square, comm.sum_of(local_dot(&r, &z)));
        add(&mut z, square / before, &direction);
        direction = z;
    }
    x
}
