//! Averages over time at the points of `mesh.h5`, by the trapezoidal rule over every step.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::files::write_text;
use super::h5::Writer;
use super::names::{AVERAGE, AVERAGE_INDEX};
use super::points::{Points, Stencils};
use super::snapshots::{Snapshots, TEMPERATURE, VISCOSITY};
use super::xdmf;
use crate::error::Result;
use crate::fem::CellValues;
use crate::flow::Discretization;
use crate::mesh::Point;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::norm;

/// The velocity components in each Reynolds stress.
const PAIRS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [1, 2], [0, 2]];

/// A sample is a vector and a scalar: the velocity and the pressure, or the shear stress and its size. A third kind
/// begins with the temperature and the viscosity.
type Sample = [f64; 4];

/// A name, the components, and what makes this rank's slab.
type Dataset<'a> = (&'static str, usize, &'a dyn Fn() -> Vec<f64>);

/// What an average covers. A checkpoint holds this.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// As the case gives them.
    pub from: f64,
    pub walls: Vec<String>,
    /// Later than `from` if the run was resumed without its averages.
    pub start: f64,
    /// That of the walls, if a resumed run has changed them.
    #[serde(default)]
    pub wall_start: Option<f64>,
    /// Of the last sample.
    pub time: f64,
    /// Whether that has only a velocity, as the initial state does.
    pub is_bare: bool,
    /// Whether it lacks the walls' shear alone.
    #[serde(default)]
    pub lacks_shear: bool,
}

impl Window {
    /// The shares that the last sample and a new one at `time` get, for averages from `start` on. Of a step that holds the
    /// start, only the rest counts.
    fn shares(&self, start: f64, time: f64) -> Option<[f64; 2]> {
        let (covered, length) = ((self.time - start).max(0.0), time - start.max(self.time));
        let earlier = 0.5 * length * length / (time - self.time);
        (length > 0.0).then(|| [earlier / (covered + earlier), (length - earlier) / (covered + length)])
    }
}

/// At each point: the mean, the last sample, and the mean products of the vector's deviations.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Tally {
    mean: Sample,
    last: Sample,
    covariance: [f64; 6],
}

const TALLY: usize = size_of::<Tally>() / size_of::<f64>();

impl Tally {
    /// Welford's update, for a sample that has this share of all weight so far. It loses no digits to a large mean.
    fn add(&mut self, share: f64, sample: Sample) {
        let deviation = [0, 1, 2, 3].map(|i| sample[i] - self.mean[i]);
        self.mean.iter_mut().zip(deviation).for_each(|(mean, deviation)| *mean += share * deviation);
        for (covariance, [a, b]) in self.covariance.iter_mut().zip(PAIRS) {
            *covariance = (1.0 - share) * (*covariance + share * deviation[a] * deviation[b]);
        }
    }

    fn vector(&self) -> Point {
        [self.mean[0], self.mean[1], self.mean[2]]
    }
}

/// The methods for slabs and files are collective.
pub struct Average {
    pub window: Window,
    velocities: Stencils,
    pressures: Stencils,
    on_walls: Stencils,
    temperatures: Stencils,
    /// Only where there is a hydrostatic pressure.
    positions: Vec<Point>,
    /// For each point, its place among the `tallies` of the walls, which follow those of all points.
    wall_tallies: Vec<Option<u32>>,
    /// Where those of the third kind start, if there is heat or a viscosity that varies.
    first_scalar: Option<usize>,
    tallies: Vec<Tally>,
}

impl Average {
    /// The numbers at each point that a checkpoint holds.
    pub fn columns(&self) -> usize {
        TALLY * (1 + usize::from(!self.window.walls.is_empty()) + usize::from(self.first_scalar.is_some()))
    }

