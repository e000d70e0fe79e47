//! Bends a straight-sided boundary onto the circle, sphere or cylinder that it stands for.

use std::collections::BTreeSet;

use super::facets::edges;
use super::geometry::{add_scaled, dot, norm, sub};
use super::measure::unit;
use super::polar::Polar;
use super::surface::Surface;
use super::wording::rounded;
use super::{Facet, Mesh, Point};
use crate::error::{Error, Result};

/// The true shape of a boundary.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// In 2D, a circle.
    Sphere { center: Point, radius: f64 },
    /// `center` is any point of the axis, and `axis` may have any length.
    Cylinder { center: Point, axis: Point, radius: f64 },
}

impl Polar {
    fn new(dim: usize, shape: &Shape) -> Result<Self> {
        let polar = match *shape {
            Shape::Sphere { center, radius } if dim == 2 => Self { center, axis: [0.0, 0.0, 1.0], radius },
            Shape::Sphere { center, radius } => Self { center, axis: [0.0; 3], radius },
            Shape::Cylinder { axis, .. } if dim == 2 && axis[..2] != [0.0; 2] => {
                return Err(Error::input("a cylinder in a 2D mesh must lie along z; use `circle` instead"));
            }
            Shape::Cylinder { center, axis, radius } => Self { center, axis: unit(axis), radius },
        };
        if !polar.axis.iter().all(|x| x.is_finite()) {
            return Err(Error::input("the cylinder's axis must be a direction, such as [0, 0, 1]"));
        }
        if !(polar.radius > 0.0 && polar.radius.is_finite() && norm(polar.center).is_finite()) {
            return Err(Error::input(format!("the {} needs a finite centre and a positive radius", polar.noun(dim))));
        }
        Ok(polar)
    }

    fn noun(&self, dim: usize) -> &'static str {
        match dim {
            2 => "circle",
            _ if self.axis == [0.0; 3] => "sphere",
            _ => "cylinder",
        }
    }

    /// The middle of an edge that is straight in polar coordinates, unless it spans more than about 125 degrees.
    fn middle(&self, mesh: &Mesh, edge: [u32; 2]) -> Option<Point> {
        let [a, b] = edge.map(|vertex| self.radial(mesh.vertices[vertex as usize]));
        let bisector = add_scaled(unit(a), 1.0, unit(b));
        let chord_middle = mesh.chord_middle(edge);
        let foot = sub(chord_middle, self.radial(chord_middle));
        (norm(bisector) > 0.9).then(|| add_scaled(foot, 0.5 * (norm(a) + norm(b)), unit(bisector)))
    }

    fn check_vertex(&self, mesh: &Mesh, vertex: Point) -> Result<()> {
        let distance = norm(self.radial(vertex));
        // Files with six digits must pass.
        let tolerance = (1e-4 * self.radius + 1e-5 * norm(vertex)).min(1e-2 * self.radius);
        if (distance - self.radius).abs() <= tolerance {
            return Ok(());
        }
        Err(Error::input(format!(
            "the boundary's vertex at {} is not on the {}: it lies at radius {}, not {}. Check the centre and the \
             radius, which apply after `mesh.scale`, and that the boundary holds nothing but the curved wall",
            mesh.place(vertex),
            self.noun(mesh.dim),
            rounded(distance, 6),
            rounded(self.radius, 6)
        )))
    }
}

impl Mesh {
    /// Puts the mid-side nodes of `facets` on `shape`, and bends the edges behind them where thin cells need it.
    ///
    /// On an error the mesh is as it was.
    pub fn curve(&mut self, facets: &[Facet], shape: &Shape) -> Result<()> {
        let polar = Polar::new(self.dim, shape)?;
        let wall: BTreeSet<_> =
            facets.iter().flat_map(|&facet| edges(&self.key_of(facet)[..self.dim]).collect::<Vec<_>>()).collect();
        for &vertex in wall.iter().flatten() {
            polar.check_vertex(self, self.vertices[vertex as usize])?;
        }
        let before = self.midpoints.clone();
        let outcome = self.bend_wall(&polar, &wall).and_then(|()| self.untangle(&polar, wall.clone()));
        match outcome {
            Ok(()) => self.true_shapes.extend(wall.into_iter().map(|edge| (edge, polar))),
            Err(_) => self.midpoints = before,
        }
        outcome
    }

    fn bend_wall(&mut self, polar: &Polar, wall: &BTreeSet<[u32; 2]>) -> Result<()> {
        for &edge in wall {
            let node = polar.middle(self, edge).ok_or_else(|| {
                Error::input(format!(
                    "the edge at {} spans more than a third of the {}; mesh that boundary more finely",
                    self.place(self.chord_middle(edge)),
                    polar.noun(self.dim)
                ))
            })?;
            self.set_midpoint(edge, node);
        }
        Ok(())
    }

    /// Makes the edges of tangled cells follow the wall, layer by layer, until the cells are thick enough to take up
    /// the bulge. Each edge is bent once at most, so this ends.
    fn untangle(&mut self, polar: &Polar, mut settled: BTreeSet<[u32; 2]>) -> Result<()> {
        let mut is_on_wall = vec![false; self.vertices.len()];
        settled.iter().flatten().for_each(|&vertex| is_on_wall[vertex as usize] = true);
        let on_wall = (0..self.cells.len()).filter(|&cell| self.cell(cell).iter().any(|&v| is_on_wall[v as usize]));
        let mut tangled: BTreeSet<_> = on_wall.filter(|&cell| self.is_tangled(cell)).collect();
        if tangled.is_empty() {
            return Ok(());
        }
        let (cells_at, surface) = (self.cells_at_vertices(), Surface::new(self, self.exterior_facets()));
        while let Some(&first) = tangled.first() {
            let free: Vec<_> =
                tangled.iter().flat_map(|&cell| edges(self.cell(cell))).filter(|&edge| settled.insert(edge)).collect();
            if free.is_empty() {
                return Err(Error::input(format!(
                    "bending the boundary onto the {} turns the cell at {} inside out; mesh that boundary more \
                     finely, or let Gmsh curve it with -order 2 -optimize_ho",
                    polar.noun(self.dim),
                    self.place(self.cell_center(first))
                )));
            }
            for edge in free {
                let Some(node) = polar.middle(self, edge) else { continue };
                // An edge of another wall may only bend within that wall.
                let bulge = sub(node, self.chord_middle(edge));
                let keeps_wall = |face: usize| {
                    !self.midpoints.contains_key(&edge) && dot(surface.normals[face], bulge).abs() <= 1e-6 * norm(bulge)
                };
                if surface.faces_with(&edge).all(keeps_wall) {
                    self.set_midpoint(edge, node);
                    tangled.extend(cells_at.get(edge[0]).iter().map(|&cell| cell as usize));
                }
            }
            tangled.retain(|&cell| self.is_tangled(cell));
        }
        Ok(())
    }
}
