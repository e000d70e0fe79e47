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
        assert!(warning.contains("`left`") && warning.contains("leave that key out"), "{warning}");
        // The speed is in proportion to the pressure that is left, but for the loss in the inlet's own profile.
        let told: f64 = between(warning, "lowers its pressure by ", ". ")[0].parse().unwrap();
        assert_near("the speed", folder.series().last("inside.u"), 1.0 - told / 0.32, 0.2);
    });
}

#[test]
fn a_mesh_with_no_free_vertex_is_told() {
    let case = flows::exact(1, &["y", "z", "x"], "x").with("method.element=p3p2");
    assert!(notes(&case.set("mesh.subdivide", 1)).contains("the pressure may not be determined"));
    assert!(!notes(&case).contains("determined"));
}

#[test]
fn an_unresolved_flow_that_is_denied_the_stabilisation_is_told_with_the_cure() {
    let layers = flows::cavity().with(flows::PERIODIC_ENDS).with(
        "boundary.top.type=slip; boundary.bottom.type=slip; mesh.subdivide=4; time={ end = 2, step = 0.02 }; \
         initial.velocity=['tanh(40*(y - 0.5))', '0.2*sin(2*pi*x)*sin(pi*y)']",
    );
    check_each(
        [
            ("fluid.nu=1e-5; method.stabilize=false", 1),
            ("fluid.nu=5e-3; method.stabilize=false", 0),
            ("fluid.nu=1e-5", 0),
        ],
        |&(variant, count)| {
            let warnings = layers.with(variant).solve_on(2).warnings();
            let cures =
                warnings.iter().filter(|warning| warning.contains("does not resolve") && warning.contains("stabilize"));
            assert_eq!(cures.count(), count, "{warnings:?}");
        },
    );
}

#[test]
fn steps_that_are_too_long_for_a_wave_are_told_with_one_that_would_do() {
    let wave = flows::grid("'2*pi', '2*pi'", "4, 4").with(flows::TORUS).with(
        "fluid.nu=1e-3; initial.velocity=[1, '0.1*sin(x)']; time={ end = '16*pi', step = 'pi/4' }; probes.c=['pi/2', 1]",
    );
    let [warning] = &wave.solve().warnings()[..] else { panic!("there must be one warning") };
    let mended = wave.set("time.step", between(warning, "time.step = ", " ")[0]).solve();
    assert_near("the wave after eight periods", mended.series().last("c.v"), 0.0951, 0.15);
    assert_eq!(mended.warnings(), [""; 0]);
}

#[test]
fn a_laminar_flow_in_a_fast_duct_is_told() {
    check_each([(1e-5, 1), (1e-3, 0)], |&(nu, count)| {
        let warnings = flows::metered().with("time.steady=true").set("fluid.nu", nu).solve().warnings();
        assert!(
            warnings.len() == count && warnings.iter().all(|warning| warning.contains("turbulent")),
            "{warnings:?}"
        );
    });
}

#[test]
fn right_results_raise_no_alarm() {
    let uniform = flows::grid("4, 1", "8, 2").with(
        "fluid.nu=0.01; initial.velocity=[1, 0]; time={ end = 4, step = 0.05 }; \
         boundary={ left.velocity = [1, 0], right.type = 'outflow', top.type = 'slip', bottom.type = 'slip' }",
    );
    let atmosphere = pressure_driven()
        .with("boundary.left.pressure=101325.32; boundary.right.pressure=101325; time={ end = 10, step = 0.5 }");
    let thinning = flows::metered().with("time.steady=true; fluid.nu=0.1*max(shear_rate, 1e-3)^-0.5");
    let earlier = thinning.solve();
    let again = thinning.set("initial.from", format!("{:?}", earlier.path()));
    let papers = ["bajpai-pani-table-3", "he-miao-ren"].map(|name| Case::file(format!("cases/papers/{name}.toml")));
    check_each([uniform, atmosphere, again].into_iter().chain(papers), |case| {
        assert_eq!(case.solve().warnings(), [""; 0])
    });
}
