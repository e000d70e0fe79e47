//! The numbers by which a study sets its runs side by side: the series' columns, and the measures of the walls.

use crate::case::Case;
use crate::flow::WallMeans;
use crate::simulation::Simulation;

/// These columns tell of the solver, and not of the flow.
const BOOKKEEPING: [&str; 5] = ["step", "time", "iterations", "coarse_iterations", "gap"];

pub struct Figures {
    /// By column.
    greatest: Vec<f64>,
    walls: WallMeans,
    average_from: f64,
}

impl Figures {
    pub fn new(case: &Case, simulation: &Simulation) -> Self {
        Self {
            greatest: vec![f64::NEG_INFINITY; simulation.measurements.columns.len()],
            walls: WallMeans::new(&simulation.integrator.grids().fine.discretization),
            average_from: case.output.average_from.unwrap_or(f64::INFINITY),
        }
    }

    /// Collective. After each step.
    pub fn follow(&mut self, simulation: &Simulation) {
        let (integrator, time) = (&simulation.integrator, simulation.time());
        self.greatest.iter_mut().zip(&simulation.measurements.row).for_each(|(most, value)| *most = most.max(*value));
        let is_needed = self.average_from.is_finite() || simulation.is_finished();
        if let Some(shear) = is_needed.then(|| integrator.wall_shear()).flatten() {
            self.walls.add(integrator.grids().fine.space(), &shear, [self.average_from, time]);
        }
        if simulation.starts_period() {
            self.average_from = time;
        }
    }

    /// Collective.
    pub fn finish(self, simulation: &Simulation) -> Vec<(String, f64)> {
        let (measurements, mut figures) = (&simulation.measurements, Vec::new());
        let columns = measurements.columns.iter().zip(measurements.row.iter().zip(self.greatest));
        for (name, (&last, most)) in columns.filter(|(name, _)| !BOOKKEEPING.contains(&name.as_str())) {
            figures.push((name.clone(), last));
            figures.extend(simulation.schedule().map(|_| (format!("{name}_max"), most)));
        }
        figures.extend(self.walls.figures(&simulation.integrator.grids().fine.discretization));
        figures
    }
}
