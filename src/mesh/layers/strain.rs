//! Finds the bulges of free edges that strain their cells least.
//!
//! Bulges d_ij displace a straight cell by u = sum of 4 l_i l_j d_ij. At vertex i, grad u = 4 sum of d_ij grad l_j. The
//! sum of |grad u|^2 over the vertices of all cells is minimised. It is not weighted by the cells' sizes, so thin cells
//! are stiff: they follow the wall, and thick ones take up the bulge.

use crate::linalg::conjugate_gradients;
use crate::linalg::vector::add;
use crate::mesh::geometry::{add_scaled, dot, inverse};
use crate::mesh::measure::straight_jacobian;
use crate::mesh::{Mesh, Point};
use crate::parallel::Comm;

/// The local vertices of each edge, in the order of [`edges`](crate::mesh::facets::edges).
/// A triangle has the first three.
const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

/// Of the forces. A strain of one is then known to far better than it matters.
const REDUCTION: f64 = 1e-5;

/// How an edge may bend.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Freedom {
    Fixed,
    /// In the plane with this unit normal, which is zero for an edge that is quite free.
    Normal(Point),
}

struct Cell {
    unknowns: [u32; 6],
    /// grad l_i . grad l_j for each edge ij. The gradients sum to zero, which gives the other products.
    couplings: [f64; 6],
}

impl Cell {
    fn gram(&self) -> [[f64; 4]; 4] {
        let mut gram = [[0.0; 4]; 4];
        for ([i, j], coupling) in EDGES.into_iter().zip(self.couplings) {
            (gram[i][j], gram[j][i]) = (coupling, coupling);
            gram[i][i] -= coupling;
            gram[j][j] -= coupling;
        }
        gram
    }
}

#[derive(Default)]
pub(super) struct Strain {
    edges_per_cell: usize,
    cells: Vec<Cell>,
    /// For each unknown.
    pub bulges: Vec<Point>,
    pub freedoms: Vec<Freedom>,
}

impl Strain {
    /// `unknowns` are those of the cell's edges. A flat cell has no strain to speak of, and is left out.
    pub fn add_cell(&mut self, mesh: &Mesh, cell: usize, unknowns: [u32; 6]) {
        let [a, b, c] = inverse(&straight_jacobian(mesh.dim, &mesh.corner_points(cell)));
        let c = if mesh.dim == 2 { [0.0; 3] } else { c };
        let gradients = [[0, 1, 2].map(|axis| -a[axis] - b[axis] - c[axis]), a, b, c];
        let couplings = EDGES.map(|[i, j]| 16.0 * dot(gradients[i], gradients[j]));
        self.edges_per_cell = 3 * (mesh.dim - 1);
        if couplings.iter().all(|coupling| coupling.is_finite()) {
            self.cells.push(Cell { unknowns, couplings });
        }
    }

    /// Half the gradient of the strain at `bulges`, along the directions in which they may move.
    fn forces(&self, bulges: &[Point]) -> Vec<Point> {
        let mut forces = vec![[0.0; 3]; bulges.len()];
        for cell in &self.cells {
            let (gram, edges) = (cell.gram(), EDGES.iter().zip(cell.unknowns).take(self.edges_per_cell));
            let mut local = [[[0.0; 3]; 4]; 4];
            for (&[i, j], unknown) in edges.clone() {
                (local[i][j], local[j][i]) = (bulges[unknown as usize], bulges[unknown as usize]);
            }
            for (&[i, j], unknown) in edges {
                let force = &mut forces[unknown as usize];
                for k in 0..4 {
                    *force = add_scaled(add_scaled(*force, gram[j][k], local[i][k]), gram[i][k], local[j][k]);
                }
            }
        }
        for (force, freedom) in forces.iter_mut().zip(&self.freedoms) {
            *force = match *freedom {
                Freedom::Fixed => [0.0; 3],
                Freedom::Normal(normal) => add_scaled(*force, -dot(*force, normal), normal),
            };
        }
        forces
    }

    pub fn minimise(&mut self) {
        let mut diagonal = vec![[f64::MIN_POSITIVE; 3]; self.bulges.len()];
        for cell in &self.cells {
            let gram = cell.gram();
            for ([i, j], unknown) in EDGES.into_iter().zip(cell.unknowns).take(self.edges_per_cell) {
                diagonal[unknown as usize] = diagonal[unknown as usize].map(|sum| sum + gram[i][i] + gram[j][j]);
            }
        }
        let times = |bulges: &[f64]| self.forces(bulges.as_chunks().0).into_flattened();
        let excess = conjugate_gradients(
            Comm::SOLO,
            times,
            diagonal.as_flattened(),
            &times(self.bulges.as_flattened()),
            REDUCTION,
        );
        add(self.bulges.as_flattened_mut(), -1.0, &excess);
    }
}
