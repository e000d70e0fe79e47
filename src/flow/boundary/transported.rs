//! A transported field's boundary conditions on a grid: given values as constraints, and given fluxes as a load.

use std::sync::{Mutex, PoisonError};

use super::facets::{FacetPoint, facet_points, nodes_on};
use crate::error::{Error, Result, moment};
use crate::fem::{Quantity, Space};
use crate::flow::Transported;
use crate::formula::{Formula, Program, Scratch, Variable};
use crate::linalg::Vector;
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, norm, sub};

/// A formula with a jump is taken this share of the way to the vertices around a node, so one on the jump has the mean.
const ASIDE: f64 = 1e-10;

/// The nodes of one boundary with a given value.
struct Held {
    name: String,
    program: Program,
    positions: Vec<Point>,
    /// With its share in each. Where boundaries meet, a node has their mean.
    dofs: Vec<(u32, f64)>,
}

pub struct FieldBoundary {
    /// The field's place among the problem's, and its name.
    index: usize,
    field: String,
    held: Vec<Held>,
    /// In the solver's unit.
    fluxes: Vec<(Formula, Vec<FacetPoint>)>,
    scratch: Mutex<Scratch>,
}

impl FieldBoundary {
    pub fn new(space: &Space, index: usize, field: &Transported) -> Self {
        let held = field.held().map(|part| Held {
            name: part.name.clone(),
            program: Program::compile(&[field.scale.scaled_formula(part.condition.formula())]),
            positions: Vec::new(),
            dofs: Vec::new(),
        });
        let mut held: Vec<_> = held.collect();
        let may_jump: Vec<_> = field.held().map(|part| part.condition.formula().may_jump(&Variable::SPACE)).collect();
        let facets =
            field.held().enumerate().flat_map(|(index, part)| part.facets.iter().map(move |&facet| (facet, index)));
        for (node, mut sides) in nodes_on(space, Quantity::Transported(index), facets) {
            let (x, mesh, facets) = (space.position(node), &space.mesh.coarse, sides.clone());
            sides.dedup_by_key(|&mut (_, part)| part);
            for &(_, part) in &sides {
                let corners = facets
                    .iter()
                    .filter(|side| side.1 == part && may_jump[part])
                    .flat_map(|side| mesh.facet_vertices(side.0));
                let ways: Vec<_> = corners.map(|vertex| sub(mesh.vertices[vertex as usize], x)).collect();
                let longest = ways.iter().copied().map(norm).fold(0.0, f64::max);
                let beside =
                    ways.into_iter().filter(|&way| norm(way) > ASIDE * longest).map(|way| add_scaled(x, ASIDE, way));
                let places = Some(beside.collect::<Vec<_>>()).filter(|places| !places.is_empty()).unwrap_or(vec![x]);
                held[part].dofs.extend(places.iter().map(|_| (node.dof, 1.0 / (sides.len() * places.len()) as f64)));
                held[part].positions.extend(places);
            }
        }
        let fluxes = field.fluxes().map(|(part, flux)| {
            (flux / field.scale.unit, facet_points(space, part.facets.iter().copied(), |_, _| true))
        });
        Self { index, field: field.labels.name.clone(), held, fluxes: fluxes.collect(), scratch: Mutex::default() }
    }

    /// The entries with a given value, some of them several times.
    pub fn fixed(&self) -> impl Iterator<Item = u32> {
        self.held.iter().flat_map(|held| &held.dofs).map(|&(dof, _)| dof)
    }

    /// Adds the values of this time to `u`, which is zero there.
    pub fn set(&self, dim: usize, time: f64, u: &mut [f64]) -> Result<()> {
        for Held { name, program, positions, dofs } in &self.held {
            let mut values = Vector::scratch(dofs.len());
            program.evaluate(
                positions,
                time,
                &mut values,
                &mut self.scratch.lock().unwrap_or_else(PoisonError::into_inner),
            );
            if let Some(bad) = values.iter().position(|value| !value.is_finite()) {
                return Err(Error::input(format!(
                    "the {} on boundary `{name}` is not a finite number at {:.6?} and t = {}; mend its formula",
                    self.field,
                    &positions[bad][..dim],
                    moment(time)
                )));
            }
            dofs.iter().zip(&*values).for_each(|(&(dof, share), value)| u[dof as usize] += share * value);
        }
        Ok(())
    }

    /// Adds (flux, s) to a load.
    pub fn add_fluxes(&self, space: &Space, time: f64, load: &mut [f64]) {
        for (flux, point) in self.fluxes.iter().flat_map(|(flux, points)| points.iter().map(move |point| (flux, point)))
        {
            let entering = norm(point.normal) * flux.value(point.position, time);
            let owned = point.field_shapes(space, self.index).filter(|&(dof, _)| dof < space.owned());
            owned.for_each(|(dof, (shape, _))| load[dof] += shape * entering);
        }
    }
}
