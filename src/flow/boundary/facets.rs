//! The geometry of the boundary: which coarse facets a node lies on, their normals, and quadrature points on fine facets.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::fem::{CellValues, Jet, Node, Quantity, Sample, Space, quadrature};
use crate::mesh::fine::{Numbering, lattice};
use crate::mesh::geometry::{self, Matrix, add_scaled};
use crate::mesh::{Barycentric, Facet, Mesh, Point};

/// A facet, its tag, and the local vertices of one of its entities in their agreed order.
type Side<T> = (Facet, T, [u8; 4]);

/// For each coarse entity, the facets among `facets` that it lies on.
pub fn entities_on<T: Copy>(
    mesh: &Mesh,
    numbering: &Numbering,
    facets: impl Iterator<Item = (Facet, T)>,
) -> FxHashMap<(u8, u32), Vec<Side<T>>> {
    let mut found = FxHashMap::<_, Vec<_>>::default();
    for (facet, tag) in facets {
        for mask in Numbering::masks_on(mesh.dim, facet) {
            let entity = numbering.entity(facet.cell, mask);
            found.entry(entity.id).or_default().push((facet, tag, entity.order));
        }
    }
    found
}

/// Each node of a quantity that lies on any of `facets`, with those.
pub fn nodes_on<'a, T: Copy + 'a>(
    space: &'a Space,
    quantity: Quantity,
    facets: impl Iterator<Item = (Facet, T)>,
) -> impl Iterator<Item = (&'a Node, Vec<(Facet, T)>)> {
    let mesh = &space.mesh.coarse;
    let entities = entities_on(mesh, &mesh.numbering, facets);
    space.nodes_of(quantity).filter_map(move |node| {
        let (parent, site) = space.coarse_site(node);
        let sides = entities.get(&mesh.numbering.entity(parent, lattice::support(&site)).id)?;
        Some((node, sides.iter().map(|&(facet, tag, _)| (facet, tag)).collect()))
    })
}

/// The share, by size, that a surface has among the facets around a node, if it has any.
pub fn share_among(
    mesh: &Mesh,
    around: impl Iterator<Item = Facet> + Clone,
    surface: &FxHashSet<Facet>,
) -> Option<f64> {
    let own: f64 = around.clone().filter(|facet| surface.contains(facet)).map(|facet| mesh.facet_measure(facet)).sum();
    (own > 0.0).then(|| own / around.map(|facet| mesh.facet_measure(facet)).sum::<f64>())
}

/// The outward normal of a coarse facet times its area element.
pub fn coarse_normal(mesh: &Mesh, facet: Facet, l: &Barycentric) -> Point {
    let jacobian = mesh.cell_map(facet.cell as usize).jacobian(l);
    let (inverse, volume) = (geometry::inverse(&jacobian), geometry::determinant(&jacobian).abs());
    match usize::from(facet.opposite) {
        0 => inverse[..mesh.dim].iter().fold([0.0; 3], |sum, &row| geometry::add_scaled(sum, volume, row)),
        opposite => inverse[opposite - 1].map(|slope| -volume * slope),
    }
}

/// Quadrature points on coarse facets, each with its outward normal times its weight.
pub fn coarse_points<'a>(mesh: &'a Mesh, facets: &'a [Facet]) -> impl Iterator<Item = (Point, Point)> {
    let rules: Vec<_> = (0..=mesh.dim).map(|opposite| quadrature::facet(mesh.dim, 7, opposite)).collect();
    facets.iter().flat_map(move |&facet| {
        let map = mesh.cell_map(facet.cell as usize);
        let rule = rules[usize::from(facet.opposite)].clone().into_iter();
        rule.map(move |(l, weight)| (map.point(&l), coarse_normal(mesh, facet, &l).map(|n| n * weight)))
    })
}

/// That of a function over coarse facets. A uniform one keeps all its digits.
pub fn coarse_mean(mesh: &Mesh, facets: &[Facet], function: impl Fn(Point) -> f64) -> f64 {
    running_mean(coarse_points(mesh, facets).map(|(x, normal)| (function(x), geometry::norm(normal))))
}

/// Of values with their weights.
pub fn running_mean(samples: impl Iterator<Item = (f64, f64)>) -> f64 {
    let add = |(mean, total): (f64, f64), (value, weight): (f64, f64)| {
        (mean + weight / (total + weight) * (value - mean), total + weight)
    };
    samples.fold((0.0, 0.0), add).0
}

#[derive(Clone)]
pub struct FacetPoint {
    pub cell: usize,
    pub opposite: usize,
    pub position: Point,
    /// The outward normal times the weight.
    pub normal: Point,
    /// The values and gradients of the cell's velocity basis functions, and the values of its pressure's.
    pub shapes: Vec<(f64, Point)>,
    pub pressure_shapes: Vec<f64>,
}

/// The local fine facets that lie in `coarse`, each as its cell and the vertex that faces it.
pub fn fine_facets(space: &Space, coarse: impl Iterator<Item = Facet>) -> Vec<(usize, usize)> {
    let (coarse, mut facets) = (coarse.collect::<FxHashSet<Facet>>(), Vec::new());
    for (cell, &child) in space.mesh.cells.iter().enumerate().filter(|_| !coarse.is_empty()) {
        for side in (0..=space.dim as u8).filter(|&side| coarse.contains(&Facet { cell: child.parent, opposite: side }))
        {
            let corners = space.mesh.corners(child);
            let mut off = (0..=space.dim).filter(|&corner| corners[corner][usize::from(side)] > 0);
            facets.extend(off.next().filter(|_| off.next().is_none()).map(|opposite| (cell, opposite)));
        }
    }
    facets
}

