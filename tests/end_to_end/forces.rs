//! Forces are those of the full stress, and those on parts add up.

use std::f64::consts::PI;

use crate::common::{Case, assert_below, assert_near};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{KELVIN_VOIGT, OLDROYD, TIGHT, check_each, flows, largest};

fn with_forces(case: Case, bodies: &[&str]) -> Case {
    let reference = "{ reference_velocity = 1, reference_size = 2 }";
    bodies.iter().fold(case, |case, body| case.set(&format!("forces.{body}"), reference))
}

/// Between the radii 1/2 and 1. The inner wall turns at the rate 1 + 2 t, and its shear rate is 8/3 of that.
fn couette() -> Case {
    let case = flows::exact(1, &["-y*spin", "x*spin"], "0").with(
        "constants.spin=(1 + 2*t)*(1/(x^2 + y^2) - 1)/3; mesh.subdivide=3; boundary.outer.type=no-slip; \
         boundary.upper.where=y > -1e-9 and x^2 + y^2 < 0.3",
    );
    with_forces(on_mesh(case, &Mesh::ring(3, 24).text()), &["upper"])
}

#[test]
fn half_of_a_turning_cylinder_feels_the_whole_shear_stress() {
    // At t = 0.2 the rate is 1.4, its change 2, and its memory 0.3 t.
    let stresses = [
        ("", 0.1 * 1.4),
        ("time.steady=true", 0.1),
        ("method.element=p3p2", 0.1 * 1.4),
        (KELVIN_VOIGT, 0.1 * 1.4 + 0.05 * 2.0),
        (OLDROYD, 0.1 * 1.4 + 0.3 * 0.2),
    ];
    check_each(stresses, |&(variant, stress)| {
        assert_near("cd", couette().with(variant).solve_on(2).series().last("upper.cd"), 8.0 / 3.0 * stress, 2e-3);
    });
}

#[test]
fn the_dissipation_is_the_power_of_the_wall() {
    // The stress, times the wall's speed and its length.
    assert_near(
        "power",
        couette().with("time.steady=true").solve_on(3).series().last("dissipation"),
        0.8 / 3.0 * 0.5 * PI,
        1e-3,
    );
}

#[test]
fn the_dissipation_is_the_energy_that_a_flow_between_walls_loses() {
    let decaying = flows::cavity().with(
        "boundary.top.type=no-slip; initial.velocity=['sin(pi*x)^2*sin(2*pi*y)', '-sin(2*pi*x)*sin(pi*y)^2']; \
         time={ end = 0.02, step = 0.001, bdf = 3 }",
    );
    let series = decaying.with(TIGHT).solve_on(2).series();
    let loss = (series.at("energy", 0.018) - series.at("energy", 0.02)) / 0.002;
    assert_near("dissipation", series.at("dissipation", 0.019), loss, 1e-4);
}

#[test]
fn a_stretching_wall_feels_twice_the_normal_strain_in_three_dimensions() {
    let case = with_forces(flows::exact(2, &["x + z", "y", "-2*z"], "x - 0.5"), &["front"]).with("time.steady=true");
    let series = case.with(TIGHT).solve_on(3).series();
    assert_near("cd", series.last("front.cd"), -0.1, 1e-8);
    assert_near("cs", series.last("front.cs"), 0.4, 1e-8);
}

#[test]
fn the_forces_on_parts_add_up_to_that_on_the_whole() {
    let cases = [(flows::channel(), "['x*t', 'x*(2 - x)*t']"), (flows::duct(), "['x*t', 'x*(2 - x)*t', 'z']")];
    check_each(cases, |(case, velocity)| {
        let case = case.set("boundary.bottom.velocity", velocity);
        let case = case.with("boundary.near.where=y < 1e-9 and x < 1.001; boundary.far.where=y < 1e-9 and x > 0.999");
        let series = with_forces(case, &["near", "far"]).solve_on(3).series();
        let gaps = ["cd", "cl"].map(|axis| {
            let [whole, near, far] = ["bottom", "near", "far"].map(|body| series.last(&format!("{body}.{axis}")));
            (near + far) / whole - 1.0
        });
        assert_below("the gap", largest(gaps), 1e-12);
    });
}

#[test]
fn an_outlet_feels_its_pressure() {
    let case = flows::exact(2, &["y*(1 - y)", "0"], "5 + 0.2*(1 - x)")
        .with("boundary.right={ type = 'outflow', pressure = 5 }");
    assert_near("cd", with_forces(case, &["right"]).with(TIGHT).solve().series().last("right.cd"), 5.0, 1e-8);
}
