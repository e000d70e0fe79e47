//! The shear stress on walls, from the same reactions as the forces.
//!
//! Tested with each basis function of a space on the wall, the reactions give the moments of the traction. The pressure is
//! taken out of those, since on facets its normal is no better than the mesh, and it may be a million times the shear.
//! The wall's mass matrix then gives the viscous traction. That space is one degree below the velocity's, because the
//! highest degree of a reaction is mostly noise.

use rustc_hash::{FxHashMap, FxHashSet};
use sprs::{CsMat, TriMat};

use super::traction::{TractionPoint, Tractions};
use crate::fem::{Basis, Family, Space};
use crate::flow::Discretization;
use crate::flow::boundary::dirichlet::Kind;
use crate::flow::boundary::facets::{FacetPoint, by_facet, facet_dofs, facet_points};
use crate::linalg::{FULL_REDUCTION, Vector, conjugate_gradients};
use crate::mesh::fine::{Site, lattice};
use crate::mesh::geometry::{add_scaled, dot, norm};
use crate::mesh::{Point, unit};
use crate::parallel::{GlobalId, Ownership};

/// Nodes of the wall's space, each with a weight.
type Stencil = Vec<(usize, f64)>;

pub struct WallShear {
    /// Of vectors with three entries for each node of the wall's space.
    ownership: Ownership,
    /// Its owned rows.
    mass: CsMat<f64>,
    normals: Vec<Point>,
    /// The wall's basis functions at each of its velocity nodes.
    at_velocity_nodes: Vec<(u32, Stencil)>,
    /// (q n, f) for the wall's functions f and the pressure's q.
    pressure_moments: Vec<((usize, u32), Point)>,
    /// With the velocity's interpolants of the wall's basis functions.
    corrections: Vec<(TractionPoint, Stencil)>,
}

/// The functions of the wall's space.
fn lower_basis(space: &Space) -> Basis {
    Basis::new(Family::Lagrange((space.velocity.lattice_order() - 1).max(1)), space.dim)
}

/// For each velocity node of a cell, those functions there.
fn at_velocity_nodes(space: &Space, basis: &Basis) -> Vec<Stencil> {
    let values = |site| basis.shapes(&lattice::barycentric(site)).map(|shape| shape[0]).collect::<Vec<_>>();
    let stencil = |site| values(site).into_iter().enumerate().filter(|(_, value)| value.abs() > 1e-12).collect();
    space.velocity.sites.iter().map(stencil).collect()
}

/// Each of those functions on a cell is named by a velocity node of the same vertex, edge or face, on which all cells agree.
fn names(space: &Space, basis: &Basis, cell: usize) -> Vec<u32> {
    let ids: Vec<_> = space.ids(space.mesh.coarse.numberings(), space.mesh.cells[cell]).take(space.dim + 1).collect();
    let name = |mut site: Site| {
        let first = (0..=space.dim).filter(|&i| site[i] > 0).min_by_key(|&i| ids[i])?;
        site[first] += (space.velocity.lattice_order() - basis.degree()) as u32;
        Some(space.cell_dofs(cell)[space.velocity.sites.iter().position(|other| *other == site)?])
    };
    basis.sites.iter().copied().filter_map(name).collect()
}

/// Collective. For vectors with three entries at each of these nodes, which are in rising order.
fn ownership(space: &Space, dofs: &[u32]) -> Ownership {
    let [owners, numbers] = [0, 1].map(|which| {
        let mut own: Vec<f64> = (0..space.len()).map(|dof| [space.comm().rank(), dof][which] as f64).collect();
        space.ownership.halo.update(&mut own);
        own
    });
    let entries = dofs.iter().flat_map(|&dof| (0..3).map(move |c| (dof as usize, c)));
    let entries = entries.map(|(dof, c)| (GlobalId(3 * numbers[dof] as u64 + c), owners[dof] as usize));
    let (owned, ghosts): (Vec<_>, Vec<_>) = entries.partition(|&(_, owner)| owner == space.comm().rank());
    Ownership::new(space.comm(), &owned.iter().map(|&(id, _)| id).collect::<Vec<_>>(), &ghosts)
}

/// The wall's basis functions at a point, through the velocity's.
fn at_point(space: &Space, point: &FacetPoint, at_nodes: &FxHashMap<u32, Stencil>) -> Stencil {
    let nodes = space.velocity.sites.iter().zip(space.cell_dofs(point.cell)).zip(&point.shapes);
    let mut sums = Stencil::new();
    for ((_, dof), &(shape, _)) in nodes.filter(|((site, _), _)| site[point.opposite] == 0) {
        for &(node, weight) in at_nodes.get(dof).into_iter().flatten() {
            match sums.iter_mut().find(|(other, _)| *other == node) {
                Some((_, sum)) => *sum += shape * weight,
                None => sums.push((node, shape * weight)),
            }
        }
    }
    sums
}

