//! FreeFem's `.msh`: three counts, then vertices, cells and boundary facets, each with a label at the end of its line.

use super::contents::{Contents, Element};
use super::cursor::Cursor;
use super::figure::Figure;
use super::format::{Format, Source};
use crate::error::Result;

pub(super) const FORMAT: Format = Format { name: "FreeFem", recognises, parse };

/// The words of each line that has any.
fn lines(bytes: &[u8]) -> impl Iterator<Item = impl Iterator<Item = &[u8]>> {
    let lines = bytes.split(|&byte| byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    lines.map(|line| line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()))
}

fn recognises(bytes: &[u8]) -> bool {
    lines(bytes).next().is_some_and(|words| words.take(4).map(|word| word.iter().all(u8::is_ascii_digit)).eq([true; 3]))
}

fn parse(&Source { bytes, .. }: &Source) -> Result<Contents> {
    // Only the length of a vertex's line tells the dimension.
    let (dim, cell, facet) = match lines(bytes).nth(1).map(Iterator::count) {
        Some(4) => (3, Figure::Tetrahedron, Figure::Triangle),
        _ => (2, Figure::Triangle, Figure::Line),
    };
    let mut cursor = Cursor::new(bytes);
    let vertices = cursor.count(Cursor::int, "vertices", dim + 1)?;
    let cells = cursor.count(Cursor::int, "cells", dim + 2)?;
    let facets = cursor.count(Cursor::int, "boundary facets", dim + 1)?;
    let mut contents = Contents::default();
    for _ in 0..vertices {
        contents.nodes.push(cursor.point(dim)?);
        cursor.int("a vertex's label")?;
    }
    for (figure, count) in [(cell, cells), (facet, facets)] {
        for tag in 1..=count as i64 {
            let start = contents.connectivity.len();
            for _ in 0..figure.corners() {
                let vertex = cursor.int("a vertex number")?;
                if !(1..=vertices as i64).contains(&vertex) {
                    return Err(cursor.damaged(format_args!("vertex {vertex} is not between 1 and {vertices}")));
                }
                contents.connectivity.push(vertex as u32 - 1);
            }
            let membership = contents.membership(Some(cursor.int("a label")?));
            contents.elements.push(Element::new(tag, (figure, 1), start, membership));
        }
    }
    if !cursor.is_at_end() {
        let extra = cursor.word("")?;
        return Err(cursor.unexpected("the end of the file", extra));
    }
    // The format has no closing word, and a label that has lost a digit is still a label.
    cursor.check_line_is_whole()?;
    Ok(contents)
}
