//! Gmsh's `.msh` in versions 2.2, 4.0 and 4.1, text or binary: the sections, and what the versions share.

mod element_types;
mod version2;
mod version4;

use rustc_hash::FxHashMap;

use super::contents::{Contents, Element};
use super::cursor::{Binary, Cursor, Integer, MAX_NAME_BYTES};
use super::format::{Format, Source};
use crate::error::Result;
use element_types::ElementType;

pub(super) const FORMAT: Format = Format { name: "Gmsh", recognises, parse };

const RESAVE: &str = "convert the file with gmsh FILE -save -format msh41 -o new.msh";

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Two,
    FourZero,
    FourOne,
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    version: Version,
    contents: Contents,
    /// How many of the first nodes have the tags 1, 2, 3 and so on. Most files have no others, and so need no table.
    nodes_in_order: usize,
    node_of_tag: FxHashMap<i64, u32>,
    /// By its dimension, or in version 2 its physical group, and by its tag.
    membership_of_entity: FxHashMap<(i64, i64), u32>,
}

fn recognises(bytes: &[u8]) -> bool {
    bytes.trim_ascii_start().starts_with(b"$")
}

fn parse(&Source { bytes, .. }: &Source) -> Result<Contents> {
    let mut cursor = Cursor::new(bytes);
    let version = header(&mut cursor)?;
    let mut parser = Parser {
        cursor,
        version,
        contents: Contents::default(),
        nodes_in_order: 0,
        node_of_tag: FxHashMap::default(),
        membership_of_entity: FxHashMap::default(),
    };
    let mut has_elements = false;
    while !parser.cursor.is_at_end() {
        let section = open_section(&mut parser.cursor)?;
        let end = format!("$End{section}");
        match (section, version) {
            ("PhysicalNames", _) => parser.physical_names(),
            ("Nodes", Version::Two) => parser.node_list(false),
            ("ParametricNodes", Version::Two) => parser.node_list(true),
            ("Elements", Version::Two) => parser.element_list(),
            ("Entities", Version::FourZero | Version::FourOne) => parser.entities(false),
            ("PartitionedEntities", Version::FourZero | Version::FourOne) => parser.entities(true),
            ("Nodes", _) => parser.node_blocks(),
            ("Elements", _) => parser.element_blocks(),
            _ => parser.cursor.skip_to(&end),
        }?;
        parser.cursor.expect(&end)?;
        has_elements |= section == "Elements";
    }
    if !has_elements {
        return Err(parser.cursor.error(
            "the file ends with no $Elements section. It is cut short, or was saved before meshing: run gmsh -2 or -3",
        ));
    }
    Ok(parser.contents)
}

/// Reads the line that opens a section, and returns the section's name.
fn open_section<'a>(cursor: &mut Cursor<'a>) -> Result<&'a str> {
    let expected = "a section such as $Nodes";
    let word = cursor.word(expected)?;
    cursor.rest_of_line();
    let name =
        word.strip_prefix(b"$").filter(|name| name.len() <= MAX_NAME_BYTES && name.iter().all(u8::is_ascii_graphic));
    name.and_then(|name| str::from_utf8(name).ok()).ok_or_else(|| cursor.unexpected(expected, word))
}

/// Reads up to the end of `$MeshFormat`, and sets the cursor to the file's encoding.
fn header(cursor: &mut Cursor) -> Result<Version> {
    loop {
        match open_section(cursor)? {
            "MeshFormat" => break,
            "NOD" => return Err(cursor.error(format!("Gmsh's format 1 is not supported; {RESAVE}"))),
            "Nodes" | "Elements" => return Err(cursor.damaged("$MeshFormat is missing")),
            other => {
                let end = format!("$End{other}");
                cursor.skip_to(&end)?;
                cursor.expect(&end)?;
            }
        }
    }
    let version = match cursor.real("the format's version")? {
        2.0..3.0 => Version::Two,
        4.0 => Version::FourZero,
        4.1 => Version::FourOne,
        other => return Err(cursor.error(format!("Gmsh's format {other:?} is not supported; {RESAVE}"))),
    };
    let is_binary = cursor.int("0 for text or 1 for binary")? != 0;
    let data_size = cursor.int("the data size")?;
    if is_binary {
        // Before 4.1 the data size is that of a real number.
        let size_width = match (data_size, version) {
            (8, _) => 8,
            (4, Version::FourOne) => 4,
            _ => return Err(cursor.error(format!("binary data of size {data_size} is not supported; save as text"))),
        };
        cursor.rest_of_line();
        let expected = "a binary 1 that shows the byte order";
        let big_endian = match cursor.take(4, expected)? {
            [1, 0, 0, 0] => false,
            [0, 0, 0, 1] => true,
            other => return Err(cursor.unexpected(expected, other)),
        };
        cursor.binary = Some(Binary { big_endian, size_width });
    }
    cursor.expect("$EndMeshFormat")?;
    Ok(version)
}

