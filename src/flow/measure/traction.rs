//! The tractions that turn a reaction into a force, where a surface moves, slips, or ends on another.

use rustc_hash::FxHashSet;

use crate::flow::Discretization;
use crate::flow::boundary::dirichlet::Kind;
use crate::flow::boundary::facets::{FacetPoint, facet_points};
use crate::flow::boundary::slip;
use crate::mesh::geometry::{add_scaled, dot};
use crate::mesh::{Facet, Point};

/// A quadrature point in one of this rank's own cells.
pub struct TractionPoint {
    pub point: FacetPoint,
    pub kind: Kind,
    pub is_on_surface: bool,
    has_slip_term: bool,
}

/// Each holds the point's weight.
pub struct Tractions {
    /// What the momentum residual holds of it.
    pub in_residual: Point,
    /// That of the full stress.
    pub full: Point,
}

impl TractionPoint {
    /// Those on the surface's facets that are no walls at rest, and on any facet for which `is_rim(cell, opposite vertex,
    /// is on the surface)`.
    pub fn all(
        grid: &Discretization,
        surface: &FxHashSet<Facet>,
        is_rim: impl Fn(usize, usize, bool) -> bool,
    ) -> Vec<Self> {
        let curved: FxHashSet<_> = grid.curved_slip.iter().copied().collect();
        let mut points = Vec::new();
        let parts = grid.problem.boundaries.iter().map(|part| (&part.facets, Kind::of(&part.condition)));
        // The rows on each side of a seam hold the traction through it.
        let parts = parts.chain(grid.problem.mesh.seam.iter().map(|seam| (&seam.facets, Kind::Moving)));
        for ((facets, kind), is_on_surface) in parts.flat_map(|part| [(part, false), (part, true)]) {
            let is_needed = |cell: usize, opposite: usize| {
                cell < grid.space.mesh.owned
                    && ((is_on_surface && kind != Kind::Wall) || is_rim(cell, opposite, is_on_surface))
            };
            let facets = facets.iter().copied().filter(|facet| surface.contains(facet) == is_on_surface);
            points.extend(facet_points(&grid.space, facets, is_needed).into_iter().map(|point| {
                let has_slip_term = curved.contains(&(point.cell, point.opposite));
                Self { point, kind, is_on_surface, has_slip_term }
            }));
        }
        points
    }

    pub fn tractions(
        &self,
        grid: &Discretization,
        (u, time): (&[f64], f64),
        stress_terms: &[(f64, &[f64])],
    ) -> Tractions {
        let space = &grid.space;
        let (stress, pressure) =
            (self.point.stress(space, stress_terms.iter().copied()), self.point.pressure(space, u));
        let n = self.point.normal;
        let weak = add_scaled(stress.map(|row| dot(row, n)), -pressure, n);
        // Less the divergence, the transposed gradient has only derivatives along the wall, which its velocity gives.
        let mut full = (0..3).fold(weak, |sum, c| add_scaled(add_scaled(sum, n[c], stress[c]), -stress[c][c], n));
        let slip_term = if self.has_slip_term { slip::traction(&self.point, &stress, pressure) } else { [0.0; 3] };
        let mut in_residual = add_scaled(weak, 1.0, slip_term);
        if let Some(viscosity) = grid.viscosity() {
            let sample = self.point.sample(space, u);
            let nu = viscosity.value.at(time, self.point.position, self.point.jets(space, u));
            let strain = add_scaled(
                slip::transposed(&self.point, &sample.gradient),
                1.0,
                sample.gradient.map(|row| dot(row, n)),
            );
            full = add_scaled(full, nu, strain);
            in_residual = add_scaled(in_residual, if self.has_slip_term { 0.0 } else { nu }, strain);
        }
        let normal_part = |t: Point| n.map(|share| share * dot(t, n) / dot(n, n));
        match self.kind {
            Kind::Open => Tractions { in_residual: [0.0; 3], full },
            Kind::Slip => Tractions { in_residual: normal_part(in_residual), full: normal_part(full) },
            _ => Tractions { in_residual, full },
        }
    }
}
