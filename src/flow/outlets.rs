//! Terms on open boundaries: the given pressure, and the term that keeps backflow from feeding the flow with energy.
//!
//! Where fluid enters through an outlet, convection brings in |u|^2 |u.n| / 2. Adding -min(u.n, 0) (u, v) / 2 cancels
//! exactly that, and changes nothing where fluid leaves.

use super::facets::{FacetPoint, facet_points};
use super::{Condition, Convection, Problem};
use crate::fem::{MatrixRows, Space};
use crate::formula::Formula;
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, dot};

struct Outlet {
    pressure: Formula,
    backflow: bool,
    points: Vec<FacetPoint>,
}

pub struct Outlets(Vec<Outlet>);

impl Outlets {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let outlets = problem.boundaries.iter().filter_map(|part| {
            let Condition::Outflow { pressure, backflow } = &part.condition else { return None };
            if !backflow && pressure.as_constant() == Some(0.0) {
                return None;
            }
            let points = facet_points(space, part.facets.iter().copied(), |_, _| true);
            Some(Outlet { pressure: pressure.clone(), backflow: *backflow, points })
        });
        Self(outlets.collect())
    }

    /// Adds -(p n, v) for the given pressures.
    pub fn add_pressure(&self, space: &Space, time: f64, out: &mut [f64]) {
        for outlet in &self.0 {
            for point in &outlet.points {
                let pressure = outlet.pressure.value(point.position, time);
                point.add(space, point.normal.map(|n| -pressure * n), out);
            }
        }
    }

    /// The points at which w enters through a stabilised outlet, with w there.
    fn entering<'a>(&'a self, space: &'a Space, w: &'a [f64]) -> impl Iterator<Item = (&'a FacetPoint, Point)> {
        let points = self.0.iter().filter(|outlet| outlet.backflow).flat_map(|outlet| &outlet.points);
        points.map(|point| (point, point.velocity(space, w))).filter(|(point, w)| dot(*w, point.normal) < 0.0)
    }

    /// Adds the backflow term, linearised about `w` in the same way as the convection.
    pub fn add_backflow(&self, space: &Space, convection: Convection, (u, w): (&[f64], &[f64]), out: &mut [f64]) {
        for (point, w) in self.entering(space, w) {
            point.add(space, backflow(point, convection, point.velocity(space, u), w), out);
        }
    }

    /// Adds the matrix of that term.
    pub fn add_backflow_matrix(&self, space: &Space, convection: Convection, w: &[f64], rows: &mut MatrixRows) {
        let dim = space.dim;
        for (point, w) in self.entering(space, w) {
            let columns = [0, 1, 2].map(|d| backflow(point, convection, [0, 1, 2].map(|c| f64::from(c == d)), w));
            let shape = |unknown: usize| point.shape_of(dim, unknown).0;
            rows.add_cell(space, point.cell, |test, trial| {
                shape(test) * shape(trial) * columns[trial % dim][test % dim]
            });
        }
    }
}

fn backflow(point: &FacetPoint, Convection { carried, carrier, frozen, .. }: Convection, u: Point, w: Point) -> Point {
    let (u_flux, w_flux) = (dot(u, point.normal), dot(w, point.normal));
    add_scaled(u.map(|u| -0.5 * carried * w_flux * u), -0.5 * (carrier * u_flux + frozen * w_flux), w)
}
