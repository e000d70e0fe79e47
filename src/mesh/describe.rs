//! What `twogrid mesh` says about a mesh, as text or JSON.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Serialize, Serializer};

use super::boxes::Bounds;
use super::facets::edges;
use super::geometry::norm;
use super::quality::mean_ratio;
use super::wording::{counted, position, rounded};
use super::{Boundary, Facet, Mesh, Point};

/// The size, boundaries and quality of a mesh. The field names are those of the JSON form.
#[derive(Clone, Debug, Serialize)]
pub struct Description {
    dimension: usize,
    cells: usize,
    vertices: usize,
    curved_edges: usize,
    measure: f64,
    measure_straight: f64,
    bounding_box: BoundingBox,
    #[serde(serialize_with = "as_map")]
    boundaries: Vec<(String, BoundarySize)>,
    /// The groups of facets inside.
    #[serde(serialize_with = "as_map")]
    sections: Vec<(String, BoundarySize)>,
    /// With the measure of each.
    #[serde(serialize_with = "as_map")]
    regions: Vec<(String, f64)>,
    untagged_facets: usize,
    /// The middle of one of them.
    untagged_at: Option<Vec<f64>>,
    quality: Quality,
    notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
struct BoundingBox {
    from: Vec<f64>,
    to: Vec<f64>,
}

#[derive(Clone, Debug, Serialize)]
struct BoundarySize {
    number: Option<i64>,
    facets: usize,
    measure: f64,
}

/// Mean ratios of the straight cells, and lengths of their edges.
#[derive(Clone, Debug, Serialize)]
struct Quality {
    worst: f64,
    worst_at: Vec<f64>,
    mean: f64,
    shortest_edge: f64,
    longest_edge: f64,
}

fn as_map<S: Serializer>(entries: &[(String, impl Serialize)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(entries.iter().map(|(label, size)| (label, size)))
}

impl Description {
    /// `notes` are those that [`read`](super::read()) returned with the mesh.
    pub fn of(mesh: &Mesh, notes: Vec<String>) -> Self {
        let coordinates = |point: Point| point[..mesh.dim].to_vec();
        let bounds = Bounds::of(mesh.vertices.iter().chain(mesh.midpoints.values()).copied());
        let tagged: BTreeSet<Facet> = mesh.boundaries.iter().flat_map(|b| &b.facets).copied().collect();
        let untagged: Vec<_> = mesh.exterior_facets().into_iter().filter(|facet| !tagged.contains(facet)).collect();
        let size = |boundary: &Boundary| {
            let measure = boundary.facets.iter().map(|&facet| mesh.facet_measure(facet)).sum();
            (boundary.label(), BoundarySize { number: boundary.number, facets: boundary.facets.len(), measure })
        };
        let (mut zones, mut measure) = (BTreeMap::<u32, f64>::new(), 0.0);
        for (cell, is_curved) in mesh.curved_flags().into_iter().enumerate() {
            let own = mesh.signed_measure(cell, is_curved).abs();
            measure += own;
            mesh.zones.get(cell).into_iter().for_each(|&zone| *zones.entry(zone).or_default() += own);
        }
        let regions = mesh.regions.iter().map(|region| {
            let label = region.name.clone().unwrap_or_else(|| region.number.unwrap_or_default().to_string());
            (label, region.zones.iter().filter_map(|zone| zones.get(zone)).sum())
        });
        Self {
            dimension: mesh.dim,
            cells: mesh.cells.len(),
            vertices: mesh.vertices.len(),
            curved_edges: mesh.midpoints.len(),
            measure,
            measure_straight: mesh.straight_measure(),
            bounding_box: BoundingBox { from: coordinates(bounds.low), to: coordinates(bounds.high) },
            boundaries: mesh.boundaries.iter().map(size).collect(),
            sections: mesh.sections.iter().map(size).collect(),
            regions: regions.collect(),
            untagged_facets: untagged.len(),
            untagged_at: untagged.first().map(|&facet| coordinates(mesh.facet_center(facet))),
            quality: Quality::of(mesh),
            notes,
        }
    }
}

impl Quality {
    fn of(mesh: &Mesh) -> Self {
        let mut quality = Self {
            worst: f64::INFINITY,
            worst_at: Vec::new(),
            mean: 0.0,
            shortest_edge: f64::INFINITY,
            longest_edge: 0.0,
        };
        for cell in 0..mesh.cells.len() {
            let ratio = mean_ratio(mesh.dim, &mesh.corner_points(cell));
            if ratio < quality.worst {
                (quality.worst, quality.worst_at) = (ratio, mesh.cell_center(cell)[..mesh.dim].to_vec());
            }
            quality.mean += ratio / mesh.cells.len() as f64;
            for length in edges(mesh.cell(cell)).map(|edge| norm(mesh.chord(edge))) {
                quality.shortest_edge = quality.shortest_edge.min(length);
                quality.longest_edge = quality.longest_edge.max(length);
            }
        }
        quality
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cells, measure, facet_measure) =
            if self.dimension == 2 { ("triangles", "area", "length") } else { ("tetrahedra", "volume", "area") };
        let quality = &self.quality;
        writeln!(f, "dimension   {}", self.dimension)?;
        writeln!(f, "cells       {} {cells}, {}", self.cells, counted(self.curved_edges, "curved edge"))?;
        writeln!(f, "vertices    {}", self.vertices)?;
        write!(f, "measure     {measure} {}", rounded(self.measure, 12))?;
        if self.curved_edges > 0 {
            write!(f, " ({} with straight edges)", rounded(self.measure_straight, 12))?;
        }
        writeln!(f, "\nextent      {} to {}", position(&self.bounding_box.from), position(&self.bounding_box.to))?;
        writeln!(f, "edges       {} to {} long", rounded(quality.shortest_edge, 3), rounded(quality.longest_edge, 3))?;
        let (mean, worst, at) = (rounded(quality.mean, 2), rounded(quality.worst, 2), position(&quality.worst_at));
        writeln!(f, "quality     mean {mean}, worst {worst} at {at}; 1 is equilateral")?;
        write!(f, "boundaries  {}", self.boundaries.len())?;
        let titles = self.boundaries.iter().map(|(label, size)| match size.number {
            Some(number) if number.to_string() != *label => format!("{label} ({number})"),
            _ => label.clone(),
        });
        let width = titles.clone().map(|title| title.chars().count()).max().unwrap_or(0).min(40);
        for (title, (_, size)) in titles.zip(&self.boundaries) {
            let facets = counted(size.facets, "facet");
            write!(f, "\n  {title:width$}  {facets}, {facet_measure} {}", rounded(size.measure, 6))?;
        }
        for (label, size) in &self.sections {
            write!(
                f,
                "\ninside      {label}: {}, {facet_measure} {}",
                counted(size.facets, "facet"),
                rounded(size.measure, 6)
            )?;
        }
        for (label, size) in &self.regions {
            write!(f, "\nregion      {label}: {measure} {}", rounded(*size, 6))?;
        }
        if let Some(at) = &self.untagged_at {
            let facets = counted(self.untagged_facets, "boundary facet");
            write!(f, "\nuntagged    {facets} in no physical group, the first at {}", position(at))?;
            write!(f, "; a case can select such facets with `where`")?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\nnote: {note}"))
    }
}
