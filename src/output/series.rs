//! `series.csv`: one row of numbers for each step.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::Write as _;
use std::path::{Path, PathBuf};

use super::files::{failure, write_text};
use super::spreadsheet::{as_text, as_typed};
use crate::error::Result;

/// A column's last value, and its least and greatest with their times.
#[derive(Clone, Copy, Debug)]
pub struct Extremes {
    pub last: f64,
    pub min: (f64, f64),
    pub max: (f64, f64),
}

pub struct Series {
    path: PathBuf,
    file: File,
    length: u64,
    line: String,
    /// For each column of the file, its place in a row that is appended, if the case still has it.
    sources: Vec<Option<usize>>,
    /// By the places in such a row. `None` until the column has a value.
    pub extremes: Vec<Option<Extremes>>,
}

/// The columns of an earlier file, and its whole rows, each as text and as numbers.
fn parse(text: &str) -> (Vec<String>, impl Iterator<Item = (&str, Vec<f64>)>) {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let names = reader.headers().map(|names| names.iter().map(|name| as_typed(name).into()).collect());
    let names: Vec<String> = names.unwrap_or_default();
    let width = names.len();
    let lines = text.split_inclusive('\n').skip(1).filter(|line| line.ends_with('\n')).map(str::trim_end);
    let rows = lines.map(|line| (line, line.split(',').map_while(|field| field.parse().ok()).collect::<Vec<_>>()));
    (names, rows.filter(move |(_, row)| row.len() == width))
}

fn read(path: &Path) -> Result<String> {
    let bytes = path.exists().then(|| fs::read(path)).transpose().map_err(|error| failure("read", path, &error))?;
    Ok(String::from_utf8_lossy(&bytes.unwrap_or_default()).into_owned())
}

/// The last step that the file has a row for, or zero.
pub(super) fn last_step(path: &Path) -> Result<u64> {
    Ok(parse(&read(path)?).1.last().map_or(0, |(_, row)| row[0] as u64))
}

impl Series {
    /// Keeps the rows up to `steps` of an earlier file, and drops the rest. The first two columns are the step and the time.
    /// Columns that are new follow the file's own, and a step that has no value in a column has `nan` there.
    pub fn open(path: &Path, columns: &[String], steps: u64) -> Result<Self> {
        let earlier = if steps > 0 { read(path)? } else { String::new() };
        let (mut names, rows) = parse(&earlier);
        if !names.starts_with(&columns[..2]) {
            names.clear();
        }
        let added: Vec<String> = columns.iter().filter(|name| !names.contains(name)).cloned().collect();
        let padding = ",nan".repeat(added.len());
        names.extend(added);
        let sources: Vec<_> = names.iter().map(|name| columns.iter().position(|column| column == name)).collect();
        let (mut text, mut extremes) = (header(&names), vec![None; columns.len()]);
        for (line, row) in rows.filter(|(_, row)| row[0] <= steps as f64) {
            let _ = writeln!(text, "{line}{padding}");
            let values = sources.iter().zip(&row).filter_map(|(&source, &value)| Some((source?, value)));
            values.for_each(|(source, value)| record(&mut extremes[source], value, row[1]));
        }
        write_text(path, &text)?;
        let file = File::options().append(true).open(path).map_err(|error| failure("write", path, &error))?;
        Ok(Self { path: path.to_owned(), file, length: text.len() as u64, line: String::new(), sources, extremes })
    }

    /// Writes a row in one piece, with the fewest digits that give each number back exactly.
    pub fn append(&mut self, row: &[f64]) -> Result<()> {
        self.line.clear();
        for source in &self.sources {
            let _ = match source.map(|source| row[source]) {
                None => write!(self.line, "nan,"),
                Some(value) if value == 0.0 || (1e-4..1e15).contains(&value.abs()) => write!(self.line, "{value},"),
                Some(value) => write!(self.line, "{value:e},"),
            };
        }
        self.line.pop();
        self.line.push('\n');
        if let Err(error) = self.file.write_all(self.line.as_bytes()) {
            let _ = self.file.set_len(self.length);
            return Err(failure("write", &self.path, &error));
        }
        self.length += self.line.len() as u64;
        self.extremes.iter_mut().zip(row).for_each(|(extremes, &value)| record(extremes, value, row[1]));
        Ok(())
    }

    pub fn flush(&self) -> Result<()> {
        self.file.sync_all().map_err(|error| failure("write", &self.path, &error))
    }
}

fn header(columns: &[String]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(columns.iter().map(|name| as_text(name))).expect("writing to memory does not fail");
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

fn record(extremes: &mut Option<Extremes>, value: f64, time: f64) {
    if value.is_nan() {
        return;
    }
    let column = extremes.get_or_insert(Extremes { last: value, min: (value, time), max: (value, time) });
    column.last = value;
    if value < column.min.0 {
        column.min = (value, time);
    }
    if value > column.max.0 {
        column.max = (value, time);
    }
}
