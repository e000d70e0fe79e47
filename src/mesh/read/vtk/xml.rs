//! The XML formats, whose arrays are text or base64, or follow the tags as raw bytes, packed or not.

use std::collections::BTreeMap;
use std::io::Read;

use base64::Engine;

use super::cells::{POLYGON, POLYHEDRON, POLYLINE, Piece, may_tag};
use crate::error::Result;
use crate::mesh::read::bytes::text_of;
use crate::mesh::read::contents::{Contents, shown};
use crate::mesh::read::cursor::bits_of;
use crate::mesh::read::xml::{Piece as Part, Xml};

type Outcome<T> = std::result::Result<T, String>;

/// Deflate packs by a factor of 1032 at most.
const MAX_PACKING: usize = 1100;

/// How a file stores its arrays.
#[derive(Default)]
struct Storage<'a> {
    is_big_endian: bool,
    /// The bytes of a number in an array's header.
    width: usize,
    compressor: String,
    appended: &'a [u8],
    is_raw: bool,
}

/// The bytes of one array, raw or in base64.
struct Stream<'a> {
    rest: &'a [u8],
    is_raw: bool,
    decoded: Vec<u8>,
}

impl Stream<'_> {
    /// The header and the data may each end in padding.
    fn take(&mut self, count: usize) -> Outcome<Vec<u8>> {
        let short = || "the array is cut short".to_owned();
        if self.is_raw {
            return self.rest.split_off(..count).map(<[u8]>::to_vec).ok_or_else(short);
        }
        let text = self
            .rest
            .split_off(..count.saturating_sub(self.decoded.len()).div_ceil(3).saturating_mul(4))
            .ok_or_else(short)?;
        base64::prelude::BASE64_STANDARD.decode_vec(text, &mut self.decoded).map_err(|_| "the array is not base64")?;
        let later = (count <= self.decoded.len()).then(|| self.decoded.split_off(count)).ok_or_else(short)?;
        Ok(std::mem::replace(&mut self.decoded, later))
    }
}

impl Storage<'_> {
    fn bytes(&self, rest: &[u8], is_raw: bool) -> Outcome<Vec<u8>> {
        let mut stream = Stream { rest, is_raw, decoded: Vec::new() };
        let header = |stream: &mut Stream, count: usize| -> Outcome<Vec<usize>> {
            Ok(stream
                .take(count.saturating_mul(self.width))?
                .chunks(self.width)
                .map(|bytes| bits_of(bytes, self.is_big_endian) as usize)
                .collect())
        };
        if self.compressor.is_empty() {
            return header(&mut stream, 1).and_then(|size| stream.take(size[0]));
        }
        let (sizes, mut bytes) = (header(&mut stream, 3)?, Vec::new());
        for size in header(&mut stream, sizes[0])? {
            let (packed, most) = (stream.take(size)?, sizes[1].min(MAX_PACKING * size));
            match self.compressor.as_str() {
                "vtkZLibDataCompressor" => {
                    flate2::read::ZlibDecoder::new(&packed[..]).take(most as u64 + 1).read_to_end(&mut bytes).ok()
                }
                "vtkLZ4DataCompressor" => lz4_flex::block::decompress(&packed, most)
                    .ok()
                    .and_then(|block| (&block[..]).read_to_end(&mut bytes).ok()),
                other => return Err(format!("`{}` is not supported; save with ZLib", shown(other))),
            }
            .ok_or("the array does not unpack")?;
        }
        Ok(bytes)
    }

    fn numbers(&self, [kind, format, offset]: [&str; 3], text: &str) -> Outcome<Vec<f64>> {
        let bytes = match format {
            "binary" => self.bytes(text.split_ascii_whitespace().collect::<String>().as_bytes(), false)?,
            "appended" => self.bytes(
                offset
                    .trim()
                    .parse()
                    .ok()
                    .and_then(|offset: usize| self.appended.get(offset..))
                    .ok_or("the array lies past the end")?,
                self.is_raw,
            )?,
            _ => {
                return text
                    .split_ascii_whitespace()
                    .map(|word| word.parse().map_err(|_| format!("expected a number, but found \"{}\"", shown(word))))
                    .collect();
            }
        };
        let bits = kind
            .trim_start_matches(char::is_alphabetic)
            .parse::<usize>()
            .ok()
            .filter(|bits| [8, 16, 32, 64].contains(bits));
        let bits = bits.ok_or_else(|| format!("there is no type `{}`", shown(kind)))?;
        let value = |number: u64| match (kind.as_bytes()[0], bits) {
            (b'F', 32) => f32::from_bits(number as u32).into(),
            (b'F', _) => f64::from_bits(number),
            (b'I', _) => ((number << (64 - bits)) as i64 >> (64 - bits)) as f64,
            _ => number as f64,
        };
        Ok(bytes.chunks_exact(bits / 8).map(|bytes| value(bits_of(bytes, self.is_big_endian))).collect())
    }
}

