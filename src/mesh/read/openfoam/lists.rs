//! The lists and dictionaries in OpenFOAM's files.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::mesh::Point;
use crate::mesh::read::bytes::text_of;
use crate::mesh::read::contents::{checked_coordinate, shown};
use crate::mesh::read::cursor::{Binary, Cursor};
use crate::mesh::read::faces::Faces;

/// A patch or a zone: the first word after each key, and its list of cells or faces.
#[derive(Default)]
pub struct Entry {
    pub name: String,
    pub words: BTreeMap<String, String>,
    pub labels: Vec<u32>,
}

pub struct File<'a> {
    cursor: Cursor<'a>,
    is_compact: bool,
    /// With the width of a label; and that of a real number.
    binary: Option<(Binary, usize)>,
}

impl<'a> File<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self> {
        let mut file = Self { cursor: Cursor::new(bytes), is_compact: false, binary: None };
        file.expect("FoamFile")?;
        let header = file.dictionary()?.words;
        let [format, class, machine] =
            ["format", "class", "arch"].map(|key| header.get(key).map_or("", String::as_str));
        let binary = Binary {
            big_endian: machine.contains("MSB"),
            size_width: if machine.contains("label=64") { 8 } else { 4 },
        };
        file.binary = (format == "binary").then_some((binary, if machine.contains("scalar=32") { 4 } else { 8 }));
        file.is_compact = class == "faceCompactList";
        Ok(file)
    }

    /// The first byte after any comments.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.cursor.skip_space() {
                [b'/', b'/', ..] => drop(self.cursor.rest_of_line()),
                [b'/', b'*', ..] => self.cursor.skip_past("*/")?,
                rest => return Ok(rest.first().copied()),
            }
        }
    }

    fn token(&mut self, what: &str) -> Result<&'a [u8]> {
        self.peek()?;
        self.cursor.token(what)
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        let token = self.token(word)?;
        if token == word.as_bytes() { Ok(()) } else { Err(self.cursor.unexpected(word, token)) }
    }

    fn number<T: std::str::FromStr>(&mut self, what: &str) -> Result<T> {
        self.peek()?;
        self.cursor.parsed(what)
    }

    /// Reads `N(...)`, `(...)` or `N{...}`, with items of so many numbers.
    fn list(&mut self, numbers: usize, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let claimed = if self.peek()? == Some(b'(') { None } else { Some(self.number("the length of a list")?) };
        if claimed == Some(0) && !matches!(self.peek()?, Some(b'(' | b'{')) {
            return Ok(());
        } else if let Some(count) = claimed.filter(|_| matches!(self.peek(), Ok(Some(b'{')))) {
            // Only a cell's own faces have one owner.
            let start = self.cursor.clone();
            for _ in 0..if count <= 1000 { count } else { self.cursor.room_for(count, "items", 1)? as i64 } {
                self.cursor = start.clone();
                self.expect("{").and_then(|()| item(self))?;
            }
            return self.cursor.skip_past("}");
        }
        self.expect("(")?;
        match claimed {
            Some(count) => (0..self.cursor.room_for(count, "items", numbers)?).try_for_each(|_| item(self))?,
            None => {
                while self.peek()? != Some(b')') {
                    item(self)?;
                }
            }
        }
        self.expect(")")
    }

    /// A negative one stands for none.
    pub fn labels(&mut self) -> Result<Vec<u32>> {
        let mut labels = Vec::new();
        self.add_labels(&mut labels).map(|()| labels)
    }

    fn add_labels(&mut self, labels: &mut Vec<u32>) -> Result<()> {
        self.list(1, |file| {
            let label = match file.binary {
                Some((binary, _)) => file.cursor.integer(binary, binary.size_width, "a label")?,
                None => file.number("a label")?,
            };
            labels.push(u32::try_from(label).unwrap_or(u32::MAX));
            Ok(())
        })
    }

    pub fn points(&mut self) -> Result<Vec<Point>> {
        let mut points = Vec::new();
        self.list(3, |file| {
            let (mut point, is_text) = ([0.0; 3], file.binary.is_none());
            is_text.then(|| file.expect("(")).transpose()?;
            for x in &mut point {
                let value = match file.binary {
                    Some((binary, width)) => file.cursor.float(binary, width, "a coordinate")?,
                    None => file.number("a coordinate")?,
                };
                *x = checked_coordinate(value).map_err(|cause| file.cursor.damaged(cause))?;
            }
            points.push(point);
            is_text.then(|| file.expect(")")).transpose().map(drop)
        })?;
        Ok(points)
    }

    pub fn faces(&mut self) -> Result<Faces> {
        let mut faces = Faces::default();
        if !self.is_compact {
            self.list(2, |file| file.add_labels(&mut faces.nodes).map(|()| faces.ends.push(faces.nodes.len())))?;
            return Ok(faces);
        }
        let starts = self.labels()?;
        faces.nodes = self.labels()?;
        if starts.first() != Some(&0) || !starts.is_sorted() || starts.last() != Some(&(faces.nodes.len() as u32)) {
            return Err(self.cursor.damaged("the offsets of the faces do not fit their points"));
        }
        faces.ends = starts[1..].iter().map(|&end| end as usize).collect();
        Ok(faces)
    }

    pub fn entries(&mut self) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        self.list(2, |file| {
            let name = file.word("a name")?;
            file.dictionary().map(|entry| entries.push(Entry { name, ..entry }))
        })?;
        Ok(entries)
    }

    fn word(&mut self, what: &str) -> Result<String> {
        Ok(shown(text_of(self.token(what)?).trim_matches('"')))
    }

    fn dictionary(&mut self) -> Result<Entry> {
        let (mut entry, mut key, mut depth) = (Entry::default(), None, 0);
        self.expect("{")?;
        loop {
            let word = self.word("}")?;
            match (word.as_str(), key.as_deref()) {
                ("}", _) if depth == 0 => return Ok(entry),
                ("{", _) => depth += 1,
                ("}", _) => (depth, key) = (depth - 1, None),
                (";", _) => key = None,
                ("List<bool>", _) if self.binary.is_some() => {
                    let count = self.number("the length of a list")?;
                    if self.peek()? == Some(b'(') {
                        self.expect("(").and_then(|()| self.cursor.take(count, "flags"))?;
                    }
                }
                ("cellLabels" | "faceLabels", None) => {
                    (self.peek()? == Some(b'L')).then(|| self.expect("List<label>")).transpose()?;
                    entry.labels = self.labels()?;
                }
                (_, None) => key = Some(word),
                (_, Some(key)) => drop(entry.words.entry(if depth == 0 { key } else { "" }.into()).or_insert(word)),
            }
        }
    }
}
