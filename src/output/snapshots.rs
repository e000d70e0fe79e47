//! The mesh and the snapshots.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::datasets::Dataset;
use super::files::{sync, sync_folder};
use super::h5::{Durability, Writer};
use super::names::{self, MESH, SNAPSHOTS};
use super::points::{Points, Stencils};
use super::xdmf::{self, CELL_PRESSURE, Entry, Layout};
use crate::error::Result;
use crate::fem::{CellValues, Family, Sample, Space};
use crate::flow::Discretization;
use crate::mesh::fine::{Site, lattice};
use crate::mesh::geometry::{add_scaled, determinant, from_columns};
use crate::parallel::Slabs;

const WAVE: usize = 512;
const WALL_SHEAR: &str = "wall_shear";

/// The edges of a quadratic cell, in the order of VTK and XDMF.
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]];

/// Every method is collective, unless it says otherwise.
pub struct Snapshots {
    folder: PathBuf,
    pub(super) layout: Layout,
    /// The name and the components of each of the flow's own datasets.
    fields: Vec<(&'static str, usize)>,
    /// On the root: the snapshots so far.
    entries: Vec<Entry>,
    /// The steps of those that may not be on the disk yet.
    unsynced: Vec<u64>,
    pub points: Points,
    values: CellValues,
    /// For the shear stress, if any wall reports it.
    walls: Option<Stencils>,
    pub(super) datasets: Vec<Dataset>,
    cells: Slabs,
    /// Whether this rank is the first of its node.
    leads_node: bool,
}

impl Snapshots {
    pub fn new(folder: &Path, grid: &Discretization) -> Self {
        let (space, points) = (&grid.space, Points::new(&grid.space));
        let (dim, degree, mesh) = (space.dim, space.velocity.degree(), &space.mesh);
        let cells = Slabs::new(
            space.comm(),
            mesh.total_cells(),
            mesh.cells[..mesh.owned].iter().map(|&cell| mesh.cell_id(cell)),
        );
        let pieces = pieces(dim, degree);
        let mut fields = vec![("velocity", 3), ("pressure", 1), ("vorticity", if dim == 2 { 1 } else { 3 })];
        fields.extend((space.pressure.family == Family::Constant).then_some((CELL_PRESSURE, 1)));
        let walls = (!grid.problem.reported.walls.is_empty()).then(|| points.on_walls(grid));
        fields.extend(walls.as_ref().map(|_| (WALL_SHEAR, 3)));
        let topology =
            [["Triangle", "Triangle_6"], ["Tetrahedron", "Tetrahedron_10"]][dim - 2][usize::from(degree == 2)];
        let layout = Layout {
            topology: topology.into(),
            points: points.slabs.total,
            cells: [cells.total * pieces.len() as u64, pieces[0].len() as u64],
        };
        let values = CellValues::at(space, points.sites.iter().map(lattice::barycentric));
        Self {
            folder: folder.to_owned(),
            layout,
            fields,
            entries: Vec::new(),
            unsynced: Vec::new(),
            datasets: Dataset::all(&points, grid),
            points,
            values,
            walls,
            cells,
            leads_node: space.comm().on_node().is_led_here,
        }
    }

