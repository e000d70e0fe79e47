//! Flow rates through inlets and through periodic boundaries.

use std::f64::consts::PI;

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near};
use crate::support::files::{assert_same_results, last_field};
use crate::support::womersley::{AXIS, NU, radius, speed_and_slope, tilted_pipe};
use crate::support::{FLUIDS, SCHEMES, TIGHT, check_each, flows, largest, largest_difference};

const PULSE: &str = "1 + sin(4*t)";

fn duct() -> Case {
    flows::metered().with(
        "mesh.box={ from = [0, 0, 0], to = [2, 1, 1], cells = [2, 2, 2] }; mesh.subdivide=3; fluid.nu=1; time.steady=true; \
         boundary.back.type=no-slip; boundary.front.type=no-slip; probes.middle=[1, 0.5, 0.5]",
    )
}

fn periodic(case: &Case, rate: &str) -> Case {
    case.with(flows::PERIODIC_ENDS).set("boundary.left.flow_rate", rate)
}

#[test]
fn a_square_duct_has_poiseuilles_flow() {
    check_each([1, 3], |&ranks| {
        let series = duct().solve_on(ranks).series();
        assert_near("flux", series.last("left.flux"), -1.0, 1e-12);
        assert_near("flux", series.last("right.flux"), 1.0, 1e-8);
        assert_near("centre speed", series.last("middle.u"), 2.0963, 2e-3);
        assert_near("pressure", series.last("left.mean_p"), 2.0 * 28.454, 3e-3);
    });
}

