//! Boundary conditions that are valid, and yet often not what their author meant.

use crate::fem::{Family, Pair};
use crate::flow::boundary::dirichlet::Kind;
use crate::flow::boundary::facets::{coarse_normal, entities_on};
use crate::flow::boundary::junction::SMOOTH_COSINE;
use crate::flow::{BoundaryPart, Condition, Problem};
use crate::formula::Formula;
use crate::mesh::fine::{NumberedMesh, lattice};
use crate::mesh::geometry::dot;
use crate::mesh::{Facet, Mesh, Point, unit};

/// Between these cosines, about 0.5 and 35 degrees, a bend is more likely a sampled curve than a corner.
const KINK: std::ops::Range<f64> = SMOOTH_COSINE..0.99996;

/// An outlet across which the hydrostatic pressure differs by no more than this share of its whole range is level.
const LEVEL: f64 = 1e-5;

/// The unit normal at a local vertex.
fn normal_at(mesh: &Mesh, facet: Facet, vertex: usize) -> Point {
    unit(coarse_normal(mesh, facet, &[0, 1, 2, 3].map(|i| f64::from(i == vertex))))
}

/// Notes for the user, about a run that ends at `end`, or is steady.
pub fn boundary_warnings(problem: &Problem, pair: Pair, subdivide: usize, end: Option<f64>) -> Vec<String> {
    let mut notes = Vec::from_iter(undetermined_pressure(problem, pair, subdivide));
    for part in &problem.boundaries {
        let name = &part.name;
        match &part.condition {
            Condition::Slip if is_polygon(&problem.mesh, part) => notes.push(format!(
                "the slip boundary `{name}` bends between straight cells, and each kink holds the flow back, the more so the \
                 finer the mesh. If it is meant to be round, give it `smooth = true`"
            )),
            Condition::Outflow { pressure, bears_weight: false, .. } => {
                let cause = problem.buoyant().next().map_or("fluid.force".into(), |field| format!("{}.buoyancy", field.labels.table));
                notes.extend(unbalanced_weight(problem, part, pressure, end.unwrap_or(0.0)).map(|difference| {
                    format!(
                        "{cause} makes the pressure of still fluid differ by {difference:.3e} across `{name}`, whose given \
                         pressure is uniform, so the fluid falls out there. Unless that is meant, add the hydrostatic \
                         pressure to it, or leave it out"
                    )
                }));
            }
            _ => {}
        }
    }
    notes
}

/// By how much the hydrostatic pressure differs across an outlet whose own `pressure` does not.
fn unbalanced_weight(problem: &Problem, outlet: &BoundaryPart, pressure: &Formula, time: f64) -> Option<f64> {
    let range = |formula: &Formula, parts: &[BoundaryPart]| {
        let facets = parts.iter().flat_map(|part| &part.facets);
        let values = facets.flat_map(|&facet| problem.mesh.facet_vertices(facet));
        let values = values.map(|vertex| formula.value(problem.mesh.vertices[vertex as usize], time));
        crate::mesh::geometry::range(values).map_or(0.0, |[low, high]| high - low)
    };
    let (hydrostatic, outlet) = (problem.hydrostatic.as_ref()?, std::slice::from_ref(outlet));
    let across = range(hydrostatic, outlet);
    // Where fluid at one of the given values has no weight, a uniform pressure is that of the surroundings.
    let buoyant = problem.buoyant().map(|field| field.sizes.spread * range(&field.height(), outlet)).sum::<f64>();
    let is_level = across <= buoyant + LEVEL * range(hydrostatic, &problem.boundaries);
    (!is_level && range(pressure, outlet) == 0.0).then_some(across * problem.density)
}

/// Whether straight facets meet at a slight angle.
fn is_polygon(mesh: &NumberedMesh, part: &BoundaryPart) -> bool {
    let straight = part.facets.iter().filter(|facet| !mesh.cell_map(facet.cell as usize).is_curved());
    let entities = entities_on(mesh, mesh.file_numbering(), straight.map(|&facet| (facet, ())));
    entities.values().any(|sides| match sides[..] {
        [(a, ..), (b, ..)] => KINK.contains(&dot(normal_at(mesh, a, 0), normal_at(mesh, b, 0))),
        _ => false,
    })
}

/// Taylor and Hood's pairs are stable only on a mesh that has enough free velocities.
fn undetermined_pressure(problem: &Problem, pair: Pair, subdivide: usize) -> Option<String> {
    let mesh = &problem.mesh;
    let given = problem.boundaries.iter().filter(|part| Kind::of(&part.condition) <= Kind::Moving);
    let (mut is_held, mut held_facets) = (vec![false; mesh.vertices.len()], vec![0u8; mesh.cells.len()]);
    for &facet in given.flat_map(|part| &part.facets) {
        mesh.facet_vertices(facet).for_each(|vertex| is_held[vertex as usize] = true);
        held_facets[facet.cell as usize] += 1;
    }
    if subdivide == 1 && pair.velocity != Family::Bubble && !is_held.contains(&false) {
        return Some(
            "every vertex of the mesh has a given velocity, so the pressure may not be determined; raise mesh.subdivide".into(),
        );
    }
    let mut corners = (0..mesh.cells.len()).filter(|&cell| held_facets[cell] == 3);
    let first = corners.next().filter(|_| mesh.dim == 3 && pair.velocity == Family::Lagrange(2))?;
    Some(format!(
        "the cell at {} has a given velocity on three faces (cells like it: {}), so the pressure at the vertex where they \
         meet is not determined; disregard it there, or use method.element = \"p3p2\"",
        mesh.place(mesh.cell_map(first).point(&lattice::centroid(3))),
        1 + corners.count()
    ))
}