/// Returns the files that this one names, each with the name of its block.
pub fn add(bytes: &[u8], contents: &mut Contents) -> Result<Vec<(String, String)>> {
    // What is appended is no XML.
    let end = bytes.windows(13).position(|word| word == b"<AppendedData").unwrap_or(bytes.len());
    let (opening, appended) =
        bytes[end..].split_at(bytes[end..].iter().position(|&byte| byte == b'_').map_or(0, |at| at + 1));
    let text = text_of(&bytes[..end]) + if end < bytes.len() { "</VTKFile>" } else { "" };
    let mut storage =
        Storage { appended, is_raw: !text_of(opening).contains("base64"), width: 4, ..Storage::default() };
    let (mut xml, mut open, mut files) = (Xml::new(&text), Vec::<String>::new(), Vec::new());
    let (mut piece, mut lists, mut array, mut claimed) = (Piece::default(), BTreeMap::new(), None, [None; 2]);
    while let Some(part) = xml.next()? {
        match part {
            Part::Open(tag) => {
                let keys = [
                    "type",
                    "format",
                    "offset",
                    "Name",
                    "file",
                    "Source",
                    "Extent",
                    "byte_order",
                    "header_type",
                    "compressor",
                    "NumberOfPoints",
                    "NumberOfCells",
                ];
                let values = tag
                    .attributes(keys)
                    .map_err(|cause| xml.damaged(cause))?
                    .map(|value| value.unwrap_or_default().into_owned());
                let [kind, format, offset, name, file, source, extent, order, header, compressor, points, cells] =
                    values;
                let section = open.last().map_or("", String::as_str);
                match tag.name() {
                    "VTKFile" => {
                        (storage.is_big_endian, storage.width, storage.compressor) =
                            (order == "BigEndian", if header == "UInt64" { 8 } else { 4 }, compressor)
                    }
                    "ImageData" | "RectilinearGrid" => {
                        return Err(xml.error("this grid has no list of points; use mesh.box, or save it as .vtu"));
                    }
                    "DataSet" | "Piece" if !(file.is_empty() && source.is_empty()) => {
                        files.push((name, file + &source))
                    }
                    "Piece" => {
                        (piece.counts, claimed) =
                            (counts(&extent), [points, cells].map(|count| count.trim().parse::<usize>().ok()))
                    }
                    "DataArray"
                        if ["Points", "Cells", "Lines", "Polys"].contains(&section)
                            || (section == "CellData" && may_tag(&name, kind.contains("Int"))) =>
                    {
                        array = Some(([kind, format, offset], (section.to_owned(), name), String::new()));
                    }
                    _ => {}
                }
                open.push(tag.name().into());
            }
            Part::Text(text) => array
                .iter_mut()
                .filter(|_| open.last().is_some_and(|tag| tag == "DataArray"))
                .for_each(|(.., all)| *all += &text),
            Part::Close => match (open.pop().unwrap_or_default().as_str(), &array) {
                ("DataArray", Some((form, (section, name), text))) => {
                    let numbers = storage
                        .numbers(form.each_ref().map(String::as_str), text)
                        .map_err(|cause| xml.damaged(cause))?;
                    match section.as_str() {
                        "Points" => piece.coordinates = numbers,
                        "CellData" => piece.arrays.push((name.clone(), numbers)),
                        _ => drop(lists.insert(format!("{section} {name}"), numbers)),
                    }
                    array = None;
                }
                ("Piece", _) => {
                    let whole = with_cells(std::mem::take(&mut piece), std::mem::take(&mut lists));
                    let fits = |piece: &Piece| {
                        claimed
                            .iter()
                            .zip([piece.coordinates.len() / 3, piece.ends.len()])
                            .all(|(claimed, found)| claimed.is_none_or(|claimed| claimed == found))
                    };
                    let whole =
                        whole.filter(fits).ok_or_else(|| xml.damaged("the arrays do not fit the piece's counts"))?;
                    whole.add_to(contents).map_err(|cause| xml.damaged(cause))?;
                }
                _ => {}
            },
        }
    }
    Ok(files)
}

