//! One run of a study, which writes no files, and the distance between the solutions of two runs.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use super::figures::Figures;
use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::fem::{CellValues, FLOW_COMPONENTS, FileNumbering, Jet, PRESSURE, StoredField};
use crate::flow::{Discretization, Norms, Problem, data_rule};
use crate::job::Observer;
use crate::mesh::Point;
use crate::parallel::Comm;
use crate::parallel::clock::{self, Phase};
use crate::simulation::{Prepared, Simulation, check_memory, earlier_run};

/// The solutions that a scheme may have, in the order of every array of three in this module's users.
pub const SOLUTIONS: [&str; 3] = ["final", "intermediate", "coarse"];

/// A history is thinned to this many points, which is as many as a plot can show.
const MAX_POINTS: usize = 2000;

/// A column of the series.
pub struct Trace {
    pub name: String,
    /// Times and values.
    pub points: Vec<(f64, f64)>,
    pub last: f64,
}

/// The figures of a finished run.
pub struct Trial {
    pub steps: u64,
    pub unknowns: u64,
    pub iterations: u64,
    /// By the clock, from building the grids to the last step.
    pub seconds: f64,
    pub coarse_seconds: f64,
    pub warnings: Vec<String>,
    /// From the exact solution, by [`SOLUTIONS`].
    pub errors: [Option<Norms>; 3],
    pub energy: Trace,
    /// The force coefficients of each body.
    pub forces: Vec<Trace>,
    /// Every column that tells of the flow: its last value and, in time, its greatest. Then the walls' measures.
    pub figures: Vec<(String, f64)>,
    /// By [`SOLUTIONS`].
    pub solutions: [Option<Solution>; 3],
}

pub struct Solution {
    field: StoredField,
    /// Which has the pressure that the field lacks. That may differ from mesh to mesh.
    problem: Arc<Problem>,
}

/// A final solution on its own grid, from which distances are measured.
pub struct Reference {
    grid: Arc<Discretization>,
    u: Vec<f64>,
    time: f64,
}

/// A run's figures, or why it has none.
pub type Outcome = std::result::Result<Trial, Error>;

/// Collective. Refuses a case that could not start, before any time is spent or any file is touched.
pub fn check(comm: Comm, case: &Case) -> Result<()> {
    check_memory(comm, Prepared::on_root(comm, case)?.as_ref().map(|prepared| &prepared.estimate))?;
    earlier_run(comm, case).map(drop)
}

/// Collective. A failed solve is an outcome, which every rank reaches together. Bad input ends the study.
pub fn run(comm: Comm, case: &Case, observer: &mut dyn Observer) -> Result<(Outcome, Option<Reference>)> {
    match solve(comm, case, observer) {
        Ok((trial, reference)) => Ok((Ok(trial), Some(reference))),
        Err(error) if error.kind() == ErrorKind::Run => {
            observer.warning(&error.to_string());
            Ok((Err(error), None))
        }
        Err(error) => Err(error),
    }
}

