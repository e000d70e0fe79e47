//! Resistances, Windkessels, and the density.

use crate::common::{Case, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::{assert_same_results, last_field};
use crate::support::{SCHEMES, TIGHT, check_each, flows, largest, largest_difference};

const WINDKESSEL: &str = "boundary.right.windkessel={ proximal = 2, capacitance = 0.05, distal = 10, initial = 4 }; boundary.right.pressure=1";

/// A jet from the bottom, which leaves through both ends.
fn tee() -> Case {
    flows::metered().with(
        "boundary.jet={ where = 'y < 1e-9 and 0.4 < x < 1.6', flow_rate = '1 + sin(3*t)' }; boundary.left.type=outflow; \
         boundary.left.backflow=true",
    )
}

#[test]
fn a_windkessel_answers_a_step_with_its_exponential() {
    let case = flows::metered()
        .with(WINDKESSEL)
        .with("initial.velocity=['6*y*(1 - y)', 0]; fluid.density=7; time.step=0.01; time.end=1");
    let variants = SCHEMES.map(|scheme| (scheme, 1)).into_iter().chain([
        ("", 3),
        ("time.bdf=3", 1),
        ("time.tolerance=1e-6; output.snapshot_every=0.02", 2),
    ]);
    check_each(variants, |&(variant, ranks)| {
        let series = case.with(variant).solve_on(ranks).series();
        let exact: Vec<f64> = series.column("time").iter().map(|t| 2.0 + 11.0 - 7.0 * (-2.0 * t).exp()).collect();
        assert_below("error", largest_difference(&series.column("right.mean_p"), &exact) / 6.0, 2e-3);
    });
}

#[test]
fn a_steady_flow_feels_both_resistances_and_hands_its_pressure_on() {
    let case = flows::metered().with("boundary.right.windkessel={ proximal = 2, capacitance = 0.05, distal = 10 }");
    let steady = case.with("time.steady=true").solve();
    assert_near("pressure", steady.series().last("right.mean_p"), 12.0, 1e-6);
    assert_near(
        "pressure",
        case.set("initial.from", format!("{:?}", steady.path())).solve_on(2).series().last("right.mean_p"),
        12.0,
        1e-5,
    );
}

#[test]
fn two_resistances_split_the_flow_in_few_iterations_however_large() {
    // The last is ten million times the channel's own, where round-off slows the first steps.
    check_each([(1e5, 1, 1.5), (1e5, 3, 1.5), (1e8, 2, 3.0)], |&(resistance, ranks, most)| {
        let plain = tee().solve_on(ranks).number("iterations.krylov");
        let folder = tee()
            .set("boundary.left.resistance", resistance)
            .set("boundary.right.resistance", 3.0 * resistance)
            .solve_on(ranks);
        let (series, rate) = (folder.series(), 1.0 + 1.5_f64.sin());
        assert_near("flux", series.last("left.flux"), 0.75 * rate, 1e-4);
        assert_near("flux", series.last("left.flux") + series.last("right.flux"), rate, 1e-5);
        assert_near("pressure", series.last("right.mean_p"), 0.75 * rate * resistance, 1e-4);
        assert_below("iterations", folder.number("iterations.krylov"), most * plain);
    });
}

#[test]
fn a_resistance_adds_to_that_of_the_channel() {
    // The channel's own is 12 nu L = 2.4.
    let case = flows::metered()
        .with("boundary.left.type=outflow; boundary.left.pressure=6; boundary.right.resistance=0.6")
        .with(TIGHT);
    check_each(["time.steady=true", "time={ end = 1e4, step = 1e3 }"], |time| {
        assert_near("flux", case.with(time).solve_on(3).series().last("right.flux"), 2.0, 1e-7);
    });
}

#[test]
fn a_windkessel_and_a_pulsing_inlet_resume_on_other_ranks() {
    let (case, folder) = (tee().with(WINDKESSEL).with("time.bdf=3").with(TIGHT), Folder::new());
    case.set("time.end", 0.25).to(&folder).ranks(3).run().expect(FINISHED);
    case.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
    assert_same_results(&folder, &case.solve());
}

#[test]
fn the_density_scales_pressures_and_forces_and_nothing_else() {
    let case = flows::channel().with(
        "constants.rho=1; fluid.density=rho; fluid.force=['y', -3]; boundary.right.pressure=rho*(2 + t - 3*y); \
         boundary.right.windkessel={ proximal = 'rho', capacitance = '0.1/rho', distal = '5*rho', initial = '3*rho' }; \
         output.fluxes=['left']; output.wall_shear=['top']",
    );
    let [light, heavy] = [1, 1000].map(|density| case.set("constants.rho", density).solve());
    for column in light.series().columns.iter().filter(|column| !column.ends_with("iterations") && *column != "gap") {
        let factor =
            if [".p", "mean_p", "fx", "fy", "mz"].iter().any(|end| column.ends_with(end)) { 1000.0 } else { 1.0 };
        assert_near(column, heavy.series().last(column), factor * light.series().last(column), 1e-7);
    }
    for name in ["pressure", "wall_shear"] {
        let [light, heavy] =
            [&light, &heavy].map(|folder| largest(last_field(folder, name).iter().map(|(_, values)| values[0])));
        assert_near(name, heavy, 1000.0 * light, 1e-7);
    }
    let exact = flows::exact(2, &["y^2", "x^2"], "800*(x - y)")
        .with("fluid.density=800; probes.inside=[0.75, 0.5]")
        .with(TIGHT)
        .solve();
    assert_near("pressure", exact.series().last("inside.p"), 200.0, 1e-8);
}
