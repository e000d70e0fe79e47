//! Averages over time at the points of `mesh.h5`, by the trapezoidal rule over every step.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::files::write_text;
use super::h5::{Durability, Writer};
use super::names::{AVERAGE, AVERAGE_INDEX};
use super::points::{Points, Stencils};
use super::snapshots::Snapshots;
use super::xdmf;
use crate::error::Result;
use crate::fem::CellValues;
use crate::flow::Discretization;
use crate::mesh::Point;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::norm;

/// The velocity components in each Reynolds stress.
const PAIRS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [1, 2], [0, 2]];

/// A sample is a vector and a number: the velocity and the pressure, or the shear stress and its size.
type Sample = [f64; 4];

/// A name, the components, and what makes this rank's slab.
type Own<'a> = (&'static str, usize, &'a dyn Fn() -> Vec<f64>);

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
    /// The problem's further datasets, each with the checkpoint's columns of its mean and of its last sample.
    #[serde(default)]
    pub datasets: Vec<(String, [usize; 2])>,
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
    /// Only where there is a hydrostatic pressure.
    positions: Vec<Point>,
    /// For each point, its place among the `tallies` of the walls, which follow those of all points.
    wall_tallies: Vec<Option<u32>>,
    tallies: Vec<Tally>,
    /// By further dataset: the means, and the last samples.
    further: Vec<[Vec<f64>; 2]>,
}

fn tally_columns(walls: &[String]) -> usize {
    TALLY * (1 + usize::from(!walls.is_empty()))
}

impl Average {
    /// The numbers at each point that a checkpoint holds.
    pub fn columns(&self) -> usize {
        tally_columns(&self.window.walls) + 2 * self.further.len()
    }