/// The points on those that pass `wanted(cell, opposite vertex)`.
pub fn facet_points(
    space: &Space,
    coarse: impl Iterator<Item = Facet>,
    wanted: impl Fn(usize, usize) -> bool,
) -> Vec<FacetPoint> {
    points_on(space, fine_facets(space, coarse).into_iter().filter(|&(cell, opposite)| wanted(cell, opposite)))
}

pub fn points_on(space: &Space, facets: impl Iterator<Item = (usize, usize)>) -> Vec<FacetPoint> {
    let rule = |opposite| quadrature::facet(space.dim, 3 * space.velocity.degree(), opposite);
    let values: Vec<_> = (0..=space.dim).map(|opposite| CellValues::new(space, rule(opposite))).collect();
    let points = facets.flat_map(|(cell, opposite)| {
        values[opposite].points(space, cell).map(move |point| FacetPoint {
            cell,
            opposite,
            position: point.position,
            normal: point.normal(opposite),
            shapes: point.velocity_shapes.iter().map(|shape| (shape[0], point.gradient(shape))).collect(),
            pressure_shapes: point.pressure_shapes.iter().map(|shape| shape[0]).collect(),
        })
    });
    points.collect()
}

/// Those of one facet after another.
pub fn by_facet(points: &[FacetPoint]) -> impl Iterator<Item = &[FacetPoint]> {
    points.chunk_by(|a, b| (a.cell, a.opposite) == (b.cell, b.opposite))
}

/// The first entries of the velocity nodes on a facet of a cell.
pub fn facet_dofs(space: &Space, cell: usize, opposite: usize) -> impl Iterator<Item = u32> {
    let nodes = space.velocity.sites.iter().zip(space.cell_dofs(cell));
    nodes.filter(move |(site, _)| site[opposite] == 0).map(|(_, &dof)| dof)
}

impl FacetPoint {
    /// Each node's velocity, with its basis function's value and gradient.
    fn nodes<'a>(&'a self, space: &'a Space, u: &'a [f64]) -> impl Iterator<Item = (Point, f64, Point)> {
        space
            .cell_dofs(self.cell)
            .iter()
            .zip(&self.shapes)
            .map(move |(&dof, &(value, gradient))| (space.velocity_at(u, dof), value, gradient))
    }

    pub fn velocity(&self, space: &Space, u: &[f64]) -> Point {
        self.nodes(space, u).fold([0.0; 3], |sum, (u, value, _)| add_scaled(sum, value, u))
    }

    pub fn pressure(&self, space: &Space, u: &[f64]) -> f64 {
        space
            .split_dofs(self.cell)
            .1
            .iter()
            .zip(&self.pressure_shapes)
            .map(|(&dof, shape)| shape * u[dof as usize])
            .sum()
    }

    pub fn sample(&self, space: &Space, u: &[f64]) -> Sample {
        let gradient = self.stress(space, [(1.0, u)].into_iter());
        Sample { velocity: self.velocity(space, u), gradient, pressure: self.pressure(space, u) }
    }

    /// Each entry of a transported field, with its basis function's value and gradient.
    pub fn field_shapes<'a>(&'a self, space: &'a Space, field: usize) -> impl Iterator<Item = (usize, (f64, Point))> {
        space
            .dofs_of(Quantity::Transported(field), self.cell)
            .iter()
            .map(|&dof| dof as usize)
            .zip(self.shapes.iter().copied())
    }

    pub fn field(&self, space: &Space, field: usize, u: &[f64]) -> Jet {
        let terms = self
            .field_shapes(space, field)
            .map(|(dof, (value, [x, y, z]))| [value, x, y, z].map(|shape| shape * u[dof]));
        terms.fold([0.0; 4], |sums, term| [0, 1, 2, 3].map(|i| sums[i] + term[i]))
    }

    /// Every component of `u`.
    pub fn jets(&self, space: &Space, u: &[f64]) -> impl Iterator<Item = Jet> {
        self.sample(space, u).jets().chain((0..space.groups.len()).map(|field| self.field(space, field, u)))
    }

    /// The sum of a grad s over the terms (a, s), by component of s.
    pub fn stress<'a>(&self, space: &Space, terms: impl Iterator<Item = (f64, &'a [f64])>) -> Matrix {
        let mut stress = [[0.0; 3]; 3];
        for (factor, field) in terms {
            for (u, _, gradient) in self.nodes(space, field) {
                stress = [0, 1, 2].map(|c| add_scaled(stress[c], factor * u[c], gradient));
            }
        }
        stress
    }

    /// Adds traction.v to the owned rows.
    pub fn add(&self, space: &Space, traction: Point, out: &mut [f64]) {
        let nodes = space.cell_dofs(self.cell).iter().zip(&self.shapes).map(|(&dof, shape)| (dof as usize, shape.0));
        for (dof, shape) in nodes.filter(|&(dof, _)| dof < space.owned()) {
            out[dof..dof + space.dim].iter_mut().zip(traction).for_each(|(out, traction)| *out += shape * traction);
        }
    }
}
