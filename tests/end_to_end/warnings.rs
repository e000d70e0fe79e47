//! Results that meet their equations, and are still not what the user meant.

use crate::common::{Case, FINISHED, assert_near};
use crate::support::files::between;
use crate::support::{check_each, flows};

fn notes(case: &Case) -> String {
    case.command("check").run().expect(FINISHED).stdout
}

/// A channel that its left pressure drives at a speed of one in the middle.
fn pressure_driven() -> Case {
    flows::cavity().with(
        "mesh.rectangle={ from = [0, 0], to = [4, 1], cells = [8, 2] }; fluid.nu=0.01; probes.inside=[2, 0.5]; \
         boundary.top.type=no-slip; boundary.left={ type = 'outflow', pressure = 0.32 }; boundary.right.type=outflow",
    )
}

#[test]
fn a_guard_against_backflow_at_an_inlet_is_told_with_its_cost() {
    check_each(["time.steady=true", "time={ end = 100, step = 2 }"], |time| {
        let folder =
            pressure_driven().with(time).with("boundary.left.backflow=true; boundary.right.backflow=true").solve_on(3);
        let [warning] = &folder.warnings()[..] else { panic!("{:?}", folder.warnings()) };
        assert!(warning.contains("`left`") && warning.contains("backflow = false"), "{warning}");
        // The speed is in proportion to the pressure that is left, but for the loss in the inlet's own profile.
        let told: f64 = between(warning, "lowers its pressure by ", ". ")[0].parse().unwrap();
        assert_near("the speed", folder.series().last("inside.u"), 1.0 - told / 0.32, 0.2);
    });
}

#[test]
fn stabilize_guards_the_outlet_and_not_the_inlet() {
    let folder = pressure_driven().with("time.steady=true; method.stabilize=true; mesh.subdivide=4").solve();
    assert_near("speed", folder.series().last("inside.u"), 1.0, 5e-3);
    assert_eq!(between(&folder.text("case.toml"), "backflow = ", "\n"), ["false", "true"]);
    assert!(folder.warnings().is_empty());
}

#[test]
fn the_flux_that_a_wall_takes_from_an_inlet_is_given() {
    // Far downstream the flow is developed, and its speed in the middle is 3/2 or 2.0963 times the mean.
    let channel = "mesh.rectangle={ from = [0, 0], to = [4, 1], cells = [8, 2] }; boundary.left.velocity=[1, 0]; probes.inside=[3, 0.5]";
    let duct = "mesh.box={ from = [0, 0, 0], to = [4, 1, 1], cells = [4, 2, 2] }; boundary.left.velocity=[1, 0, 0]; \
                boundary.back.type=no-slip; boundary.front.type=no-slip; probes.inside=[3, 0.5, 0.5]";
    let variants =
        [(channel, "p2p1", 2, 1.5), (channel, "p4p3", 1, 1.5), (duct, "p2p1", 3, 2.0963), (duct, "p3p2", 2, 2.0963)];
    check_each(variants, |&(shape, element, subdivide, peak)| {
        let case = flows::cavity()
            .with("fluid.nu=1; boundary.top.type=no-slip; boundary.right.type=outflow; time.steady=true");
        let case = case.with(shape).set("method.element", element).set("mesh.subdivide", subdivide);
        let told: f64 = between(&notes(&case), "which takes ", " %")[0].parse().unwrap();
        assert_near("the flux", case.solve().series().last("inside.u") / peak, 1.0 - told / 100.0, 3e-3);
    });
    assert!(!notes(&flows::cylinder()).contains("wall wins"));
}

#[test]
fn a_mesh_with_no_free_vertex_is_told() {
    let case = flows::exact(1, &["y", "z", "x"], "x").with("method.element=p3p2");
    assert!(notes(&case.set("mesh.subdivide", 1)).contains("the pressure may not be determined"));
    assert!(!notes(&case).contains("determined"));
}

#[test]
fn an_unresolved_flow_is_told_with_the_cure() {
    let layers = flows::cavity().with(flows::PERIODIC_ENDS).with(
        "boundary.top.type=slip; boundary.bottom.type=slip; mesh.subdivide=4; time={ end = 2, step = 0.02 }; \
         initial.velocity=['tanh(40*(y - 0.5))', '0.2*sin(2*pi*x)*sin(pi*y)']",
    );
    check_each(
        [("fluid.nu=1e-5", 1), ("fluid.nu=5e-3", 0), ("fluid.nu=1e-5; method.stabilize=true", 0)],
        |&(variant, count)| {
            let warnings = layers.with(variant).solve_on(2).warnings();
            let cures =
                warnings.iter().filter(|warning| warning.contains("does not resolve") && warning.contains("stabilize"));
            assert_eq!(cures.count(), count, "{warnings:?}");
        },
    );
}
