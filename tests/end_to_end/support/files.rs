//! Reading the HDF5 and XDMF files, and comparing whole output folders.

use std::fs;

use super::TIGHT;
use super::{largest, largest_difference};
use crate::common::{Case, FINISHED, Folder, assert_below};

/// Quantities are compared relative to their largest value, but to no less than this, since some are zero.
const SMALLEST_SCALE: f64 = 1e-3;

pub fn dataset(folder: &Folder, file: &str, name: &str) -> Vec<f64> {
    hdf5::File::open(folder.join(file)).and_then(|file| file.dataset(name)?.read_raw()).unwrap()
}

pub fn attribute(folder: &Folder, file: &str, name: &str) -> f64 {
    hdf5::File::open(folder.join(file)).and_then(|file| file.attr(name)?.read_scalar()).unwrap()
}

/// The snapshot files, oldest first.
pub fn snapshots(folder: &Folder) -> Vec<String> {
    folder.files().into_iter().filter(|name| name.starts_with("snapshots/") && name.ends_with(".h5")).collect()
}

/// Each point of the mesh, with a field's value there in the last snapshot.
pub fn last_field(folder: &Folder, name: &str) -> Vec<([f64; 3], Vec<f64>)> {
    field(folder, snapshots(folder).last().unwrap(), name)
}

/// The same in any file.
pub fn field(folder: &Folder, file: &str, name: &str) -> Vec<([f64; 3], Vec<f64>)> {
    let points = dataset(folder, "mesh.h5", "points").as_chunks().0.to_vec();
    let values = dataset(folder, file, name);
    let values = values.chunks(values.len() / points.len()).map(Vec::from);
    points.into_iter().zip(values).collect()
}

/// Each piece of a text that lies between these marks.
pub fn between<'a>(text: &'a str, open: &str, close: &str) -> Vec<&'a str> {
    text.split(open).skip(1).map(|rest| rest.split_once(close).unwrap().0).collect()
}

/// The times that `solution.xdmf` lists.
pub fn listed_times(folder: &Folder) -> Vec<f64> {
    between(&folder.text("solution.xdmf"), "<Time Value=\"", "\"").iter().map(|time| time.parse().unwrap()).collect()
}

/// The rows that the series has so far.
pub fn rows(folder: &Folder) -> usize {
    fs::read_to_string(folder.join("series.csv")).unwrap_or_default().lines().count().saturating_sub(1)
}

/// The name and bytes of each file.
pub fn contents(folder: &Folder) -> Vec<(String, Vec<u8>)> {
    folder.files().into_iter().map(|name| (name.clone(), fs::read(folder.join(name)).unwrap())).collect()
}

fn read_whole(group: &hdf5::Group) -> hdf5::Result<()> {
    group.datasets()?.iter().try_for_each(|dataset| dataset.read_raw::<f64>().map(drop))?;
    group.groups()?.iter().try_for_each(read_whole)
}

/// Every HDF5 file can be read to its end, and the XDMF files name only datasets that are there.
#[track_caller]
pub fn assert_readable(folder: &Folder) {
    for name in folder.files().iter().filter(|name| name.ends_with(".h5")) {
        let read = hdf5::File::open(folder.join(name)).and_then(|file| read_whole(&file));
        read.unwrap_or_else(|error| panic!("{name} cannot be read: {error}"));
    }
    for index in folder.files().iter().filter(|name| name.ends_with(".xdmf") && !name.contains(".partial")) {
        for item in between(&folder.text(index), "<DataItem", "</") {
            let (file, name) = item.split_once('>').unwrap().1.split_once(":/").unwrap();
            let file = hdf5::File::open(folder.join(index).with_file_name(file));
            assert!(file.is_ok_and(|file| file.link_exists(name)), "{index} names {item}, which is missing");
        }
    }
}

/// The series has each step once, and the XDMF file each snapshot once.
#[track_caller]
pub fn assert_each_step_once(folder: &Folder) {
    let steps: Vec<f64> = (1..=folder.number("steps") as u32).map(f64::from).collect();
    assert_eq!(folder.series().column("step"), steps);
    let times: Vec<f64> = snapshots(folder).iter().map(|name| attribute(folder, name, "time")).collect();
    assert!(!times.is_empty() && times.is_sorted_by(|a, b| a < b), "the snapshots are at {times:?}");
    assert_eq!(listed_times(folder), times);
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    largest_difference(a, b) / largest(b.iter().copied()).max(SMALLEST_SCALE)
}

/// The quantity that a column belongs to. The components of a force or a velocity share one.
fn quantity(column: &str) -> (&str, &str) {
    match column.rsplit_once('.') {
        Some((body, "cd" | "cl" | "cs")) => (body, "force"),
        Some((body, "fx" | "fy" | "fz" | "mx" | "my" | "mz")) => (body, "load"),
        Some((probe, "u" | "v" | "w")) => (probe, "velocity"),
        _ => (column, ""),
    }
}

/// The largest relative difference in the times, energies, forces and probes.
pub fn series_distance(a: &Folder, b: &Folder) -> f64 {
    let (a, b) = (a.series(), b.series());
    assert_eq!(a.columns, b.columns);
    let physical: Vec<_> = a.columns.iter().filter(|name| !name.ends_with("iterations") && *name != "gap").collect();
    largest(physical.chunk_by(|a, b| quantity(a) == quantity(b)).map(|names| {
        let [a, b] = [&a, &b].map(|series| names.iter().flat_map(|name| series.column(name)).collect::<Vec<_>>());
        distance(&a, &b)
    }))
}

/// The largest relative difference in the mesh and in the snapshots of `expected`, all of which `folder` must have.
fn snapshot_distance(folder: &Folder, expected: &Folder) -> f64 {
    let compare = |file: &str, name: &str| distance(&dataset(folder, file, name), &dataset(expected, file, name));
    let files = snapshots(expected);
    assert!(!files.is_empty(), "there is no snapshot to compare");
    let fields = files.iter().flat_map(|file| ["velocity", "pressure", "vorticity"].map(|name| compare(file, name)));
    largest(fields.chain(["points", "cells"].map(|name| compare("mesh.h5", name))))
}

#[track_caller]
pub fn assert_same_results(folder: &Folder, expected: &Folder) {
    assert_below("difference of the series", series_distance(folder, expected), 1e-7);
    assert_below("difference of the snapshots", snapshot_distance(folder, expected), 1e-7);
}

/// Solves on one core, on so many ranks and on three threads. The results must agree, and the `iterations` grow by less than `growth`.
pub fn assert_alike_when_shared(case: &Case, ranks: usize, iterations: fn(&Folder) -> f64, growth: f64) {
    let (case, threaded) = (case.with(TIGHT), Folder::new());
    case.to(&threaded).arg("--threads=3").run().expect(FINISHED);
    let alone = case.solve();
    for shared in [case.solve_on(ranks), threaded] {
        assert_same_results(&shared, &alone);
        assert_below("the iterations over those on one core", iterations(&shared) / iterations(&alone), growth);
    }
}
