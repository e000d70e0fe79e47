//! A better starting guess from directions that earlier solutions suggest.

use super::LinearSystem;
use super::vector::{Metric, Vector, combine};
use crate::parallel::clock::{self, Phase};

const MAX_DIRECTIONS: usize = 3;

pub type Directions = arrayvec::ArrayVec<Vector, MAX_DIRECTIONS>;

/// Collective. Adds to `x` the combination of the directions that leaves the least residual, and updates `r`.
pub fn improve_guess(
    system: &dyn LinearSystem,
    metric: Metric,
    directions: &mut [Vector],
    x: &mut [f64],
    r: &mut [f64],
) {
    let _timer = clock::enter(Phase::Krylov);
    let (count, owned) = (directions.len(), metric.weights.len());
    let mut images: Directions = directions.iter().map(|_| Vector::stale(r.len())).collect();
    directions.iter_mut().zip(&mut images).for_each(|(direction, image)| system.apply(direction, image));
    let images = images.iter();
    // The normal equations, with the right-hand side as the last column.
    let mut rows = [[0.0; MAX_DIRECTIONS + 1]; MAX_DIRECTIONS];
    for (row, image) in rows.iter_mut().zip(images.clone()) {
        metric.local_products(image, images.clone().map(|image| &image[..]).chain([&*r]), &mut row[..=count]);
    }
    metric.comm.sum(rows.as_flattened_mut());
    let diagonal: [f64; MAX_DIRECTIONS] = std::array::from_fn(|i| rows[i][i]);
    for p in 0..count {
        // A direction that adds nothing to those before it is left out.
        let scale = if rows[p][p] > 1e-10 * diagonal[p] { 1.0 / rows[p][p] } else { 0.0 };
        let pivot = rows[p].map(|entry| entry * scale);
        for row in &mut rows[..count] {
            let factor = row[p];
            row.iter_mut().zip(pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        rows[p] = pivot;
    }
    let amounts = rows.iter().map(|row| row[count]);
    combine(&mut x[..owned], 1.0, amounts.clone().zip(directions.iter().map(|direction| &direction[..])));
    combine(&mut r[..owned], 1.0, amounts.map(|amount| -amount).zip(images.map(|image| &image[..])));
}
