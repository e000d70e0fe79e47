//! What is read from the residual where the solution is given: forces, wall shear, outflows of fields, and the drive of a flow rate.

use super::bodies::Bodies;
use super::outflows::Outflows;
use super::wall_shear::WallShear;
use crate::fem::{Base, Batches};
use crate::flow::{Discretization, Momentum};
use crate::linalg::Vector;

pub struct Reactions {
    bodies: Bodies,
    pub walls: Option<WallShear>,
    outflows: Outflows,
    /// The rows that those read, and the cells that touch them.
    rows: Vec<usize>,
    cells: Batches<f64>,
}

/// Each list is linear in the solution, and over the density.
#[derive(Clone)]
pub struct Readings {
    /// This rank's share of each body's force and torque, six numbers each.
    pub forces: Vector,
    /// For `WallShear::field`.
    pub shear_moments: Vec<f64>,
    pub drives: Vec<f64>,
    /// This rank's share of what leaves of each field through each boundary of `output.fluxes`.
    pub outflows: Vector,
}

impl Readings {
    pub fn none() -> Self {
        Self { forces: Vector::zeros(0), shear_moments: Vec::new(), drives: Vec::new(), outflows: Vector::zeros(0) }
    }

    pub fn numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        self.forces.iter_mut().chain(&mut self.shear_moments).chain(&mut self.drives).chain(self.outflows.iter_mut())
    }
}

impl Reactions {
    /// Collective.
    pub fn new(grid: &Discretization) -> Self {
        let (space, bodies) = (&grid.space, Bodies::new(grid));
        let walls = (!grid.problem.reported.walls.is_empty()).then(|| WallShear::new(grid));
        let mut is_read = vec![false; space.len()];
        let (nodes, outflows) = (bodies.nodes().chain(walls.iter().flat_map(WallShear::nodes)), Outflows::new(grid));
        nodes
            .flat_map(|dof| dof..dof + space.dim as u32)
            .chain(outflows.rows())
            .for_each(|row| is_read[row as usize] = true);
        let rows = (0..space.owned()).filter(|&row| is_read[row]).collect();
        let cells = Batches::new(space, |cell| space.cell_dofs(cell).iter().any(|&dof| is_read[dof as usize]));
        Self { bodies, walls, outflows, rows, cells }
    }

    /// Collective. The residual of nonlinear equations for their solution `u`, on at least the rows that `read` needs.
    pub fn residual(&self, equations: &Momentum, u: &[f64]) -> Vector {
        let grid = equations.grid;
        if !grid.drives.is_empty() {
            return equations.unconstrained_residual(u);
        }
        let mut residual = Vector::scratch(u.len());
        self.rows.iter().for_each(|&row| residual[row] = -equations.rhs[row]);
        grid.integrate(&self.cells, (&equations.form, &Default::default()), (u, u), Base::Output, &mut residual);
        residual
    }

    /// Collective. The weak form's stress is -p plus the gradient of the sum of a s over the `stress_terms` (a, s), where p is
    /// the pressure of `u`, and plus that of a viscosity that varies.
    pub fn read(
        &self,
        grid: &Discretization,
        mut residual: Vector,
        (u, time): (&[f64], f64),
        stress_terms: &[(f64, &[f64])],
    ) -> Readings {
        let drives = grid.drives.balance(&mut residual);
        Readings {
            forces: self.bodies.read(grid, &residual, (u, time), stress_terms),
            shear_moments: self
                .walls
                .as_ref()
                .map_or(Vec::new(), |walls| walls.moments(grid, &residual, (u, time), stress_terms)),
            drives,
            outflows: self.outflows.read(grid, &residual, (u, time)),
        }
    }
}
