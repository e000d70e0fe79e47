//! Boundary conditions that are valid, and yet often not what their author meant.

use super::dirichlet::SMOOTH_COSINE;
use super::facets::{coarse_normal, entities_on};
use super::{BoundaryPart, Condition, Problem};
use crate::formula::Formula;
use crate::mesh::fine::NumberedMesh;
use crate::mesh::geometry::{dot, norm};
use crate::mesh::{Facet, Mesh, Point, unit};

/// Between these cosines, about 0.5 and 35 degrees, a bend is more likely a sampled curve than a corner.
const KINK: std::ops::Range<f64> = SMOOTH_COSINE..0.99996;

fn facet_vertices(mesh: &Mesh, facet: Facet) -> impl Iterator<Item = (usize, u32)> {
    mesh.cell(facet.cell as usize).iter().copied().enumerate().filter(move |&(i, _)| i != usize::from(facet.opposite))
}

/// The unit normal at a local vertex.
fn normal_at(mesh: &Mesh, facet: Facet, vertex: usize) -> Point {
    unit(coarse_normal(mesh, facet, &[0, 1, 2, 3].map(|i| f64::from(i == vertex))))
}

fn velocity_at(velocity: &[Formula], x: Point, time: f64) -> Point {
    [0, 1, 2].map(|c| velocity.get(c).map_or(0.0, |u| u.value(x, time)))
}

/// Notes for the user, about a run that ends at `end`, or is steady.
pub fn boundary_warnings(problem: &Problem, end: Option<f64>) -> Vec<String> {
    let mut notes = Vec::new();
    for part in &problem.boundaries {
        let name = &part.name;
        match &part.condition {
            Condition::Slip if is_polygon(&problem.mesh, part) => notes.push(format!(
                "the slip boundary `{name}` bends between straight cells, and each kink holds the flow back, the more so the \
                 finer the mesh. If it is meant to be round, give it `smooth = true`, or `circle`, `sphere` or `cylinder`, or mesh it with order 2"
            )),
            Condition::Velocity(velocity) => {
                if crosses_at_a_wall(problem, part, velocity, 0.37 * end.unwrap_or(0.0)) {
                    notes.push(format!(
                        "fluid crosses `{name}` right up to a no-slip wall. The wall wins there, which takes the flux of a fraction \
                         of a fine cell off each such edge; a profile that vanishes at the wall keeps it all"
                    ));
                }
                let moves = |&facet: &Facet| norm(velocity_at(velocity, problem.mesh.facet_center(facet), 0.0)) > 0.0;
                if problem.fluid.kappa > 0.0 && end.is_some() && problem.initial.is_none() && part.facets.iter().any(moves) {
                    notes.push(format!(
                        "`{name}` already moves at t = 0 while the fluid is at rest, and a Kelvin-Voigt fluid keeps that jump for a \
                         time kappa / nu. To start the boundary suddenly, multiply its velocity by (t > 0)"
                    ));
                }
            }
            _ => {}
        }
    }
    notes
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

/// Whether the normal velocity at a vertex on a wall is a fair share of its largest on the boundary.
fn crosses_at_a_wall(problem: &Problem, part: &BoundaryPart, velocity: &[Formula], time: f64) -> bool {
    let mesh = &problem.mesh;
    let mut on_wall = vec![false; mesh.vertices.len()];
    for wall in problem.boundaries.iter().filter(|part| matches!(part.condition, Condition::NoSlip)) {
        wall.facets
            .iter()
            .flat_map(|&facet| facet_vertices(mesh, facet))
            .for_each(|(_, vertex)| on_wall[vertex as usize] = true);
    }
    let (mut at_wall, mut speed) = (0.0f64, 0.0f64);
    for &facet in &part.facets {
        speed = speed.max(norm(velocity_at(velocity, mesh.facet_center(facet), time)));
        for (local, vertex) in facet_vertices(mesh, facet).filter(|&(_, vertex)| on_wall[vertex as usize]) {
            let u = velocity_at(velocity, mesh.vertices[vertex as usize], time);
            at_wall = at_wall.max(dot(u, normal_at(mesh, facet, local)).abs());
        }
    }
    at_wall > 0.2 * speed
}
