//! SU2's `.su2`: lines `KEY= value`, some of which announce rows of points or elements. Other text is a comment.

use std::collections::{BTreeMap, BTreeSet};

use super::contents::{Contents, Element};
use super::cursor::Cursor;
use super::figure::Figure;
use super::format::{Format, Source};
use crate::error::Result;

pub(super) const FORMAT: Format = Format { name: "SU2", recognises, parse };

/// The keyword of a line that has one.
fn keyword(line: &[u8]) -> Option<&[u8]> {
    let word = line[..line.iter().position(|&byte| byte == b'=')?].trim_ascii();
    (!word.is_empty() && word.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')).then_some(word)
}

fn recognises(bytes: &[u8]) -> bool {
    bytes[..bytes.len().min(1 << 16)].split(|&byte| byte == b'\n').any(|line| keyword(line) == Some(b"NDIME"))
}

/// A zone is a mesh with its own points, and becomes a region.
#[derive(Default)]
struct Zone {
    first_node: usize,
    first_element: usize,
    /// Where its elements begin in the connectivity.
    first_entry: usize,
    has_cells: bool,
    /// How many of the markers that `NMARK` announced are still to come. Gmsh leaves that line out if there are none.
    markers_left: usize,
    /// In an old periodic mesh, the points that take their values from others.
    receivers: BTreeSet<u32>,
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    contents: Contents,
    /// It may be given once for all zones.
    dim: Option<usize>,
    zone: Zone,
    zones_done: usize,
    /// The membership of each marker, by name.
    markers: BTreeMap<String, u32>,
}

fn parse(source: &Source) -> Result<Contents> {
    let mut parser = Parser {
        cursor: Cursor::new(source.bytes),
        contents: Contents::default(),
        dim: None,
        zone: Zone::default(),
        zones_done: 0,
        markers: BTreeMap::new(),
    };
    let (mut zones, mut marker, mut skipping) = (1, None, false);
    while !parser.cursor.is_at_end() {
        let mut line = parser.cursor.line("")?;
        let Some(key) = keyword(line.rest()) else {
            if !skipping && line.real("").is_ok() {
                return Err(line.damaged("there are more rows than announced"));
            }
            continue;
        };
        line.skip_to("=")?;
        line.take(1, "=")?;
        skipping = false;
        match key {
            b"NZONE" => zones = line.int("the number of zones")?,
            b"IZONE" => parser.open_zone()?,
            b"NDIME" => parser.dimension(&mut line)?,
            b"NPOIN" => parser.points(&mut line)?,
            b"NELEM" => {
                let region = parser.contents.membership(Some(parser.zones_done as i64 + 1));
                parser.zone.has_cells = true;
                parser.elements(&mut line, region, 0)?;
                parser.cursor.check_line_is_whole()?;
            }
            b"NMARK" => parser.zone.markers_left = parser.count(&mut line, "markers", 1)?,
            b"MARKER_TAG" => marker = Some(line.name()?),
            b"MARKER_ELEMS" => {
                let name = marker.take().ok_or_else(|| line.damaged("MARKER_TAG= is missing"))?;
                let left = parser.zone.markers_left.checked_sub(1);
                parser.zone.markers_left =
                    left.ok_or_else(|| line.damaged("there are more markers than NMARK= announces"))?;
                if name == "SEND_RECEIVE" {
                    parser.exchanged_points(&mut line)?;
                } else {
                    let membership = parser.marker(name);
                    parser.elements(&mut line, membership, 1)?;
                }
            }
            // Periodic transformations and deformation boxes have rows of their own.
            _ => skipping = true,
        }
    }
    parser.close_zone()?;
    if (parser.zones_done as i64) < zones {
        return Err(parser.cursor.damaged(format_args!("the file has {} of {zones} zones", parser.zones_done)));
    }
    parser.number_markers();
    Ok(parser.contents)
}

impl Parser<'_> {
    fn open_zone(&mut self) -> Result<()> {
        let has_begun = self.zone.has_cells || self.contents.nodes.len() > self.zone.first_node;
        if has_begun { self.close_zone() } else { Ok(()) }
    }

    fn dimension(&mut self, line: &mut Cursor) -> Result<()> {
        self.open_zone()?;
        self.dim = match line.int("the dimension")? {
            dim @ (2 | 3) => Some(dim as usize),
            other => return Err(line.damaged(format_args!("the dimension is {other}, not 2 or 3"))),
        };
        Ok(())
    }

    /// Elements may come before their points, so only now can their nodes be checked.
    fn close_zone(&mut self) -> Result<()> {
        self.drop_halo();
        let Contents { nodes, elements, connectivity, .. } = &mut self.contents;
        let (first_node, first_element, first_entry) = (nodes.len(), elements.len(), connectivity.len());
        let next = Zone { first_node, first_element, first_entry, ..Zone::default() };
        let zone = std::mem::replace(&mut self.zone, next);
        let points = nodes.len() - zone.first_node;
        let sections = [
            (points > 0, "NPOIN="),
            (zone.has_cells, "NELEM="),
            (zone.markers_left == 0, "a marker that NMARK= announces"),
        ];
        if let Some((_, missing)) = sections.iter().find(|(is_present, _)| !is_present) {
            return Err(self.cursor.damaged(format_args!("{missing} is missing")));
        }
        for node in &mut connectivity[zone.first_entry..] {
            if *node as usize >= points {
                let cause = format_args!("an element before this line uses point {node} of {points}, counted from 0");
                return Err(self.cursor.damaged(cause));
            }
            *node += zone.first_node as u32;
        }
        self.zones_done += 1;
        Ok(())
    }

    /// The rows of a marker `SEND_RECEIVE`. They follow a line that is negative if they receive.
    fn exchanged_points(&mut self, line: &mut Cursor) -> Result<()> {
        let count = self.count(line, "points", 2)?;
        let mut direction = self.cursor.line("SEND_TO=")?;
        direction.skip_to("=")?;
        direction.take(1, "=")?;
        let receives = direction.int("the number of a domain")? < 0;
        for _ in 0..count {
            let mut row = self.cursor.line("a point")?;
            let (_, point) = (row.int("an element type")?, row.int("a point's number")?);
            self.zone.receivers.extend(u32::try_from(point).ok().filter(|_| receives));
        }
        Ok(())
    }

    /// An old periodic mesh repeats a layer of cells beyond one side. The points that receive are that layer's own, and
    /// those of the marker on the other side.
    fn drop_halo(&mut self) {
        let (mut halo, contents) = (std::mem::take(&mut self.zone.receivers), &mut self.contents);
        if halo.is_empty() {
            return;
        }
        let mut elements = contents.elements.split_off(self.zone.first_element);
        let points_of = |&marker: &u32| -> Vec<u32> {
            let facets = elements.iter().filter(|element| element.membership == marker);
            facets.flat_map(|facet| contents.corners(facet)).copied().collect()
        };
        let sides =
            self.markers.values().map(points_of).filter(|points| points.iter().all(|point| halo.contains(point)));
        sides.flatten().collect::<Vec<_>>().iter().for_each(|point| _ = halo.remove(point));
        elements.retain(|element| !contents.corners(element).iter().any(|point| halo.contains(point)));
        contents.elements.append(&mut elements);
    }

    fn dim(&self) -> Result<usize> {
        self.dim.ok_or_else(|| self.cursor.damaged("NDIME= must come first"))
    }

    fn count(&self, line: &mut Cursor, items: &str, numbers: usize) -> Result<usize> {
        self.cursor.room_for(line.int(&format!("the number of {items}"))?, items, numbers)
    }

    /// Old files end each row of points or elements with its index, which means nothing.
    fn points(&mut self, line: &mut Cursor) -> Result<()> {
        let dim = self.dim()?;
        for _ in 0..self.count(line, "points", dim)? {
            self.contents.nodes.push(self.cursor.line("a point")?.point(dim)?);
        }
        // A coordinate that has lost a digit is still a coordinate.
        self.cursor.check_line_is_whole()
    }

    /// Reads elements that have `codimension` fewer dimensions than the zone.
    fn elements(&mut self, line: &mut Cursor, membership: u32, codimension: usize) -> Result<()> {
        let dim = self.dim()? - codimension;
        for tag in 0..self.count(line, "elements", 2)? as i64 {
            let mut row = self.cursor.line("an element")?;
            // These are VTK's numbers.
            let figure = match row.int("an element type")? {
                3 => Figure::Line,
                5 => Figure::Triangle,
                9 => Figure::Quadrilateral,
                10 => Figure::Tetrahedron,
                12 => Figure::Hexahedron,
                13 => Figure::Prism,
                14 => Figure::Pyramid,
                other => {
                    return Err(row.error(format!("element type {other} is not supported; save straight elements")));
                }
            };
            if figure.dim() != dim {
                return Err(row.damaged(format_args!("the element is {}D, where it must be {dim}D", figure.dim())));
            }
            let start = self.contents.connectivity.len();
            for _ in 0..figure.corners() {
                let node = row.int("a point's number")?;
                let node = u32::try_from(node).map_err(|_| row.damaged(format_args!("there is no point {node}")))?;
                self.contents.connectivity.push(node);
            }
            self.contents.elements.push(Element::new(tag, (figure, 1), start, membership));
        }
        Ok(())
    }

    fn marker(&mut self, name: String) -> u32 {
        *self.markers.entry(name).or_insert_with(|| self.contents.new_membership(Vec::new()))
    }

    /// A marker that is called by a number keeps it. The others get the free numbers, in the file's order.
    fn number_markers(&mut self) {
        let mut markers: Vec<_> = self.markers.iter().collect();
        markers.sort_unstable_by_key(|&(_, membership)| membership);
        let mut free = (1_i64..).filter(|number| !self.markers.contains_key(&number.to_string()));
        let dim = self.contents.dimension().unwrap_or(2);
        for (name, &membership) in markers {
            let own = name.parse::<i64>().ok().filter(|number| number.to_string() == *name);
            let number = own.or_else(|| free.next()).unwrap_or_default();
            self.contents.memberships[membership as usize] = vec![number];
            if own.is_none() && !name.is_empty() {
                self.contents.names.insert((dim - 1, number), name.clone());
            }
        }
    }
}
