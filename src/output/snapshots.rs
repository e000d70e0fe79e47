//! The snapshots.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::datasets::Dataset;
use super::files::{sync, sync_folder};
use super::h5::{Durability, Writer};
use super::index::Index;
use super::mesh_file::write_mesh;
use super::names::{self, MESH, SNAPSHOTS};
use super::points::{Points, Stencils};
use super::xdmf::{CELL_PRESSURE, Entry, Field, Layout};
use crate::case::SnapshotFormat;
use crate::error::Result;
use crate::fem::{CellValues, Family, Sample, Space};
use crate::flow::{Discretization, Problem};
use crate::mesh::fine::lattice;
use crate::mesh::geometry::add_scaled;

const WAVE: usize = 512;
const WALL_SHEAR: &str = "wall_shear";

/// Every method is collective, unless it says otherwise.
pub struct Snapshots {
    folder: PathBuf,
    format: SnapshotFormat,
    /// Those that the format keeps.
    fields: Vec<Field>,
    pub index: Index,
    /// The steps of those that may not be on the disk yet.
    unsynced: Vec<u64>,
    pub points: Points,
    values: CellValues,
    /// For the shear stress, if any wall reports it.
    walls: Option<Stencils>,
    pub(super) datasets: Vec<Dataset>,
    pub(super) layout: Layout,
    /// Whether this rank is the first of its node.
    leads_node: bool,
}

/// All that a snapshot can hold. The space may be an outline.
pub fn fields_of(space: &Space, problem: &Problem) -> Vec<Field> {
    let mut fields = vec![("velocity", 3), ("pressure", 1), ("vorticity", if space.dim == 2 { 1 } else { 3 })];
    fields.extend((space.pressure.family == Family::Constant).then_some((CELL_PRESSURE, 1)));
    fields.extend((!problem.reported.walls.is_empty()).then_some((WALL_SHEAR, 3)));
    fields.extend(problem.transported.iter().map(|field| (field.labels.name.as_str(), 1)));
    fields.extend(problem.derived.iter().map(|(name, _)| (name.as_str(), 1)));
    fields.into_iter().map(|(name, width)| (name.into(), width)).collect()
}

impl Snapshots {
    pub fn new(folder: &Path, grid: &Discretization, format: &SnapshotFormat) -> Self {
        let (space, points) = (&grid.space, Points::new(&grid.space));
        Self {
            folder: folder.to_owned(),
            format: format.clone(),
            fields: fields_of(space, &grid.problem).into_iter().filter(|(name, _)| format.keeps(name)).collect(),
            index: Index::new(folder, Layout::of(space)),
            layout: Layout::of(space),
            unsynced: Vec::new(),
            datasets: Dataset::all(&points, grid),
            values: CellValues::at(space, points.sites.iter().map(lattice::barycentric)),
            walls: (!grid.problem.reported.walls.is_empty()).then(|| points.on_walls(grid)),
            points,
            leads_node: space.comm().on_node().is_led_here,
        }
    }

    pub fn write_mesh(&self, grid: &Discretization) -> Result<()> {
        write_mesh(&self.folder, grid, &self.points)
    }

