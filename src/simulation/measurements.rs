//! The row of numbers that each step reports, gathered in one reduction.

use crate::flow::{Body, Fluxes, Probes, Problem};
use crate::mesh::geometry::{add_scaled, cross, dot, norm};
use crate::mesh::{Point, unit};
use crate::parallel::clock::{self, Phase};
use crate::scheme::TimeIntegrator;

/// The force coefficients: drag, lift and side force.
const COEFFICIENTS: [&str; 3] = ["cd", "cl", "cs"];
/// The components of a force and a torque, and those that 2D has.
const LOADS: [&str; 6] = ["fx", "fy", "fz", "mx", "my", "mz"];
const PLANE_LOADS: [usize; 3] = [0, 1, 5];
/// After the probes stand the solver's columns, which are the same on every rank.
const SOLVER: [&str; 3] = ["iterations", "coarse_iterations", "gap"];

pub struct Measurements {
    pub columns: Vec<String>,
    /// The first of the solver's columns.
    solver_column: usize,
    /// For each body, the columns of its coefficients if it has any, and then those of its force and torque.
    pub body_columns: Vec<Vec<usize>>,
    /// The last step's; empty before the first.
    pub row: Vec<f64>,
    /// The root mean square speed.
    pub speed: f64,
    /// The root mean square distance from the velocity that the convection term used in place of the solution.
    pub distance: f64,
    /// The rate at which viscosity removes energy.
    pub dissipation: f64,
    /// For each boundary with `backflow`: the flux in, the flux out, and the power that its term takes from the flow.
    pub backflow: Vec<[f64; 3]>,
    probes: Probes,
    fluxes: Fluxes,
    /// The fine Krylov iterations and the coarse Newton steps before this step.
    work: [u64; 2],
}

fn work(integrator: &TimeIntegrator) -> [u64; 2] {
    [integrator.grids().fine.solver.work.iterations, integrator.grids().coarse.solver.work.cycles]
}

fn loads(dim: usize) -> impl Iterator<Item = usize> {
    (0..LOADS.len()).filter(move |part| dim == 3 || PLANE_LOADS.contains(part))
}

/// The directions of drag, lift and side force. In 3D the lift is as near to y as it can be.
fn wind_axes(dim: usize, drag: Point) -> [Point; 3] {
    let upward = add_scaled([0.0, 1.0, 0.0], -drag[1], drag);
    let lift = if dim == 2 || norm(upward) < 1e-9 { [-drag[1], drag[0], 0.0] } else { unit(upward) };
    [drag, lift, cross(drag, lift)]
}

fn coefficients(dim: usize, body: &Body, force: Point) -> impl Iterator<Item = f64> {
    let axes = wind_axes(dim, body.direction);
    body.reference
        .into_iter()
        .flat_map(move |[speed, size]| (0..dim).map(move |i| 2.0 / (speed * speed * size) * dot(force, axes[i])))
}

impl Measurements {
    /// Collective.
    pub fn new(integrator: &TimeIntegrator, problem: &Problem) -> Self {
        let (space, reported) = (integrator.grids().fine.space(), &problem.reported);
        let (dim, mut columns) = (space.dim, ["step", "time", "energy"].map(String::from).to_vec());
        let add = |columns: &mut Vec<String>, name: &str, parts: &[&str]| {
            columns.extend(parts.iter().map(|part| format!("{name}.{part}")));
            columns.len() - parts.len()..columns.len()
        };
        let coefficients =
            |body: &Body| add(&mut columns, &body.name, &COEFFICIENTS[..body.reference.map_or(0, |_| dim)]).collect();
        let mut body_columns: Vec<Vec<usize>> = reported.bodies.iter().map(coefficients).collect();
        let heat = usize::from(problem.heat.is_some());
        for probe in &reported.probes {
            add(&mut columns, &probe.name, &[&["u", "v", "w"][..dim], &["p", "T"][..=heat]].concat());
        }
        let solver_column = columns.len();
        columns.extend(SOLVER.map(String::from));
        columns.push("dissipation".into());
        for (body, own) in reported.bodies.iter().zip(&mut body_columns) {
            own.extend(add(&mut columns, &body.name, &loads(dim).map(|part| LOADS[part]).collect::<Vec<_>>()));
        }
        for surface in &reported.fluxes {
            add(&mut columns, &surface.name, &["flux", "mean_p", "heat"][..2 + heat]);
        }
        for drive in problem.drives.iter().filter(|drive| drive.spin.is_none()) {
            add(&mut columns, &drive.section.name, &["drive"]);
        }
        Self {
            columns,
            solver_column,
            body_columns,
            row: Vec::new(),
            speed: 0.0,
            distance: 0.0,
            dissipation: 0.0,
            backflow: Vec::new(),
            probes: Probes::new(space, problem),
            fluxes: Fluxes::new(space, problem),
            work: work(integrator),
        }
    }

    /// Collective. Measures the newest solution, and returns whether any rank voted yes.
    pub fn take(&mut self, integrator: &TimeIntegrator, step: u64, votes: impl FnOnce() -> [bool; 2]) -> [bool; 2] {
        let _timer = clock::enter(Phase::Assembly);
        let (now, fine, row) = (integrator.now(), &integrator.grids().fine, &mut self.row);
        let (grid, u, forces) = (&fine.discretization, now.fine.u.values(), now.readings.forces.as_chunks::<6>().0);
        let (dim, density) = (grid.space.dim, grid.problem.density);
        row.clear();
        row.extend([step as f64, now.time, integrator.kinetic_energy()]);
        for (body, force) in grid.problem.reported.bodies.iter().zip(forces) {
            row.extend(coefficients(dim, body, [force[0], force[1], force[2]]));
        }
        for sample in self.probes.read(grid, u, now.time) {
            row.extend(sample.velocity[..dim].iter().chain([&(density * sample.pressure)]));
            row.extend(grid.space.temperature.map(|_| sample.temperature));
        }
        // Until they are summed, the solver's columns hold other things.
        row.extend([0.0, fine.local_square(&now.fine.u), now.gap, grid.dissipation(u, now.time)]);
        row.extend(forces.iter().flat_map(|force| loads(dim).map(|part| density * force[part])));
        for (index, [flux, pressure]) in self.fluxes.read((&grid.space, &grid.problem), u, now.time).enumerate() {
            row.extend([flux, density * pressure].iter().chain(now.readings.heat_flows.get(index)));
        }
        let measured = row.len();
        row.extend(votes().map(f64::from));
        row.extend(grid.backflow.effects(&grid.space, u).flatten());
        fine.comm().sum(&mut row[2..]);

        let votes = [0, 1].map(|i| row[measured + i] > 0.0);
        self.backflow.clear();
        self.backflow.extend(row[measured + 2..].as_chunks::<3>().0);
        row.truncate(measured);
        row.extend(now.readings.drives.iter().take(self.columns.len() - measured));
        let solver = &mut row[self.solver_column..];
        (self.speed, self.distance, self.dissipation) = (solver[1].sqrt(), solver[2].sqrt(), solver[3]);
        let (before, now) = (std::mem::replace(&mut self.work, work(integrator)), self.work);
        let gap = if self.speed > 0.0 { self.distance / self.speed } else { 0.0 };
        solver[..SOLVER.len()].copy_from_slice(&[(now[0] - before[0]) as f64, (now[1] - before[1]) as f64, gap]);
        votes
    }
}
