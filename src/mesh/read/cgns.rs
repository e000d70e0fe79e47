//! CGNS in HDF5: a tree of labelled nodes, whose zones are blocks of cells, structured or not.

use std::collections::BTreeMap;
use std::ops::Range;

use hdf5::{Group, H5Type, Result};

use super::bytes::text_of;
use super::contents::Contents;
use super::faces::add_solid;
use super::figure::{END_OF_FACE, Figure, Midsides};
use super::format::{Format, Source};
use super::hdf;
use super::join::Joining;
use crate::mesh::Role;

pub(super) const FORMAT: Format =
    Format { name: "CGNS", recognises, parse: |source| parse(source).map_err(hdf::damaged) };

const MIXED: i64 = 20;
const POLYGONS: i64 = 22;
const POLYHEDRA: i64 = 23;

fn recognises(bytes: &[u8]) -> bool {
    bytes.starts_with(hdf::SIGNATURE)
        && bytes[..bytes.len().min(1 << 16)].windows(15).any(|word| word == b"HDF5 MotherNode")
}

/// The figure and the nodes of a type of straight or quadratic element.
fn kind_of(number: i64) -> Result<(Figure, usize)> {
    let (figure, nodes): (Figure, &[usize]) = match number {
        2 => (Figure::Point, &[1]),
        3 | 4 => (Figure::Line, &[2, 3][number as usize - 3..]),
        5 | 6 => (Figure::Triangle, &[3, 6][number as usize - 5..]),
        7..=9 => (Figure::Quadrilateral, &[4, 8, 9][number as usize - 7..]),
        10 | 11 => (Figure::Tetrahedron, &[4, 10][number as usize - 10..]),
        12 | 13 => (Figure::Pyramid, &[5, 14][number as usize - 12..]),
        14..=16 => (Figure::Prism, &[6, 15, 18][number as usize - 14..]),
        17..=19 => (Figure::Hexahedron, &[8, 20, 27][number as usize - 17..]),
        21 => (Figure::Pyramid, &[13]),
        _ => return Err(format!("element type {number} is not one of order 1 or 2").into()),
    };
    Ok((figure, nodes[0]))
}

#[derive(Clone)]
struct Node(Group);

impl Node {
    fn name(&self) -> String {
        self.0.name().rsplit('/').next().unwrap_or_default().into()
    }

    fn children(&self, label: &str) -> Vec<Node> {
        let groups = self.0.member_names().unwrap_or_default().into_iter().filter_map(|name| self.0.group(&name).ok());
        groups.filter(|group| hdf::text_attribute(group, "label").is_some_and(|own| own == label)).map(Node).collect()
    }

    fn child(&self, name: &str) -> Option<Node> {
        self.0.group(name).ok().map(Node)
    }

    /// Those of a child, or with "." its own.
    fn numbers<T: H5Type>(&self, child: &str) -> Result<Vec<T>> {
        let numbers = self.0.dataset(&format!("{child}/ data")).and_then(|dataset| hdf::numbers(&dataset));
        numbers.map_err(|error| format!("{}/{child}: {error}", self.0.name()).into())
    }

    fn text(&self, child: &str) -> Option<String> {
        let letters = hdf::letters(&self.0.dataset(&format!("{child}/ data")).ok()?).ok()?;
        Some(text_of(&letters).trim_end_matches(['\0', ' ']).into())
    }

    fn fault(&self, cause: impl std::fmt::Display) -> hdf5::Error {
        format!("{}: {cause}", self.0.name()).into()
    }
}

/// A zone that has been added.
struct Zone {
    first_node: u32,
    /// Along each axis, if it is structured.
    counts: Option<[usize; 3]>,
    /// Its places among the elements, and where the first of each section is, by its number.
    elements: Range<usize>,
    sections: BTreeMap<i64, (Range<usize>, String)>,
}

fn parse(source: &Source) -> Result<Contents> {
    let (root, mut contents) = (Node(hdf::open(source.path)?.group("/")?), Contents::default());
    let bases = root.children("CGNSBase_t");
    let base = bases.iter().find(|base| !base.children("Zone_t").is_empty()).ok_or("the file has no zone")?;
    let dim = base
        .numbers::<usize>(".")?
        .first()
        .copied()
        .filter(|dim| (2..=3).contains(dim))
        .ok_or_else(|| base.fault("the cells are not 2D or 3D"))?;
    let (zones, mut joining) = (base.children("Zone_t"), Joining::AcrossBlocks);
    let conditions =
        |zone: &Node| zone.children("ZoneBC_t").iter().flat_map(|all| all.children("BC_t")).collect::<Vec<_>>();
    let families: Vec<_> =
        zones.iter().flat_map(conditions).filter_map(|condition| condition.text("FamilyName")).collect();
    for node in &zones {
        let zone = Zone::add(&mut contents, node, dim)?;
        joining = if zone.counts.is_some() { Joining::All } else { joining };
        for condition in conditions(node) {
            // The pieces of a boundary share a family.
            let family = condition.text("FamilyName");
            let shared = family.clone().filter(|family| families.iter().filter(|other| *other == family).count() > 1);
            let group = contents.group_called(dim - 1, &shared.unwrap_or_else(|| condition.name()));
            let kind = family
                .and_then(|family| base.child(&family)?.children("FamilyBC_t").pop()?.text("."))
                .or(condition.text("."));
            contents
                .roles
                .extend(kind.and_then(|kind| Role::of_name(kind.trim_start_matches("BC"))).map(|role| (group, role)));
            let membership = contents.membership(Some(group));
            zone.tag(&mut contents, &condition, dim, membership)?;
        }
        zone.name_sections(&mut contents, dim);
    }
    contents.join(joining);
    Ok(contents)
}

