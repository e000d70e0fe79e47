//! Signals, and jobs that are killed or meet each other.

use libc::{SIGHUP, SIGINT, SIGKILL, SIGTERM, SIGUSR1};

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, Running, STOPPED, Twogrid};
use crate::support::files::{assert_each_step_once, assert_readable, assert_same_results, attribute, rows};
use crate::support::{OLDROYD, check_each, flows};

/// It outlasts any test, so that no machine is too fast to interrupt it.
fn endless() -> Case {
    flows::channel().with(OLDROYD).with("time.end=1e5; output.snapshot_every=0.5")
}

fn start(case: &Case, folder: &Folder, ranks: usize) -> Running {
    let mut job = case.to(folder).ranks(ranks).spawn();
    job.wait_until(|| rows(folder) >= 3);
    job
}

/// Resumes for a few steps beyond all that the folder holds, and compares with an unbroken run.
fn assert_ends_right(case: &Case, folder: &Folder) {
    let case = case.set("time.end", 0.0625 * (rows(folder) + 4) as f64);
    let reached = attribute(folder, "checkpoint.h5", "step");
    case.to(folder).arg("--resume").run().expect(FINISHED);
    assert_eq!(folder.number("resumed_at_step"), reached);
    assert_each_step_once(folder);
    assert_same_results(folder, &case.solve());
}

/// Once it has passed a signal on, MPICH's `mpirun` may exit with 0, whatever the ranks did.
fn is_mpich() -> bool {
    Twogrid::new(["--version"]).run().stdout.contains("MPICH")
}

fn assert_stops(ranks: usize, codes: &[i32], signal: impl Fn(&Running)) {
    let folder = Folder::new();
    let job = start(&endless(), &folder, ranks);
    signal(&job);
    let outcome = job.wait();
    assert!(codes.contains(&outcome.code), "exit code {}\n{}", outcome.code, outcome.stderr);
    assert_eq!(folder.summary()["status"], "stopped");
    assert_eq!(attribute(&folder, "checkpoint.h5", "step"), rows(&folder) as f64);
    assert_ends_right(&endless(), &folder);
}

#[test]
fn a_signal_stops_a_lone_run_with_a_checkpoint() {
    check_each([SIGUSR1, SIGTERM, SIGINT, SIGHUP], |&signal| assert_stops(1, &[STOPPED], |job| job.signal(signal)));
}

#[test]
fn a_signal_to_one_rank_stops_all_with_a_checkpoint() {
    check_each([SIGUSR1, SIGTERM, SIGINT, SIGHUP], |&signal| {
        assert_stops(3, &[STOPPED], |job| job.signal_rank(1, signal))
    });
}

#[test]
fn a_run_under_nohup_outlives_its_terminal() {
    let folder = Folder::new();
    let mut job = endless().to(&folder).mpirun(1).on_each_rank("trap '' HUP").spawn();
    job.wait_until(|| rows(&folder) >= 3);
    job.signal_rank(0, SIGHUP);
    let reached = rows(&folder);
    job.wait_until(|| rows(&folder) > reached + 5);
}

#[test]
fn usr1_to_mpirun_stops_all_with_a_checkpoint() {
    assert_stops(2, if is_mpich() { &[FINISHED, STOPPED] } else { &[STOPPED] }, |job| job.signal(SIGUSR1));
}

/// `mpirun` then has an exit code of its own, and kills the ranks soon after it has warned them.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn term_int_or_hup_to_mpirun_leaves_a_checkpoint() {
    check_each([SIGTERM, SIGINT, SIGHUP], |&signal| {
        let folder = Folder::new();
        let mut job = endless().to(&folder).ranks(2).env("OMPI_MCA_odls_base_sigkill_timeout", 2).spawn();
        job.wait_until(|| rows(&folder) >= 3);
        job.signal(signal);
        assert!(job.wait().code != FINISHED || is_mpich());
        assert_ends_right(&endless(), &folder);
    });
}

#[test]
fn killing_one_rank_ends_the_job() {
    check_each([0, 2], |&rank| {
        let (case, folder) = (endless().set("output.checkpoint_minutes", 1e-9), Folder::new());
        let job = start(&case, &folder, 3);
        job.signal_rank(rank, SIGKILL);
        // MPICH's launcher gives the signal's own number.
        job.wait().expect(if is_mpich() { SIGKILL } else { 128 + SIGKILL });
        assert_readable(&folder);
        assert_ends_right(&endless(), &folder);
    });
}

#[test]
fn one_job_at_a_time_writes_a_folder_and_a_dead_one_blocks_nobody() {
    let (case, folder) = (endless().set("output.checkpoint_minutes", 1e-9), Folder::new());
    let first = start(&case, &folder, 1);
    first.signal(libc::SIGSTOP);
    let rivals =
        [("--resume", 1), ("--overwrite", 2)].map(|(flag, ranks)| case.to(&folder).arg(flag).ranks(ranks).spawn());
    for rival in rivals {
        rival.wait().expect_error(BAD_INPUT, &["another job"]);
    }
    drop(first);
    assert_ends_right(&case, &folder);
}