    /// For a run that now has the velocity of `u`.
    pub fn new(
        from: f64,
        Snapshots { points, datasets, .. }: &Snapshots,
        grid: &Discretization,
        (u, time): (&[f64], f64),
    ) -> Self {
        let (space, count) = (&grid.space, points.ids.len());
        let (on_walls, mut wall_tallies) = (points.on_walls(grid), vec![None; count]);
        on_walls.points().zip(count as u32..).for_each(|(point, place)| wall_tallies[point] = Some(place));
        let sites: Vec<_> =
            points.sites.iter().map(|site| CellValues::at(space, [lattice::barycentric(site)])).collect();
        let position = |(_, cell, site): (u32, usize, usize)| Some(sites[site].points(space, cell).next()?.position);
        let walls: Vec<_> = grid.problem.reported.walls.iter().map(|wall| wall.name.clone()).collect();
        let columns = (tally_columns(&walls)..).step_by(2).zip(datasets);
        let mut average = Self {
            window: Window {
                from,
                datasets: columns.map(|(first, dataset)| (dataset.name.clone(), [first, first + 1])).collect(),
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
                .places()
                .take_while(|_| grid.problem.hydrostatic.is_some())
                .filter_map(position)
                .collect(),
            tallies: vec![Tally::default(); count + on_walls.points().count()],
            further: datasets
                .iter()
                .map(|dataset| [vec![0.0; count], dataset.values((points, grid), (u, time))])
                .collect(),
            on_walls,
            wall_tallies,
        };
        let samples = average.samples(grid, (u, time), None);
        average.tallies.iter_mut().zip(samples).for_each(|(tally, sample)| tally.last = sample);
        average
    }

    fn samples(&self, grid: &Discretization, (u, time): (&[f64], f64), shear: Option<&[f64]>) -> Vec<Sample> {
        let (mut samples, density) = (vec![[0.0; 4]; self.tallies.len()], grid.problem.density);
        let add = |sample: &mut Sample, factor: f64, term: Point| (0..3).for_each(|c| sample[c] += factor * term[c]);
        self.velocities.velocities(&grid.space, u, |point, term| add(&mut samples[point], 1.0, term));
        self.pressures.values(u, |point, term| samples[point][3] += density * term);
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
        samples
    }

    /// Takes in the step to this time.
    pub fn add(
        &mut self,
        (snapshots, grid): (&Snapshots, &Discretization),
        (u, time): (&[f64], f64),
        shear: Option<&[f64]>,
    ) {
        let (window, walls) = (&self.window, self.wall_tallies.len()..self.tallies.len());
        let shares = [window.start, window.wall_start.unwrap_or(window.start)].map(|start| window.shares(start, time));
        let samples = self.samples(grid, (u, time), shear);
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
        for (dataset, [means, lasts]) in snapshots.datasets.iter().zip(&mut self.further) {
            let before = std::mem::replace(lasts, dataset.values((&snapshots.points, grid), (u, time)));
            for (share, samples) in shares[0].into_iter().flatten().zip([&before, &*lasts]) {
                means.iter_mut().zip(samples).for_each(|(mean, sample)| *mean += share * (sample - *mean));
            }
        }
        (self.window.time, self.window.is_bare, self.window.lacks_shear) = (time, false, false);
    }

    /// Forgets all before the last sample.
    pub fn restart(&mut self) {
        (self.window.start, self.window.wall_start) = (self.window.time, None);
    }

    /// Takes over a `stored` average from the same time, whose columns `read` gives. Other walls start afresh.
    pub fn resume(&mut self, points: &Points, stored: &Window, read: impl Fn(usize) -> Result<Vec<f64>>) -> Result<()> {
        let has_same_walls = stored.walls == self.window.walls;
        for column in 0..if has_same_walls { tally_columns(&stored.walls) } else { TALLY } {
            for (point, value) in points.slabs.distribute(1, &read(column)?).into_iter().enumerate() {
                if let Some(entry) = self.entry(column, point) {
                    bytemuck::cast_slice_mut(&mut self.tallies)[entry] = value;
                }
            }
        }
        for ((name, _), further) in self.window.datasets.iter().zip(&mut self.further) {
            let columns = stored.datasets.iter().filter(|(own, _)| own == name).flat_map(|&(_, columns)| columns);
            for (values, column) in further.iter_mut().zip(columns) {
                *values = points.slabs.distribute(1, &read(column)?);
            }
        }
        let Window { walls, datasets, .. } = self.window.clone();
        self.window = Window { walls, datasets, ..stored.clone() };
        if !has_same_walls {
            (self.window.wall_start, self.window.lacks_shear) = (Some(stored.start.max(stored.time)), true);
        }
        Ok(())
    }

    /// Where a column's number for a point stands among the tallies.
    fn entry(&self, column: usize, point: usize) -> Option<usize> {
        let tally = if column < TALLY { point } else { self.wall_tallies[point]? as usize };
        Some(tally * TALLY + column % TALLY)
    }

    /// This rank's slab of one column.
    pub fn column(&self, points: &Points, column: usize) -> Vec<f64> {
        if let Some(further) = column.checked_sub(tally_columns(&self.window.walls)) {
            return points.slab(|point| [self.further[further / 2][further % 2][point]]);
        }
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
        let fields: [Own; 6] = [
            ("velocity", 3, &|| points.slab(|point| self.tallies[point].vector())),
            ("pressure", 1, &|| points.slab(|point| [self.tallies[point].mean[3]])),
            ("reynolds_stress", 6, &|| points.slab(|point| self.tallies[point].covariance)),
            ("wall_shear", 3, &|| points.slab(|point| wall(point).vector())),
            ("tawss", 1, &|| points.slab(|point| [wall(point).mean[3]])),
            ("osi", 1, &|| points.slab(|point| [oscillation(wall(point))])),
        ];
        let wall_start = wall_start.unwrap_or(start);
        let has_walls = !self.window.walls.is_empty() && wall_start < time;
        let (own, slabs) = (&fields[..if has_walls { 6 } else { 3 }], &points.slabs);
        let further = self.window.datasets.iter().map(|(name, _)| (name.clone(), 1));
        let fields: Vec<_> = own.iter().map(|&(name, width, _)| (name.into(), width)).chain(further).collect();
        let bytes = 8 * slabs.total * fields.iter().map(|field| field.1 as u64).sum::<u64>();
        let mut writer = Writer::create(slabs.comm, &folder.join(AVERAGE), bytes)?;
        let further = self.further.iter().map(|[means, _]| points.slab(|point| [means[point]]));
        for ((name, width), values) in fields.iter().zip(own.iter().map(|(.., values)| values()).chain(further)) {
            writer.rows(name, [slabs.total as usize, *width], slabs.mine.start as usize, &values)?;
        }
        writer.attribute("from", &start)?;
        has_walls.then(|| writer.attribute("wall_from", &wall_start)).transpose()?;
        writer.attribute("time", &time)?;
        writer.commit(Durability::Cached)?;
        let index = || write_text(&folder.join(AVERAGE_INDEX), &xdmf::single(&snapshots.layout, &fields, AVERAGE));
        slabs.comm.on_root(index).map(drop)
    }
}
