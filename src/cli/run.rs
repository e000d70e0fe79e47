//! `twogrid run`.

use serde_json::Value;

use super::arguments::Run;
use super::progress::Reporter;
use super::terminal::{FINISHED, STOPPED, say};
use crate::error::{Result, moment};
use crate::job::{Ending, Existing, Job, SetupWatch, StopTrigger, as_begun};
use crate::parallel::{Comm, exit_at_once};
use crate::scheme::Regime;

/// Collective. Returns the exit code.
pub fn run(comm: Comm, arguments: &Run, mut stop: StopTrigger) -> Result<u8> {
    let mut case = arguments.file.load(comm)?;
    arguments.output.iter().for_each(|folder| case.output.directory.clone_from(folder));
    let case = if arguments.resume { as_begun(comm, case)? } else { case };
    let folder = &case.output.directory;
    let existing = match (arguments.resume, arguments.overwrite) {
        (true, _) => Existing::Resume,
        (_, true) => Existing::Overwrite,
        _ => Existing::Refuse,
    };
    let mut reporter = Reporter::new(comm);
    let report: fn(&str, u64) = match comm.is_root() {
        true => |activity, seconds| say(format_args!("setting up, after {seconds} s: {activity}")),
        false => |_, _| (),
    };
    let watch = SetupWatch::start(stop.signal_test(), report, if comm.is_root() { abandon_aloud } else { abandon });
    let mut job = Job::start(comm, &case, existing, watch, &mut reporter)?;
    let (ending, summary) = job.run(&mut stop, &mut reporter)?;
    drop(reporter);
    if let Some(summary) = summary {
        conclude(&summary, case.regime);
        job.readings().into_iter().for_each(say);
        say(match ending {
            Ending::Finished => format!("results are in {}; ParaView opens solution.xdmf there", folder.display()),
            Ending::Stopped => format!("a checkpoint is in {}; continue with --resume", folder.display()),
        });
    }
    Ok(if ending == Ending::Finished { FINISHED } else { STOPPED })
}

fn abandon_aloud() -> ! {
    say("stopped during the set-up; no result has been changed, and the same command starts again");
    exit_at_once(STOPPED)
}

/// The launcher kills the job at the first exit, so the root gets a moment to speak, if it had the signal too.
fn abandon() -> ! {
    std::thread::sleep(std::time::Duration::from_millis(300));
    exit_at_once(STOPPED)
}

/// The summary's main figures, in words.
fn conclude(summary: &Value, regime: Regime) {
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    if summary["steps"] == 0 {
        return say(format_args!(
            "{} before the first step, after {:.1} s",
            summary["status"].as_str().unwrap_or_default(),
            number(&summary["seconds"]["total"])
        ));
    }
    let when = if regime.is_steady() { String::new() } else { format!(" at t = {}", moment(number(&summary["time"]))) };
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
        if force.get("cd").is_none() {
            let parts = ["fx", "fy", "fz", "mx", "my", "mz"].into_iter().filter(|&key| force.get(key).is_some());
            say(format_args!(
                "{name}: {}",
                parts.map(|key| format!("{key} {:.6e}", number(&force[key]))).collect::<Vec<_>>().join(", ")
            ));
            continue;
        }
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
