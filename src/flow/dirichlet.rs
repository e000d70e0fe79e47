//! Given velocities and slip walls, as constraints on the nodes.
//!
//! A node takes its condition from the coarse vertex, edge or face on which it lies, so every rank that knows the node
//! agrees on it, whether or not it holds a boundary facet.

use std::sync::{Arc, Mutex, PoisonError};

use super::facets::{coarse_normal, entities_on};
use super::inlet::Inlet;
use super::viscosity::Viscosity;
use super::{Condition, Problem};
use crate::error::{Error, Result, moment};
use crate::fem::{MatrixRows, Node, Space};
use crate::formula::{Program, Scratch};
use crate::linalg::Vector;
use crate::mesh::Point;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::{self, Matrix};
use crate::solver::Constraints;

/// Slip facets whose normals differ by more than about 35 degrees meet in a corner, where both normals constrain.
pub(super) const SMOOTH_COSINE: f64 = 0.82;

/// Where boundaries of several kinds meet at a node, the first in this order holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Wall,
    /// With a flow rate. Its nodes on another given velocity are at rest, so that the flux is its own.
    Inlet,
    Moving,
    Slip,
    Open,
}

impl Kind {
    pub fn of(condition: &Condition) -> Self {
        match condition {
            Condition::NoSlip => Self::Wall,
            Condition::Velocity(velocity) if velocity.iter().all(|u| u.as_constant() == Some(0.0)) => Self::Wall,
            Condition::Velocity(_) => Self::Moving,
            Condition::FlowRate { .. } => Self::Inlet,
            Condition::Slip => Self::Slip,
            Condition::Outflow { .. } => Self::Open,
        }
    }
}

/// The nodes of one boundary with a given velocity.
struct Given {
    name: String,
    program: Program,
    dofs: Vec<u32>,
    positions: Vec<Point>,
}

/// The velocities on the moving boundaries.
pub struct BoundaryValues {
    dim: usize,
    given: Vec<Given>,
    inlets: Vec<Inlet>,
    scratch: Mutex<Scratch>,
}

/// Collective. The nodes that are fixed or slip, and the values of those that move.
pub fn constraints(
    space: &Space,
    problem: &Problem,
    viscosity: Option<&Arc<Viscosity>>,
) -> (Constraints, BoundaryValues) {
    let parts = problem.boundaries.iter().enumerate();
    let facets = parts.clone().flat_map(|(index, part)| part.facets.iter().map(move |&facet| (facet, index)));
    let entities = entities_on(&problem.mesh, &problem.mesh.numbering, facets);
    let kind = |part: usize| Kind::of(&problem.boundaries[part].condition);
    let (mut fixed, mut slipping) = (Vec::new(), Vec::new());
    let mut moving: Vec<Vec<&Node>> = vec![Vec::new(); problem.boundaries.len()];
    for node in space.nodes.iter().filter(|node| space.is_velocity(node)) {
        let (parent, site) = space.coarse_site(node);
        let entity = problem.mesh.numbering.entity(parent, lattice::support(&site));
        let Some(facets) = entities.get(&entity.id) else { continue };
        match facets.iter().map(|&(_, part, _)| (kind(part), part)).min() {
            Some((Kind::Wall, _)) => fixed.push(node.dof),
            Some((Kind::Inlet, part))
                if facets.iter().any(|&(_, other, _)| other != part && kind(other) <= Kind::Moving) =>
            {
                fixed.push(node.dof)
            }
            Some((Kind::Inlet | Kind::Moving, part)) => {
                fixed.push(node.dof);
                moving[part].push(node);
            }
            Some((Kind::Slip, _)) => {
                let normals =
                    facets.iter().filter(|&&(_, part, _)| kind(part) == Kind::Slip).map(|&(facet, _, order)| {
                        let mut there = [0; 4];
                        (0..4).for_each(|i| there[usize::from(order[i])] = site[usize::from(entity.order[i])]);
                        coarse_normal(&problem.mesh, facet, &lattice::barycentric(&there))
                    });
                match tangent_projector(space.dim, normals) {
                    Some(projector) => slipping.push((node.dof, projector)),
                    None => fixed.push(node.dof),
                }
            }
            _ => {}
        }
    }
    let inlets = problem
        .boundaries
        .iter()
        .zip(&moving)
        .filter_map(|(part, nodes)| Inlet::new(space, (problem, viscosity), part, nodes))
        .collect();
    let given = problem.boundaries.iter().zip(moving).filter_map(|(part, nodes)| match &part.condition {
        Condition::Velocity(velocity) if !nodes.is_empty() => Some(Given {
            name: part.name.clone(),
            program: Program::compile(velocity),
            dofs: nodes.iter().map(|node| node.dof).collect(),
            positions: nodes.iter().map(|node| space.position(node)).collect(),
        }),
        _ => None,
    });
    let values = BoundaryValues { dim: space.dim, given: given.collect(), inlets, scratch: Mutex::default() };
    (Constraints { width: space.dim, fixed, projected: slipping, ..Constraints::default() }, values)
}

