//! Natural convection against its published figures, and fluid that buoyancy must leave at rest.

use std::f64::consts::PI;

use crate::common::{Case, assert_below, assert_near};
use crate::support::files::last_field;
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{check_each, largest};

/// Le Quere's Nusselt numbers.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_heated_cavity_meets_the_benchmark_and_keeps_no_heat() {
    let square = "mesh.rectangle={ from = [0, 0], to = [1, 1], cells = [16, 16] }; mesh.subdivide=4; boundary.hot.where=x < 1e-9;
                  boundary.cold.where=x > 1 - 1e-9; boundary.insulated.where=true";
    let cases = [
        (1e4, 2.24475, ""),
        (1e6, 8.8252, ""),
        (1e6, 8.8252, "mesh.subdivide=3"),
        (1e7, 16.523, "mesh.subdivide=5"),
        (1e7, 16.523, square),
    ];
    check_each(cases, |&(rayleigh, nusselt, change)| {
        let series =
            Case::file("cases/heated-cavity.toml").set("constants.Ra", rayleigh).with(change).solve_on(2).series();
        assert_near("Nusselt number", series.last("cold.heat"), nusselt, 1e-3);
        assert_near("heat in", -series.last("hot.heat"), series.last("cold.heat"), 1e-7);
    });
}

/// The rate of growth is linear in the Rayleigh number near its zero.
#[test]
fn rolls_set_in_at_the_critical_rayleigh_number() {
    let layer = Case::file("cases/rayleigh-benard.toml")
        .with("initial.temperature=1 - y + 1e-4*sin(pi*y)*cos(2*pi*x/width); time={ end = 2, step = 0.02 }");
    let [below, above] = [1690, 1725].map(|rayleigh| {
        let series = layer.set("constants.Ra", rayleigh).solve().series();
        (series.last("energy") / series.at("energy", 1.0)).ln()
    });
    assert!(below < 0.0 && above > 0.0, "{below} and {above}");
    assert_near("the onset", 1690.0 + 35.0 * below / (below - above), 1707.762, 2e-4);
}

/// In steady rolls the viscosity takes out just the work of the buoyancy, which is Ra Pr times the heat that they carry.
#[test]
fn the_rolls_dissipate_the_work_of_the_heat_that_they_carry() {
    let series = Case::file("cases/rayleigh-benard.toml").solve_on(2).series();
    let carried = series.last("top.heat") - 2.0 * PI / 3.117;
    assert!(carried > 1.0, "{carried}");
    assert_near("dissipation", series.last("dissipation"), 7100.0 * carried, 1e-4);
}

/// Water between the radii 1/2 and 1, on curved cells.
fn ring() -> Case {
    let case = Case::text(
        r#"
        constants.T0 = 0
        mesh.subdivide = 2
        fluid.nu = 1e-4
        heat = { diffusivity = 1e-4, buoyancy = [0, 1] }
        initial.temperature = "T0 + y"
        boundary = { inner = { type = "no-slip", temperature = "T0 + y" }, outer = { type = "no-slip", temperature = "T0 + y" } }
        time = { end = 10, step = 0.5 }
        forces.inner = {}
        probes.inside = [0.3, 0.6]
        "#,
    );
    on_mesh(case, &Mesh::ring(2, 24).text())
}

/// On curved cells, the quadrature of `p2p1` is one degree short of the buoyancy.
#[test]
fn stable_layers_rest_round_a_body() {
    let variants = [
        "",
        "constants.T0=300",
        "time.steady=true",
        "time.steady=true; initial.temperature=0",
        "time.tolerance=1e-3",
        "method.element=p3p2",
    ];
    check_each(variants, |variant| {
        let folder = ring().with(variant).solve();
        assert_below(
            "the greatest speed, where free fall has one",
            largest(last_field(&folder, "velocity").into_iter().flat_map(|(_, u)| u)),
            if variant.contains("p3p2") { 1e-12 } else { 1e-6 },
        );
        assert_eq!(folder.warnings(), [""; 0]);
    });
}

#[test]
fn a_steady_tank_of_water_rests_in_stable_layers() {
    let tank = ring().with("time.steady=true; fluid.nu=1e-6; heat.diffusivity=1e-7; method.element=p3p2");
    assert_below("energy", tank.solve_on(2).series().last("energy"), 1e-18);
}

#[test]
fn a_constant_in_the_temperature_changes_the_pressure_alone() {
    let heated = ring().with("fluid.nu=0.01; heat.diffusivity=0.01; initial.temperature=T0; boundary.inner.temperature=T0 + 1; boundary.outer.temperature=T0");
    check_each(["", "time.steady=true"], |variant| {
        let [cold, warm] = [0, 300].map(|level| heated.with(variant).set("constants.T0", level).solve_on(2).series());
        assert_near("energy", warm.last("energy"), cold.last("energy"), 1e-9);
        assert_near("temperature", warm.last("inside.T") - 300.0, cold.last("inside.T"), 1e-9);
        assert_near("pressure", warm.last("inside.p") - cold.last("inside.p"), 300.0 * 0.6, 1e-9);
        assert_near("force", warm.last("inner.fy") - cold.last("inner.fy"), -300.0 * PI / 4.0, 2e-5);
    });
}