    /// For a run that now has the velocity of `u`.
    pub fn new(from: f64, points: &Points, grid: &Discretization, (u, time): (&[f64], f64)) -> Self {
        let (space, count) = (&grid.space, points.ids.len());
        let (on_walls, mut wall_tallies) = (points.on_walls(grid), vec![None; count]);
        on_walls.points().zip(count as u32..).for_each(|(point, place)| wall_tallies[point] = Some(place));
        let sites: Vec<_> =
            points.sites.iter().map(|site| CellValues::at(space, [lattice::barycentric(site)])).collect();
        let position = |(_, cell, site): (u32, usize, usize)| Some(sites[site].points(space, cell).next()?.position);
        let walls = grid.problem.reported.walls.iter().map(|wall| wall.name.clone()).collect();
        let (after_walls, has_scalars) =
            (count + on_walls.points().count(), space.temperature.is_some() || grid.viscosity.is_some());
        let mut average = Self {
            window: Window {
                from,
                walls,
                start: from.max(time),
                wall_start: None,
                time,
                is_bare: true,
                lacks_shear: false,
            },
            velocities: points.velocities(space),
            pressures: points.pressures(space),
            positions: points
                .places(false)
                .take_while(|_| grid.problem.hydrostatic.is_some())
                .filter_map(position)
                .collect(),
            temperatures: points.temperatures(space),
            first_scalar: has_scalars.then_some(after_walls),
            tallies: vec![Tally::default(); after_walls + count * usize::from(has_scalars)],
            on_walls,
            wall_tallies,
        };
        let samples = average.samples((points, grid), (u, time), None);
        average.tallies.iter_mut().zip(samples).for_each(|(tally, sample)| tally.last = sample);
        average
    }

    fn samples(
        &self,
        (points, grid): (&Points, &Discretization),
        (u, time): (&[f64], f64),
        shear: Option<&[f64]>,
    ) -> Vec<Sample> {
        let (mut samples, density) = (vec![[0.0; 4]; self.tallies.len()], grid.problem.density);
        let add = |sample: &mut Sample, factor: f64, term: Point| (0..3).for_each(|c| sample[c] += factor * term[c]);
        self.velocities.velocities(&grid.space, u, |point, term| add(&mut samples[point], 1.0, term));
        self.pressures.scalars(u, |point, term| samples[point][3] += density * term);
        for (sample, &x) in samples.iter_mut().zip(&self.positions) {
            sample[3] += density * grid.problem.hydrostatic_pressure(x, time);
        }
        if let Some(shear) = shear {
            self.on_walls.velocities(&grid.space, shear, |point, term| {
                self.wall_tallies[point].into_iter().for_each(|place| add(&mut samples[place as usize], density, term));
            });
            samples[self.wall_tallies.len()..]
                .iter_mut()
                .for_each(|sample| sample[3] = norm([sample[0], sample[1], sample[2]]));
        }
        if let Some(first) = self.first_scalar {
            let (samples, scale) = (&mut samples[first..], grid.problem.temperature_scale());
            self.temperatures.scalars(u, |point, term| samples[point][0] += term);
            samples.iter_mut().for_each(|sample| sample[0] = scale.physical(sample[0]));
            samples.iter_mut().zip(points.viscosities(grid, (u, time))).for_each(|(sample, nu)| sample[1] = nu);
        }
        samples
    }

    /// Takes in the step to this time.
    pub fn add(&mut self, on: (&Points, &Discretization), (u, time): (&[f64], f64), shear: Option<&[f64]>) {
        let (window, walls) = (&self.window, self.wall_tallies.len()..self.first_scalar.unwrap_or(self.tallies.len()));
        let shares = [window.start, window.wall_start.unwrap_or(window.start)].map(|start| window.shares(start, time));
        let samples = self.samples(on, (u, time), shear);
        for (index, (tally, sample)) in self.tallies.iter_mut().zip(samples).enumerate() {
            let is_wall = walls.contains(&index);
            if window.is_bare || (is_wall && window.lacks_shear) {
                let known = if is_wall { 0 } else { 3 };
                tally.last[known..].copy_from_slice(&sample[known..]);
            }
            if let Some([earlier, later]) = shares[usize::from(is_wall)] {
                tally.add(earlier, tally.last);
                tally.add(later, sample);
            }
            tally.last = sample;
        }
        (self.window.time, self.window.is_bare, self.window.lacks_shear) = (time, false, false);
    }

