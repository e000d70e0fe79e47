//! The row of numbers that each step reports, gathered in one reduction.

use crate::flow::{Body, Probes, Problem};
use crate::parallel::clock::{self, Phase};
use crate::scheme::TimeIntegrator;

pub struct Measurements {
    pub columns: Vec<String>,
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
    nu: f64,
    probes: Probes,
    /// 2 / (U^2 S) for each body.
    scales: Vec<f64>,
    /// The fine Krylov iterations and the coarse Newton steps before this step.
    work: [u64; 2],
}

fn work(integrator: &TimeIntegrator) -> [u64; 2] {
    [integrator.grids().fine.solver.work.iterations, integrator.grids().coarse.solver.work.cycles]
}

impl Measurements {
    /// The force coefficients along the axes.
    pub const COEFFICIENTS: [&str; 3] = ["cd", "cl", "cs"];

    pub fn new(integrator: &TimeIntegrator, problem: &Problem) -> Self {
        Self {
            columns: Self::columns(problem),
            row: Vec::new(),
            speed: 0.0,
            distance: 0.0,
            dissipation: 0.0,
            backflow: Vec::new(),
            nu: problem.fluid.nu,
            probes: Probes::new(integrator.grids().fine.space(), problem),
            scales: problem.bodies.iter().map(Body::scale).collect(),
            work: work(integrator),
        }
    }

    fn columns(problem: &Problem) -> Vec<String> {
        let dim = problem.mesh.dim;
        let mut columns: Vec<String> = ["step", "time", "energy"].map(String::from).into();
        for body in &problem.bodies {
            columns.extend(Self::COEFFICIENTS[..dim].iter().map(|part| format!("{}.{part}", body.name)));
        }
        for probe in &problem.probes {
            columns.extend(["u", "v", "w"][..dim].iter().chain(&["p"]).map(|part| format!("{}.{part}", probe.name)));
        }
        columns.extend(["iterations", "coarse_iterations", "gap", "dissipation"].map(String::from));
        columns
    }

    /// Collective. Measures the newest solution, and returns whether any rank voted yes.
    pub fn take(&mut self, integrator: &TimeIntegrator, step: u64, votes: impl FnOnce() -> [bool; 2]) -> [bool; 2] {
        let _timer = clock::enter(Phase::Assembly);
        let (now, grid, row) = (integrator.now(), &integrator.grids().fine, &mut self.row);
        let (u, dim) = (&now.fine.u, grid.space().dim);
        row.clear();
        row.extend([step as f64, now.time, integrator.kinetic_energy()]);
        for (force, scale) in now.forces.chunks_exact(3).zip(&self.scales) {
            row.extend(force[..dim].iter().map(|force| scale * force));
        }
        for sample in self.probes.read(&grid.discretization, u.values(), now.time) {
            row.extend(sample.velocity[..dim].iter().chain([&sample.pressure]));
        }
        let measured = row.len();
        row.extend([grid.local_square(u), now.gap, self.nu * grid.discretization.strain(u.values())]);
        row.extend(votes().map(f64::from));
        row.extend(grid.discretization.backflow.effects(grid.space(), u.values()).flatten());
        grid.comm().sum(&mut row[2..]);
        let [speed, distance, dissipation, first, second] = std::array::from_fn(|i| row[measured + i]);
        self.backflow.clear();
        self.backflow.extend(row[measured + 5..].as_chunks::<3>().0);
        (self.speed, self.distance, self.dissipation) = (speed.sqrt(), distance.sqrt(), dissipation);
        row.truncate(measured);
        row.extend(work(integrator).iter().zip(self.work).map(|(now, before)| (now - before) as f64));
        row.extend([if speed > 0.0 { self.distance / self.speed } else { 0.0 }, dissipation]);
        self.work = work(integrator);
        [first > 0.0, second > 0.0]
    }
}
