//! Cuts the facets that the border of a selection by `where` runs through, so that a subdivided mesh follows it.

use std::collections::BTreeMap;

use super::boundary::{BoundaryTable, Rule};
use crate::flow::SMOOTH_COSINE;
use crate::formula::Formula;
use crate::mesh::geometry::{add_scaled, dot, sub};
use crate::mesh::{Boundary, Facet, Mesh, Point, unit};

/// An edge is tried at the ends of so many equal pieces. A border within its first or last makes no cut, which would leave a sliver.
const PIECES: u32 = 32;
/// Each round cuts an edge once, and may cut the edges that the last has made.
const ROUNDS: usize = 3;

struct Selection {
    name: String,
    formula: Formula,
    /// Whether it holds on some whole facet.
    has_facets: bool,
    /// Those on which it may hold in part.
    doubtful: Vec<Facet>,
}

pub struct Borders(Vec<Selection>);

fn holds(formula: &Formula, x: Point) -> bool {
    formula.value(x, 0.0) == 1.0
}

fn corners(mesh: &Mesh, facet: Facet) -> Vec<u32> {
    mesh.facet_vertices(facet).collect()
}

/// The edges of a facet that a border crosses, each with the share of its length at which.
fn crossings(mesh: &Mesh, formula: &Formula, facet: Facet) -> Vec<([u32; 2], f64)> {
    let vertices = corners(mesh, facet);
    let edges = (0..vertices.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
    let crossing = |(i, j): (usize, usize)| {
        let edge = [vertices[i].min(vertices[j]), vertices[i].max(vertices[j])];
        let [a, b] = edge.map(|vertex| mesh.vertices[vertex as usize]);
        let at = |share: f64| holds(formula, add_scaled(a, share, sub(b, a)));
        // A formula for a round wall holds at the vertices alone.
        let pieces = (1..PIECES - 1).filter(|_| !(holds(formula, a) && holds(formula, b)));
        let mut ends = pieces
            .map(|k| [k, k + 1].map(|k| f64::from(k) / f64::from(PIECES)))
            .find(|ends| at(ends[0]) != at(ends[1]))?;
        for _ in 0..48 {
            let middle = 0.5 * (ends[0] + ends[1]);
            ends[usize::from(at(middle) != at(ends[0]))] = middle;
        }
        Some((edge, ends[0]))
    };
    edges.filter_map(crossing).collect()
}

impl Borders {
    /// `None` if every selection ends between facets.
    pub fn find(mesh: &Mesh, tables: &[BoundaryTable]) -> Option<Self> {
        let partner = |table: &BoundaryTable| match &table.rule {
            Some(Rule::Periodic { partner, .. }) => Some([table.name.clone(), partner.value.clone()]),
            _ => None,
        };
        let periodic: Vec<String> = tables.iter().filter_map(partner).flatten().collect();
        let selecting = tables.iter().filter(|table| !periodic.contains(&table.name));
        let selecting: Vec<_> =
            selecting.filter_map(|table| Some((&table.name, &table.selection.as_ref()?.value))).collect();
        let exterior = (!selecting.is_empty()).then(|| mesh.exterior_facets())?;
        let selection = |(name, formula): (&String, &Formula)| {
            let is_whole =
                |facet: &Facet| mesh.facet_vertices(*facet).all(|v| holds(formula, mesh.vertices[v as usize]));
            let (whole, mut doubtful): (Vec<Facet>, Vec<Facet>) = exterior.iter().copied().partition(is_whole);
            let mut normals = BTreeMap::<u32, Vec<Point>>::new();
            for &facet in &whole {
                mesh.facet_vertices(facet)
                    .for_each(|v| normals.entry(v).or_default().push(unit(mesh.flat_normal(facet))));
            }
            // Around a corner, a formula holds only by the room that it leaves for rounding.
            doubtful.retain(|&facet| {
                let mut beside = mesh.facet_vertices(facet).filter_map(|vertex| normals.get(&vertex)).flatten();
                (whole.is_empty() || beside.any(|&normal| dot(normal, unit(mesh.flat_normal(facet))) > SMOOTH_COSINE))
                    && (holds(formula, mesh.facet_center(facet)) || !crossings(mesh, formula, facet).is_empty())
            });
            Selection { name: name.clone(), formula: formula.clone(), has_facets: !whole.is_empty(), doubtful }
        };
        let selections: Vec<_> = selecting.into_iter().map(selection).collect();
        selections.iter().any(|selection| !selection.doubtful.is_empty()).then_some(Self(selections))
    }

    /// Without those whose selection needs a cut to have any.
    pub fn tables_with_facets(&self, tables: &[BoundaryTable]) -> Vec<BoundaryTable> {
        let lacks = |table: &BoundaryTable| self.0.iter().any(|own| own.name == table.name && !own.has_facets);
        tables.iter().filter(|table| !lacks(table)).cloned().collect()
    }

    /// Returns, for each table, the pieces of its doubtful facets that it selects. The mesh has these `periodic` facets.
    pub fn cut(self, mesh: &mut Mesh, periodic: &[Facet]) -> Vec<(String, Vec<Facet>)> {
        let rims: Vec<_> = periodic.iter().map(|&facet| corners(mesh, facet)).collect();
        // As boundaries, they follow the cuts.
        let own = mesh.boundaries.len();
        mesh.boundaries
            .extend(self.0.iter().map(|own| Boundary { facets: own.doubtful.clone(), ..Boundary::default() }));
        for _ in 0..ROUNDS {
            let facets = self
                .0
                .iter()
                .zip(&mesh.boundaries[own..])
                .flat_map(|(own, list)| list.facets.iter().map(move |&facet| (own, facet)));
            let mut cuts: BTreeMap<_, _> =
                facets.flat_map(|(own, facet)| crossings(mesh, &own.formula, facet)).collect();
            cuts.retain(|edge, _| !rims.iter().any(|rim| edge.iter().all(|vertex| rim.contains(vertex))));
            cuts.into_iter().for_each(|(edge, share)| mesh.split_edge(edge, share));
        }
        let lists = mesh.boundaries.split_off(own);
        let pieces = |(own, Boundary { mut facets, .. }): (Selection, Boundary)| {
            facets.retain(|&facet| holds(&own.formula, mesh.facet_center(facet)));
            (own.name, facets)
        };
        self.0.into_iter().zip(lists).map(pieces).collect()
    }
}
