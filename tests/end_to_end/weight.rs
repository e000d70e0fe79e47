//! Weight and the zero of the temperature change only the pressure.

use crate::common::{assert_below, assert_near};
use crate::support::{check_each, flows};

#[test]
fn an_outlet_bears_the_weight() {
    let duct = flows::grid("2, 1, 1", "2, 1, 1")
        .with(flows::WALLS)
        .with("mesh.subdivide=3; boundary.left.flow_rate=1; boundary.right.type=outflow; probes.end=[2, 0.25, 0.5]");
    let channel = flows::metered().with("time.steady=true; probes.end=[2, 0.25]");
    check_each(
        [(channel.clone(), "[0, -981]"), (channel, "[3, '-50*exp(y)']"), (duct, "[0, -981, 200]")],
        |(case, force)| {
            let [light, heavy] = [case.clone(), case.set("fluid.force", force)].map(|case| case.solve_on(2));
            assert_near("speed", heavy.series().last("end.u"), light.series().last("end.u"), 1e-3);
        },
    );
}

#[test]
fn an_outlets_pressure_has_zero_mean() {
    let series =
        flows::metered().with("time.steady=true; fluid.force=[0, -9.81]; probes.low=[2, 0.25]").solve().series();
    assert_below("mean", series.last("right.mean_p").abs(), 1e-6);
    assert_near("pressure", series.last("low.p"), 9.81 / 4.0, 1e-6);
}

#[test]
fn layers_leave_unbent() {
    let case = flows::grid("4, 1", "8, 2").with(
        "fluid.nu=0.01; heat={ diffusivity = 1e-6, buoyancy = [0, 2] }; time={ end = 2, step = 0.05 }; probes.low=[4, 0.1]; \
         initial={ velocity = [1, 0], temperature = '300 + layers' }; boundary.left={ velocity = [1, 0], temperature = '300 + layers' }; \
         boundary.right.type=outflow; boundary.top.type=slip; boundary.bottom.type=slip",
    );
    check_each(["y", "tanh(4*(y - 0.4))"], |layers| {
        check_each(["", "fluid.force=[0, -600]"], |balance| {
            assert_near(
                "speed",
                case.set("constants.layers", layers).with(balance).solve_on(2).series().last("low.u"),
                1.0,
                2e-3,
            );
        });
    });
}

#[test]
fn the_zero_of_the_temperature_changes_no_flow() {
    let heated = flows::metered().with(
        "heat={ diffusivity = 0.02, buoyancy = [0, 3] }; boundary.left.temperature=T0; boundary.top.temperature=T0 + 1; probes.end=[2, 0.25]",
    );
    let variants = [
        "",
        "time.steady=true",
        "time.steady=true; fluid.force=[0, '-3*T0']; method.stabilize=true",
        "fluid.nu=0.1*max(shear_rate, 0.005)^-0.4; heat.buoyancy=[0, 1000]; boundary.top={ type = 'no-slip', heat_flux = 1e-4 }",
        "heat.buoyancy=[3, 0]; boundary.left={ type = 'outflow', temperature = 'T0' }",
    ];
    check_each(variants, |variant| {
        let [cold, warm] = [0, 300].map(|zero| heated.with(variant).set("constants.T0", zero).solve().series());
        assert_near("speed", warm.last("end.u"), cold.last("end.u"), 1e-5);
        assert_below("temperature", (warm.last("middle.T") - 300.0 - cold.last("middle.T")).abs(), 1e-6);
    });
}

#[test]
fn only_a_departure_from_the_reference_drives_fluid_through_a_periodic_pair() {
    let case = flows::metered().with(flows::PERIODIC_ENDS).with(
        "time.steady=true; heat={ diffusivity = 0.1, buoyancy = [0.03, 0] }; boundary.top.temperature=293.5; boundary.bottom.temperature=292.5",
    );
    assert_below("flux", case.solve().series().last("right.flux").abs(), 1e-9);
    assert_near("flux", case.set("heat.reference", 283).solve().series().last("right.flux"), 0.3 / 1.2, 1e-6);
}
