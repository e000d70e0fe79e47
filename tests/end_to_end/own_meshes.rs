//! Split cells, walls of no thickness, turned periodic pairs and graded boxes, against closed forms.

use std::f64::consts::PI;

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near, project_file};
use crate::support::files::{assert_same_results, last_field};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{TIGHT, check_each, flows, largest};

fn on_file(name: &str, case: &str) -> Case {
    Case::text(case).set("mesh.file", format!("{:?}", project_file(&format!("tests/data/meshes/{name}.msh"))))
}

#[test]
fn a_pipe_of_prisms_with_thin_layers_has_poiseuilles_pressure_drop() {
    let case = on_file(
        "layered",
        r#"mesh.subdivide = 1
        fluid.nu = 0.01
        boundary = { inlet.flow_rate = "pi/4", outlet.type = "outflow", wall = { type = "no-slip", smooth = true } }
        time.steady = true
        output.fluxes = ["inlet"]"#,
    );
    assert_near("pressure drop", case.solve().series().last("inlet.mean_p"), 0.32, 3e-3);
}

#[test]
fn a_wall_of_no_thickness_parts_a_channel_in_two() {
    let flat = on_file(
        "splitter",
        r#"mesh.subdivide = 2
        fluid.nu = 1
        boundary = { inlet.flow_rate = 2, outlet.type = "outflow", walls.type = "no-slip", plate.type = "no-slip" }
        time.steady = true
        probes = { a = [3.5, 0.5], b = [4.5, -0.5] }"#,
    );
    let deep = flat.set("mesh.file", format!("{:?}", project_file("tests/data/meshes/splitter-deep.msh")));
    let deep = deep.with(
        "boundary.sides.type=slip; boundary.inlet.flow_rate=1; probes={ a = [3.5, 0.5, 0.2], b = [4.5, -0.5, 0.2] }",
    );
    check_each([(0, 1), (0, 3), (1, 3)], |&(case, ranks)| {
        let series = [&flat, &deep][case].solve_on(ranks).series();
        // The halves need not share the flow quite equally.
        assert_near("speed", series.last("a.u") + series.last("b.u"), 3.0, 1e-3);
        assert_near("pressure drop", series.last("a.p") - series.last("b.p"), 12.0, 1e-2);
    });
}

/// A fifth of the ring between the radii 1 and 2, whose inner wall turns.
fn sector() -> Case {
    let ring = Mesh::square(8, |r, turn| [(0.4 * PI * turn).cos(), (0.4 * PI * turn).sin()].map(|x| x * (1.0 + r)));
    let case = Case::text(
        r#"mesh.subdivide = 2
        fluid.nu = 0.05
        boundary = { left.velocity = ["-y", "x"], right.type = "no-slip", bottom = { type = "periodic", partner = "top" } }
        time.steady = true
        forces.right.center = [0, 0]
        probes.seam = [1.5, 0]
        output.wall_shear = ["right"]"#,
    );
    on_mesh(case, &ring.text())
}

#[test]
fn a_sector_has_couettes_flow_torque_and_wall_shear() {
    check_each([("p2p1", 2, 1), ("p2p1", 2, 3), ("p3p2", 1, 2), ("p1p1", 6, 3)], |&(element, parts, ranks)| {
        let folder = sector().set("method.element", element).set("mesh.subdivide", parts).solve_on(ranks);
        assert_near("speed", folder.series().last("seam.v"), 7.0 / 18.0, 1e-3);
        assert_near("torque", folder.series().last("right.mz"), 4.0 * PI * 0.05 * 4.0 / 15.0, 1e-3);
        let on_wall = last_field(&folder, "wall_shear").into_iter().filter(|([x, y, _], _)| x.hypot(*y) > 1.999);
        let errors = on_wall.map(|([x, y, _], shear)| (30.0 * shear[0] + y / 2.0).hypot(30.0 * shear[1] - x / 2.0));
        assert_below("error of the wall shear", largest(errors), 2e-2);
    });
}

#[test]
fn a_heated_sector_resumes_on_other_ranks() {
    let case =
        sector().with("time={ end = 0.4, step = 0.1 }; boundary.right.type=slip; heat.diffusivity=0.1").with(TIGHT);
    let case = case.with("boundary.left.temperature=cos(5*atan2(y, x)); output={ snapshot_every = 0.2 }");
    let folder = case.set("time.end", 0.2).solve_on(3);
    case.to(&folder).arg("--resume").ranks(2).run().expect(0);
    assert_same_results(&folder, &case.solve());
}

/// A pipe that turns about its axis, with a force along that.
#[test]
fn a_wedge_reaches_the_axis_and_may_be_periodic_along_it() {
    let case = on_file(
        "wedge",
        r#"mesh.subdivide = 3
        fluid = { nu = 1, force = [0, 0, 4] }
        time.steady = true
        probes = { axis = [0, 0, 0.3], seam = [0.5, 0, 0] }
        [boundary]
        wall = { velocity = ["-y", "x", 0], cylinder = { center = [0, 0, 0], axis = [0, 0, 1], radius = 1 } }
        first = { type = "periodic", partner = "second" }
        bottom = { type = "periodic", partner = "top" }"#,
    );
    check_each(
        [("time.steady=true", 1), ("time.steady=true", 3), ("time={ end = 3, step = 0.1 }", 2)],
        |&(time, ranks)| {
            let series = case.with(time).solve_on(ranks).series();
            assert_below("speed across the axis", series.last("axis.u").hypot(series.last("axis.v")), 1e-9);
            [("axis.w", 1.0), ("seam.w", 0.75), ("seam.v", 0.5)]
                .into_iter()
                .for_each(|(name, value)| assert_near(name, series.last(name), value, 1e-3));
            assert_near("pressure", series.last("seam.p") - series.last("axis.p"), 0.125, 2e-2);
        },
    );
}

#[test]
fn a_flow_rate_through_a_turned_pair_is_refused() {
    sector().set("boundary.bottom.flow_rate", 1).to(&Folder::new()).run().expect_error(BAD_INPUT, &["turned pair"]);
}

#[test]
fn grading_sets_the_ratio_of_the_cells_at_the_ends_of_each_stretch() {
    let case = flows::metered().with(
        "mesh.rectangle.cells=[3, 6]; mesh.rectangle.grading=[0.25, [9, '1/9']]; method.element=p1p1; mesh.subdivide=1",
    );
    let points = last_field(&case.solve(), "pressure");
    for (axis, scale, expected) in [(0, 3.5, &[0, 4, 6, 7][..]), (1, 26.0, &[0, 1, 4, 13, 22, 25, 26])] {
        let places =
            std::collections::BTreeSet::from_iter(points.iter().map(|(x, _)| (1e9 * scale * x[axis]).round() as i64));
        assert!(places.into_iter().eq(expected.iter().map(|place| place * 1_000_000_000)));
    }
    case.set("mesh.rectangle.cells", "[3, 5]").to(&Folder::new()).run().expect_error(BAD_INPUT, &["5 cells along y"]);
}
