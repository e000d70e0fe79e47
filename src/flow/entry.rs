//! Steadies fluid that enters through an open boundary.
//!
//! The natural condition says nothing of the eddies that such fluid brings, and they grow without bound. So where it enters, a
//! surface viscosity resists all strain within the boundary. Developed flow has none, steady or not, nor has a uniform
//! stream at any angle. The term is as strong as an eddy of the entered part's size needs, less what the fluid's own viscosity does.

use std::sync::OnceLock;

use super::boundary_term::{BoundaryFlux, BoundaryTerm};
use super::facets::{FacetPoint, facet_dofs, facet_points};
use super::flux::Section;
use super::{Backflow, Condition, Form, Problem};
use crate::fem::{Sample, Space};
use crate::linalg::Vector;
use crate::mesh::geometry::{Matrix, add_scaled, dot, norm};
use crate::mesh::{Facet, Point, unit};

/// The surface viscosity, over the speed of entry times the square of the entered part's size.
const STRENGTH: f64 = 0.1;
/// Up to this Reynolds number the natural condition is stable by itself.
const STABLE_REYNOLDS: f64 = 10.0;
/// That part's area is this times (integral of e)^2 / (integral of e^2), for the speed of entry e. Developed flow then enters it all.
const FULLNESS: f64 = 1.5;

pub struct Entries(Vec<Opening>);

/// With the size of the part of each opening that w enters through. A derivative takes those as fixed.
pub struct Entered<'a>(&'a [Opening], &'a [f64]);

struct Opening {
    facets: Vec<Facet>,
    area: f64,
    /// By fine facet.
    points: OnceLock<Vec<Vec<FacetPoint>>>,
}

/// The surface viscosity at a point.
#[derive(Clone, Copy)]
pub struct Resistance {
    value: f64,
    /// In a derivative: its own by the outward velocity, times the strain of w.
    change: Option<Matrix>,
}

impl Entries {
    /// Collective.
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let parts = problem.boundaries.iter();
        let open = parts.filter(|part| matches!(part.condition, Condition::Outflow { backflow: Backflow::Free, .. }));
        let opening = |facets: &Vec<Facet>| Opening {
            area: Section::new(space, facets).area,
            facets: facets.clone(),
            points: OnceLock::new(),
        };
        Self(open.map(|part| opening(&part.facets)).collect())
    }

    /// Collective, until `sizes` is set.
    pub fn about<'a>(
        &'a self,
        space: &Space,
        form: &Form,
        w: Option<&[f64]>,
        sizes: &'a OnceLock<Vector>,
    ) -> Entered<'a> {
        match w.filter(|_| form.entry * form.convection.picard > 0.0 && !self.0.is_empty()) {
            Some(w) => Entered(&self.0, sizes.get_or_init(|| self.sizes(space, w))),
            None => Entered(&[], &[]),
        }
    }

    fn sizes(&self, space: &Space, w: &[f64]) -> Vector {
        let (mut sums, mut sizes) = (Vector::zeros(2 * self.0.len()), Vector::zeros(self.0.len()));
        for (opening, [flux, square]) in self.0.iter().zip(sums.as_chunks_mut().0) {
            for point in opening.entered(space, w).filter(|point| point.cell < space.mesh.owned) {
                let entering = (-dot(point.velocity(space, w), point.normal)).max(0.0);
                (*flux, *square) = (*flux + entering, *square + entering * entering / norm(point.normal));
            }
        }
        space.comm().sum(&mut sums);
        for ((size, opening), &[flux, square]) in sizes.iter_mut().zip(&self.0).zip(sums.as_chunks().0) {
            let area = if square > 0.0 { opening.area.min(FULLNESS * flux * flux / square) } else { 0.0 };
            *size = area.powf(1.0 / (space.dim - 1) as f64);
        }
        sizes
    }
}

impl Opening {
    /// The points of the facets that fluid enters through at some node.
    fn entered<'a>(&'a self, space: &'a Space, w: &'a [f64]) -> impl Iterator<Item = &'a FacetPoint> {
        let facets = self.points.get_or_init(|| {
            let points = facet_points(space, self.facets.iter().copied(), |_, _| true);
            points.chunk_by(|a, b| (a.cell, a.opposite) == (b.cell, b.opposite)).map(<[_]>::to_vec).collect()
        });
        let enters = move |at: &FacetPoint| {
            facet_dofs(space, at.cell, at.opposite).any(|dof| dot(space.velocity_at(w, dof), at.normal) < 0.0)
        };
        facets.iter().filter(move |points| enters(&points[0])).flatten()
    }
}

/// The rate of strain within a surface with this unit normal.
fn surface_strain(gradient: &Matrix, n: Point) -> Matrix {
    let along = |rows: Matrix| rows.map(|row| add_scaled(row, -dot(row, n), n));
    let half = along([0, 1, 2].map(|c| [0, 1, 2].map(|d| 0.5 * (gradient[c][d] + gradient[d][c]))));
    along([0, 1, 2].map(|c| half.map(|row| row[c])))
}

impl BoundaryTerm for Entered<'_> {
    type Given = Resistance;

    fn points<'a>(
        &'a self,
        space: &'a Space,
        form: &Form,
        w: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, Resistance)> {
        let Form { entry, convection, viscous, weights_vary, .. } = *form;
        let openings = self.0.iter().zip(self.1).filter(|&(_, &size)| size > 0.0);
        let points = openings.flat_map(move |(opening, &size)| {
            w.into_iter().flat_map(move |w| opening.entered(space, w).map(move |point| (size, point, w)))
        });
        points.filter_map(move |(size, point, w)| {
            let (n, factor, reach) = (unit(point.normal), entry * STRENGTH * size, convection.picard * size);
            let value = factor * (-reach * dot(point.velocity(space, w), n) - STABLE_REYNOLDS * viscous);
            let change = || surface_strain(&point.stress(space, [(-factor * reach, w)].into_iter()), n);
            (value > 0.0).then(|| (point, Resistance { value, change: weights_vary.then(change) }))
        })
    }

    fn flux(_: &Form, point: &FacetPoint, u: &Sample, Resistance { value, change }: Resistance) -> BoundaryFlux {
        let (strain, change) = (surface_strain(&u.gradient, unit(point.normal)), change.unwrap_or_default());
        let (weight, flux) = (value * norm(point.normal), dot(u.velocity, point.normal));
        let stress = [0, 1, 2].map(|c| add_scaled(strain[c].map(|rate| weight * rate), flux, change[c]));
        BoundaryFlux { stress: Some(stress), ..BoundaryFlux::default() }
    }
}
