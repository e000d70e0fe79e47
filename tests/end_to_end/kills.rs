//! Ranks and whole jobs that are killed at random moments. `scripts/kills.sh` runs this with many more kills.

use std::time::{Duration, Instant};
use std::{env, fs, thread};

use crate::common::{Case, FINISHED, Folder, assert_below, send};
use crate::support::files::{
    assert_each_step_once, assert_readable, assert_same_results, attribute, dataset, distance, rows,
};
use crate::support::meshes::Mesh;
use crate::support::{KELVIN_VOIGT, OLDROYD, TIGHT, flows};

/// Between them they have every kind of state that a checkpoint holds.
fn cases() -> Vec<Case> {
    let channel = flows::channel().set("time.end", 2);
    let cases = [
        channel.with(OLDROYD).with("method.scheme=three-step; time.bdf=3"),
        flows::large_channel().set("time.end", 0.25),
        flows::cavity().with("fluid.nu=2e-3; mesh.subdivide=3; time.steady=true; method.stabilize=false"),
        flows::metered()
            .with("time.end=2; boundary.right.windkessel={ proximal = 2, capacitance = 0.05, distal = 10 }"),
        channel.with("output.average_from=0.25; output.wall_shear=['top']; method.stabilize=true"),
        channel.with(KELVIN_VOIGT).set("time.tolerance", 1e-3),
        channel.with(flows::PERIODIC_ENDS).set("boundary.left.flow_rate", 1),
        flows::duct().with("method.element=mini; time.end=1"),
        channel
            .with_file("coarse.msh", Mesh::square(3, |x, y| [2.0 * x, y]).text())
            .with("mesh.coarse=coarse.msh; method.scheme=newton"),
    ];
    // With files written in every step, many kills fall in a write.
    cases.map(|case| case.with(TIGHT).with("output.snapshot_every=0.0625; output.checkpoint_minutes=1e-9")).into()
}

fn saved_step(folder: &Folder) -> Option<usize> {
    folder.join("checkpoint.h5").exists().then(|| attribute(folder, "checkpoint.h5", "step") as usize)
}

/// Starts a job, and kills it or one of its ranks unless it finishes first. Returns whether it was killed.
fn kill_once(case: &Case, folder: &Folder, run_time: Duration, random: &mut fastrand::Rng) -> bool {
    let written = || fs::metadata(folder.join("summary.json")).and_then(|file| file.modified()).ok();
    let (ranks, before) = (random.usize(1..=3), written());
    let mut job = case.to(folder).arg("--resume").ranks(ranks).time_limit(Duration::from_secs(60)).spawn();
    let delay = match random.u8(..3) {
        // While the launcher, MPI or the program starts.
        0 => Duration::from_millis(if ranks > 1 { 500 } else { 30 }),
        _ => {
            job.wait_until(|| written() != before);
            run_time / 3
        }
    };
    thread::sleep(delay.mul_f64(random.f64()));
    match job.rank(random.usize(..ranks)).filter(|_| random.bool()) {
        _ if job.has_ended() => {
            job.wait().expect(FINISHED);
            false
        }
        Some(rank) => {
            send(rank, libc::SIGKILL);
            // This fails if the others hang.
            job.wait().code != FINISHED
        }
        None => true,
    }
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn kills_at_random_moments_lose_nothing() {
    let wanted: usize = env::var("KILLS").map_or(36, |count| count.parse().expect("KILLS is a number"));
    let (cases, mut random, mut kills) = (cases(), fastrand::Rng::with_seed(7), 0);
    let most_in_a_run = wanted.div_ceil(cases.len()).min(20);
    for case in cases.iter().cycle() {
        let (start, unbroken, folder) = (Instant::now(), case.solve(), Folder::new());
        let (run_time, mut saved) = (start.elapsed(), None);
        for _ in 0..most_in_a_run {
            if !kill_once(case, &folder, run_time, &mut random) {
                break;
            }
            kills += 1;
            assert_readable(&folder);
            let before = std::mem::replace(&mut saved, saved_step(&folder));
            assert!(saved >= before && rows(&folder) <= saved.unwrap_or(0) + 1, "{saved:?} after {before:?}: {case:?}");
        }
        case.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
        assert_each_step_once(&folder);
        assert_same_results(&folder, &unbroken);
        if unbroken.join("average.h5").exists() {
            let [found, expected] = [&folder, &unbroken].map(|folder| dataset(folder, "average.h5", "velocity"));
            assert_below("difference of the averages", distance(&found, &expected), 1e-7);
        }
        if kills >= wanted {
            break;
        }
    }
    println!("{kills} kills lost nothing");
}
