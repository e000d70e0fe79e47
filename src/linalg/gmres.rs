//! Flexible GMRES with one global reduction in each iteration, or two once a cycle has grown long.

use super::vector::{Metric, Vector, add, combine, scale};
use crate::parallel::clock::{self, Phase};

/// The most iterations between restarts.
const RESTART: usize = 60;

/// A cycle also ends when the residual has fallen by this factor. That keeps one pass of Gram-Schmidt sound, and the
/// vectors few.
const DEEPEST: f64 = 1e-6;

/// Past this bound on the error in a basis vector's length, lengths are measured by a reduction of their own.
const TOLERATED_LOSS: f64 = 1e-7;

/// Both methods are collective, and may overwrite the ghosts of their input.
pub trait LinearSystem {
    /// y = A x.
    fn apply(&self, x: &mut [f64], y: &mut [f64]);
    /// z = roughly the inverse of A, applied to r.
    fn precondition(&self, r: &mut [f64], z: &mut [f64]);
}

/// Collective. Returns the multiple of `direction` that leaves the least of the residual `r`, and updates `r` and its norm.
pub fn descend(
    system: &dyn LinearSystem,
    metric: Metric,
    mut direction: Vector,
    (r, norm): (&mut [f64], &mut f64),
) -> Vector {
    let (owned, mut image, mut products) = (metric.weights.len(), Vector::stale(r.len()), [0.0; 2]);
    system.apply(&mut direction, &mut image);
    metric.local_products(&image, [&image[..], &r[..]].into_iter(), &mut products);
    metric.comm.sum(&mut products);
    let amount = products[1] / products[0];
    if !amount.is_finite() {
        return Vector::zeros(r.len());
    }
    scale(&mut direction[..owned], amount);
    add(&mut r[..owned], -amount, &image);
    // Pythagoras spares a reduction, unless the difference has lost too many digits for GMRES to build on.
    let (before, left) = (*norm * *norm, *norm * *norm - amount * products[1]);
    *norm = if left > 1e-5 * before { left.sqrt() } else { metric.norm(r) };
    direction
}

/// Storage that is kept between solves.
#[derive(Default)]
pub struct Gmres {
    basis: Vec<Vector>,
    directions: Vec<Vector>,
    /// The columns of the rotated Hessenberg matrix.
    columns: Vec<[f64; RESTART + 1]>,
}

impl Gmres {
    /// Collective. One cycle on A x = r, where r has norm `norm`: adds the solution to the owned entries of `x`, and
    /// returns the number of iterations, and the residual that is left with its norm. Stops at `target`, or earlier for
    /// a restart.
    pub fn cycle(
        &mut self,
        system: &dyn LinearSystem,
        metric: Metric,
        (mut r, norm): (Vector, f64),
        target: f64,
        x: &mut [f64],
    ) -> (usize, (Vector, f64)) {
        let _timer = clock::enter(Phase::Krylov);
        let (owned, len) = (metric.weights.len(), r.len());
        let (mut rotations, mut rhs) = ([(1.0, 0.0); RESTART], [0.0; RESTART + 1]);
        scale(&mut r[..owned], 1.0 / norm);
        self.basis.push(r);
        rhs[0] = norm;
        let (mut done, mut loss) = (0, f64::EPSILON);
        let mut last = None;
        loop {
            let (mut z, mut w) = (Vector::stale(len), Vector::stale(len));
            system.precondition(&mut self.basis[done], &mut z);
            system.apply(&mut z, &mut w);
            let basis = self.basis.iter().map(|v| &v[..]);
            let mut h = [0.0; RESTART + 1];
            metric.local_products(&w, self.basis.iter().chain([&w]).map(|v| &v[..]), &mut h[..done + 2]);
            metric.comm.sum(&mut h[..done + 2]);
            // Pythagoras gives the length of the rest of w, but each use magnifies the error of those before.
            let squared = h[done + 1];
            let mut length = (squared - h[..=done].iter().map(|h| h * h).sum::<f64>()).max(0.0).sqrt();
            let mut pending = h;
            loss *= squared / (length * length);
            if loss > TOLERATED_LOSS {
                combine(&mut w[..owned], 1.0, h.iter().map(|h| -h).zip(basis.clone()));
                (length, pending) = (metric.norm(&w), [0.0; RESTART + 1]);
            }
            for (j, &(c, s)) in rotations[..done].iter().enumerate() {
                (h[j], h[j + 1]) = (c * h[j] + s * h[j + 1], c * h[j + 1] - s * h[j]);
            }
            let pivot = h[done].hypot(length);
            if !(pivot > 0.0 && pivot.is_finite()) {
                break;
            }
            let (c, s) = (h[done] / pivot, length / pivot);
            (rotations[done], h[done]) = ((c, s), pivot);
            (rhs[done], rhs[done + 1]) = (c * rhs[done], -s * rhs[done]);
            self.columns.push(h);
            self.directions.push(z);
            done += 1;
            if rhs[done].abs() <= target.max(DEEPEST * norm) || done == RESTART {
                last = (length > 0.0).then_some((w, length, pending));
                break;
            }
            combine(
                &mut w[..owned],
                1.0 / length,
                pending.iter().map(|h| -h / length).zip(basis).filter(|&(h, _)| h != 0.0),
            );
            self.basis.push(w);
        }
        let left = self.residual(&rotations[..done], rhs[done], last, owned);
        for (j, column) in self.columns.iter().enumerate().rev() {
            rhs[j] /= column[j];
            (0..j).for_each(|i| rhs[i] -= column[i] * rhs[j]);
        }
        combine(&mut x[..owned], 1.0, rhs.iter().copied().zip(self.directions.iter().map(|z| &z[..])));
        self.basis.clear();
        self.directions.clear();
        self.columns.clear();
        (done, (left, rhs[done].abs()))
    }

