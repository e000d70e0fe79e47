//! The commands and their flags. The comments here are the help text.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::case::Case;
use crate::error::{Error, Result};
use crate::parallel::Comm;

/// Incompressible flow by two-grid finite elements. Works alone, under mpirun and under srun.
///
/// Exit codes: 0 finished, 2 bad input, 3 the solve or the file system failed, 4 stopped early with a checkpoint.
#[derive(Parser)]
#[command(name = "twogrid")]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Threads on each rank [default: Slurm's allocation, or this rank's share of the cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a case, and write snapshots, a series and a summary
    Run(Run),
    /// Write a built-in example with its mesh, or a case for a mesh of your own; with neither, list the examples
    Init {
        /// Write a case for this mesh, with a guess at each boundary's condition
        #[arg(long, value_name = "FILE")]
        mesh: Option<PathBuf>,
        /// The example; with --mesh, the name of the new case [default: the mesh's]
        name: Option<String>,
        /// The folder to write it to
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Validate a case without solving it, and predict its memory and time
    Check {
        #[command(flatten)]
        file: CaseFile,
        /// The number of ranks to predict for
        #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
        ranks: u32,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Measure errors and their rates over a ladder of meshes or steps
    Converge(Converge),
    /// Solve a case by several schemes, and set their errors and costs side by side
    Compare(Compare),
    /// Describe a mesh: Gmsh, OpenFOAM, Fluent, CGNS, Exodus II, VTK, XDMF, DOLFIN XML, SU2 or FreeFem
    Mesh {
        /// The mesh file
        file: PathBuf,
        /// A second file with the facet tags, as mesh.boundaries in a case
        #[arg(long, value_name = "FILE")]
        boundaries: Option<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print a script that completes twogrid's arguments in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct CaseFile {
    /// The case file
    pub case: PathBuf,
    /// Change or add a key of the case, such as mesh.subdivide=8; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl CaseFile {
    /// Collective.
    pub fn load(&self, comm: Comm) -> Result<Case> {
        let case = comm.agree_on_file(Case::load_with(&self.case, &self.set))?;
        let roots: u64 = comm.broadcast_value(comm.is_root().then(|| case.digest()));
        let differs =
            || Error::input(format!("{} or one of its tables differs from the copy on rank 0", self.case.display()));
        comm.agree_on_file(if case.digest() == roots { Ok(case) } else { Err(differs()) })
    }
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub file: CaseFile,
    /// The output folder [default: the case's output.directory, or its name with .out]
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Continue from the checkpoint in the output folder, or start afresh if there is none
    #[arg(long, conflicts_with = "overwrite")]
    pub resume: bool,
    /// Replace earlier results in the output folder
    #[arg(long)]
    pub overwrite: bool,
}

#[derive(Args)]
pub struct Common {
    #[command(flatten)]
    pub file: CaseFile,
    /// The output folder [default: the case's name with .converge.out or .compare.out]
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Replace this command's earlier results in the output folder
    #[arg(long)]
    pub overwrite: bool,
}

#[derive(Args)]
pub struct Converge {
    #[command(flatten)]
    pub common: Common,
    /// What the ladder refines: h (the fine mesh), H (the coarse mesh) or k (the time step) [default: h]
    #[arg(long, value_name = "SIZE")]
    pub vary: Option<String>,
    /// The values that it takes, such as 1/8,1/16,1/32
    #[arg(long, value_name = "LIST", value_delimiter = ',', conflicts_with = "levels")]
    pub sizes: Vec<String>,
    /// Or how many, each half the one before, from up to four times the case's own [default: 3]
    #[arg(long, value_name = "N")]
    pub levels: Option<String>,
    /// How the other sizes follow, such as "h = H^2" or "k = h^2"; may be repeated
    #[arg(long, value_name = "EQUATION")]
    pub rule: Vec<String>,
    /// What errors are measured from: exact, finest or galerkin [default: exact if the case has it, or else finest]
    #[arg(long, value_name = "SOLUTION")]
    pub against: Option<String>,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub common: Common,
    /// The schemes to set beside galerkin, such as fas,three-step:shared [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub schemes: Vec<String>,
}
