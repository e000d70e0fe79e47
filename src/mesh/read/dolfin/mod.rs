//! DOLFIN XML: a mesh with the tags in its `<domains>`, or tags alone, as a mesh function or a value collection.

mod tags;

use std::borrow::Cow;
use std::str::FromStr;

use super::bytes::text_of;
use super::contents::{Contents, checked_coordinate};
use super::figure::Figure;
use super::format::{Format, Source};
use super::xml::{Piece, Tag, Xml, has_root, shown};
use crate::error::{Error, Result};
use crate::mesh::Point;
use tags::{Entry, Tags};

pub(super) const FORMAT: Format = Format { name: "DOLFIN XML", recognises: |bytes| has_root(bytes, "dolfin"), parse };

fn parse(source: &Source) -> Result<Contents> {
    let text = text_of(source.bytes);
    let mut parser = Parser { xml: Xml::new(&text), contents: Contents::default(), coordinates: 0, tags: Vec::new() };
    while let Some(piece) = parser.xml.next()? {
        if let Piece::Open(tag) = piece {
            parser.open(&tag)?;
        }
    }
    let Parser { mut contents, tags, .. } = parser;
    let mesh = if contents.elements.is_empty() { source.mesh } else { Some(&contents) };
    let mesh = mesh.ok_or_else(|| {
        Error::input("the file has no cells. If it holds facet tags, give it as `mesh.boundaries`, beside the mesh")
    })?;
    let tagged = tags::resolve(&tags, mesh)?;
    contents.absorb(&tagged, |_| true)?;
    Ok(contents)
}

struct Parser<'a> {
    xml: Xml<'a>,
    contents: Contents,
    /// How many each vertex has.
    coordinates: usize,
    tags: Vec<Tags>,
}