    /// This rank's slab of the velocity, the pressure, the vorticity, and the number of cells that have added to them.
    fn sums(
        &self,
        Discretization { space, problem, .. }: &Discretization,
        (u, time): (&[f64], f64),
        has_pressure: bool,
    ) -> Vec<f64> {
        let (hydrostatic, density) = (problem.hydrostatic.as_ref().filter(|_| has_pressure), problem.density);
        let (each, width) = (self.points.sites.len(), 2 * space.dim + 2);
        let mut rows = vec![0.0; width * self.points.ids.len()];
        // Threads evaluate a wave of cells at a time, which one thread then adds up.
        let mut samples = vec![[0.0; 8]; WAVE * each];
        for (wave, points) in self.points.of_cells.chunks(WAVE * each).enumerate() {
            samples[..points.len()].par_chunks_mut(each).enumerate().for_each(|(cell, samples)| {
                for (row, sample) in samples.iter_mut().zip(self.values.samples(space, WAVE * wave + cell, u)) {
                    let Sample { velocity: [u, v, w], gradient: g, pressure: p, .. } = sample;
                    let p = density * p;
                    let [x, y, z] = [g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]];
                    *row = if space.dim == 2 { [u, v, w, p, z, 1.0, 0.0, 0.0] } else { [u, v, w, p, x, y, z, 1.0] };
                }
                if let Some(pressure) = hydrostatic {
                    let points = samples.iter_mut().zip(self.values.points(space, WAVE * wave + cell));
                    points.for_each(|(row, point)| row[3] += density * pressure.value(point.position, time));
                }
            });
            if space.dim == 2 {
                add_rows::<6>(&mut rows, &samples, points)
            } else {
                add_rows::<8>(&mut rows, &samples, points)
            }
        }
        self.points.slabs.collect(width, &rows, |sum, value| *sum += value)
    }

    /// This rank's slab of a pressure that is constant on each cell.
    fn cell_pressures(
        &self,
        Discretization { space, problem, .. }: &Discretization,
        (u, time): (&[f64], f64),
        has_pressure: bool,
    ) -> Vec<f64> {
        let pressure = |cell: usize| {
            let centre = || space.mesh.map(space.mesh.cells[cell]).point(&lattice::centroid(space.dim));
            let hydrostatic =
                problem.hydrostatic.as_ref().filter(|_| has_pressure).map_or(0.0, |p| p.value(centre(), time));
            problem.density * (u[space.split_dofs(cell).1[0] as usize] + hydrostatic)
        };
        self.points
            .cells
            .collect(1, &Vec::from_iter((0..space.mesh.owned).map(pressure)), |entry, value| *entry = value)
    }

    fn stresses(&self, grid: &Discretization, shear: &[f64]) -> Vec<f64> {
        let mut stresses = vec![[0.0; 3]; self.points.ids.len()];
        let add = |point: usize, term| stresses[point] = add_scaled(stresses[point], grid.problem.density, term);
        if let Some(walls) = &self.walls {
            walls.velocities(&grid.space, shear, add);
        }
        self.points.slab(|point| stresses[point])
    }

    /// Writes the snapshot of a step, and lists it. Where cells disagree about a point, as on the vorticity, it gets their
    /// mean. Without `shear` it lacks that field.
    pub fn write(
        &mut self,
        grid: &Discretization,
        u: &[f64],
        shear: Option<&[f64]>,
        (step, time): (u64, f64),
    ) -> Result<()> {
        // The initial state has no pressure.
        let (points, comm, has_pressure) = (&self.points, grid.space.comm(), step > 0 || time > 0.0);
        let fields =
            Vec::from_iter(self.fields.iter().filter(|(name, _)| name != WALL_SHEAR || shear.is_some()).cloned());
        let precision = if self.format.is_single { size_of::<f32>() } else { size_of::<f64>() };
        let bytes = (precision * fields.iter().map(|(_, width)| width).sum::<usize>()) as u64 * points.slabs.total;
        let mut writer = Writer::create(comm, &self.folder.join(names::snapshot(step)), bytes)?;
        writer.compresses = self.format.is_compressed;
        let (mut sums, row) = (None, 2 * grid.space.dim + 2);
        for (name, width) in &fields {
            let mut means = |column: usize| {
                let rows = sums.get_or_insert_with(|| self.sums(grid, (u, time), has_pressure)).chunks_exact(row);
                let mut means = Vec::with_capacity(width * rows.len());
                rows.for_each(|sums| means.extend(sums[column..][..*width].iter().map(|sum| sum / sums[row - 1])));
                means
            };
            let values = match (name.as_str(), self.datasets.iter().find(|dataset| dataset.name == *name)) {
                (_, Some(dataset)) => {
                    let values = dataset.values((points, grid), (u, time));
                    points.slab(|point| [values[point]])
                }
                ("velocity", _) => means(0),
                ("pressure", _) => means(3),
                ("vorticity", _) => means(4),
                (CELL_PRESSURE, _) => self.cell_pressures(grid, (u, time), has_pressure),
                _ => self.stresses(grid, shear.unwrap_or_default()),
            };
            let slabs = if name == CELL_PRESSURE { &points.cells } else { &points.slabs };
            let (shape, first) = ([slabs.total as usize, *width], slabs.mine.start as usize);
            match self.format.is_single {
                true => {
                    writer.rows(name, shape, first, &Vec::from_iter(values.into_iter().map(|value| value as f32)))?
                }
                false => writer.rows(name, shape, first, &values)?,
            }
        }
        writer.attribute("time", &time)?;
        writer.attribute("step", &step)?;
        writer.attribute("points", &points.slabs.total)?;
        writer.attribute("precision", &(precision as u64))?;
        writer.commit(Durability::Cached)?;
        self.unsynced.push(step);
        comm.on_root(|| self.index.add(Entry { step, time, fields, precision })).map(drop)
    }

    /// The time of the newest snapshot, if that has the number of this step.
    pub fn time_of(&self, step: u64) -> Option<f64> {
        let (comm, last) = (self.points.slabs.comm, self.index.last().filter(|last| last.step == step));
        comm.broadcast_value(comm.is_root().then(|| last.map(|last| last.time)))
    }

    /// Waits until `mesh.h5` and all snapshots are on the disk.
    pub fn sync(&mut self) -> Result<()> {
        let comm = self.points.slabs.comm;
        comm.on_root(|| self.index.catch_up())?;
        let names = self.unsynced.drain(..).map(names::snapshot).chain([MESH.into()]);
        let existing = |name: String| Some(self.folder.join(name)).filter(|path| path.exists());
        let mut paths = names.filter_map(existing);
        // A cluster's file system keeps what a node has written in that node's memory.
        let synced = self.leads_node.then(|| {
            paths.try_for_each(|path| sync(&path))?;
            existing(SNAPSHOTS.into()).map_or(Ok(()), |folder| sync_folder(&folder))
        });
        comm.agree(synced.unwrap_or(Ok(())))
    }
}

fn add_rows<const WIDTH: usize>(rows: &mut [f64], samples: &[[f64; 8]], points: &[u32]) {
    let rows = rows.as_chunks_mut::<WIDTH>().0;
    for (sample, &point) in samples.iter().zip(points) {
        rows[point as usize].iter_mut().zip(sample).for_each(|(sum, value)| *sum += value);
    }
}
