//! Finding a physical group by the name or number that the user typed.

use super::wording::listed;
use super::{Boundary, Mesh, Region};
use crate::error::{Error, Result};

/// What a boundary or a region is called.
#[derive(Clone, Copy)]
pub(super) struct GroupName<'a> {
    pub name: Option<&'a str>,
    pub number: Option<i64>,
}

impl GroupName<'_> {
    /// Both ways to call the group, for messages.
    pub fn in_full(&self) -> String {
        match (self.name, self.number) {
            (Some(name), Some(number)) => format!("\"{name}\" ({number})"),
            (Some(name), None) => format!("\"{name}\""),
            (None, number) => number.unwrap_or_default().to_string(),
        }
    }
}

/// The index of the group called `wanted`. `kind` is "boundary" or "region".
pub(super) fn find_group(groups: &[GroupName], wanted: &str, kind: &str) -> Result<usize> {
    let (number, lower) = (wanted.trim().parse::<i64>().ok(), wanted.trim().to_lowercase());
    let rules: [&dyn Fn(&GroupName) -> bool; 3] =
        [&|group| group.name == Some(wanted), &|group| number.is_some() && group.number == number, &|group| {
            group.name.is_some_and(|name| name.trim().to_lowercase() == lower)
        }];
    for rule in rules {
        let matches: Vec<_> = (0..groups.len()).filter(|&i| rule(&groups[i])).collect();
        match matches[..] {
            [] => {}
            [only] => return Ok(only),
            _ => {
                let candidates = listed(matches.iter().map(|&i| groups[i].in_full()));
                return Err(Error::input(format!(
                    "the {kind} \"{wanted}\" could be any of {candidates}; give its exact name or its number"
                )));
            }
        }
    }
    if groups.is_empty() {
        let otherwise = match kind {
            "boundary" => ", give a second file of tags as `mesh.boundaries`, or select the facets with `where`",
            _ => "",
        };
        return Err(Error::input(format!(
            "the mesh has no {kind} \"{wanted}\", nor any other; define physical groups in the .geo file and mesh \
             it again (format 2.2 loses them under -save_all){otherwise}"
        )));
    }
    let suggestion = groups
        .iter()
        .filter_map(|group| group.name)
        .map(|name| (strsim::normalized_damerau_levenshtein(&name.to_lowercase(), &lower), name))
        .filter(|&(likeness, _)| likeness >= 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or_else(|| ".".to_owned(), |(_, name)| format!("; did you mean \"{name}\"?"));
    let present = listed(groups.iter().map(GroupName::in_full));
    Err(Error::input(format!("the mesh has no {kind} \"{wanted}\"{suggestion} It has {present}")))
}

impl Boundary {
    /// The name, or else the number: a word by which [`Mesh::boundary`] finds this boundary.
    pub fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.number.unwrap_or_default().to_string())
    }
}

impl Mesh {
    /// The boundary with this physical name or number. Another letter case will do if it leaves no doubt.
    pub fn boundary(&self, name: &str) -> Result<&Boundary> {
        Ok(&self.boundaries[self.boundary_index(name)?])
    }

    /// The region with this name or number, by the rules for boundaries.
    pub fn region(&self, name: &str) -> Result<&Region> {
        let groups: Vec<_> =
            self.regions.iter().map(|r| GroupName { name: r.name.as_deref(), number: r.number }).collect();
        Ok(&self.regions[find_group(&groups, name, "region")?])
    }

    /// Where a boundary is in [`Mesh::boundaries`].
    pub fn boundary_index(&self, name: &str) -> Result<usize> {
        let groups: Vec<_> =
            self.boundaries.iter().map(|b| GroupName { name: b.name.as_deref(), number: b.number }).collect();
        find_group(&groups, name, "boundary").map_err(|error| match self.section(name) {
            Some(_) => Error::input(format!(
                "the group \"{name}\" lies inside the fluid, where it can be a wall: give it type = \"no-slip\""
            )),
            None => error,
        })
    }

    /// The group of inner facets with this name or number.
    pub fn section(&self, name: &str) -> Option<&Boundary> {
        let groups: Vec<_> =
            self.sections.iter().map(|b| GroupName { name: b.name.as_deref(), number: b.number }).collect();
        Some(&self.sections[find_group(&groups, name, "section").ok()?])
    }
}
