//! The row of numbers that each step reports, gathered in one reduction.

use crate::flow::{Body, Fluxes, Guarded, Probes, Problem};
use crate::mesh::geometry::{add_scaled, cross, dot, norm};
use crate::mesh::{Point, unit};
use crate::parallel::clock::{self, Phase};
use crate::scheme::TimeIntegrator;

/// The force coefficients: drag, lift and side force.
const COEFFICIENTS: [&str; 3] = ["cd", "cl", "cs"];
/// The components of a force and a torque, and those that 2D has.
const LOADS: [&str; 6] = ["fx", "fy", "fz", "mx", "my", "mz"];
const PLANE_LOADS: [usize; 3] = [0, 1, 5];

pub struct Measurements {
    pub columns: Vec<String>,
    /// For each body, the columns of its coefficients if it has any, and then those of its force and torque.
    pub body_columns: Vec<Vec<usize>>,
    /// The last step's; empty before the first.
    pub row: Vec<f64>,
    /// The root mean square speed.
    pub speed: f64,
    /// The root mean square distance from the velocity that the convection term used in place of the solution.
    pub distance: f64,
    /// For each boundary with `backflow`: the flux in, the flux out, and the power that its term takes from the flow.
    pub backflow: Vec<[f64; 3]>,
    probes: Probes,
    fluxes: Fluxes,
    pub guarded: Guarded,
    /// The fine Krylov iterations and the coarse Newton steps before this step.
    work: [u64; 2],
}

fn work(integrator: &TimeIntegrator) -> [u64; 2] {
    [integrator.grids().fine.solver.work.iterations, integrator.grids().coarse.solver.work.cycles]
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
        let space = integrator.grids().fine.space();
        let mut measurements = Self {
            columns: Vec::new(),
            body_columns: vec![Vec::new(); problem.reported.bodies.len()],
            row: Vec::new(),
            speed: 0.0,
            distance: 0.0,
            backflow: Vec::new(),
            probes: Probes::new(space, problem),
            fluxes: Fluxes::new(space, problem),
            guarded: Guarded::new(space, problem),
            work: work(integrator),
        };
        let (mut columns, mut body_columns) = (Vec::new(), measurements.body_columns.clone());
        measurements.read(integrator, 0, &mut |owner, part, _| {
            let is_load = COEFFICIENTS.contains(&part) || LOADS.contains(&part);
            let body = problem.reported.bodies.iter().position(|body| is_load && Some(&body.name[..]) == owner);
            body.inspect(|&body| body_columns[body].push(columns.len()));
            columns.push(owner.map_or(part.into(), |owner| format!("{owner}.{part}")));
        });
        (measurements.columns, measurements.body_columns) = (columns, body_columns);
        measurements
    }

    /// The last step's.
    pub fn value(&self, column: &str) -> Option<f64> {
        self.row.get(self.columns.iter().position(|name| name == column)?).copied()
    }

    /// Calls `report` for each column, with what it belongs to, its own name, and this rank's share of its value.
    fn read(&self, integrator: &TimeIntegrator, step: u64, report: &mut dyn FnMut(Option<&str>, &str, f64)) {
        let (now, grid) = (integrator.now(), &integrator.grids().fine.discretization);
        let (space, problem, u, readings) = (&*grid.space, &*grid.problem, now.fine.u.values(), &now.readings);
        let (once, reading) =
            (f64::from(space.comm().is_root()), |list: &[f64], index: usize| list.get(index).copied().unwrap_or(0.0));
        report(None, "step", once * step as f64);
        report(None, "time", once * now.time);
        report(None, "energy", integrator.kinetic_energy());
        report(None, "dissipation", if step > 0 { grid.dissipation(u, now.time) } else { 0.0 });
        for (index, body) in problem.reported.bodies.iter().enumerate() {
            let (name, load) =
                (Some(&body.name[..]), |part: usize| reading(&readings.forces, LOADS.len() * index + part));
            COEFFICIENTS
                .iter()
                .zip(coefficients(space.dim, body, [0, 1, 2].map(load)))
                .for_each(|(part, value)| report(name, part, value));
            let parts = (0..LOADS.len()).filter(|part| space.dim == 3 || PLANE_LOADS.contains(part));
            parts.for_each(|part| report(name, LOADS[part], problem.density * load(part)));
        }
        self.probes.read((space, problem), (u, now.time), |probe, label, value| report(Some(probe), label, value));
        let surfaces = problem.reported.fluxes.iter().zip(self.fluxes.read((space, problem), u, now.time));
        for ((surface, [flux, pressure]), first) in surfaces.zip((0..).map(|index| index * problem.transported.len())) {
            report(Some(&surface.name), "flux", flux);
            report(Some(&surface.name), "mean_p", problem.density * pressure);
            for (field, index) in problem.transported.iter().zip(first..) {
                report(Some(&surface.name), &field.labels.outflow, reading(&readings.outflows, index));
            }
        }
        for (index, drive) in problem.drives.iter().enumerate().filter(|(_, drive)| drive.spin.is_none()) {
            report(Some(&drive.section.name), "drive", once * reading(&readings.drives, index));
        }
        for ((name, now), before) in
            ["iterations", "coarse_iterations"].into_iter().zip(work(integrator)).zip(self.work)
        {
            report(None, name, once * (now - before) as f64);
        }
        // `take` makes this the root, over the speed.
        report(None, "gap", now.gap);
    }

    /// Collective. Measures the newest solution. The sums of what is `carried` travel in the same reduction.
    pub fn take<const N: usize>(
        &mut self,
        integrator: &TimeIntegrator,
        step: u64,
        carried: impl FnOnce() -> [f64; N],
    ) -> [f64; N] {
        let _timer = clock::enter(Phase::Assembly);
        let (fine, u, mut sums) = (&integrator.grids().fine, &integrator.now().fine.u, std::mem::take(&mut self.row));
        sums.clear();
        self.read(integrator, step, &mut |_, _, value| sums.push(value));
        sums.extend(
            [fine.local_square(u)]
                .into_iter()
                .chain(carried())
                .chain(self.guarded.effects(fine.space(), u.values()).flatten()),
        );
        fine.comm().sum(&mut sums);

        let (row, rest) = sums.split_at_mut(self.columns.len());
        (self.speed, self.distance, self.work) = (rest[0].sqrt(), row[row.len() - 1].sqrt(), work(integrator));
        row[row.len() - 1] = if self.speed > 0.0 { self.distance / self.speed } else { 0.0 };
        self.backflow.clear();
        self.backflow.extend(rest[1 + N..].as_chunks::<3>().0);
        let carried = std::array::from_fn(|index| rest[1 + index]);
        sums.truncate(self.columns.len());
        self.row = sums;
        carried
    }
}
