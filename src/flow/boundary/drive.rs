//! Flow rates through periodic boundaries.
//!
//! Each is a constraint on the velocity, and the uniform force that holds it is its multiplier. A solve starts from a guess
//! that has the right flux, and keeps it. Residuals count only up to a multiple of that force, which is then read off.

use nalgebra::{DMatrix, DVector};

use crate::error::{Error, Result, moment};
use crate::fem::{CellValues, Space, quadrature};
use crate::flow::measure::flux::Section;
use crate::flow::{Drive, Problem};
use crate::formula::Formula;
use crate::linalg::vector::{add, local_dot};
use crate::parallel::Comm;
use crate::solver::{Constraints, Functional, RankOne};

struct Pump {
    name: String,
    rate: Formula,
    /// Its product with a velocity is the flux in.
    inflow: Functional,
    /// The load of a unit force, on all owned rows and on the free ones.
    load: Vec<f64>,
    free_load: Vec<f64>,
    /// A uniform flow in that direction, on the free nodes.
    plug: Vec<f64>,
}

impl Pump {
    /// Collective.
    fn new(space: &Space, constraints: &Constraints, drive: &Drive) -> Self {
        let (dim, mut load, mut plug) = (space.dim, vec![0.0; space.len()], vec![0.0; space.len()]);
        let values = CellValues::new(space, quadrature::simplex(dim, 3 * space.velocity.degree() - 1));
        for cell in 0..space.mesh.cells.len() {
            for point in values.points(space, cell) {
                let motion = drive.motion(point.position);
                for (&dof, shape) in space.cell_dofs(cell).iter().zip(point.velocity_shapes) {
                    (0..dim).for_each(|c| load[dof as usize + c] += point.weight * shape[0] * motion[c]);
                }
            }
        }
        for node in space.nodes.iter().filter(|node| space.is_velocity(node)) {
            let motion = drive.motion(space.position(node));
            plug[node.dof as usize..][..dim].copy_from_slice(&motion[..dim]);
        }
        let mut free_load = load.clone();
        constraints.clear(&mut free_load);
        constraints.clear(&mut plug);
        load.truncate(space.owned());
        free_load.truncate(space.owned());
        // Without the section's facets, the mean over all sections will do.
        let section = Section::new(space, &drive.section.facets);
        let (mut inflow, factor) =
            if section.area > 0.0 { (section.flux, -1.0) } else { (Functional::of(&load), 1.0 / drive.period) };
        inflow.0.iter_mut().for_each(|(_, value)| *value *= factor);
        Self { name: drive.section.name.clone(), rate: drive.rate.clone(), inflow, load, free_load, plug }
    }
}

/// Every method that takes a vector is collective.
pub struct Drives {
    comm: Comm,
    pumps: Vec<Pump>,
    /// From missing fluxes to the plugs that supply them, and from a residual's products with the plugs to forces.
    to_plugs: DMatrix<f64>,
    to_forces: DMatrix<f64>,
}

impl Drives {
    /// Collective.
    pub fn new(space: &Space, problem: &Problem, constraints: &Constraints) -> Self {
        let pumps: Vec<Pump> = problem.drives.iter().map(|drive| Pump::new(space, constraints, drive)).collect();
        let inverse = |entry: &dyn Fn(&Pump, &Pump) -> f64| {
            let count = pumps.len();
            let matrix = DMatrix::from_fn(count, count, |i, j| space.comm().sum_of(entry(&pumps[i], &pumps[j])));
            matrix.try_inverse().unwrap_or_else(|| DMatrix::zeros(count, count))
        };
        let to_plugs = inverse(&|row, column| row.inflow.local_dot(&column.plug));
        let to_forces = inverse(&|row, column| local_dot(&column.free_load, &row.plug));
        Self { comm: space.comm(), pumps, to_plugs, to_forces }
    }

    pub fn is_empty(&self) -> bool {
        self.pumps.is_empty()
    }

    pub fn terms(&self) -> impl Iterator<Item = RankOne> {
        self.pumps.iter().map(|pump| RankOne { column: Functional::of(&pump.free_load), row: pump.inflow.clone() })
    }

    fn sums(&self, term: impl Fn(&Pump) -> f64) -> DVector<f64> {
        let mut sums = DVector::from_iterator(self.pumps.len(), self.pumps.iter().map(term));
        if !self.is_empty() {
            self.comm.sum(sums.as_mut_slice());
        }
        sums
    }

    fn rates(&self, time: f64) -> DVector<f64> {
        DVector::from_iterator(self.pumps.len(), self.pumps.iter().map(|pump| pump.rate.value([0.0; 3], time)))
    }

    /// About the speed that they ask for.
    pub fn speed(&self, time: f64) -> f64 {
        (&self.to_plugs * self.rates(time)).iter().map(|speed| speed.abs()).sum()
    }

    /// Gives `u` the flow rates of this time.
    pub fn impose(&self, time: f64, u: &mut [f64]) -> Result<()> {
        let rates = self.rates(time);
        if let Some(index) = rates.iter().position(|rate| !rate.is_finite()) {
            let (name, time) = (&self.pumps[index].name, moment(time));
            return Err(Error::input(format!(
                "the flow rate through `{name}` is not a finite number at t = {time}; mend its formula"
            )));
        }
        let plugs = &self.to_plugs * (rates - self.sums(|pump| pump.inflow.local_dot(u)));
        self.pumps.iter().zip(&plugs).for_each(|(pump, &factor)| add(u, factor, &pump.plug));
        Ok(())
    }

    fn forces(&self, residual: &[f64]) -> DVector<f64> {
        &self.to_forces * self.sums(|pump| local_dot(&pump.plug[..pump.load.len()], residual))
    }

    /// Takes from a residual on the free rows what the forces can balance.
    pub fn absorb(&self, residual: &mut [f64]) {
        for (pump, force) in self.pumps.iter().zip(&self.forces(residual)) {
            add(&mut residual[..pump.load.len()], -force, &pump.free_load);
        }
    }

    /// Takes the drives' forces out of all rows. Returns the forces, per unit mass.
    pub fn balance(&self, residual: &mut [f64]) -> Vec<f64> {
        let forces = self.forces(residual);
        self.pumps
            .iter()
            .zip(&forces)
            .for_each(|(pump, force)| add(&mut residual[..pump.load.len()], -force, &pump.load));
        forces.iter().copied().collect()
    }
}
