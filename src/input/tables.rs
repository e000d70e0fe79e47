//! The tables `[tables.NAME]`: functions that are read from files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::document::text;
use super::entry::Entry;
use super::table_text::{self, Column};
use crate::error::{Error, Result};
use crate::formula::{Table, check_table_name};

/// Of all tables of a case together.
const MAX_BYTES: u64 = 128 << 20;
/// A periodic table whose ends differ by more than this share of its values' range lacks its closing row.
const NOTABLE_JUMP: f64 = 1e-3;

/// A table's file as it was read, for the output folder to keep.
#[derive(Clone, Debug)]
pub(crate) struct TableFile {
    pub name: String,
    pub source: PathBuf,
    pub bytes: Arc<[u8]>,
}

impl TableFile {
    /// Of its copy: the table's name, with the file's ending.
    pub fn file_name(&self) -> String {
        let ending = self.source.extension().and_then(|ending| ending.to_str());
        let ending = ending.filter(|ending| ending.chars().all(|c| c.is_ascii_alphanumeric()));
        format!("{}.{}", self.name, ending.unwrap_or("txt"))
    }
}

/// Makes the tables known to all formulas.
pub fn define(tables: &Entry) -> Result<Vec<TableFile>> {
    let (mut files, mut room) = (Vec::new(), MAX_BYTES);
    for entry in tables.members() {
        let name = entry.name();
        check_table_name(name).map_err(|error| entry.error(error))?;
        let file = entry.require("file", "a text file with an argument and a value in each line")?;
        let path = file.path()?;
        let in_file = |error: Error| file.error(error.at(path.display()));
        let bytes = text::read_bytes(&path, "table", room).map_err(in_file)?;
        room = room.checked_sub(bytes.len() as u64).ok_or_else(|| {
            file.error(format!("the tables pass the limit of {} MiB; thin them out", MAX_BYTES >> 20))
        })?;
        let columns = entry.get("columns").map(|columns| read_columns(&columns)).transpose()?;
        let text = text::decode(&bytes, "table").map_err(in_file)?;
        let rows = table_text::read(&text, columns.as_ref()).map_err(in_file)?;
        if columns.is_none() && rows.width > 2 {
            entry.note(format!("takes the first two of {} columns; `columns` chooses others", rows.width));
        }
        let table = interpolate(&entry, &path, &rows)?;
        tables.reader.constants.borrow_mut().tables.insert(name.into(), Arc::new(table));
        files.push(TableFile { name: name.into(), source: path, bytes: bytes.into() });
    }
    Ok(files)
}

fn read_columns(entry: &Entry) -> Result<[Column; 2]> {
    let column = |element: Entry| match element.text()? {
        text if text.parse::<i64>().is_ok() => element.whole(1..=10_000).map(Column::Number),
        heading => Ok(Column::Heading(heading)),
    };
    let columns: Vec<Column> = entry.elements().map(column).collect::<Result<_>>()?;
    columns
        .try_into()
        .map_err(|_| entry.error("must be two headings, or two numbers from 1: the argument's column, and the value's"))
}

fn interpolate(entry: &Entry, path: &Path, rows: &table_text::Rows) -> Result<Table> {
    let is_periodic = entry.get_or("periodic", entry.get("period").is_some()).flag()?;
    let mut numbers = rows.numbers.clone();
    match entry.get("period") {
        Some(period) if !is_periodic => {
            period.ruled_out_by(&entry.table("periodic"), "applies only to a periodic table")?
        }
        _ if is_periodic => numbers.extend(closing_row(entry, &rows.numbers)?),
        _ => {}
    }
    let ends = rows.lines.map(|line| format!("line {line} of {}", path.display()));
    let table = Table::linear(entry.name(), ends, &numbers, is_periodic);
    Ok(match entry.get_or("interpolation", "linear").choice(&["linear", "cubic", "monotone"], |name| name)? {
        "cubic" => table.cubic(),
        "monotone" => table.monotone(),
        _ => table,
    })
}

/// The row that a periodic table lacks.
fn closing_row(entry: &Entry, rows: &[[f64; 2]]) -> Result<Option<[f64; 2]>> {
    let ([start, first], [end, last], values) = (rows[0], rows[rows.len() - 1], rows.iter().map(|row| row[1]));
    let Some(given) = entry.get_or_leave("period", end - start) else {
        let range = values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min);
        if (last - first).abs() <= NOTABLE_JUMP * range {
            return Ok(None);
        }
        return Err(entry.error(format!(
            "is periodic, but starts with the value {first} and ends with {last}, so its period is unknown; give `period`, or \
             end it with a row that has the first one's value"
        )));
    };
    match given.positive()? / (end - start) - 1.0 {
        gap if gap > 1e-9 => Ok(Some([start + given.positive()?, first])),
        gap if gap > -1e-9 => Ok(None),
        _ => {
            Err(given
                .error(format!("is shorter than the table, which runs from {start} to {end}; drop the later rows")))
        }
    }
}
