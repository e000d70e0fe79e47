//! A force that is a gradient changes the pressure alone, on any cells.

use std::f64::consts::PI;

use crate::common::{Case, FINISHED, assert_below, assert_near, project_file};
use crate::support::files::last_field;
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{KELVIN_VOIGT, OLDROYD, TIGHT, check_each, flows, largest};

/// Water in the ring between the radii 1/2 and 1.
fn tank() -> Case {
    let case = Case::text(
        r#"
        mesh.subdivide = 2
        fluid = { nu = 1e-6, force = [0, -9.81] }
        boundary = { inner.type = "no-slip", outer.type = "no-slip" }
        time = { end = 1, step = 0.25 }
        forces.inner = { reference_velocity = 1, reference_size = 2 }
        probes.inside = [0.3, 0.6]
        "#,
    );
    on_mesh(case, &Mesh::ring(2, 24).text())
}

#[test]
fn still_water_stays_still_and_buoys_a_round_body() {
    let variants = [
        "",
        KELVIN_VOIGT,
        OLDROYD,
        "method.element=p2p0",
        "method.element=mini",
        "method.element=p4p3",
        "method.scheme=three-step",
        "method.stabilize=true",
        "time.steady=true",
        "time.tolerance=1e-3",
        "boundary.inner.type=slip",
    ];
    check_each(variants, |variant| {
        let folder = tank().with(variant).solve_on(if variant.is_empty() { 3 } else { 1 });
        assert_eq!(folder.series().last("energy"), 0.0);
        assert_near("buoyancy", folder.series().last("inner.cl"), 9.81 * PI / 4.0, 2e-5);
        assert_near("pressure", folder.series().last("inside.p"), -9.81 * 0.6, 1e-12);
        let pressures = last_field(&folder, "pressure");
        assert_below("error of the snapshot", largest(pressures.iter().map(|(x, p)| p[0] + 9.81 * x[1])), 1e-12);
    });
}

#[test]
fn a_tank_may_be_shaken_spun_or_layered() {
    let forces = [
        ("['3*sin(t)', -9.81]", "3*sin(t)*x - 9.81*y", 1e-14),
        ("['4*x', '4*y - 9.81']", "2*(x^2 + y^2) - 9.81*y", 1e-11),
        ("[0, '-9.81*(1 - 0.1*y*t)']", "-9.81*(y - 0.05*y^2*t)", 1e-11),
        ("[0, '-9.81*exp(-y/5)']", "49.05*exp(-y/5)", 1e-6),
    ];
    check_each(forces, |&(force, pressure, limit)| {
        let case =
            tank().set("fluid.force", force).set("exact", format!("{{ velocity = [0, 0], pressure = '{pressure}' }}"));
        let [u_l2, _, p_l2] = case.solve().errors();
        assert_below("error", largest([u_l2, p_l2]), limit);
    });
}

#[test]
fn still_water_stays_still_round_a_ball_with_a_hydrostatic_outlet() {
    let case = Case::text(
        r#"
        mesh.subdivide = 2
        fluid = { nu = 1e-6, force = [0, 0, -9.81] }
        boundary.open = { where = "x < 1e-9", type = "outflow", pressure = "1e5 + 9.81*(3 - z)" }
        boundary.walls = { where = true, type = "no-slip" }
        time = { end = 1, step = 0.5 }
        probes.inside = [0.2, 0.3, 0.4]
        "#,
    );
    let series = case
        .set("mesh.file", format!("{:?}", project_file("tests/data/meshes/octant-order2.msh")))
        .solve_on(2)
        .series();
    assert_below("energy", series.last("energy"), 1e-28);
    assert_near("pressure", series.last("inside.p"), 1e5 + 9.81 * 2.6, 1e-14);
}

/// Schaefer and Turek's 2D-1 with water, where the weight is 1e7 times the dynamic pressure.
#[test]
fn gravity_changes_no_velocity_and_no_drag() {
    let light = Case::file("cases/cylinder-steady.toml")
        .with("mesh.subdivide=3; fluid.nu=1e-6; boundary.inlet.velocity=['12e-4*y*(0.41 - y)/0.41^2', 0]")
        .with("forces.cylinder.reference_velocity=2e-4");
    let heavy = light.with("fluid.force=[0, -9.81]; boundary.outlet.pressure=9.81*(0.2 - y)").solve_on(2).series();
    assert_near("cd", heavy.last("cylinder.cd"), 5.5795, 1e-3);
    assert_near("dp", heavy.last("front.p") - heavy.last("back.p"), 1.1752e-7, 1e-3);
    assert_near("energy", heavy.last("energy"), light.solve_on(2).series().last("energy"), 1e-9);
}

#[test]
fn a_force_still_drives_the_flow_along_a_period_or_through_outlets() {
    let outlets = "boundary.left={ type = 'outflow', pressure = '-9.81*y' }; boundary.right={ type = 'outflow', pressure = '-9.81*y' }";
    check_each([flows::PERIODIC_ENDS, outlets], |ends| {
        let case = flows::exact(2, &["y*(1 - y)", "0"], "-9.81*y").with("fluid.force=[0.2, -9.81]; time.steady=true");
        assert_below("error", largest(case.with(ends).with(TIGHT).solve_on(2).errors()), 1e-9);
    });
}

#[test]
fn a_given_pressure_that_cannot_bear_the_weight_gets_a_note() {
    let heavy = flows::metered().with("fluid.force=[0, -9.81]; fluid.density=1000; boundary.right.pressure=0");
    let report = |change: &str| heavy.with(change).command("check").run().expect(FINISHED).stdout;
    assert!(report("").contains("differ by 9.810e3 across `right`"), "{}", report(""));
    let changes = ["boundary.right.pressure=-9810*y", "fluid.force=[9.81, 0]", "boundary.right={ type = 'outflow' }"];
    check_each(changes, |change| assert!(!report(change).contains("across")));
}
