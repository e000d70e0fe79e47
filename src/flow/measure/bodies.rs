//! Forces and torques as reactions: the momentum residual, tested with a field that is one on the body. This converges twice as
//! fast as integrating the stress, and includes whatever the equation includes.
//!
//! With t the traction of the weak form, T that of the full stress, R the residual and N the test field,
//!
//! ```text
//! force = -R(N) + (t, N) on all walls - (T, 1) on the body
//! ```
//!
//! On a closed body at rest the two integrals cancel. Where bodies meet, they share the nodes, so their test fields and
//! their forces add up to those of the whole. For a torque, the test field is a rotation.

use rustc_hash::{FxHashMap, FxHashSet};

use super::traction::{TractionPoint, Tractions};
use crate::fem::{CellValues, Quantity, Space};
use crate::flow::boundary::dirichlet::Kind;
use crate::flow::boundary::facets::{facet_dofs, facet_points, nodes_on, share_among};
use crate::flow::{Body, Discretization, Problem};
use crate::linalg::Vector;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::{add_scaled, cross, sub};
use crate::mesh::{Facet, Point};

pub struct Bodies(Vec<Gauge>);

/// The test fields at one place: that of the force, and that times the lever arm.
#[derive(Clone, Copy, Default)]
struct Test {
    value: f64,
    arm: Point,
}

impl Test {
    /// Adds `factor` times a force, and its torque.
    fn add(self, factor: f64, force: Point, [total, torque]: &mut [Point; 2]) {
        *total = add_scaled(*total, factor * self.value, force);
        *torque = add_scaled(*torque, factor, cross(self.arm, force));
    }
}

/// For one body.
struct Gauge {
    center: Point,
    /// Its owned velocity nodes.
    nodes: Vec<(u32, Test)>,
    /// The points at which the two integrals do not cancel.
    corrections: Vec<(TractionPoint, Test)>,
    /// If there is a hydrostatic pressure: its quadrature points, with their weighted normals.
    surface: Vec<(Point, Point)>,
}

/// The test field of a body, at the first entries of the nodes where it is not zero. A node belongs to the facets whose
/// condition holds there, in proportion to their sizes.
fn test_field(space: &Space, problem: &Problem, body: &FxHashSet<Facet>) -> FxHashMap<u32, f64> {
    let held = problem.boundaries.iter().map(|part| (part, Kind::of(&part.condition)));
    let held = held.filter(|&(_, kind)| kind != Kind::Open);
    let facets = held.flat_map(|(part, kind)| part.facets.iter().map(move |&facet| (facet, kind)));
    let values = nodes_on(space, Quantity::Velocity, facets).filter_map(|(node, sides)| {
        let strongest = sides.iter().map(|&(_, kind)| kind).min()?;
        let holders = sides.iter().filter(|&&(_, kind)| kind == strongest).map(|&(facet, _)| facet);
        Some((node.dof, share_among(&problem.mesh, holders, body)?))
    });
    values.collect()
}

impl Gauge {
    fn new(grid: &Discretization, body: &Body) -> Self {
        let (space, own) = (&grid.space, body.facets.iter().copied().collect());
        let field = test_field(space, &grid.problem, &own);
        let value = |dof: u32| field.get(&dof).copied().unwrap_or(0.0);
        let test =
            |dof: u32, x: Point| Test { value: value(dof), arm: sub(x, body.center).map(|arm| value(dof) * arm) };
        let nodes = space.owned_nodes().iter().filter(|node| field.contains_key(&node.dof));
        let is_rim = |cell, opposite, is_on_body| {
            facet_dofs(space, cell, opposite).any(|dof| value(dof) != f64::from(is_on_body))
        };
        let sites = CellValues::at(space, space.velocity.sites.iter().map(lattice::barycentric));
        let correction = |at: TractionPoint| {
            let nodes = space.cell_dofs(at.point.cell).iter().zip(sites.points(space, at.point.cell));
            let sum = nodes.zip(&at.point.shapes).fold(Test::default(), |sum, ((&dof, node), &(shape, _))| {
                let Test { value, arm } = test(dof, node.position);
                Test { value: sum.value + shape * value, arm: add_scaled(sum.arm, shape, arm) }
            });
            (at, sum)
        };
        let is_buoyed = |cell, _| grid.problem.hydrostatic.is_some() && cell < space.mesh.owned;
        Self {
            center: body.center,
            nodes: nodes.map(|node| (node.dof, test(node.dof, space.position(node)))).collect(),
            corrections: TractionPoint::all(grid, &own, is_rim).into_iter().map(correction).collect(),
            surface: facet_points(space, body.facets.iter().copied(), is_buoyed)
                .iter()
                .map(|point| (point.position, point.normal))
                .collect(),
        }
    }

    fn on_surface(&self, x: Point) -> Test {
        Test { value: 1.0, arm: sub(x, self.center) }
    }
}

impl Bodies {
    pub fn new(grid: &Discretization) -> Self {
        Self(grid.problem.reported.bodies.iter().map(|body| Gauge::new(grid, body)).collect())
    }

    /// The first entries of the rows that `read` needs.
    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        self.0.iter().flat_map(|gauge| &gauge.nodes).map(|&(dof, _)| dof)
    }

    /// This rank's share of each force and torque. The residual holds the force of the body on the fluid, which is the opposite.
    pub fn read(
        &self,
        grid @ Discretization { space, problem, .. }: &Discretization,
        residual: &[f64],
        (u, time): (&[f64], f64),
        stress_terms: &[(f64, &[f64])],
    ) -> Vector {
        let read = |gauge: &Gauge| {
            let mut sums = [[0.0; 3]; 2];
            for &(dof, test) in &gauge.nodes {
                test.add(-1.0, space.velocity_at(residual, dof), &mut sums);
            }
            for (at, test) in &gauge.corrections {
                let Tractions { in_residual, full } = at.tractions(grid, (u, time), stress_terms);
                test.add(1.0, in_residual, &mut sums);
                gauge.on_surface(at.point.position).add(-f64::from(at.is_on_surface), full, &mut sums);
            }
            for &(x, normal) in &gauge.surface {
                gauge.on_surface(x).add(problem.hydrostatic_pressure(x, time), normal, &mut sums);
            }
            sums
        };
        let mut forces = Vector::scratch(6 * self.0.len());
        forces.iter_mut().zip(self.0.iter().flat_map(read).flatten()).for_each(|(entry, value)| *entry = value);
        forces
    }
}
