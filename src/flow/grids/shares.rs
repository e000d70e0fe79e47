//! Each node's share of the domain's volume, which makes sums over nodes into rough means.

use crate::fem::{CellValues, Quantity, Space};
use crate::linalg::InnerProduct;
use crate::mesh::fine::lattice;
use crate::parallel::Comm;

pub struct Shares {
    comm: Comm,
    dim: usize,
    /// By owned entry; zero unless that is a velocity's.
    velocities: Vec<f64>,
    /// The owned entries of each transported field, with theirs.
    fields: Vec<Vec<(u32, f64)>>,
    pub volume: f64,
}

impl Shares {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (centre, mut all) = (CellValues::at(space, [lattice::centroid(space.dim)]), vec![0.0; space.len()]);
        for cell in 0..space.mesh.cells.len() {
            let volume: f64 = centre.points(space, cell).map(|point| point.weight).sum();
            space.cell_dofs(cell).iter().for_each(|&dof| all[dof as usize] += volume);
        }
        let owned = |quantity: Quantity| space.dofs(quantity).take_while(|&dof| dof < space.owned());
        let (total, mut velocities) =
            (space.comm().sum_of(owned(Quantity::Velocity).map(|dof| all[dof]).sum()), vec![0.0; space.owned()]);
        owned(Quantity::Velocity).for_each(|dof| velocities[dof..][..space.dim].fill(all[dof] / total));
        let field =
            |field: usize| owned(Quantity::Transported(field)).map(|dof| (dof as u32, all[dof] / total)).collect();
        // Each cell has counted once for each of its nodes, with dim! times its volume.
        let volume = total / (space.velocity.len() * (1..=space.dim).product::<usize>()) as f64;
        Self {
            comm: space.comm(),
            dim: space.dim,
            velocities,
            fields: (0..space.groups.len()).map(field).collect(),
            volume,
        }
    }

    /// The inner product whose norm is about the root mean square speed.
    pub fn speed_product(&self) -> InnerProduct<'_> {
        InnerProduct { comm: self.comm, weights: &self.velocities }
    }

    /// The owned entries of a transported field, each with its share.
    pub fn of_field(&self, field: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.fields[field].iter().map(|&(dof, share)| (dof as usize, share))
    }

    /// This rank's share of about the mean square of that field.
    pub fn local_square(&self, field: usize, u: &[f64]) -> f64 {
        self.of_field(field).map(|(dof, share)| share * u[dof] * u[dof]).sum()
    }

    /// This rank's share of the product of a residual with the velocity of `u`.
    pub fn work(&self, residual: &[f64], u: &[f64]) -> f64 {
        if self.fields.is_empty() {
            return crate::linalg::vector::local_dot(&residual[..self.velocities.len()], u);
        }
        self.velocities.iter().zip(residual).zip(u).map(|((&share, force), u)| f64::from(share > 0.0) * force * u).sum()
    }

    /// About the distance from an owned velocity node to its neighbours.
    pub fn spacing(&self, dof: usize) -> f64 {
        (self.velocities[dof] * self.volume).powf(1.0 / self.dim as f64)
    }

    /// About the most that a load accelerates any of this rank's nodes.
    pub fn largest_acceleration(&self, load: &[f64]) -> f64 {
        let nodes = load.iter().zip(&self.velocities).filter(|&(_, &share)| share > 0.0);
        nodes.map(|(load, share)| load.abs() / (share * self.volume)).fold(0.0, f64::max)
    }
}