impl Parser<'_> {
    fn open(&mut self, tag: &Tag) -> Result<()> {
        match tag.name() {
            "mesh" => self.mesh(tag),
            "vertices" => {
                self.contents.nodes = self.indexed(tag, Self::vertex)?;
                self.contents.elements.clear();
                Ok(())
            }
            "cells" => self.cells(tag),
            "mesh_function" | "meshfunction" | "mesh_value_collection" => self.tags(tag),
            // These are arrays of the user's own, which may look like tags.
            "data" => self.skip(),
            _ => Ok(()),
        }
    }

    fn mesh(&mut self, tag: &Tag) -> Result<()> {
        if self.coordinates > 0 {
            return Err(self.xml.error("the file holds a second mesh; keep one"));
        }
        self.coordinates = self.count(tag, "dim")?;
        if !(2..=3).contains(&self.coordinates) {
            return Err(self.xml.error(format!("the mesh is {}D, and must be 2D or 3D", self.coordinates)));
        }
        Ok(())
    }

    fn vertex(&self, tag: &Tag) -> Result<(usize, Point)> {
        let [index, x, y, z] = self.attributes(tag, ["index", "x", "y", "z"])?;
        let z = if self.coordinates == 2 { 0.0 } else { self.number("z", z)? };
        let point = [self.number("x", x)?, self.number("y", y)?, z];
        point.into_iter().try_for_each(|x| checked_coordinate(x).map(drop)).map_err(|cause| self.xml.damaged(cause))?;
        Ok((self.number("index", index)?, point))
    }

    fn cells(&mut self, tag: &Tag) -> Result<()> {
        let cells = self.indexed(tag, Self::cell)?;
        let membership = self.contents.membership(None);
        self.contents.elements.clear();
        for (index, (figure, corners)) in (0..).zip(cells) {
            self.contents.add(index, figure, 1, membership, &corners[..figure.corners()]);
        }
        Ok(())
    }

    fn cell(&self, tag: &Tag) -> Result<(usize, (Figure, [u32; 4]))> {
        let figure = match tag.name() {
            "triangle" => Figure::Triangle,
            "tetrahedron" => Figure::Tetrahedron,
            other => {
                let other = shown(other);
                return Err(self.xml.error(format!("<{other}> is not supported; mesh with triangles or tetrahedra")));
            }
        };
        let [index, given @ ..] = self.attributes(tag, ["index", "v0", "v1", "v2", "v3"])?;
        let mut corners = [0; 4];
        for (i, (name, value)) in ["v0", "v1", "v2", "v3"].into_iter().zip(given).enumerate().take(figure.corners()) {
            corners[i] = self.number(name, value)?;
            if corners[i] as usize >= self.contents.nodes.len() {
                return Err(self.xml.damaged(format_args!("there is no vertex {}", corners[i])));
            }
        }
        Ok((self.number("index", index)?, (figure, corners)))
    }

    fn tags(&mut self, tag: &Tag) -> Result<()> {
        // A mesh function without a dimension only wraps a value collection.
        let [Some(_), kind] = self.attributes(tag, ["dim", "type"])? else { return Ok(()) };
        let (dim, is_flag) = (self.count(tag, "dim")?, kind.as_deref() == Some("bool"));
        let value = |parser: &Self, text: Option<Cow<str>>| match text.as_deref() {
            Some("true") if is_flag => Ok(1.0),
            Some("false") if is_flag => Ok(0.0),
            _ => parser.number::<f64>("value", text).and_then(|value| match value.fract() {
                0.0 => Ok(value),
                _ => Err(parser.xml.error(format!("a tag must be a whole number, not {value}"))),
            }),
        };
        let tags = if tag.name() == "mesh_value_collection" {
            let entries = self.rows(tag, |parser, row| {
                let [cell, local, text] = parser.attributes(row, ["cell_index", "local_entity", "value"])?;
                let (cell, local) = (parser.number("cell_index", cell)?, parser.number("local_entity", local)?);
                Ok(Entry { cell, local, value: value(parser, text)? })
            })?;
            Tags::Collection { dim, entries }
        } else {
            let values = self.indexed(tag, |parser, row| {
                let [index, text] = parser.attributes(row, ["index", "value"])?;
                Ok((parser.number("index", index)?, value(parser, text)?))
            })?;
            Tags::Function { dim, values }
        };
        self.tags.push(tags);
        Ok(())
    }

    /// Reads the children of an element that announces their number.
    fn rows<T>(&mut self, list: &Tag, read: impl Fn(&Self, &Tag) -> Result<T>) -> Result<Vec<T>> {
        let size = self.count(list, "size")?;
        let mut rows = Vec::new();
        loop {
            match self.xml.next()? {
                Some(Piece::Open(row)) => {
                    rows.push(read(self, &row)?);
                    self.skip()?;
                }
                Some(Piece::Text(_)) => {}
                _ if rows.len() == size => return Ok(rows),
                _ => {
                    let (name, found) = (list.name(), rows.len());
                    return Err(self.xml.damaged(format_args!("<{name}> announces {size} entries, but has {found}")));
                }
            }
        }
    }

    /// Reads children that each have an index, in the order of those.
    fn indexed<T>(&mut self, list: &Tag, read: impl Fn(&Self, &Tag) -> Result<(usize, T)>) -> Result<Vec<T>> {
        let mut rows = self.rows(list, read)?;
        rows.sort_unstable_by_key(|row| row.0);
        if let Some(missing) = (0..rows.len()).find(|&index| rows[index].0 != index) {
            let name = list.name();
            return Err(self.xml.damaged(format_args!("<{name}> must have each index once, but fails at {missing}")));
        }
        Ok(rows.into_iter().map(|row| row.1).collect())
    }

    /// Moves to the end of the element that was just opened.
    fn skip(&mut self) -> Result<()> {
        loop {
            match self.xml.next()? {
                Some(Piece::Open(_)) => self.skip()?,
                Some(Piece::Text(_)) => {}
                _ => return Ok(()),
            }
        }
    }

    fn attributes<'t, const N: usize>(&self, tag: &'t Tag, names: [&str; N]) -> Result<[Option<Cow<'t, str>>; N]> {
        tag.attributes(names).map_err(|cause| self.xml.damaged(cause))
    }

    fn count(&self, tag: &Tag, name: &str) -> Result<usize> {
        let [text] = self.attributes(tag, [name])?;
        self.number(name, text)
    }

    fn number<T: FromStr>(&self, name: &str, text: Option<Cow<str>>) -> Result<T> {
        let text = text.ok_or_else(|| self.xml.damaged(format_args!("`{name}` is missing")))?;
        text.trim().parse().map_err(|_| self.xml.damaged(format_args!("`{name}` cannot be \"{}\"", shown(&text))))
    }
}
