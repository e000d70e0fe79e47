//! The mesh and the snapshots.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::files::{sync, sync_folder, write_text};
use super::h5::Writer;
use super::points::{Points, Stencils};
use super::xdmf::{self, Layout};
use crate::error::Result;
use crate::fem::{CellValues, Family, Sample, Space};
use crate::flow::Discretization;
use crate::mesh::fine::{Site, lattice};
use crate::mesh::geometry::{add_scaled, determinant, from_columns};
use crate::parallel::Slabs;

const WAVE: usize = 512;
const WALL_SHEAR: &str = "wall_shear";
pub(super) const TEMPERATURE: &str = "temperature";
pub(super) const VISCOSITY: &str = "viscosity";

/// The edges of a quadratic cell, in the order of VTK and XDMF.
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]];

/// Every method is collective, unless it says otherwise.
pub struct Snapshots {
    folder: PathBuf,
    pub(super) layout: Layout,
    pub points: Points,
    values: CellValues,
    /// For the shear stress, if any wall reports it.
    walls: Option<Stencils>,
    temperatures: Stencils,
    cells: Slabs,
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
        let mut fields =
            vec![("velocity", 3, false), ("pressure", 1, false), ("vorticity", if dim == 2 { 1 } else { 3 }, false)];
        fields.extend((space.pressure.family == Family::Constant).then_some(("cell_pressure", 1, true)));
        let walls = (!grid.problem.reported.walls.is_empty()).then(|| points.on_walls(grid));
        fields.extend(walls.as_ref().map(|_| (WALL_SHEAR, 3, false)));
        fields.extend(space.temperature.map(|_| (TEMPERATURE, 1, false)));
        fields.extend(grid.viscosity.as_ref().map(|_| (VISCOSITY, 1, false)));
        let topology =
            [["Triangle", "Triangle_6"], ["Tetrahedron", "Tetrahedron_10"]][dim - 2][usize::from(degree == 2)];
        let layout = Layout {
            topology,
            points: points.slabs.total,
            cells: [cells.total * pieces.len() as u64, pieces[0].len() as u64],
            fields,
        };
        let values = CellValues::at(space, points.sites.iter().map(lattice::barycentric));
        Self {
            folder: folder.to_owned(),
            layout,
            temperatures: points.temperatures(space),
            points,
            values,
            walls,
            cells,
        }
    }

    pub fn write_mesh(&self, space: &Space) -> Result<()> {
        let (dim, each, pieces) = (space.dim, self.points.sites.len(), pieces(space.dim, space.velocity.degree()));
        let bytes = 8
            * (3 * self.points.slabs.total
                + self.layout.cells[0] * self.layout.cells[1]
                + self.cells.total * each as u64);
        let mut writer = Writer::create(space.comm(), &self.folder.join("mesh.h5"), bytes)?;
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
        writer.text("topology", self.layout.topology)?;
        writer.commit(false)
    }

    /// Writes the snapshot of a step. Where cells disagree about a point, as on the vorticity, it gets their mean.
    pub fn write(
        &self,
        grid: &Discretization,
        u: &[f64],
        shear: Option<&[f64]>,
        (step, time): (u64, f64),
    ) -> Result<()> {
        // The initial state has no pressure.
        let (space, hydrostatic) = (&grid.space, grid.problem.hydrostatic.as_ref().filter(|_| step > 0));
        let density = grid.problem.density;
        let (each, spin) = (self.points.sites.len(), self.layout.fields[2].1);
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
        let bytes = 8 * ((width + 5) as u64 * self.points.slabs.total + self.cells.total);
        let mut writer = Writer::create(space.comm(), &self.folder.join(xdmf::snapshot_name(step)), bytes)?;
        let mut column = 0;
        for &(name, components, on_cells) in &self.layout.fields {
            let (slabs, values) = if on_cells {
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
            } else if name == TEMPERATURE {
                let (mut scaled, scale) = (vec![0.0; self.points.ids.len()], grid.problem.temperature_scale());
                self.temperatures.scalars(u, |point, term| scaled[point] += term);
                (&self.points.slabs, self.points.slab(|point| [scale.physical(scaled[point])]))
            } else if name == VISCOSITY {
                let viscosities = self.points.viscosities(grid, (u, time));
                (&self.points.slabs, self.points.slab(|point| [viscosities[point]]))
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
        writer.attribute("time", &time)?;
        writer.attribute("step", &step)?;
        writer.commit(false)
    }

    /// On the root.
    pub fn exists(&self, step: u64) -> bool {
        self.folder.join(xdmf::snapshot_name(step)).exists()
    }

    /// Waits until all that this node has written of `mesh.h5` and of these snapshots is on the disk.
    pub fn sync(&self, snapshots: &[(u64, f64)]) -> Result<()> {
        let names = snapshots.iter().map(|&(step, _)| xdmf::snapshot_name(step)).chain(["mesh.h5".into()]);
        let existing = |name: String| Some(self.folder.join(name)).filter(|path| path.exists());
        names.filter_map(existing).try_for_each(|path| sync(&path))?;
        existing("snapshots".into()).map_or(Ok(()), |folder| sync_folder(&folder))
    }

    /// On the root. Lists these snapshots in `solution.xdmf`.
    pub fn write_index(&self, snapshots: &[(u64, f64)]) -> Result<()> {
        let path = self.folder.join("solution.xdmf");
        // Viewers fail on a series with nothing in it.
        if snapshots.is_empty() {
            let _ = std::fs::remove_file(path);
            return Ok(());
        }
        write_text(&path, &xdmf::series(&self.layout, snapshots))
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
