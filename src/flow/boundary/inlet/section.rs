//! The flow along a long straight duct, as a scalar problem on its section: s_t - nu Lap(s) = G(t), with a given flux.
//!
//! The speed s is zero on walls, and free on any other rim. The section is small, so every rank that needs it solves it
//! whole, in the trace of the velocity space.

use nalgebra::DMatrix;
use rustc_hash::{FxHashMap, FxHashSet};
use sprs::{CsMat, TriMat};

use crate::fem::{Node, Space};
use crate::flow::boundary::facets::{FacetPoint, by_facet, facet_points};
use crate::linalg::vector::{add, local_dot, scale};
use crate::linalg::{FULL_REDUCTION, conjugate_gradients};
use crate::mesh::geometry::{add_scaled, dot, norm};
use crate::mesh::{Facet, Point, unit};
use crate::parallel::Comm;

/// The ratio of the decay rates at which the response is sampled. Between them it is then right to about 1e-6.
const RATE_RATIO: f64 = 2.5;
/// A response of which a smaller share is new adds nothing to the basis.
const NEW_SHARE: f64 = 1e-8;

/// A fine facet: its nodes' global numbers, the integrals of their basis functions times the normal, the entries of
/// its mass and stiffness matrices, and its points if they are needed.
type Element = (Vec<u64>, Vec<Point>, Vec<[f64; 2]>, Vec<SectionPoint>);

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct SectionPoint {
    pub weight: f64,
    pub position: Point,
    /// Of its facet's basis functions, along the section.
    pub slopes: Vec<Point>,
}

pub struct SectionProblem {
    /// The inward normal.
    pub direction: Point,
    pub has_wall: bool,
    /// On the free nodes: the flux of each basis function, and the two matrices.
    pub fluxes: Vec<f64>,
    pub mass: CsMat<f64>,
    stiffness: CsMat<f64>,
    /// For each rim that slides at unit speed, if any rank has a node of it: Couette's speed, and its flux with the rim's own.
    pub dragged: Vec<Option<(Vec<f64>, f64)>>,
    /// For a viscosity that varies: the free nodes of each facet, and its points with their slopes.
    pub facets: Vec<(Vec<usize>, Vec<SectionPoint>)>,
}

/// Eigenfunctions of -Lap among the speeds without flux, with norm one. Together they span the response to any rate.
pub struct Modes {
    pub shapes: Vec<Vec<f64>>,
    pub eigenvalues: Vec<f64>,
    /// Their products with the steady speed.
    pub overlaps: Vec<f64>,
}

fn element(space: &Space, points: &[FacetPoint], keeps_points: bool) -> Element {
    let (cell, opposite) = (points[0].cell, points[0].opposite);
    let nodes: Vec<usize> =
        (0..space.velocity.len()).filter(|&node| space.velocity.sites[node][opposite] == 0).collect();
    let ids: Vec<_> = space.ids(space.mesh.coarse.numberings(), space.mesh.cells[cell]).collect();
    let (mut fluxes, mut entries) = (vec![[0.0; 3]; nodes.len()], vec![[0.0; 2]; nodes.len().pow(2)]);
    for point in points {
        let (weight, n) = (norm(point.normal), unit(point.normal));
        for (i, (a, slope)) in nodes.iter().map(|&node| point.shapes[node]).enumerate() {
            fluxes[i] = add_scaled(fluxes[i], a, point.normal);
            let along = add_scaled(slope, -dot(slope, n), n);
            for (entry, (b, other)) in
                entries[i * nodes.len()..].iter_mut().zip(nodes.iter().map(|&node| point.shapes[node]))
            {
                *entry = [entry[0] + weight * a * b, entry[1] + weight * dot(along, other)];
            }
        }
    }
    let kept = points.iter().filter(|_| keeps_points).map(|point| {
        let (n, slopes) = (unit(point.normal), nodes.iter().map(|&node| point.shapes[node].1));
        let slopes = slopes.map(|slope| add_scaled(slope, -dot(slope, n), n)).collect();
        SectionPoint { weight: norm(point.normal), position: point.position, slopes }
    });
    (nodes.iter().map(|&node| ids[node].0).collect(), fluxes, entries, kept.collect())
}

pub fn times(matrix: &CsMat<f64>, x: &[f64]) -> Vec<f64> {
    matrix.outer_iterator().map(|row| row.dot_dense(x)).collect()
}

fn solve(matrix: &CsMat<f64>, load: &[f64]) -> Vec<f64> {
    conjugate_gradients(Comm::SOLO, |x| times(matrix, x), &matrix.diag().to_dense().to_vec(), load, FULL_REDUCTION)
}

