//! The command line: arguments, progress and exit codes.

mod arguments;
mod check;
mod init;
mod progress;
mod run;
mod study;
mod terminal;

use std::panic::{self, AssertUnwindSafe};
use std::sync::OnceLock;

use clap::{CommandFactory, FromArgMatches};

use crate::error::{Error, ErrorKind, Result};
use crate::job::StopTrigger;
use crate::mesh::{self, Description, ReadOptions};
use crate::output::{VERSION, hdf5_version};
use crate::parallel::{Comm, Launch, mpi_version, start_threads};
use arguments::{Arguments, Command};
use terminal::{BAD_INPUT, FAILED, FINISHED, say};

fn interface() -> clap::Command {
    let version: &str = format!("{VERSION} ({}; {})", mpi_version(), hdf5_version()).leak();
    Arguments::command().version(version)
}

/// Runs the program, and ends the process.
pub fn main() -> ! {
    // A panic, on whichever thread, is reported once by the main thread like any other failure.
    static PANIC: OnceLock<String> = OnceLock::new();
    panic::set_hook(Box::new(|panic| drop(PANIC.set(panic.to_string().replace('\n', " ")))));

    let arguments = interface().try_get_matches().and_then(|matches| Arguments::from_arg_matches(&matches));
    let stop = matches!(arguments, Ok(Arguments { command: Command::Run(_), .. })).then(StopTrigger::arm);
    let launch = Launch::start();
    let comm = launch.comm();
    let arguments = match arguments {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = comm.is_root().then(|| error.print());
            launch.finish(if error.use_stderr() { BAD_INPUT } else { FINISHED })
        }
    };
    let work = AssertUnwindSafe(|| {
        // The other commands do no harm if each task runs them alone.
        if matches!(arguments.command, Command::Run(_) | Command::Converge(_) | Command::Compare(_)) {
            launch.check_connected()?;
        }
        execute(comm, arguments, stop)
    });
    let outcome = panic::catch_unwind(work).unwrap_or_else(|_| {
        let panic = PANIC.get().map_or("", String::as_str);
        Err(Error::run(format!(
            "twogrid has a bug and {panic}; the last checkpoint is whole. Please report this, with the case"
        )))
    });
    match outcome {
        Ok(code) => launch.finish(code),
        Err(error) => {
            launch.fail(&format!("error: {error}"), if error.kind() == ErrorKind::Input { BAD_INPUT } else { FAILED })
        }
    }
}

fn execute(comm: Comm, Arguments { command, threads }: Arguments, stop: Option<StopTrigger>) -> Result<u8> {
    crate::parallel::keep_freed_memory();
    start_threads(comm, threads.map(usize::from));
    match command {
        Command::Run(arguments) => return run::run(comm, &arguments, stop.unwrap_or_else(StopTrigger::arm)),
        Command::Init { mesh: Some(mesh), name, dir } => comm.on_root(|| init::write_for_mesh(&mesh, name, &dir))?,
        Command::Init { name: None, .. } => comm.is_root().then(init::list),
        Command::Init { name: Some(name), dir, .. } => comm.on_root(|| init::write(&name, &dir))?,
        Command::Check { file, ranks, json } => {
            comm.on_root(|| check::check(&file.load(Comm::SOLO)?, ranks as usize, json))?
        }
        Command::Converge(arguments) => study::converge(comm, arguments).map(Some)?,
        Command::Compare(arguments) => study::compare(comm, arguments).map(Some)?,
        Command::Mesh { file, boundaries, json } => comm.on_root(|| {
            let (mesh, notes) = mesh::read(&file, &ReadOptions { boundaries, ..ReadOptions::default() })?;
            let description = Description::of(&mesh, notes);
            say(if json { format!("{:#}", serde_json::json!(description)) } else { description.to_string() });
            Ok(())
        })?,
        Command::Completions { shell } => comm.on_root(|| {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut interface(), "twogrid", &mut script);
            say(String::from_utf8_lossy(&script));
            Ok(())
        })?,
    };
    Ok(FINISHED)
}
