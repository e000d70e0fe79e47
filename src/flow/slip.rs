//! Makes a curved slip wall free of friction, and keeps the elements' order on it.
//!
//! The natural condition of (grad u, grad v) is that du/dn has no tangential part. The shear stress has the further part
//! n.du/dt, which vanishes on a flat wall only; adding it as a boundary term makes the stress itself vanish. Also, v.n is
//! zero at the nodes but not between them, so the normal stress that integration by parts drops is put back, and with it
//! the flux in the continuity equation.

use super::boundary_term::{BoundaryFlux, BoundaryTerm};
use super::facets::{FacetPoint, facet_dofs, facet_points};
use super::{Condition, Form, Problem};
use crate::fem::{Sample, Space};
use crate::mesh::Point;
use crate::mesh::geometry::{Matrix, add_scaled, dot, norm};
use crate::solver::Constraints;

pub struct CurvedSlip(pub Vec<FacetPoint>);

/// stress^T n.
pub fn transposed(point: &FacetPoint, stress: &Matrix) -> Point {
    (0..3).fold([0.0; 3], |sum, c| add_scaled(sum, point.normal[c], stress[c]))
}

/// What multiplies v in the boundary term, for a viscous stress and a pressure.
pub fn traction(point: &FacetPoint, stress: &Matrix, pressure: f64) -> Point {
    let (n, transposed) = (point.normal, transposed(point, stress));
    add_scaled(transposed, pressure - 2.0 * dot(transposed, n) / dot(n, n), n)
}

impl CurvedSlip {
    pub fn new(space: &Space, problem: &Problem, constraints: &Constraints) -> Self {
        let parts = problem.boundaries.iter().filter(|part| matches!(part.condition, Condition::Slip));
        // A facet is flat unless one of its nodes can move across it somewhere.
        let bends = |point: &FacetPoint| {
            let mut projectors =
                facet_dofs(space, point.cell, point.opposite).filter_map(|dof| constraints.projector(dof));
            projectors.any(|projector| norm(projector.map(|row| dot(row, point.normal))) > 1e-10 * norm(point.normal))
        };
        let mut points = facet_points(space, parts.flat_map(|part| part.facets.iter().copied()), |_, _| true);
        let facets = points.chunk_by(|a, b| (a.cell, a.opposite) == (b.cell, b.opposite));
        let curved: Vec<bool> =
            facets.flat_map(|facet| std::iter::repeat_n(facet.iter().any(bends), facet.len())).collect();
        let mut curved = curved.into_iter();
        points.retain(|_| curved.next() == Some(true));
        points.shrink_to_fit();
        Self(points)
    }
}

impl BoundaryTerm for CurvedSlip {
    type Given = ();

    fn points<'a>(
        &'a self,
        _: &'a Space,
        form: &Form,
        _: Option<&'a [f64]>,
    ) -> impl Iterator<Item = (&'a FacetPoint, ())> {
        let has_stress = form.viscous != 0.0 || form.incompressibility != 0.0;
        self.0.iter().take_while(move |_| has_stress).map(|point| (point, ()))
    }

    fn flux(form: &Form, point: &FacetPoint, u: &Sample, (): ()) -> BoundaryFlux {
        let stress = u.gradient.map(|row| row.map(|slope| form.viscous * slope));
        BoundaryFlux {
            traction: traction(point, &stress, form.incompressibility * u.pressure),
            stress: None,
            pressure: form.incompressibility * dot(u.velocity, point.normal),
        }
    }
}
