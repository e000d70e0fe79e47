//! Orders of convergence in 2D, with the default solver settings.

use crate::common::{Case, assert_near};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{FLUIDS, SCHEMES, SHARED_HISTORIES, TIGHT, assert_orders, check_each, combinations, flows};

/// Each element, its orders, and enough coarse cells a side to show them.
const ELEMENTS: [(&str, [u32; 3], usize); 6] = [
    ("p2p1", [3, 2, 2], 4),
    ("p2p0", [2, 1, 1], 8),
    ("mini", [2, 1, 1], 6),
    ("p3p2", [4, 3, 3], 3),
    ("p4p3", [5, 4, 4], 3),
    ("p5p4", [6, 5, 5], 2),
];

#[test]
fn every_element_has_full_order_with_every_scheme() {
    let pairs = ELEMENTS.into_iter().flat_map(|element| SCHEMES.map(|scheme| (element, scheme)));
    let allowed = pairs.filter(|((element, ..), scheme)| !(*element == "mini" && scheme.contains("nlg")));
    check_each(allowed, |&((element, orders, cells), scheme)| {
        // The first step of `linearized` errs in time on any flow that changes.
        let rate = if scheme.contains("linearized") { 0 } else { 2 };
        let case = |cells| flows::smooth(cells).with(scheme).set("method.element", element).set("constants.rate", rate);
        assert_orders([cells, 2 * cells].map(case), 2.0, orders);
    });
}

#[test]
fn every_element_has_full_order_with_every_fluid() {
    check_each(ELEMENTS.iter().flat_map(|&element| FLUIDS.map(|fluid| (element, fluid))), |&(element, fluid)| {
        let (element, orders, cells) = element;
        let case = flows::smooth(cells).with(fluid).set("method.element", element);
        assert_orders([2, 3].map(|parts| case.set("mesh.subdivide", parts)), 1.5, orders);
    });
}

#[test]
fn every_element_has_full_order_on_curved_cells() {
    // On so coarse a mesh, the first step of `fas` has an error in time that long steps would show.
    let case = on_mesh(flows::smooth(1), &Mesh::ring(1, 10).text()).with("time={ end = 0.1, step = 0.025 }");
    check_each(ELEMENTS, |&(element, orders, _)| {
        let parts = if orders[0] > 4 { [4, 6] } else { [8, 12] };
        assert_orders(parts.map(|parts| case.set("method.element", element).set("mesh.subdivide", parts)), 1.5, orders);
    });
}

/// Both grids hold this flow exactly, so all of the error comes from the steps.
fn quadratic() -> Case {
    flows::exact(2, &["exp(t)*y^2 + exp(t/2)*x", "-exp(1.5*t)*x^2 - exp(t/2)*y"], "exp(t)*x").set("time.end", 1)
}

#[test]
fn every_bdf_has_full_order_with_every_scheme_and_fluid() {
    check_each(combinations(&[&SCHEMES[..], &SHARED_HISTORIES].concat(), &FLUIDS), |variant| {
        for bdf in 1..=3 {
            let case = quadratic().with(variant).set("time.bdf", bdf);
            assert_orders([0.05, 0.025].map(|step| case.set("time.step", step)), 2.0, [bdf; 3]);
        }
    });
}

#[test]
fn an_end_time_that_is_no_multiple_of_the_step_costs_no_accuracy() {
    let cases = [1, 2, 3].into_iter().flat_map(|bdf| [0.5, 1e-3, 1e-5].map(|share| (bdf, share)));
    check_each(cases, |&(bdf, share)| {
        let (case, end) = (quadratic().set("time.bdf", bdf).set("time.step", 0.025), 1.0 + 0.025 * share);
        let (even, uneven) = (case.solve(), case.set("time.end", end).solve());
        assert_eq!((uneven.number("time"), uneven.series().last("time")), (end, end));
        assert_near("u_l2", uneven.errors()[0], even.errors()[0], 0.1);
        assert!(uneven.errors()[2] < 2.0 * even.errors()[2], "errors {:?} and {:?}", uneven.errors(), even.errors());
    });
}

#[test]
fn the_default_solver_tolerance_leaves_the_error_unchanged() {
    let elements = ELEMENTS.map(|(element, ..)| format!("method.element={element}"));
    let steps = ["time.step=0.1", "time.step=0.01; time.bdf=3"];
    check_each([combinations(&elements, &steps), combinations(&SCHEMES[1..], &steps)].concat(), |variant| {
        let case =
            Case::file("cases/vortex.toml").with("method.scheme=fas; mesh.subdivide=2; time.bdf=2").with(variant);
        let [default, tight] = [case.clone(), case.with(TIGHT)].map(|case| case.solve().errors());
        default.into_iter().zip(tight).for_each(|(default, tight)| assert_near("error", default, tight, 0.01));
    });
}
