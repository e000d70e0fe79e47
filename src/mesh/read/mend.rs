//! Mends cells that fold: those cut from a warped solid, and thin ones where the mesher curved the wall and nothing behind it.

use super::cells::Origin;
use super::untangle::untangle;
use crate::error::{Error, Result};
use crate::mesh::facets::FacetTable;
use crate::mesh::layers::{Layers, Twins};
use crate::mesh::surface::Surface;
use crate::mesh::wording::counted;
use crate::mesh::{Facet, Mesh, Periodicity};

/// Beyond this many boundaries, trying each pair of them would take too long.
const MAX_PAIRED: usize = 100;

/// Returns a note if any vertex had to move. Those on boundaries and between regions stay if they can.
pub(super) fn turn_right(mesh: &mut Mesh, facets: &FacetTable, origin: &Origin) -> Result<Option<String>> {
    if origin.doubtful.is_empty() {
        return Ok(None);
    }
    let mut is_fixed = vec![false; mesh.vertices.len()];
    let zone = |facet: Facet| mesh.zones[facet.cell as usize];
    let borders = facets
        .shared()
        .filter(|sides| sides.count() != 2 || zone(sides.get(0)) != zone(sides.get(1)))
        .map(|sides| sides.get(0));
    let kept = borders.chain(mesh.sections.iter().flat_map(|section| section.facets.iter().copied()));
    kept.flat_map(|facet| mesh.facet_vertices(facet))
        .chain(mesh.midpoints.keys().flatten().copied())
        .for_each(|vertex| is_fixed[vertex as usize] = true);
    let moved = untangle(mesh, origin.doubtful.clone(), &is_fixed).map_err(|cell| {
        Error::input(format!(
            "element {} at {} is so warped or concave that it cannot be split into tetrahedra; improve the mesh there",
            origin.element_tags[cell],
            mesh.place(mesh.cell_center(cell))
        ))
    })?;
    let (all, outer) = (moved.len(), moved.iter().filter(|&&vertex| is_fixed[vertex as usize]).count());
    Ok((all > 0)
        .then(|| format!("moved {all} vertices, {outer} of them on boundaries, so that warped cells could be split")))
}

/// Returns a note if any cell was folded. Whether some still are is left to the mesh's check.
pub(super) fn unfold(mesh: &mut Mesh, facets: &FacetTable) -> Option<String> {
    let folded: Vec<_> = mesh.curved_cells().filter(|&cell| mesh.is_tangled(cell)).collect();
    let first = mesh.place(mesh.cell_center(*folded.first()?));
    let (surface, twins) = (Surface::new(mesh, facets.exterior()), Twins::new(mesh, &possible_pairs(mesh)));
    let mut layers = Layers::new(mesh, &surface, &twins, [].iter());
    // Gmsh may put a wall's mid-side nodes far from the middles of their edges, and then no layer can follow them.
    if !layers.bend(mesh).is_empty() && mesh.dim == 3 {
        layers.slides = true;
        layers.bend(mesh);
    }
    Some(format!(
        "bent the edges behind the wall to unfold {}, the first at {first}; {}",
        counted(folded.len(), "curved cell"),
        if layers.slides { "some mid-side nodes had to slide along the wall" } else { "the wall keeps its shape" }
    ))
}

/// The boundaries that a case could make periodic. In 2D their edges do not bend anyway.
fn possible_pairs(mesh: &Mesh) -> Vec<Periodicity> {
    let sides = &mesh.boundaries[..if mesh.dim == 3 { mesh.boundaries.len().min(MAX_PAIRED) } else { 0 }];
    let pairs = (0..sides.len()).flat_map(|j| (0..=j).map(move |i| (&sides[i].facets, &sides[j].facets)));
    let alike = pairs.filter(|(from, onto)| from.len() == onto.len());
    alike.filter_map(|(from, onto)| Periodicity::find(mesh, from, onto).ok()).collect()
}
