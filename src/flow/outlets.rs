//! Terms on open boundaries: the given pressure, and the term that keeps backflow from feeding the flow with energy.
//!
//! Where fluid enters through an outlet, convection brings in |u|^2 |u.n| / 2. Adding -min(u.n, 0) (u, v) / 2 cancels
//! exactly that, and changes nothing where fluid leaves.

use rustc_hash::FxHashMap;

use super::{Condition, Convection, Problem};
use crate::fem::{CellValues, MatrixRows, Space, quadrature};
use crate::formula::Formula;
use crate::mesh::geometry::{add_scaled, dot};
use crate::mesh::{Facet, Point};

/// A quadrature point on an outlet.
struct OutletPoint {
    cell: usize,
    position: Point,
    /// The outward normal times the weight.
    normal: Point,
    /// The values of the cell's velocity basis functions.
    shapes: Vec<f64>,
}

struct Outlet {
    pressure: Formula,
    backflow: bool,
    points: Vec<OutletPoint>,
}

pub struct Outlets(Vec<Outlet>);

/// The local fine facets that lie in the tagged coarse facets, as (cell, opposite vertex, tag).
pub fn fine_facets<T: Copy>(space: &Space, coarse: impl Iterator<Item = (Facet, T)>) -> Vec<(usize, usize, T)> {
    let tags: FxHashMap<Facet, T> = coarse.collect();
    let mut found = Vec::new();
    for (cell, &child) in space.mesh.cells.iter().enumerate() {
        let corners = space.mesh.corners(child);
        for side in 0..=space.dim {
            let mut off = (0..=space.dim).filter(|&corner| corners[corner][side] > 0);
            if let (Some(opposite), None) = (off.next(), off.next())
                && let Some(&tag) = tags.get(&Facet { cell: child.parent, opposite: side as u8 })
            {
                found.push((cell, opposite, tag));
            }
        }
    }
    found
}

/// The basis at a rule for each facet of a cell, by opposite vertex.
pub fn facet_values(space: &Space) -> Vec<CellValues> {
    let rule = |opposite| quadrature::facet(space.dim, 3 * space.velocity.degree(), opposite);
    (0..=space.dim).map(|opposite| CellValues::new(space, rule(opposite))).collect()
}

impl Outlets {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let values = facet_values(space);
        let outlets = problem.boundaries.iter().filter_map(|part| {
            let Condition::Outflow { pressure, backflow } = &part.condition else { return None };
            if !backflow && pressure.as_constant() == Some(0.0) {
                return None;
            }
            let facets = fine_facets(space, part.facets.iter().map(|&facet| (facet, ()))).into_iter();
            let points = facets.flat_map(|(cell, opposite, ())| {
                values[opposite].points(space, cell).map(move |point| OutletPoint {
                    cell,
                    position: point.position,
                    normal: point.normal(opposite),
                    shapes: point.velocity_shapes.iter().map(|shape| shape[0]).collect(),
                })
            });
            Some(Outlet { pressure: pressure.clone(), backflow: *backflow, points: points.collect() })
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
    fn entering<'a>(&'a self, space: &'a Space, w: &'a [f64]) -> impl Iterator<Item = (&'a OutletPoint, Point)> {
        let points = self.0.iter().filter(|outlet| outlet.backflow).flat_map(|outlet| &outlet.points);
        points.map(|point| (point, point.velocity(space, w))).filter(|(point, w)| dot(*w, point.normal) < 0.0)
    }

    /// Adds the backflow term, linearised about `w` in the same way as the convection.
    pub fn add_backflow(&self, space: &Space, convection: Convection, (u, w): (&[f64], &[f64]), out: &mut [f64]) {
        for (point, w) in self.entering(space, w) {
            point.add(space, point.backflow(convection, point.velocity(space, u), w), out);
        }
    }

    /// Adds the matrix of that term.
    pub fn add_backflow_matrix(&self, space: &Space, convection: Convection, w: &[f64], rows: &mut MatrixRows) {
        let dim = space.dim;
        for (point, w) in self.entering(space, w) {
            let columns = [0, 1, 2].map(|d| point.backflow(convection, [0, 1, 2].map(|c| f64::from(c == d)), w));
            let shape = |unknown: usize| point.shapes.get(unknown / dim).copied().unwrap_or(0.0);
            rows.add_cell(space, point.cell, |test, trial| {
                shape(test) * shape(trial) * columns[trial % dim][test % dim]
            });
        }
    }
}

impl OutletPoint {
    fn nodes<'a>(&'a self, space: &'a Space) -> impl Iterator<Item = (usize, f64)> {
        space.cell_dofs(self.cell).iter().zip(&self.shapes).map(|(&dof, &shape)| (dof as usize, shape))
    }

    fn velocity(&self, space: &Space, u: &[f64]) -> Point {
        let component = |c: usize| self.nodes(space).map(|(dof, shape)| shape * u[dof + c]).sum();
        [0, 1, 2].map(|c| if c < space.dim { component(c) } else { 0.0 })
    }

    fn add(&self, space: &Space, traction: Point, out: &mut [f64]) {
        for (dof, shape) in self.nodes(space).filter(|&(dof, _)| dof < space.owned()) {
            out[dof..dof + space.dim].iter_mut().zip(traction).for_each(|(out, traction)| *out += shape * traction);
        }
    }

    fn backflow(&self, Convection { carried, carrier, frozen, .. }: Convection, u: Point, w: Point) -> Point {
        let (u_flux, w_flux) = (dot(u, self.normal), dot(w, self.normal));
        add_scaled(u.map(|u| -0.5 * carried * w_flux * u), -0.5 * (carrier * u_flux + frozen * w_flux), w)
    }
}
