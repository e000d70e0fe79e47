//! Warnings about a solution that meets its equations, and may yet not be the flow that the user wants.

use super::measurements::Measurements;
use crate::error::moment;
use crate::scheme::{FAR_OFF, TimeIntegrator};

/// A guard against backflow that takes less than this share of the flow's losses gets no warning.
const NOTABLE_LOSS: f64 = 0.01;
/// A transported field is unresolved if it passes the range of its data by this share of that: without the stabilisation, and with it.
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
    ranges: Vec<Range>,
}

/// Of a transported field that no source or flux can take beyond its data.
struct Range {
    field: usize,
    /// This rank's entries with a given value, and the `extremes` that it has been given.
    fixed: Vec<usize>,
    given: [f64; 2],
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
        let is_bounded = |&index: &usize| {
            !grid.problem.has_source(index) && grid.problem.transported[index].fluxes().all(|(_, flux)| flux.is_zero())
        };
        let range = |field: usize| Range {
            field,
            fixed: grid.field_boundaries[field].fixed().map(|dof| dof as usize).collect(),
            given: extremes(u, grid.shares.of_field(field).map(|(dof, _)| dof).filter(|_| !is_steady), [f64::MIN; 2]),
            overshoot: None,
        };
        Self { ranges: (0..grid.problem.transported.len()).filter(is_bounded).map(range).collect(), ..Self::default() }
    }

    pub fn follow_given_values(&mut self, integrator: &TimeIntegrator) {
        for range in &mut self.ranges {
            range.given = extremes(integrator.now().fine.u.values(), range.fixed.iter().copied(), range.given);
        }
    }

    /// Collective.
    pub fn check_ranges(&mut self, integrator: &TimeIntegrator, warnings: &mut Vec<String>) {
        let (grid, u) = (&integrator.grids().fine.discretization, integrator.now().fine.u.values());
        for Range { field, given, overshoot, .. } in &mut self.ranges {
            let mut both = [*given, extremes(u, grid.shares.of_field(*field).map(|(dof, _)| dof), *given)];
            grid.space.comm().max(both.as_flattened_mut());
            let ([[low, high], [lowest, highest]], field) = (both, &grid.problem.transported[*field]);
            let (share, is_stabilized) = (
                (lowest - low).max(highest - high) / (high + low),
                integrator.model.stabilize || integrator.model.damps || grid.equal_order.is_some(),
            );
            if high + low > 0.0 && share > OVERSHOOT[usize::from(is_stabilized)] {
                record(overshoot, share, warnings, || {
                    let [low, high, lowest, highest] =
                        [-low, high, -lowest, highest].map(|scaled| field.scale.physical(scaled));
                    format!(
                        "{}the {} reaches from {lowest:.4e} to {highest:.4e}, though its data lie between {low:.4e} and {high:.4e}, so the \
                         mesh does not resolve its layers. Refine the mesh{}",
                        when(integrator),
                        field.labels.name,
                        if grid.problem.stabilize == Some(false) {
                            ", or leave out method.stabilize = false"
                        } else {
                            ""
                        }
                    )
                });
            }
        }
    }

    /// The guard costs all fluid that enters its dynamic pressure. That is meant for eddies, not for an inlet.
    pub fn check_backflow(&mut self, integrator: &TimeIntegrator, measured: &Measurements, warnings: &mut Vec<String>) {
        self.throttled.resize(measured.backflow.len(), None);
        let losses = measured.value("dissipation").unwrap_or(0.0)
            + measured.backflow.iter().map(|[.., power]| power).sum::<f64>();
        let guards = measured.guarded.0.iter().zip(&measured.backflow).zip(&mut self.throttled);
        for (((name, _), &[entering, leaving, power]), throttled) in guards {
            if entering > 2.0 * leaving && power > NOTABLE_LOSS * losses {
                record(throttled, power / losses, warnings, || {
                    format!(
                        "{}fluid enters through `{}`, where backflow = true lowers its pressure by {:.3e}. That is {:.0} % \
                         of all that holds the flow back; if fluid is meant to enter there, leave that key out",
                        when(integrator),
                        name,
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
        let [flow, passive] = integrator.roughness(&integrator.now().fine.u, integrator.now().time, step);
        let roughness = flow.max(passive);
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
