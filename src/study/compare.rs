//! Several schemes on one case: their errors, their distances from `galerkin`, and their costs.

use super::StudyObserver;
use super::plot::{Curve, Figure, Panel, Point, Scale};
use super::report::{self, Destination, Report, norm_names};
use super::table::{Cell, Row, Table};
use super::trial::{self, Outcome, Trace, Trial};
use crate::case::{Case, Contender};
use crate::error::{Error, Result};
use crate::flow::Norms;
use crate::parallel::Comm;
use crate::scheme::History;
use crate::simulation::Prepared;

const BASELINE: &str = "galerkin";
/// Errors up to this multiple of the baseline's count as equal to it.
const EQUAL_ERROR: f64 = 1.1;
/// The plot shows this many force coefficients. The tables have them all.
const PLOTTED_FORCES: usize = 4;

struct SchemeRun {
    name: String,
    outcome: Outcome,
    /// From the baseline, if both finished.
    distance: Option<Norms>,
}

impl SchemeRun {
    fn trial(&self) -> Option<&Trial> {
        self.outcome.as_ref().ok()
    }

    fn errors(&self) -> Option<&Norms> {
        self.trial()?.errors[0].as_ref()
    }
}

/// The baseline and then each contender once: its name, and its case or why there can be none.
fn variants(case: &Case) -> Vec<(String, Result<Case>)> {
    let named = case.contenders.iter().map(|Contender { scheme, history }| (scheme.name, *history));
    let is_skew =
        !case.gives(["method", "convection"]) && case.contenders.iter().any(|each| each.scheme.is_published());
    let mut line: Vec<(String, Result<Case>)> = Vec::new();
    for (scheme, history) in [(BASELINE, None)].into_iter().chain(named) {
        let mut overrides = vec![format!("method.scheme={scheme}")];
        // Each row is the scheme that its name says, and all have one form of the convection.
        let given = case.gives(["method", "history"]);
        overrides.extend(history.or((!given).then_some("separate")).map(|history| format!("method.history={history}")));
        overrides.extend(is_skew.then(|| "method.convection=skew".into()));
        let variant = case.with(&overrides);
        let name = match variant.as_ref().map(|case| (case.method.scheme.has_histories, case.method.history)) {
            Ok((true, History::Separate)) => format!("{scheme}:separate"),
            Ok((true, History::Shared)) => format!("{scheme}:shared"),
            _ => scheme.into(),
        };
        // The user did not type this override, so a message should not point to it.
        let typed = format!("--set {}: method.scheme: ", overrides[0]);
        if line.iter().all(|(known, _)| *known != name) {
            line.push((name, variant.map_err(|error| Error::input(error.to_string().replace(&typed, "")))));
        }
    }
    line
}

/// Collective.
pub fn compare(comm: Comm, case: &Case, destination: &Destination, observer: &mut dyn StudyObserver) -> Result<Report> {
    let notes = Prepared::on_root(comm, case)?.map(|prepared| prepared.notes).unwrap_or_default();
    trial::check(comm, case)?;
    let files = destination.claim(comm, case, observer)?;
    // What the case's own scheme ignores, another may use.
    notes.iter().filter(|note| !note.starts_with("`method.")).for_each(|note| observer.note(note));

    let line = variants(case);
    let (count, mut done, mut baseline) = (line.len(), Vec::new(), None);
    for (index, (name, variant)) in line.into_iter().enumerate() {
        let title = format!("scheme {} of {count}, {name}", index + 1);
        let (mut outcome, solution) = match variant {
            Ok(variant) => trial::run(comm, &variant, &mut *observer.begin(&title))?,
            Err(error) => (Err(error), None),
        };
        let solutions = outcome.as_mut().map(|trial| std::mem::take(&mut trial.solutions)).unwrap_or_default();
        let distance =
            baseline.as_ref().zip(solutions[0].as_ref()).map(|(from, to)| trial::Reference::distance(from, to));
        if index == 0 {
            baseline = solution;
        }
        done.push(SchemeRun { name, outcome, distance });
        files.save(comm, case, &report(case, &done))?;
    }
    Ok(report(case, &done))
}

