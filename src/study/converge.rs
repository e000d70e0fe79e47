//! Errors and their rates over a ladder of meshes or steps.

use super::StudyObserver;
use super::ladder::{self, Level};
use super::plot::{Curve, Figure, Panel, Scale};
use super::report::{self, Destination, Report, norm_names};
use super::richardson::extrapolate;
use super::table::{Cell, Row, Table, size_text};
use super::trial::{self, Outcome, SOLUTIONS};
use crate::case::{Against, Case, Size};
use crate::error::{Error, Result};
use crate::flow::Norms;
use crate::parallel::Comm;
use crate::simulation::Prepared;

/// No element or formula has an order this low, so the error must come from a size that the ladder leaves alone.
const STALLED: f64 = 0.5;

/// A level that has been run.
struct Measured<'a> {
    level: &'a Level,
    outcome: Outcome,
    /// By [`SOLUTIONS`].
    errors: [Option<Norms>; 3],
}

/// Collective.
pub fn converge(
    comm: Comm,
    case: &Case,
    destination: &Destination,
    observer: &mut dyn StudyObserver,
) -> Result<Report> {
    let facts = Prepared::on_root(comm, case)?
        .map(|own| (own.problem().exact.is_some(), ladder::coarse_size(&own.problem().mesh), own.notes));
    let (has_exact, coarse_size, notes) = comm.broadcast_value(facts);
    let at_case = |error: Error| error.at(case.path.display());
    let against = choose_reference(case, has_exact).map_err(at_case)?;
    let (mut levels, roundings) = ladder::levels(case, coarse_size).map_err(at_case)?;
    // All levels must have the same walls.
    let is_subdivided = levels.iter().any(|level| level.case.is_subdivided);
    levels.iter_mut().for_each(|level| level.case.is_subdivided = is_subdivided);
    // A level that cannot be run is refused now, and not after the hours that those before it may take.
    for Level { case, name, .. } in &levels {
        trial::check(comm, case).map_err(|error| error.at(format!("the level {name}")))?;
    }
    let files = destination.claim(comm, case, observer)?;
    notes.iter().chain(&roundings).for_each(|note| observer.note(note));

    let (mut done, mut finest) = (Vec::new(), None);
    for (index, level) in levels.iter().enumerate() {
        let title = format!("level {} of {}, {}", index + 1, levels.len(), level.name);
        let (mut outcome, solution) = trial::run(comm, &level.case, &mut *observer.begin(&title))?;
        let mut errors = [None, None, None];
        match (against, &outcome) {
            (_, Err(_)) => {}
            (Against::Exact, Ok(trial)) => errors = trial.errors.clone(),
            (Against::Finest, Ok(_)) => finest = solution.map(|solution| (index, solution)),
            (Against::Galerkin, Ok(trial)) => {
                drop(solution);
                let convection = format!("method.convection={}", level.case.convection());
                let mut baseline = level.case.with(&["method.scheme=galerkin".into(), convection])?;
                (baseline.regime, baseline.is_subdivided) = (level.case.regime, level.case.is_subdivided);
                match trial::run(comm, &baseline, &mut *observer.begin(&format!("{title}, by galerkin")))? {
                    (Err(error), _) => outcome = Err(error.at("galerkin")),
                    (_, reference) => errors = reference.map_or(errors, |reference| reference.distances(trial)),
                }
            }
        }
        done.push(Measured { level, outcome, errors });
        files.save(comm, case, &report(case, against, &done))?;
    }
    if let Some((last, reference)) = finest {
        for measured in &mut done[..last] {
            measured.errors = measured.outcome.as_ref().map_or([None, None, None], |trial| reference.distances(trial));
        }
    }
    let report = report(case, against, &done);
    files.save(comm, case, &report)?;
    Ok(report)
}

