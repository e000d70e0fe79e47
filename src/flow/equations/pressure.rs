//! With no open boundary the pressure is known only up to a constant, which is chosen to give it zero mean.

use crate::fem::{CellValues, Space, quadrature};
use crate::parallel::Comm;

pub struct PressureMean {
    comm: Comm,
    /// Every local pressure entry, owned ones first.
    dofs: Vec<u32>,
    /// For each owned one, the integral of its basis function over the domain's volume.
    shares: Vec<f64>,
}

impl PressureMean {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let values = CellValues::new(space, quadrature::simplex(space.dim, space.pressure.degree() + space.dim));
        let mut integrals = vec![0.0; space.len()];
        for cell in 0..space.mesh.cells.len() {
            for point in values.points(space, cell) {
                for (&dof, shape) in space.split_dofs(cell).1.iter().zip(point.pressure_shapes) {
                    integrals[dof as usize] += point.weight * shape[0];
                }
            }
        }
        let dofs: Vec<u32> = space.pressure_dofs().map(|dof| dof as u32).collect();
        let owned = dofs.iter().map(|&dof| dof as usize).take_while(|&dof| dof < space.owned());
        let volume = space.comm().sum_of(owned.clone().map(|dof| integrals[dof]).sum());
        Self { comm: space.comm(), shares: owned.map(|dof| integrals[dof] / volume).collect(), dofs }
    }

    fn owned(&self) -> impl Iterator<Item = (usize, f64)> {
        self.dofs.iter().zip(&self.shares).map(|(&dof, &share)| (dof as usize, share))
    }

    /// Collective. Shifts the pressure of `u` to zero mean.
    pub fn remove(&self, u: &mut [f64]) {
        let mean = self.comm.sum_of(self.owned().map(|(dof, share)| share * u[dof]).sum());
        self.dofs.iter().for_each(|&dof| u[dof as usize] -= mean);
    }

    /// Collective. Spreads a residual's net flux, which interpolating the boundary values leaves and which no velocity
    /// could remove, evenly over the domain.
    pub fn absorb_flux(&self, residual: &mut [f64]) {
        let net = self.comm.sum_of(self.owned().map(|(dof, _)| residual[dof]).sum());
        self.owned().for_each(|(dof, share)| residual[dof] -= share * net);
    }
}
