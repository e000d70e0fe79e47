//! An approximate inverse of the Schur complement S = G^T F^-1 G, after Cahouet and Chabard.
//!
//! For a smooth pressure, F acts as c times the mass matrix, so S is the pressure's Laplacian L over c. For a rough one it
//! acts as its diagonal D. With W^-2 the diagonal of G^T D^-1 G, and the pressure's mass matrix M scaled to a unit diagonal,
//!
//! ```text
//! S^-1 = c L^-1 + W M^-1 W
//! ```
//!
//! One multilevel cycle stands for L^-1, and incomplete factors for M^-1. For linear pressures the identity does as well.

use std::sync::Arc;

use super::layout::{Layout, numbers_of};
use super::multilevel::Multilevel;
use super::operator::Preconditioner;
use crate::linalg::{Ilu, Quad, Sparse, Vector};
use crate::parallel::Halo;

pub struct Schur {
    /// Each pressure's entry in a whole vector, and by entry its number among the pressures.
    pub(super) entries: Vec<u32>,
    pub(super) numbers: Vec<u32>,
    /// Of the pressures alone.
    layout: Arc<Layout>,
    pub(super) laplacian: Option<Multilevel>,
    mass: Option<Ilu<1>>,
    /// c and W.
    weight: f64,
    scale: Vec<f64>,
}

impl Schur {
    /// The rows of `mass` that lack a cell have no diagonal.
    pub fn new(entries: Vec<u32>, layout: &Arc<Layout>, mass: Option<&Sparse>) -> Self {
        let (numbers, mass) = (numbers_of(&entries), mass.map(factored));
        Self { entries, numbers, layout: layout.clone(), laplacian: None, mass, weight: 0.0, scale: Vec::new() }
    }

    pub(super) fn halo(&self) -> &Halo {
        self.layout.halo()
    }

    pub(super) fn update(&mut self, weight: f64, scale: &[f64]) {
        self.weight = weight;
        self.scale.clear();
        self.scale.extend(scale);
    }

    /// Collective. -S^-1 times the pressure's rows of `r`, with its ghosts.
    pub(super) fn solve(&self, r: &[f64]) -> Vector {
        let [mut rows, mut p] = [0, 1].map(|_| Vector::scratch(self.layout.len));
        rows.iter_mut().zip(&self.entries).for_each(|(row, &entry)| *row = r[entry as usize]);
        if let Some(laplacian) = &self.laplacian {
            let mut free = rows.clone();
            self.layout.constraints.clear(&mut free);
            laplacian.apply(&mut free, &mut p);
        } else {
            p.fill(0.0);
        }
        let terms = p.iter_mut().zip(&self.scale);
        match &self.mass {
            None => terms.zip(&*rows).for_each(|((p, w), row)| *p = -self.weight * *p - w * w * row),
            Some(mass) => {
                self.halo().update(&mut rows);
                let mut room = Vector::scratch(2 * rows.len());
                let x: &mut [Quad] = bytemuck::cast_slice_mut(&mut room);
                x.iter_mut()
                    .zip(&*rows)
                    .zip(&self.scale)
                    .for_each(|((x, row), w)| *x = [(w * row) as f32, 0.0, 0.0, 0.0]);
                mass.solve(x);
                terms.zip(&*x).for_each(|((p, w), x)| *p = -self.weight * *p - w * f64::from(x[0]));
            }
        }
        self.halo().update(&mut p);
        p
    }

    pub(super) fn bytes(&self) -> f64 {
        self.laplacian.as_ref().map_or(0.0, |laplacian| laplacian.cost().bytes)
            + self.mass.as_ref().map_or(0, Ilu::bytes) as f64
    }
}

/// Scaled to a unit diagonal.
fn factored(mass: &Sparse) -> Ilu<1> {
    let scale: Vec<f32> =
        mass.diag().to_dense().iter().map(|&d| if d > 0.0 { d.sqrt().recip() } else { 0.0 }).collect();
    let (mut factors, mut blocks) = (Ilu::default(), Vec::new());
    factors.clear(mass.rows());
    for (row, factor) in mass.outer_iterator().zip(&scale) {
        blocks.clear();
        blocks.extend(row.iter().map(|(column, entry)| [[factor * entry * scale[column], 0.0, 0.0, 0.0]]));
        factors.push(row.indices(), &blocks);
    }
    factors
}
