//! Writing a checkpoint.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Checkpoint, Progress, State, checksum, slab_checksum};
use crate::error::Result;
use crate::fem::Filing;
use crate::mesh::Mesh;
use crate::output::Identity;
use crate::output::h5::Writer;
use crate::parallel::Slabs;
use crate::scheme::{Marcher, Track};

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
        let coarse_fields = levels.flat_map(|(j, level)| named(j, "coarse", level.coarse.as_ref()));
        let mut replicated: Vec<_> = coarse_fields.map(|(name, field)| (name, 1, coarse_filing.slab(field))).collect();
        replicated.extend(mesh_tables(&fine.mesh.coarse).map(|(name, width, table)| (name.to_string(), width, table)));

        let Slabs { total, mine, .. } = &fine_filing.slabs;
        let entries =
            fine_fields.len() as u64 * total + replicated.iter().map(|(.., table)| table.len() as u64).sum::<u64>();
        let mut writer = Writer::create(comm, path, 8 * entries + 40 * progress.snapshots.len() as u64)?;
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
            times: marcher.past.iter().take(marcher.levels_to_keep()).map(|level| level.time).collect(),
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
        writer.commit(true)
    }
}
