//! The legacy format: keywords with counts, each before its numbers, as text or in big-endian binary.

use super::cells::{POLYGON, POLYLINE, Piece, may_tag};
use crate::error::Result;
use crate::mesh::read::bytes::text_of;
use crate::mesh::read::contents::Contents;
use crate::mesh::read::cursor::{Binary, Cursor};

const BIG_ENDIAN: Binary = Binary { big_endian: true, size_width: 4 };

struct Parser<'a> {
    cursor: Cursor<'a>,
    is_binary: bool,
}

impl Parser<'_> {
    fn word(&mut self) -> Result<String> {
        Ok(text_of(self.cursor.word("a keyword")?).into())
    }

    fn count(&mut self) -> Result<usize> {
        self.cursor.parsed("a count")
    }

    /// So many of this type, from the next line on.
    fn numbers(&mut self, count: usize, kind: &str) -> Result<Vec<f64>> {
        let kind = kind.to_lowercase();
        let width = match kind.trim_start_matches("unsigned_").trim_start_matches("vtktype").trim_start_matches('u') {
            "char" | "int8" => 1,
            "short" | "int16" => 2,
            "int" | "int32" | "float" | "vtkidtype" => 4,
            "long" | "int64" | "double" => 8,
            _ => {
                return Err(self.cursor.error(format!(
                    "arrays of the type `{}` are not supported; save the mesh as .vtu",
                    kind.escape_default()
                )));
            }
        };
        self.cursor.rest_of_line();
        self.cursor.room_for(i64::try_from(count / 2).unwrap_or(-1), "pairs of numbers", 1)?;
        let next = |_| match (self.is_binary, is_real(&kind)) {
            (false, _) => self.cursor.real("a number"),
            (true, true) => self.cursor.float(BIG_ENDIAN, width, "a number"),
            (true, false) => self.cursor.integer(BIG_ENDIAN, width, "a number").map(|number| number as f64),
        };
        (0..count).map(next).collect()
    }

    fn typed(&mut self, count: usize) -> Result<Vec<f64>> {
        self.word().and_then(|kind| self.numbers(count, &kind))
    }

    /// Returns how many it has added. From version 5 on they have offsets, and before that each has its length.
    fn cells(&mut self, piece: &mut Piece) -> Result<usize> {
        let (count, size, before) = (self.count()?, self.count()?, piece.ends.len());
        if self.cursor.rest().trim_ascii_start().starts_with(b"OFFSETS") {
            let offsets = self.word().and_then(|_| self.typed(count))?;
            piece.ends.extend(offsets.iter().skip(1).map(|offset| offset + piece.points.len() as f64));
            piece.points.extend(self.cursor.expect("CONNECTIVITY").and_then(|()| self.typed(size))?);
            return Ok(piece.ends.len() - before);
        }
        let mut rest = &self.numbers(size, "int")?[..];
        for _ in 0..count {
            let points = rest.split_off_first().and_then(|&length| rest.split_off(..length as usize));
            piece.points.extend(points.ok_or_else(|| self.cursor.damaged("the cells lack points"))?);
            piece.ends.push(piece.points.len() as f64);
        }
        Ok(count)
    }
}

fn is_real(kind: &str) -> bool {
    kind == "float" || kind == "double"
}

pub fn add(bytes: &[u8], contents: &mut Contents) -> Result<()> {
    let (mut parser, mut piece) = (Parser { cursor: Cursor::new(bytes), is_binary: false }, Piece::default());
    (0..2).for_each(|_| _ = parser.cursor.rest_of_line());
    parser.is_binary = parser.word()?.eq_ignore_ascii_case("binary");
    // The tuples of each array, whether those are of cells, and the arrays of a field that are still to come.
    let (mut tuples, mut of_cells, mut left) = (0, false, 0);
    while !parser.cursor.is_at_end() {
        let word = parser.word()?;
        let (name, kind, count) = match word.to_uppercase().as_str() {
            "METADATA" => {
                parser.cursor.rest_of_line();
                while !parser.cursor.rest_of_line().is_empty() {}
                continue;
            }
            _ if left > 0 => {
                let count = parser.count()?.saturating_mul(parser.count()?);
                left -= 1;
                (word, parser.word()?, count)
            }
            "SCALARS" => {
                let (name, kind, components) =
                    (parser.word()?, parser.word()?, text_of(parser.cursor.rest_of_line()).parse().unwrap_or(1));
                parser.cursor.expect("LOOKUP_TABLE")?;
                (name, kind, usize::saturating_mul(tuples, components))
            }
            "TEXTURE_COORDINATES" => {
                let components = parser.word().and_then(|_| parser.count())?;
                ("global".into(), parser.word()?, usize::saturating_mul(tuples, components))
            }
            key @ ("VECTORS" | "NORMALS" | "TENSORS" | "GLOBAL_IDS" | "PEDIGREE_IDS") => {
                let components = if key.ends_with("IDS") {
                    1
                } else if key == "TENSORS" {
                    9
                } else {
                    3
                };
                (parser.word().map(|_| "global".into())?, parser.word()?, tuples.saturating_mul(components))
            }
            key => {
                match key {
                    "DATASET" => drop(parser.word()?),
                    "DIMENSIONS" => piece.counts = Some([parser.count()?, parser.count()?, parser.count()?]),
                    "POINTS" => {
                        piece.coordinates = parser.count().and_then(|count| parser.typed(count.saturating_mul(3)))?
                    }
                    "CELLS" => drop(parser.cells(&mut piece)?),
                    "CELL_TYPES" => piece.kinds = parser.count().and_then(|count| parser.numbers(count, "int"))?,
                    "VERTICES" | "LINES" | "POLYGONS" => {
                        let count = parser.cells(&mut piece)?;
                        piece.kinds.extend(vec![
                            if key == "LINES" {
                                POLYLINE
                            } else {
                                POLYGON * f64::from(key == "POLYGONS")
                            };
                            count
                        ]);
                    }
                    "CELL_DATA" | "POINT_DATA" => (tuples, of_cells) = (parser.count()?, key == "CELL_DATA"),
                    "FIELD" => left = parser.word().and_then(|_| parser.count())?,
                    _ => return Err(parser.cursor.unexpected("a keyword of a grid with points", word.as_bytes())),
                }
                continue;
            }
        };
        let values = parser.numbers(count, &kind)?;
        piece.arrays.extend((of_cells && may_tag(&name, !is_real(&kind))).then_some((name, values)));
    }
    (!parser.is_binary).then(|| parser.cursor.check_line_is_whole()).transpose()?;
    if left > 0 {
        return Err(parser.cursor.damaged("an array of the field is missing"));
    }
    piece.add_to(contents).map_err(|cause| parser.cursor.damaged(cause))
}
