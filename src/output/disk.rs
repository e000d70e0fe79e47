//! What a run's folder will take, and whether its disk has that.

use std::ffi::CString;
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::mesh_file::mesh_bytes;
use super::snapshots::fields_of;
use super::xdmf::{CELL_PRESSURE, Layout};
use crate::case::Case;
use crate::error::{Error, Result, byte_size};
use crate::fem::Space;
use crate::flow::Problem;
use crate::scheme::Stepping;

/// A snapshot's own bookkeeping with its entry in the index, and a row of the series.
const SNAPSHOT_BYTES: f64 = 4e3;
const ROW_BYTES: f64 = 250.0;
/// What compression leaves of a flow's numbers, and about the least that it does. Zeros take no room.
const PACKED: [f64; 2] = [0.85, 0.5];

/// In bytes.
#[derive(Clone, Copy)]
pub struct DiskNeed {
    pub likely: f64,
    /// With the best luck in compression, and in how soon a period repeats.
    least: f64,
}

impl DiskNeed {
    /// For the whole problem. Also refuses `output.fields` that it lacks.
    pub fn of(case: &Case, problem: &Problem) -> Result<Self> {
        let (output, stepping) = (&case.output, case.regime.stepping());
        let space = Space::outline(&problem.mesh, &problem.element(case.method.pair), case.method.subdivide);
        let (fields, points) = (fields_of(&space, problem), Layout::of(&space).points as f64);
        output.format.check(&Vec::from_iter(fields.iter().map(|(name, _)| name.as_str())))?;
        let numbers =
            fields.iter().filter(|(name, _)| output.format.keeps(name)).map(|(name, width)| match name.as_str() {
                CELL_PRESSURE => space.mesh.total_cells() as f64,
                "wall_shear" if output.format.is_compressed => 0.0,
                _ if output.format.is_compressed => points * space.dim.min(*width) as f64,
                _ => points * *width as f64,
            });
        let plain = numbers.sum::<f64>() * if output.format.is_single { 4.0 } else { 8.0 };

        let solutions =
            (1 + usize::from(case.method.scheme.has_intermediate)) * (1 + usize::from(problem.fluid.gamma > 0.0));
        let levels = stepping.map_or(1, |stepping| stepping.bdf + 1 + usize::from(stepping.periodic.is_some()));
        let unknowns = (solutions * levels) as f64 * space.id_count(problem.mesh.numberings()) as f64;
        // In `average.h5` and the checkpoint together.
        let further = problem.transported.len() + problem.derived.len();
        let means =
            output.average_from.map_or(0, |_| 24 + 19 * usize::from(!problem.reported.walls.is_empty()) + 3 * further);
        let mesh = 3 * problem.mesh.vertices.len()
            + (space.dim + 1) * problem.mesh.cells.len()
            + 5 * problem.mesh.midpoints.len();
        let fixed = mesh_bytes(&space) as f64 + 8.0 * (unknowns + means as f64 * points + mesh as f64);

        let bytes = |end: f64, packed: f64| {
            // Adaptive steps cannot be counted beforehand.
            let steps = stepping.and_then(|stepping| Stepping { end, ..stepping }.count()).unwrap_or(1) as f64;
            let snapshot = SNAPSHOT_BYTES + plain * if output.format.is_compressed { packed } else { 1.0 };
            fixed
                + ROW_BYTES * steps
                + snapshot * stepping.map_or(1.0, |stepping| snapshots(case, Stepping { end, ..stepping }))
        };
        let end = stepping.map_or(0.0, |stepping| stepping.end);
        let soonest =
            stepping.and_then(|stepping| stepping.periodic).map_or(end, |periodic| end.min(2.0 * periodic.period));
        Ok(Self { likely: bytes(end, PACKED[0]), least: bytes(soonest, PACKED[1]) })
    }

    /// Refuses a run that cannot fit, if its folder has so many bytes already that it will keep or replace.
    pub fn check(self, folder: &Path, held: u64) -> Result<()> {
        match free_bytes(folder).filter(|free| self.least > free + held as f64) {
            Some(free) => Err(Error::input(format!(
                "the results would take about {}, and the disk of {} has {} free; write less with output.snapshot_every, fields, \
                 precision or compress, or choose another folder with --output",
                byte_size(self.likely),
                folder.display(),
                byte_size(free)
            ))),
            None => Ok(()),
        }
    }
}

fn snapshots(case: &Case, Stepping { end, step, tolerance, .. }: Stepping) -> f64 {
    let interval =
        case.output.snapshot_every.map_or(end, |every| if tolerance.is_some() { every } else { every.max(step) });
    1.0 + ((end - case.output.snapshot_from) / interval - 1e-6).ceil().max(0.0)
}

/// What a user may still write there. Some file systems do not say.
fn free_bytes(folder: &Path) -> Option<f64> {
    let (path, mut status) = (CString::new(folder.as_os_str().as_bytes()).ok()?, MaybeUninit::uninit());
    // SAFETY: the path ends in a zero, and a call that succeeds has filled `status`.
    let status = unsafe { (libc::statvfs(path.as_ptr(), status.as_mut_ptr()) == 0).then(|| status.assume_init()) }?;
    (status.f_blocks > 0).then_some(status.f_bavail as f64 * status.f_frsize as f64)
}