#[test]
fn the_profile_is_free_on_a_plane_of_symmetry() {
    let quarter = duct().with("boundary.top.type=slip; boundary.front.type=slip; probes.middle=[0, 1, 1]");
    assert_near("centre speed", quarter.solve_on(2).series().last("middle.u"), 2.0963, 2e-4);
    let free = flows::metered().with("boundary.top.type=slip; boundary.bottom.type=slip; probes.middle=[0, 0]");
    assert_near(
        "speed",
        free.set("boundary.left.flow_rate", PULSE).solve().series().last("middle.u"),
        1.0 + 2_f64.sin(),
        1e-12,
    );
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_tilted_pipe_has_womersleys_flow_and_shear() {
    check_each([1, 3], |&ranks| {
        let (folder, [peak, slope]) = (tilted_pipe().solve_on(ranks), speed_and_slope(0.0, 1.125));
        let error = |(x, u): &([f64; 3], Vec<f64>)| {
            largest_difference(u, &AXIS.map(|n| n * speed_and_slope(radius(*x), 1.125)[0]))
        };
        assert_below("velocity", largest(last_field(&folder, "velocity").iter().map(error)) / peak, 5e-3);
        let on_wall = last_field(&folder, "wall_shear").into_iter().filter(|(x, _)| radius(*x) > 0.99);
        let error = on_wall.map(|(_, stress)| largest_difference(&stress, &AXIS.map(|n| -n * NU * slope)));
        assert_below("wall shear", largest(error) / (NU * slope.abs()), 0.02);
    });
}

#[test]
fn every_profile_and_element_meets_the_rate_exactly() {
    let elements = ["p2p0", "mini", "p2p1", "p3p2", "p5p4"];
    check_each(
        ["developed", "parabolic", "plug"].iter().flat_map(|profile| elements.map(|element| (profile, element))),
        |(profile, element)| {
            let case = flows::metered().set("boundary.left.flow_rate", PULSE).set("boundary.left.profile", profile);
            let series = case.set("method.element", element).solve().series();
            let rates: Vec<f64> = series.column("time").iter().map(|t| -1.0 - (4.0 * t).sin()).collect();
            assert_below("error of the flux", largest_difference(&series.column("left.flux"), &rates), 1e-13);
        },
    );
}

#[test]
fn the_steady_profiles_keep_their_shapes() {
    // A plug loses a sixth of a cell at each wall.
    check_each([("parabolic", 1.5), ("plug", 18.0 / 17.0)], |&(profile, peak)| {
        let case = flows::metered().set("boundary.left.flow_rate", PULSE).set("boundary.left.profile", profile);
        assert_near(
            "speed",
            case.with("probes.middle=[0, 0.5]").solve().series().last("middle.u"),
            peak * (1.0 + 2_f64.sin()),
            1e-10,
        );
    });
}

/// The two have nothing in common but the equations: one marches modes of the section, and the other solves the flow.
#[test]
fn the_developed_profile_is_that_of_an_endless_channel_for_every_fluid() {
    check_each(FLUIDS, |fluid| {
        let case = flows::metered()
            .with(fluid)
            .with("time={ end = 0.5, step = 0.005 }; probes.middle=[0, 0.2]; method.element=p4p3")
            .with(TIGHT);
        let rate = "t^2*(3 - 5*t)";
        let [inlet, endless] =
            [case.set("boundary.left.flow_rate", rate), periodic(&case, rate)].map(|case| case.solve_on(2).series());
        assert_near("speed", inlet.last("middle.u"), endless.last("middle.u"), 2e-4);
    });
}

#[test]
fn a_periodic_channel_is_driven_by_the_force_that_its_walls_take() {
    let case = periodic(&flows::metered(), "1").with("forces.top={}; fluid.density=3; time.steady=true");
    check_each(
        [(1, ""), (3, ""), (2, "fluid.force=[0.2, -9.81]"), (2, "mesh.rectangle.cells=[80, 40]; mesh.subdivide=1")],
        |&(ranks, variant)| {
            let series = case.with(variant).with(TIGHT).solve_on(ranks).series();
            assert_near("drive", series.last("left.drive"), if variant.contains("force") { 1.0 } else { 1.2 }, 1e-8);
            assert_near("drag", series.last("top.fx"), 3.0 * 1.2, 1e-8);
            assert_near("speed", series.last("middle.u"), 1.5, 1e-8);
        },
    );
}

#[test]
fn a_periodic_rate_is_held_in_every_step_of_every_scheme() {
    let case = periodic(&flows::metered(), "sin(pi*t)").with("fluid.force=['sin(pi*x)*y', 'cos(pi*x)']");
    check_each(SCHEMES.into_iter().chain(["time.tolerance=1e-3", "method.element=mini"]), |variant| {
        let series = case.with(variant).solve_on(if variant.ends_with("fas") { 3 } else { 1 }).series();
        let rates: Vec<f64> = series.column("time").iter().map(|t| (PI * t).sin()).collect();
        assert_below("error of the flux", largest_difference(&series.column("right.flux"), &rates), 1e-11);
    });
}

#[test]
fn a_periodic_rate_gives_the_same_flow_at_any_tolerance() {
    let case = periodic(&flows::metered(), "t^2*(3 - 5*t)").with("time={ end = 0.5, step = 0.0025 }");
    let energy = case.solve().series().last("energy");
    check_each([1e-6, 1e-10], |tolerance| {
        assert_near("energy", case.set("solver.tolerance", tolerance).solve().series().last("energy"), energy, 1e-5)
    });
}

#[test]
fn two_periodic_rates_have_a_force_each() {
    let case = periodic(&duct(), "1")
        .with("boundary.back.type=periodic; boundary.back.partner=front; boundary.back.flow_rate=-3");
    let series = case
        .with("boundary.front={ type = 'periodic', partner = 'back' }; mesh.box.cells=[3, 2, 3]; mesh.subdivide=1")
        .with(TIGHT)
        .solve_on(2)
        .series();
    assert_near("drive", series.last("left.drive"), 12.0, 1e-7);
    assert_near("drive", series.last("back.drive"), -18.0, 1e-7);
}

#[test]
fn the_results_do_not_depend_on_the_ranks() {
    let case = flows::metered().with(TIGHT);
    for case in [case.set("boundary.left.flow_rate", PULSE), periodic(&case, PULSE)] {
        assert_same_results(&case.solve_on(5), &case.solve());
    }
}

#[test]
fn a_rate_that_cannot_be_met_is_refused() {
    let faults = [
        ("boundary.left.flow_rate=y", "cannot use x, y or z"),
        ("boundary.right.flow_rate=-2", "balance them"),
        ("boundary.right.profile=plug", "only to an inlet"),
        ("boundary.left.where=x < 1e-9 or x > 2 - 1e-9; boundary.right.where=y < 1e-9 and x < 0.6", "not plane"),
        ("method.element=mini; mesh.subdivide=1; mesh.rectangle.cells=[4, 1]", "no flow rate can pass"),
        ("boundary.left.flow_rate=sqrt(0.2 - t)", "`left` is not a finite number"),
    ];
    check_each(faults, |(fault, words)| {
        drop(flows::metered().with(fault).to(&Folder::new()).ranks(2).run().expect_error(BAD_INPUT, &[words]))
    });
}
