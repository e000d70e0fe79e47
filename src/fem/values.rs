//! Fields and basis functions at chosen points of one cell at a time: the plain way, for all but the inner loops.

use super::Space;
use super::basis::Shape;
use super::quadrature::Rule;
use crate::mesh::fine::{Child, ChildMap};
use crate::mesh::geometry::{self, Matrix};
use crate::mesh::{Barycentric, Point};

/// The flow at a point. `gradient[c][d]` is the derivative of component c along axis d.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    pub velocity: Point,
    pub gradient: Matrix,
    pub pressure: f64,
}

/// A component's value at a point, and then its gradient.
pub type Jet = [f64; 4];

impl Sample {
    /// Those of the velocity's three components, and that of the pressure without a gradient.
    pub fn jets(self) -> impl Iterator<Item = Jet> {
        let velocity = self.velocity.into_iter().zip(self.gradient).map(|(u, [x, y, z])| [u, x, y, z]);
        velocity.chain([[self.pressure, 0.0, 0.0, 0.0]])
    }
}

/// One point of the rule in one cell.
pub struct CellPoint<'a> {
    pub position: Point,
    /// The rule's weight times the cell's volume element.
    pub weight: f64,
    pub velocity_shapes: &'a [Shape],
    pub pressure_shapes: &'a [Shape],
    inverse: Matrix,
    dim: usize,
    dofs: &'a [u32],
}

/// The basis functions at the points of a rule.
pub struct CellValues {
    pub rule: Rule,
    /// By point and node.
    shapes: Vec<Shape>,
}

impl CellValues {
    pub fn new(space: &Space, rule: Rule) -> Self {
        let shapes = rule.iter().flat_map(|(l, _)| space.velocity.shapes(l).chain(space.pressure.shapes(l))).collect();
        Self { rule, shapes }
    }

    pub fn at(space: &Space, points: impl IntoIterator<Item = Barycentric>) -> Self {
        Self::new(space, points.into_iter().map(|l| (l, 1.0)).collect())
    }

    /// The velocity's basis functions at point `q`.
    pub fn velocity_shapes(&self, space: &Space, q: usize) -> &[Shape] {
        &self.shapes[q * space.flow_nodes()..][..space.velocity.len()]
    }

    pub fn points<'a>(&'a self, space: &'a Space, cell: usize) -> impl Iterator<Item = CellPoint<'a>> {
        self.points_in(space, space.mesh.cells[cell], space.cell_dofs(cell))
    }

    /// The points in any cell, whose nodes have their first entries at `dofs`.
    pub fn points_in<'a>(
        &'a self,
        space: &'a Space,
        cell: Child,
        dofs: &'a [u32],
    ) -> impl Iterator<Item = CellPoint<'a>> {
        self.visit::<true>(space, cell, dofs)
    }

    /// The field at the points of a cell. It takes less time than through `points`, which also finds their positions.
    #[inline(always)]
    pub fn samples<'a>(&'a self, space: &'a Space, cell: usize, u: &'a [f64]) -> impl Iterator<Item = Sample> {
        self.visit::<false>(space, space.mesh.cells[cell], space.cell_dofs(cell)).map(|point| point.sample(u))
    }

    #[inline(always)]
    fn visit<'a, const PLACED: bool>(
        &'a self,
        space: &'a Space,
        cell: Child,
        dofs: &'a [u32],
    ) -> impl Iterator<Item = CellPoint<'a>> {
        let map = space.mesh.map(cell);
        let geometry = |map: &ChildMap, l: &Barycentric| {
            let jacobian = map.jacobian(l);
            (geometry::determinant(&jacobian).abs(), geometry::inverse(&jacobian), jacobian)
        };
        const ORIGIN: Barycentric = [1.0, 0.0, 0.0, 0.0];
        let straight =
            (!map.is_curved()).then(|| (geometry(&map, &ORIGIN), if PLACED { map.point(&ORIGIN) } else { [0.0; 3] }));
        self.rule.iter().zip(self.shapes.chunks_exact(space.flow_nodes())).map(move |((l, weight), shapes)| {
            let ((volume, inverse, _), position) = match straight {
                Some((known @ (.., jacobian), origin)) => {
                    (known, [0, 1, 2].map(|c| origin[c] + geometry::dot(jacobian[c], [l[1], l[2], l[3]])))
                }
                None => (geometry(&map, l), if PLACED { map.point(l) } else { [0.0; 3] }),
            };
            let (velocity_shapes, pressure_shapes) = shapes.split_at(space.velocity.len());
            let dim = space.dim;
            CellPoint { position, weight: weight * volume, velocity_shapes, pressure_shapes, inverse, dim, dofs }
        })
    }
}

impl CellPoint<'_> {
    /// A basis function's gradient in space.
    pub fn gradient(&self, shape: &Shape) -> Point {
        (0..self.dim).fold([0.0; 3], |sum, axis| geometry::add_scaled(sum, shape[axis + 1], self.inverse[axis]))
    }

    /// The outward normal times the weighted area element, at a point of a rule for the facet that faces `opposite`.
    pub fn normal(&self, opposite: usize) -> Point {
        let coordinate = [0, 1, 2, 3].map(|i| if opposite == 0 { -1.0 } else { f64::from(i == opposite) });
        self.gradient(&coordinate).map(|slope| -self.weight * slope)
    }

    #[inline]
    pub fn sample(&self, u: &[f64]) -> Sample {
        if self.dim == 2 { self.sample_in::<2>(u) } else { self.sample_in::<3>(u) }
    }

    #[inline(always)]
    fn sample_in<const D: usize>(&self, u: &[f64]) -> Sample {
        let (mut velocity, mut slopes, mut gradient) = ([0.0; 3], [[0.0; D]; D], [[0.0; 3]; 3]);
        for (shape, &dof) in self.velocity_shapes.iter().zip(self.dofs) {
            let node = &u[dof as usize..][..D];
            for c in 0..D {
                velocity[c] += shape[0] * node[c];
                (0..D).for_each(|r| slopes[r][c] += shape[r + 1] * node[c]);
            }
        }
        for (c, row) in gradient[..D].iter_mut().enumerate() {
            (0..D).for_each(|d| row[d] = (0..D).map(|r| slopes[r][c] * self.inverse[r][d]).sum());
        }
        let pressures = self.pressure_shapes.iter().zip(&self.dofs[self.velocity_shapes.len()..]);
        let pressure = pressures.map(|(shape, &dof)| shape[0] * u[dof as usize]).sum();
        Sample { velocity, gradient, pressure }
    }

    /// Every component of `u`, in the order of their numbers in a `Slot`.
    pub fn jets(&self, u: &[f64]) -> impl Iterator<Item = Jet> {
        let nodes = self.velocity_shapes.len();
        let fields = self.dofs[nodes + self.pressure_shapes.len()..].chunks_exact(nodes).map(move |dofs| {
            let terms = self.velocity_shapes.iter().zip(dofs);
            let sums =
                terms.fold([0.0; 4], |sums, (shape, &dof)| [0, 1, 2, 3].map(|i| sums[i] + shape[i] * u[dof as usize]));
            let [x, y, z] = self.gradient(&sums);
            [sums[0], x, y, z]
        });
        self.sample(u).jets().chain(fields)
    }
}
