//! A run that is resumed equals the unbroken one, and one that cannot be is refused.

use std::fs;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, STOPPED, assert_below, assert_near};
use crate::support::files::{assert_each_step_once, assert_same_results, contents, distance};
use crate::support::{FLUIDS, KELVIN_VOIGT, OLDROYD, SCHEMES, SHARED_HISTORIES, check_each, combinations, flows};

/// Runs to the middle on 3 ranks, and on from there on 2.
fn assert_resumes(case: &Case) {
    let folder = case.set("time.end", 0.25).solve_on(3);
    let steps = folder.number("steps");
    case.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
    assert_eq!(folder.number("resumed_at_step"), steps);
    assert_each_step_once(&folder);
    assert_same_results(&folder, &case.solve());
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_scheme_and_fluid_resumes_on_other_ranks() {
    let variants = [combinations(&SCHEMES, &FLUIDS), combinations(&SHARED_HISTORIES, &[OLDROYD])].concat();
    check_each(variants, |variant| assert_resumes(&flows::channel().with(variant)));
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn other_elements_steps_and_boundaries_resume_on_other_ranks() {
    let variants = [
        "time.bdf=3; method.scheme=three-step",
        "method.element=mini",
        "method.element=mini; method.scheme=three-step",
        "method.element=p2p0",
        "method.element=p4p3",
        "time.tolerance=1e-3",
        flows::PERIODIC_ENDS,
    ];
    check_each(variants, |variant| assert_resumes(&flows::channel().with(OLDROYD).with(variant)));
}

#[test]
fn flows_in_3d_resume_on_other_ranks() {
    check_each([FLUIDS[0], OLDROYD, "method.element=p3p2; method.scheme=three-step"], |variant| {
        assert_resumes(&flows::duct().with(variant));
    });
}

#[test]
fn a_derived_force_keeps_its_memory() {
    let case = flows::exact(2, &["sin(2*y - 3*t)", "cos(x*(1 + t))"], "x*y").with(OLDROYD);
    assert_resumes(&case.with("time={ end = 0.5, step = 0.0625 }; solver.tolerance=1e-10"));
}

/// A job whose time is up takes one step, so this also resumes among the first steps, whose order is lower.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_run_can_stop_after_every_step() {
    let variants = ["time.bdf=1", "time.bdf=2", "time.bdf=3", "time.bdf=3; time.tolerance=1e-3"];
    check_each(combinations(&[SCHEMES[0], SCHEMES[3], SCHEMES[8]], &variants), |variant| {
        let (case, folder) = (flows::channel().with(OLDROYD).with(variant), Folder::new());
        let (job, unbroken) = (case.to(&folder).arg("--resume").env("SLURM_JOB_END_TIME", 1), case.solve());
        for step in 1..unbroken.number("steps") as u32 {
            job.run().expect(STOPPED);
            assert_eq!(folder.number("steps"), f64::from(step));
        }
        job.run().expect(FINISHED);
        assert_each_step_once(&folder);
        assert_same_results(&folder, &unbroken);
        assert_eq!(folder.number("rejected_steps"), unbroken.number("rejected_steps"));
    });
}

#[test]
fn resuming_a_finished_run_changes_no_result() {
    check_each(["time.steady=false", "time.steady=true"], |variant| {
        let case = flows::channel().with(variant);
        let folder = case.solve();
        let before = Folder::copy_of(folder.path());
        case.to(&folder).arg("--resume").run().expect(FINISHED);
        assert_same_results(&folder, &before);
        assert_eq!(folder.text("solution.xdmf"), before.text("solution.xdmf"));
        // JSON has null for a NaN, and two nulls are equal.
        assert_eq!(folder.number("forces.bottom.cd"), before.number("forces.bottom.cd"));
        assert_eq!(folder.summary()["forces"], before.summary()["forces"]);
    });
}

#[test]
fn rows_and_snapshots_past_the_checkpoint_are_written_once() {
    let (half, folder) = (flows::channel().set("time.end", 0.25).solve(), flows::channel().solve());
    fs::copy(half.join("checkpoint.h5"), folder.join("checkpoint.h5")).unwrap();
    fs::write(folder.join("series.csv"), folder.text("series.csv") + "9,0.56").unwrap();
    flows::channel().to(&folder).arg("--resume").run().expect(FINISHED);
    assert_eq!(folder.number("resumed_at_step"), 4.0);
    assert!(
        folder.join("earlier/1/snapshots/00000008.h5").exists()
            && folder.text("earlier/1/series.csv").ends_with("9,0.56")
    );
    assert_each_step_once(&folder);
    assert_same_results(&folder, &flows::channel().solve());
}

#[test]
fn a_steady_flow_is_solved_again_when_its_data_change() {
    let (folder, faster) = (
        flows::cavity().with("time={ steady = true }").solve(),
        "time={ steady = true }; boundary.top.velocity=[2, 0]",
    );
    let outcome = flows::cavity().with(faster).to(&folder).arg("--resume").run().expect(FINISHED);
    assert!(outcome.stderr.contains("changed in [boundary]"), "{}", outcome.stderr);
    let afresh = flows::cavity().with(faster).solve();
    assert_near("the energy", folder.series().last("energy"), afresh.series().last("energy"), 1e-6);
}

#[test]
fn columns_are_matched_by_name_so_that_probes_and_fluxes_may_come_and_go() {
    let more = flows::channel().with("probes.'=A1'=[1, 0.5]; output.fluxes=['right']; forces.top={}");
    let (folder, whole) = (flows::channel().set("time.end", 0.25).solve(), more.solve());
    more.set("time.end", 0.375).to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
    assert_near("the last force", folder.number("forces.top.fx"), whole.series().at("top.fx", 0.375), 1e-7);
    flows::channel().to(&folder).arg("--resume").run().expect(FINISHED);
    for name in ["'=A1.u", "right.flux", "top.fx"] {
        let (found, expected) = (folder.series().column(name), whole.series().column(name));
        assert!(found[..4].iter().chain(&found[6..]).all(|value| value.is_nan()), "{found:?}");
        assert_below(name, distance(&found[4..6], &expected[4..6]), 1e-7);
    }
    assert_near("an old column", folder.series().last("inside.p"), whole.series().last("inside.p"), 1e-7);
    let elsewhere = flows::channel().with("probes.'=A1'=[1.5, 0.5]; time.end=1");
    elsewhere.to(&folder).arg("--resume").run().expect_error(BAD_INPUT, &["probes.=A1"]);
}

#[test]
fn the_summary_keeps_warnings_and_notes() {
    let case = flows::channel().with("method.history=shared; time.end=0.25");
    let folder = case.solve();
    for change in ["time.end=0.375; fluid.force=[1, 0]", "time.end=0.5; fluid.force=[1, 0]"] {
        case.with(change).to(&folder).arg("--resume").run().expect(FINISHED);
        assert!(matches!(&folder.warnings()[..], [only] if only.contains("changed in [fluid] since step 4")));
        assert!(folder.summary()["notes"][0].as_str().unwrap().contains("method.history"));
    }
}

#[test]
fn another_case_is_refused_with_the_difference() {
    let case = flows::channel().with(OLDROYD);
    let folder = case.set("time.end", 0.25).solve();
    let before = contents(&folder);
    let changes: [(&str, &[&str]); 12] = [
        ("mesh.rectangle.cells=[3, 4]", &["mesh", "differs"]),
        ("mesh.rectangle.to=[2.001, 1]", &["mesh", "differs"]),
        ("mesh.rectangle.cells=[4, 4]", &["24", "32"]),
        ("mesh.subdivide=3", &["subdivide", "2", "3"]),
        ("method.element=p2p0", &["p2p1", "p2p0"]),
        ("method.scheme=newton", &["fas", "newton"]),
        (KELVIN_VOIGT, &["oldroyd", "kelvin-voigt"]),
        ("fluid.nu=0.06", &["nu", "0.05", "0.06"]),
        (flows::PERIODIC_ENDS, &["periodic"]),
        ("probes.inside=[1, 0.5]", &["probes.inside"]),
        ("forces.bottom.reference_size=7", &["forces.bottom", "7"]),
        ("time.end=0.125", &["time.end"]),
    ];
    check_each(changes, |(change, words)| {
        case.with(change).to(&folder).arg("--resume").run().expect_error(BAD_INPUT, words);
        assert!(contents(&folder) == before, "the refusal changed the folder");
    });
    case.with(changes[0].0).to(&folder).arg("--resume").ranks(3).run().expect_error(BAD_INPUT, changes[0].1);
}
