//! Matches the facets of a file's physical groups with the sides of the cells.

use std::collections::{BTreeMap, BTreeSet};

use super::cells::Origin;
use super::contents::{Contents, Element};
use super::polygon::Ranked;
use crate::mesh::facets::{FacetKey, FacetTable, facet_key};
use crate::mesh::wording::counted;
use crate::mesh::{Boundary, Facet, Mesh};

/// Where the elements of one group turned out to be.
#[derive(Default)]
struct Group {
    exterior: Vec<Facet>,
    /// Each by its first side.
    interior: Vec<Facet>,
    /// Those that are no side of any cell.
    detached: usize,
}

/// Gives the mesh its boundaries and sections, by rising number, and the entities of its facets.
pub(super) fn collect(
    contents: &Contents,
    mesh: &mut Mesh,
    origin: &Origin,
    facets: &FacetTable,
    notes: &mut Vec<String>,
) {
    let dim = mesh.dim;
    let named = contents.names.keys().filter(|key| key.0 == dim - 1);
    let mut groups: BTreeMap<i64, Group> = named.map(|key| (key.1, Group::default())).collect();
    let is_listed = |element: &&Element| {
        !contents.groups(element).is_empty() || contents.entities.contains_key(&element.membership)
    };
    for element in contents.elements_of(dim - 1).filter(is_listed) {
        let keys = keys_of(contents.corners(element), mesh, origin);
        let entity = contents.entities.get(&element.membership);
        mesh.entities.extend(keys.iter().filter_map(|&key| Some((key?, *entity?))));
        for sides in keys.into_iter().map(|key| facets.sides_of(mesh, key?)) {
            for &number in contents.groups(element) {
                let group = groups.entry(number).or_default();
                match sides {
                    None => group.detached += 1,
                    Some(sides) if sides.count() == 1 => group.exterior.push(sides.get(0)),
                    Some(sides) => group.interior.push(sides.get(0)),
                }
            }
        }
    }
    for facets in groups.values_mut().flat_map(|group| [&mut group.exterior, &mut group.interior]) {
        facets.sort_unstable();
        facets.dedup();
    }
    let interior_facets = facets.shared().filter(|sides| sides.count() > 1).count();

    // Labels must differ, and a group without a name has only its number.
    let unnamed = groups.keys().filter(|&&number| contents.group_name(dim - 1, number).name.is_none());
    let mut labels: BTreeSet<String> = unnamed.map(i64::to_string).collect();
    for (number, mut group) in groups {
        let called = contents.group_name(dim - 1, number);
        if contents.has_default_tag && 2 * group.interior.len() > interior_facets {
            group.interior.clear();
            let note = format!("boundary {number} is what the file leaves unmarked, as it has the tag of the interior");
            notes.extend((!group.exterior.is_empty()).then_some(note));
        } else {
            notes.extend(group.losses().map(|losses| format!("group {} {losses}", called.in_full())));
        }
        let mut name =
            called.name.map(str::to_owned).filter(|_| !(group.exterior.is_empty() && group.interior.is_empty()));
        if name.take_if(|name| !labels.insert(name.clone())).is_some() {
            notes.push(format!("group {} has the name of another; call it by its number", called.in_full()));
        }
        for (all, facets) in [(&mut mesh.boundaries, group.exterior), (&mut mesh.sections, group.interior)] {
            let role = contents.roles.get(&number).cloned();
            all.extend((!facets.is_empty()).then(|| Boundary {
                name: name.clone(),
                number: Some(number),
                role,
                facets,
            }));
        }
    }
}

/// The facets into which a face has been cut, or one `None` if it lies on no cell.
fn keys_of(nodes: &[u32], mesh: &Mesh, origin: &Origin) -> Vec<Option<FacetKey>> {
    let vertices: Option<Vec<u32>> = nodes.iter().map(|&node| origin.vertex_of_node[node as usize]).collect();
    match vertices {
        Some(vertices) if vertices.len() == mesh.dim => vec![Some(facet_key(vertices))],
        Some(mut vertices) if !origin.ranks.is_empty() => {
            let mut triangles = Vec::new();
            Ranked { points: &mesh.vertices, ranks: &origin.ranks, centres: &origin.centres }
                .triangulate(&mut vertices, &mut triangles);
            triangles.into_iter().map(|triangle| Some(facet_key(triangle))).collect()
        }
        _ => vec![None],
    }
}

impl Group {
    /// The end of a sentence that says which facets were dropped, if any.
    fn losses(&self) -> Option<String> {
        let lost = format!("{} on no cell", counted(self.detached, "facet"));
        match (self.detached == 0, self.exterior.is_empty() && self.interior.is_empty()) {
            (true, false) => None,
            (true, true) => Some("is dropped: the file gives it no elements".to_owned()),
            (false, false) => Some(format!("loses {lost}")),
            (false, true) => Some(format!("is dropped, as it is no boundary: it has {lost}")),
        }
    }
}
