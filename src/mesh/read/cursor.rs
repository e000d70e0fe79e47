//! Reads words, lines and numbers from a text or binary file, and says where it went wrong.

use std::fmt::Display;

use super::bytes::text_of;
use super::contents::checked_coordinate;
use crate::error::{Error, Result};
use crate::mesh::Point;

/// Gmsh itself keeps no longer name of a group or a section.
pub(super) const MAX_NAME_BYTES: usize = 256;

/// The message for a fault that no setting of the mesher explains.
pub(super) fn damage(cause: impl Display) -> String {
    format!("{cause}. The file is damaged or cut short; save or copy it again")
}

/// The unsigned number in up to eight bytes.
pub(super) fn bits_of(bytes: &[u8], big_endian: bool) -> u64 {
    let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    if big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}

/// How a binary file stores numbers.
#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub big_endian: bool,
    /// The bytes of a `size_t`: 4 or 8.
    pub size_width: usize,
}

#[derive(Clone)]
pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    next: usize,
    /// Where the item that was read last begins.
    mark: usize,
    /// `None` while numbers are text.
    pub binary: Option<Binary>,
    /// What ends with `bytes`: the file, or a line.
    extent: &'static str,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, next: 0, mark: 0, binary: None, extent: "file" }
    }

    /// An error at the item that was read last.
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(match self.binary {
            Some(_) => format!("byte {}", self.mark),
            None => format!("line {}", self.bytes[..self.mark].split(|&byte| byte == b'\n').count()),
        })
    }

    pub fn damaged(&self, cause: impl Display) -> Error {
        self.error(damage(cause))
    }

    fn ended(&self, expected: &str) -> Error {
        self.damaged(format_args!("expected {expected}, but the {} ends", self.extent))
    }

    pub fn unexpected(&self, expected: &str, found: &[u8]) -> Error {
        self.damaged(format_args!("expected {expected}, but found \"{}\"", found[..found.len().min(40)].escape_ascii()))
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.next..]
    }

    pub fn is_at_end(&self) -> bool {
        self.rest().trim_ascii_start().is_empty()
    }

    pub fn take(&mut self, count: usize, what: &str) -> Result<&'a [u8]> {
        self.mark = self.next;
        let taken = self.rest().get(..count).ok_or_else(|| self.ended(what))?;
        self.next += count;
        Ok(taken)
    }

    pub fn word(&mut self, what: &str) -> Result<&'a [u8]> {
        let rest = self.rest().trim_ascii_start();
        if rest.is_empty() {
            return Err(self.ended(what));
        }
        self.next = self.bytes.len() - rest.len();
        self.take(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()), what)
    }

    /// Moves to the start of the next line, and returns what was left of this one.
    pub fn rest_of_line(&mut self) -> &'a [u8] {
        let line = self.rest().split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        self.next += line.len();
        line.trim_ascii()
    }

    /// Moves past the next line that is not blank, and returns a cursor over that line alone.
    pub fn line(&mut self, what: &str) -> Result<Self> {
        self.word(what)?;
        self.rest_of_line();
        Ok(Self { bytes: &self.bytes[..self.next], next: self.mark, extent: "line", ..*self })
    }

    /// For formats without a closing word, where the last number might have lost digits.
    pub fn check_line_is_whole(&self) -> Result<()> {
        if self.bytes[self.mark..].contains(&b'\n') {
            return Ok(());
        }
        Err(self.error("the last line does not end, so it may be cut short; if it is whole, add a line break"))
    }

    /// The rest of the line, without its quotes, and without characters that would command a terminal.
    pub fn name(&mut self) -> Result<String> {
        let line = self.rest_of_line();
        if line.len() > MAX_NAME_BYTES + 2 {
            return Err(self.error(format!("the name is longer than {MAX_NAME_BYTES} bytes; shorten it")));
        }
        let text = text_of(line);
        Ok(text
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
            .unwrap_or(&text)
            .replace(char::is_control, " "))
    }

    pub fn expect(&mut self, keyword: &str) -> Result<()> {
        let word = self.word(keyword)?;
        if word == keyword.as_bytes() { Ok(()) } else { Err(self.unexpected(keyword, word)) }
    }

    /// Moves to just before the next `keyword`.
    pub fn skip_to(&mut self, keyword: &str) -> Result<()> {
        let found = self.rest().windows(keyword.len()).position(|window| window == keyword.as_bytes());
        self.next += found.ok_or_else(|| self.ended(keyword))?;
        Ok(())
    }

    pub fn skip_past(&mut self, keyword: &str) -> Result<()> {
        self.skip_to(keyword).and_then(|()| self.take(keyword.len(), keyword)).map(drop)
    }

    /// Returns the rest.
    pub fn skip_space(&mut self) -> &'a [u8] {
        self.next = self.bytes.len() - self.rest().trim_ascii_start().len();
        self.rest()
    }

    /// A bracket, a semicolon, a text in quotes, or a word up to any of those.
    pub fn token(&mut self, what: &str) -> Result<&'a [u8]> {
        let (rest, ends) = (self.skip_space(), |byte: &u8| byte.is_ascii_whitespace() || b"(){};\"".contains(byte));
        let length = match rest {
            [b'"', inside @ ..] => {
                (0..inside.len()).find(|&i| inside[i] == b'"' && rest[i] != b'\\').map_or(usize::MAX, |i| i + 2)
            }
            _ => rest.iter().position(ends).unwrap_or(rest.len()).max(1),
        };
        self.take(length, what)
    }

    /// The next `token`.
    pub fn parsed<T: std::str::FromStr>(&mut self, what: &str) -> Result<T> {
        let token = self.token(what)?;
        str::from_utf8(token).ok().and_then(|text| text.parse().ok()).ok_or_else(|| self.unexpected(what, token))
    }

    /// A signed binary integer of so many bytes.
    pub fn integer(&mut self, binary: Binary, width: usize, what: &str) -> Result<i64> {
        Ok((self.bits(binary, width, what)? << (64 - 8 * width)) as i64 >> (64 - 8 * width))
    }

    /// A binary real number of four or eight bytes.
    pub fn float(&mut self, binary: Binary, width: usize, what: &str) -> Result<f64> {
        self.bits(binary, width, what)
            .map(|bits| if width == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) })
    }

    /// An integer that is text even in a binary file.
    pub fn text_integer(&mut self, what: &str) -> Result<i64> {
        let word = self.word(what)?;
        str::from_utf8(word).ok().and_then(|text| text.parse().ok()).ok_or_else(|| self.unexpected(what, word))
    }

    fn bits(&mut self, binary: Binary, width: usize, what: &str) -> Result<u64> {
        Ok(bits_of(self.take(width, what)?, binary.big_endian))
    }

    /// A C `int`.
    pub fn int(&mut self, what: &str) -> Result<i64> {
        match self.binary {
            Some(binary) => self.integer(binary, 4, what),
            None => self.text_integer(what),
        }
    }

    /// A C `size_t`.
    pub fn size(&mut self, what: &str) -> Result<i64> {
        match self.binary {
            Some(binary) => Ok(self.bits(binary, binary.size_width, what)? as i64),
            None => self.text_integer(what),
        }
    }

    pub fn real(&mut self, what: &str) -> Result<f64> {
        if let Some(binary) = self.binary {
            return self.bits(binary, 8, what).map(f64::from_bits);
        }
        let word = self.word(what)?;
        // Fortran writes exponents with a D.
        let parse = |text: &str| text.parse().or_else(|_| text.replace(['D', 'd'], "e").parse()).ok();
        str::from_utf8(word).ok().and_then(parse).ok_or_else(|| self.unexpected(what, word))
    }

    /// A position of which the file gives `dim` coordinates.
    pub fn point(&mut self, dim: usize) -> Result<Point> {
        let mut point = [0.0; 3];
        for x in &mut point[..dim] {
            *x = checked_coordinate(self.real("a coordinate")?).map_err(|cause| self.damaged(cause))?;
        }
        Ok(point)
    }

    /// Reads a number of `items` with `read`, and refuses it unless the file has room for so many of `numbers` numbers.
    pub fn count(&mut self, read: Integer<'a>, items: &str, numbers: usize) -> Result<usize> {
        let claimed = read(self, &format!("the number of {items}"))?;
        self.room_for(claimed, items, numbers)
    }

    /// Refuses a count of items that the rest of the file is too short for.
    pub fn room_for(&self, claimed: i64, items: &str, numbers: usize) -> Result<usize> {
        // A number takes two bytes at least: a digit and a space.
        let room = self.rest().len() / (2 * numbers);
        usize::try_from(claimed).ok().filter(|&count| count <= room).ok_or_else(|| {
            let left = self.rest().len();
            self.damaged(format_args!("the header claims {claimed} {items}, but only {left} bytes follow"))
        })
    }
}

/// One of the ways to read an integer: [`Cursor::int`], [`Cursor::size`] or [`Cursor::text_integer`].
pub(super) type Integer<'a> = fn(&mut Cursor<'a>, &str) -> Result<i64>;
