//! Reading a checkpoint, to resume from it or to start another run from it.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::contents::{CELLS, CURVED_EDGES, Contents, Progress, VERTICES, checksum, slab_checksum};
use crate::error::{Error, Result};
use crate::fem::{Element, FileNumbering, Pair, Quantity, StoredField};
use crate::flow::{Discretization, share_mesh};
use crate::mesh::Mesh;
use crate::mesh::fine::NumberedMesh;
use crate::output::average::Window;
use crate::output::points::Points;
use crate::output::{Average, FORMAT_VERSION, Identity, authorship};
use crate::parallel::clock::announce;
use crate::parallel::{Comm, Slabs};
use crate::releases;
use crate::scheme::{EarlierState, Field, State, TimeIntegrator, TimeLevel};

/// A checkpoint that is open for reading. Every public method is collective, unless it says otherwise.
pub struct Checkpoint {
    comm: Comm,
    path: PathBuf,
    file: hdf5::File,
    state: Contents,
}

impl Checkpoint {
    pub fn open(comm: Comm, path: &Path) -> Result<Self> {
        let damaged = |error: hdf5::Error| damaged(path, &error);
        let opened = authorship::open(path).map_err(damaged).and_then(|file| {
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
            let state = serde_json::from_slice(&text).map(releases::checkpoint).and_then(serde_json::from_value);
            let state = state.map_err(|error| damaged(error.to_string().into()))?;
            Ok(Self { comm, path: path.to_owned(), file, state })
        });
        comm.agree_on_file(opened)
    }