    pub fn write_mesh(&self, space: &Space) -> Result<()> {
        let (dim, each, pieces) = (space.dim, self.points.sites.len(), pieces(space.dim, space.velocity.degree()));
        let bytes = 8
            * (3 * self.points.slabs.total
                + self.layout.cells[0] * self.layout.cells[1]
                + self.cells.total * each as u64);
        let mut writer = Writer::create(space.comm(), &self.folder.join(MESH), bytes)?;
        let place = |site: &Site| self.points.sites.iter().position(|other| other == site).unwrap_or(0);
        // A cell of negative orientation is seen in a mirror that swaps its first two vertices.
        let mirror: Vec<usize> = self.points.sites.iter().map(|&[a, b, c, d]| place(&[b, a, c, d])).collect();
        let (mut positions, mut elements) =
            (vec![0.0; 3 * self.points.ids.len()], Vec::with_capacity(self.points.of_cells.len()));
        for (cell, points) in self.points.of_cells.chunks_exact(each).enumerate() {
            for (point, &index) in self.values.points(space, cell).zip(points) {
                positions[3 * index as usize..][..3].copy_from_slice(&point.position);
            }
            let negative = determinant(&space.mesh.map(space.mesh.cells[cell]).jacobian(&lattice::centroid(dim))) < 0.0;
            elements.extend(
                (0..each).map(|i| self.points.ids[points[if negative { mirror[i] } else { i }] as usize].0 as i64),
            );
        }
        let positions = self.points.slabs.collect(3, &positions, |entry, value| *entry = value);
        writer.rows(
            "points",
            [self.points.slabs.total as usize, 3],
            self.points.slabs.mine.start as usize,
            &positions,
        )?;
        let (elements, first) =
            (self.cells.collect(each, &elements, |entry, value| *entry = value), self.cells.mine.start as usize);
        writer.rows("elements", [self.cells.total as usize, each], first, &elements)?;
        let places: Vec<usize> = pieces.iter().flatten().map(place).collect();
        let cells: Vec<i64> =
            elements.chunks_exact(each).flat_map(|element| places.iter().map(|&place| element[place])).collect();
        writer.rows("cells", self.layout.cells.map(|count| count as usize), first * pieces.len(), &cells)?;
        writer.whole(
            "element_nodes",
            dim + 1,
            &self.points.sites.iter().flat_map(|site| &site[..=dim]).copied().collect::<Vec<_>>(),
        )?;
        writer.attribute("dimension", &(dim as u32))?;
        writer.attribute("degree", &(space.velocity.degree() as u32))?;
        writer.text("topology", &self.layout.topology)?;
        writer.commit(Durability::Cached)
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
        let (space, hydrostatic) = (&grid.space, grid.problem.hydrostatic.as_ref().filter(|_| step > 0));
        let density = grid.problem.density;
        let (each, spin) = (self.points.sites.len(), self.fields[2].1);
        // A row holds the fields in their order, then the number of cells that added to it.
        let width = 5 + spin;
        let mut rows = vec![0.0; width * self.points.ids.len()];
        // Threads evaluate a wave of cells at a time, which one thread then adds up.
        let mut samples = vec![[0.0; 8]; WAVE * each];
        for (wave, points) in self.points.of_cells.chunks(WAVE * each).enumerate() {
            samples[..points.len()].par_chunks_mut(each).enumerate().for_each(|(cell, samples)| {
                for (row, sample) in samples.iter_mut().zip(self.values.samples(space, WAVE * wave + cell, u)) {
                    let Sample { velocity: [u, v, w], gradient: g, pressure: p, .. } = sample;
                    let p = density * p;
                    let [x, y, z] = [g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]];
                    *row = if spin == 1 { [u, v, w, p, z, 1.0, 0.0, 0.0] } else { [u, v, w, p, x, y, z, 1.0] };
                }
                if let Some(pressure) = hydrostatic {
                    let points = samples.iter_mut().zip(self.values.points(space, WAVE * wave + cell));
                    points.for_each(|(row, point)| row[3] += density * pressure.value(point.position, time));
                }
            });
            if spin == 1 {
                add_rows::<6>(&mut rows, &samples, points)
            } else {
                add_rows::<8>(&mut rows, &samples, points)
            }
        }
        let rows = self.points.slabs.collect(width, &rows, |sum, value| *sum += value);
        let bytes = 8 * ((width + 3 + self.datasets.len()) as u64 * self.points.slabs.total + self.cells.total);
        let mut writer = Writer::create(space.comm(), &self.folder.join(names::snapshot(step)), bytes)?;
        let mut column = 0;
        let fields = self.fields.iter().filter(|&&(name, _)| name != WALL_SHEAR || shear.is_some());
        for &(name, components) in fields.clone() {
            let (slabs, values) = if name == CELL_PRESSURE {
                let centre = |cell: usize| space.mesh.map(space.mesh.cells[cell]).point(&lattice::centroid(space.dim));
                let pressure = |cell: usize| {
                    density
                        * (u[space.split_dofs(cell).1[0] as usize]
                            + hydrostatic.map_or(0.0, |p| p.value(centre(cell), time)))
                };
                let own: Vec<f64> = (0..space.mesh.owned).map(pressure).collect();
                (&self.cells, self.cells.collect(1, &own, |entry, value| *entry = value))
            } else if let Some((walls, shear)) = self.walls.as_ref().zip(shear).filter(|_| name == WALL_SHEAR) {
                let mut stresses = vec![[0.0; 3]; self.points.ids.len()];
                walls.velocities(space, shear, |point, term| {
                    stresses[point] = add_scaled(stresses[point], density, term)
                });
                (&self.points.slabs, self.points.slab(|point| stresses[point]))
            } else {
                let mut means = Vec::with_capacity(components * rows.len() / width);
                for row in rows.chunks_exact(width) {
                    means.extend(row[column..][..components].iter().map(|sum| sum / row[width - 1]));
                }
                (&self.points.slabs, means)
            };
            writer.rows(name, [slabs.total as usize, components], slabs.mine.start as usize, &values)?;
            column += components;
        }
        for dataset in &self.datasets {
            let (values, slabs) = (dataset.values((&self.points, grid), (u, time)), &self.points.slabs);
            writer.rows(
                &dataset.name,
                [slabs.total as usize, 1],
                slabs.mine.start as usize,
                &self.points.slab(|point| [values[point]]),
            )?;
        }
        writer.attribute("time", &time)?;
        writer.attribute("step", &step)?;
        writer.commit(Durability::Cached)?;
        self.unsynced.push(step);
        let fields = fields.copied().chain(self.datasets.iter().map(|dataset| (&dataset.name[..], 1)));
        let entry = Entry { step, time, fields: fields.map(|(name, width)| (name.into(), width)).collect() };
        space.comm().on_root(|| self.list([entry])).map(drop)
    }

