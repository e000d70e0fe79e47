//! A viscosity that follows a law, against the flows that are known for it.

use std::f64::consts::PI;

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near};
use crate::support::files::last_field;
use crate::support::flows::{PERIODIC_ENDS, channel, metered};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{TIGHT, check_each, largest};

/// A flow rate of one between walls at y = 0 and 1, for the stress 0.1 rate^n.
fn power_law(n: f64) -> Case {
    metered()
        .set("constants.n", n)
        .with("fluid.nu=0.1*max(shear_rate, 1e-6)^(n - 1); mesh.rectangle.cells=[3, 4]; mesh.subdivide=4; time.steady=true")
        .with("forces.top={}; output.wall_shear=['top']")
}

#[test]
fn power_law_flow_is_developed_from_the_inlet_to_the_outlet() {
    let drives = ["", "by pressure", "by force"];
    check_each([0.3_f64, 0.6, 1.3, 1.7].into_iter().flat_map(|n| drives.map(|drive| (n, drive))), |&(n, drive)| {
        let (fastest, shear) = ((2.0 * n + 1.0) / (n + 1.0), 0.1 * (2.0 * (2.0 + 1.0 / n)).powf(n));
        let case = match drive {
            "by pressure" => {
                power_law(n).set("boundary.left", format!("{{ type = 'outflow', pressure = {} }}", 4.0 * shear))
            }
            "by force" => power_law(n).with(PERIODIC_ENDS).set("fluid.force", format!("[{}, 0]", 2.0 * shear)),
            _ => power_law(n),
        };
        let folder = case.solve_on(if n == 0.3 { 3 } else { 1 });
        let error = |(x, u): ([f64; 3], Vec<f64>)| {
            (u[0] - fastest * (1.0 - (2.0 * x[1] - 1.0).abs().powf(1.0 + 1.0 / n))).hypot(u[1])
        };
        assert_below(
            "the worst velocity",
            largest(last_field(&folder, "velocity").into_iter().map(error)) / fastest,
            2e-3,
        );
        assert_near("force", folder.series().last("top.fx"), 2.0 * shear, 2e-3);
        assert_near("dissipation", folder.series().last("dissipation"), 4.0 * shear, 2e-3);
        let on_top = last_field(&folder, "wall_shear").into_iter().filter(|(x, _)| x[1] == 1.0);
        assert_below("the worst wall shear", largest(on_top.map(|(_, stress)| stress[0] / shear - 1.0)), 2e-2);
        assert_eq!(folder.warnings(), [""; 0]);
    });
}

#[test]
fn steps_from_rest_reach_the_same_flow() {
    check_each(
        [0.3_f64, 1.7].into_iter().flat_map(|n| ["fas", "galerkin", "linearized"].map(|scheme| (n, scheme))),
        |&(n, scheme)| {
            let force = 0.2 * (2.0 * (2.0 + 1.0 / n)).powf(n);
            let case = power_law(n)
                .with(PERIODIC_ENDS)
                .set("fluid.force", format!("[{force}, 0]"))
                .set("method.scheme", scheme);
            let folder = case.with("time={ end = 60, step = 0.2 }").solve();
            let series = folder.series();
            assert_near("the centre's speed", series.last("middle.u"), (2.0 * n + 1.0) / (n + 1.0), 2e-3);
            // A step that kept the viscosity of rest would hardly move a fluid that thins.
            assert_near(
                "its first step, beside that of a solid that slides",
                series.at("middle.u", 0.2),
                0.2 * force,
                0.4,
            );
            assert_below("iterations a step", folder.number("iterations.per_step"), 10.0);
        },
    );
}

/// With the yield stress 0.2 and the force 1, the middle 0.4 moves as a plug.
#[test]
fn a_bingham_fluid_has_its_plug() {
    let laws = ["0.1 + 0.2/sqrt(shear_rate^2 + 1e-6)", "0.1 + 0.2*(1 - exp(-1000*shear_rate))/shear_rate"];
    check_each(laws, |law| {
        let case = power_law(1.0)
            .with(PERIODIC_ENDS)
            .with("fluid.force=[1, 0]; mesh.rectangle.cells=[2, 5]; probes.edge=[1, 0.35]");
        let series = case.set("fluid.nu", law).solve().series();
        check_each(["middle.u", "edge.u"], |column| assert_near(column, series.last(column), 0.45, 3e-3));
    });
}

/// Picard's method alone needs a factorisation in each of dozens of steps here.
#[test]
fn a_yield_stress_takes_few_factorizations() {
    check_each(["1/hypot(shear_rate, 0.01)", "5/hypot(shear_rate, 0.001)"], |law| {
        let case = power_law(1.0).set("fluid.nu", format!("0.01 + {law}").as_str());
        let folder = case.with("mesh.rectangle.cells=[32, 16]; mesh.subdivide=1").solve();
        assert_below("factorizations", folder.number("iterations.factorizations"), 25.0);
    });
}