    /// This rank's slab of a dataset, or all of it if `readers` is this rank alone. Collective over those.
    fn read(&self, readers: Comm, name: &str) -> Result<Vec<f64>> {
        let values = self.file.dataset(name).and_then(|dataset| {
            let rows = Slabs::share(readers, dataset.size() as u64);
            let values = match (readers.size() > 1, rows.is_empty()) {
                (_, true) => Vec::new(),
                (true, _) => dataset.read_slice_1d(rows.start as usize..rows.end as usize)?.to_vec(),
                (false, _) => dataset.read_raw()?,
            };
            Ok((rows.start, values))
        });
        let (first, values) = readers.agree(values.map_err(|error| damaged(&self.path, &error)))?;
        if self.state.checksums.get(name) != Some(&slab_checksum(readers, first, &values)) {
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
            vertices: self.read(Comm::SOLO, VERTICES)?.as_chunks().0.to_vec(),
            cells: self.read(Comm::SOLO, CELLS)?.chunks_exact(dim + 1).map(cell).collect(),
            midpoints: self.read(Comm::SOLO, CURVED_EDGES)?.chunks_exact(5).map(edge).collect(),
            ..Mesh::default()
        })
    }

    pub fn time(&self) -> f64 {
        self.state.times[0]
    }

    pub fn progress(&self) -> &Progress {
        &self.state.progress
    }

    pub fn identity(&self) -> &Identity {
        &self.state.identity
    }

    pub fn average_window(&self) -> Option<&Window> {
        self.state.average.as_ref()
    }

    /// Makes a steady flow a mere guess, for a case that has changed. Not collective.
    pub fn reopen_search(&mut self) {
        let progress = &mut self.state.progress;
        (progress.converged, progress.search, progress.cures) =
            (false, None, if self.state.identity.steady { Default::default() } else { progress.cures });
    }

    /// Refuses a case that this checkpoint does not belong to. The root gives the case's whole mesh.
    pub fn check(&self, identity: &Identity, mesh: Option<&Mesh>) -> Result<()> {
        self.comm.on_root(|| mesh.map_or(Ok(()), |mesh| self.check_same(identity, mesh))).map(drop)
    }

    fn check_same(&self, identity: &Identity, mesh: &Mesh) -> Result<()> {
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
    pub fn levels(&self, integrator: &TimeIntegrator) -> Result<VecDeque<TimeLevel>> {
        let (fine, coarse) = (&*integrator.grids().fine.discretization, &*integrator.grids().coarse.discretization);
        let (fine, coarse) = ((fine, &FileNumbering::new(&fine.space)), (coarse, &FileNumbering::new(&coarse.space)));
        let level = |(j, &time): (usize, &f64)| {
            let missing = || damaged(&self.path, &"a time level is missing");
            let solution = self.solution(&format!("levels/{j}/fine"), fine)?.ok_or_else(missing)?;
            let intermediate = self.solution(&format!("levels/{j}/intermediate"), fine)?;
            // A run of `fas` on one large mesh may have stored a coarse solution there, which it has no use for.
            let coarse = if integrator.method.scheme.single_grid {
                None
            } else {
                self.solution(&format!("levels/{j}/coarse"), coarse)?
            };
            let stored = |name: &str, initial: Option<f64>| {
                self.state.capacitors.get(j).and_then(|level| level.get(name).copied()).or(initial)
            };
            let capacitors = integrator.grids().fine.discretization.resistances.starting(time, stored);
            Ok(TimeLevel { capacitors, ..TimeLevel::new(time, solution, intermediate, coarse) })
        };
        self.state.times.iter().enumerate().map(level).collect()
    }

    pub fn period_start<G>(&self, integrator: &TimeIntegrator) -> Result<Option<State<G>>> {
        let (name, grid) = ("levels/0/period_start", &*integrator.grids().fine.discretization);
        if self.has(name) { self.solution(name, (grid, &FileNumbering::new(&grid.space))) } else { Ok(None) }
    }

    /// Gives `average` the stored one, if that is from the same time.
    pub fn restore(&self, average: &mut Average, points: &Points) -> Result<()> {
        let Some(window) = self.average_window().filter(|window| window.from == average.window.from) else {
            return Ok(());
        };
        average.resume(points, window, |column| self.read(self.comm, &format!("average/{column}")))
    }

    fn solution<G>(
        &self,
        name: &str,
        (grid, numbering): (&Discretization, &FileNumbering),
    ) -> Result<Option<State<G>>> {
        let space = &grid.space;
        let field = |name: &str| {
            let slab = self.has(name).then(|| self.comm.agree(self.read(space.comm(), name))).transpose()?;
            Ok::<_, Error>(slab.map(|slab| Field::new(numbering.vector(space, &slab))))
        };
        let memory = field(&format!("{name}_memory"))?;
        let Some(mut u): Option<Field<G>> = field(name)? else { return Ok(None) };
        // The scale follows the data, and the time until which they are needed.
        for (index, (field, &(_, stored))) in
            grid.problem.transported.iter().zip(&self.state.identity.fields).enumerate()
        {
            for dof in space.dofs(Quantity::Transported(index)).filter(|_| stored != field.scale) {
                u.values_mut()[dof] = field.scale.scaled(stored.physical(u.values()[dof]));
            }
        }
        Ok(Some(State { u, memory }))
    }

    /// On one rank. The stored mesh, if it covers the `new` one.
    pub fn mesh_covering(&self, new: &Mesh) -> Result<Mesh> {
        let (dim, dimension) = (new.dim, self.state.identity.dimension);
        if dimension != dim {
            return Err(Error::input(format!(
                "{} holds a flow in {dimension} dimensions, not {dim}; name another run",
                self.path.display()
            )));
        }
        let mesh = self.mesh()?;
        match mesh.uncovered(new) {
            None => Ok(mesh),
            Some(x) => Err(Error::input(format!(
                "initial.from: the mesh of {} does not reach {:.6?}; name a run on the same domain, and mind mesh.scale",
                self.path.display(),
                &x[..dim]
            ))),
        }
    }

    /// The newest fine solution, for a run on another mesh of the same domain. The root gives that mesh.
    pub fn earlier(&self, new: Option<&Mesh>) -> Result<EarlierState> {
        announce("reading the run to start from");
        let Identity { element, subdivide, gamma, delta, steady, fields, .. } = &self.state.identity;
        let pair = Pair::named(element).ok_or_else(|| damaged(&self.path, &"its element is unknown"))?;
        let element = Element { pair, groups: vec![0; fields.len()] };
        let whole = self.comm.agree(new.map(|new| self.mesh_covering(new)).transpose())?;
        let mesh = share_mesh(self.comm, whole.map(|mesh| Arc::new(NumberedMesh::new(mesh, &[]))), &element)?;
        let stored = |slab: Vec<f64>| StoredField {
            comm: self.comm,
            mesh: mesh.clone(),
            element: element.clone(),
            subdivide: *subdivide,
            slab,
        };
        let u = self.read(self.comm, "levels/0/fine")?;
        let memory = match self.has("levels/0/fine_memory") {
            true => Some(self.read(self.comm, "levels/0/fine_memory")?),
            false => (*steady && *gamma > 0.0).then(|| u.iter().map(|u| gamma / delta * u).collect()),
        };
        Ok(EarlierState {
            u: stored(u),
            memory: memory.map(stored),
            fields: fields.clone(),
            outlets: self.state.outlets.clone(),
            capacitors: self.state.capacitors.first().cloned().unwrap_or_default(),
        })
    }
}

fn damaged(path: &Path, reason: &dyn std::fmt::Display) -> Error {
    Error::input(format!(
        "the checkpoint {} is damaged ({reason}); nothing was changed. Restore it from a copy, or start afresh in \
         another folder with --output",
        path.display()
    ))
}
