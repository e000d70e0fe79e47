//! Mends a second-order mesh whose thin cells fold, because the mesher curved the wall and nothing behind it.

use crate::mesh::facets::FacetTable;
use crate::mesh::layers::{Layers, Twins};
use crate::mesh::surface::Surface;
use crate::mesh::wording::counted;
use crate::mesh::{Mesh, Periodicity};

/// Beyond this many boundaries, trying each pair of them would take too long.
const MAX_PAIRED: usize = 100;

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
