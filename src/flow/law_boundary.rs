//! What the stress 2 nu D(u) needs on the boundary.
//!
//! On an outlet its natural condition would bend a developed flow, so nu (grad u)^T n is taken out, which leaves
//! nu du/dn = p n as for any other fluid. On a curved slip wall the normal stress is put back, as in `slip.rs`.

use std::sync::Arc;

use super::boundary_term::{BoundaryFlux, BoundaryTerm};
use super::facets::{FacetPoint, facet_points};
use super::slip::{self, CurvedSlip};
use super::viscosity::{LinearizedStress, Slopes, Viscosity};
use super::{Form, Problem};
use crate::fem::{Sample, Space};
use crate::mesh::geometry::{add_scaled, dot};

pub struct LawBoundary {
    viscosity: Arc<Viscosity>,
    /// With whether each is on an outlet.
    points: Vec<(FacetPoint, bool)>,
}

impl LawBoundary {
    pub fn new(space: &Space, problem: &Problem, slip: &CurvedSlip, viscosity: &Arc<Viscosity>) -> Self {
        let outlets = problem.outlets();
        let open = facet_points(space, outlets.flat_map(|part| part.facets.iter().copied()), |_, _| true);
        let points =
            open.into_iter().map(|point| (point, true)).chain(slip.0.iter().map(|point| (point.clone(), false)));
        Self { viscosity: viscosity.clone(), points: points.collect() }
    }
}

impl BoundaryTerm for LawBoundary {
    /// w, the law there, and whether it is on an outlet.
    type Given = (Sample, Slopes, bool);

    fn points<'a>(
        &'a self,
        space: &'a Space,
        form: &Form,
        w: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, Self::Given)> {
        let law = form.law;
        self.points.iter().map_while(move |(point, is_open)| {
            let (law, w) = (law?, point.sample(space, w?));
            Some((point, (w, self.viscosity.slopes(law, point.position, &w), *is_open)))
        })
    }

    fn flux(form: &Form, point: &FacetPoint, u: &Sample, (w, slopes, is_open): Self::Given) -> BoundaryFlux {
        let change = LinearizedStress(form.law.map_or(0.0, |law| law.explicit)).change_at(u, &w, slopes);
        let stress = [0, 1, 2].map(|c| add_scaled(u.gradient[c].map(|slope| slopes[0] * slope), change, w.gradient[c]));
        let (n, transposed) = (point.normal, slip::transposed(point, &stress));
        let traction = if is_open { transposed } else { n.map(|share| 2.0 * share * dot(transposed, n) / dot(n, n)) };
        BoundaryFlux { traction: traction.map(|share| -share), ..BoundaryFlux::default() }
    }
}
