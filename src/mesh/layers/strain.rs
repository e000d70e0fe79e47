//! Finds the bulges of free edges that strain their cells least.
//!
//! Bulges d_ij displace a straight cell by u = sum of 4 l_i l_j d_ij. At vertex i, grad u = 4 sum of d_ij grad l_j. The
//! sum of |grad u|^2 over the vertices of all cells is minimised. It is not weighted by the cells' sizes, so thin cells
//! are stiff: they follow the wall, and thick ones take up the bulge.

use crate::mesh::geometry::{add_scaled, dot, inverse};
use crate::mesh::measure::straight_jacobian;
use crate::mesh::{Mesh, Point};

/// The local vertices of each edge, in the order of [`edges`](crate::mesh::facets::edges).
/// A triangle has the first three.
const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

/// The solve ends when moving no single edge would change a strain by more than this.
const TOLERANCE: f64 = 1e-4;

/// A bulge advances by about one layer in each iteration.
const MAX_ITERATIONS: usize = 1000;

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
    fn forces(&self, bulges: &[Point], forces: &mut [Point]) {
        forces.fill([0.0; 3]);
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
    }

    fn inverse_diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.bulges.len()];
        for cell in &self.cells {
            let gram = cell.gram();
            for ([i, j], unknown) in EDGES.into_iter().zip(cell.unknowns).take(self.edges_per_cell) {
                diagonal[unknown as usize] += gram[i][i] + gram[j][j];
            }
        }
        diagonal.into_iter().map(|entry| if entry > 0.0 { 1.0 / entry } else { 0.0 }).collect()
    }

    /// Conjugate gradients with Jacobi's preconditioner.
    pub fn minimise(&mut self) {
        let scales = self.inverse_diagonal();
        let [mut gradient, mut direction, mut change] = [(); 3].map(|()| vec![[0.0; 3]; scales.len()]);
        self.forces(&self.bulges, &mut gradient);
        let mut previous = f64::INFINITY;
        for _ in 0..MAX_ITERATIONS {
            let squares = gradient.iter().zip(&scales).map(|(&force, scale)| scale * dot(force, force));
            let (sum, largest) = squares.fold((0.0, 0.0), |(sum, largest), x| (sum + x, x.max(largest)));
            if largest <= TOLERANCE * TOLERANCE {
                break;
            }
            for ((way, &force), &scale) in direction.iter_mut().zip(&gradient).zip(&scales) {
                *way = add_scaled(way.map(|x| x * sum / previous), -scale, force);
            }
            self.forces(&direction, &mut change);
            let step = sum / direction.iter().zip(&change).map(|(&way, &force)| dot(way, force)).sum::<f64>();
            if !(step > 0.0 && step.is_finite()) {
                break;
            }
            self.bulges.iter_mut().zip(&direction).for_each(|(bulge, &way)| *bulge = add_scaled(*bulge, step, way));
            gradient.iter_mut().zip(&change).for_each(|(force, &more)| *force = add_scaled(*force, step, more));
            previous = sum;
        }
    }
}
