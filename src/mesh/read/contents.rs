//! What a mesh file holds, in the same form for every format and before any conversion.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use arrayvec::ArrayVec;

use super::figure::{END_OF_FACE, Figure, Midsides};
use crate::error::{Error, Result};
use crate::mesh::names::GroupName;
use crate::mesh::{Point, Role};

/// No coordinate is larger, and no mesh smaller than its inverse, so that products of a few lengths stay in range.
pub(super) const MAX_COORDINATE: f64 = 1e20;

/// `Err` says what is wrong with it.
pub(super) fn checked_coordinate(x: f64) -> std::result::Result<f64, String> {
    if x.abs() <= MAX_COORDINATE { Ok(x) } else { Err(format!("a coordinate is {x:e}")) }
}

/// The group of a FEniCS tag. Zero is a tag like any other, and the largest number of an integer type stands for none.
pub(super) fn group_of_tag(tag: f64) -> Option<i64> {
    (tag != f64::from(i32::MAX) && tag != f64::from(u32::MAX) && tag < i64::MAX as f64).then_some(tag as i64)
}

/// The start of a text from the file, fit for a message.
pub(super) fn shown(text: &str) -> String {
    text.chars().take(200).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

#[derive(Clone, Copy)]
pub(super) struct Element {
    /// Its number in the file, for messages.
    pub tag: i64,
    pub figure: Figure,
    pub order: u8,
    /// How many entries its corners take.
    pub size: u16,
    /// Where its nodes begin in [`Contents::connectivity`]: the corners, then `order - 1` along each edge.
    pub start: usize,
    /// Its entry in [`Contents::memberships`].
    pub membership: u32,
}

/// The most corners of a face.
const MAX_CORNERS: usize = 250;

impl Element {
    /// For a figure with a fixed number of corners.
    pub fn new(tag: i64, (figure, order): (Figure, u8), start: usize, membership: u32) -> Self {
        Self { tag, figure, order, size: figure.corners() as u16, start, membership }
    }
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
    /// What the file says of the groups of facets, by number.
    pub roles: BTreeMap<i64, Role>,
    pub notes: Vec<String>,
    /// The further files that hold its numbers.
    pub data_files: Vec<std::path::PathBuf>,
    /// Whether the format may tag every facet, and so give one tag to all that the user left unmarked.
    pub has_default_tag: bool,
    group_of_name: BTreeMap<(usize, String), i64>,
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
        let size = if figure.corners() == 0 { nodes.len() } else { figure.corners() } as u16;
        self.elements.push(Element { tag, figure, order, size, start: self.connectivity.len(), membership });
        self.connectivity.extend_from_slice(nodes);
    }

    /// Adds an element that a format other than Gmsh's gives, straight or with mid-side nodes. `Err` says what is wrong with it.
    pub fn add_checked(
        &mut self,
        tag: i64,
        (figure, order): (Figure, Midsides),
        membership: u32,
        nodes: &[u32],
    ) -> std::result::Result<(), String> {
        let is_known =
            |&node: &u32| (node as usize) < self.nodes.len() || (figure == Figure::Polyhedron && node == END_OF_FACE);
        let (corners, places) = (figure.corners(), figure.midside_places(order));
        let faces_fit =
            || nodes.split_inclusive(|&node| node == END_OF_FACE).all(|face| (3..=MAX_CORNERS).contains(&face.len()));
        if !nodes.iter().all(is_known) {
            return Err(format!("element {tag} uses a node that is not among the {}", self.nodes.len()));
        } else if corners == 0 && (nodes.is_empty() || nodes.len() > u16::MAX.into() || !faces_fit()) {
            return Err(format!("element {tag} has a face with too few corners, or with more than {MAX_CORNERS}"));
        } else if corners == 0 || nodes.len() == corners {
            self.add(tag, figure, 1, membership, nodes);
        } else if nodes.len() >= corners + places.len() {
            self.add(tag, figure, 2, membership, &nodes[..corners]);
            self.connectivity.extend(places.iter().map(|place| nodes[corners + place]));
        } else {
            return Err(format!("element {tag} has {} nodes, which do not fit its kind", nodes.len()));
        }
        Ok(())
    }

    /// Adds a straight line or polygon.
    pub fn add_face(&mut self, tag: i64, membership: u32, nodes: &[u32]) -> std::result::Result<(), String> {
        self.add_checked(tag, (Figure::of_face(nodes.len()), Midsides::TopFirst), membership, nodes)
    }

    /// The number of the group with this name, in a format that has none of its own.
    pub fn group_called(&mut self, dim: usize, name: &str) -> i64 {
        let next = self.names.range((dim, 0)..(dim + 1, 0)).next_back().map_or(1, |(key, _)| key.1 + 1);
        let number = *self.group_of_name.entry((dim, name.into())).or_insert(next);
        self.names.insert((dim, number), shown(name));
        number
    }

    pub fn set_nodes(&mut self, coordinates: impl Iterator<Item = Point>) -> std::result::Result<(), String> {
        for point in coordinates {
            point.into_iter().try_for_each(|x| checked_coordinate(x).map(drop))?;
            self.nodes.push(point);
        }
        Ok(())
    }

    /// Calls `visit` with the nodes of each side of an element.
    pub fn each_side(&self, element: &Element, mut visit: impl FnMut(&[u32])) {
        let nodes = self.corners(element);
        match element.figure {
            Figure::Polyhedron => nodes[..nodes.len() - 1].split(|&node| node == END_OF_FACE).for_each(visit),
            Figure::Polygon => (0..nodes.len()).for_each(|i| visit(&[nodes[i], nodes[(i + 1) % nodes.len()]])),
            figure => {
                for side in figure.sides() {
                    visit(&side.iter().map(|&corner| nodes[corner]).collect::<ArrayVec<_, 4>>());
                }
            }
        }
    }

    /// Adds the outer sides of the `cells` that have all their corners among these nodes.
    pub fn add_sides_on(&mut self, cells: std::ops::Range<usize>, nodes: &[u32], membership: u32) {
        let (mut is_on, mut sides) = (vec![false; self.nodes.len()], BTreeMap::new());
        nodes.iter().filter_map(|&node| is_on.get_mut(node as usize).map(|is_on| *is_on = true)).count();
        let dim = self.elements[cells.clone()].iter().map(|cell| cell.figure.dim()).max();
        for cell in self.elements[cells].iter().filter(|cell| Some(cell.figure.dim()) == dim) {
            self.each_side(cell, |side| {
                if side.iter().all(|&node| is_on[node as usize]) {
                    let key = BTreeSet::from_iter(side.iter().copied());
                    sides.entry(key).and_modify(|inner| *inner = None).or_insert_with(|| Some(side.to_vec()));
                }
            });
        }
        sides.into_values().flatten().for_each(|side| self.add(0, Figure::of_face(side.len()), 1, membership, &side));
    }

    /// Frees the nodes' positions, and all but the corners of the elements of one dimension.
    pub fn keep_only(&mut self, dim: usize) {
        let (elements, connectivity) = (std::mem::take(&mut self.elements), std::mem::take(&mut self.connectivity));
        self.nodes = Vec::new();
        for element in elements.iter().filter(|element| element.figure.dim() == dim) {
            let corners = &connectivity[element.start..][..element.size.into()];
            self.add(element.tag, element.figure, 1, element.membership, corners);
        }
    }

    pub fn dimension(&self) -> Result<usize> {
        self.elements.iter().map(|element| element.figure.dim()).max().filter(|&dim| dim >= 2).ok_or_else(|| {
            Error::input(
                "the file has no cells of two or three dimensions. Mesh with gmsh -2 or -3, and give the fluid \
                 a Physical Surface or Physical Volume: once there are physical groups, Gmsh saves nothing else. A \
                 file of facet tags belongs in `mesh.boundaries`",
            )
        })
    }

    pub fn elements_of(&self, dim: usize) -> impl Iterator<Item = &Element> + Clone {
        self.elements.iter().filter(move |element| element.figure.dim() == dim)
    }

    /// As its figure lists them.
    pub fn corners(&self, element: &Element) -> &[u32] {
        &self.connectivity[element.start..][..element.size.into()]
    }

    /// Equal for two elements with the same corners. Those of a polygon or a polyhedron are left out.
    pub fn sorted_corners(&self, element: &Element) -> [u32; 8] {
        let mut key = [u32::MAX; 8];
        key.iter_mut().zip(&self.corners(element)[..element.figure.corners()]).for_each(|(slot, &node)| *slot = node);
        key.sort_unstable();
        key
    }

    /// The corners, and the nodes inside the edges.
    pub fn nodes_of(&self, element: &Element) -> &[u32] {
        let on_edges = element.figure.edges().len() * (usize::from(element.order) - 1);
        &self.connectivity[element.start..][..usize::from(element.size) + on_edges]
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
