//! Gmsh's `.msh` in versions 2.2, 4.0 and 4.1, text or binary: the sections, and what the versions share.

mod element_types;
mod version2;
mod version4;

use rustc_hash::FxHashMap;

use super::Format;
use super::contents::{Contents, Element};
use super::cursor::{Binary, Cursor, Integer};
use crate::error::Result;
use element_types::ElementType;

pub(super) const FORMAT: Format = Format { name: "Gmsh", recognises, parse };

const RESAVE: &str = "convert the file with gmsh FILE -save -format msh41 -o new.msh";

/// Gmsh itself keeps no longer name of a group or a section.
const MAX_NAME_BYTES: usize = 256;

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
    node_of_tag: FxHashMap<i64, u32>,
    /// By dimension and tag.
    membership_of_entity: FxHashMap<(usize, i64), usize>,
}

fn recognises(bytes: &[u8]) -> bool {
    bytes.trim_ascii_start().starts_with(b"$")
}

fn parse(bytes: &[u8]) -> Result<Contents> {
    let mut cursor = Cursor::new(bytes);
    let version = header(&mut cursor)?;
    let mut parser = Parser {
        cursor,
        version,
        contents: Contents::default(),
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

/// A name in UTF-8 or else Latin-1, without its quotes, and without characters that would command a terminal.
fn decode_name(line: &[u8]) -> String {
    let text = str::from_utf8(line).map_or_else(|_| line.iter().copied().map(char::from).collect(), str::to_owned);
    text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(&text).replace(char::is_control, " ")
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
            let line = self.cursor.rest_of_line();
            if line.len() > MAX_NAME_BYTES + 2 {
                return Err(self.cursor.error(format!("the name is longer than {MAX_NAME_BYTES} bytes; shorten it")));
            }
            let name = decode_name(line);
            if !name.trim().is_empty() {
                self.contents.names.extend(dims.map(|dim| ((dim, number.saturating_abs()), name.clone())));
            }
        }
        Ok(())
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
        let nodes = &mut self.contents.nodes;
        // Files joined from partitions repeat the nodes that the parts share.
        let index = *self.node_of_tag.entry(tag).or_insert_with(|| {
            nodes.push(point);
            nodes.len() as u32 - 1
        });
        if nodes[index as usize] != point {
            return Err(self.cursor.damaged(format_args!("node {tag} is given twice, at different positions")));
        }
        Ok(())
    }

    fn element_type(&mut self) -> Result<ElementType> {
        let number = self.cursor.int("an element type")?;
        ElementType::of(number).map_err(|reason| self.cursor.error(reason))
    }

    /// Reads the nodes of the element with this tag.
    fn element(&mut self, tag: i64, kind: ElementType, membership: usize, read: Integer<'a>) -> Result<()> {
        let start = self.contents.connectivity.len();
        for _ in 0..kind.nodes {
            let node = read(&mut self.cursor, "an element's node")?;
            let Some(&index) = self.node_of_tag.get(&node) else {
                return Err(self.cursor.damaged(format_args!("element {tag} uses node {node}, which $Nodes lacks")));
            };
            self.contents.connectivity.push(index);
        }
        self.contents.elements.push(Element { tag, figure: kind.figure, order: kind.order, start, membership });
        Ok(())
    }
}
