//! `time.periodic`.

use std::f64::consts::TAU;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::{assert_same_results, attribute, field};
use crate::support::{check_each, flows};

/// The capacitor's time constant is two periods.
fn beating() -> Case {
    flows::metered().with(
        "fluid.nu=1; boundary.left.flow_rate=1 + 0.5*sin(2*pi*t); time={ end = 20, step = 0.02, periodic = { period = 1 } }; \
         boundary.right.windkessel={ proximal = 10, capacitance = 0.01, distal = 200 }",
    )
}

fn periods(folder: &Folder) -> Vec<serde_json::Value> {
    folder.summary()["periods"].as_array().unwrap().clone()
}

#[test]
fn a_slow_windkessel_is_periodic_within_four_periods() {
    check_each([("", 1), ("time.step=0.023", 3), ("time.tolerance=1e-5; time.step=0.01", 2)], |&(change, ranks)| {
        let folder = beating().with(change).solve_on(ranks);
        let (count, end) = (periods(&folder).len() as f64, folder.number("time"));
        assert_below("the periods", count, 4.5);
        assert_near("the end", end, count, 1e-12);
        assert_eq!(folder.warnings(), [""; 0]);
        // At the start of a period, P = Rd (1 - w tau / 2 / (1 + (w tau)^2)).
        let pressure = 10.0 + 200.0 * (1.0 - TAU / (1.0 + (2.0 * TAU).powi(2)));
        assert_near("pressure", folder.series().last("right.mean_p"), pressure, 1e-3);
        assert_near("the averages' start", attribute(&folder, "average.h5", "from"), end - 1.0, 1e-12);
        let at_outlet = field(&folder, "average.h5", "pressure").into_iter().find(|(x, _)| x[0] == 2.0).unwrap();
        assert_near("mean pressure", at_outlet.1[0], 210.0, 1e-3);
    });
}

/// Each has its own time constant, and they share the inflow.
#[test]
fn two_windkessels_split_the_flow_by_their_resistances() {
    let top = "boundary.top={ type = 'outflow', windkessel = { proximal = 300, capacitance = 0.001, distal = 1800 } }";
    let right = "boundary.right.windkessel={ proximal = 100, capacitance = 0.005, distal = 600 }; fluid.nu=0.1";
    let all = periods(&beating().with(top).with(right).solve());
    assert_below("the periods", all.len() as f64, 6.5);
    assert_near("share", all[all.len() - 1]["split"]["right"].as_f64().unwrap(), 0.75, 3e-3);
}

#[test]
fn a_run_that_ends_too_soon_warns_and_can_go_on_on_other_ranks() {
    let case = beating().set("solver.tolerance", 1e-8);
    let folder = case.set("time.end", 2.5).solve_on(3);
    assert_eq!(folder.number("time"), 2.0);
    assert!(folder.warnings()[0].contains("has not repeated"));
    case.to(&folder).arg("--resume").run().expect(FINISHED);
    assert_eq!(periods(&folder).len(), periods(&case.solve()).len());
    assert_near("pressure", folder.series().last("right.mean_p"), case.solve().series().last("right.mean_p"), 1e-6);
}

#[test]
fn a_flow_that_only_swings_is_found_too() {
    let case = flows::cavity().with("boundary.top.velocity=['sin(2*pi*t)', 0]; fluid.nu=0.1");
    let case = case
        .with("time={ end = 20, step = 0.05, periodic = { period = 1, tolerance = 1e-4 } }; solver.tolerance=1e-10");
    let folder = case.solve();
    assert_below("the end", folder.number("time"), 5.5);
    assert_same_results(&case.solve_on(2), &folder);
}

#[test]
fn a_period_that_does_not_fit_is_refused() {
    check_each([0.01, 30.0], |period| {
        let case = beating().set("time.periodic.period", period);
        case.to(&Folder::new()).run().expect_error(BAD_INPUT, &["time.periodic.period", "time.end"]);
    });
}