fn choose_reference(case: &Case, has_exact: bool) -> Result<Against> {
    let refuse = |why: &str| Err(Error::input(format!("converge.against: {why}")));
    match case.converge.against {
        Some(Against::Exact) if !has_exact => refuse("the case has no [exact] table; add one, or choose finest"),
        Some(Against::Galerkin) if case.method.scheme.name == "galerkin" => {
            refuse("galerkin would be measured from itself; set another method.scheme, or choose exact or finest")
        }
        given => Ok(given.unwrap_or(if has_exact { Against::Exact } else { Against::Finest })),
    }
}

/// The varied size and the error in one norm of one solution, for each level that has them.
fn points(case: &Case, done: &[Measured], solution: usize, norm: &str) -> Vec<Option<(f64, f64)>> {
    let point = |measured: &Measured| {
        Some((measured.level.sizes[case.converge.vary as usize]?, measured.errors[solution].as_ref()?.get(norm)?))
    };
    done.iter().map(point).collect()
}

/// The order between the last two levels.
fn rate(points: &[Option<(f64, f64)>]) -> Option<f64> {
    let &[.., Some(before), Some(now)] = points else { return None };
    Some((before.1 / now.1).ln() / (before.0 / now.0).ln()).filter(|rate| rate.is_finite())
}

fn figure_names<'a>(done: &'a [Measured]) -> impl Iterator<Item = &'a String> {
    let trial = done.iter().find_map(|measured| measured.outcome.as_ref().ok());
    trial.into_iter().flat_map(|trial| &trial.figures).map(|(name, _)| name)
}

impl Measured<'_> {
    /// The varied size, and the figure's value.
    fn figure(&self, case: &Case, name: &str) -> Option<(f64, f64)> {
        let (_, value) = self.outcome.as_ref().ok()?.figures.iter().find(|(own, _)| own == name)?;
        Some((self.level.sizes[case.converge.vary as usize]?, *value))
    }
}

/// A figure's rate and its extrapolated value, from the last three levels.
fn extrapolation(case: &Case, done: &[Measured], name: &str) -> [Cell; 2] {
    let fit = done
        .last_chunk()
        .and_then(|[a, b, c]| extrapolate([a.figure(case, name)?, b.figure(case, name)?, c.figure(case, name)?]));
    fit.map_or([Cell::Empty, Cell::Empty], |(rate, limit)| [Cell::Fixed(rate, 2), Cell::Figure(limit)])
}

/// A row for each figure, and a column for each level.
fn figures_table(case: &Case, done: &[Measured]) -> Option<Table> {
    let row = |name: &String| {
        let mut row: Row = vec![("figure".into(), Cell::Text(name.clone()))];
        for (size, value) in done.iter().filter_map(|measured| measured.figure(case, name)) {
            row.push((format!("{} = {}", case.converge.vary.name(), size_text(size)), Cell::Figure(value)));
        }
        row.extend(["rate".into(), "extrapolated".into()].into_iter().zip(extrapolation(case, done, name)));
        row
    };
    let rows = Vec::from_iter(figure_names(done).map(row));
    Some(Table::excerpt("What is measured", &rows, &Vec::from_iter(rows.first()?.iter().map(|(name, _)| name))))
}

fn rows(case: &Case, done: &[Measured], solution: usize) -> Vec<Row> {
    let row = |(index, measured): (usize, &Measured)| {
        let mut row: Row = vec![("solution".into(), Cell::Text(SOLUTIONS[solution].into()))];
        let sizes = Size::ALL.iter().zip(measured.level.sizes);
        row.extend(sizes.map(|(size, value)| (size.name().into(), value.map_or(Cell::Empty, Cell::Size))));
        let same_coarse = done[..index].last().is_some_and(|before| before.level.sizes[0] == measured.level.sizes[0]);
        let has_rate = !(SOLUTIONS[solution] == "coarse" && same_coarse && case.converge.vary == Size::Fine);
        for name in &norm_names(case) {
            let points = points(case, &done[..=index], solution, name);
            row.push((name.into(), points[index].map_or(Cell::Empty, |(_, error)| Cell::Error(error))));
            let rate = rate(&points).filter(|_| has_rate);
            row.push((format!("{name}_rate"), rate.map_or(Cell::Empty, |rate| Cell::Fixed(rate, 2))));
        }
        row.extend(report::common_cells(&measured.outcome));
        for name in figure_names(done) {
            let [rate, limit] = extrapolation(case, &done[..=index], name);
            row.extend([(format!("{name}_rate"), rate), (format!("{name}_extrapolated"), limit)]);
        }
        row
    };
    done.iter().enumerate().map(row).collect()
}