impl Zone {
    fn add(contents: &mut Contents, node: &Node, dim: usize) -> Result<Self> {
        let (first_node, first) = (contents.nodes.len() as u32, contents.elements.len());
        let grid = node.child("GridCoordinates").ok_or_else(|| node.fault("there are no GridCoordinates"))?;
        let [x, y] = [grid.numbers::<f64>("CoordinateX")?, grid.numbers("CoordinateY")?];
        let z = grid.child("CoordinateZ").map_or_else(|| Ok(vec![0.0; x.len()]), |z| z.numbers("."))?;
        let (sizes, is_structured) =
            (node.numbers::<usize>(".")?, node.text("ZoneType").is_some_and(|kind| kind == "Structured"));
        let counts = [0, 1, 2].map(|axis| {
            if axis < if is_structured { dim } else { 1 } { sizes.get(axis).copied().unwrap_or(0) } else { 1 }
        });
        if [y.len(), z.len(), counts.iter().fold(1, |product: usize, &count| product.saturating_mul(count))]
            != [x.len(); 3]
        {
            return Err(node.fault("the coordinates do not fit the zone's size"));
        }
        contents.set_nodes((0..x.len()).map(|i| [x[i], y[i], z[i]])).map_err(|cause| grid.fault(cause))?;
        let region = contents.group_called(dim, &node.text("FamilyName").unwrap_or_else(|| node.name()));
        let mut zone = Self {
            first_node,
            counts: is_structured.then_some(counts),
            elements: first..first,
            sections: BTreeMap::new(),
        };
        if is_structured {
            let membership = contents.membership(Some(region));
            contents.add_structured(first_node, counts, membership);
        }
        // Polyhedra name their faces, which must be known by then.
        let mut sections = node.children("Elements_t");
        sections.sort_by_cached_key(|section| {
            section.numbers::<i64>(".").is_ok_and(|kind| kind.first() == Some(&POLYHEDRA))
        });
        sections.iter().try_for_each(|section| zone.add_section(contents, section, (dim, region)))?;
        zone.elements.end = contents.elements.len();
        Ok(zone)
    }

    fn node(&self, number: i64) -> u32 {
        u32::try_from(number.saturating_sub(1))
            .ok()
            .and_then(|node| node.checked_add(self.first_node))
            .unwrap_or(END_OF_FACE - 1)
    }

    /// The place of the element with this number.
    fn element(&self, number: i64) -> Option<usize> {
        let (&first, (places, _)) = self.sections.range(..=number).next_back()?;
        places.clone().nth(usize::try_from(number.checked_sub(first)?).ok()?)
    }

    fn add_section(&mut self, contents: &mut Contents, section: &Node, (dim, region): (usize, i64)) -> Result<()> {
        let (kind, range) =
            (section.numbers::<i64>(".")?.first().copied().unwrap_or(0), section.numbers::<i64>("ElementRange")?);
        let &[first, last] = &range[..] else { return Err(section.fault("the range is not two numbers")) };
        let (all, start) = (section.numbers::<i64>("ElementConnectivity")?, contents.elements.len());
        let offsets = section.child("ElementStartOffset").map(|offsets| offsets.numbers::<usize>(".")).transpose()?;
        let (mut rest, mut nodes, short) =
            (&all[..], Vec::new(), || section.fault("the connectivity does not fit the range"));
        let [inside, outside] = [Some(region), None].map(|group| contents.membership(group));
        for (index, tag) in (first..=last).enumerate() {
            let (figure, count) = match (kind, &offsets) {
                (MIXED, _) => kind_of(*rest.split_off_first().ok_or_else(short)?)?,
                (POLYGONS | POLYHEDRA, None) => (Figure::Polygon, *rest.split_off_first().ok_or_else(short)? as usize),
                (POLYGONS | POLYHEDRA, Some(offsets)) => (
                    Figure::Polygon,
                    offsets.get(index..index + 2).map(|ends| ends[1].wrapping_sub(ends[0])).ok_or_else(short)?,
                ),
                _ => kind_of(kind)?,
            };
            let given = rest.split_off(..count).ok_or_else(short)?;
            nodes.clear();
            let added = if kind == POLYHEDRA {
                for face in given {
                    let face = self
                        .element(face.saturating_abs())
                        .ok_or_else(|| section.fault(format!("there is no face {face}")))?;
                    nodes.extend(contents.corners(&contents.elements[face]).iter().chain(&[END_OF_FACE]));
                }
                add_solid(contents, tag, inside, &nodes)
            } else {
                nodes.extend(given.iter().map(|&number| self.node(number)));
                let figure = if figure == Figure::Polygon { Figure::of_face(count) } else { figure };
                contents.add_checked(
                    tag,
                    (figure, Midsides::TopLast),
                    if figure.dim() == dim { inside } else { outside },
                    &nodes,
                )
            };
            added.map_err(|cause| section.fault(cause))?;
        }
        // A list of all faces is no boundary.
        self.sections.insert(
            first,
            (start..contents.elements.len(), if kind == POLYGONS { String::new() } else { section.name() }),
        );
        if rest.is_empty() { Ok(()) } else { Err(short()) }
    }

