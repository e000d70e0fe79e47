//! Chooses the elements that become cells.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::contents::{Contents, Element};
use crate::error::{Error, Result};
use crate::mesh::names::{GroupName, find_group};
use crate::mesh::wording::{counted, listed};

/// The elements of dimension `dim` in the `wanted` regions, each once.
pub(super) fn select<'a>(
    contents: &'a Contents,
    dim: usize,
    wanted: Option<&[String]>,
    notes: &mut Vec<String>,
) -> Result<Vec<&'a Element>> {
    let numbers: BTreeSet<i64> = contents.elements_of(dim).flat_map(|e| contents.groups(e)).copied().collect();
    let regions: Vec<_> = numbers.into_iter().map(|number| contents.group_name(dim, number)).collect();
    let Some(wanted) = wanted else {
        if regions.len() > 1 {
            let all = listed(regions.iter().map(GroupName::in_full));
            notes.push(format!("the regions {all} are all taken as fluid; `mesh.regions` chooses among them"));
        }
        return Ok(distinct(contents, contents.elements_of(dim)));
    };
    if wanted.is_empty() {
        return Err(Error::input("`mesh.regions` is empty; name a region, or leave the key out to take them all"));
    }
    let mut chosen = BTreeSet::new();
    for name in wanted {
        chosen.extend(regions[find_group(&regions, name, "region")?].number);
    }
    let is_chosen = |element: &&Element| contents.groups(element).iter().any(|group| chosen.contains(group));
    let selected = distinct(contents, contents.elements_of(dim).filter(is_chosen));
    let left_out = distinct(contents, contents.elements_of(dim)).len() - selected.len();
    if left_out > 0 {
        notes.push(format!("left out {} outside `mesh.regions`", counted(left_out, "element")));
    }
    Ok(selected)
}

/// Drops repetitions, which format 2.2 makes of every element that is in several groups.
fn distinct<'a>(contents: &Contents, elements: impl Iterator<Item = &'a Element>) -> Vec<&'a Element> {
    let mut seen = FxHashSet::default();
    let is_new = |element: &&Element| {
        let mut key = [u32::MAX; 4];
        key[..element.figure.corners()].copy_from_slice(contents.corners(element));
        key.sort_unstable();
        seen.insert(key)
    };
    elements.filter(is_new).collect()
}
