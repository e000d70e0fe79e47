//! The tables `[method]`, `[time]` and `[solver]`, and `mesh.subdivide`.

use crate::error::Result;
use crate::fem::Pair;
use crate::input::entry::Entry;
use crate::scheme::{DEFAULT_TOLERANCE, History, Method, Periodic, Regime, SCHEMES, SchemeInfo, Stepping};

pub const MAX_STEPS: f64 = 1e8;
const MAX_SUBDIVIDE: usize = 1024;

pub const HISTORIES: [(&str, History); 2] = [("separate", History::Separate), ("shared", History::Shared)];

pub fn read_method(root: &Entry, regime: Regime) -> Result<Method> {
    let table = root.table("method");
    let choice = table.get_or("scheme", SCHEMES[0].name);
    let scheme = choice.choice(&SCHEMES, |scheme| scheme.name)?;
    let pair = table.get_or("element", Pair::ALL[0].name).choice(&Pair::ALL, |pair| pair.name)?;
    if scheme.is_published() && pair.is_equal_order() {
        return Err(choice.error(format!(
            "\"{}\" is defined for elements that need no stabilisation, and `method.element` is \"{}\"; use p2p1, or the scheme fas",
            scheme.name, pair.name
        )));
    }
    if scheme.projects && !pair.nests() {
        return Err(choice.error(format!(
            "\"{}\" needs the coarse velocity space to lie inside the fine one, and the bubbles of `method.element` \
             \"{}\" do not nest; use p2p1, or another scheme",
            scheme.name, pair.name
        )));
    }
    if scheme.projects && regime.is_steady() {
        return Err(choice.error(format!(
            "\"{}\" splits the time derivative, which a run with `time.steady` does not have; use fas",
            scheme.name
        )));
    }
    let history = read_history(&table, scheme)?;
    Ok(Method {
        scheme,
        pair,
        history: history.unwrap_or(History::Separate),
        // A case with an exact solution studies the scheme as published.
        may_share: history.is_none() && root.get("exact").is_none(),
        galerkin_until: read_galerkin_until(&table, scheme)?,
        subdivide: read_subdivide(&root.table("mesh"), pair)?,
        tolerance: root.table("solver").get_or("tolerance", DEFAULT_TOLERANCE).fraction()?,
    })
}

/// Whoever gives a coarse mesh as well means the other one to be the fine mesh, and so does whoever chooses equal order.
fn read_subdivide(table: &Entry, pair: Pair) -> Result<usize> {
    table
        .get_or("subdivide", if table.get("coarse").is_some() || pair.is_equal_order() { 1 } else { 4 })
        .whole(1..=MAX_SUBDIVIDE)
}

// One case serves every scheme in a comparison, so the options of other schemes are noted and not refused.
fn read_history(table: &Entry, scheme: SchemeInfo) -> Result<Option<History>> {
    let read = |entry: &Entry| entry.choice(&HISTORIES, |(name, _)| name).map(|(_, history)| history);
    if scheme.has_histories {
        return table.get_or_leave("history", HISTORIES[0].0).as_ref().map(read).transpose();
    }
    if let Some(entry) = table.get("history") {
        read(&entry)?;
        entry.ignore(format!("the scheme \"{}\" has only one history", scheme.name));
    }
    Ok(Some(History::Shared))
}

pub fn read_invariance(table: &Entry, scheme: SchemeInfo) -> Result<bool> {
    let form = table.get_or_leave("convection", "skew").map(|entry| entry.choice(&["invariant", "skew"], |name| name));
    Ok(form.transpose()?.map_or(!scheme.is_published(), |form| form == "invariant"))
}

fn read_galerkin_until(table: &Entry, scheme: SchemeInfo) -> Result<f64> {
    if scheme.projects {
        return table.get_or("galerkin_until", 0).non_negative();
    }
    if let Some(entry) = table.get("galerkin_until")
        && entry.non_negative()? > 0.0
    {
        entry.ignore(format!("it applies to the nonlinear Galerkin schemes, not to \"{}\"", scheme.name));
    }
    Ok(0.0)
}

pub fn read_regime(table: &Entry) -> Result<Regime> {
    if table.get("steady").map(|steady| steady.flag()).transpose()? == Some(true) {
        for entry in table.members().filter(|entry| entry.name() != "steady") {
            if entry.name() != "periodic" {
                entry.positive()?;
            }
            entry.ignore("the run is steady");
        }
        return Ok(Regime::Steady);
    }
    let end = table.require("end", "the end time and the step under [time], or steady = true")?.positive()?;
    let entry = table.require("step", "the time step, or the first one if `tolerance` makes steps adaptive")?;
    let step = entry.positive()?;
    let bdf = table.get_or("bdf", 2).whole(1..=3)?;
    let tolerance = table.get("tolerance").map(|tolerance| tolerance.fraction()).transpose()?;
    if tolerance.is_none() && end / step > MAX_STEPS {
        return Err(entry.error(format!(
            "reaching `time.end` takes {:.1e} steps, past the limit of {MAX_STEPS:e}; take longer steps, or end sooner",
            end / step
        )));
    }
    if step < f64::EPSILON * end {
        return Err(entry.error("is lost to rounding beside `time.end`; start with a longer step"));
    }
    let stepping = Stepping { end, step, bdf, tolerance, periodic: None };
    table
        .get("periodic")
        .map_or(Ok(stepping), |periodic| read_periodic(&periodic, &entry, stepping))
        .map(Regime::Unsteady)
}

/// Fits the step into the period, and the period into the run.
fn read_periodic(table: &Entry, step: &Entry, stepping: Stepping) -> Result<Stepping> {
    let entry = table.require("period", "the time after which the data repeat")?;
    let (period, tolerance) = (entry.positive()?, table.get_or("tolerance", 1e-3).fraction()?);
    let [periods, steps] = [(stepping.end / period + 1e-6).floor(), (period / stepping.step - 1e-6).ceil()];
    if periods < 1.0 || steps < 2.0 {
        return Err(entry.error("must be longer than `time.step`, and no longer than `time.end`; change one of them"));
    }
    if stepping.tolerance.is_none() && (period / stepping.step - steps).abs() > 1e-6 {
        step.note(format!("is shortened to fit {steps} times into the period"));
    }
    Ok(Stepping {
        end: periods * period,
        step: period / steps,
        periodic: Some(Periodic { period, tolerance }),
        ..stepping
    })
}
