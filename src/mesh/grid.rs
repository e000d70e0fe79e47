//! Rectangles and boxes, cut into simplices.

use super::{Boundary, Facet, Mesh, Point};

/// The low and the high side along each axis.
const SIDES: [[&str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

/// Each simplex is a path from one corner of a square or cube to the opposite one, one axis at a time.
const SQUARE_PATHS: &[&[usize]] = &[&[0, 1], &[1, 0]];
const CUBE_PATHS: &[&[usize]] = &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]];

impl Mesh {
    /// With no axis mirrored.
    #[cfg(test)]
    pub fn grid(dim: usize, from: Point, to: Point, cells: [usize; 3]) -> Mesh {
        Self::mirrored_grid(dim, from, to, cells, [false; 3])
    }

    /// A rectangle of two triangles a square, or a box of six tetrahedra a cube. In 2D the third entries are ignored. Along a
    /// `mirrored` axis, the upper half of the cells is the mirror image of the lower.
    ///
    /// The caller sees to it that `from` is below `to`, that no count is zero and that the cells number at most
    /// [`MAX_CELLS`](super::MAX_CELLS).
    pub fn mirrored_grid(dim: usize, from: Point, to: Point, cells: [usize; 3], mirrored: [bool; 3]) -> Mesh {
        let extent = |extra: usize| [0, 1, 2].map(|axis| if axis < dim { cells[axis] + extra } else { 1 });
        let coordinate = |axis: usize, i: usize| match i {
            _ if axis >= dim => 0.0,
            _ if i == cells[axis] => to[axis],
            _ => from[axis] + (to[axis] - from[axis]) * i as f64 / cells[axis] as f64,
        };
        let [nx, ny, _] = extent(1);
        let number = |[i, j, k]: [usize; 3]| (i + nx * (j + ny * k)) as u32;
        let side = |name: &&str| Boundary { name: Some((*name).to_owned()), number: None, facets: Vec::new() };
        let mut mesh = Mesh {
            dim,
            vertices: lattice(extent(1)).map(|index| [0, 1, 2].map(|axis| coordinate(axis, index[axis]))).collect(),
            boundaries: SIDES[..dim].iter().flatten().map(side).collect(),
            ..Mesh::default()
        };
        for lowest in lattice(extent(0)) {
            let descends = [0, 1, 2].map(|axis| mirrored[axis] && 2 * lowest[axis] >= cells[axis]);
            let corner = |is_far: bool| [0, 1, 2].map(|axis| lowest[axis] + usize::from(descends[axis] != is_far));
            let (start, end) = (corner(false), corner(true));
            for path in if dim == 2 { SQUARE_PATHS } else { CUBE_PATHS } {
                let (mut corner, mut vertices) = (start, [number(start), 0, 0, 0]);
                for (step, &axis) in path.iter().enumerate() {
                    corner[axis] = end[axis];
                    vertices[step + 1] = number(corner);
                }
                // A path stays where it started on its last axis until the end, and has arrived on its first axis after one step.
                let (cell, first, last) = (mesh.cells.len() as u32, path[0], path[dim - 1]);
                for (axis, place, opposite) in [(last, start[last], dim as u8), (first, end[first], 0)] {
                    if place == 0 || place == cells[axis] {
                        mesh.boundaries[2 * axis + usize::from(place > 0)].facets.push(Facet { cell, opposite });
                    }
                }
                mesh.cells.push(vertices);
            }
        }
        mesh
    }
}

/// All index triples below the given counts, the first running fastest.
fn lattice([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
}
