//! Reads XML piece by piece, within limits, and says where it went wrong.

use std::borrow::Cow;
use std::fmt::Display;

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

pub(super) use super::contents::shown;
use super::cursor::damage;
use crate::error::{Error, Result};

/// Mesh files nest about six deep.
const MAX_DEPTH: usize = 32;

const MAX_TAG_BYTES: usize = 4096;

pub(super) enum Piece<'a> {
    Open(Tag<'a>),
    Text(Cow<'a, str>),
    Close,
}

/// The start of an element.
pub(super) struct Tag<'a>(BytesStart<'a>);

impl Tag<'_> {
    /// Without the prefix of a namespace.
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    /// The attributes with these names, in any letter case. `Err` says what is wrong with the tag.
    pub fn attributes<const N: usize>(
        &self,
        names: [&str; N],
    ) -> std::result::Result<[Option<Cow<'_, str>>; N], String> {
        let mut values = [const { None }; N];
        for attribute in self.0.attributes().with_checks(false) {
            let attribute = attribute.map_err(|_| format!("the attributes of <{}> are malformed", self.shown()))?;
            if let Some(slot) = names.iter().position(|name| name.eq_ignore_ascii_case(attribute.key.into_inner())) {
                let value = attribute.normalized_value(XmlVersion::Implicit1_0);
                values[slot] = Some(value.map_err(|_| format!("`{}` has an unknown entity", names[slot]))?);
            }
        }
        Ok(values)
    }

    fn shown(&self) -> String {
        shown(self.name())
    }
}

/// Whether the file is XML whose outermost element has this name.
pub(super) fn has_root(bytes: &[u8], name: &str) -> bool {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(1 << 16)]);
    let mut xml = Xml::new(&start);
    let root = std::iter::from_fn(|| xml.next().ok()?).find(|piece| matches!(piece, Piece::Open(_)));
    start.trim_start().starts_with('<') && matches!(root, Some(Piece::Open(tag)) if tag.name() == name)
}

pub(super) struct Xml<'a> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
    depth: usize,
    /// Where the piece that was read last begins.
    pub mark: usize,
}

impl<'a> Xml<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        Self { text, reader, depth: 0, mark: 0 }
    }

    pub fn error_at(&self, mark: usize, message: impl Into<String>) -> Error {
        let before = &self.text.as_bytes()[..mark.min(self.text.len())];
        Error::input(message).at(format_args!("line {}", before.split(|&byte| byte == b'\n').count()))
    }

    /// An error at the piece that was read last.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.error_at(self.mark, message)
    }

    pub fn damaged(&self, cause: impl Display) -> Error {
        self.error(damage(cause))
    }

    /// `None` at the end of a whole file. No entity is expanded but XML's own, and no other file is opened.
    pub fn next(&mut self) -> Result<Option<Piece<'a>>> {
        loop {
            self.mark = self.reader.buffer_position() as usize;
            let event = self.reader.read_event().map_err(|error| self.damaged(shown(&error.to_string())))?;
            return Ok(Some(match event {
                Event::Start(_) if self.depth == MAX_DEPTH => {
                    return Err(self.damaged(format_args!("elements nest more than {MAX_DEPTH} deep")));
                }
                Event::Start(start) if start.len() > MAX_TAG_BYTES => {
                    return Err(self.damaged(format_args!("a tag is longer than {MAX_TAG_BYTES} bytes")));
                }
                Event::Start(start) => {
                    self.depth += 1;
                    Piece::Open(Tag(start))
                }
                Event::End(_) => {
                    self.depth -= 1;
                    Piece::Close
                }
                Event::Text(text) => Piece::Text(text.into_inner()),
                Event::CData(text) => Piece::Text(text.into_inner()),
                Event::GeneralRef(entity) => {
                    let letter = entity.resolve_char_ref().ok().flatten().map(|letter| letter.to_string().into());
                    Piece::Text(letter.or_else(|| resolve_predefined_entity(&entity).map(Cow::from)).ok_or_else(
                        || self.error(format!("the entity &{}; is not supported; write out its value", shown(&entity))),
                    )?)
                }
                Event::Eof if self.depth > 0 => return Err(self.damaged("the file ends inside an element")),
                Event::Eof => return Ok(None),
                _ => continue,
            }));
        }
    }
}