    /// On the root. Adds snapshots that are in the folder to its index.
    pub fn list(&mut self, entries: impl IntoIterator<Item = Entry>) -> Result<()> {
        self.entries.extend(entries);
        xdmf::write_index(&self.folder, &self.layout, &self.entries)
    }

    /// Whether the newest snapshot is of this step.
    pub fn has(&self, step: u64) -> bool {
        self.points.slabs.comm.any(self.entries.last().is_some_and(|entry| entry.step == step))
    }

    /// Waits until `mesh.h5` and all snapshots are on the disk.
    pub fn sync(&mut self) -> Result<()> {
        let comm = self.points.slabs.comm;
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

/// The cells that viewers draw for one element, as lattice points: one quadratic cell, or else linear ones through all
/// the points, because XDMF has no cell of higher degree.
fn pieces(dim: usize, degree: usize) -> Vec<Vec<Site>> {
    if degree == 2 {
        let ends = (0..=dim).map(|i| [i, i]).chain(EDGES[..dim * (dim + 1) / 2].iter().copied());
        return vec![ends.map(|[a, b]| [0, 1, 2, 3].map(|i| u32::from(i == a) + u32::from(i == b))).collect()];
    }
    let piece = |index: usize| {
        let mut corners = lattice::corners(dim, degree, index as u32);
        let edge = |axis: usize| [1, 2, 3].map(|i| f64::from(corners[axis + 1][i]) - f64::from(corners[0][i]));
        if determinant(&from_columns(dim, edge)) < 0.0 {
            corners.swap(0, 1);
        }
        corners[..=dim].to_vec()
    };
    (0..degree.pow(dim as u32)).map(piece).collect()
}