    /// Takes over a `stored` average from the same time, whose columns `read` gives. Other walls start afresh.
    pub fn resume(&mut self, points: &Points, stored: &Window, read: impl Fn(usize) -> Result<Vec<f64>>) -> Result<()> {
        let has_same_walls = stored.walls == self.window.walls;
        let [old, new] = [stored, &self.window].map(|window| TALLY * (1 + usize::from(!window.walls.is_empty())));
        for column in (0..self.columns()).filter(|column| has_same_walls || !(TALLY..new).contains(column)) {
            let slab = read(if column < new { column } else { column - new + old })?;
            for (point, value) in points.slabs.distribute(1, &slab).into_iter().enumerate() {
                if let Some(entry) = self.entry(column, point) {
                    bytemuck::cast_slice_mut(&mut self.tallies)[entry] = value;
                }
            }
        }
        let walls = std::mem::take(&mut self.window.walls);
        self.window = Window { walls, ..stored.clone() };
        if !has_same_walls {
            (self.window.wall_start, self.window.lacks_shear) = (Some(stored.start.max(stored.time)), true);
        }
        Ok(())
    }

    /// Where a column's number for a point stands among the tallies.
    fn entry(&self, column: usize, point: usize) -> Option<usize> {
        let tally = match self.first_scalar {
            _ if column < TALLY => point,
            Some(first) if column + TALLY >= self.columns() => first + point,
            _ => self.wall_tallies[point]? as usize,
        };
        Some(tally * TALLY + column % TALLY)
    }

    /// This rank's slab of one column.
    pub fn column(&self, points: &Points, column: usize) -> Vec<f64> {
        let numbers: &[f64] = bytemuck::cast_slice(&self.tallies);
        points.slab(|point| [self.entry(column, point).map_or(0.0, |entry| numbers[entry])])
    }

    /// Writes `average.h5` and `average.xdmf`, once there is something to average.
    pub fn write(&self, folder: &Path, snapshots: &Snapshots) -> Result<()> {
        let (points, Window { start, wall_start, time, .. }) = (&snapshots.points, self.window.clone());
        if time <= start {
            return Ok(());
        }
        let wall =
            |point: usize| self.wall_tallies[point].map_or(Tally::default(), |place| self.tallies[place as usize]);
        let oscillation = |tally: Tally| {
            if tally.mean[3] > 0.0 { (0.5 - 0.5 * norm(tally.vector()) / tally.mean[3]).max(0.0) } else { 0.0 }
        };
        let scalars = |point: usize| self.tallies[self.first_scalar.unwrap_or(0) + point].mean;
        let fields: [Dataset; 8] = [
            ("velocity", 3, &|| points.slab(|point| self.tallies[point].vector())),
            ("pressure", 1, &|| points.slab(|point| [self.tallies[point].mean[3]])),
            ("reynolds_stress", 6, &|| points.slab(|point| self.tallies[point].covariance)),
            ("wall_shear", 3, &|| points.slab(|point| wall(point).vector())),
            ("tawss", 1, &|| points.slab(|point| [wall(point).mean[3]])),
            ("osi", 1, &|| points.slab(|point| [oscillation(wall(point))])),
            (TEMPERATURE, 1, &|| points.slab(|point| [scalars(point)[0]])),
            (VISCOSITY, 1, &|| points.slab(|point| [scalars(point)[1]])),
        ];
        let wall_start = wall_start.unwrap_or(start);
        let has_walls = !self.window.walls.is_empty() && wall_start < time;
        let is_known = |(name, ..): &&Dataset| match *name {
            TEMPERATURE | VISCOSITY => snapshots.fields.iter().any(|field| field.0 == *name),
            "wall_shear" | "tawss" | "osi" => has_walls,
            _ => true,
        };
        let (fields, slabs) = (fields.iter().filter(is_known).collect::<Vec<_>>(), &points.slabs);
        let bytes = 8 * slabs.total * fields.iter().map(|field| field.1 as u64).sum::<u64>();
        let mut writer = Writer::create(slabs.comm, &folder.join(AVERAGE), bytes)?;
        for (name, width, values) in &fields {
            writer.rows(name, [slabs.total as usize, *width], slabs.mine.start as usize, &values())?;
        }
        writer.attribute("from", &start)?;
        has_walls.then(|| writer.attribute("wall_from", &wall_start)).transpose()?;
        writer.attribute("time", &time)?;
        writer.commit(false)?;
        let fields: Vec<_> = fields.iter().map(|&&(name, width, _)| (name.into(), width)).collect();
        let index = || write_text(&folder.join(AVERAGE_INDEX), &xdmf::single(&snapshots.layout, &fields, AVERAGE));
        slabs.comm.on_root(index).map(drop)
    }
}
