//! Flows on tetrahedra.

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near, project_file};
use crate::support::files::assert_same_results;
use crate::support::orders::{Orders, assert_orders, observed_orders};
use crate::support::{FLUIDS, SCHEMES, TIGHT, check_each, combinations, flows, largest};

/// Solves the Navier-Stokes equations with no force.
fn ethier_steinman(cells: usize) -> Case {
    let turns = [["x", "y", "z"], ["y", "z", "x"], ["z", "x", "y"]];
    let shapes = turns.map(|[x, y, z]| format!("(exp(a*{x})*sin(a*{y} + d*{z}) + exp(a*{z})*cos(a*{x} + d*{y}))"));
    let constants =
        ["u", "v", "w"].iter().zip(shapes).map(|(name, shape)| (name, format!("-a*{shape}*exp(-nu*d^2*t)")));
    let case = flows::exact(cells, &["u", "v", "w"], "-(u^2 + v^2 + w^2)/2")
        .with("constants={ a = 'pi/4', d = 'pi/2', nu = 2 }; fluid.nu=nu; fluid.force=[0, 0, 0]");
    constants.fold(case, |case, (name, formula)| case.set(&format!("constants.{name}"), formula))
}

/// Linear in time, as is its memory at delta = 2.
fn smooth(cells: usize) -> Case {
    let velocity = ["(1 + 2*t)*sin(y + 2*z)/2", "(1 + 2*t)*cos(2*x - z)/2", "(1 + 2*t)*sin(x + y)/2"];
    flows::exact(cells, &velocity, "(1 + t)*cos(x + y - z)")
}

/// Two steady plane waves, A sin(a) + B cos(b), that carry each other along at a Reynolds number of about 50. No entry
/// of the velocity's gradient is zero, and the convection is not a gradient, so the pressure cannot absorb it.
///
/// The force is written out, with `weight` on the convection; the waves are the solution if that is 1.
fn crossing_waves(cells: usize, weight: f64) -> Case {
    // The entries of A, of B, and of the pressure's wave vector.
    let components = [(1.0, 0.5, 1.0), (1.0, -0.5, 1.0), (1.0, 1.0, -1.0)];
    let velocity = components.map(|(first, second, _)| format!("({first})*sin(a) + ({second})*cos(b)"));
    let force = components.map(|(first, second, slope)| {
        let diffusion = format!("6*({first})*sin(a) + 3*({second})*cos(b)");
        let convection = format!("2.5*({first})*cos(a)*cos(b) + ({second})*sin(a)*sin(b)");
        format!("nu*({diffusion}) + {weight}*({convection}) - ({slope})*sin(x + y - z)/10")
    });
    flows::exact(cells, &velocity.each_ref().map(String::as_str), "cos(x + y - z)/10")
        .with("constants={ a = 'x - 2*y + z', b = 'x - y - z', nu = 0.05 }; fluid.nu=nu; time.steady=true")
        .set("fluid.force", format!("{force:?}"))
}

/// Each Taylor-Hood pair, and its orders on the crossing waves from 2 to 3 cells a side, which are cut into `parts`.
/// The pressure is weak, so much of its error comes from the velocity's, and falls faster.
const TAYLOR_HOOD: [(&str, Orders, u32); 4] = [
    ("p2p1", Orders::of([3, 2, 2]), 2),
    ("p3p2", Orders::of([4, 3, 3]).pressure_up_to(3.8), 1),
    ("p4p3", Orders::of([5, 4, 4]).pressure_up_to(4.9), 1),
    // Finer meshes would be slow, and on these the order in H1 has not yet settled either.
    ("p5p4", Orders::of([6, 5, 5]).up_to([6.0, 5.2, 6.1]), 1),
];