fn report(case: &Case, done: &[SchemeRun]) -> Report {
    let row = |run: &SchemeRun| {
        let mut row: Row = vec![("scheme".into(), Cell::Text(run.name.clone()))];
        for (prefix, errors) in [("", run.errors()), ("distance_", run.distance.as_ref())] {
            let cell = |name: &str| errors.and_then(|errors| errors.get(name)).map_or(Cell::Empty, Cell::Error);
            row.extend(norm_names(case).iter().map(|name| (format!("{prefix}{name}"), cell(name))));
        }
        let ratio = run.trial().zip(done[0].trial()).map(|(own, baseline)| own.seconds / baseline.seconds);
        row.push(("time_ratio".into(), ratio.map_or(Cell::Empty, |ratio| Cell::Fixed(ratio, 2))));
        row.extend(report::common_cells(&run.outcome));
        row
    };
    let rows: Vec<Row> = done.iter().map(row).collect();
    let when = case.regime.stepping().map_or(String::new(), |stepping| format!(" at t = {}", stepping.end));
    let unknowns =
        done.iter().find_map(SchemeRun::trial).map_or(String::new(), |t| format!(", {} unknowns", t.unknowns));
    let what = format!("{}{unknowns}", case.method.pair.name);

    let columns = |prefix: &str| {
        Vec::from_iter(
            ["scheme".into()].into_iter().chain(norm_names(case).iter().map(|name| format!("{prefix}{name}"))),
        )
    };
    let costs = ["scheme", "steps", "iterations", "seconds", "coarse_seconds", "time_ratio", "status"];
    let mut tables = vec![Table::excerpt(&format!("Cost with {what}"), &rows, &costs)];
    if done.iter().any(|run| run.errors().is_some()) {
        tables.push(Table::excerpt(&format!("Errors{when}"), &rows, &columns("")));
    }
    if done.iter().any(|run| run.distance.is_some()) {
        tables.push(Table::excerpt(&format!("Distance from {BASELINE}{when}"), &rows[1..], &columns("distance_")));
    }
    let first = done.iter().find_map(|run| run.outcome.as_ref().ok());
    tables.extend(first.and_then(|trial| report::forces_table(&rows, &["scheme"], &trial.forces)));

    let message = |run: &SchemeRun| Some(format!("{}: {}", run.name, report::message(&run.outcome)?));
    let remarks = done.iter().filter_map(message).chain(verdict(done)).collect();
    let failure = done.iter().all(|run| run.outcome.is_err());
    let failure = failure.then(|| Error::run("no scheme finished, for the reasons below the tables"));
    let series = done.iter().map(|run| run.name.clone()).collect();
    Report { rows, tables, figure: Figure { title: what, series, panels: panels(case, done) }, remarks, failure }
}

/// Which schemes are as accurate as the baseline, the fastest first.
fn verdict(done: &[SchemeRun]) -> Option<String> {
    let (baseline, _) = (done[0].trial()?, done.get(1)?);
    let Some(Norms(limits)) = &baseline.errors[0] else {
        return Some(format!(
            "A distance is harmless while it is below {BASELINE}'s own error, which `twogrid converge` estimates."
        ));
    };
    let mut equals: Vec<(f64, &str)> = Vec::new();
    for run in done {
        if run.errors().is_some_and(|Norms(errors)| {
            errors.iter().zip(limits).all(|(error, limit)| error.1 <= EQUAL_ERROR * limit.1)
        }) {
            equals.extend(run.trial().map(|trial| (trial.seconds, run.name.as_str())));
        }
    }
    equals.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (names, percent) = (Vec::from_iter(equals.iter().map(|(_, name)| *name)), 100.0 * (EQUAL_ERROR - 1.0));
    Some(format!("Within {percent:.0} % of {BASELINE}'s errors, fastest first: {}.", names.join(", ")))
}

/// Accuracy against cost, and the histories of the energy and the forces.
fn panels(case: &Case, done: &[SchemeRun]) -> Vec<Panel> {
    let panel = |title: &str, x_label: &str, scale, points: &dyn Fn(&SchemeRun) -> Option<Vec<Point>>| {
        let curve = |(series, run)| Some(Curve { series, points: points(run)? });
        let curves = done.iter().enumerate().filter_map(curve).collect();
        Panel { title: title.into(), x_label: x_label.into(), scale, curves }
    };
    let has_errors = done.iter().any(|run| run.errors().is_some());
    let title = if has_errors { "u_l2".into() } else { format!("u_l2 distance from {BASELINE}") };
    let mut panels = vec![panel(&title, "seconds", Scale::LogY, &|run| {
        Some(vec![(run.trial()?.seconds, run.errors().or(run.distance.as_ref())?.get("u_l2")?)])
    })];
    if let Some(first) = done.iter().find_map(SchemeRun::trial).filter(|_| !case.regime.is_steady()) {
        let Trace { points, last, .. } = &first.energy;
        // A flow that dies away does so exponentially.
        let decays = points.first().is_some_and(|(_, start)| *last > 0.0 && *last < 0.01 * start);
        let scale = if decays { Scale::LogY } else { Scale::Linear };
        panels.push(panel("energy", "t", scale, &|run| Some(run.trial()?.energy.points.clone())));
        for (index, force) in first.forces.iter().enumerate().take(PLOTTED_FORCES) {
            let points = |run: &SchemeRun| Some(run.trial()?.forces.get(index)?.points.clone());
            panels.push(panel(&force.name, "t", Scale::Linear, &points));
        }
    }
    panels
}
