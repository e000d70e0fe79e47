//! Flexible GMRES with one global reduction in each iteration, or two once a cycle has grown long.
//!
//! It uses classical Gram-Schmidt, and gets the length of each new basis vector from Pythagoras' theorem.

use super::operator::{Operator, Precision, Preconditioner};
use crate::linalg::vector::{InnerProduct, Vector, add, combine, scale};
use crate::parallel::clock::{self, Phase};

/// The most iterations between restarts.
const RESTART: usize = 60;

/// A cycle also ends when the residual has fallen by this factor. Up to there one pass of Gram-Schmidt keeps the basis
/// orthogonal.
const CYCLE_REDUCTION: f64 = 1e-6;

/// Past this bound on the error in a basis vector's length, lengths are measured by a reduction of their own.
const TOLERATED_LOSS: f64 = 1e-7;

/// A squared norm that a subtraction has cut to less than this share has lost too many digits, and is measured again.
const CANCELLATION: f64 = 1e-5;

/// A residual with its norm.
pub struct Residual {
    pub vector: Vector,
    pub norm: f64,
}

/// An operator, and the preconditioner that is applied on its right.
pub struct Preconditioned<'a> {
    pub operator: &'a dyn Operator,
    pub precision: Precision,
    pub preconditioner: &'a dyn Preconditioner,
}

impl Preconditioned<'_> {
    fn apply_operator(&self, x: &mut [f64], y: &mut [f64]) {
        let _timer = clock::enter(Phase::Operator);
        self.operator.apply(self.precision, x, y);
    }
}

/// Collective. Returns the multiple x of `direction` for which r - A x is least, and leaves that in `r`.
pub fn minimize_along(
    system: &Preconditioned,
    product: InnerProduct,
    mut direction: Vector,
    r: &mut Residual,
) -> Vector {
    let (owned, mut image, mut products) = (product.weights.len(), Vector::scratch(r.vector.len()), [0.0; 2]);
    system.apply_operator(&mut direction, &mut image);
    product.local_products(&image, [&image[..], &r.vector[..]].into_iter(), &mut products);
    product.comm.sum(&mut products);
    let multiple = products[1] / products[0];
    if !multiple.is_finite() {
        return Vector::zeros(image.len());
    }
    scale(&mut direction[..owned], multiple);
    add(&mut r.vector[..owned], -multiple, &image);
    let (before, after) = (r.norm * r.norm, r.norm * r.norm - multiple * products[1]);
    r.norm = if after > CANCELLATION * before { after.sqrt() } else { product.norm(&r.vector) };
    direction
}

/// The last basis vector of a cycle, which only the residual needs, before its orthogonalisation.
struct Unfinished {
    vector: Vector,
    /// Of its part outside the basis.
    length: f64,
    /// With the basis.
    products: [f64; RESTART + 1],
}

pub struct Cycle {
    pub iterations: usize,
    /// Of the residual that is left.
    pub norm: f64,
    pub residual: Option<Vector>,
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
    /// The passes over a vector in a cycle of so many iterations.
    pub fn passes(iterations: usize) -> usize {
        iterations * (iterations + 6) + 4
    }

    /// Collective. One cycle on A x = r: adds the solution to the owned entries of `x`, and stops at `target`, or
    /// earlier for a restart. The residual that is left is formed only if its norm `is_wanted`.
    pub fn cycle(
        &mut self,
        system: &Preconditioned,
        product: InnerProduct,
        Residual { vector: mut r, norm }: Residual,
        target: f64,
        is_wanted: impl Fn(f64) -> bool,
        x: &mut [f64],
    ) -> Cycle {
        let _timer = clock::enter(Phase::Krylov);
        let (owned, len) = (product.weights.len(), r.len());
        let (mut rotations, mut rhs) = ([(1.0, 0.0); RESTART], [0.0; RESTART + 1]);
        scale(&mut r[..owned], 1.0 / norm);
        self.basis.push(r);
        rhs[0] = norm;
        let (mut done, mut loss) = (0, f64::EPSILON);
        let (mut last, restart) = (None, system.preconditioner.longest_cycle().unwrap_or(RESTART));
        loop {
            let (mut z, mut w) = (Vector::scratch(len), Vector::scratch(len));
            system.preconditioner.apply_with(system.operator, &mut self.basis[done], &mut z);
            system.apply_operator(&mut z, &mut w);
            let basis = self.basis.iter().map(|v| &v[..]);
            let mut h = [0.0; RESTART + 1];
            product.local_products(&w, self.basis.iter().chain([&w]).map(|v| &v[..]), &mut h[..done + 2]);
            product.comm.sum(&mut h[..done + 2]);
            // Each length that is found by subtraction magnifies the error of those before, which `loss` bounds.
            let squared = h[done + 1];
            let mut length = (squared - h[..=done].iter().map(|h| h * h).sum::<f64>()).max(0.0).sqrt();
            let mut pending = h;
            loss *= squared / (length * length);
            if loss > TOLERATED_LOSS {
                combine(&mut w[..owned], 1.0, h.iter().map(|h| -h).zip(basis.clone()));
                (length, pending) = (product.norm(&w), [0.0; RESTART + 1]);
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
            if rhs[done].abs() <= target.max(CYCLE_REDUCTION * norm) || done == restart {
                last = (length > 0.0).then_some(Unfinished { vector: w, length, products: pending });
                break;
            }
            combine(
                &mut w[..owned],
                1.0 / length,
                pending.iter().map(|h| -h / length).zip(basis).filter(|&(h, _)| h != 0.0),
            );
            self.basis.push(w);
        }
        let norm = rhs[done].abs();
        let residual = is_wanted(norm).then(|| self.residual(&rotations[..done], rhs[done], last, owned));
        for (j, column) in self.columns.iter().enumerate().rev() {
            rhs[j] /= column[j];
            (0..j).for_each(|i| rhs[i] -= column[i] * rhs[j]);
        }
        combine(&mut x[..owned], 1.0, rhs.iter().copied().zip(self.directions.iter().map(|z| &z[..])));
        self.basis.clear();
        self.directions.clear();
        self.columns.clear();
        Cycle { iterations: done, norm, residual }
    }

    /// The residual of the rotated system's last row, in the original basis.
    fn residual(
        &self,
        rotations: &[(f64, f64)],
        remainder: f64,
        unfinished: Option<Unfinished>,
        owned: usize,
    ) -> Vector {
        let (done, mut amounts) = (rotations.len(), [0.0; RESTART + 1]);
        amounts[done] = remainder;
        for (j, &(c, s)) in rotations.iter().enumerate().rev() {
            (amounts[j], amounts[j + 1]) = (-s * amounts[j + 1], c * amounts[j + 1]);
        }
        let (mut left, keep) = match unfinished {
            Some(Unfinished { vector, length, products }) => {
                let keep = amounts[done] / length;
                amounts.iter_mut().zip(products).for_each(|(amount, product)| *amount -= keep * product);
                (vector, keep)
            }
            None => (Vector::scratch(self.basis[0].len()), 0.0),
        };
        combine(&mut left[..owned], keep, amounts.into_iter().zip(self.basis.iter().map(|v| &v[..])));
        left
    }
}
