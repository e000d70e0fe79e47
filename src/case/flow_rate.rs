//! The sections through which a flow rate is prescribed.

use super::boundary::{BoundaryTable, Rule};
use crate::error::{Error, Result};
use crate::flow::{Drive, Surface, coarse_normal};
use crate::mesh::geometry::{add_scaled, dot, norm, sub};
use crate::mesh::{Facet, Mesh, Point, unit};

/// The least mean cosine between a section's normals and their mean. A cap from a scan is seldom quite plane.
const LEAST_FLATNESS: f64 = 0.98;

/// The mean inward normal of a boundary that is near enough to a plane.
pub fn plane_normal(mesh: &Mesh, facets: &[Facet]) -> Result<Point> {
    let (mut sum, mut area) = ([0.0; 3], 0.0);
    for &facet in facets {
        let middle =
            [0, 1, 2, 3].map(|i| f64::from(i <= mesh.dim && i != usize::from(facet.opposite)) / mesh.dim as f64);
        let normal = coarse_normal(mesh, facet, &middle);
        (sum, area) = (add_scaled(sum, -1.0, normal), area + norm(normal));
    }
    if norm(sum) < LEAST_FLATNESS * area {
        return Err(Error::input(
            "this boundary is not plane, so the flow has no one direction; give each plane part its own rate, or give `velocity`",
        ));
    }
    Ok(unit(sum))
}

/// The flow rates through periodic boundaries.
pub fn drives(mesh: &Mesh, tables: &[BoundaryTable]) -> Result<Vec<Drive>> {
    let mut drives: Vec<Drive> = Vec::new();
    for table in tables {
        let Some(Rule::Periodic { partner, rate: Some(rate) }) = &table.rule else { continue };
        let [facets, others] = [&table.name, &partner.value].map(|name| mesh.boundary(name).map(|group| &group.facets));
        let (facets, others) = (facets?, others?);
        let direction = plane_normal(mesh, facets).map_err(|error| rate.place.error(error))?;
        if let Some(other) = drives.iter().find(|other| dot(other.direction, direction).abs() > LEAST_FLATNESS) {
            return Err(rate.place.error(format!(
                "one force would have to hold this rate and that of `{}`; keep one of them",
                other.section.name
            )));
        }
        let period = dot(sub(mesh.facet_center(others[0]), mesh.facet_center(facets[0])), direction);
        let section = Surface { name: table.name.clone(), facets: facets.clone() };
        drives.push(Drive { section, rate: rate.value.clone(), direction, period, spin: None });
    }
    Ok(drives)
}
