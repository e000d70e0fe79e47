//! Boundaries that `where` selects, and walls that `smooth` bends.

use super::binding::parts;
use super::{assert_refused, problem};
use crate::error::Result;
use crate::flow::Problem;

/// The channel 2 x 0.5 of 4 x 2 squares with only these tables, and a force on the first.
fn channel(tables: &[&str], more: &str) -> Result<(Problem, Vec<String>)> {
    let first = tables[0].split([' ', '.']).next().unwrap();
    let force = format!("forces={{ {first} = {{ reference_velocity = 1, reference_size = 1 }} }}");
    problem("channel.toml", &format!("boundary={{ {} }}; {force}; probes={{}}; {more}", tables.join(", ")))
}

const REST: &str = "rest = { where = true, type = 'no-slip' }";
const INLET: &str = "inlet = { where = 'x < 1e-9', velocity = [1, 0] }";
const OUTLET: &str = "outlet = { where = 'x > 2 - 1e-9', type = 'outflow' }";

#[test]
fn a_catch_all_takes_what_is_left_in_any_order() {
    let (first, notes) = channel(&[REST, INLET, OUTLET], "").unwrap();
    assert_eq!(parts(&first), "rest NoSlip 8, inlet Velocity 2, outlet Outflow 2");
    assert!(first.reported.bodies[0].facets.len() == 8 && notes.is_empty(), "{notes:?}");
    let last = channel(&[INLET, "right.type = 'outflow'", REST], "").unwrap().0;
    assert_eq!(parts(&last), "inlet Velocity 2, right Outflow 2, rest NoSlip 8");
}

#[test]
fn a_jet_is_cut_out_of_its_wall_and_a_gauge_is_not() {
    let jet = "jet = { where = 'y == 0 and 0.4 < x < 1.1', velocity = [0, 1] }";
    let gauge = "gauge.where = 'y == 0 and x > 0.9'";
    let (problem, notes) = channel(&[gauge, jet, "bottom.type = 'no-slip'", REST], "mesh.subdivide=1").unwrap();
    assert_eq!(parts(&problem), "jet Velocity 1, bottom NoSlip 3, rest NoSlip 8");
    assert_eq!(
        (problem.reported.bodies[0].facets.len(), notes),
        (2, vec!["the boundary `jet` is cut out of `bottom`".into()])
    );
}

#[test]
fn a_facet_across_a_corner_goes_where_its_middle_is() {
    let walls = "walls = { where = 'y == 0 or y == 1 or z == 0 or z == 1', type = 'no-slip' }";
    let inlet = "inlet = { where = 'x == 0', velocity = [1, 0, 0] }";
    let cube = "mesh.box={ from = [0, 0, 0], to = [2, 1, 1], cells = [2, 2, 2] }";
    let problem = channel(&[walls, inlet, OUTLET], cube).unwrap().0;
    assert_eq!(parts(&problem), "walls NoSlip 32, inlet Velocity 8, outlet Outflow 8");
}

#[test]
fn selected_sides_may_be_periodic_and_use_scaled_positions() {
    let sides = ["a = { where = 'x < 1e-9', type = 'periodic', partner = 'b' }", "b.where = 'x > 19.99'"];
    let problem = channel(&[REST, sides[0], sides[1]], "mesh.scale=10").unwrap().0;
    assert_eq!((parts(&problem).as_str(), problem.periodicity[0].image.len()), ("rest NoSlip 8", 3));
}

#[test]
fn replacing_a_group_and_overlapping_another_are_pointed_out() {
    let (problem, notes) =
        channel(&["left = { where = 'x == 0 and y > 0.2', velocity = [1, 0] }", REST], "mesh.subdivide=1").unwrap();
    assert_eq!(parts(&problem), "left Velocity 1, rest NoSlip 11");
    assert!(notes[0].contains("replaces the mesh's own boundary"));
    let loose = "inlet = { where = 'x < 0.6', velocity = [1, 0] }";
    let notes = channel(&[loose, "top.type = 'no-slip'", REST], "").unwrap().1;
    assert!(notes[0].contains("`top` and `inlet` overlap, as at (0.25, 0.5)"), "{notes:?}");
}

#[test]
fn a_selection_that_cannot_be_meant_is_refused() {
    let faults = [
        ("x > 3", "no vertex of the boundary. The mesh reaches from (0, 0) to (2, 0.5)"),
        ("x == 1", "some vertices, but not at all those of any facet"),
        ("x - 2", "must be true or false, but is -2 at (0, 0)"),
        ("x < t", "cannot use t"),
        ("z < 1", "uses z"),
    ];
    for (formula, message) in faults {
        assert_refused(channel(&[&format!("a = {{ where = '{formula}', type = 'slip' }}"), REST], ""), message);
    }
    let sides = "sides = { where = 'y == 0 or y == 0.5', type = 'slip' }";
    assert_refused(channel(&[REST, sides, INLET, OUTLET], ""), "boundary.rest.where: selects only facets that other");
    assert_refused(problem("channel.toml", "mesh.boundaries=tags.xml"), "applies only to a mesh file");
    assert_refused(problem("manufactured.toml", "mesh.boundaries=tags.xml"), "mesh.boundaries: there is no file");
}

#[test]
fn smooth_and_a_shape_exclude_each_other() {
    let circle = "boundary.south.circle={ center = [0.5, 1], radius = 'sqrt(1.25)' }";
    assert_refused(
        problem("manufactured.toml", &format!("{circle}; boundary.south.smooth=true")),
        "cannot be combined",
    );
    let mesh = problem("manufactured.toml", &format!("{circle}; boundary.south.smooth=false")).unwrap().0.mesh;
    assert_eq!(mesh.midpoints.len(), 1);
}
