//! Warnings about a solution that meets its equations, and may yet not be the flow that the user wants.

use super::measurements::Measurements;
use crate::error::moment;
use crate::fem::Quantity;
use crate::flow::{BoundaryPart, Thermal};
use crate::scheme::{FAR_OFF, TimeIntegrator};

/// A guard against backflow that takes less than this share of the flow's losses gets no warning.
const NOTABLE_LOSS: f64 = 0.01;
/// A temperature is unresolved if it passes the range of its data by this share of that: without the stabilisation, and with it.
const OVERSHOOT: [f64; 2] = [0.1, 0.3];

/// A warning that keeps to the worst case so far.
#[derive(Clone, Copy)]
struct Record {
    /// Among the warnings.
    place: usize,
    size: f64,
}

#[derive(Default)]
pub struct Trust {
    /// For each boundary with `backflow`.
    throttled: Vec<Option<Record>>,
    unresolved: Option<Record>,
    /// The `extremes` of the temperatures that this rank has been given, if no source or flux can take the others beyond them.
    given: Option<[f64; 2]>,
    overshoot: Option<Record>,
}

/// Minus the least of some entries and the greatest, or those of `known`.
fn extremes(u: &[f64], entries: impl Iterator<Item = usize>, known: [f64; 2]) -> [f64; 2] {
    entries.fold(known, |[low, high], entry| [low.max(-u[entry]), high.max(u[entry])])
}

fn record(record: &mut Option<Record>, size: f64, warnings: &mut Vec<String>, text: impl FnOnce() -> String) {
    match record {
        Some(record) if size > record.size => (record.size, warnings[record.place]) = (size, text()),
        Some(_) => {}
        None => {
            *record = Some(Record { place: warnings.len(), size });
            warnings.push(text());
        }
    }
}

fn when(integrator: &TimeIntegrator) -> String {
    let time = integrator.now().time;
    if time > 0.0 { format!("at t = {} ", moment(time)) } else { String::new() }
}

impl Trust {
    pub fn new(integrator: &TimeIntegrator, is_steady: bool) -> Self {
        let (grid, u) = (&integrator.grids().fine.discretization, integrator.now().fine.u.values());
        let is_given = |part: &BoundaryPart<Thermal>| matches!(&part.condition, Thermal::Flux(flux) if flux.as_constant() != Some(0.0));
        let bounded = grid
            .problem
            .heat
            .as_ref()
            .filter(|heat| grid.problem.heat_source().is_none() && !heat.boundaries.iter().any(is_given));
        let initial = grid.space.dofs(Quantity::Temperature).filter(|_| !is_steady);
        Self { given: bounded.map(|_| extremes(u, initial, [f64::MIN; 2])), ..Self::default() }
    }

    pub fn follow_given_temperatures(&mut self, integrator: &TimeIntegrator) {
        let fixed = integrator.grids().fine.discretization.layout.constraints.fixed_scalars.iter();
        self.given =
            self.given.map(|known| extremes(integrator.now().fine.u.values(), fixed.map(|&dof| dof as usize), known));
    }

    /// Collective. The exact temperature stays within the range of its data.
    pub fn check_temperature(&mut self, integrator: &TimeIntegrator, warnings: &mut Vec<String>) {
        let (Some(given), grid) = (self.given, &integrator.grids().fine.discretization) else { return };
        let mut both =
            [given, extremes(integrator.now().fine.u.values(), grid.space.dofs(Quantity::Temperature), given)];
        grid.space.comm().max(both.as_flattened_mut());
        let ([low, high], [lowest, highest], scale) = (both[0], both[1], grid.problem.temperature_scale());
        let (share, is_stabilized) = ((lowest - low).max(highest - high) / (high + low), integrator.model.stabilize);
        if high + low > 0.0 && share > OVERSHOOT[usize::from(is_stabilized)] {
            record(&mut self.overshoot, share, warnings, || {
                let [low, high, lowest, highest] = [-low, high, -lowest, highest].map(|scaled| scale.physical(scaled));
                format!(
                    "{}the temperature reaches from {lowest:.4e} to {highest:.4e}, though its data lie between {low:.4e} and {high:.4e}, so the \
                     mesh does not resolve its layers. Refine the mesh{}",
                    when(integrator),
                    if grid.problem.stabilize == Some(false) { ", or leave out method.stabilize = false" } else { "" }
                )
            });
        }
    }

    /// The guard costs all fluid that enters its dynamic pressure. That is meant for eddies, not for an inlet.
    pub fn check_backflow(&mut self, integrator: &TimeIntegrator, measured: &Measurements, warnings: &mut Vec<String>) {
        let grid = &integrator.grids().fine.discretization;
        self.throttled.resize(measured.backflow.len(), None);
        let losses = measured.dissipation + measured.backflow.iter().map(|[.., power]| power).sum::<f64>();
        let guards = grid.backflow.boundaries().zip(&measured.backflow).zip(&mut self.throttled);
        for ((boundary, &[entering, leaving, power]), throttled) in guards {
            if entering > 2.0 * leaving && power > NOTABLE_LOSS * losses {
                record(throttled, power / losses, warnings, || {
                    format!(
                        "{}fluid enters through `{}`, where backflow = true lowers its pressure by {:.3e}. That is {:.0} % \
                         of all that holds the flow back; if fluid is meant to enter there, leave that key out",
                        when(integrator),
                        grid.problem.boundaries[boundary].name,
                        power / entering,
                        100.0 * power / losses
                    )
                });
            }
        }
    }

    /// Collective. For a case that has turned the stabilisation off, after a `step` of this length.
    pub fn check_resolution(&mut self, integrator: &TimeIntegrator, step: f64, warnings: &mut Vec<String>) {
        if integrator.grids().fine.discretization.problem.stabilize != Some(false) {
            return;
        }
        let roughness = integrator.roughness(&integrator.now().fine.u, integrator.now().time, step);
        if roughness > FAR_OFF {
            record(&mut self.unresolved, roughness, warnings, || {
                format!(
                    "{}the mesh does not resolve the flow, so the result may be far off: the scales of single cells hold \
                     {roughness:.1} times what the viscosity can remove. Refine the mesh, or leave out method.stabilize = false",
                    when(integrator)
                )
            });
        }
    }
}
