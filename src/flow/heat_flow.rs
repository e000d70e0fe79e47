//! The heat that is conducted out through a boundary. Where the temperature is given, it is a reaction, as a force is in
//! `bodies.rs`. So all that is conducted, carried, stored and made adds up to zero.

use rustc_hash::{FxHashMap, FxHashSet};

use super::facets::{FacetPoint, facet_points, nodes_on, share_among};
use super::{Discretization, Heat, Surface, Thermal};
use crate::fem::{Quantity, Space};
use crate::formula::Formula;
use crate::linalg::Vector;
use crate::mesh::Facet;
use crate::mesh::geometry::{dot, norm};

/// For one boundary.
struct Meter {
    /// Its owned nodes with a given temperature, and its share in each.
    nodes: Vec<(u32, f64)>,
    /// The points at which the reactions hold more than its own flux, with that share, or less.
    corrections: Vec<(FacetPoint, f64)>,
    given: Vec<(Formula, Vec<FacetPoint>)>,
}

/// Those of `output.fluxes`.
pub struct HeatFlows(Vec<Meter>);

impl Meter {
    fn new(Discretization { space, problem, .. }: &Discretization, heat: &Heat, surface: &Surface) -> Self {
        let own: FxHashSet<Facet> = surface.facets.iter().copied().collect();
        let held = || heat.held().flat_map(|part| part.facets.iter().copied());
        let shares =
            nodes_on(space, Quantity::Temperature, held().map(|facet| (facet, ()))).filter_map(|(node, sides)| {
                Some((node.dof, share_among(&problem.mesh, sides.iter().map(|&(facet, ())| facet), &own)?))
            });
        let shares: FxHashMap<u32, f64> = shares.collect();
        let test = |point: &FacetPoint| -> f64 {
            point
                .temperature_shapes(space)
                .filter_map(|(dof, (shape, _))| Some(shape * shares.get(&(dof as u32))?))
                .sum()
        };
        let points = |facets: Vec<Facet>| facet_points(space, facets.into_iter(), |cell, _| cell < space.mesh.owned);

        let mut corrections = Vec::new();
        for is_own in [false, true] {
            let all = points(held().filter(|facet| own.contains(facet) == is_own).collect());
            let excesses = all.into_iter().map(|point| (test(&point) - f64::from(is_own), point));
            corrections
                .extend(excesses.filter(|(excess, _)| excess.abs() > 1e-12).map(|(excess, point)| (point, excess)));
        }
        // A periodic boundary has no condition, and no reaction.
        let bounded: FxHashSet<&Facet> = problem.facet_lists().flatten().collect();
        let periodic = points(surface.facets.iter().copied().filter(|facet| !bounded.contains(facet)).collect());
        corrections.extend(periodic.into_iter().map(|point| (point, -1.0)));

        let given = heat.boundaries.iter().filter_map(|part| {
            let Thermal::Flux(flux) = &part.condition else { return None };
            Some((flux.clone(), points(part.facets.iter().copied().filter(|facet| own.contains(facet)).collect())))
        });
        let mut nodes: Vec<_> = shares.iter().map(|(&dof, &share)| (dof, share)).collect();
        nodes.retain(|&(dof, _)| (dof as usize) < space.owned());
        Self { nodes, corrections, given: given.collect() }
    }

    fn read(&self, space: &Space, heat: &Heat, residual: &[f64], (u, time): (&[f64], f64)) -> f64 {
        let reaction: f64 = self.nodes.iter().map(|&(dof, share)| share * residual[dof as usize]).sum();
        let slope = |point: &FacetPoint| dot(point.sample(space, u).temperature_gradient, point.normal);
        let excess: f64 = self.corrections.iter().map(|(point, share)| share * slope(point)).sum();
        let given = self.given.iter().flat_map(|(flux, points)| {
            points.iter().map(|point| norm(point.normal) * flux.value(point.position, time))
        });
        heat.scale.unit * (heat.diffusivity * excess - reaction) - given.sum::<f64>()
    }
}

impl HeatFlows {
    pub fn new(grid: &Discretization) -> Self {
        let meters = grid
            .problem
            .reported
            .fluxes
            .iter()
            .filter_map(|surface| Some(Meter::new(grid, grid.problem.heat.as_ref()?, surface)));
        Self(meters.collect())
    }

    /// The rows that `read` needs.
    pub fn rows(&self) -> impl Iterator<Item = u32> {
        self.0.iter().flat_map(|meter| &meter.nodes).map(|&(dof, _)| dof)
    }

    /// This rank's share of each, in the user's units.
    pub fn read(&self, grid: &Discretization, residual: &[f64], solution: (&[f64], f64)) -> Vector {
        let mut flows = Vector::zeros(self.0.len());
        for (flow, meter) in flows.iter_mut().zip(&self.0) {
            *flow = grid.problem.heat.as_ref().map_or(0.0, |heat| meter.read(&grid.space, heat, residual, solution));
        }
        flows
    }
}
