//! Steady flow in three dimensions, which the multigrid on the vertices solves without complete factors.

use crate::common::{Case, Folder, assert_below, assert_near};
use crate::support::files::assert_alike_when_shared;
use crate::support::{check_each, flows};

/// Half of a driven cube, with cells that are ten times thinner at the walls.
fn cube(element: &str, parts: usize) -> Case {
    let case = flows::grid("1, 1, 0.5", "4, 4, 2").with("mesh.box.grading=[[10, 0.1], [10, 0.1], 10]; fluid.nu=0.01");
    let case = case.with("boundary.top.velocity=[1, 0, 0]; boundary.front.type=slip").with(flows::WALLS);
    case.set("method.element", element).set("mesh.subdivide", parts)
}

fn iterations(folder: &Folder) -> f64 {
    assert_eq!(folder.summary()["preconditioner"], "fast");
    folder.number("iterations.krylov")
}

#[test]
fn ranks_and_threads_give_the_same_result_in_less_than_twice_the_iterations() {
    check_each([cube("p1p1", 4), cube("p2p1", 3), cube("p3p2", 2)], |case| {
        assert_alike_when_shared(case, 3, iterations, 2.0);
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_iterations_hardly_grow_with_eight_times_the_cells() {
    check_each([("p1p1", 4), ("p2p1", 3)], |&(element, parts)| {
        let [few, many] = [parts, 2 * parts].map(|parts| iterations(&cube(element, parts).solve()));
        assert_below("the growth of the iterations", many / few, 1.5);
    });
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_whole_cube_has_the_published_flow_too() {
    let case =
        Case::file("cases/cavity-3d.toml").with("mesh.box.to=[1, 1, 1]; mesh.box.cells=[4, 4, 4]; mesh.subdivide=3");
    let case = case.with("mesh.box.grading=[[2, 0.5], [2, 0.5], [2, 0.5]]; boundary.front.type=no-slip");
    assert_near("least speed", case.solve().series().last("least.u"), -0.280_383_3, 0.01);
}
