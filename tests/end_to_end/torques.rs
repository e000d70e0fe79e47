//! Torques, and drag along any direction.

use std::f64::consts::PI;

use crate::common::{Case, assert_below, assert_near, project_file};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{TIGHT, check_each, flows, largest};

#[test]
fn a_turning_cylinder_has_the_torque_of_couette() {
    let case = Case::text(
        r#"
        mesh.subdivide = 3
        fluid = { nu = 0.1, density = 2 }
        boundary = { inner.velocity = ["-y", "x"], outer.type = "no-slip" }
        time.steady = true
        forces = { inner = {}, outer.center = [3, -4] }
        "#,
    );
    check_each([("", 1), ("", 3), ("method.element=p3p2", 1)], |&(variant, ranks)| {
        let series = on_mesh(case.with(variant), &Mesh::ring(3, 24).text()).solve_on(ranks).series();
        // 4 pi mu a^2 b^2 / (b^2 - a^2). The fluid brakes the inner wall, and drags the outer one.
        assert_near("torque", series.last("inner.mz"), -4.0 * PI * 0.2 / 3.0, 1e-3);
        assert_near("torque", series.last("outer.mz"), 4.0 * PI * 0.2 / 3.0, 1e-3);
    });
}

#[test]
fn a_slowly_turning_sphere_has_the_torque_of_stokes() {
    let case = Case::text(
        r#"
        mesh.subdivide = 2
        fluid = { nu = 100, force = [0, 0, -9.81] }
        boundary = { ball.velocity = ["2*z - 2*y", "2*(x - 1) - z", "y - 2*(x - 1)"], outer.type = "no-slip" }
        time.steady = true
        forces.ball.center = [1, 0, 0]
        "#,
    );
    check_each([1, 3], |&ranks| {
        let series = case
            .set("mesh.file", format!("{:?}", project_file("tests/data/meshes/shell.msh")))
            .solve_on(ranks)
            .series();
        for (column, spin) in [("ball.mx", 1.0), ("ball.my", 2.0), ("ball.mz", 2.0)] {
            assert_near(column, series.last(column), -8.0 * PI * 100.0 * spin / (1.0 - 1.0 / 8.0), 5e-3);
        }
    });
}

#[test]
fn an_open_wall_has_the_moment_of_its_stresses() {
    // On the bottom the shear is 0.1 (1 + x), and the pressure less the normal stress is x - 1/2.
    let case =
        flows::exact(2, &["y*(1 + x)", "-y^2/2"], "x - 0.5").with("forces.bottom.center=[0.25, 2]; time.steady=true");
    let series = case.with(TIGHT).solve_on(3).series();
    assert_near("force", series.last("bottom.fx"), 0.15, 1e-8);
    assert_near("torque", series.last("bottom.mz"), 2.0 * 0.15 - 1.0 / 12.0, 1e-8);
    assert!(!series.columns.contains(&"bottom.cd".into()));
}

#[test]
fn the_coefficients_turn_with_the_direction() {
    let series = flows::channel().with("forces.bottom.direction=[3, 4]").solve().series();
    let [fx, fy, cd, cl] = ["fx", "fy", "cd", "cl"].map(|part| series.last(&format!("bottom.{part}")));
    assert_below("error", largest([cd - (0.6 * fx + 0.8 * fy), cl - (0.6 * fy - 0.8 * fx)]), 1e-14);
    let series = flows::duct().with("forces.bottom.direction=[0, 0, 2]").solve().series();
    let last = |part: &str| series.last(&format!("bottom.{part}"));
    assert_below("error", largest([last("cd") - last("fz"), last("cl") - last("fy"), last("cs") + last("fx")]), 1e-14);
}
