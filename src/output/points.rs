//! The points of `mesh.h5`: a lattice in each cell that determines the whole velocity polynomial.

use rustc_hash::FxHashMap;

use crate::fem::{Family, Quantity, Space};
use crate::flow::{Discretization, entities_on};
use crate::mesh::Point;
use crate::mesh::fine::{Site, lattice};
use crate::mesh::geometry::add_scaled;
use crate::parallel::{GlobalId, Slabs};

pub struct Points {
    /// The lattice in each cell.
    pub sites: Vec<Site>,
    /// The numbers of this rank's points, and which of them each owned cell has.
    pub ids: Vec<GlobalId>,
    pub of_cells: Vec<u32>,
    pub slabs: Slabs,
    /// Of the owned cells.
    pub cells: Slabs,
    /// How many of this rank's cells have each point.
    pub counts: Vec<f64>,
}

/// Values at points as sums over nodes: a point, a node's first entry, and its weight there.
pub struct Stencils(Vec<(u32, u32, f64)>);

impl Stencils {
    /// Calls `add` with each term of a velocity.
    pub fn velocities(&self, space: &Space, u: &[f64], mut add: impl FnMut(usize, Point)) {
        self.0.iter().for_each(|&(point, dof, weight)| {
            add(point as usize, add_scaled([0.0; 3], weight, space.velocity_at(u, dof)))
        });
    }

    /// Calls `add` with each term of a single component.
    pub fn values(&self, u: &[f64], mut add: impl FnMut(usize, f64)) {
        self.0.iter().for_each(|&(point, dof, weight)| add(point as usize, weight * u[dof as usize]));
    }

    pub fn points(&self) -> impl Iterator<Item = usize> {
        self.0.chunk_by(|a, b| a.0 == b.0).map(|terms| terms[0].0 as usize)
    }
}

impl Points {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (degree, mesh) = (space.velocity.degree(), &space.mesh);
        let (numbering, sites) = (mesh.coarse.file_numbering(), lattice::sites(space.dim, degree));
        let (mut ids, mut known, mut of_cells) = (Vec::new(), FxHashMap::default(), Vec::new());
        for &cell in &mesh.cells[..mesh.owned] {
            let corners = mesh.corners(cell);
            for id in sites.iter().map(|site| numbering.id(cell.parent, &lattice::compose(&corners, site))) {
                of_cells.push(*known.entry(id).or_insert_with(|| {
                    ids.push(id);
                    ids.len() as u32 - 1
                }));
            }
        }
        let slabs = Slabs::new(space.comm(), numbering.count(degree * mesh.subdivide), ids.iter().copied());
        let mut counts = vec![0.0; ids.len()];
        of_cells.iter().for_each(|&point| counts[point as usize] += 1.0);
        let cells = Slabs::new(
            space.comm(),
            mesh.total_cells(),
            mesh.cells[..mesh.owned].iter().map(|&cell| mesh.cell_id(cell)),
        );
        Self { sites, ids, of_cells, slabs, cells, counts }
    }

    /// Among the `sites`.
    pub fn place(&self, site: &Site) -> usize {
        self.sites.iter().position(|other| other == site).unwrap_or(0)
    }

    /// Each point with each of its cells, and its place in that.
    fn all_places(&self) -> impl Iterator<Item = (u32, usize, usize)> {
        self.of_cells
            .iter()
            .enumerate()
            .map(|(index, &point)| (point, index / self.sites.len(), index % self.sites.len()))
    }

    /// Each point with the first of those. The points are numbered in the order in which the cells meet them.
    pub fn places(&self) -> impl Iterator<Item = (u32, usize, usize)> {
        let mut next = 0;
        self.all_places().filter(move |&(point, ..)| {
            point == next && {
                next += 1;
                true
            }
        })
    }

    /// For a quantity that has the velocity's functions, at the points that are `wanted(cell, site)`.
    pub fn stencils(&self, space: &Space, quantity: Quantity, wanted: impl Fn(usize, &Site) -> bool) -> Stencils {
        let shapes: Vec<Vec<_>> =
            self.sites.iter().map(|site| space.velocity.shapes(&lattice::barycentric(site)).collect()).collect();
        let places = self.places().filter(|&(_, cell, site)| wanted(cell, &self.sites[site]));
        let terms = places.flat_map(|(point, cell, site)| {
            space.dofs_of(quantity, cell).iter().zip(&shapes[site]).map(move |(&dof, shape)| (point, dof, shape[0]))
        });
        Stencils(terms.filter(|term| term.2.abs() > 1e-14).collect())
    }

    pub fn velocities(&self, space: &Space) -> Stencils {
        self.stencils(space, Quantity::Velocity, |_, _| true)
    }

    /// For the velocity on the walls that report their shear stress.
    pub fn on_walls(&self, Discretization { space, problem, .. }: &Discretization) -> Stencils {
        let facets = problem.reported.walls.iter().flat_map(|wall| &wall.facets).map(|&facet| (facet, ()));
        let (numbering, mesh) = (&problem.mesh.numbering, &space.mesh);
        let entities = entities_on(&problem.mesh, numbering, facets);
        self.stencils(space, Quantity::Velocity, |cell, site| {
            let site = lattice::compose(&mesh.corners(mesh.cells[cell]), site);
            entities.contains_key(&numbering.entity(mesh.cells[cell].parent, lattice::support(&site)).id)
        })
    }

    /// Where the pressure jumps, for its mean over this rank's cells.
    pub fn pressures(&self, space: &Space) -> Stencils {
        let shapes: Vec<Vec<_>> =
            self.sites.iter().map(|site| space.pressure.shapes(&lattice::barycentric(site)).collect()).collect();
        let jumps = space.pressure.family == Family::Constant;
        let places: Vec<_> = if jumps { self.all_places().collect() } else { self.places().collect() };
        let terms = places.into_iter().flat_map(|(point, cell, site)| {
            let share = if jumps { 1.0 / self.counts[point as usize] } else { 1.0 };
            space.split_dofs(cell).1.iter().zip(&shapes[site]).map(move |(&dof, shape)| (point, dof, share * shape[0]))
        });
        Stencils(terms.filter(|term| term.2.abs() > 1e-14).collect())
    }

    /// Collective. This rank's slab of the rows that `row` gives at its points, as means over all cells.
    pub fn slab<const WIDTH: usize>(&self, row: impl Fn(usize) -> [f64; WIDTH]) -> Vec<f64> {
        let weighted = self
            .counts
            .iter()
            .enumerate()
            .flat_map(|(point, &count)| row(point).into_iter().map(move |value| count * value).chain([count]));
        let sums = self.slabs.collect(WIDTH + 1, &weighted.collect::<Vec<_>>(), |sum, value| *sum += value);
        sums.chunks_exact(WIDTH + 1).flat_map(|row| row[..WIDTH].iter().map(|sum| sum / row[WIDTH])).collect()
    }
}
