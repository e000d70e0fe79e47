//! The stabilised element `p1p1`.

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near, project_file};
use crate::support::files::assert_same_results;
use crate::support::orders::observed_orders;
use crate::support::{KELVIN_VOIGT, OLDROYD, check_each, flows};

const LINEAR: &str = "method.element=p1p1";

#[track_caller]
fn assert_second_order(case: &Case, parts: usize) {
    let [velocity, gradient, pressure] =
        observed_orders([parts, 2 * parts].map(|parts| case.with(LINEAR).set("mesh.subdivide", parts)), 2.0);
    assert!((1.85..2.5).contains(&velocity) && (0.9..1.3).contains(&gradient) && pressure > 0.9);
}

#[test]
fn the_velocity_has_order_two_for_each_fluid_and_regime() {
    let choices = [
        "time.steady=true; constants.rate=0; exact.pressure=cos(2*x - y)",
        "fluid.nu=1e-3",
        KELVIN_VOIGT,
        OLDROYD,
        "fluid.nu=0.1*(1 + shear_rate^2)^-0.2",
    ];
    check_each(choices, |choice| assert_second_order(&flows::smooth(4).with(choice), 4));
    let deep = flows::exact(2, &["sin(y + z)", "cos(2*z - x)", "sin(x*y)"], "x*y - z^2");
    assert_second_order(&deep.set("time.steady", true), 4);
}

/// A layer a thousand times as long as it is thick, in which convection, diffusion and the pressure all matter.
#[test]
fn it_keeps_that_order_on_thin_cells() {
    let case = flows::exact(4, &["(2 + sin(2*x))*sin(2000*y)", "1e-3*cos(2*x)*(cos(2000*y) - 1)"], "cos(3*x)");
    let thin = case.with("mesh.rectangle.to=[1, 1e-3]; time.steady=true");
    check_each([1e-6, 1e-7], |nu| assert_second_order(&thin.set("fluid.nu", nu), 8));
}

#[test]
fn the_steady_search_finds_the_driven_and_the_heated_cavity() {
    let example = |name: &str, parts: usize| {
        Case::file(project_file(&format!("cases/{name}.toml")))
            .with(LINEAR)
            .set("mesh.subdivide", parts)
            .solve()
            .series()
    };
    assert_near("least u", example("cavity", 6).last("low.u"), -0.388_569_8, 1e-2);
    assert_near("Nusselt number", example("heated-cavity", 8).last("cold.heat"), 8.8252, 1e-2);
}

#[test]
fn volume_and_a_scalar_are_conserved() {
    let dye = "scalar.dye={ diffusivity = 1e-3, source = 1, values.left = 'y' }; output.fluxes=['left', 'right']";
    let case = flows::metered()
        .with(LINEAR)
        .with(dye)
        .with("time.steady=true; fluid.force=[0, 'sin(3*x)*y']; solver.tolerance=1e-6");
    let series = case.solve_on(2).series();
    assert_below("net flux", (series.last("left.flux") + series.last("right.flux")).abs(), 1e-7);
    assert_near("all that leaves", series.last("left.dye") + series.last("right.dye"), 2.0, 1e-6);
}

#[test]
fn a_run_resumes_on_other_ranks() {
    check_each([flows::channel as fn() -> Case, flows::duct], |flow| {
        let case = flow().with(LINEAR).with(flows::HEATED).with(flows::COUPLED).set("mesh.subdivide", 4);
        let folder = case.set("time.end", 0.25).solve_on(3);
        case.to(&folder).arg("--resume").run().expect(0);
        assert_same_results(&folder, &case.solve_on(2));
    });
}

#[test]
fn the_published_schemes_are_refused() {
    let case = flows::cavity().with(LINEAR).set("method.scheme", "three-step");
    case.to(&Folder::new()).run().expect_error(BAD_INPUT, &["three-step", "p1p1"]);
}
