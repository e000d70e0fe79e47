//! `summary.json`.

use serde_json::{Map, Value, json};

use super::Job;
use super::observer::for_sharing;
use crate::error::Result;
use crate::flow::Norms;
use crate::output::names::{self, CASE, SUMMARY};
use crate::output::{FORMAT_VERSION, VERSION, write_text};
use crate::parallel::Traffic;
use crate::parallel::clock::{self, Phase};
use crate::parallel::peak_bytes;
use crate::scheme::{History, Period};

fn period(period: &Period) -> Value {
    let (fluxes, split): (Value, Value) = (period.fluxes.iter().cloned().collect(), period.split().collect());
    json!({ "from": period.from, "to": period.to, "change": period.change, "fluxes": fluxes, "split": split })
}

impl Job<'_> {
    /// Collective. The entries that need every rank.
    pub(super) fn totals(&self) -> Value {
        let (simulation, comm, traffic) = (&self.simulation, self.comm, Traffic::take());
        let timer = clock::enter(Phase::Output);
        let [errors, others @ ..] = simulation.all_errors();
        let named = |Norms(norms): Norms| norms.into_iter().collect::<Value>();
        let errors = errors.map(|errors| {
            let mut errors = named(errors);
            for (name, other) in ["coarse", "intermediate"].into_iter().zip(others) {
                other.into_iter().for_each(|other| errors[name] = named(other));
            }
            errors
        });
        drop(timer);
        let (mut phases, total) = (clock::take(), self.started.elapsed().as_secs_f64());
        comm.sum(&mut phases);
        let phases = phases.map(|sum| sum / comm.size() as f64);
        let mut seconds: Map<String, Value> =
            clock::NAMES.iter().zip(phases).map(|(&name, time)| (name.into(), json!(time))).collect();
        seconds.insert("total".into(), json!(total));
        let fine = &simulation.integrator.grids().fine;
        let mut totals = json!({
            "seconds": seconds,
            "coarse_share": phases[Phase::Coarse as usize] / total,
            "peak_bytes_per_rank": comm.max_of(peak_bytes()) as u64,
            "bytes_per_iteration": comm.sum_of(fine.bytes_per_iteration()) as u64,
            "seconds_per_iteration": comm.max_of(fine.solver.seconds_per_iteration()),
            "traffic": traffic,
        });
        errors.inspect(|errors| totals["errors"] = errors.clone());
        totals
    }

    /// On the root.
    pub(super) fn write_summary(&self, status: &str, totals: Option<Value>) -> Result<Value> {
        let (simulation, method) = (&self.simulation, &self.case.method);
        let (grids, progress) = (simulation.integrator.grids(), simulation.progress());
        let (fine, coarse) = (progress.fine_work, progress.coarse_work);
        let mut summary = json!({
            "format_version": FORMAT_VERSION,
            "version": VERSION,
            "status": status,
            "model": self.case.model(),
            "scheme": method.scheme.name,
            "element": method.pair.name,
            "dimension": simulation.problem.mesh.dim,
            "steady": self.case.regime.is_steady(),
            "ranks": self.comm.size(),
            "threads": rayon::current_num_threads(),
            "imbalance": simulation.imbalance,
            "steps": simulation.steps(),
            "resumed_at_step": simulation.first_step,
            "rejected_steps": progress.adaptation.rejected,
            "time": simulation.time(),
            "unknowns": { "fine": grids.fine.space().unknowns, "coarse": grids.coarse.discretization.coarsest().space.unknowns },
            "forces": self.forces(),
            "iterations": {
                "krylov": fine.iterations,
                "per_step": fine.iterations as f64 / simulation.steps().max(1) as f64,
                "fine_solves": fine.cycles,
                "factorizations": fine.factorizations,
                "coarse_newton": coarse.cycles,
                "coarse_krylov": coarse.iterations,
                "coarse_factorizations": coarse.factorizations,
            },
            "preconditioner": grids.fine.solver.mode().map(|mode| mode.name()),
            "numbers": simulation.numbers,
            "chosen": self.choices(),
            "cases": self.cases(),
            "warnings": for_sharing(self.remarks.warnings.iter().chain(simulation.warnings()), self.case),
            "notes": for_sharing(&self.remarks.notes, self.case),
        });
        if self.case.regime.stepping().is_some_and(|stepping| stepping.periodic.is_some()) {
            summary["periods"] = simulation.periods().iter().map(period).collect();
        }
        if let (Some(summary), Some(Value::Object(totals))) = (summary.as_object_mut(), totals) {
            summary.extend(totals);
        }
        write_text(&self.folder.path.join(SUMMARY), &format!("{summary:#}\n"))?;
        Ok(summary)
    }

    /// What has come of the keys that a case may leave to the program.
    fn choices(&self) -> Value {
        let (integrator, problem) = (&self.simulation.integrator, &self.simulation.problem);
        let (cures, is_shared) = (integrator.cures(), integrator.history() == History::Shared);
        let mut choices = json!({
            "convection": self.case.convection(),
            "stabilize": integrator.model.stabilize || cures.stabilized_from.is_some() || integrator.model.damps,
            "stabilized_from": cures.stabilized_from,
            "stabilized_steps": self.case.regime.stepping().map(|_| cures.stabilized_steps),
            "backflow": integrator.model.is_guarded,
            "history": self.case.method.scheme.has_histories.then_some(if is_shared { "shared" } else { "separate" }),
            "shared_from": cures.shared_from,
        });
        for field in &problem.transported {
            let is_open = field.initial.is_none() && field.default.is_none() && self.case.initial_from.is_none();
            let reference = field.is_buoyant().then(|| field.reference.unwrap_or(field.given_mean));
            choices[format!("reference_{}", field.labels.name)] = json!(reference);
            choices[format!("initial_{}", field.labels.name)] = json!(is_open.then_some(field.given_mean));
        }
        choices
    }

    /// A line for each probe, boundary and flow rate that is reported, with its last values.
    pub fn readings(&self) -> Vec<String> {
        let measurements = &self.simulation.measurements;
        let is_force = |column: usize| measurements.body_columns.iter().any(|columns| columns.contains(&column));
        let columns =
            measurements.columns.iter().zip(&measurements.row).enumerate().filter(|&(column, _)| !is_force(column));
        let parts: Vec<_> = columns.filter_map(|(_, (name, value))| Some((name.rsplit_once('.')?, value))).collect();
        let line = |parts: &[((&str, &str), &f64)]| {
            let values: Vec<_> = parts.iter().map(|((_, part), value)| format!("{part} {value:.6e}")).collect();
            format!("{}: {}", parts[0].0.0, values.join(", "))
        };
        parts.chunk_by(|a, b| a.0.0 == b.0.0).map(line).collect()
    }

    /// Which case made which steps.
    fn cases(&self) -> Vec<Value> {
        let last_steps = self.first_steps.iter().skip(1).map(|next| next - 1).chain([self.simulation.steps()]);
        let entry = |(&first, last): (&u64, u64)| json!({ "file": format!("{}/{CASE}", names::record(first)), "first_step": first, "last_step": last });
        self.first_steps.iter().zip(last_steps).map(entry).collect()
    }

    /// For each body: the last value of each of its columns, and its extremes over the whole series with their times.
    fn forces(&self) -> Value {
        let (mut forces, measurements) = (json!({}), &self.simulation.measurements);
        for (body, columns) in self.simulation.problem.reported.bodies.iter().zip(&measurements.body_columns) {
            let own = &mut forces[&body.name];
            *own = body
                .reference
                .map_or(json!({}), |[speed, size]| json!({ "reference_velocity": speed, "reference_size": size }));
            for &column in columns {
                let Some(extremes) = self.series.as_ref().and_then(|series| series.extremes[column]) else {
                    continue;
                };
                let part = &measurements.columns[column][body.name.len() + 1..];
                own[part] = json!(extremes.last);
                for (kind, (value, time)) in [("max", extremes.max), ("min", extremes.min)] {
                    own[format!("{part}_{kind}")] = json!(value);
                    own[format!("{part}_{kind}_time")] = json!(time);
                }
            }
        }
        forces
    }

    /// Changes the status in place, which any rank can do alone, and which needs no room on the disk.
    pub(super) fn mark_failed(&self) {
        let Ok(mut file) = std::fs::File::options().read(true).write(true).open(self.folder.path.join(SUMMARY)) else {
            return;
        };
        if let Some(place) =
            std::io::read_to_string(&mut file).ok().and_then(|text| text.find(r#""status": "running""#))
        {
            let _ = std::os::unix::fs::FileExt::write_all_at(&file, br#""status": "failed" "#, place as u64);
        }
    }
}
