//! The light mode, in which time steps in three dimensions need no complete factors.

use crate::common::{Case, Folder, assert_below, project_file};
use crate::support::files::assert_alike_when_shared;
use crate::support::{FLUIDS, TIGHT, check_each, flows};

fn mode(folder: &Folder) -> String {
    folder.summary()["preconditioner"].as_str().unwrap().to_owned()
}

/// The Taylor-Green vortex in four steps, with so many velocity nodes to a side and a Courant number of about one.
fn vortex(degree: usize, nodes: usize) -> Case {
    let walls = ["left", "right", "bottom", "top", "back", "front"].map(|side| format!("boundary.{side}.type=slip"));
    let case = Case::text(
        r#"
        mesh.box = { from = [0, 0, 0], to = ["pi", "pi", "pi"], cells = [2, 2, 2] }
        fluid.nu = 1e-3
        initial.velocity = ["sin(x)*cos(y)*cos(z)", "-cos(x)*sin(y)*cos(z)", 0]
        method.grad_div = 0.03
        "#,
    );
    let step = 3.0 / nodes as f64;
    let case = case.with(&walls.join(";")).set("method.element", format!("p{degree}p{}", degree - 1));
    case.set("mesh.subdivide", nodes / degree / 2).set("time.step", step).set("time.end", 4.0 * step)
}

fn iterations(folder: &Folder) -> f64 {
    assert_eq!(mode(folder), "light");
    folder.series().last("iterations")
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_iterations_do_not_grow_with_the_mesh_or_the_degree() {
    check_each([(2, 12), (2, 32), (3, 18), (4, 16), (5, 20)], |&(degree, nodes)| {
        assert_below("the iterations", iterations(&vortex(degree, nodes).solve()), 17.0);
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn ranks_and_threads_give_the_same_result_in_about_as_many_iterations() {
    check_each([vortex(2, 24), vortex(3, 18)], |case| {
        assert_alike_when_shared(case, 5, iterations, 1.25);
    });
}

#[test]
fn every_kind_of_boundary_keeps_a_channel_flow_exact_in_any_units() {
    let ends = [
        "",
        "boundary.right={ type = 'outflow', backflow = true }",
        "boundary.left={ type = 'periodic', partner = 'right' }; boundary.back={ type = 'periodic', partner = 'front' }",
        "boundary.top.type=slip; boundary.back.type=slip; boundary.right.type=outflow",
    ];
    check_each(ends.into_iter().zip([1.0, 1e-5, 1e4, 1.0]), |&(ends, length)| {
        let case = flows::exact(2, &["(1 + t/L)*y*(2*L - y)/L^2", "0", "0"], "0").set("constants.L", length).with(
            "mesh.box.to=['L', 'L', 'L']; mesh.subdivide=3; fluid.nu=0.01*L; time={ end = '0.2*L', step = '0.05*L' }",
        );
        let folder = case.with(ends).with(TIGHT).solve_on(2);
        assert_below("the velocity's error", folder.errors()[0] / f64::powf(length, 1.5), 1e-8);
        assert_eq!(mode(&folder), "light");
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn it_copes_with_curved_slip_walls_the_stabilisation_elastic_fluids_and_mini() {
    let dome = flows::exact(1, &["-y", "x", "0"], "(x^2 + y^2)/2")
        .set("mesh.file", format!("{:?}", project_file("tests/data/meshes/octant-order2.msh")))
        .with("mesh.subdivide=5; boundary.dome.type=slip; fluid.nu=0.01; time.step=0.05");
    let variants = ["method.element=mini", "method.stabilize=true", FLUIDS[1], FLUIDS[2]];
    check_each(variants.map(|variant| vortex(2, 24).with(variant)).into_iter().chain([dome]), |case| {
        assert_below("the iterations", iterations(&case.solve()), 40.0);
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn long_steps_turn_to_complete_factors_and_lose_nothing() {
    let case =
        flows::exact(3, &["(1 + t)*y^2", "z^2", "t*x*y"], "x - z").with("mesh.subdivide=4; fluid.nu=1e3; time.end=0.4");
    let folder = case.with("method.grad_div=1e5").with(TIGHT).solve_on(2);
    assert_below("the velocity's error", folder.errors()[0], 1e-8);
    assert_ne!(mode(&folder), "light");
    assert_ne!(mode(&flows::duct().with("mesh.subdivide=4; time={ steady = true }; fluid.force=[0, 0, 0]; boundary.left.velocity=['y*(1 - y)', 0, 0]; output={}").solve()), "light");
}
