//! Chooses the elements that become cells.

use std::collections::BTreeSet;

use super::contents::{Contents, Element};
use crate::error::{Error, Result};
use crate::mesh::buckets::Buckets;
use crate::mesh::names::{GroupName, find_group};
use crate::mesh::wording::{counted, listed};

/// Keeps, of the elements of dimension `dim`, those in the `wanted` regions, each once.
pub(super) fn select(
    contents: &mut Contents,
    dim: usize,
    wanted: Option<&[String]>,
    notes: &mut Vec<String>,
) -> Result<()> {
    let mut is_kept = chosen(contents, dim, wanted, notes)?.into_iter();
    contents.elements.retain(|element| is_kept.next() == Some(true) || element.figure.dim() != dim);
    Ok(())
}

fn chosen(contents: &Contents, dim: usize, wanted: Option<&[String]>, notes: &mut Vec<String>) -> Result<Vec<bool>> {
    let regions: Vec<_> = contents.groups_of(dim).into_iter().map(|number| contents.group_name(dim, number)).collect();
    let is_cell = |element: &Element| element.figure.dim() == dim;
    let Some(wanted) = wanted else {
        if regions.len() > 1 {
            let all = listed(regions.iter().map(GroupName::in_full));
            notes.push(format!("the regions {all} are all taken as fluid; `mesh.regions` chooses among them"));
        }
        return Ok(distinct(contents, is_cell));
    };
    if wanted.is_empty() {
        return Err(Error::input("`mesh.regions` is empty; name a region, or leave the key out to take them all"));
    }
    let mut chosen = BTreeSet::new();
    for name in wanted {
        chosen.extend(regions[find_group(&regions, name, "region")?].number);
    }
    let is_chosen = |element: &Element| contents.groups(element).iter().any(|group| chosen.contains(group));
    let selected = distinct(contents, |element| is_cell(element) && is_chosen(element));
    let count = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count();
    let left_out = count(&distinct(contents, is_cell)) - count(&selected);
    if left_out > 0 {
        notes.push(format!("left out {} outside `mesh.regions`", counted(left_out, "element")));
    }
    Ok(selected)
}

/// For each element, whether it is `wanted` and no repetition. Gmsh's format 2.2 and FEniCS list a cell again for each
/// of its groups.
fn distinct(contents: &Contents, wanted: impl Fn(&Element) -> bool) -> Vec<bool> {
    let candidates = contents.elements.iter().zip(0..).filter(|(element, _)| wanted(element));
    let by_least_corner =
        Buckets::new(contents.nodes.len(), candidates.map(|(e, i)| (contents.sorted_corners(e)[0], i)));
    let (mut is_first, mut keyed) = (vec![false; contents.elements.len()], Vec::new());
    for node in 0..contents.nodes.len() as u32 {
        let bucket = by_least_corner.get(node).iter();
        keyed.clear();
        keyed.extend(bucket.map(|&index| (contents.sorted_corners(&contents.elements[index as usize]), index)));
        keyed.sort_unstable();
        keyed.chunk_by(|a, b| a.0 == b.0).for_each(|same| is_first[same[0].1 as usize] = true);
    }
    is_first
}
