//! Finds out before a run whether a formula would need a table beyond its rows.

use crate::error::{Error, Result, moment};
use crate::flow::{Force, Problem};
use crate::formula::{Formula, Variable};
use crate::mesh::{Facet, Point};

/// A formula is tried at every step and vertex, or else at even samples of the steps that keep to so many evaluations.
const EVALUATIONS: usize = 1_000_000;

/// For a run to `end`, which `steps` even steps reach.
pub fn check_table_ranges(problem: &Problem, end: f64, steps: Option<u64>) -> Result<()> {
    let mesh = &problem.mesh;
    let check = |what: &str, formula: &Formula, facets: Option<&[Facet]>, end: f64| {
        let points: Vec<Point> = match facets {
            _ if !formula.can_leave_a_table() => return Ok(()),
            _ if !formula.depends_on_space() => vec![[0.0; 3]],
            Some(facets) => facets
                .iter()
                .flat_map(|&facet| mesh.facet_vertices(facet))
                .map(|vertex| mesh.vertices[vertex as usize])
                .collect(),
            None => mesh.vertices.clone(),
        };
        let affordable = (EVALUATIONS / points.len().max(1)).max(2) as u64;
        let samples =
            if formula.depends_on(Variable::T) && end > 0.0 { steps.unwrap_or(u64::MAX).min(affordable) } else { 0 };
        for time in (0..=samples).map(|i| end * (i as f64 / samples.max(1) as f64)) {
            if let Some(complaint) = points.iter().find_map(|&x| formula.table_complaint(x, time)) {
                return Err(Error::input(format!("for {what} at t = {}, {complaint}", moment(time))));
            }
        }
        Ok(())
    };
    for part in &problem.boundaries {
        let what = format!("the boundary `{}`", part.name);
        part.condition.formulas().iter().try_for_each(|formula| check(&what, formula, Some(&part.facets), end))?;
    }
    problem
        .drives
        .iter()
        .try_for_each(|drive| check(&format!("the boundary `{}`", drive.section.name), &drive.rate, None, end))?;
    if let Force::Given(force) = &problem.force {
        force.iter().try_for_each(|formula| check("the force", formula, None, end))?;
    }
    for field in &problem.transported {
        for part in &field.boundaries {
            check(&format!("the boundary `{}`", part.name), part.condition.formula(), Some(&part.facets), end)?;
        }
        field
            .source
            .iter()
            .try_for_each(|formula| check(&format!("{}.source", field.labels.table), formula, None, end))?;
        field
            .initial
            .iter()
            .try_for_each(|formula| check(&format!("the initial {}", field.labels.name), formula, None, 0.0))?;
    }
    let exact = problem.exact.iter().flat_map(|exact| exact.velocity.iter().chain([&exact.pressure]));
    let mut exact = exact.chain(problem.transported.iter().flat_map(|field| &field.exact));
    exact.try_for_each(|formula| check("the exact solution", formula, None, end))?;
    problem.initial.iter().flatten().try_for_each(|formula| check("the initial velocity", formula, None, 0.0))
}
