//! What leaves of each transported field through a boundary. Where its value is given, what diffuses out is a reaction, as a force is
//! in `bodies.rs`. So all that diffuses, is carried, is stored and is made adds up to zero.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::fem::Quantity;
use crate::flow::boundary::facets::{FacetPoint, facet_points, nodes_on, share_among};
use crate::flow::{Discretization, Surface};
use crate::formula::Formula;
use crate::linalg::Vector;
use crate::mesh::Facet;
use crate::mesh::geometry::{dot, norm};

/// For one boundary and one field.
struct Meter {
    index: usize,
    /// Its owned nodes with a given value, and its share in each.
    nodes: Vec<(u32, f64)>,
    /// The points at which the reactions hold more than its own flux, with that share, or less.
    corrections: Vec<(FacetPoint, f64)>,
    given: Vec<(Formula, Vec<FacetPoint>)>,
    /// All its points, if what the flow carries counts.
    carrying: Vec<FacetPoint>,
}

/// By boundary of `output.fluxes`, and field.
pub struct Outflows(Vec<Meter>);

impl Meter {
    fn new(Discretization { space, problem, .. }: &Discretization, index: usize, surface: &Surface) -> Self {
        let field = &problem.transported[index];
        let own: FxHashSet<Facet> = surface.facets.iter().copied().collect();
        let held = || field.held().flat_map(|part| part.facets.iter().copied());
        let shares = nodes_on(space, Quantity::Transported(index), held().map(|facet| (facet, ()))).filter_map(
            |(node, sides)| Some((node.dof, share_among(&problem.mesh, sides.iter().map(|&(facet, ())| facet), &own)?)),
        );
        let shares: FxHashMap<u32, f64> = shares.collect();
        let test = |point: &FacetPoint| -> f64 {
            point
                .field_shapes(space, index)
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

        let given = field.fluxes().map(|(part, flux)| {
            (flux.clone(), points(part.facets.iter().copied().filter(|facet| own.contains(facet)).collect()))
        });
        let carrying = points(surface.facets.iter().copied().filter(|_| field.labels.counts_carried).collect());
        let mut nodes: Vec<_> = shares.iter().map(|(&dof, &share)| (dof, share)).collect();
        nodes.retain(|&(dof, _)| (dof as usize) < space.owned());
        Self { index, nodes, corrections, given: given.collect(), carrying }
    }

    fn read(
        &self,
        Discretization { space, problem, .. }: &Discretization,
        residual: &[f64],
        (u, time): (&[f64], f64),
    ) -> f64 {
        let field = &problem.transported[self.index];
        let reaction: f64 = self.nodes.iter().map(|&(dof, share)| share * residual[dof as usize]).sum();
        let slope = |point: &FacetPoint| {
            let [_, gradient @ ..] = point.field(space, self.index, u);
            dot(gradient, point.normal)
        };
        let excess: f64 = self.corrections.iter().map(|(point, share)| share * slope(point)).sum();
        let given = self.given.iter().flat_map(|(flux, points)| {
            points.iter().map(|point| norm(point.normal) * flux.value(point.position, time))
        });
        let carried = |point: &FacetPoint| {
            field.scale.physical(point.field(space, self.index, u)[0]) * dot(point.velocity(space, u), point.normal)
        };
        field.scale.unit * (field.diffusivity * excess - reaction) - given.sum::<f64>()
            + self.carrying.iter().map(carried).sum::<f64>()
    }
}

impl Outflows {
    pub fn new(grid: &Discretization) -> Self {
        let meters = |surface| (0..grid.problem.transported.len()).map(move |index| Meter::new(grid, index, surface));
        Self(grid.problem.reported.fluxes.iter().flat_map(meters).collect())
    }

    /// The rows that `read` needs.
    pub fn rows(&self) -> impl Iterator<Item = u32> {
        self.0.iter().flat_map(|meter| &meter.nodes).map(|&(dof, _)| dof)
    }

    /// This rank's share of each, in the user's units.
    pub fn read(&self, grid: &Discretization, residual: &[f64], solution: (&[f64], f64)) -> Vector {
        let mut flows = Vector::zeros(self.0.len());
        flows.iter_mut().zip(&self.0).for_each(|(flow, meter)| *flow = meter.read(grid, residual, solution));
        flows
    }
}
