//! Given velocities and slip walls, as constraints on the nodes.
//!
//! A node takes its condition from the coarse vertex, edge or face on which it lies, so every rank that knows the node
//! agrees on it, whether or not it holds a boundary facet.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::facets::{coarse_normal, entities_on};
use super::inlet::Inlet;
use super::junction::{self, LEAST_NEW, Shortfall, Side, smooth_walls};
use crate::error::{Error, Result, moment};
use crate::fem::{Node, Space, Twins};
use crate::flow::{Condition, Problem};
use crate::formula::{Formula, Program, Scratch};
use crate::linalg::Vector;
use crate::linalg::vector::local_dot;
use crate::mesh::fine::{Seam, lattice};
use crate::mesh::geometry::{self, Matrix};
use crate::mesh::{Point, turned, unit};
use crate::solver::Constraints;

/// From the one that gives most to the one that gives least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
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
    /// What each takes of it, if it lies on another boundary too.
    shares: Vec<Option<Box<Matrix>>>,
    shortfall: Option<Shortfall>,
}

/// A node that moves with a boundary.
#[derive(Clone)]
struct Moved<'a> {
    node: &'a Node,
    normal: Point,
    share: Option<Matrix>,
}

/// The velocities on the moving boundaries.
pub struct BoundaryValues {
    dim: usize,
    given: Vec<Given>,
    inlets: Vec<Inlet>,
    scratch: Mutex<Scratch>,
}

/// Collective. The nodes that are fixed or slip, and the values of those that move.
pub fn constraints(space: &Space, problem: &Problem) -> (Constraints, BoundaryValues) {
    let parts = problem.boundaries.iter().enumerate();
    let facets = parts.clone().flat_map(|(index, part)| part.facets.iter().map(move |&facet| (facet, index)));
    let entities = entities_on(&problem.mesh, &problem.mesh.numbering, facets);
    let kind = |part: usize| Kind::of(&problem.boundaries[part].condition);
    let (mut fixed, mut slipping) = (Vec::new(), Vec::new());
    let (mut moving, mut is_short) =
        (vec![Vec::new(); problem.boundaries.len()], vec![false; problem.boundaries.len()]);
    let (mut rims, twins) = (BTreeMap::<[usize; 2], Vec<&Node>>::new(), Twins::new(space));
    for node in space.nodes.iter().filter(|node| space.is_velocity(node)) {
        let (parent, site) = space.coarse_site(node);
        let entity = problem.mesh.numbering.entity(parent, lattice::support(&site));
        let closed = entities.get(&entity.id).into_iter().flatten().filter(|&&(_, part, _)| kind(part) != Kind::Open);
        let sides = closed.clone().map(|&(facet, part, order)| {
            let mut there = [0; 4];
            (0..4).for_each(|i| there[usize::from(order[i])] = site[usize::from(entity.order[i])]);
            let there = lattice::barycentric(&there);
            let turn = problem.mesh.seam.as_ref().and_then(|seam| {
                seam.between(problem.mesh.cell_map(facet.cell as usize).point(&there), space.position(node))
            });
            (part, turned(&turn, coarse_normal(&problem.mesh, facet, &there)))
        });
        let parts = closed.map(|&(_, part, _)| part);
        let axis = problem.mesh.seam.as_ref().filter(|_| twins.on_axis.contains(&node.dof));
        let Some(first) = parts.clone().next().or(axis.map(|_| 0)) else { continue };
        if parts.clone().all(|part| kind(part) == Kind::Slip) {
            // With normals that are averaged by area, quadratic elements in 2D let no mass through a wall.
            let walls = smooth_walls(sides.map(|(_, normal)| normal)).0;
            match tangent_projector(space.dim, axis.into_iter().flat_map(Seam::across_axis).chain(walls)) {
                Some(projector) => slipping.push((node.dof, projector)),
                None => fixed.push(node.dof),
            }
            continue;
        }
        fixed.push(node.dof);
        let is_alone = |part: usize| parts.clone().all(|other| other == part || kind(other) == Kind::Slip);
        let moves = |part: usize| kind(part) == Kind::Moving || (kind(part) == Kind::Inlet && is_alone(part));
        if !parts.clone().any(moves) {
            continue;
        }
        if parts.clone().all(|part| part == first) {
            let normal = sides.fold([0.0; 3], |sum, (_, normal)| geometry::add_scaled(sum, 1.0, normal));
            moving[first].push(Moved { node, normal: unit(normal), share: None });
            continue;
        }
        let sides: Vec<_> = sides.map(|(part, normal)| Side { normal, source: moves(part).then_some(part) }).collect();
        for share in junction::shares(&sides, parts.clone().any(|part| kind(part) == Kind::Wall)) {
            is_short[share.source] |= share.is_short;
            let mut others = parts.clone().filter(|&part| part != share.source && kind(part) != Kind::Slip);
            let is_uniform =
                !problem.boundaries[share.source].condition.formulas().iter().any(Formula::depends_on_space);
            if let Some(inlet) =
                others.next().filter(|&first| kind(first) == Kind::Inlet && others.all(|part| part == first))
                && is_uniform
                && !share.is_short
            {
                rims.entry([inlet, share.source]).or_default().push(node);
            }
            // An inlet's profile is made for the nodes that it has.
            if !(share.is_short && kind(share.source) == Kind::Inlet) {
                moving[share.source].push(Moved { node, normal: [0.0; 3], share: Some(share.matrix) });
            }
        }
    }
    let inlet = |(index, (part, moved)): (usize, (_, &Vec<Moved>))| {
        let rims: Vec<_> =
            (0..problem.boundaries.len()).map(|wall| rims.remove(&[index, wall]).unwrap_or_default()).collect();
        let nodes: Vec<_> = moved.iter().map(|moved| moved.node).collect();
        let inlet = Inlet::new(space, problem, part, (&nodes, &rims))?;
        Some(inlet.turned(moved.iter().map(|moved| moved.share)))
    };
    let inlets = problem.boundaries.iter().zip(&moving).enumerate().filter_map(inlet).collect();
    let given = problem.boundaries.iter().zip(moving).zip(is_short).filter_map(|((part, moved), is_short)| {
        let Condition::Velocity(velocity) = &part.condition else { return None };
        let dofs: Vec<u32> = moved.iter().map(|moved| moved.node.dof).collect();
        let normals = moved.iter().map(|moved| moved.normal).collect();
        Some(Given {
            name: part.name.clone(),
            program: Program::compile(velocity),
            positions: moved.iter().map(|moved| space.position(moved.node)).collect(),
            shares: moved.iter().map(|moved| moved.share.map(Box::new)).collect(),
            shortfall: space.comm().any(is_short).then(|| Shortfall::new(space, &part.facets, &dofs, normals)),
            dofs,
        })
    });
    let values = BoundaryValues { dim: space.dim, given: given.collect(), inlets, scratch: Mutex::default() };
    let tied = twins.pairs.into_iter().filter(|([first, _], _)| fixed.binary_search(first).is_err()).collect();
    let tied_among = problem.mesh.seam.as_ref().map(|_| space.ownership.clone());
    (Constraints { width: space.dim, fixed, projected: slipping, tied, tied_among, ..Constraints::default() }, values)
}

