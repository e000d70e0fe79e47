//! Makes the boundaries that tables select with `where`, and settles the facets that several of them select.

use super::boundary::{BoundaryTable, Rule};
use crate::error::Result;
use crate::formula::Formula;
use crate::input::values::Located;
use crate::mesh::{Boundary, Facet, Mesh, Point};

/// A boundary that has a table, while it is being settled.
struct Candidate<'a> {
    name: &'a str,
    /// `None` for a physical group.
    formula: Option<&'a Located<Formula>>,
    /// Only boundaries with a condition compete for facets.
    has_condition: bool,
    /// Its place among the mesh's boundaries.
    index: usize,
}

/// Adds the selected boundaries to the mesh, and returns notes for the user. Some tables have further `pieces`, by their names.
pub fn select(mesh: &mut Mesh, tables: &[BoundaryTable], pieces: &[(String, Vec<Facet>)]) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    if tables.iter().all(|table| table.selection.is_none()) {
        return Ok(notes);
    }
    let exterior = mesh.exterior_facets();
    for (table, formula) in tables.iter().filter_map(|table| Some((table, table.selection.as_ref()?))) {
        let pieces = pieces.iter().find(|(name, _)| *name == table.name).map_or(&[][..], |(_, pieces)| pieces);
        let facets = selected(mesh, &exterior, formula, pieces)?;
        match mesh.boundaries.iter_mut().find(|boundary| boundary.label() == table.name) {
            Some(namesake) if namesake.facets == facets => {}
            Some(namesake) => {
                notes.push(format!("`{}` replaces the mesh's own boundary of that name", formula.place.key()));
                namesake.facets = facets;
            }
            None => mesh.boundaries.push(Boundary { name: Some(table.name.clone()), facets, ..Boundary::default() }),
        }
    }
    let mut rivals = candidates(mesh, tables);
    rivals.retain(|candidate| candidate.has_condition);
    let pairs = || {
        let all = rivals.iter().flat_map(|a| rivals.iter().map(move |b| (a, b)));
        all.filter(|(a, b)| a.index != b.index && (a.formula.is_some() || b.formula.is_some()))
    };

    // A boundary that lies wholly within another is cut out of it, so that `where = true` takes what is left.
    let mut losses = Vec::new();
    for (inner, outer) in pairs() {
        let [small, large] = [inner, outer].map(|candidate| &mesh.boundaries[candidate.index].facets);
        if small.len() < large.len() && small.iter().all(|facet| large.binary_search(facet).is_ok()) {
            losses.push((outer.index, small.clone()));
            if outer.formula.is_none() {
                notes.push(format!("the boundary `{}` is cut out of `{}`", inner.name, outer.name));
            }
        }
    }
    take_away(mesh, losses);

    // A facet across a corner may have all its vertices on the sides around it. Its middle shows where it belongs.
    let mut losses = Vec::new();
    for (keeper, other) in pairs() {
        let holds = |candidate: &Candidate, facet: Facet| {
            candidate.formula.is_none_or(|formula| formula.value.value(mesh.facet_center(facet), 0.0) == 1.0)
        };
        let lost = shared(mesh, keeper, other).filter(|&facet| holds(keeper, facet) && !holds(other, facet));
        losses.push((other.index, lost.collect()));
    }
    take_away(mesh, losses);

    for (first, second) in pairs().filter(|(first, second)| first.index < second.index) {
        if let Some(facet) = shared(mesh, first, second).next() {
            let at = mesh.place(mesh.facet_center(facet));
            notes.push(format!("`{}` and `{}` overlap, as at {at}; a wall wins there", first.name, second.name));
        }
    }
    for emptied in rivals.iter().filter(|candidate| mesh.boundaries[candidate.index].facets.is_empty()) {
        if let Some(formula) = emptied.formula {
            return Err(formula.place.error("selects only facets that other boundaries keep; remove this table"));
        }
    }
    Ok(notes)
}

/// The exterior facets at all of whose vertices the formula holds, and the `pieces`, which are in rising order.
fn selected(mesh: &Mesh, exterior: &[Facet], formula: &Located<Formula>, pieces: &[Facet]) -> Result<Vec<Facet>> {
    let condition = formula.field(mesh.dim)?;
    let (mut facets, mut holds_somewhere) = (Vec::new(), false);
    let (mut low, mut high): (Point, Point) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
    for &facet in exterior {
        let mut holds = true;
        for x in mesh.facet_vertices(facet).map(|vertex| mesh.vertices[vertex as usize]) {
            let is_true = formula.truth(condition.value(x, 0.0), || mesh.place(x))?;
            (holds, holds_somewhere) = (holds && is_true, holds_somewhere || is_true);
            (low, high) = ([0, 1, 2].map(|c| low[c].min(x[c])), [0, 1, 2].map(|c| high[c].max(x[c])));
        }
        facets.extend((holds || pieces.binary_search(&facet).is_ok()).then_some(facet));
    }
    if !facets.is_empty() {
        return Ok(facets);
    }
    Err(formula.place.error(format!(
        "selects no facet: it holds at {} of the boundary. The mesh reaches from {} to {}, after `mesh.scale`; check \
         the numbers, and leave room for rounding, as in abs(x - 1) < 1e-6",
        if holds_somewhere { "some vertices, but not at all those of any facet" } else { "no vertex" },
        mesh.place(low),
        mesh.place(high)
    )))
}

/// The boundaries that tables name, each once. A name that fits none is reported when conditions are assigned.
fn candidates<'a>(mesh: &Mesh, tables: &'a [BoundaryTable]) -> Vec<Candidate<'a>> {
    let own = tables.iter().map(|table| (&table.name, table.selection.as_ref(), table.rule.is_some()));
    let partners = tables.iter().filter_map(|table| match &table.rule {
        Some(Rule::Periodic { partner, .. }) => Some((&partner.value, None, true)),
        _ => None,
    });
    let mut candidates: Vec<Candidate> = Vec::new();
    for (name, formula, has_condition) in own.chain(partners) {
        let Ok(index) = mesh.boundary_index(name) else { continue };
        match candidates.iter_mut().find(|known| known.index == index) {
            Some(known) => known.has_condition |= has_condition,
            None => candidates.push(Candidate { name, formula, has_condition, index }),
        }
    }
    candidates
}

fn shared<'a>(mesh: &'a Mesh, first: &Candidate, second: &Candidate) -> impl Iterator<Item = Facet> + use<'a> {
    let mut lists = [first, second].map(|candidate| &mesh.boundaries[candidate.index].facets);
    lists.sort_by_key(|facets| facets.len());
    lists[0].iter().copied().filter(move |facet| lists[1].binary_search(facet).is_ok())
}

/// `losses` are boundaries, each with some facets in rising order.
fn take_away(mesh: &mut Mesh, losses: Vec<(usize, Vec<Facet>)>) {
    for (index, lost) in losses.into_iter().filter(|(_, lost)| !lost.is_empty()) {
        mesh.boundaries[index].facets.retain(|facet| lost.binary_search(facet).is_err());
    }
}
