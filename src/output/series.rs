//! `series.csv`: one row of numbers for each step.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::Write as _;
use std::path::{Path, PathBuf};

use super::files::{failure, write_text};
use crate::error::{Error, Result};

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
    /// The columns that the file has.
    pub width: usize,
    /// By column; empty before the first row.
    pub extremes: Vec<Extremes>,
}

impl Series {
    /// Keeps the rows up to `steps` of an earlier file, which must have the same columns, and drops the rest. The first
    /// two columns are the step and the time. A file of the first release has only the `first` so many, and keeps to those.
    pub fn open(path: &Path, columns: &[String], first: usize, steps: u64) -> Result<Self> {
        let earlier = if steps > 0 && path.exists() {
            fs::read(path).map_err(|error| failure("read", path, &error))?
        } else {
            Vec::new()
        };
        let earlier = String::from_utf8_lossy(&earlier);
        let columns = if earlier.starts_with(&header(&columns[..first])) { &columns[..first] } else { columns };
        let mut text = header(columns);
        let rows = if earlier.is_empty() { Some("") } else { earlier.strip_prefix(&text) };
        let rows = rows.ok_or_else(|| {
            Error::input(format!(
                "{} has the columns {}, but the case now gives {}; keep the forces, probes and fluxes of a run that you resume",
                path.display(),
                earlier.lines().next().unwrap_or_default(),
                text.trim_end()
            ))
        })?;
        let mut extremes = Vec::new();
        for line in rows.split_inclusive('\n').filter(|line| line.ends_with('\n')) {
            let row: Vec<f64> = line.trim_end().split(',').map_while(|field| field.parse().ok()).collect();
            if row.len() == columns.len() && row[0] <= steps as f64 {
                text.push_str(line);
                record(&mut extremes, &row);
            }
        }
        write_text(path, &text)?;
        let file = File::options().append(true).open(path).map_err(|error| failure("write", path, &error))?;
        Ok(Self {
            path: path.to_owned(),
            file,
            length: text.len() as u64,
            line: String::new(),
            width: columns.len(),
            extremes,
        })
    }

    /// Writes a row in one piece, with the fewest digits that give each number back exactly.
    pub fn append(&mut self, row: &[f64]) -> Result<()> {
        let row = &row[..self.width];
        self.line.clear();
        for value in row {
            let plain = *value == 0.0 || (1e-4..1e15).contains(&value.abs());
            let _ = if plain { write!(self.line, "{value},") } else { write!(self.line, "{value:e},") };
        }
        self.line.pop();
        self.line.push('\n');
        if let Err(error) = self.file.write_all(self.line.as_bytes()) {
            let _ = self.file.set_len(self.length);
            return Err(failure("write", &self.path, &error));
        }
        self.length += self.line.len() as u64;
        record(&mut self.extremes, row);
        Ok(())
    }

    pub fn flush(&self) -> Result<()> {
        self.file.sync_all().map_err(|error| failure("write", &self.path, &error))
    }
}

fn header(columns: &[String]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(columns).expect("writing to memory does not fail");
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

fn record(extremes: &mut Vec<Extremes>, row: &[f64]) {
    extremes.resize(row.len(), Extremes { last: 0.0, min: (f64::INFINITY, 0.0), max: (f64::NEG_INFINITY, 0.0) });
    for (column, &value) in extremes.iter_mut().zip(row) {
        column.last = value;
        if value < column.min.0 {
            column.min = (value, row[1]);
        }
        if value > column.max.0 {
            column.max = (value, row[1]);
        }
    }
}
