//! What a mesh file holds, in the same form for every format and before any conversion.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::mesh::Point;
use crate::mesh::names::GroupName;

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
    pub membership: usize,
}

#[derive(Default)]
pub(super) struct Contents {
    pub nodes: Vec<Point>,
    pub elements: Vec<Element>,
    /// Indices into `nodes`.
    pub connectivity: Vec<u32>,
    /// Lists of physical group numbers, each shared by many elements.
    pub memberships: Vec<Vec<i64>>,
    /// The names of physical groups, by dimension and number.
    pub names: BTreeMap<(usize, i64), String>,
    pub notes: Vec<String>,
    membership_of_group: BTreeMap<Option<i64>, usize>,
}

impl Contents {
    /// The membership of the elements that are in this one group, or in none.
    pub fn membership(&mut self, group: Option<i64>) -> usize {
        *self.membership_of_group.entry(group).or_insert_with(|| {
            self.memberships.push(group.into_iter().collect());
            self.memberships.len() - 1
        })
    }

    pub fn dimension(&self) -> Result<usize> {
        self.elements.iter().map(|element| element.figure.dim()).max().filter(|&dim| dim >= 2).ok_or_else(|| {
            Error::input(
                "the file has no triangles, quadrilaterals or tetrahedra. Mesh with gmsh -2 or -3, and give the fluid \
                 a Physical Surface or Physical Volume: once there are physical groups, Gmsh saves nothing else",
            )
        })
    }

    pub fn elements_of(&self, dim: usize) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(move |element| element.figure.dim() == dim)
    }

    pub fn corners(&self, element: &Element) -> &[u32] {
        &self.connectivity[element.start..][..element.figure.corners()]
    }

    /// The nodes inside one of the element's edges.
    pub fn edge_nodes(&self, element: &Element, edge: usize) -> &[u32] {
        let count = usize::from(element.order) - 1;
        &self.connectivity[element.start + element.figure.corners() + edge * count..][..count]
    }

    pub fn groups(&self, element: &Element) -> &[i64] {
        &self.memberships[element.membership]
    }

    pub fn group_name(&self, dim: usize, number: i64) -> GroupName<'_> {
        GroupName { name: self.names.get(&(dim, number)).map(String::as_str), number: Some(number) }
    }
}
