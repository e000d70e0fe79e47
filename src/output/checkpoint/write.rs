//! Writing a checkpoint.

use std::collections::BTreeMap;
use std::path::Path;

use super::contents::{CELLS, CURVED_EDGES, Contents, Progress, VERTICES, checksum, slab_checksum};
use crate::error::Result;
use crate::fem::FileNumbering;
use crate::mesh::fine::NumberedMesh;
use crate::output::h5::{Durability, Writer};
use crate::output::points::Points;
use crate::output::{Average, Identity};
use crate::parallel::{Comm, GlobalId, Slabs};
use crate::scheme::{State, TimeIntegrator};

/// This rank's run of the rows of a dataset.
struct Rows {
    shape: [usize; 2],
    first: usize,
    values: Vec<f64>,
}

impl Rows {
    /// From this rank's slab. What every rank holds whole, the root alone writes.
    fn new(job: Comm, slabs: &Slabs, width: usize, values: Vec<f64>) -> Self {
        let values = if slabs.comm.size() < job.size() && !job.is_root() { Vec::new() } else { values };
        Self { shape: [slabs.total as usize, width], first: slabs.mine.start as usize, values }
    }
}

/// Collective. The mesh as rows of numbers: its vertices, its cells, and each curved edge with its mid-side node.
fn mesh_rows(job: Comm, mesh: &NumberedMesh, name: &str) -> Rows {
    let part = mesh.part.as_ref();
    let vertex_id = |vertex: u32| part.map_or(vertex, |part| part.vertex_ids[vertex as usize]);
    let (total, width, ids, rows): (_, _, Vec<u64>, Vec<f64>) = match name {
        VERTICES => {
            let ids = (0..mesh.vertices.len() as u32).map(|vertex| vertex_id(vertex).into());
            (part.map_or(mesh.vertices.len(), |part| part.all_vertices), 3, ids.collect(), mesh.vertices.concat())
        }
        CELLS => {
            let cells = 0..mesh.owned_cells();
            let rows = cells.clone().flat_map(|cell| mesh.cell(cell)).map(|&vertex| f64::from(vertex_id(vertex)));
            let ids = cells.map(|cell| mesh.numbering.cell_id(cell as u32));
            (mesh.numbering.cells() as usize, mesh.dim + 1, ids.collect(), rows.collect())
        }
        _ => {
            let ids =
                (0..mesh.midpoints.len()).map(|edge| part.map_or(edge as u64, |part| part.curved_ids[edge].into()));
            let rows =
                mesh.midpoints.iter().flat_map(|(edge, x)| edge.map(|v| f64::from(vertex_id(v))).into_iter().chain(*x));
            (part.map_or(mesh.midpoints.len(), |part| part.all_curved), 5, ids.collect(), rows.collect())
        }
    };
    let slabs = Slabs::new(if part.is_some() { job } else { Comm::SOLO }, total as u64, ids.into_iter().map(GlobalId));
    Rows::new(job, &slabs, width, slabs.collect(width, &rows, |entry, value| *entry = value))
}

fn named<'a, G>(
    level: usize,
    name: &str,
    state: Option<&'a State<G>>,
) -> impl Iterator<Item = (String, &'a [f64])> + use<'a, G> {
    let fields = state.map(|state| [("", Some(&state.u)), ("_memory", state.memory.as_ref())]).into_iter().flatten();
    let name = format!("levels/{level}/{name}");
    fields.filter_map(move |(suffix, field)| Some((format!("{name}{suffix}"), field?.values())))
}

/// Writes the checkpoints of one run.
pub struct CheckpointWriter {
    identity: Identity,
    /// Of the fine and the coarse grid, from the first checkpoint on.
    numberings: Option<[FileNumbering; 2]>,
}

impl CheckpointWriter {
    pub fn new(identity: Identity) -> Self {
        Self { identity, numberings: None }
    }

    /// Collective. Replaces the checkpoint at `path`, once the new one has been read back whole.
    pub fn write(
        &mut self,
        path: &Path,
        integrator: &TimeIntegrator,
        progress: &Progress,
        average: Option<(&Average, &Points)>,
    ) -> Result<()> {
        let spaces = [integrator.grids().fine.space(), integrator.grids().coarse.space()];
        let [fine, coarse] = &*self.numberings.get_or_insert_with(|| spaces.map(FileNumbering::new));
        let (comm, mesh) = (spaces[0].comm(), &spaces[0].mesh.coarse);
        let fields = integrator.needed_levels().enumerate().flat_map(|(j, level)| {
            let on_fine =
                named(j, "fine", Some(&level.fine)).chain(named(j, "intermediate", level.intermediate.as_ref()));
            let on_coarse = named(j, "coarse", level.coarse.as_ref());
            on_fine.map(|field| (field, fine)).chain(on_coarse.map(|field| (field, coarse)))
        });
        let start = named(0, "period_start", integrator.period_start.as_ref());
        let fields: Vec<_> = fields.chain(start.map(|field| (field, fine))).collect();
        let tables = [VERTICES, CELLS, CURVED_EDGES].map(|name| (name.to_string(), mesh_rows(comm, mesh, name)));

        let in_tables = tables.iter().map(|(_, rows)| (rows.shape[0] * rows.shape[1]) as u64);
        let entries: u64 = fields
            .iter()
            .map(|(_, numbering)| numbering.slabs.total)
            .chain(in_tables)
            .chain(average.map(|(average, points)| average.columns() as u64 * points.slabs.total))
            .sum();
        let mut writer = Writer::create(comm, path, 8 * entries)?;
        let mut checksums = BTreeMap::new();
        let fields = fields
            .into_iter()
            .map(|((name, field), numbering)| (name, Rows::new(comm, &numbering.slabs, 1, numbering.slab(field))));
        let averages = average.into_iter().flat_map(|(average, points)| {
            (0..average.columns()).map(move |column| {
                (format!("average/{column}"), Rows::new(comm, &points.slabs, 1, average.column(points, column)))
            })
        });
        for (name, Rows { shape, first, values }) in tables.into_iter().chain(fields).chain(averages) {
            writer.rows(&name, shape, first, &values)?;
            checksums.insert(name, slab_checksum(comm, (first * shape[1]) as u64, &values));
        }
        let times = integrator.needed_levels().map(|level| level.time).collect();
        let names = || integrator.grids().fine.discretization.resistances.names().cloned();
        let capacitors =
            integrator.needed_levels().map(|level| names().zip(level.capacitors.iter().copied()).collect()).collect();
        let average = average.map(|(average, _)| average.window.clone());
        let (grid, now) = (&integrator.grids().fine.discretization, integrator.now());
        let state = Contents {
            outlets: grid.resistances.states(
                (&grid.space, &grid.problem),
                now.fine.u.values(),
                (now.time, &now.capacitors),
            ),
            identity: self.identity.clone(),
            progress: progress.clone(),
            times,
            capacitors,
            average,
            checksums,
        };
        // Ranks on different CPUs can differ in the coarse solve's work, so all write the root's text.
        let mut text = serde_json::to_vec(&state).unwrap_or_default();
        comm.broadcast(0, &mut text);
        writer.whole("state", 1, &text)?;
        writer.attribute("state_checksum", &checksum(0, text.iter().map(|&byte| byte.into())))?;
        writer.attribute("time", &integrator.now().time)?;
        writer.attribute("step", &progress.steps)?;
        writer.commit(Durability::OnDisk)
    }
}
