//! The rigid motions that no boundary resists. A steady flow is known only up to those, and steps in time keep the momentum
//! with which they start. So each gets a constraint like that of a flow rate, whose force must come out as zero.

use nalgebra::{Matrix6, Vector6};

use super::hydrostatic::mean;
use crate::error::{Error, Result};
use crate::flow::boundary::dirichlet::Kind;
use crate::flow::boundary::facets::coarse_points;
use crate::flow::{Condition, Discretization, Drive, Problem, Surface, Term};
use crate::formula::{Formula, Variable};
use crate::mesh::geometry::{add_scaled, cross, norm, sub};
use crate::mesh::{Point, turned, unit};

/// A motion is free if the mean square of its share across the walls is below this. A round wall is only nearly so.
const FREE: f64 = 1e-6;
/// A force is none if it is below these shares of the flow's own forces, and of the load.
const BALANCED: [f64; 2] = [1e-3, 1e-8];

impl Problem {
    pub fn hold_rigid_motions(&mut self) {
        if self.boundaries.iter().any(|part| Kind::of(&part.condition) <= Kind::Moving)
            || self.terms.iter().any(Term::resists_motion)
        {
            return;
        }
        let (mesh, vertices) = (&self.mesh, &self.mesh.vertices);
        let centre = vertices.iter().fold([0.0; 3], |sum, &x| add_scaled(sum, 1.0 / vertices.len() as f64, x));
        let reach = vertices.iter().map(|&x| norm(sub(x, centre))).fold(0.0, f64::max);
        // A motion is its velocity at the centre, and its angular velocity times the reach.
        let mut resistance = Matrix6::zeros();
        let mut resist = |weight: f64, [shift, turn]: [Point; 2]| {
            let row = Vector6::from_iterator(shift.into_iter().chain(turn));
            resistance += weight * row * row.transpose();
        };
        let resists = |condition: &Condition| !matches!(condition, Condition::Outflow { windkessel: None, .. });
        for part in self.boundaries.iter().filter(|part| resists(&part.condition)) {
            let area: f64 = part.facets.iter().map(|&facet| mesh.facet_measure(facet)).sum();
            for (x, normal) in coarse_points(mesh, &part.facets) {
                resist(norm(normal) / area, [unit(normal), cross(sub(x, centre).map(|x| x / reach), unit(normal))]);
            }
        }
        let axes = [0, 1, 2].map(|axis| [0, 1, 2].map(|c| f64::from(c == axis)));
        // A motion must be periodic, at the centre and in how it changes from there.
        for pair in &self.periodicity {
            let (turn, image) = (&pair.turn, add_scaled(pair.shift(mesh), 1.0, turned(&pair.turn, centre)));
            for (c, &axis) in axes.iter().enumerate() {
                let change = sub(axis, turn.map_or(axis, |turn| turn[c]));
                let row = [change, cross(sub(image, centre).map(|x| x / reach), axis)];
                let size = turn.map_or(norm(sub(image, centre)) / reach, |turn| {
                    (3.0 - turn[0][0] - turn[1][1] - turn[2][2]).sqrt()
                });
                resist(size.powi(-2), row);
                resist(size.powi(-2), [[0.0; 3], change]);
            }
        }
        // The viscous term resists a turn at an opening.
        for shift in axes.into_iter().filter(|_| !self.is_enclosed()).chain((mesh.dim == 2).then_some(axes[2])) {
            axes.iter().for_each(|&axis| resist(1.0, [[0.0; 3], cross(shift, axis)]));
        }
        let held = self.drives.iter().map(|drive| drive.direction).chain((mesh.dim == 2).then_some(axes[2]));
        held.for_each(|direction| resist(1.0, [direction, [0.0; 3]]));

        let eigen = resistance.symmetric_eigen();
        let free = eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues).filter(|&(_, &value)| value < FREE);
        let constraint = |(motion, _): (nalgebra::VectorView6<f64>, _)| {
            let spin = [3, 4, 5].map(|i| motion[i] / reach);
            let direction = sub([0, 1, 2].map(|i| motion[i]), cross(spin, centre));
            let section = Surface { name: "a rigid motion".into(), facets: Vec::new() };
            let drive =
                Drive { section, rate: Formula::constant(0.0), direction, period: mesh.measure(), spin: Some(spin) };
            let momentum = self.initial.as_ref().map_or(0.0, |velocity| mean(mesh, &product(&drive, velocity)));
            Drive { rate: Formula::constant(momentum), ..drive }
        };
        let constraints: Vec<_> = free.map(constraint).collect();
        self.drives.extend(constraints);
    }
}

/// That of a drive's motion with a velocity.
fn product(drive: &Drive, velocity: &[Formula]) -> Formula {
    let (spin, x) = (drive.spin.unwrap_or_default().map(Formula::constant), Variable::SPACE.map(Formula::variable));
    let turn = |a: usize, b: usize| spin[a % 3].clone() * x[b % 3].clone();
    let motion = |c: usize| Formula::constant(drive.direction[c]) + turn(c + 1, c + 2) - turn(c + 2, c + 1);
    velocity.iter().enumerate().fold(Formula::constant(0.0), |sum, (c, u)| sum + motion(c) * u.clone())
}

impl Discretization {
    /// Collective. Refuses a steady flow of this speed that the `forces` of such constraints alone hold back.
    pub fn check_rigid_motions(&self, forces: &[f64], speed: f64, load: &[f64]) -> Result<()> {
        let length = self.shares.volume.powf(1.0 / self.space.dim as f64);
        let own = speed * (speed + self.problem.fluid.nu / length) / length;
        let noise = BALANCED[0] * own + BALANCED[1] * self.space.comm().max_of(self.shares.largest_acceleration(load));
        let mut constraints = self.problem.drives.iter().zip(forces).filter(|(drive, _)| drive.spin.is_some());
        constraints.find(|(_, force)| force.abs() > noise).map_or(Ok(()), |(_, force)| {
            Err(Error::input(format!(
                "there is no steady flow: the pressures and forces accelerate the fluid as a whole by {:.3e}, and no boundary \
                 resists that. Make a wall no-slip, give a flow rate, or step in time",
                force.abs()
            )))
        })
    }
}