impl WallShear {
    /// Collective. A slip wall has no shear, and is left out.
    pub fn new(grid: &Discretization) -> Self {
        let (space, problem) = (&grid.space, &grid.problem);
        let named: FxHashSet<_> = problem.reported.walls.iter().flat_map(|wall| &wall.facets).collect();
        let held = problem.boundaries.iter().filter(|part| Kind::of(&part.condition) <= Kind::Moving);
        let facets: FxHashSet<_> =
            held.flat_map(|part| &part.facets).filter(|facet| named.contains(facet)).copied().collect();
        let (points, basis) = (facet_points(space, facets.iter().copied(), |_, _| true), lower_basis(space));
        let lower = at_velocity_nodes(space, &basis);

        let mut at_nodes = FxHashMap::<u32, Stencil>::default();
        for point in by_facet(&points).map(|facet| &facet[0]) {
            let (dofs, names) = (space.cell_dofs(point.cell), names(space, &basis, point.cell));
            for node in (0..space.velocity.len()).filter(|&node| space.velocity.sites[node][point.opposite] == 0) {
                at_nodes.insert(
                    dofs[node],
                    lower[node].iter().map(|&(local, weight)| (names[local] as usize, weight)).collect(),
                );
            }
        }
        let mut dofs: Vec<u32> = at_nodes.values().flatten().map(|&(dof, _)| dof as u32).collect();
        dofs.sort_unstable();
        dofs.dedup();
        at_nodes
            .values_mut()
            .flatten()
            .for_each(|(node, _)| *node = dofs.partition_point(|&dof| (dof as usize) < *node));
        let ownership = ownership(space, &dofs);

        let (owned, mut normals) = (ownership.owned / 3, vec![[0.0; 3]; dofs.len()]);
        let (mut mass, mut pressure_moments) = (FxHashMap::<_, f64>::default(), FxHashMap::<_, Point>::default());
        for point in &points {
            let shapes = at_point(space, point, &at_nodes);
            for &(row, a) in shapes.iter().filter(|&&(row, _)| row < owned) {
                normals[row] = add_scaled(normals[row], a * a, point.normal);
                shapes
                    .iter()
                    .for_each(|&(column, b)| *mass.entry((row, column)).or_default() += norm(point.normal) * a * b);
                for (&dof, &q) in
                    space.split_dofs(point.cell).1.iter().zip(&point.pressure_shapes).filter(|(_, q)| q.abs() > 1e-12)
                {
                    let moment = pressure_moments.entry((row, dof)).or_default();
                    *moment = add_scaled(*moment, a * q, point.normal);
                }
            }
        }
        ownership.halo.update(normals.as_flattened_mut());
        let mut triplets = TriMat::new((owned, dofs.len()));
        mass.into_iter().for_each(|((row, column), entry)| triplets.add_triplet(row, column, entry));

        let is_rim = |cell, opposite, is_on_wall: bool| {
            !is_on_wall && facet_dofs(space, cell, opposite).any(|dof| at_nodes.contains_key(&dof))
        };
        let corrections = TractionPoint::all(grid, &facets, is_rim).into_iter().map(|at| {
            let shapes = at_point(space, &at.point, &at_nodes);
            (at, shapes)
        });
        Self {
            ownership,
            mass: triplets.to_csr(),
            normals: normals.into_iter().map(unit).collect(),
            corrections: corrections.collect(),
            pressure_moments: pressure_moments.into_iter().collect(),
            at_velocity_nodes: at_nodes.into_iter().filter(|&(dof, _)| (dof as usize) < space.owned()).collect(),
        }
    }

    /// The first entries of the rows that `moments` needs.
    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        self.at_velocity_nodes.iter().map(|&(dof, _)| dof)
    }

    /// This rank's share of the moments of the fluid's viscous traction on the wall.
    pub fn moments(
        &self,
        grid: &Discretization,
        residual: &[f64],
        (u, time): (&[f64], f64),
        stress_terms: &[(f64, &[f64])],
    ) -> Vec<f64> {
        let (space, mut moments) = (&grid.space, vec![[0.0; 3]; self.normals.len()]);
        let mut add = |stencil: &[(usize, f64)], factor: f64, force: Point| {
            stencil
                .iter()
                .for_each(|&(node, weight)| moments[node] = add_scaled(moments[node], factor * weight, force));
        };
        self.at_velocity_nodes.iter().for_each(|(dof, stencil)| add(stencil, -1.0, space.velocity_at(residual, *dof)));
        self.pressure_moments.iter().for_each(|&((node, dof), moment)| add(&[(node, 1.0)], -u[dof as usize], moment));
        for (at, stencil) in &self.corrections {
            let Tractions { in_residual, full } = at.tractions(grid, (u, time), stress_terms);
            add(stencil, 1.0, add_scaled(in_residual, -f64::from(at.is_on_surface), full));
        }
        moments.into_flattened()
    }

    /// Collective. The shear stress over the density, laid out as a velocity. It is zero at all other nodes, and without moments.
    pub fn field(&self, space: &Space, moments: &[f64]) -> Vector {
        let Ownership { comm, owned, local, halo } = &self.ownership;
        let with_ghosts = |x: &[f64]| {
            let mut x = x.to_vec();
            x.resize(*local, 0.0);
            halo.update(&mut x);
            x
        };
        let times = |x: &[f64]| {
            let x = with_ghosts(x);
            let row = |row: sprs::CsVecView<f64>| {
                row.iter().fold([0.0; 3], |sum, (node, &entry)| add_scaled(sum, entry, x.as_chunks().0[node]))
            };
            self.mass.outer_iterator().flat_map(row).collect()
        };
        let mut moments = moments.to_vec();
        moments.resize(*local, 0.0);
        halo.accumulate(&mut moments);
        let diagonal: Vec<f64> = (0..*owned).map(|entry| self.mass[[entry / 3, entry / 3]]).collect();
        let tractions = with_ghosts(&conjugate_gradients(*comm, times, &diagonal, &moments[..*owned], FULL_REDUCTION));

        let mut field = Vector::zeros(space.len());
        for (dof, stencil) in &self.at_velocity_nodes {
            let at = |values: &[Point]| {
                stencil.iter().fold([0.0; 3], |sum, &(node, weight)| add_scaled(sum, weight, values[node]))
            };
            let (traction, n) = (at(tractions.as_chunks().0), unit(at(&self.normals)));
            field[*dof as usize..][..space.dim]
                .copy_from_slice(&add_scaled(traction, -dot(traction, n), n)[..space.dim]);
        }
        space.ownership.halo.update(&mut field);
        field
    }
}
