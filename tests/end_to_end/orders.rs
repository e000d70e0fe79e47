//! Orders of convergence in 2D, with the default solver settings.

use crate::common::{Case, assert_near};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::orders::{Orders, assert_orders};
use crate::support::{FLUIDS, SCHEMES, SHARED_HISTORIES, TIGHT, check_each, combinations, flows};

/// Each element, its orders on uniform meshes, and enough coarse cells a side to show them.
///
/// The pressure of `mini` superconverges on such meshes, at order 3/2 in the limit. That of P4-P3 and P5-P4 is so well
/// resolved that most of its error comes from the velocity's, and falls faster: a flow without pressure has the same.
const ELEMENTS: [(&str, Orders, usize); 6] = [
    ("p2p1", Orders::of([3, 2, 2]), 4),
    ("p2p0", Orders::of([2, 1, 1]), 8),
    ("mini", Orders::of([2, 1, 1]).pressure_up_to(1.6), 6),
    ("p3p2", Orders::of([4, 3, 3]), 3),
    ("p4p3", Orders::of([5, 4, 4]).pressure_up_to(4.3), 3),
    ("p5p4", Orders::of([6, 5, 5]).pressure_up_to(5.6), 2),
];

/// These schemes add an error that the coarse mesh sets. At high degrees it is a large share of the whole on the
/// first mesh, and falls faster than the fine mesh's own.
fn with_coarse_error(orders: Orders, element: &str, scheme: &str) -> Orders {
    match (element, scheme.trim_start_matches("method.scheme=")) {
        ("p3p2", "stokes") => orders.up_to([4.5, 3.1, 3.5]),
        ("p4p3", "stokes") => orders.up_to([5.6, 4.3, 5.1]),
        ("p5p4", "stokes") => orders.up_to([6.4, 5.4, 5.9]),
        ("p5p4", "oseen") => orders.up_to([6.3, 5.0, 6.3]),
        ("p5p4", "nlg1" | "nlg2") => orders.up_to([6.3, 5.0, 5.8]),
        _ => orders,
    }
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_element_has_full_order_with_every_scheme() {
    let pairs = ELEMENTS.into_iter().flat_map(|element| SCHEMES.map(|scheme| (element, scheme)));
    let allowed = pairs.filter(|((element, ..), scheme)| !(*element == "mini" && scheme.contains("nlg")));
    check_each(allowed, |&((element, orders, cells), scheme)| {
        // The first step of `linearized` errs in time on any flow that changes.
        let rate = if scheme.contains("linearized") { 0 } else { 2 };
        let case = |cells| flows::smooth(cells).with(scheme).set("method.element", element).set("constants.rate", rate);
        assert_orders([cells, 2 * cells].map(case), 2.0, with_coarse_error(orders, element, scheme));
    });
}

#[test]
fn every_element_has_full_order_with_the_stabilisation() {
    check_each(ELEMENTS, |&(element, orders, cells)| {
        let case = |cells| flows::smooth(cells).with("method.stabilize=true").set("method.element", element);
        assert_orders([cells, 2 * cells].map(case), 2.0, orders);
    });
}

#[test]
fn every_element_has_full_order_with_every_fluid() {
    check_each(ELEMENTS.iter().flat_map(|&element| FLUIDS.map(|fluid| (element, fluid))), |&(element, fluid)| {
        let (element, orders, cells) = element;
        // Between these nearer meshes, the velocity's share of the pressure error shows with P3-P2 too.
        let orders = if element == "p3p2" { orders.pressure_up_to(3.2) } else { orders };
        let case = flows::smooth(cells).with(fluid).set("method.element", element);
        assert_orders([2, 3].map(|parts| case.set("mesh.subdivide", parts)), 1.5, orders);
    });
}

#[test]
fn every_element_has_full_order_on_curved_cells() {
    // On so coarse a mesh, the first step of `fas` has an error in time that long steps would show.
    let case = on_mesh(flows::smooth(1), &Mesh::ring(1, 10).text()).with("time={ end = 0.1, step = 0.025 }");
    let elements = [
        ("p2p1", Orders::of([3, 2, 2]), [8, 12]),
        ("p2p0", Orders::of([2, 1, 1]), [8, 12]),
        // Its pressure is linear, and on these meshes still has the order of the best linear approximation.
        ("mini", Orders::of([2, 1, 1]).pressure_up_to(2.0), [8, 12]),
        ("p3p2", Orders::of([4, 3, 3]), [8, 12]),
        ("p4p3", Orders::of([5, 4, 4]), [4, 6]),
        ("p5p4", Orders::of([6, 5, 5]), [4, 6]),
    ];
    check_each(elements, |&(element, orders, parts)| {
        assert_orders(parts.map(|parts| case.set("method.element", element).set("mesh.subdivide", parts)), 1.5, orders);
    });
}

/// Both grids hold this flow exactly, so all of the error comes from the steps.
fn quadratic() -> Case {
    flows::exact(2, &["exp(t)*y^2 + exp(t/2)*x", "-exp(1.5*t)*x^2 - exp(t/2)*y"], "exp(t)*x").set("time.end", 1)
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_bdf_has_full_order_with_every_scheme_and_fluid() {
    check_each(combinations(&[&SCHEMES[..], &SHARED_HISTORIES].concat(), &FLUIDS), |variant| {
        for bdf in 1..=3 {
            let case = quadratic().with(variant).set("time.bdf", bdf);
            assert_orders([0.05, 0.025].map(|step| case.set("time.step", step)), 2.0, Orders::of([bdf; 3]));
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
#[cfg_attr(quick, ignore = "full tier")]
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
