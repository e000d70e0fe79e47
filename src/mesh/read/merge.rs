//! Brings tags that were saved apart from a mesh, in another grid or another file, onto its nodes.

use std::cell::LazyCell;

use rustc_hash::FxHashMap;

use super::contents::{Contents, Element};
use super::figure::END_OF_FACE;
use crate::error::{Error, Result};
use crate::mesh::boxes::{Bounds, BoxTree};
use crate::mesh::geometry::{norm, sub};
use crate::mesh::wording::position;

impl Contents {
    /// Adds the `wanted` elements of `other`. Its nodes are found by position; if it has none, it uses these.
    ///
    /// On an error nothing is added.
    pub fn absorb(&mut self, other: &Contents, wanted: impl Fn(&Element) -> bool) -> Result<()> {
        let elements = other.elements.iter().filter(|element| wanted(element));
        let node_of = self.match_nodes(
            other,
            elements.clone().flat_map(|element| other.nodes_of(element)).filter(|&&node| node != END_OF_FACE),
        )?;
        // A cell that is tagged by its corners alone must keep its curves.
        let dim = self.dimension().unwrap_or(0);
        let mut curved = FxHashMap::default();
        if elements.clone().any(|element| element.figure.dim() == dim && element.order == 1) {
            curved.extend(self.elements_of(dim).filter(|e| e.order > 1).map(|&e| (self.sorted_corners(&e), e)));
        }
        let memberships: Vec<_> = other.memberships.iter().map(|groups| self.new_membership(groups.clone())).collect();
        for element in elements {
            let (start, membership) = (self.connectivity.len(), memberships[element.membership as usize]);
            let nodes = other.nodes_of(element).iter();
            self.connectivity.extend(nodes.map(|&node| node_of.get(node as usize).copied().unwrap_or(node)));
            let copy = Element { start, ..*element };
            let original = curved.get(&self.sorted_corners(&copy)).filter(|cell| cell.figure == copy.figure);
            self.elements.push(Element { membership, ..original.copied().unwrap_or(copy) });
        }
        self.notes.extend(other.notes.iter().cloned());
        self.has_default_tag |= other.has_default_tag;
        Ok(())
    }

    /// Takes the facets and their names from a second file, in place of the mesh's own.
    pub fn replace_facets(&mut self, mut tags: Contents) -> Result<()> {
        let dim = self.dimension()? - 1;
        if tags.elements_of(dim + 2).next().is_some() {
            return Err(Error::input("the file is 3D and the mesh is 2D, so the tags belong to another mesh"));
        } else if tags.groups_of(dim).is_empty() {
            let instead = if tags.groups_of(dim + 1).is_empty() { "" } else { ", only of cells" };
            return Err(Error::input(format!(
                "the file has no tags of facets{instead}; give the one with the {} of the boundary",
                if dim == 1 { "lines" } else { "triangles" }
            )));
        }
        if !self.groups_of(dim).is_empty() {
            self.notes.push("the facet tags of the second file replace those of the mesh file".into());
        }
        self.elements.retain(|element| element.figure.dim() != dim);
        self.names.retain(|key, _| key.0 != dim);
        self.names.extend(std::mem::take(&mut tags.names).into_iter().filter(|(key, _)| key.0 == dim));
        // The mid-side nodes of facets are of no use, and a straight mesh lacks them.
        tags.elements.iter_mut().for_each(|element| element.order = 1);
        self.absorb(&tags, |element| element.figure.dim() == dim && !tags.groups(element).is_empty())
    }

    /// For each of the `used` nodes of `other`, the node here that is in the same place.
    fn match_nodes<'a>(&self, other: &Contents, used: impl Iterator<Item = &'a u32>) -> Result<Vec<u32>> {
        if other.nodes.is_empty() {
            return Ok(Vec::new());
        }
        let search = LazyCell::new(|| {
            let bounds_of = |node: u32| Bounds::of([self.nodes[node as usize]]);
            let rounding = self.relative_rounding() + other.relative_rounding();
            let tolerance = rounding.max(1e-12) * Bounds::of(self.nodes.iter().copied()).magnitude();
            (BoxTree::new(self.nodes.len(), bounds_of), tolerance)
        });
        let mut node_of = vec![u32::MAX; other.nodes.len()];
        for &node in used {
            let (slot, point) = (&mut node_of[node as usize], other.nodes[node as usize]);
            if *slot != u32::MAX {
                continue;
            } else if self.nodes.get(node as usize) == Some(&point) {
                *slot = node;
                continue;
            }
            let (tree, mut reach) = (&search.0, search.1);
            tree.search(point, reach, |candidate| {
                let distance = norm(sub(self.nodes[candidate as usize], point));
                // The two sides of a thin plate have nodes in the same places, which only their numbers tell apart.
                if distance < reach || (distance == reach && *slot != node) {
                    (*slot, reach) = (candidate, distance);
                }
                reach
            });
            if *slot == u32::MAX {
                return Err(Error::input(format!(
                    "the mesh has no node at {}, so the tags belong to another mesh; save the two together again",
                    position(&point)
                )));
            }
        }
        Ok(node_of)
    }
}