fn solve(comm: Comm, case: &Case, observer: &mut dyn Observer) -> Result<(Trial, Reference)> {
    let prepared = Prepared::on_root(comm, case)?;
    clock::take();
    let started = Instant::now();
    let mut simulation = Simulation::on(comm, case, prepared, None)?;
    // The energy, and each body's coefficients or else its force.
    let forces =
        simulation.measurements.body_columns.iter().flat_map(|columns| &columns[..simulation.problem.mesh.dim]);
    let traced: Vec<usize> = [2].iter().chain(forces).copied().collect();
    let trace = |name: &String| Trace { name: name.clone(), points: Vec::new(), last: 0.0 };

    let mut traces: Vec<Trace> = traced.iter().map(|&column| trace(&simulation.measurements.columns[column])).collect();
    let (mut stride, mut warned, mut figures) = (1, 0, Figures::new(case, &simulation));
    observer.progress(&simulation);
    while !simulation.is_finished() {
        let stepped = simulation.step();
        simulation.warnings()[warned..].iter().for_each(|warning| observer.warning(warning));
        warned = simulation.warnings().len();
        stepped?;
        figures.follow(&simulation);
        for (trace, value) in traces.iter_mut().zip(traced.iter().map(|&column| simulation.measurements.row[column])) {
            trace.last = value;
            trace.points.extend(simulation.steps().is_multiple_of(stride).then_some((simulation.time(), value)));
        }
        if traces[0].points.len() >= MAX_POINTS {
            stride *= 2;
            traces
                .iter_mut()
                .for_each(|trace| trace.points = trace.points.iter().skip(1).step_by(2).copied().collect());
        }
        observer.progress(&simulation);
    }
    let seconds = comm.max_of(started.elapsed().as_secs_f64());
    let coarse_seconds = comm.sum_of(clock::take()[Phase::Coarse as usize]) / comm.size() as f64;

    let (now, grids) = (simulation.integrator.now(), simulation.integrator.grids());
    let (fine, coarse) = (&grids.fine.discretization, &grids.coarse.discretization);
    let stored = |Discretization { space, problem, .. }: &Discretization, u: &[f64]| Solution {
        problem: problem.clone(),
        field: StoredField {
            comm: space.comm(),
            mesh: space.mesh.coarse.clone(),
            element: problem.element(case.method.pair),
            subdivide: space.mesh.subdivide,
            slab: FileNumbering::new(space).slab(u),
        },
    };

    let [fine_errors, coarse_errors, intermediate_errors] = simulation.all_errors();
    let trial = Trial {
        steps: simulation.steps(),
        unknowns: fine.space.unknowns,
        iterations: simulation.progress().fine_work.iterations,
        seconds,
        coarse_seconds,
        warnings: simulation.warnings().to_vec(),
        errors: [fine_errors, intermediate_errors, coarse_errors],
        energy: traces.remove(0),
        forces: traces,
        figures: figures.finish(&simulation),
        solutions: [
            Some(stored(fine, now.fine.u.values())),
            now.intermediate.as_ref().map(|state| stored(fine, state.u.values())),
            now.coarse.as_ref().map(|state| stored(coarse, state.u.values())),
        ],
    };
    Ok((trial, Reference { grid: fine.clone(), u: now.fine.u.values().to_vec(), time: now.time }))
}

impl Reference {
    /// Collective. Integrates on this solution's grid, which should be the finer one.
    pub fn distance(&self, Solution { field: other, problem }: &Solution) -> Norms {
        let (grid, space) = (&self.grid, &self.grid.space);
        let (components, scales) = (other.components(), || {
            problem.transported.iter().zip(&grid.problem.transported).map(|(from, to)| (from.scale, to.scale))
        });
        // From the other's pressure and scales to these.
        let converted = |mut jets: Vec<Jet>, points: &[Point]| {
            for (jets, &x) in jets.chunks_mut(components).zip(points) {
                jets[PRESSURE][0] +=
                    problem.hydrostatic_pressure(x, self.time) - grid.problem.hydrostatic_pressure(x, self.time);
                for ([value, gradient @ ..], (from, to)) in
                    jets[FLOW_COMPONENTS..].iter_mut().zip(scales()).filter(|(_, (from, to))| from != to)
                {
                    (*value, *gradient) =
                        (to.scaled(from.physical(*value)), gradient.map(|slope| slope * from.unit / to.unit));
                }
            }
            jets
        };
        let (mesh, is_alike) =
            (&space.mesh.coarse, other.comm.size() == space.comm().size() && scales().all(|(from, to)| from == to));
        if !space.comm().any(!is_alike || other.subdivide != space.mesh.subdivide || other.mesh.cells != mesh.cells) {
            let mut difference = FileNumbering::new(space).vector(space, &other.slab);
            difference.iter_mut().zip(&self.u).for_each(|(other, own)| *other = own - *other);
            return grid
                .distances(
                    &[&difference],
                    |_| true,
                    |_, points| converted(vec![[0.0; 4]; components * points.len()], points),
                )
                .remove(0);
        }
        let values = CellValues::new(space, data_rule(grid));
        let points = (0..space.mesh.owned).flat_map(|cell| values.points(space, cell)).map(|point| point.position);
        let (samples, per_cell) = (other.sample(&points.collect::<Vec<_>>()), values.rule.len());
        let of = |cells: Range<usize>, points: &[Point]| {
            converted(samples[components * per_cell * cells.start..][..components * points.len()].to_vec(), points)
        };
        grid.distances(&[&self.u], |_| true, of).remove(0)
    }

    /// Collective. That of each solution of a run.
    pub fn distances(&self, trial: &Trial) -> [Option<Norms>; 3] {
        trial.solutions.each_ref().map(|solution| solution.as_ref().map(|solution| self.distance(solution)))
    }
}
