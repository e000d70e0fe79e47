//! Steps that follow an estimate of their error.

use crate::common::{Case, assert_below, assert_near};
use crate::support::files::{assert_same_results, listed_times};
use crate::support::{FLUIDS, SCHEMES, check_each, combinations, flows, largest};

/// Both grids hold it exactly. It changes slowly, but for a burst at t = 0.5.
fn burst() -> Case {
    let case = flows::exact(2, &["(1 + t^2 + exp(-200*(t - 0.5)^2))*y^2", "cos(t)*x^2"], "x - y");
    case.with("time={ end = 1, step = 0.01, tolerance = 1e-4 }")
}

#[test]
fn steps_land_on_the_snapshot_times_and_the_end() {
    let folder = burst().set("output.snapshot_every", 0.3).solve();
    assert_eq!(listed_times(&folder), [0.0, 0.3, 2.0 * 0.3, 3.0 * 0.3, 1.0]);
    assert_eq!(folder.series().last("time"), 1.0);
}

#[test]
fn steps_are_short_only_where_the_flow_changes_fast() {
    let times = burst().solve().series().column("time");
    let count = |from: f64| times.iter().filter(|&time| (from..from + 0.2).contains(time)).count();
    assert!(count(0.4) > 3 * count(0.8), "the steps end at {times:?}");
}

/// An error of `tolerance` in each step adds up to one of the power bdf / (bdf + 1) of it.
#[test]
fn the_error_follows_the_tolerance() {
    check_each([(1, 1e-3), (2, 1e-4), (3, 1e-5)], |&(bdf, tolerance)| {
        // So long a first step leaves the control to the tolerance alone.
        let case = burst().set("time.bdf", bdf).with("time.end=0.5; time.step=1");
        let [loose, tight] = [tolerance, tolerance / 100.0].map(|share| case.set("time.tolerance", share).solve());
        let power = (loose.errors()[0] / tight.errors()[0]).log10() / 2.0;
        assert_near("power", power, f64::from(bdf) / f64::from(bdf + 1), 0.2);
        assert_below("error for each step", loose.errors()[0] / loose.number("steps"), tolerance);
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_scheme_and_fluid_keeps_to_the_tolerance() {
    check_each(combinations(&SCHEMES, &FLUIDS), |variant| {
        let folder = burst().with(variant).solve();
        assert_below("u_l2", folder.errors()[0], 1e-3);
        assert_below("steps", folder.number("steps") + folder.number("rejected_steps"), 200.0);
    });
}

#[test]
fn the_steps_do_not_depend_on_the_ranks() {
    let case = flows::channel().set("time.tolerance", 1e-3);
    assert_same_results(&case.solve_on(3), &case.solve());
}

#[test]
fn sudden_starts_and_jumps_are_passed() {
    check_each(["1", "t", "if(t < 0.25, 0, 1)", "if(t < 0.25, 1, -1)"], |speed| {
        let case = flows::cavity().set("boundary.top.velocity", format!("['{speed}', 0]"));
        let [adaptive, even] = ["time.tolerance=1e-4", "time.step=0.001"].map(|time| case.with(time).solve());
        assert_near("energy", adaptive.series().last("energy"), even.series().last("energy"), 0.01);
        assert_below("steps", adaptive.number("steps") + adaptive.number("rejected_steps"), 300.0);
        assert!(largest(adaptive.series().column("energy")) < 2.0 * largest(even.series().column("energy")));
    });
}

#[test]
fn the_start_is_held_to_a_thousandth_of_the_given_step_and_a_step_ends_at_a_jump() {
    // However short the first step from rest, its error is a fixed share of this flow. Later the flow jumps.
    let case = flows::exact(2, &["(t^3 + if(t < 0.05, 0, 1))*y^2", "0"], "0");
    let times = case.with("time={ end = 0.06, step = 0.01, tolerance = 1e-3 }").solve().series().column("time");
    // A rejection cuts a step to no less than a tenth.
    assert!((1e-6..=1e-5).contains(&times[0]), "the first step ends at {}", times[0]);
    assert!(times.iter().any(|time| (time - 0.05).abs() < 1e-15), "the steps end at {times:?}");
}
