//! The variables of a netCDF file: a classic one in any of its three versions, or one in HDF5.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::mesh::read::bytes::text_of;
use crate::mesh::read::cursor::{Binary, Cursor};
use crate::mesh::read::format::Source;
use crate::mesh::read::hdf;

const BIG_ENDIAN: Binary = Binary { big_endian: true, size_width: 4 };
/// By the number of a type.
const WIDTHS: [usize; 12] = [0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8];

pub enum File<'a> {
    Classic(&'a [u8], BTreeMap<String, Variable>),
    Hdf5(hdf5::File),
}

pub struct Variable {
    shape: Vec<usize>,
    texts: BTreeMap<String, String>,
    kind: usize,
    start: usize,
}

/// Its numbers by rows, and the length of a row.
pub type Array = (Vec<f64>, usize);

struct Header<'a> {
    cursor: Cursor<'a>,
    /// The bytes of a count.
    width: usize,
}

impl<'a> Header<'a> {
    fn count(&mut self, items: &str) -> Result<usize> {
        let claimed = self.cursor.integer(BIG_ENDIAN, self.width, items)?;
        self.cursor
            .room_for(claimed / 2, items, 1)
            .and_then(|_| usize::try_from(claimed).map_err(|_| self.cursor.damaged("a count is negative")))
    }

    fn kind(&mut self) -> Result<usize> {
        let kind = self.cursor.integer(BIG_ENDIAN, 4, "a type")? as usize;
        if (1..WIDTHS.len()).contains(&kind) { Ok(kind) } else { Err(self.cursor.damaged("there is no such type")) }
    }

    /// Items of this width, which are padded to four bytes.
    fn text(&mut self, width: usize) -> Result<String> {
        let length = width * self.count("letters")?;
        Ok(text_of(&self.cursor.take(length.next_multiple_of(4), "a name")?[..length]).trim_end_matches('\0').into())
    }

    fn list<T>(&mut self, items: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<(String, T)>> {
        self.cursor.take(4, items)?;
        (0..self.count(items)?).map(|_| Ok((self.text(1)?, item(self)?))).collect()
    }

    fn attributes(&mut self) -> Result<BTreeMap<String, String>> {
        self.list("attributes", |header| header.kind().and_then(|kind| header.text(WIDTHS[kind])))
            .map(BTreeMap::from_iter)
    }
}

impl<'a> File<'a> {
    pub fn open(source: &Source<'a>) -> Result<Self> {
        let [b'C', b'D', b'F', version, ..] = *source.bytes else {
            return hdf::open(source.path).map(Self::Hdf5).map_err(hdf::damaged);
        };
        let mut header = Header { cursor: Cursor::new(source.bytes), width: if version == 5 { 8 } else { 4 } };
        header.cursor.binary = Some(BIG_ENDIAN);
        header.cursor.take(4 + header.width, "the number of records")?;
        let lengths =
            header.list("dimensions", |header| header.cursor.integer(BIG_ENDIAN, header.width, "a length"))?;
        header.attributes()?;
        let variables = header.list("variables", |header| {
            let length = |header: &mut Header| {
                let index = header.cursor.integer(BIG_ENDIAN, header.width, "a dimension")? as usize;
                lengths
                    .get(index)
                    .map(|&(_, length)| length as usize)
                    .ok_or_else(|| header.cursor.damaged("there is no such dimension"))
            };
            let shape = (0..header.count("dimensions")?).map(|_| length(header)).collect::<Result<_>>()?;
            let (texts, kind) = (header.attributes()?, header.kind()?);
            header.cursor.take(header.width, "a size")?;
            Ok(Variable {
                shape,
                texts,
                kind,
                start: header.cursor.integer(BIG_ENDIAN, if version == 1 { 4 } else { 8 }, "an offset")? as usize,
            })
        })?;
        Ok(Self::Classic(source.bytes, variables.into_iter().collect()))
    }

    /// `None` if there is no such variable. Characters come as numbers too.
    pub fn array(&self, name: &str) -> Result<Option<Array>> {
        let read = match self {
            Self::Classic(bytes, variables) => variables.get(name).map(|variable| variable.read(bytes)),
            Self::Hdf5(file) => file.dataset(name).ok().map(|dataset| {
                let letters = |_| hdf::letters(&dataset).map(|letters| letters.into_iter().map(f64::from).collect());
                let numbers = hdf::numbers(&dataset).or_else(letters).map_err(hdf::damaged)?;
                Ok((numbers, dataset.shape().last().copied().unwrap_or(1)))
            }),
        };
        read.transpose()
            .map(|array| array.map(|(numbers, width)| (numbers, width.max(1))))
            .map_err(|error| error.at(name))
    }

    pub fn attribute(&self, variable: &str, name: &str) -> Option<String> {
        match self {
            Self::Classic(_, variables) => variables.get(variable)?.texts.get(name).cloned(),
            Self::Hdf5(file) => hdf::text_attribute(&*file.dataset(variable).ok()?, name),
        }
    }
}

impl Variable {
    fn read(&self, bytes: &[u8]) -> Result<Array> {
        let (mut cursor, width) = (Cursor::new(bytes), WIDTHS[self.kind]);
        let count = self.shape.iter().fold(1_usize, |product, &length| product.saturating_mul(length));
        cursor.binary = Some(BIG_ENDIAN);
        cursor.take(self.start, "its numbers")?;
        cursor.clone().take(count.saturating_mul(width), &format!("{count} numbers"))?;
        let next = |_| match self.kind {
            5 | 6 => cursor.float(BIG_ENDIAN, width, ""),
            _ => cursor.integer(BIG_ENDIAN, width, "").map(|number| number as f64),
        };
        Ok(((0..count).map(next).collect::<Result<_>>()?, self.shape.last().copied().unwrap_or(1)))
    }
}
