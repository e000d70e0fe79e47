//! What the root does alone before a run: it reads the meshes, checks all that can be checked without solving,
//! coarsens what is large, and estimates the cost.

use super::advice::{advice, for_finite_volumes};
use super::estimate::Estimate;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::flow::{MeshLevels, Numbers, Problem, boundary_warnings, check_balance, check_pieces};
use crate::output::DiskNeed;
use crate::output::names::CHECKPOINT;
use crate::output::{Checkpoint, Health};
use crate::parallel::clock::{self, Phase, announce};
use crate::parallel::{Comm, node_name};

pub struct Prepared {
    pub meshes: MeshLevels,
    /// Those of `mesh.coarse`.
    pub coarse: Option<MeshLevels>,
    pub estimate: Estimate,
    pub disk: DiskNeed,
    pub numbers: Numbers,
    /// For the user.
    pub notes: Vec<String>,
}

impl Prepared {
    /// For a run on this many ranks.
    pub fn new(case: &Case, ranks: usize) -> Result<Self> {
        announce("reading the mesh");
        let (problem, numbers, mut notes) = case.problem()?;
        let (coarse, stepping) = (case.coarse_problem(&problem)?, case.regime.stepping());
        let (end, steps) = stepping.map_or((0.0, Some(0)), |stepping| (stepping.end, stepping.count()));
        check_pieces(&problem)
            .and_then(|()| check_balance(&problem, end, steps))
            .map_err(|error| error.at(case.path.display()))?;
        notes.extend(boundary_warnings(
            &problem,
            case.method.pair,
            case.method.subdivide,
            stepping.map(|stepping| stepping.end),
        ));
        let disk = DiskNeed::of(case, &problem)?;
        let levels = |problem, subdivide| MeshLevels::new(problem, case.method.pair, subdivide, ranks);
        let (meshes, coarse) = (levels(problem, case.method.subdivide), coarse.map(|coarse| levels(coarse, 1)));
        let estimate = Estimate::new(&meshes, coarse.as_ref(), numbers.speed, &case.method, case.regime);
        notes.extend(for_finite_volumes(&meshes.problem().mesh, &estimate, &case.method));
        notes.extend(advice(&estimate, &case.method, ranks));
        Ok(Self { meshes, coarse, estimate, disk, numbers, notes })
    }

    /// On the whole mesh.
    pub fn problem(&self) -> &Problem {
        self.meshes.problem()
    }

    /// Collective. The root alone gets the result, and all ranks an error.
    pub fn on_root(comm: Comm, case: &Case) -> Result<Option<Self>> {
        let _timer = clock::enter(Phase::Setup);
        let is_unseen = case.mesh_files().any(|path| !path.exists());
        let is_seen_elsewhere = comm.any(!is_unseen) && is_unseen;
        comm.on_root(|| {
            Self::new(case, comm.size()).map_err(|error| match is_seen_elsewhere {
                true => Error::input(format!(
                    "on node {} (rank 0), {error}. Other nodes see that file, but this one reads the mesh for all",
                    node_name()
                )),
                false => error,
            })
        })
    }
}

/// Collective. The checkpoint of the run that the case starts from, if it names one.
pub fn earlier_run(comm: Comm, case: &Case) -> Result<Option<Checkpoint>> {
    let Some(path) = case.initial_from.as_ref().map(|folder| folder.join(CHECKPOINT)) else { return Ok(None) };
    let missing = || {
        Error::input(format!(
            "initial.from: {} does not exist; name the output folder of a finished run",
            path.display()
        ))
    };
    comm.agree_on_file(path.is_file().then_some(()).ok_or_else(missing))?;
    let checkpoint = Checkpoint::open(comm, &path)?;
    if checkpoint.progress().health == Health::Astray {
        return Err(Error::input(format!(
            "initial.from: {} is of a run that blew up or found no steady flow; name a run that finished",
            path.display()
        )));
    }
    Ok(Some(checkpoint))
}
