//! The checkpoint: all that the next step needs, in an order that does not depend on the ranks, under checksums.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::h5::{self, Writer};
use super::{FORMAT_VERSION, Identity};
use crate::error::{Error, Result};
use crate::fem::{Filing, Pair, Portable, Space};
use crate::flow::Effort;
use crate::linalg::Vector;
use crate::mesh::Mesh;
use crate::parallel::{Comm, Slabs};
use crate::scheme::{Adaptation, Earlier, Marcher, Solution, Track};

/// How far a run has come, besides its fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    pub steps: u64,
    /// Whether a steady flow has converged.
    pub converged: bool,
    pub adaptation: Adaptation,
    /// The step and time of each snapshot.
    pub snapshots: Vec<(u64, f64)>,
    pub fine_effort: Effort,
    pub coarse_effort: Effort,
}

#[derive(Serialize, Deserialize)]
struct State {
    identity: Identity,
    progress: Progress,
    /// Newest first.
    times: Vec<f64>,
    /// Of each dataset of numbers, by name.
    checksums: BTreeMap<String, u32>,
}

/// A sum over entries, so that ranks can add up their parts. Each term depends on every bit and on the position.
fn checksum(first: u64, bits: impl Iterator<Item = u64>) -> u32 {
    let mix = |x: u64| (x ^ (x >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93);
    bits.zip(first..).map(|(bits, index)| (mix(mix(bits ^ mix(index + 1))) >> 32) as u32).fold(0, u32::wrapping_add)
}

/// Collective.
fn slab_checksum(comm: Comm, first: u64, slab: &[f64]) -> u32 {
    comm.sum_of(checksum(first, slab.iter().map(|value| value.to_bits())).into()) as u64 as u32
}

/// The coarse mesh as rows of numbers: its vertices, its cells, and each curved edge with its mid-side node.
fn mesh_tables(mesh: &Mesh) -> [(&'static str, usize, Vec<f64>); 3] {
    let cells = (0..mesh.cells.len()).flat_map(|cell| mesh.cell(cell)).map(|&vertex| f64::from(vertex));
    let edges = mesh.midpoints.iter().flat_map(|(edge, x)| edge.map(f64::from).into_iter().chain(*x));
    [
        ("mesh/vertices", 3, mesh.vertices.concat()),
        ("mesh/cells", mesh.dim + 1, cells.collect()),
        ("mesh/curved_edges", 5, edges.collect()),
    ]
}

fn named<'a, G>(
    level: usize,
    name: &str,
    track: Option<&'a Track<G>>,
) -> impl Iterator<Item = (String, &'a [f64])> + use<'a, G> {
    let fields = track.map(|track| [("", Some(&track.u)), ("_memory", track.memory.as_ref())]).into_iter().flatten();
    let name = format!("levels/{level}/{name}");
    fields.filter_map(move |(suffix, field)| Some((format!("{name}{suffix}"), &field?[..])))
}

/// A checkpoint that is open for reading. Every method is collective.
pub struct Checkpoint {
    comm: Comm,
    path: PathBuf,
    file: hdf5::File,
    state: State,
}

impl Checkpoint {
    /// Replaces the checkpoint at `path`, once the new one has been read back whole.
    pub fn write(path: &Path, marcher: &Marcher, identity: &Identity, progress: &Progress) -> Result<()> {
        let (fine, coarse) = (&marcher.grids.fine.discrete.space, &marcher.grids.coarse.discrete.space);
        let (comm, fine_filing, coarse_filing) = (fine.comm(), Filing::new(fine), Filing::new(coarse));
        let levels = marcher.past.iter().take(marcher.levels_to_keep()).enumerate();
        let fine_fields = levels.clone().flat_map(|(j, level)| {
            named(j, "fine", Some(&level.fine)).chain(named(j, "intermediate", level.intermediate.as_ref()))
        });
        let fine_fields: Vec<_> = fine_fields.collect();
        let coarse_fields = levels.clone().flat_map(|(j, level)| named(j, "coarse", level.coarse.as_ref()));
        let mut replicated: Vec<_> = coarse_fields.map(|(name, field)| (name, 1, coarse_filing.slab(field))).collect();
        replicated.extend(mesh_tables(&fine.mesh.coarse).map(|(name, width, table)| (name.to_string(), width, table)));

        let Slabs { total, mine, .. } = &fine_filing.slabs;
        let entries =
            fine_fields.len() as u64 * total + replicated.iter().map(|(.., table)| table.len() as u64).sum::<u64>();
        let writer = Writer::create(comm, path, 8 * entries + 40 * progress.snapshots.len() as u64)?;
        let mut checksums = BTreeMap::new();
        for (name, field) in fine_fields {
            let slab = fine_filing.slab(field);
            writer.rows(&name, [*total as usize, 1], mine.start as usize, &slab)?;
            checksums.insert(name, slab_checksum(comm, mine.start, &slab));
        }
        for (name, width, table) in replicated {
            writer.whole(&name, width, &table)?;
            checksums.insert(name, slab_checksum(comm, 0, if comm.is_root() { &table } else { &[] }));
        }
        let state = State {
            identity: identity.clone(),
            progress: progress.clone(),
            times: levels.map(|(_, level)| level.time).collect(),
            checksums,
        };
        // Ranks with unlike processors can differ in the coarse solve's effort, and only the root looks for
        // missing snapshots, so the root's word counts.
        let mut text = serde_json::to_vec(&state).unwrap_or_default();
        comm.broadcast(0, &mut text);
        writer.whole("state", 1, &text)?;
        writer.attribute("state_checksum", &checksum(0, text.iter().map(|&byte| byte.into())))?;
        writer.attribute("time", &marcher.now().time)?;
        writer.attribute("step", &progress.steps)?;
        writer.commit(|written| {
            let checked = Self::open(comm, written).and_then(|checkpoint| {
                state.checksums.keys().try_for_each(|name| checkpoint.read(name, name.starts_with("levels")).map(drop))
            });
            checked.map_err(|_| {
                Error::run(format!(
                    "{} did not reach the disk whole; free some space, then continue with --resume",
                    path.display()
                ))
            })
        })
    }

    pub fn open(comm: Comm, path: &Path) -> Result<Self> {
        let damaged = |error: hdf5::Error| damaged(path, &error);
        let opened = h5::open(path).map_err(damaged).and_then(|file| {
            let number =
                |name: &str| file.attr(name).and_then(|attribute| attribute.read_scalar::<u32>()).map_err(damaged);
            let version = number("format_version")?;
            if version > FORMAT_VERSION {
                return Err(Error::input(format!(
                    "{} has format version {version}, which a newer twogrid wrote; upgrade to read it",
                    path.display()
                )));
            }
            let text = file.dataset("state").and_then(|state| state.read_raw::<u8>()).map_err(damaged)?;
            if checksum(0, text.iter().map(|&byte| byte.into())) != number("state_checksum")? {
                return Err(damaged("its state fails its checksum".into()));
            }
            let state = serde_json::from_slice(&text).map_err(|error| damaged(error.to_string().into()))?;
            Ok(Self { comm, path: path.to_owned(), file, state })
        });
        comm.agree(opened)
    }

    /// This rank's slab of a dataset, or all of it.
    fn read(&self, name: &str, in_slabs: bool) -> Result<Vec<f64>> {
        let comm = if in_slabs { self.comm } else { Comm::SOLO };
        let values = self.file.dataset(name).and_then(|dataset| {
            let rows = Slabs::share(comm, dataset.size() as u64);
            let values = match (in_slabs, rows.is_empty()) {
                (_, true) => Vec::new(),
                (true, _) => dataset.read_slice_1d(rows.start as usize..rows.end as usize)?.to_vec(),
                (false, _) => dataset.read_raw()?,
            };
            Ok((rows.start, values))
        });
        let (first, values) = self.comm.agree(values.map_err(|error| damaged(&self.path, &error)))?;
        if self.state.checksums.get(name) != Some(&slab_checksum(comm, first, &values)) {
            return Err(damaged(&self.path, &format!("{name} fails its checksum")));
        }
        Ok(values)
    }

    fn has(&self, name: &str) -> bool {
        self.state.checksums.contains_key(name)
    }

    fn mesh(&self) -> Result<Mesh> {
        let dim = self.state.identity.dimension;
        let cell = |row: &[f64]| [0, 1, 2, 3].map(|i| row.get(i).map_or(u32::MAX, |&vertex| vertex as u32));
        let edge = |row: &[f64]| ([row[0] as u32, row[1] as u32], [row[2], row[3], row[4]]);
        Ok(Mesh {
            dim,
            vertices: self.read("mesh/vertices", false)?.as_chunks().0.to_vec(),
            cells: self.read("mesh/cells", false)?.chunks_exact(dim + 1).map(cell).collect(),
            midpoints: self.read("mesh/curved_edges", false)?.chunks_exact(5).map(edge).collect(),
            boundaries: Vec::new(),
        })
    }

    pub fn time(&self) -> f64 {
        self.state.times[0]
    }

    pub fn progress(&self) -> &Progress {
        &self.state.progress
    }

    /// Refuses a case that this checkpoint does not belong to.
    pub fn check(&self, identity: &Identity, mesh: &Mesh) -> Result<()> {
        let differences = self.state.identity.differences(&self.mesh()?, identity, mesh);
        if differences.is_empty() {
            return Ok(());
        }
        Err(Error::input(format!(
            "{} belongs to another case: {}. Restore that, or start afresh with --overwrite, or start a new run from \
             this one with initial.from",
            self.path.display(),
            differences.join("; ")
        )))
    }

    /// The time levels, newest first.
    pub fn levels(&self, fine: &Space, coarse: &Space) -> Result<VecDeque<Solution>> {
        let (fine, coarse) = ((fine, &Filing::new(fine)), (coarse, &Filing::new(coarse)));
        let level = |(j, &time): (usize, &f64)| {
            let missing = || damaged(&self.path, &"a time level is missing");
            Ok(Solution {
                time,
                fine: self.track(&format!("levels/{j}/fine"), fine)?.ok_or_else(missing)?,
                intermediate: self.track(&format!("levels/{j}/intermediate"), fine)?,
                coarse: self.track(&format!("levels/{j}/coarse"), coarse)?,
                forces: Vector::zeros(0),
                gap: 0.0,
            })
        };
        self.state.times.iter().enumerate().map(level).collect()
    }

    fn track<G>(&self, name: &str, (space, filing): (&Space, &Filing)) -> Result<Option<Track<G>>> {
        let field = |name: &str| {
            let slab = self.has(name).then(|| self.read(name, space.comm().size() > 1)).transpose()?;
            Ok::<_, Error>(slab.map(|slab| filing.vector(space, &slab).into()))
        };
        let memory = field(&format!("{name}_memory"))?;
        Ok(field(name)?.map(|u| Track { u, memory }))
    }

    /// The newest fine solution, for a run on another mesh of the same domain.
    pub fn earlier(&self, new: &Mesh) -> Result<Earlier> {
        let dim = new.dim;
        let Identity { element, subdivide, dimension, gamma, delta, steady, .. } = &self.state.identity;
        if *dimension != dim {
            return Err(Error::input(format!(
                "{} holds a flow in {dimension} dimensions, not {dim}; name another run",
                self.path.display()
            )));
        }
        let (mesh, pair) = (
            Arc::new(self.mesh()?),
            Pair::named(element).ok_or_else(|| damaged(&self.path, &"its element is unknown"))?,
        );
        if let Some(x) = mesh.uncovered(new) {
            return Err(Error::input(format!(
                "initial.from: the mesh of {} does not reach {:.6?}; name a run on the same domain, and mind mesh.scale",
                self.path.display(),
                &x[..dim]
            )));
        }
        let portable =
            |slab: Vec<f64>| Portable { comm: self.comm, mesh: mesh.clone(), pair, subdivide: *subdivide, slab };
        let u = self.read("levels/0/fine", true)?;
        let memory = match self.has("levels/0/fine_memory") {
            true => Some(self.read("levels/0/fine_memory", true)?),
            false => (*steady && *gamma > 0.0).then(|| u.iter().map(|u| gamma / delta * u).collect()),
        };
        Ok(Earlier { u: portable(u), memory: memory.map(portable) })
    }
}

fn damaged(path: &Path, reason: &dyn std::fmt::Display) -> Error {
    Error::input(format!(
        "the checkpoint {} is damaged ({reason}); nothing was changed. Restore it from a copy, or start afresh in \
         another folder with --output",
        path.display()
    ))
}
