//! Flows on tetrahedra.

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near, project_file};
use crate::support::files::assert_same_results;
use crate::support::{
    FLUIDS, KELVIN_VOIGT, OLDROYD, SCHEMES, TIGHT, assert_orders, check_each, combinations, flows, largest,
};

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

/// Checks the orders of P2-P1 and P3-P2, each between two subdivisions.
fn assert_orders_in_space(case: &Case, subdivisions: [[u32; 2]; 2]) {
    check_each(
        [("p2p1", [3, 2, 2]), ("p3p2", [4, 3, 3])].into_iter().zip(subdivisions),
        |&((element, orders), parts)| {
            let cases = parts.map(|parts| case.set("method.element", element).set("mesh.subdivide", parts));
            assert_orders(cases, f64::from(parts[1]) / f64::from(parts[0]), orders);
        },
    );
}

/// Ethier and Steinman's flow in steps too short to matter, and a flow of each viscoelastic fluid.
fn flows_without_error_in_time() -> [Case; 3] {
    // The pressure's share of the velocity error falls with the viscosity. That share nears its order only slowly:
    // 2.9, 3.3 and 3.5 for P3-P2 from 4 to 6, 8 and 12 cells a side.
    let navier_stokes = ethier_steinman(2).with("constants.nu=20; time={ end = 4e-4, step = 1e-4, bdf = 3 }");
    [navier_stokes, smooth(2).with(KELVIN_VOIGT), smooth(2).with(OLDROYD)]
}

#[test]
fn every_fluid_has_full_order_in_space() {
    check_each(0..3, |&flow| assert_orders_in_space(&flows_without_error_in_time()[flow], [[2, 3], [1, 2]]));
}

#[test]
#[ignore = "takes a minute"]
fn every_fluid_keeps_its_order_on_finer_meshes() {
    check_each(0..3, |&flow| assert_orders_in_space(&flows_without_error_in_time()[flow], [[4, 6], [3, 4]]));
}

#[test]
#[ignore = "needs P5-P4 on tetrahedra to bare the error in time, which takes a minute"]
fn ethier_steinman_has_full_order_in_time() {
    check_each([(1, 2), (2, 2), (3, 3)], |&(bdf, cells)| {
        let case = ethier_steinman(cells).with("method.element=p5p4; mesh.subdivide=1; constants.nu=1; time.end=0.8");
        assert_orders([0.1, 0.05].map(|step| case.set("time.bdf", bdf).set("time.step", step)), 2.0, [bdf; 3]);
    });
}

#[test]
fn every_fluid_has_full_order_in_time() {
    let case = flows::exact(1, &["exp(t)*y^2", "-exp(t/2)*z^2", "exp(1.5*t)*x*y"], "exp(t)*(x - z)").set("time.end", 1);
    check_each(FLUIDS.iter().flat_map(|fluid| [1, 2, 3].map(|bdf| (fluid, bdf))), |&(fluid, bdf)| {
        let case = case.with(fluid).set("time.bdf", bdf);
        assert_orders([0.05, 0.025].map(|step| case.set("time.step", step)), 2.0, [bdf; 3]);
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
    assert_orders([2, 3].map(|cells| smooth(cells).set("method.element", "mini")), 1.5, [2, 1, 1]);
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
    assert_orders([4, 6].map(|parts| case.set("mesh.subdivide", parts)), 1.5, [3, 2, 2]);
}
