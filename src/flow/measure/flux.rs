//! The flux through a boundary, and the mean pressure on it.

use crate::fem::Space;
use crate::flow::boundary::facets::{FacetPoint, facet_points};
use crate::flow::{Problem, Surface};
use crate::mesh::geometry::{add_scaled, norm};
use crate::mesh::{Facet, Point};
use crate::solver::Functional;

/// The integrals over one boundary.
pub struct Section {
    /// (n, v), whose product with a velocity is its flux out of the fluid.
    pub flux: Functional,
    pub area: f64,
    pub centroid: Point,
}

impl Section {
    /// Collective.
    pub fn new(space: &Space, facets: &[Facet]) -> Self {
        let (points, mut rows) = (facet_points(space, facets.iter().copied(), |_, _| true), vec![0.0; space.len()]);
        let (mut area, mut moment) = (0.0, [0.0; 3]);
        for point in &points {
            point.add(space, point.normal, &mut rows);
            let weight = if point.cell < space.mesh.owned { norm(point.normal) } else { 0.0 };
            (area, moment) = (area + weight, add_scaled(moment, weight, point.position));
        }
        let mut sums = [area, moment[0], moment[1], moment[2]];
        space.comm().sum(&mut sums);
        Self {
            flux: Functional::of(&rows[..space.owned()]),
            area: sums[0],
            centroid: [1, 2, 3].map(|i| sums[i] / sums[0]),
        }
    }
}

/// The boundaries of `output.fluxes`, each with its points in this rank's own cells.
pub struct Fluxes(Vec<(Section, Vec<FacetPoint>)>);

impl Fluxes {
    /// Collective.
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let of = |Surface { facets, .. }: &Surface| {
            (
                Section::new(space, facets),
                facet_points(space, facets.iter().copied(), |cell, _| cell < space.mesh.owned),
            )
        };
        Self(problem.reported.fluxes.iter().map(of).collect())
    }

    /// This rank's share of each flux and mean pressure.
    pub fn read<'a>(
        &'a self,
        (space, problem): (&'a Space, &'a Problem),
        u: &'a [f64],
        time: f64,
    ) -> impl Iterator<Item = [f64; 2]> {
        let pressure = move |point: &FacetPoint| {
            norm(point.normal) * (point.pressure(space, u) + problem.hydrostatic_pressure(point.position, time))
        };
        self.0.iter().map(move |(section, points)| {
            [section.flux.local_dot(u), points.iter().map(pressure).sum::<f64>() / section.area]
        })
    }
}
