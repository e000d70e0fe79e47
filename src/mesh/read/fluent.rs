//! Fluent's `.msh` and `.cas`, as text or binary: sections in brackets, with their counts in hexadecimal.

use std::collections::BTreeMap;

use super::bytes::text_of;
use super::contents::{Contents, checked_coordinate, shown};
use super::cursor::{Binary, Cursor, damage};
use super::faces::{Faces, NO_CELL};
use super::format::{Format, Source};
use crate::error::{Error, Result};
use crate::mesh::{Point, Role};

pub(super) const FORMAT: Format = Format { name: "Fluent", recognises, parse };

const LITTLE_ENDIAN: Binary = Binary { big_endian: false, size_width: 4 };

fn recognises(bytes: &[u8]) -> bool {
    bytes
        .trim_ascii_start()
        .strip_prefix(b"(")
        .is_some_and(|rest| rest.trim_ascii_start().first().is_some_and(u8::is_ascii_digit))
}

/// What a section's head says: its zone, the numbers of its first and last item, and two kinds.
struct Head {
    zone: i64,
    first: usize,
    count: usize,
    kinds: [i64; 2],
}

#[derive(Default)]
struct Sections {
    dim: usize,
    /// By the number of their first.
    nodes: BTreeMap<usize, Vec<Point>>,
    faces: Faces,
    /// Each with the end of its faces among those.
    face_zones: Vec<(Head, usize)>,
    cell_zones: Vec<Head>,
    /// The kind and the name of each zone.
    names: BTreeMap<i64, [String; 2]>,
    shadows: BTreeMap<i64, i64>,
}

fn parse(source: &Source) -> Result<Contents> {
    let (mut cursor, mut sections) = (Cursor::new(source.bytes), Sections::default());
    // Some writers pad the end.
    while cursor.skip_space().iter().any(|&byte| byte != 0) {
        open(&mut cursor)?;
        let index: u32 = cursor.parsed("a section's number")?;
        let width = [None, None, Some(4), Some(8)].get(index as usize / 1000).copied().flatten();
        match if width.is_some() { index % 1000 } else { index } {
            2 => sections.dim = cursor.parsed("the dimension")?,
            10 => sections.read_nodes(&mut cursor, width)?,
            12 => sections.cell_zones.push(head(&mut cursor)?),
            13 => sections.read_faces(&mut cursor, width.is_some())?,
            18 => {
                let [_, _, zone, shadow, _] = numbers(&mut cursor)?;
                sections.shadows.extend([(zone, shadow), (shadow, zone)]);
            }
            39 | 45 if width.is_none() => {
                open(&mut cursor)?;
                let zone = cursor.parsed("a zone's number")?;
                let words = [cursor.token("a zone's kind")?, cursor.token("a zone's name")?];
                sections.names.insert(zone, words.map(|word| shown(text_of(word).trim_matches('"'))));
                close(&mut cursor)?;
            }
            58 | 59 => {
                return Err(cursor.error("the mesh has hanging nodes; convert it to polyhedra in Fluent, or with OpenFOAM's fluent3DMeshToFoam"));
            }
            _ => {}
        }
        match width {
            Some(_)
                if !cursor.skip_space().starts_with(b")")
                    || cursor.rest()[1..].trim_ascii_start().starts_with(b"End of") =>
            {
                cursor.skip_past("End of Binary Section").and_then(|()| cursor.skip_past(")"))?
            }
            _ => close(&mut cursor)?,
        }
    }
    sections.into_contents().map_err(|cause| Error::input(damage(cause)))
}

fn open(cursor: &mut Cursor) -> Result<()> {
    let token = cursor.token("(")?;
    if token == b"(" { Ok(()) } else { Err(cursor.unexpected("(", token)) }
}

/// Moves past the bracket that closes the one that is open.
fn close(cursor: &mut Cursor) -> Result<()> {
    let mut depth = 1;
    while depth > 0 {
        match cursor.token(")")? {
            b"(" => depth += 1,
            b")" => depth -= 1,
            // Scheme's way to write one character, in the settings of a case.
            b"#\\" => drop(cursor.take(1, ")")?),
            _ => {}
        }
    }
    Ok(())
}

fn hexadecimal(cursor: &mut Cursor, what: &str) -> Result<i64> {
    let token = cursor.token(what)?;
    str::from_utf8(token)
        .ok()
        .and_then(|text| u32::from_str_radix(text, 16).ok())
        .map(i64::from)
        .ok_or_else(|| cursor.unexpected(what, token))
}

/// Those in a head, and then zeros.
fn numbers(cursor: &mut Cursor) -> Result<[i64; 5]> {
    let mut numbers = [0; 5];
    open(cursor)?;
    for number in &mut numbers {
        *number = if cursor.skip_space().starts_with(b")") {
            0
        } else {
            hexadecimal(cursor, "a number in a section's head")?
        };
    }
    close(cursor).map(|()| numbers)
}

fn head(cursor: &mut Cursor) -> Result<Head> {
    let [zone, first, last, kind, shape] = numbers(cursor)?;
    Ok(Head { zone, first: first as usize, count: (last - first + 1).max(0) as usize, kinds: [kind, shape] })
}

