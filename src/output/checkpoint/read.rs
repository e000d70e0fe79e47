//! Reading a checkpoint, to resume from it or to start another run from it.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use super::{Checkpoint, Progress, checksum, slab_checksum};
use crate::error::{Error, Result};
use crate::fem::{FileNumbering, Pair, Space, StoredField};
use crate::mesh::Mesh;
use crate::output::{FORMAT_VERSION, Identity, h5};
use crate::parallel::{Comm, Slabs};
use crate::scheme::{EarlierState, Field, State, TimeLevel};

impl Checkpoint {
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

    /// Refuses a case that this checkpoint does not belong to. Returns the tables that drive the flow and have changed.
    pub fn check(&mut self, identity: &Identity, mesh: &Mesh) -> Result<Vec<String>> {
        let differences = self.state.identity.differences(&self.mesh()?, identity, mesh);
        if differences.is_empty() {
            let changed = self.state.identity.changed_data(identity);
            self.state.progress.converged &= changed.is_empty();
            return Ok(changed);
        }
        Err(Error::input(format!(
            "{} belongs to another case: {}. Restore that, or start afresh with --overwrite, or start a new run from \
             this one with initial.from",
            self.path.display(),
            differences.join("; ")
        )))
    }

    /// The time levels, newest first.
    pub fn levels(&self, fine: &Space, coarse: &Space) -> Result<VecDeque<TimeLevel>> {
        let (fine, coarse) = ((fine, &FileNumbering::new(fine)), (coarse, &FileNumbering::new(coarse)));
        let level = |(j, &time): (usize, &f64)| {
            let missing = || damaged(&self.path, &"a time level is missing");
            let solution = self.solution(&format!("levels/{j}/fine"), fine)?.ok_or_else(missing)?;
            let intermediate = self.solution(&format!("levels/{j}/intermediate"), fine)?;
            Ok(TimeLevel::new(time, solution, intermediate, self.solution(&format!("levels/{j}/coarse"), coarse)?))
        };
        self.state.times.iter().enumerate().map(level).collect()
    }

    fn solution<G>(&self, name: &str, (space, numbering): (&Space, &FileNumbering)) -> Result<Option<State<G>>> {
        let field = |name: &str| {
            let slab = self.has(name).then(|| self.read(name, space.comm().size() > 1)).transpose()?;
            Ok::<_, Error>(slab.map(|slab| Field::new(numbering.vector(space, &slab))))
        };
        let memory = field(&format!("{name}_memory"))?;
        Ok(field(name)?.map(|u| State { u, memory }))
    }

    /// The newest fine solution, for a run on another mesh of the same domain.
    pub fn earlier(&self, new: &Mesh) -> Result<EarlierState> {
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
        let stored =
            |slab: Vec<f64>| StoredField { comm: self.comm, mesh: mesh.clone(), pair, subdivide: *subdivide, slab };
        let u = self.read("levels/0/fine", true)?;
        let memory = match self.has("levels/0/fine_memory") {
            true => Some(self.read("levels/0/fine_memory", true)?),
            false => (*steady && *gamma > 0.0).then(|| u.iter().map(|u| gamma / delta * u).collect()),
        };
        Ok(EarlierState { u: stored(u), memory: memory.map(stored) })
    }
}

fn damaged(path: &Path, reason: &dyn std::fmt::Display) -> Error {
    Error::input(format!(
        "the checkpoint {} is damaged ({reason}); nothing was changed. Restore it from a copy, or start afresh in \
         another folder with --output",
        path.display()
    ))
}
