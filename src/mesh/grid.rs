//! Rectangles and boxes, cut into simplices.

use super::{Boundary, Facet, Mesh};

/// The low and the high side along each axis.
const SIDES: [[&str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

/// Each simplex is a path from one corner of a square or cube to the opposite one, one axis at a time.
const SQUARE_PATHS: &[&[usize]] = &[&[0, 1], &[1, 0]];
const CUBE_PATHS: &[&[usize]] = &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]];

/// One direction of a rectangle or a box.
#[derive(Clone, Debug)]
pub struct Axis {
    pub ends: [f64; 2],
    pub cells: usize,
    /// For each of some equal stretches, which share the cells equally: the width of its last cell over that of its first.
    pub grading: Vec<f64>,
    /// Whether the upper half is cut as the mirror image of the lower.
    pub is_mirrored: bool,
}

impl Axis {
    /// Where a cell begins.
    pub fn coordinate(&self, cell: usize) -> f64 {
        let ([from, to], each) = (self.ends, self.cells / self.grading.len());
        let Some(ratio) = self.grading.get(cell / each) else { return to };
        let (growth, within) = (ratio.ln() / (each - 1).max(1) as f64, cell % each);
        let passed = match growth == 0.0 {
            true => cell as f64,
            false => {
                (cell - within) as f64
                    + each as f64 * (growth * within as f64).exp_m1() / (growth * each as f64).exp_m1()
            }
        };
        from + (to - from) * passed / self.cells as f64
    }

    pub fn least_width(&self) -> f64 {
        let each = self.cells / self.grading.len();
        let outer = (0..self.grading.len()).flat_map(|stretch| [stretch * each, (stretch + 1) * each - 1]);
        outer.map(|cell| self.coordinate(cell + 1) - self.coordinate(cell)).fold(f64::INFINITY, f64::min)
    }
}

impl Mesh {
    /// With equal cells. In 2D the third entries are ignored.
    #[cfg(test)]
    pub fn grid(dim: usize, from: super::Point, to: super::Point, cells: [usize; 3]) -> Mesh {
        let axis = |c: usize| Axis { ends: [from[c], to[c]], cells: cells[c], grading: vec![1.0], is_mirrored: false };
        Self::along(&Vec::from_iter((0..dim).map(axis)))
    }

    /// A rectangle of two triangles a square, or a box of six tetrahedra a cube.
    ///
    /// The caller sees to it that each axis rises and has cells, and that the mesh has at most [`MAX_CELLS`](super::MAX_CELLS).
    pub fn along(axes: &[Axis]) -> Mesh {
        let (dim, cells) = (axes.len(), [0, 1, 2].map(|c| axes.get(c).map_or(1, |axis| axis.cells)));
        let mirrored = [0, 1, 2].map(|c| axes.get(c).is_some_and(|axis| axis.is_mirrored));
        let extent = |extra: usize| [0, 1, 2].map(|axis| if axis < dim { cells[axis] + extra } else { 1 });
        let coordinate = |axis: usize, i: usize| axes.get(axis).map_or(0.0, |axis| axis.coordinate(i));
        let [nx, ny, _] = extent(1);
        let number = |[i, j, k]: [usize; 3]| (i + nx * (j + ny * k)) as u32;
        let side = |name: &&str| Boundary { name: Some((*name).to_owned()), ..Boundary::default() };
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
