//! The flux that an inlet loses where it meets a no-slip wall, whose condition holds on the nodes that they share.

use rustc_hash::FxHashSet;

use super::facets::coarse_normal;
use super::{BoundaryPart, Condition, Problem};
use crate::fem::{Basis, Family, Pair, quadrature};
use crate::formula::Formula;
use crate::mesh::fine::{Numbering, Site, lattice};
use crate::mesh::geometry::dot;
use crate::mesh::{Facet, Point};

/// The fine grid's nodes on one boundary that lie on a wall, and points for a rough integral over all of it. Each has
/// its position, and the normal times its weight.
pub struct WallFlux {
    on_walls: Vec<(Point, Point)>,
    everywhere: Vec<(Point, Point)>,
}

impl WallFlux {
    pub fn new(problem: &Problem, part: &BoundaryPart, pair: Pair, subdivide: usize) -> Self {
        let (mesh, dim) = (&problem.mesh, problem.mesh.dim);
        let entities =
            |facet: Facet| Numbering::masks_on(dim, facet).map(move |mask| mesh.numbering.entity(facet.cell, mask).id);
        let walls = problem.boundaries.iter().filter(|part| matches!(part.condition, Condition::NoSlip));
        let walled: FxHashSet<_> = walls.flat_map(|wall| &wall.facets).flat_map(|&facet| entities(facet)).collect();
        let weighted = |facet: Facet, l: &[f64; 4], weight: f64| {
            (mesh.cell_map(facet.cell as usize).point(l), coarse_normal(mesh, facet, l).map(|n| n * weight))
        };
        let rim = rim_nodes(dim - 1, Basis::new(pair.velocity, dim).lattice_order(), subdivide);
        let (mut on_walls, mut everywhere) = (Vec::new(), Vec::new());
        let rules: Vec<_> = (0..=dim).map(|opposite| quadrature::facet(dim, 8, opposite)).collect();
        for &facet in &part.facets {
            everywhere.extend(rules[usize::from(facet.opposite)].iter().map(|(l, weight)| weighted(facet, l, *weight)));
            for &(mut site, weight) in rim.iter().take_while(|_| entities(facet).any(|id| walled.contains(&id))) {
                site[usize::from(facet.opposite)..=dim].rotate_right(1);
                if walled.contains(&mesh.numbering.entity(facet.cell, lattice::support(&site)).id) {
                    on_walls.push(weighted(facet, &lattice::barycentric(&site), weight));
                }
            }
        }
        Self { on_walls, everywhere }
    }

    /// The flux that the walls take from this velocity, and all that it carries in or out.
    pub fn lost_and_whole(&self, velocity: &[Formula], time: f64) -> [f64; 2] {
        let flux = |&(x, normal): &(Point, Point)| {
            dot([0, 1, 2].map(|c| velocity.get(c).map_or(0.0, |u| u.value(x, time))), normal)
        };
        [self.on_walls.iter().map(flux).sum::<f64>().abs(), self.everywhere.iter().map(|point| flux(point).abs()).sum()]
    }
}

/// The nodes on the boundary of a subdivided reference simplex, each with the integral of its basis function over one
/// of its cells.
fn rim_nodes(dim: usize, degree: usize, subdivide: usize) -> Vec<(Site, f64)> {
    let (basis, cells) = (Basis::new(Family::Lagrange(degree), dim), subdivide.pow(dim as u32));
    let mut integrals = vec![0.0; basis.len()];
    for (l, weight) in quadrature::simplex(dim, degree) {
        integrals.iter_mut().zip(basis.shapes(&l)).for_each(|(sum, shape)| *sum += weight * shape[0] / cells as f64);
    }
    let nodes = (0..cells as u32).map(|index| lattice::corners(dim, subdivide, index)).flat_map(|corners| {
        basis.sites.iter().zip(&integrals).map(move |(site, &integral)| (lattice::compose(&corners, site), integral))
    });
    nodes.filter(|(site, _)| site[..=dim].contains(&0)).collect()
}
