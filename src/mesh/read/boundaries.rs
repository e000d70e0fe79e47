//! Matches the facets of a file's physical groups with the sides of the cells.

use std::collections::{BTreeMap, BTreeSet};

use arrayvec::ArrayVec;

use super::contents::Contents;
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

/// The groups that have exterior facets, by rising number.
pub(super) fn collect(
    contents: &Contents,
    mesh: &Mesh,
    vertex_of_node: &[Option<u32>],
    facets: &FacetTable,
    notes: &mut Vec<String>,
) -> Vec<Boundary> {
    let dim = mesh.dim;
    let named = contents.names.keys().filter(|key| key.0 == dim - 1);
    let mut groups: BTreeMap<i64, Group> = named.map(|key| (key.1, Group::default())).collect();
    for element in contents.elements_of(dim - 1) {
        let vertices: Option<ArrayVec<_, 4>> =
            contents.corners(element).iter().map(|&node| vertex_of_node[node as usize]).collect();
        let sides = vertices.filter(|v| v.len() == dim).and_then(|v| facets.sides_of(mesh, facet_key(v)));
        for &number in contents.groups(element) {
            let group = groups.entry(number).or_default();
            match sides {
                None => group.detached += 1,
                Some(sides) if sides.count() == 1 => group.exterior.push(sides.get(0)),
                Some(sides) => group.interior.push(sides.get(0)),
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
    let mut boundaries = Vec::new();
    for (number, group) in groups {
        let called = contents.group_name(dim - 1, number);
        if !contents.has_default_tag || 2 * group.interior.len() <= interior_facets {
            notes.extend(group.losses().map(|losses| format!("group {} {losses}", called.in_full())));
        } else if !group.exterior.is_empty() {
            notes
                .push(format!("boundary {number} is what the file leaves unmarked, as it has the tag of the interior"));
        }
        if group.exterior.is_empty() {
            continue;
        }
        let mut name = called.name.map(str::to_owned);
        if name.take_if(|name| !labels.insert(name.clone())).is_some() {
            notes.push(format!("group {} has the name of another; call it by its number", called.in_full()));
        }
        boundaries.push(Boundary { name, number: Some(number), facets: group.exterior });
    }
    boundaries
}

/// The elementary entity of each facet that the file lists with one.
pub(super) fn entities(contents: &Contents, dim: usize, vertex_of_node: &[Option<u32>]) -> BTreeMap<FacetKey, i64> {
    let facets = contents.elements_of(dim - 1).filter(|element| element.figure.corners() == dim);
    let entry = |element| {
        let vertices = contents.corners(element).iter().filter_map(|&node| vertex_of_node[node as usize]);
        Some((facet_key(vertices), *contents.entities.get(&element.membership)?))
    };
    facets.filter_map(entry).collect()
}

impl Group {
    /// The end of a sentence that says which facets were dropped, if any.
    fn losses(&self) -> Option<String> {
        let places = [(self.interior.len(), "inside the mesh"), (self.detached, "on no cell")];
        let lost =
            places.iter().filter(|place| place.0 > 0).map(|(n, place)| format!("{} {place}", counted(*n, "facet")));
        let lost = lost.collect::<Vec<_>>().join(" and ");
        match (lost.is_empty(), self.exterior.is_empty()) {
            (true, false) => None,
            (true, true) => Some("is dropped: the file gives it no elements".to_owned()),
            (false, false) => Some(format!("loses {lost}")),
            (false, true) => Some(format!("is dropped, as it is no boundary: it has {lost}")),
        }
    }
}
