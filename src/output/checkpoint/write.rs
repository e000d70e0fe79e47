//! Writing a checkpoint.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Checkpoint, Contents, Progress, checksum, slab_checksum};
use crate::error::Result;
use crate::fem::FileNumbering;
use crate::mesh::Mesh;
use crate::output::Identity;
use crate::output::h5::Writer;
use crate::parallel::Slabs;
use crate::scheme::{State, TimeIntegrator};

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
    state: Option<&'a State<G>>,
) -> impl Iterator<Item = (String, &'a [f64])> + use<'a, G> {
    let fields = state.map(|state| [("", Some(&state.u)), ("_memory", state.memory.as_ref())]).into_iter().flatten();
    let name = format!("levels/{level}/{name}");
    fields.filter_map(move |(suffix, field)| Some((format!("{name}{suffix}"), field?.values())))
}

impl Checkpoint {
    /// Replaces the checkpoint at `path`, once the new one has been read back whole.
    pub fn write(path: &Path, integrator: &TimeIntegrator, identity: &Identity, progress: &Progress) -> Result<()> {
        let (fine, coarse) = (integrator.grids().fine.space(), integrator.grids().coarse.space());
        let (comm, fine_numbering, coarse_numbering) =
            (fine.comm(), FileNumbering::new(fine), FileNumbering::new(coarse));
        let levels = integrator.needed_levels().enumerate();
        let fine_fields = levels.clone().flat_map(|(j, level)| {
            named(j, "fine", Some(&level.fine)).chain(named(j, "intermediate", level.intermediate.as_ref()))
        });
        let fine_fields: Vec<_> = fine_fields.collect();
        let coarse_fields = levels.flat_map(|(j, level)| named(j, "coarse", level.coarse.as_ref()));
        let mut replicated: Vec<_> =
            coarse_fields.map(|(name, field)| (name, 1, coarse_numbering.slab(field))).collect();
        replicated.extend(mesh_tables(&fine.mesh.coarse).map(|(name, width, table)| (name.to_string(), width, table)));

        let Slabs { total, mine, .. } = &fine_numbering.slabs;
        let entries =
            fine_fields.len() as u64 * total + replicated.iter().map(|(.., table)| table.len() as u64).sum::<u64>();
        let mut writer = Writer::create(comm, path, 8 * entries + 40 * progress.snapshots.len() as u64)?;
        let mut checksums = BTreeMap::new();
        for (name, field) in fine_fields {
            let slab = fine_numbering.slab(field);
            writer.rows(&name, [*total as usize, 1], mine.start as usize, &slab)?;
            checksums.insert(name, slab_checksum(comm, mine.start, &slab));
        }
        for (name, width, table) in replicated {
            writer.whole(&name, width, &table)?;
            checksums.insert(name, slab_checksum(comm, 0, if comm.is_root() { &table } else { &[] }));
        }
        let state = Contents {
            identity: identity.clone(),
            progress: progress.clone(),
            times: integrator.needed_levels().map(|level| level.time).collect(),
            checksums,
        };
        // Ranks with unlike processors can differ in the coarse solve's work, and only the root looks for
        // missing snapshots, so all write the root's text.
        let mut text = serde_json::to_vec(&state).unwrap_or_default();
        comm.broadcast(0, &mut text);
        writer.whole("state", 1, &text)?;
        writer.attribute("state_checksum", &checksum(0, text.iter().map(|&byte| byte.into())))?;
        writer.attribute("time", &integrator.now().time)?;
        writer.attribute("step", &progress.steps)?;
        writer.commit(true)
    }
}