    /// Puts the facets of a boundary condition into a group.
    fn tag(&self, contents: &mut Contents, condition: &Node, dim: usize, membership: u32) -> Result<()> {
        let keys = ["PointList", "PointRange", "ElementList", "ElementRange"];
        let key = keys
            .into_iter()
            .find(|key| condition.child(key).is_some())
            .ok_or_else(|| condition.fault("it has no points"))?;
        let (given, beyond) = (condition.numbers::<i64>(key)?, || condition.fault("it lies beyond its zone"));
        let location = condition.text("GridLocation").unwrap_or("Vertex".into());
        if let Some(counts) = self.counts {
            return self
                .tag_structured(contents, (counts, dim), (&given, key, &location), membership)
                .ok_or_else(beyond);
        }
        let most = contents.elements.len().max(contents.nodes.len()) as i64;
        let numbers: Vec<i64> = match given[..] {
            [first, last] if key.ends_with("Range") => (first..=last.min(first.saturating_add(most))).collect(),
            _ => given,
        };
        if location == "Vertex" && key.starts_with("Point") {
            let nodes: Vec<u32> = numbers.into_iter().map(|number| self.node(number)).collect();
            contents.add_sides_on(self.elements.clone(), &nodes, membership);
            return Ok(());
        }
        for number in numbers {
            let element = &mut contents.elements[self.element(number).ok_or_else(beyond)?];
            element.membership = if element.figure.dim() < dim { membership } else { element.membership };
        }
        Ok(())
    }

    /// For a range of indices, or a list of them.
    fn tag_structured(
        &self,
        contents: &mut Contents,
        (counts, dim): ([usize; 3], usize),
        (given, key, location): (&[i64], &str, &str),
        membership: u32,
    ) -> Option<()> {
        let index = |point: &[i64], axis: usize| {
            usize::try_from(*point.get(axis).unwrap_or(&1)).ok()?.checked_sub(1).filter(|&i| i < counts[axis])
        };
        let (mut nodes, is_range) = (Vec::new(), key.ends_with("Range"));
        for ends in given.chunks_exact(if is_range { 2 * dim } else { dim }) {
            let span = |axis: usize| {
                let [a, b] = [index(&ends[..dim], axis)?, index(&ends[ends.len() - dim..], axis)?];
                // A face reaches one node further, except across itself.
                let is_across = a == b
                    && (location.starts_with(["I", "J", "K"][axis])
                        || (location.starts_with("Face") && (a == 0 || a + 1 == counts[axis])));
                Some(a.min(b)..(a.max(b) + 1 + usize::from(location != "Vertex" && !is_across)).min(counts[axis]))
            };
            let [i, j, k] = [span(0)?, span(1)?, span(2)?];
            let rows = k.flat_map(|k| j.clone().map(move |j| counts[0] * (j + counts[1] * k)));
            nodes.extend(rows.flat_map(|row| i.clone().map(move |i| self.first_node + (row + i) as u32)));
        }
        contents.add_sides_on(self.elements.clone(), &nodes, membership);
        Some(())
    }

    /// The facets that no condition has go by their section's name.
    fn name_sections(&self, contents: &mut Contents, dim: usize) {
        let none = contents.membership(None);
        for (places, name) in self.sections.values().filter(|(_, name)| !name.is_empty()) {
            for place in places.clone() {
                if contents.elements[place].membership == none && contents.elements[place].figure.dim() + 1 == dim {
                    let group = contents.group_called(dim - 1, name);
                    contents.elements[place].membership = contents.membership(Some(group));
                }
            }
        }
    }
}