impl SectionProblem {
    /// Collective. Also returns the places of this rank's `free` nodes among the unknowns.
    pub fn new(
        space: &Space,
        facets: &[Facet],
        (free, rims): (&[&Node], &[Vec<&Node>]),
        keeps_points: bool,
    ) -> (Self, Vec<usize>) {
        let points = facet_points(space, facets.iter().copied(), |cell, _| cell < space.mesh.owned);
        let own = by_facet(&points).map(|points| element(space, points, keeps_points));
        let mut elements = space.comm().concatenate(own.collect());
        // In this order no digit depends on the partition.
        elements.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let id = |node: &&Node| {
            let mut ids = space.ids(space.mesh.coarse.numberings(), space.mesh.cells[node.cell as usize]);
            ids.nth(node.local.into()).map_or(0, |id| id.0)
        };
        let own_ids: Vec<u64> = free.iter().map(id).collect();
        let mut ids = space.comm().concatenate(own_ids.clone());
        ids.sort_unstable();
        ids.dedup();
        let places: FxHashMap<u64, usize> = ids.iter().copied().zip(0..).collect();

        let outward = elements.iter().flat_map(|element| &element.1).fold([0.0; 3], |sum, &n| add_scaled(sum, 1.0, n));
        let (direction, mut fluxes) = (unit(outward).map(|n| -n), vec![0.0; ids.len()]);
        let mut matrices = [0, 1].map(|_| TriMat::new((ids.len(), ids.len())));
        let rims: Vec<FxHashSet<u64>> = rims
            .iter()
            .map(|rim| space.comm().concatenate(rim.iter().map(id).collect()).into_iter().collect())
            .collect();
        let (mut facets, mut drags) = (Vec::new(), vec![(vec![0.0; ids.len()], 0.0); rims.len()]);
        for (nodes, normals, entries, points) in &elements {
            let unknowns = || nodes.iter().enumerate().filter_map(|(node, id)| Some((node, *places.get(id)?)));
            let free = |point: &SectionPoint| SectionPoint {
                slopes: unknowns().map(|(node, _)| point.slopes[node]).collect(),
                ..*point
            };
            facets.extend(
                keeps_points.then(|| (unknowns().map(|(_, place)| place).collect(), points.iter().map(free).collect())),
            );
            for (rim, (load, flux)) in rims.iter().zip(&mut drags) {
                for j in (0..nodes.len()).filter(|&j| rim.contains(&nodes[j])) {
                    *flux -= dot(normals[j], direction);
                    unknowns().for_each(|(i, row)| load[row] -= entries[i * nodes.len() + j][1]);
                }
            }
            for (i, row) in unknowns() {
                fluxes[row] -= dot(normals[i], direction);
                for (j, column) in unknowns() {
                    (0..2).for_each(|k| matrices[k].add_triplet(row, column, entries[i * nodes.len() + j][k]));
                }
            }
        }
        let has_wall = elements.iter().flat_map(|element| &element.0).any(|id| !places.contains_key(id));
        let [mass, stiffness] = matrices.map(|matrix| matrix.to_csr());
        let drag = |(rim, (load, flux)): (&FxHashSet<u64>, (Vec<f64>, f64))| {
            let speed = (!rim.is_empty()).then(|| solve(&stiffness, &load))?;
            Some((speed.clone(), flux + local_dot(&fluxes, &speed)))
        };
        let dragged = rims.iter().zip(drags).map(drag).collect();
        (
            Self { direction, has_wall, fluxes, mass, stiffness, dragged, facets },
            own_ids.iter().map(|id| places[id]).collect(),
        )
    }

    pub fn is_shut(&self) -> bool {
        self.fluxes.is_empty()
    }

    fn with_unit_flux(&self, mut speed: Vec<f64>) -> Vec<f64> {
        let flux = local_dot(&self.fluxes, &speed);
        scale(&mut speed, 1.0 / flux);
        speed
    }

    pub fn plug(&self) -> Vec<f64> {
        self.with_unit_flux(vec![1.0; self.fluxes.len()])
    }

    pub fn poiseuille(&self) -> Vec<f64> {
        self.response(0.0)
    }

    /// The speed for a flux that grows as exp(nu `rate` t).
    fn response(&self, rate: f64) -> Vec<f64> {
        let matrix = &self.stiffness + &self.mass.map(|entry| rate * entry);
        self.with_unit_flux(solve(&matrix, &self.fluxes))
    }

    /// About the least eigenvalue of -Lap.
    pub fn slowest_decay(&self, steady: &[f64]) -> f64 {
        local_dot(&times(&self.stiffness, steady), steady) / local_dot(&times(&self.mass, steady), steady)
    }

    /// A rational Krylov basis, from the slowest decay that the section has to the fastest that its cells have.
    fn basis(&self, steady: &[f64]) -> Vec<Vec<f64>> {
        let square = |matrix, x: &[f64]| local_dot(&times(matrix, x), x);
        let slowest = self.slowest_decay(steady);
        let ratios = (0..steady.len()).map(|i| self.stiffness[[i, i]] / self.mass[[i, i]]);
        let fastest = 10.0 * ratios.fold(0.0, f64::max);
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for rate in
            std::iter::successors(Some(slowest), |rate| Some(rate * RATE_RATIO)).take_while(|&rate| rate < fastest)
        {
            let mut new = self.response(rate);
            // Twice, because round-off is a large share of what is left after once.
            for _ in 0..2 {
                let flux = local_dot(&self.fluxes, &new);
                add(&mut new, -flux, steady);
                let weighted = times(&self.mass, &new);
                basis.iter().for_each(|old| add(&mut new, -local_dot(old, &weighted), old));
            }
            let size = square(&self.mass, &new).sqrt();
            if size > NEW_SHARE * square(&self.mass, steady).sqrt() {
                scale(&mut new, 1.0 / size);
                basis.push(new);
            }
        }
        basis
    }

    pub fn modes(&self, steady: &[f64]) -> Modes {
        let (basis, mut modes) =
            (self.basis(steady), Modes { shapes: Vec::new(), eigenvalues: Vec::new(), overlaps: Vec::new() });
        if basis.is_empty() {
            return modes;
        }
        let images: Vec<_> = basis.iter().map(|x| times(&self.stiffness, x)).collect();
        let reduced =
            DMatrix::from_fn(basis.len(), basis.len(), |i, j| local_dot(&basis[i], &images[j])).symmetric_eigen();
        for (factors, &eigenvalue) in reduced.eigenvectors.column_iter().zip(&reduced.eigenvalues) {
            let mut shape = vec![0.0; steady.len()];
            factors.iter().zip(&basis).for_each(|(&factor, x)| add(&mut shape, factor, x));
            modes.overlaps.push(local_dot(&times(&self.mass, &shape), steady));
            modes.eigenvalues.push(eigenvalue);
            modes.shapes.push(shape);
        }
        modes
    }
}
