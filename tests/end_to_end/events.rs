//! Sudden starts, pulses, and the state that adaptive steps must follow.

use crate::common::{Case, assert_near};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{check_each, flows};

/// The pulse gives the fluid a speed of one, which then decays between the walls as a Fourier series says.
#[test]
fn adaptive_steps_pass_over_no_pulse() {
    let case = flows::metered()
        .with("fluid.nu=0.01; time={ end = 10, step = 0.01, tolerance = 1e-4 }; boundary.left={ type = 'outflow' }");
    let pulses =
        ["boundary.left.pressure=10*(5 < t < 5.2)", "fluid.force=['exp(-((t - 5.1)/0.02)^2)/(0.02*sqrt(pi))', 0]"];
    check_each(pulses, |pulse| {
        assert_near("speed", case.with(pulse).solve_on(2).series().last("middle.u"), 0.7796, 0.01)
    });
}

#[test]
fn adaptive_steps_follow_a_capacitor_and_a_memory_under_a_steady_flow() {
    let case =
        flows::metered().with("initial.velocity=['6*y*(1 - y)', 0]; time={ end = 5, step = 0.01, tolerance = 1e-3 }");
    let drained =
        case.with("boundary.right.windkessel={ proximal = 0, capacitance = 0.01, distal = 100, initial = 1000 }");
    assert_near("pressure", drained.solve().series().last("right.mean_p"), 100.0 + 900.0 * (-5.0_f64).exp(), 3e-3);
    let elastic = case.with("fluid={ model = 'oldroyd', nu = 0.1, gamma = 1, delta = 0.5 }");
    assert_near(
        "pressure",
        elastic.solve().series().last("left.mean_p"),
        24.0 * (0.1 + 2.0 * (1.0 - (-2.5_f64).exp())),
        3e-3,
    );
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn adaptive_steps_let_vortices_shed_in_a_wide_stream() {
    let around = |point: [f64; 2]| {
        point.map(|x| x * 50.0_f64.powf(2.0 * point[0].hypot(point[1]) - 1.0) * 0.5 / point[0].hypot(point[1]))
    };
    let mut mesh = Mesh::ring(9, 20);
    mesh.nodes.iter_mut().for_each(|node| *node = around(*node));
    let case = Case::text(
        r#"
        mesh.subdivide = 1
        fluid.nu = 0.01
        method.element = "p3p2"
        initial.velocity = [1, 0]
        time = { end = 150, step = 0.2, tolerance = 1e-3 }
        forces.inner = { reference_velocity = 1, reference_size = 1 }
        [boundary]
        inner.type = "no-slip"
        outer.velocity = [1, 0]
        outlet = { where = "x > 1", type = "outflow" }
        "#,
    );
    assert_near("max cl", on_mesh(case, &mesh.text()).solve().number("forces.inner.cl_max"), 0.33, 0.2);
}

#[test]
fn a_jump_in_a_boundarys_velocity_leaves_no_impulse_in_the_forces() {
    let case = flows::cylinder().with("time={ end = 0.05, step = 1e-3 }; output={}");
    let drag = |change: &str| case.with(change).solve().series();
    let moving = drag("boundary.inlet={ flow_rate = 0.082, profile = 'parabolic' }");
    for (start, ranks) in [(0.0, 1), (0.02, 2)] {
        let jolted = case
            .set("boundary.inlet", format!("{{ flow_rate = '0.082*(t > {start})', profile = 'parabolic' }}"))
            .solve_on(ranks);
        assert_near("drag", jolted.series().at("cylinder.cd", start + 0.03), moving.at("cylinder.cd", 0.03), 0.02);
        assert_near("its peak", jolted.number("forces.cylinder.cd_max"), moving.column("cylinder.cd")[0], 0.1);
    }
}

#[test]
fn a_lid_that_starts_drags_a_kelvin_voigt_fluid_along_at_once() {
    let case = flows::grid("1, 1", "2, 4").with(flows::PERIODIC_ENDS).with(
        "fluid={ model = 'kelvin-voigt', nu = 0.1, kappa = 0.1 }; boundary.bottom.type=no-slip; time={ end = 0.5, step = 0.005 }; probes.c=[0.5, 0.5]",
    );
    // Each sine of the difference from Couette's flow starts with the share 1 / (1 + kappa k^2), and decays at nu k^2 times that.
    let mode = |n: i32| {
        let k = f64::from(2 * n + 1) * std::f64::consts::PI;
        let share = 1.0 / (1.0 + 0.1 * k * k);
        (-1.0_f64).powi(n) * 2.0 / k * share * (-0.05 * k * k * share).exp()
    };
    check_each(["[1, 0]", "['t > 0', 0]"], |lid| {
        let speed = case.set("boundary.top.velocity", lid).solve().series().last("c.u");
        assert_near("speed", speed, 0.5 - (0..1000).map(mode).sum::<f64>(), 1e-3);
    });
}

#[test]
fn a_windkessel_goes_on_from_the_outlet_in_its_place() {
    let steady = flows::metered().with("time.steady=true; boundary.right.resistance=500; fluid.density=2").solve();
    let beating = flows::metered().with(
        "fluid.density=2; boundary={ left.flow_rate = 1, top.type = 'no-slip', bottom.type = 'no-slip' }; output.fluxes=['exit']; \
         boundary.exit={ where = 'x > 1.99', type = 'outflow', windkessel = { proximal = 100, capacitance = 1, distal = 400 } }",
    );
    let series = beating.set("initial.from", format!("{:?}", steady.path())).solve_on(2).series();
    assert_near("pressure", series.column("exit.mean_p")[0], 500.0, 1e-5);
}
