//! `twogrid run`.

use serde_json::Value;

use super::arguments::Run;
use super::progress::Reporter;
use super::terminal::{FINISHED, STOPPED, say};
use crate::error::Result;
use crate::job::{Ending, Job, StopTrigger};
use crate::output::Existing;
use crate::parallel::Comm;
use crate::scheme::Regime;

/// Collective. Returns the exit code.
pub fn run(comm: Comm, arguments: &Run, mut stop: StopTrigger) -> Result<u8> {
    let mut case = arguments.file.load(comm)?;
    arguments.output.iter().for_each(|folder| case.output.directory.clone_from(folder));
    let folder = &case.output.directory;
    let existing = match (arguments.resume, arguments.overwrite) {
        (true, _) => Existing::Resume,
        (_, true) => Existing::Overwrite,
        _ => Existing::Refuse,
    };
    let mut reporter = Reporter::new(comm);
    let mut job = Job::start(comm, &case, existing, &mut reporter)?;
    let (ending, summary) = job.run(&mut stop, &mut reporter)?;
    drop(reporter);
    if let Some(summary) = summary {
        conclude(&summary, case.regime);
        say(match ending {
            Ending::Finished => format!("results are in {}; ParaView opens solution.xdmf there", folder.display()),
            Ending::Stopped => format!("a checkpoint is in {}; continue with --resume", folder.display()),
        });
    }
    Ok(if ending == Ending::Finished { FINISHED } else { STOPPED })
}

/// The summary's main figures, in words.
fn conclude(summary: &Value, regime: Regime) {
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let when = if regime.is_steady() { String::new() } else { format!(" at t = {:.6}", number(&summary["time"])) };
    say(format_args!(
        "{}{when} after {} step{} and {:.1} s: {:.1} iterations a step, {:.0} % of the time on the coarse mesh",
        summary["status"].as_str().unwrap_or_default(),
        summary["steps"],
        if summary["steps"] == 1 { "" } else { "s" },
        number(&summary["seconds"]["total"]),
        number(&summary["iterations"]["per_step"]),
        100.0 * number(&summary["coarse_share"])
    ));
    for (name, force) in summary["forces"].as_object().into_iter().flatten() {
        let [cd, cl, cd_max, cl_max] = ["cd", "cl", "cd_max", "cl_max"].map(|key| number(&force[key]));
        let peaks =
            if regime.is_steady() { String::new() } else { format!("; max cd {cd_max:.6}, max cl {cl_max:.6}") };
        say(format_args!("{name}: cd {cd:.6}, cl {cl:.6}{peaks}"));
    }
    if let Some(errors) = summary.get("errors") {
        let [u_l2, u_h1, p_l2] = ["u_l2", "u_h1", "p_l2"].map(|key| number(&errors[key]));
        say(format_args!("errors: u_l2 {u_l2:.5e}, u_h1 {u_h1:.5e}, p_l2 {p_l2:.5e}"));
    }
}
