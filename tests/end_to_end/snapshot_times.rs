//! When snapshots are taken, and what they hold.

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_below};
use crate::support::files::{assert_readable, attribute, field, listed_times, snapshots};
use crate::support::{TIGHT, check_each, flows, largest_difference};

/// It is linear in time, so every step and every interpolation is exact.
fn swelling() -> Case {
    let case = flows::exact(2, &["(1 + t)*y^2", "0"], "t*(x - 0.5)").with(TIGHT);
    case.with("time={ end = 1, step = 0.1 }; output.wall_shear=['top']")
}

#[test]
fn they_come_at_the_times_that_are_asked_for_with_the_flow_of_those_times() {
    let cases: [(&str, &[f64]); 4] = [
        ("output.snapshot_every=0.25", &[0.0, 0.25, 0.5, 0.75, 1.0]),
        ("output.snapshot_every=0.32", &[0.0, 0.32, 0.64, 0.96, 1.0]),
        ("output.snapshot_every=0.25; output.snapshot_from=0.42", &[0.42, 0.67, 0.92, 1.0]),
        ("output.snapshot_from=0.42; time.tolerance=1e-3", &[0.42, 1.0]),
    ];
    check_each(cases, |&(change, times)| {
        let folder = swelling().with(change).solve_on(2);
        assert_below("the times' error", largest_difference(&listed_times(&folder), times), 1e-12);
        for file in snapshots(&folder).iter().skip(1) {
            let (time, at) = (attribute(&folder, file, "time"), |name| field(&folder, file, name).into_iter());
            let errors = at("velocity").map(|(x, u)| u[0] - (1.0 + time) * x[1] * x[1]);
            let errors = errors.chain(at("pressure").map(|(x, p)| p[0] - time * (x[0] - 0.5)));
            let errors = errors
                .chain(at("wall_shear").map(|(x, stress)| stress[0] + 0.2 * (1.0 + time) * f64::from(x[1] == 1.0)));
            assert_below("the error", errors.map(f64::abs).sum(), 1e-6);
        }
    });
}

#[test]
fn a_resume_may_change_their_format() {
    let case = swelling().with("output.snapshot_every=0.25");
    let folder = case
        .with("time.end=0.6; output.fields=['pressure']; output.precision=single; output.compress=true")
        .solve_on(3);
    case.to(&folder).arg("--resume").run().expect(FINISHED);
    assert_readable(&folder);
    let index = folder.text("solution.xdmf");
    assert_eq!([index.matches("Precision=\"4\"").count(), index.matches("Name=\"velocity\"").count()], [4, 2]);
}

#[test]
fn an_unknown_field_and_a_run_that_no_disk_holds_are_refused_at_the_start() {
    let refusals = [
        ("output.fields=['temperature']", "choose from velocity"),
        ("output.fields=[]", "is empty"),
        ("output.precision=half", "single"),
        ("mesh.subdivide=100; time.end=1e6; output.snapshot_every=0.1", "disk"),
    ];
    check_each(refusals, |&(change, word)| {
        drop(swelling().with(change).to(&Folder::new()).run().expect_error(BAD_INPUT, &[word]))
    });
}
