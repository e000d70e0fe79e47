//! What a mesh file holds, in the same form for every format and before any conversion.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use crate::error::{Error, Result};
use crate::mesh::Point;
use crate::mesh::names::GroupName;

/// No coordinate is larger, and no mesh smaller than its inverse, so that products of a few lengths stay in range.
pub(super) const MAX_COORDINATE: f64 = 1e20;

/// `Err` says what is wrong with it.
pub(super) fn checked_coordinate(x: f64) -> std::result::Result<f64, String> {
    if x.abs() <= MAX_COORDINATE { Ok(x) } else { Err(format!("a coordinate is {x:e}")) }
}

/// Why a mesh with these `solids` is refused.
pub(super) fn no_tetrahedra(solids: &str) -> String {
    format!("the mesh has {solids}, but 3D cells must be tetrahedra; mesh with those alone (in Gmsh, remove Recombine)")
}

/// The group of a FEniCS tag. Zero is a tag like any other, and the largest number of an integer type stands for none.
pub(super) fn group_of_tag(tag: f64) -> Option<i64> {
    (tag != f64::from(i32::MAX) && tag != f64::from(u32::MAX) && tag < i64::MAX as f64).then_some(tag as i64)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Figure {
    Point,
    Line,
    Triangle,
    Quadrilateral,
    Tetrahedron,
}

impl Figure {
    pub fn dim(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Triangle | Self::Quadrilateral => 2,
            Self::Tetrahedron => 3,
        }
    }

    pub fn corners(self) -> usize {
        if self == Self::Quadrilateral { 4 } else { self.dim() + 1 }
    }

    /// The edges by their corners, in the order in which Gmsh lists their nodes.
    pub fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Self::Point => &[],
            Self::Line => &[[0, 1]],
            Self::Triangle => &[[0, 1], [1, 2], [2, 0]],
            Self::Quadrilateral => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            Self::Tetrahedron => &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Element {
    /// Its number in the file, for messages.
    pub tag: i64,
    pub figure: Figure,
    pub order: u8,
    /// Where its nodes begin in [`Contents::connectivity`]: the corners, then `order - 1` along each edge.
    pub start: usize,
    /// Its entry in [`Contents::memberships`].
    pub membership: u32,
}

#[derive(Default)]
pub(super) struct Contents {
    pub nodes: Vec<Point>,
    pub elements: Vec<Element>,
    /// Indices into `nodes`.
    pub connectivity: Vec<u32>,
    /// Lists of physical group numbers, each shared by many elements.
    pub memberships: Vec<Vec<i64>>,
    /// The elementary entity of the elements with each of those, in a format that has any.
    pub entities: BTreeMap<u32, i64>,
    /// The names of physical groups, by dimension and number.
    pub names: BTreeMap<(usize, i64), String>,
    pub notes: Vec<String>,
    /// The further files that hold its numbers.
    pub data_files: Vec<std::path::PathBuf>,
    /// Whether the format may tag every facet, and so give one tag to all that the user left unmarked.
    pub has_default_tag: bool,
    membership_of_group: BTreeMap<Option<i64>, u32>,
}

impl Contents {
    /// The membership of the elements that are in this one group, or in none.
    pub fn membership(&mut self, group: Option<i64>) -> u32 {
        self.membership_of_group.get(&group).copied().unwrap_or_else(|| {
            let membership = self.new_membership(group.into_iter().collect());
            self.membership_of_group.insert(group, membership);
            membership
        })
    }

    pub fn new_membership(&mut self, groups: Vec<i64>) -> u32 {
        self.memberships.push(groups);
        self.memberships.len() as u32 - 1
    }

    pub fn add(&mut self, tag: i64, figure: Figure, order: u8, membership: u32, nodes: &[u32]) {
        self.elements.push(Element { tag, figure, order, start: self.connectivity.len(), membership });
        self.connectivity.extend_from_slice(nodes);
    }

    /// Frees the nodes' positions, and all but the corners of the elements of one dimension.
    pub fn keep_only(&mut self, dim: usize) {
        let (elements, connectivity) = (std::mem::take(&mut self.elements), std::mem::take(&mut self.connectivity));
        self.nodes = Vec::new();
        for element in elements.iter().filter(|element| element.figure.dim() == dim) {
            let corners = &connectivity[element.start..][..element.figure.corners()];
            self.add(element.tag, element.figure, 1, element.membership, corners);
        }
    }

    pub fn dimension(&self) -> Result<usize> {
        self.elements.iter().map(|element| element.figure.dim()).max().filter(|&dim| dim >= 2).ok_or_else(|| {
            Error::input(
                "the file has no triangles, quadrilaterals or tetrahedra. Mesh with gmsh -2 or -3, and give the fluid \
                 a Physical Surface or Physical Volume: once there are physical groups, Gmsh saves nothing else. A \
                 file of facet tags belongs in `mesh.boundaries`",
            )
        })
    }

    pub fn elements_of(&self, dim: usize) -> impl Iterator<Item = &Element> + Clone {
        self.elements.iter().filter(move |element| element.figure.dim() == dim)
    }

    pub fn corners(&self, element: &Element) -> &[u32] {
        &self.connectivity[element.start..][..element.figure.corners()]
    }

    /// Equal for two elements with the same corners.
    pub fn sorted_corners(&self, element: &Element) -> [u32; 4] {
        let mut key = [u32::MAX; 4];
        key[..element.figure.corners()].copy_from_slice(self.corners(element));
        key.sort_unstable();
        key
    }

    /// The corners, and the nodes inside the edges.
    pub fn nodes_of(&self, element: &Element) -> &[u32] {
        let on_edges = element.figure.edges().len() * (usize::from(element.order) - 1);
        &self.connectivity[element.start..][..element.figure.corners() + on_edges]
    }

    /// The nodes inside one of the element's edges.
    pub fn edge_nodes(&self, element: &Element, edge: usize) -> &[u32] {
        let count = usize::from(element.order) - 1;
        &self.connectivity[element.start + element.figure.corners() + edge * count..][..count]
    }

    pub fn groups(&self, element: &Element) -> &[i64] {
        &self.memberships[element.membership as usize]
    }

    /// The groups that have elements of this dimension.
    pub fn groups_of(&self, dim: usize) -> BTreeSet<i64> {
        let mut is_used = vec![false; self.memberships.len()];
        self.elements_of(dim).for_each(|element| is_used[element.membership as usize] = true);
        self.memberships.iter().zip(is_used).filter(|(_, used)| *used).flat_map(|(groups, _)| groups).copied().collect()
    }

    /// The relative error of the coordinates, judged by the most digits that any of them has.
    pub fn relative_rounding(&self) -> f64 {
        let coordinates = self.nodes.iter().flatten();
        // Fewer than six digits are taken to be round numbers, not rounded ones.
        let (mut most, mut text) = (6, String::new());
        for x in coordinates.clone() {
            text.clear();
            let _ = write!(text, "{x:e}");
            most = most.max(text.bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count().min(15));
            if most == 15 {
                break;
            }
        }
        let is_single = coordinates.into_iter().all(|&x| f64::from(x as f32) == x);
        (2.0 * 0.1_f64.powi(most as i32 - 1)).max(if is_single { 2.0 * f64::from(f32::EPSILON) } else { 0.0 })
    }

    pub fn group_name(&self, dim: usize, number: i64) -> GroupName<'_> {
        GroupName { name: self.names.get(&(dim, number)).map(String::as_str), number: Some(number) }
    }
}