impl BoundaryValues {
    /// Refuses an inlet through which nothing can enter.
    pub fn check_inlets(&self) -> Result<()> {
        let Some(name) = self.inlets.iter().find(|inlet| inlet.is_shut).map(Inlet::name) else { return Ok(()) };
        Err(Error::input(format!(
            "every node of `{name}` lies on a wall, so no flow rate can pass it; raise mesh.subdivide, or refine the mesh"
        )))
    }

    /// Collective. Adds those of this time to `u`, which is zero there.
    pub fn set(&self, time: f64, u: &mut [f64]) -> Result<()> {
        let (dim, scratch) = (self.dim, &mut *self.scratch.lock().unwrap_or_else(PoisonError::into_inner));
        let (mut outcome, mut short) = (Ok(()), Vec::new());
        for Given { name, program, dofs, positions, shares, shortfall } in &self.given {
            let mut values = Vector::scratch(dofs.len() * dim);
            program.evaluate(positions, time, &mut values, scratch);
            for (((values, &dof), x), share) in values.chunks_exact_mut(dim).zip(dofs).zip(positions).zip(shares) {
                if !values.iter().all(|value| value.is_finite()) {
                    values.fill(0.0);
                    // On a rim, round-off may take a root's argument below zero.
                    if share.is_none() {
                        outcome = outcome.and(Err(Error::input(format!(
                            "the velocity on boundary `{name}` is not a finite number at {:.6?} and t = {}; mend its formula",
                            &x[..dim],
                            moment(time)
                        ))));
                    }
                }
                for (c, u) in u[dof as usize..][..dim].iter_mut().enumerate() {
                    *u += share.as_ref().map_or(values[c], |share| local_dot(values, &share[c]));
                }
            }
            short.extend(shortfall.as_ref().map(|shortfall| (shortfall, dofs, values)));
        }
        short.iter().for_each(|(shortfall, dofs, given)| shortfall.make_up(dim, dofs, given, u));
        outcome.and_then(|()| self.inlets.iter().try_for_each(|inlet| inlet.set(time, u)))
    }
}

/// The projector onto the directions along all the walls with these unit normals, or `None` if there is no such direction.
fn tangent_projector(dim: usize, normals: impl Iterator<Item = Point>) -> Option<Matrix> {
    let mut projector = [0, 1, 2].map(|c| [0, 1, 2].map(|d| f64::from(c == d)));
    let mut free = dim;
    for wall in normals {
        let across = projector.map(|row| geometry::dot(row, wall));
        let length = geometry::norm(across);
        if length > LEAST_NEW {
            projector = [0, 1, 2].map(|c| geometry::add_scaled(projector[c], -across[c] / (length * length), across));
            free -= 1;
        }
    }
    (free > 0).then_some(projector)
}