impl BoundaryValues {
    /// Refuses an inlet through which nothing can enter.
    pub fn check_inlets(&self) -> Result<()> {
        let Some(name) = self.inlets.iter().find(|inlet| inlet.is_shut).map(Inlet::name) else { return Ok(()) };
        Err(Error::input(format!(
            "every node of `{name}` lies on a wall, so no flow rate can pass it; raise mesh.subdivide, or refine the mesh"
        )))
    }

    /// Writes those of this time into `u`.
    pub fn set(&self, time: f64, u: &mut [f64]) -> Result<()> {
        let scratch = &mut *self.scratch.lock().unwrap_or_else(PoisonError::into_inner);
        for Given { name, program, dofs, positions } in &self.given {
            let mut values = Vector::scratch(dofs.len() * self.dim);
            program.evaluate(positions, time, &mut values, scratch);
            for ((values, &dof), x) in values.chunks_exact(self.dim).zip(dofs).zip(positions) {
                if !values.iter().all(|value| value.is_finite()) {
                    let at = &x[..self.dim];
                    return Err(Error::input(format!(
                        "the velocity on boundary `{name}` is not a finite number at {at:.6?} and t = {}; mend its formula",
                        moment(time)
                    )));
                }
                u[dof as usize..][..self.dim].copy_from_slice(values);
            }
        }
        self.inlets.iter().try_for_each(|inlet| inlet.set(time, u))
    }
}

/// Turns A into T A T + d (1 - T) at each slip node, where T is its projector and d the size of its diagonal.
pub fn apply_slip(constraints: &Constraints, rows: &mut MatrixRows) {
    let dim = constraints.width;
    for (dof, projector) in &constraints.projected {
        let project = |values: &mut [f32], first: usize, stride: usize| {
            let projected =
                projector.map(|row| (0..dim).map(|d| row[d] * f64::from(values[first + d * stride])).sum::<f64>());
            (0..dim).for_each(|c| values[first + c * stride] = projected[c] as f32);
        };
        let (columns, values) = rows.node(*dof as usize, dim);
        let own = columns.partition_point(|column| column < dof);
        let size = (0..dim).map(|c| values[c * columns.len() + own + c].abs()).fold(0.0, f32::max);
        (0..columns.len()).for_each(|j| project(values, j, columns.len()));
        for &row in columns {
            let (columns, values) = rows.node(row as usize, 1);
            project(values, columns.partition_point(|column| column < dof), 1);
        }
        let values = rows.node(*dof as usize, dim).1;
        for (c, d) in (0..dim).flat_map(|c| (0..dim).map(move |d| (c, d))) {
            values[c * columns.len() + own + d] += size * (f64::from(c == d) - projector[c][d]) as f32;
        }
    }
}

/// The projector onto the directions along all the facets with these normals, or `None` if there is no such direction.
/// Normals of one smooth wall are averaged by area, which in 2D lets no mass through the wall with quadratic elements.
fn tangent_projector(dim: usize, normals: impl Iterator<Item = Point>) -> Option<Matrix> {
    let mut walls: Vec<Point> = Vec::new();
    for normal in normals {
        let cosine = |wall: &Point| geometry::dot(*wall, normal) / (geometry::norm(*wall) * geometry::norm(normal));
        match walls.iter_mut().find(|wall| cosine(wall).abs() > SMOOTH_COSINE) {
            Some(wall) => *wall = geometry::add_scaled(*wall, cosine(wall).signum(), normal),
            None => walls.push(normal),
        }
    }
    let mut projector = [0, 1, 2].map(|c| [0, 1, 2].map(|d| f64::from(c == d)));
    let mut free = dim;
    for wall in walls {
        let across = projector.map(|row| geometry::dot(row, wall) / geometry::norm(wall));
        let length = geometry::norm(across);
        if length > 0.3 {
            projector = [0, 1, 2].map(|c| geometry::add_scaled(projector[c], -across[c] / (length * length), across));
            free -= 1;
        }
    }
    (free > 0).then_some(projector)
}
