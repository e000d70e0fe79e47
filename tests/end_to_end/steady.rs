//! Steady flows.

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near};
use crate::support::orders::{Orders, assert_orders};
use crate::support::{FLUIDS, KELVIN_VOIGT, SCHEMES, TIGHT, check_each, combinations, flows, largest};

/// Kovasznay's flow at Re 20, which needs no force if the fluid's whole viscosity is 1/20.
fn kovasznay(cells: usize) -> Case {
    let velocity = ["1 - exp(l*x)*cos(2*pi*y)", "l/(2*pi)*exp(l*x)*sin(2*pi*y)"];
    flows::exact(cells, &velocity, "-exp(2*l*x)/2")
        .with("constants.l=10 - sqrt(100 + 4*pi^2); fluid={ nu = 0.05, force = [0, 0] }; time.steady=true")
}

#[test]
fn kovasznay_has_full_order_with_every_steady_scheme_and_fluid() {
    let fluids = [FLUIDS[0], KELVIN_VOIGT, "fluid.model=oldroyd; fluid.nu=0.02; fluid.gamma=0.06; fluid.delta=2"];
    check_each(combinations(&SCHEMES[..7], &fluids), |variant| {
        // `stokes` and `oseen` add an error that the coarse mesh sets, which falls faster than the fine mesh's own.
        let highest = match variant.split(';').next() {
            Some("method.scheme=stokes") => [3.5, 2.2, 2.8],
            Some("method.scheme=oseen") => [3.0, 2.0, 2.2],
            _ => [3.0, 2.0, 2.0],
        };
        assert_orders([6, 12].map(|cells| kovasznay(cells).with(variant)), 2.0, Orders::of([3, 2, 2]).up_to(highest));
    });
}

#[test]
fn kovasznay_has_full_order_at_high_degree() {
    // The pressure is so well resolved that most of its error comes from the velocity's, and falls faster.
    let orders = Orders::of([6, 5, 5]).pressure_up_to(5.5);
    assert_orders([4, 8].map(|cells| kovasznay(cells).set("method.element", "p5p4")), 2.0, orders);
}

#[test]
fn the_nonlinear_galerkin_schemes_are_refused() {
    check_each(&SCHEMES[7..], |scheme| {
        kovasznay(2).with(scheme).to(&Folder::new()).run().expect_error(BAD_INPUT, &["nlg", "steady"]);
    });
}

#[test]
fn a_steady_flow_is_where_the_steps_in_time_lead() {
    check_each(FLUIDS, |fluid| {
        let case = flows::cavity().with(fluid).with("forces.bottom={ reference_velocity = 1, reference_size = 1 }");
        let [steady, settled] = ["time.steady=true", "time={ end = 80, step = 1 }"].map(|time| case.with(time).solve());
        for column in ["energy", "inside.u", "inside.p", "bottom.cd"] {
            assert_near(column, steady.series().last(column), settled.series().last(column), 1e-5);
        }
    });
}

#[test]
fn a_fast_cavity_flow_is_found_from_rest_on_any_ranks() {
    let case = flows::cavity().with("fluid.nu=1e-3; mesh.rectangle.cells=[8, 8]; mesh.subdivide=3; time.steady=true");
    let [fas, galerkin] = ["fas", "galerkin"].map(|scheme| case.set("method.scheme", scheme).solve().series());
    assert_near("energy", fas.last("energy"), galerkin.last("energy"), 1e-5);
    let case = case.set("fluid.nu", 0.01).with(TIGHT);
    // The rows before the last are iterates, which are solved for loosely.
    let [alone, shared] = [1, 3].map(|ranks| case.solve_on(ranks).series());
    for column in ["energy", "inside.u", "inside.p"] {
        assert_near(column, shared.last(column), alone.last(column), 1e-7);
    }
}

#[test]
fn a_fluid_at_rest_stays_at_rest() {
    check_each(
        combinations(
            &["exact.pressure=0", "exact.pressure=y"],
            &["time.steady=true", "time.bdf=2", "time.tolerance=1e-3"],
        ),
        |variant| {
            let folder = flows::exact(3, &["0", "0"], "0").with(variant).solve();
            assert_below("error", largest(folder.errors()), 1e-8);
            assert_below("steps", folder.number("steps"), 10.0);
        },
    );
}
