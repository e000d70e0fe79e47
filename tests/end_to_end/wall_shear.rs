//! The shear stress on walls, as a field.

use crate::common::{BAD_INPUT, Folder, assert_below};
use crate::support::files::last_field;
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{KELVIN_VOIGT, OLDROYD, TIGHT, check_each, flows, largest, largest_difference};

/// The largest distance from `stress(x)`, over all points.
fn error(folder: &Folder, stress: impl Fn([f64; 3]) -> [f64; 3]) -> f64 {
    largest(last_field(folder, "wall_shear").iter().map(|(x, found)| largest_difference(found, &stress(*x))))
}

#[test]
fn it_is_the_whole_stress_on_the_named_wall_and_zero_elsewhere() {
    // At t = 0.2 the rate is 1.4, its change 2, and its memory 0.3 t.
    let stresses = [
        ("", 0.14),
        ("method.element=p4p3", 0.14),
        ("method.scheme=three-step", 0.14),
        (KELVIN_VOIGT, 0.24),
        (OLDROYD, 0.2),
    ];
    check_each(stresses, |&(variant, stress)| {
        let case = flows::exact(2, &["(1 + 2*t)*y*(1 + x)", "-(1 + 2*t)*y^2/2"], "1e3*(x - y)")
            .with("output.wall_shear=['bottom']; method.scheme=galerkin");
        let folder = case.with(variant).with(TIGHT).solve_on(3);
        let limit = if variant.contains("three") { 1e-5 } else { 1e-7 };
        assert_below(
            "error",
            error(&folder, |x| [if x[1] == 0.0 { stress * (1.0 + x[0]) } else { 0.0 }, 0.0, 0.0]),
            limit,
        );
    });
}

#[test]
fn elements_of_first_order_have_it_too() {
    check_each(["mini", "p2p0"], |element| {
        let case = flows::exact(3, &["y", "0"], "7")
            .with("output.wall_shear=['top', 'bottom']")
            .set("method.element", element);
        let side = |y: f64| f64::from(y < 1e-9) - f64::from(y > 1.0 - 1e-9);
        assert_below("error", error(&case.with(TIGHT).solve_on(2), |x| [0.1 * side(x[1]), 0.0, 0.0]), 1e-8);
    });
}

#[test]
fn a_turning_wall_has_that_of_the_full_stress() {
    let case = flows::exact(1, &["-y*spin", "x*spin"], "0").with(
        "constants.spin=(1/(x^2 + y^2) - 1)/3; mesh.subdivide=3; boundary.outer.type=no-slip; time.steady=true; \
         output.wall_shear=['inner', 'outer']",
    );
    let stress = |[x, y, _]: [f64; 3]| {
        let radius = x.hypot(y);
        let size = (f64::from(radius > 0.999) - f64::from(radius < 0.501)) * 0.2 / 3.0 / radius.powi(3);
        [-y * size, x * size, 0.0]
    };
    assert_below("error", error(&on_mesh(case, &Mesh::ring(3, 24).text()).solve_on(3), stress) / (0.8 / 3.0), 3e-3);
}

#[test]
fn an_opening_has_none() {
    flows::channel()
        .with("output.wall_shear=['right']")
        .to(&Folder::new())
        .run()
        .expect_error(BAD_INPUT, &["`right`", "name a wall"]);
}