    /// The residual of the rotated system's last row, in the original basis. The last basis vector may still be
    /// unfinished: a vector, the length of its part outside the basis, and its products with the basis.
    fn residual(
        &mut self,
        rotations: &[(f64, f64)],
        remainder: f64,
        unfinished: Option<(Vector, f64, [f64; RESTART + 1])>,
        owned: usize,
    ) -> Vector {
        let (done, mut amounts) = (rotations.len(), [0.0; RESTART + 1]);
        amounts[done] = remainder;
        for (j, &(c, s)) in rotations.iter().enumerate().rev() {
            (amounts[j], amounts[j + 1]) = (-s * amounts[j + 1], c * amounts[j + 1]);
        }
        let (mut left, mut keep) = (Vector::stale(self.basis[0].len()), 0.0);
        if let Some((w, length, products)) = unfinished {
            (left, keep) = (w, amounts[done] / length);
            amounts.iter_mut().zip(products).for_each(|(amount, product)| *amount -= keep * product);
        }
        combine(&mut left[..owned], keep, amounts.into_iter().zip(self.basis.iter().map(|v| &v[..])));
        left
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::Comm;

    /// A one-dimensional convection-diffusion stencil, with no preconditioner.
    struct Stencil;

    impl LinearSystem for Stencil {
        fn apply(&self, x: &mut [f64], y: &mut [f64]) {
            let at = |i: usize| x.get(i).copied().unwrap_or(0.0);
            y.iter_mut()
                .enumerate()
                .for_each(|(i, y)| *y = 3.0 * at(i) - 1.6 * at(i.wrapping_sub(1)) - 0.4 * at(i + 1));
        }

        fn precondition(&self, r: &mut [f64], z: &mut [f64]) {
            z.copy_from_slice(r);
        }
    }

    #[test]
    fn the_reported_norm_is_the_weighted_norm_of_the_true_residual() {
        let mut rng = fastrand::Rng::with_seed(5);
        let weights: Vec<f64> = (0..9000).map(|_| 0.5 + rng.f64()).collect();
        let b: Vec<f64> = (0..9000).map(|_| rng.f64() - 0.5).collect();
        let metric = Metric { comm: Comm::SOLO, weights: &weights };
        let (mut x, mut y, norm) = (vec![0.0; 9000], vec![0.0; 9000], metric.norm(&b));
        let (_, (r, left)) = Gmres::default().cycle(&Stencil, metric, (Vector::copy_of(&b), norm), 1e-5 * norm, &mut x);
        Stencil.apply(&mut x, &mut y);
        let actual = (0..9000).map(|i| weights[i] * (b[i] - y[i]).powi(2)).sum::<f64>().sqrt();
        assert!(left <= 1e-5 * norm && (actual / left - 1.0).abs() < 1e-3, "{actual} {left}");
        assert!((0..9000).all(|i| (b[i] - y[i] - r[i]).abs() < 1e-12));
    }
}
