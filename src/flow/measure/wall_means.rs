//! Each wall's shear stress and its averages over time, as means over the wall.

use crate::fem::Space;
use crate::flow::Discretization;
use crate::flow::boundary::facets::{FacetPoint, facet_points};
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, norm};

struct Sample {
    point: FacetPoint,
    last: Point,
    /// The integrals over time of the stress, and of its size.
    impulse: Point,
    exposure: f64,
}

pub struct WallMeans {
    /// By wall, on the owned cells.
    walls: Vec<Vec<Sample>>,
    /// Of the last sample.
    time: Option<f64>,
    duration: f64,
}

impl WallMeans {
    pub fn new(Discretization { space, problem, .. }: &Discretization) -> Self {
        let walls = problem.reported.walls.iter().map(|wall| {
            let points = facet_points(space, wall.facets.iter().copied(), |cell, _| cell < space.mesh.owned);
            points.into_iter().map(|point| Sample { point, last: [0.0; 3], impulse: [0.0; 3], exposure: 0.0 }).collect()
        });
        Self { walls: walls.collect(), time: None, duration: 0.0 }
    }

    /// Takes in the `shear` at this time, for averages from `start` on, by the trapezoidal rule.
    pub fn add(&mut self, space: &Space, shear: &[f64], [start, time]: [f64; 2]) {
        let before = self.time.replace(time).unwrap_or(0.0);
        let (length, kept) = ((time - start.max(before)).max(0.0), f64::from(before > start));
        // The initial state has no shear, so the first step has that of its end.
        let earlier = if before > 0.0 { 0.5 * length * length / (time - before) } else { 0.0 };
        self.duration = kept * self.duration + length;
        for sample in self.walls.iter_mut().flatten() {
            let now = sample.point.velocity(space, shear);
            sample.impulse =
                add_scaled(add_scaled(sample.impulse.map(|x| kept * x), earlier, sample.last), length - earlier, now);
            sample.exposure = kept * sample.exposure + earlier * norm(sample.last) + (length - earlier) * norm(now);
            sample.last = now;
        }
    }

    /// Collective. `WALL.shear` at the last time, and `WALL.tawss` and `WALL.osi` if there are averages.
    pub fn figures(&self, Discretization { space, problem, .. }: &Discretization) -> Vec<(String, f64)> {
        let mut figures = Vec::new();
        for (wall, samples) in problem.reported.walls.iter().zip(&self.walls) {
            let mut sums = [0.0; 4];
            for Sample { point, last, impulse, exposure } in samples {
                let index = if *exposure > 0.0 { 0.5 - 0.5 * norm(*impulse) / exposure } else { 0.0 };
                let values = [1.0, problem.density * norm(*last), problem.density * exposure / self.duration, index];
                sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += norm(point.normal) * value);
            }
            space.comm().sum(&mut sums);
            let names = ["shear", "tawss", "osi"].into_iter().take(if self.duration > 0.0 { 3 } else { 1 });
            figures.extend(names.zip(&sums[1..]).map(|(name, sum)| (format!("{}.{name}", wall.name), sum / sums[0])));
        }
        figures
    }
}