#[test]
fn a_pulsing_inlet_has_the_profile_of_a_long_duct() {
    let case = power_law(0.6).with("boundary.left.flow_rate=1 + 0.6*sin(2*pi*t); time={ end = 8, step = 0.02 }; probes={ wall = [0, 0.125], middle = [0, 0.5] }");
    let duct = case.with("boundary.left={ type = 'periodic', partner = 'right', flow_rate = '1 + 0.6*sin(2*pi*t)' }; boundary.right={ type = 'periodic', partner = 'left' }");
    let (long, inlet) = (duct.solve().series(), case.set("time.end", 1).solve_on(2).series());
    check_each(
        [0.2, 0.5, 0.8].into_iter().flat_map(|time| ["wall.u", "middle.u"].map(|column| (time, column))),
        |&(time, column)| {
            assert_below(column, (inlet.at(column, time) - long.at(column, 7.0 + time)).abs(), 2e-3);
        },
    );
}

/// In the gap, r^2 times the stress is constant, and the shear rate is r times the slope of the angular speed.
#[test]
fn a_turning_cylinder_feels_the_torque_of_the_local_viscosity() {
    let case = Case::text(
        r#"
        mesh.subdivide = 4
        fluid.nu = "max(shear_rate, 1e-6)^-0.5"
        boundary = { inner.velocity = ["-y", "x"], outer.type = "no-slip" }
        time.steady = true
        forces = { inner = {}, outer = {} }
        "#,
    );
    let case = on_mesh(case, &Mesh::ring(3, 24).text());
    let (series, torque) = (case.solve_on(2).series(), 2.0 * PI * (4.0f64 / 15.0).sqrt());
    assert_near("inner", -series.last("inner.mz"), torque, 1e-3);
    assert_near("outer", series.last("outer.mz"), torque, 1e-3);
    // Within a slip wall the fluid turns as a whole.
    let slipping = case.with("boundary.outer.type=slip; fluid.nu=(1 + shear_rate^2)^-0.25*(2 + x)").solve().series();
    assert_near("energy", slipping.last("energy"), PI * 15.0 / 64.0, 1e-4);
}

/// The two forms of the viscous term differ by the gradient of the divergence, which a developed flow lacks.
#[test]
fn a_formula_that_is_constant_gives_the_flow_of_that_number() {
    let [number, formula] = ["0.1", "0.1 + 1e-20*shear_rate"]
        .map(|nu| metered().with(TIGHT).with("forces.top={}; time.steady=true").set("fluid.nu", nu).solve());
    check_each(["energy", "middle.p", "top.fx", "top.fy", "dissipation"], |column| {
        assert_near(column, formula.series().last(column), number.series().last(column), 1e-7);
    });
    assert_below("viscosity", largest(last_field(&formula, "viscosity").iter().map(|(_, nu)| nu[0] - 0.1)), 1e-15);
}

#[test]
fn a_constant_hides_a_variable_of_its_name() {
    let hidden = channel()
        .with("constants={ Temperature = 0.03, shear_rate = 0.02 }; fluid.nu=temperature + shear_rate")
        .solve();
    assert_near("energy", hidden.series().last("energy"), channel().solve().series().last("energy"), 1e-12);
}

#[test]
fn a_law_without_a_positive_value_is_refused_with_its_cure() {
    let faults: [(&str, &[&str]); 9] = [
        ("fluid.nu=0.1*shear_rate^-0.5", &["fluid.nu", "infinite", "max(shear_rate"]),
        ("fluid.nu=0.1*shear_rate^0.5", &["fluid.nu", "vanishes", "max(shear_rate"]),
        ("fluid.nu=0.1 + 1/shear_rate", &["fluid.nu", "infinite", "max(shear_rate"]),
        ("fluid.nu=0.1*(1 - x)", &["fluid.nu", "at (", "positive"]),
        ("fluid.nu=0.1*(1 - 4*t)", &["fluid.nu", "t = 0.25", "positive"]),
        ("fluid.nu=0.1*(1 - shear_rate/3)", &["fluid.nu", "shear_rate = ", "positive"]),
        ("fluid.nu=0.1*temperature", &["fluid.nu", "[heat]"]),
        ("fluid={ nu = '1 + shear_rate', model = 'kelvin-voigt', kappa = 1 }", &["kelvin-voigt", "navier-stokes"]),
        ("fluid.nu=1 + shear_rate; method.scheme=three-step", &["three-step", "fas"]),
    ];
    check_each(faults, |(fault, words)| {
        drop(channel().with(fault).to(&Folder::new()).ranks(2).run().expect_error(BAD_INPUT, words))
    });
}