/// The group that a physical tag stands for. Its sign is an orientation, and zero is no group.
fn group_of(tag: i64) -> Option<i64> {
    (tag != 0).then(|| tag.saturating_abs())
}

impl<'a> Parser<'a> {
    fn physical_names(&mut self) -> Result<()> {
        for _ in 0..self.cursor.count(Cursor::text_integer, "physical names", 2)? {
            let first = self.cursor.text_integer("a physical group's dimension")?;
            // Format 2.0 gives no dimension.
            let (dims, number) = if self.cursor.rest().trim_ascii_start().starts_with(b"\"") {
                (0..=3, first)
            } else {
                let dim = self.dimension(first)?;
                (dim..=dim, self.cursor.text_integer("a physical group's number")?)
            };
            let name = self.cursor.name()?;
            if !name.trim().is_empty() {
                self.contents.names.extend(dims.map(|dim| ((dim, number.saturating_abs()), name.clone())));
            }
        }
        Ok(())
    }

    /// That of an entity, which starts in this `group`.
    fn membership_in(&mut self, key: (i64, i64), group: Option<i64>) -> u32 {
        *self.membership_of_entity.entry(key).or_insert_with(|| {
            let membership = self.contents.new_membership(group.into_iter().collect());
            self.contents.entities.insert(membership, key.1);
            membership
        })
    }

    fn dimension(&self, value: i64) -> Result<usize> {
        let dim = usize::try_from(value).ok().filter(|&dim| dim <= 3);
        dim.ok_or_else(|| self.cursor.damaged(format_args!("expected a dimension from 0 to 3, but found {value}")))
    }

    fn read_dimension(&mut self) -> Result<usize> {
        let value = self.cursor.int("an entity's dimension")?;
        self.dimension(value)
    }

    fn skip_reals(&mut self, count: usize, what: &str) -> Result<()> {
        (0..count).try_for_each(|_| self.cursor.real(what).map(drop))
    }

    /// Reads the coordinates of the node with this tag.
    fn node(&mut self, tag: i64) -> Result<()> {
        let point = self.cursor.point(3)?;
        let count = self.contents.nodes.len();
        match self.node_with(tag) {
            // Files joined from partitions repeat the nodes that the parts share.
            Some(index) if self.contents.nodes[index as usize] == point => return Ok(()),
            Some(_) => {
                return Err(self.cursor.damaged(format_args!("node {tag} is given twice, at different positions")));
            }
            None if self.nodes_in_order == count && tag == count as i64 + 1 => self.nodes_in_order += 1,
            None => drop(self.node_of_tag.insert(tag, count as u32)),
        }
        self.contents.nodes.push(point);
        Ok(())
    }

    fn node_with(&self, tag: i64) -> Option<u32> {
        let is_in_order = (1..=self.nodes_in_order as i64).contains(&tag);
        if is_in_order { Some(tag as u32 - 1) } else { self.node_of_tag.get(&tag).copied() }
    }

    fn element_type(&mut self) -> Result<ElementType> {
        let number = self.cursor.int("an element type")?;
        ElementType::of(number).map_err(|reason| self.cursor.error(reason))
    }

    /// Reads the nodes of the element with this tag.
    fn element(&mut self, tag: i64, kind: ElementType, membership: u32, read: Integer<'a>) -> Result<()> {
        let start = self.contents.connectivity.len();
        for _ in 0..kind.nodes {
            let node = read(&mut self.cursor, "an element's node")?;
            let Some(index) = self.node_with(node) else {
                return Err(self.cursor.damaged(format_args!("element {tag} uses node {node}, which $Nodes lacks")));
            };
            self.contents.connectivity.push(index);
        }
        self.contents.elements.push(Element::new(tag, (kind.figure, kind.order), start, membership));
        Ok(())
    }
}
