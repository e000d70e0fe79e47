//! A run that goes wrong ends on all ranks with one message, or warns.

use std::time::Duration;

use crate::common::{BAD_INPUT, Case, FAILED, FINISHED, Folder};
use crate::support::files::{assert_readable, assert_same_results, attribute, snapshots};
use crate::support::{TIGHT, check_each, flows};

#[test]
fn a_formula_that_fails_in_one_place_ends_all_ranks() {
    // The first holds a node of the fine mesh, and none of the coarse one.
    let mistakes = [
        ("boundary.left.velocity=['if(t > 0.2 and abs(y - 1/12) < 0.01, sqrt(-y), y*(1 - y))', 0]", "left"),
        ("fluid.force=['if(t > 0.2 and x < 0.2 and y < 0.2, sqrt(-y), 0)', 0]", "force"),
        ("boundary.right.pressure=if(t > 0.2 and y < 0.1, log(-y), 0)", "pressure"),
    ];
    check_each(
        mistakes.iter().flat_map(|&mistake| [1, 3].map(|ranks| (mistake, ranks))),
        |&((mistake, name), ranks)| {
            let (case, folder) = (flows::channel().with(mistake), Folder::new());
            case.to(&folder).ranks(ranks).run().expect_error(BAD_INPUT, &[name, "finite", "0.25"]);
            assert_eq!(folder.series().rows.len(), 3);
            assert_eq!(folder.summary()["status"], "failed");
            assert_readable(&folder);
            let states =
                ["checkpoint.h5", snapshots(&folder).last().unwrap()].map(|file| attribute(&folder, file, "step"));
            assert_eq!(states, [3.0; 2]);
        },
    );
}

#[test]
fn a_mended_case_goes_on_from_the_last_good_state_or_else_starts_afresh() {
    let broken = flows::channel().with("fluid.force=['y*cos(2*t)', 'if(t > 0.2, sqrt(-y), sin(3*x - t))']");
    check_each([("", 3.0), ("mesh.subdivide=3", 0.0), ("initial.velocity=[0, 0]", 0.0)], |&(change, step)| {
        let (folder, mended) = (Folder::new(), flows::channel().with(change));
        broken.to(&folder).run().expect_error(BAD_INPUT, &["force"]);
        mended.to(&folder).arg("--resume").run().expect(FINISHED);
        assert_eq!(
            (folder.number("resumed_at_step"), folder.join("earlier/1/checkpoint.h5").exists()),
            (step, step == 0.0)
        );
        assert_same_results(&folder, &mended.solve());
    });
}

#[test]
fn bad_input_is_told_once_on_many_ranks() {
    let mistakes = [("fluid.viscosity=1", "viscosity"), ("mesh.file=absent.msh", "absent.msh")];
    check_each(mistakes, |&(mistake, word)| {
        flows::channel().with(mistake).to(&Folder::new()).ranks(3).run().expect_error(BAD_INPUT, &[word]);
    });
}

#[test]
fn a_blow_up_is_a_failure_with_a_cure() {
    // Convection is explicit on the fine grid here, and the steps are far too long for that.
    let case =
        flows::cavity().with("fluid.nu=1e-5; method={ scheme = 'stokes', history = 'shared', stabilize = false }");
    check_each([1, 2], |&ranks| {
        let folder = Folder::new();
        let run = case.with("time={ end = 500, step = 0.5 }").to(&folder).ranks(ranks).run();
        run.expect_error(FAILED, &["t = ", "fas"]);
        assert_eq!(folder.summary()["status"], "failed");
        let rows = folder.series().rows;
        assert!(!rows.is_empty() && rows.iter().flatten().all(|value| value.is_finite()), "{rows:?}");
        let states = ["checkpoint.h5", snapshots(&folder).last().unwrap()].map(|file| attribute(&folder, file, "step"));
        assert_eq!(states, [rows.len() as f64; 2]);
        // That state is already part of the blow-up, so nothing goes on from it.
        let from_there = flows::cavity().set("initial.from", format!("{:?}", folder.path()));
        from_there.command("check").run().expect_error(BAD_INPUT, &["blew up"]);
        case.with("time={ end = 0.1, step = 0.05 }").to(&folder).arg("--resume").run().expect(FINISHED);
        assert_eq!(folder.number("resumed_at_step"), 0.0);
    });
}

#[test]
fn grids_that_drift_apart_earn_one_warning() {
    let case = Case::file("cases/vortex.toml").set("method.scheme", "newton");
    check_each([(2, 1), (8, 0)], |&(cells, warnings)| {
        let (case, folder) = (case.with(&flows::unit_mesh(2, cells)).set("mesh.subdivide", 2), Folder::new());
        let outcome = case.to(&folder).ranks(2).run().expect(FINISHED);
        let cures = outcome.stderr.lines().filter(|line| line.starts_with("warning:") && line.contains("shared"));
        assert_eq!(cures.count(), warnings, "{}", outcome.stderr);
        assert_eq!(folder.summary()["warnings"].as_array().unwrap().len(), warnings);
    });
}

#[test]
fn a_coarse_correction_that_does_not_converge_is_left_out() {
    // Each step is all but a steady problem at Re 1000, from a guess too distant for Newton's method.
    let case = flows::cavity().with("fluid.nu=1e-3; mesh.rectangle.cells=[6, 6]; time={ end = 200, step = 100 }");
    let case = case.with(TIGHT);
    let [alone, shared] = [1, 3].map(|ranks| {
        let folder = case.set("method.scheme", "fas").solve_on(ranks);
        assert_eq!(folder.series().column("time"), [100.0, 200.0]);
        folder
    });
    assert_same_results(&shared, &alone);
    assert_same_results(&alone, &case.set("method.scheme", "linearized").solve());
}

#[test]
fn a_case_too_large_for_the_memory_is_refused() {
    // It has 1.9 billion unknowns: within the stated limits, and terabytes large.
    let case = flows::cavity().with("mesh.rectangle.cells=[14, 15]; mesh.subdivide=1000");
    check_each([1, 2], |&ranks| {
        let run = case.to(&Folder::new()).ranks(ranks).time_limit(Duration::from_secs(30)).run();
        run.expect_error(BAD_INPUT, &["unknowns", "subdivide"]);
    });
}