fn counts(extent: &str) -> Option<[usize; 3]> {
    let ends: Vec<i32> = extent.split_whitespace().map(|word| word.parse().ok()).collect::<Option<_>>()?;
    (ends.len() == 6).then(|| [0, 2, 4].map(|axis| ends[axis].abs_diff(ends[axis + 1]) as usize + 1))
}

/// `None` if the lists do not fit each other.
fn with_cells(mut piece: Piece, mut lists: BTreeMap<String, Vec<f64>>) -> Option<Piece> {
    let mut list = |name: &str| lists.remove(name).unwrap_or_default();
    (piece.points, piece.ends, piece.kinds) = (list("Cells connectivity"), list("Cells offsets"), list("Cells types"));
    for (section, kind) in [("Lines", POLYLINE), ("Polys", POLYGON)] {
        piece.ends.extend(list(&format!("{section} offsets")).iter().map(|end| end + piece.points.len() as f64));
        piece.points.extend(list(&format!("{section} connectivity")));
        piece.kinds.resize(piece.ends.len().max(piece.kinds.len()), kind);
    }
    if !piece.kinds.contains(&POLYHEDRON) {
        return Some(piece);
    }
    // Polyhedra have a stream of faces, or from VTK 9.4 on a list of the faces that they share.
    let (streams, stream_ends) = (list("Cells faces"), list("Cells faceoffsets"));
    let [face_points, face_ends, faces, cell_ends] =
        ["face_connectivity", "face_offsets", "polyhedron_to_faces", "polyhedron_offsets"]
            .map(|name| list(&format!("Cells {name}")));
    let (mut points, mut ends, mut start) = (Vec::new(), Vec::new(), 0);
    for (cell, &kind) in piece.kinds.iter().enumerate() {
        if kind != POLYHEDRON {
            points.extend(part(&piece.points, &piece.ends, cell)?);
        } else if let Some(&end) = stream_ends.get(cell) {
            points.extend(streams.get(std::mem::replace(&mut start, end as usize)..end as usize)?);
        } else {
            points.push(0.0);
            for &face in part(&faces, &cell_ends, cell)? {
                let face = part(&face_points, &face_ends, face as usize).filter(|face| face.len() < 1000)?;
                points.extend([face.len() as f64].iter().chain(face));
            }
        }
        ends.push(points.len() as f64);
    }
    Some(Piece { points, ends, ..piece })
}

fn part<'a>(all: &'a [f64], ends: &[f64], index: usize) -> Option<&'a [f64]> {
    let end = *ends.get(index)? as usize;
    all.get(index.checked_sub(1).map_or(0, |before| ends[before] as usize)..end)
}