/// Opens the list after a head, if there is one.
fn has_list(cursor: &mut Cursor, head: &Head, items: &str) -> Result<bool> {
    let has_list = head.zone != 0 && cursor.skip_space().starts_with(b"(");
    has_list
        .then(|| open(cursor).and_then(|()| cursor.room_for(head.count as i64, items, 2)))
        .transpose()
        .map(|_| has_list)
}

fn end_list(cursor: &mut Cursor) -> Result<()> {
    let token = cursor.token(")")?;
    if token == b")" { Ok(()) } else { Err(cursor.unexpected("the end of the list", token)) }
}

impl Sections {
    fn read_nodes(&mut self, cursor: &mut Cursor, width: Option<usize>) -> Result<()> {
        let head = head(cursor)?;
        if !has_list(cursor, &head, "nodes")? {
            return Ok(());
        }
        let (dim, mut nodes) =
            (if head.kinds[1] > 0 { head.kinds[1] as usize } else { self.dim }, vec![[0.0; 3]; head.count]);
        if !(2..=3).contains(&dim) {
            return Err(cursor.damaged(format_args!("the dimension is {dim}, not 2 or 3")));
        }
        for x in nodes.iter_mut().flat_map(|node| &mut node[..dim]) {
            let value = match width {
                Some(width) => cursor.float(LITTLE_ENDIAN, width, "a coordinate")?,
                None => cursor.parsed("a coordinate")?,
            };
            *x = checked_coordinate(value).map_err(|cause| cursor.damaged(cause))?;
        }
        self.nodes.insert(head.first, nodes);
        end_list(cursor)
    }

    fn read_faces(&mut self, cursor: &mut Cursor, is_binary: bool) -> Result<()> {
        let head = head(cursor)?;
        if !has_list(cursor, &head, "faces")? {
            return Ok(());
        }
        // All are counted from one, and zero is no cell.
        let next = |cursor: &mut Cursor, what| match is_binary {
            true => cursor.integer(LITTLE_ENDIAN, 4, what).map(|number| number as u32),
            false => hexadecimal(cursor, what).map(|number| number as u32),
        };
        for _ in 0..head.count {
            let corners = if let 2..=4 = head.kinds[1] {
                head.kinds[1] as u32
            } else {
                next(cursor, "the number of a face's nodes")?
            };
            for _ in 0..corners {
                self.faces.nodes.push(next(cursor, "a face's node")?.wrapping_sub(1));
            }
            self.faces.ends.push(self.faces.nodes.len());
            self.faces.cells.push(
                [next(cursor, "a face's cell")?, next(cursor, "a face's cell")?].map(|cell| cell.wrapping_sub(1)),
            );
        }
        self.face_zones.push((head, self.faces.ends.len()));
        end_list(cursor)
    }

    fn into_contents(self) -> std::result::Result<Contents, String> {
        let (mut contents, faces) = (Contents::default(), &self.faces);
        for (first, nodes) in &self.nodes {
            if *first != contents.nodes.len() + 1 {
                return Err(format!(
                    "the nodes from {first} on do not follow the {} before them",
                    contents.nodes.len()
                ));
            }
            contents.nodes.extend(nodes);
        }
        let mut memberships = vec![contents.membership(None); faces.cell_count()?];
        let claimed = self.cell_zones.iter().map(|zone| zone.first + zone.count).max().unwrap_or(0);
        if memberships.is_empty() || claimed > memberships.len() + 1 {
            return Err(format!(
                "the file announces {} cells, and has the faces of {}",
                claimed.saturating_sub(1),
                memberships.len()
            ));
        }
        let dim = if faces.get(0).len() == 2 { 2 } else { 3 };
        let name = |zone: i64| self.names.get(&zone).map(|[_, name]| name.clone());
        for zone in self.cell_zones.iter().filter(|zone| zone.zone != 0 && zone.first > 0) {
            memberships[zone.first - 1..][..zone.count].fill(contents.membership(Some(zone.zone)));
            contents.names.extend(name(zone.zone).map(|name| ((dim, zone.zone), name)));
        }
        faces.add_cells(&mut contents, 1, &memberships)?;
        for (Head { zone, count, kinds, .. }, end) in &self.face_zones {
            let (kind, members) = (self.names.get(zone).map_or("", |[kind, _]| kind), end - count..*end);
            // The faces inside a zone of cells are no section.
            let is_outer = |face: usize| faces.cells[face].contains(&NO_CELL);
            if (kinds[0] == 2 || kind == "interior") && 8 * count > memberships.len() && !members.clone().any(is_outer)
            {
                continue;
            }
            let membership = contents.membership(Some(*zone));
            members.into_iter().try_for_each(|face| contents.add_face(0, membership, faces.get(face)))?;
            contents.names.extend(name(*zone).map(|name| ((dim - 1, *zone), name)));
            let partner = self
                .shadows
                .get(zone)
                .map(|&shadow| Role::Periodic(name(shadow).unwrap_or_else(|| shadow.to_string())));
            contents.roles.extend(partner.or_else(|| role(kind, kinds[0])).map(|role| (*zone, role)));
        }
        Ok(contents)
    }
}

/// From a zone's kind in words, or else as a number.
fn role(kind: &str, number: i64) -> Option<Role> {
    Role::of_name(kind).or(match number {
        3 => Some(Role::Wall),
        4 | 10 | 20 => Some(Role::Inlet),
        5 | 36 => Some(Role::Outlet),
        7 | 37 => Some(Role::Symmetry),
        9 => Some(Role::FarField),
        _ => None,
    })
}