fn crossing_waves_on_two_meshes(element: &str, parts: u32, weight: f64) -> [Case; 2] {
    [2, 3].map(|cells| crossing_waves(cells, weight).set("method.element", element).set("mesh.subdivide", parts))
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_taylor_hood_pair_has_full_order_where_convection_matters() {
    check_each(TAYLOR_HOOD, |&(element, orders, parts)| {
        assert_orders(crossing_waves_on_two_meshes(element, parts, 1.0), 1.5, orders);
    });
}

/// A force with 1 % too little convection acts as a solver with 1 % too much would.
#[test]
fn an_error_of_one_per_cent_in_the_convection_spoils_every_order() {
    check_each(&TAYLOR_HOOD[..2], |&&(element, orders, parts)| {
        let spoiled = observed_orders(crossing_waves_on_two_meshes(element, parts, 0.99), 1.5);
        assert!(spoiled.iter().all(|order| order.is_finite()));
        assert_eq!(orders.admit(spoiled), [false; 3]);
    });
}

/// Ethier and Steinman's flow in steps too short to matter. It is viscous, and so tells nothing about convection.
fn viscous_flow() -> Case {
    // The pressure's share of the velocity error falls with the viscosity. That share nears its order only slowly:
    // 2.9, 3.3 and 3.5 for P3-P2 from 4 to 6, 8 and 12 cells a side.
    ethier_steinman(2).with("constants.nu=20; time={ end = 4e-4, step = 1e-4, bdf = 3 }")
}

/// Checks an element between two subdivisions, with each fluid. Its pressure may reach the first of `pressure_orders`
/// in the viscous flow, and the second in the viscoelastic ones.
fn assert_orders_in_space(element: &str, theory: [u32; 3], parts: [u32; 2], pressure_orders: [f64; 2]) {
    let [viscous, elastic] = pressure_orders.map(|highest| Orders::of(theory).pressure_up_to(highest));
    let flows = [(viscous_flow(), viscous), (smooth(2), elastic), (smooth(2), elastic)];
    check_each(FLUIDS.into_iter().enumerate(), |&(index, fluid)| {
        let (case, orders) = &flows[index];
        let cases = parts.map(|parts| case.with(fluid).set("method.element", element).set("mesh.subdivide", parts));
        assert_orders(cases, f64::from(parts[1]) / f64::from(parts[0]), *orders);
    });
}

/// The velocity's error causes a pressure error that grows with the viscosity, and falls about one order faster. It is
/// nearly the whole in the viscous flow, and shows in the others on the coarsest mesh of P3-P2.
#[test]
fn every_fluid_has_full_order_in_space() {
    assert_orders_in_space("p2p1", [3, 2, 2], [2, 3], [3.2, 2.0]);
    assert_orders_in_space("p3p2", [4, 3, 3], [1, 2], [4.3, 3.4]);
}

/// Only the viscous flow's pressure is still one order ahead.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_fluid_keeps_its_order_on_finer_meshes() {
    assert_orders_in_space("p2p1", [3, 2, 2], [4, 6], [3.0, 2.0]);
    assert_orders_in_space("p3p2", [4, 3, 3], [3, 4], [4.0, 3.0]);
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn ethier_steinman_has_full_order_in_time() {
    check_each([(1, 2), (2, 2), (3, 3)], |&(bdf, cells)| {
        let case = ethier_steinman(cells).with("method.element=p5p4; mesh.subdivide=1; constants.nu=1; time.end=0.8");
        // The flow decays by a fifth in the longer step, so the next power of the step still shows with BDF3.
        let orders = if bdf == 3 { Orders::of([3; 3]).up_to([3.2; 3]) } else { Orders::of([bdf; 3]) };
        assert_orders([0.1, 0.05].map(|step| case.set("time.bdf", bdf).set("time.step", step)), 2.0, orders);
    });
}

#[test]
fn every_fluid_has_full_order_in_time() {
    let case = flows::exact(1, &["exp(t)*y^2", "-exp(t/2)*z^2", "exp(1.5*t)*x*y"], "exp(t)*(x - z)").set("time.end", 1);
    check_each(FLUIDS.iter().flat_map(|fluid| [1, 2, 3].map(|bdf| (fluid, bdf))), |&(fluid, bdf)| {
        let case = case.with(fluid).set("time.bdf", bdf);
        assert_orders([0.05, 0.025].map(|step| case.set("time.step", step)), 2.0, Orders::of([bdf; 3]));
    });
}

#[test]
fn one_rank_and_three_agree() {
    check_each(combinations(&FLUIDS, &["method.element=p2p1", "method.element=p3p2; mesh.subdivide=1"]), |variant| {
        let case = if variant.contains("navier-stokes") { ethier_steinman(2) } else { smooth(2) };
        let case = case.with(variant).with(TIGHT).with("probes.inside=[0.5, 0.3, 0.25]");
        assert_same_results(&case.solve_on(3), &case.solve());
    });
}

#[test]
fn every_scheme_comes_close_to_galerkin() {
    let galerkin = smooth(2).set("method.scheme", "galerkin").solve().errors()[1];
    check_each(SCHEMES, |scheme| assert_near("u_h1", smooth(2).with(scheme).solve().errors()[1], galerkin, 0.2));
}

#[test]
fn mini_converges_and_p2p0_is_refused() {
    // Its pressure is linear, and on these meshes still has the order of the best linear approximation.
    let orders = Orders::of([2, 1, 1]).pressure_up_to(2.0);
    assert_orders([2, 3].map(|cells| smooth(cells).set("method.element", "mini")), 1.5, orders);
    smooth(1).set("method.element", "p2p0").to(&Folder::new()).run().expect_error(BAD_INPUT, &["p2p0", "stable"]);
}

#[test]
fn every_kind_of_boundary_keeps_a_channel_flow_exact() {
    let walls = "boundary.bottom.type=no-slip; boundary.top.type=slip";
    let sides =
        ["boundary.back.type=slip; boundary.front.type=slip", "boundary.back={ type = 'periodic', partner = 'front' }"];
    let ends = [
        "exact.pressure=0.2*(1 - x); boundary.right={ type = 'outflow', backflow = true }",
        "exact.pressure=3 - x; boundary.left={ type = 'outflow', pressure = 3 }; \
         boundary.right={ type = 'outflow', pressure = 2 }",
        "boundary.left={ type = 'periodic', partner = 'right' }",
    ];
    check_each(combinations(&sides, &ends), |variant| {
        let case = flows::exact(2, &["(1 + t)*y*(2 - y)", "0", "0"], "0").with(walls).with(variant).with(TIGHT);
        assert_below("error", largest(case.solve().errors()), 1e-8);
    });
}

#[test]
fn cells_bent_onto_a_sphere_converge() {
    let case = smooth(1)
        .set("mesh.file", format!("{:?}", project_file("tests/data/meshes/octant-order1.msh")))
        .with("boundary.dome.sphere={ center = [0, 0, 0], radius = 1 }");
    // The pressure causes a share of the velocity's error that falls faster: without pressure, the order in L2 is 3.04.
    let orders = Orders::of([3, 2, 2]).up_to([3.2, 2.0, 2.0]);
    assert_orders([4, 6].map(|parts| case.set("mesh.subdivide", parts)), 1.5, orders);
}

/// The bubble's gradient has more nodes than any other part of a cell.
#[test]
fn mini_takes_terms_on_cells_and_facets() {
    let case = flows::exact(2, &["1 + y", "0", "0"], "0").with("method.element=mini; solver.tolerance=1e-8");
    let case = case.with("fluid.nu=0.1*(1 + shear_rate); boundary.right={ type = 'outflow', backflow = true }");
    assert_below("the velocity's error", case.solve().errors()[0], 0.02);
}