fn report(case: &Case, against: Against, done: &[Measured]) -> Report {
    let (method, vary) = (&case.method, case.converge.vary.name());
    let reference = match against {
        Against::Exact => "the exact solution",
        Against::Finest => "the finest run",
        Against::Galerkin => "galerkin",
    };
    let when = case.regime.stepping().map_or(String::new(), |stepping| format!(" at t = {}", stepping.end));
    let what = format!("{} with {}, against {reference}{when}", method.scheme.name, method.pair.name);
    let solutions =
        (0..SOLUTIONS.len()).filter(|&s| s == 0 || done.iter().any(|measured| measured.errors[s].is_some()));
    let solutions: Vec<usize> = solutions.collect();

    let norms = norm_names(case).into_iter().flat_map(|name| [name.clone(), name + "_rate"]);
    let errors: Vec<String> = ["H", "h", "k"].map(String::from).into_iter().chain(norms).collect();
    let (mut all, mut tables) = (Vec::new(), Vec::new());
    for &solution in solutions.iter().rev() {
        let (rows, name) = (rows(case, done, solution), SOLUTIONS[solution]);
        let title = format!("The {name} solution of {what}; rates in {vary}");
        let costs = if solution == 0 { &["unknowns", "seconds", "status"][..] } else { &[] };
        tables.push(Table::excerpt(
            &title,
            &rows,
            &errors.iter().map(String::as_str).chain(costs.iter().copied()).collect::<Vec<_>>(),
        ));
        tables.extend((solution == 0).then(|| figures_table(case, done)).flatten());
        all.extend(rows);
    }

    let panel = |name: &String| {
        let curve = |&solution: &usize| {
            let points = points(case, done, solution, name).into_iter().flatten().collect();
            Curve { series: solution, points }
        };
        let curves = solutions.iter().map(curve).collect();
        Panel { title: name.into(), x_label: vary.into(), scale: Scale::LogLog, curves }
    };
    let series = SOLUTIONS.map(String::from).into();
    let figure = Figure { title: what, series, panels: norm_names(case).iter().map(panel).collect() };

    let failed = done.iter().filter(|measured| measured.outcome.is_err()).count();
    let failure = (failed > 0)
        .then(|| Error::run(format!("{failed} of the {} levels failed, for the reasons below the tables", done.len())));
    Report { rows: all, tables, figure, remarks: remarks(case, against, done), failure }
}

fn remarks(case: &Case, against: Against, done: &[Measured]) -> Vec<String> {
    let message =
        |measured: &Measured| Some(format!("{}: {}", measured.level.name, report::message(&measured.outcome)?));
    let mut remarks: Vec<String> = done.iter().filter_map(message).collect();
    if against == Against::Finest {
        remarks.push(match done.len() {
            ..3 => "A rate against the finest run needs three levels.".into(),
            _ => "The finest run has an error of its own, which makes the last rate too high.".into(),
        });
    }
    let stays = |size: &Size| {
        done.iter().all(|measured| measured.level.sizes[*size as usize] == done[0].level.sizes[*size as usize])
    };
    let matters = |size: &Size| match size {
        Size::Coarse => !case.method.scheme.single_grid,
        Size::Fine => true,
        Size::Step => !case.regime.is_steady(),
    };
    let fixed: Vec<&str> = Size::ALL.into_iter().filter(stays).filter(matters).map(Size::name).collect();
    if rate(&points(case, done, 0, "u_l2")).is_some_and(|rate| rate < STALLED) && !fixed.is_empty() {
        let fixed = fixed.join(" and ");
        remarks.push(format!(
            "u_l2 has stopped falling, and {fixed} stayed fixed; refine the case there, or add a --rule."
        ));
    }
    remarks
}
