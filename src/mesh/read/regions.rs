//! Chooses the elements that become cells, and keeps their groups as regions.

use std::collections::{BTreeMap, BTreeSet};

use super::contents::{Contents, Element};
use crate::error::{Error, Result};
use crate::mesh::buckets::Buckets;
use crate::mesh::names::{GroupName, find_group};
use crate::mesh::wording::{counted, listed};
use crate::mesh::{Mesh, Region};

/// Keeps, of the elements of dimension `dim`, those in the `wanted` regions, each once.
pub(super) fn select(
    contents: &mut Contents,
    dim: usize,
    wanted: Option<&[String]>,
    notes: &mut Vec<String>,
) -> Result<()> {
    merge_repetitions(contents, dim);
    let mut is_kept = chosen(contents, dim, wanted, notes)?.into_iter();
    contents.elements.retain(|element| is_kept.next() == Some(true) || element.figure.dim() != dim);
    Ok(())
}

/// For a mesh whose zones are its elements' memberships.
pub(super) fn name_zones(contents: &Contents, mesh: &mut Mesh) {
    let zones = BTreeSet::from_iter(mesh.zones.chunk_by(PartialEq::eq).map(|run| run[0]));
    let region = |number: i64| Region {
        name: contents.names.get(&(mesh.dim, number)).cloned(),
        number: Some(number),
        zones: zones.iter().copied().filter(|&zone| contents.memberships[zone as usize].contains(&number)).collect(),
    };
    mesh.regions = contents.groups_of(mesh.dim).into_iter().map(region).collect();
}

fn chosen(contents: &Contents, dim: usize, wanted: Option<&[String]>, notes: &mut Vec<String>) -> Result<Vec<bool>> {
    let regions: Vec<_> = contents.groups_of(dim).into_iter().map(|number| contents.group_name(dim, number)).collect();
    let Some(wanted) = wanted else {
        if regions.len() > 1 {
            let all = listed(regions.iter().map(GroupName::in_full));
            notes.push(format!("the regions {all} are all taken as fluid; `mesh.regions` chooses among them"));
        }
        return Ok(vec![true; contents.elements.len()]);
    };
    if wanted.is_empty() {
        return Err(Error::input("`mesh.regions` is empty; name a region, or leave the key out to take them all"));
    }
    let mut chosen = BTreeSet::new();
    for name in wanted {
        chosen.extend(regions[find_group(&regions, name, "region")?].number);
    }
    let is_chosen = |element: &Element| contents.groups(element).iter().any(|group| chosen.contains(group));
    let left_out = contents.elements_of(dim).filter(|element| !is_chosen(element)).count();
    if left_out > 0 {
        notes.push(format!("left out {} outside `mesh.regions`", counted(left_out, "element")));
    }
    Ok(contents.elements.iter().map(is_chosen).collect())
}

/// Gmsh's format 2.2 and FEniCS list a cell again for each of its groups. The first gets them all, and the others go.
fn merge_repetitions(contents: &mut Contents, dim: usize) {
    let cells = contents
        .elements
        .iter()
        .zip(0..)
        .filter(|(element, _)| element.figure.dim() == dim && element.figure.corners() > 0);
    let by_least_corner = Buckets::new(contents.nodes.len(), cells.map(|(e, i)| (contents.sorted_corners(e)[0], i)));
    let (mut is_repeated, mut keyed, mut merged) = (vec![false; contents.elements.len()], Vec::new(), BTreeMap::new());
    for node in 0..contents.nodes.len() as u32 {
        let bucket = by_least_corner.get(node).iter().map(|&index| index as usize);
        keyed.clear();
        keyed.extend(bucket.map(|index| (contents.sorted_corners(&contents.elements[index]), index)));
        keyed.sort_unstable();
        for same in keyed.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() > 1) {
            let groups: Vec<i64> =
                same.iter().flat_map(|&(_, index)| contents.groups(&contents.elements[index])).copied().collect();
            let membership = *merged.entry(groups.clone()).or_insert_with(|| contents.new_membership(groups));
            contents.elements[same[0].1].membership = membership;
            same[1..].iter().for_each(|&(_, index)| is_repeated[index] = true);
        }
    }
    let mut is_repeated = is_repeated.into_iter();
    contents.elements.retain(|_| is_repeated.next() == Some(false));
}
