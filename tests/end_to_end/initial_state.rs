//! Starting from the end of another run.

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::{assert_same_results, dataset, snapshots};
use crate::support::{FLUIDS, OLDROYD, TIGHT, check_each, flows, largest, largest_difference};

fn from(case: &Case, earlier: &Folder) -> Case {
    case.set("initial.from", format!("{:?}", earlier.path()))
}

/// Backward Euler needs one level only, so nothing is lost, not even the memory.
#[test]
fn on_the_same_mesh_the_flow_goes_on_as_if_unbroken() {
    check_each(FLUIDS, |fluid| {
        let case = flows::cavity().with(fluid).with(TIGHT).with("time.bdf=1; method.scheme=galerkin");
        let (first, whole) = (case.solve_on(2), case.set("time.end", 1).solve().series());
        let second = from(&case, &first).solve().series();
        for column in ["energy", "inside.u", "inside.p"] {
            assert_near(column, second.last(column), whole.last(column), 1e-7);
        }
    });
}

#[test]
fn a_finer_mesh_takes_over_a_flow_that_it_can_hold() {
    let case = flows::exact(3, &["y^2", "x^2"], "x - y").with(TIGHT);
    let finer = ["mesh.subdivide=5", "mesh.rectangle.cells=[5, 7]", "method.element=p4p3", "method.scheme=three-step"];
    let earlier = case.with("exact.velocity=['(5*t)*y^2', '(5*t)*x^2']").solve();
    check_each(finer, |finer| {
        assert_below("error", largest(from(&case.with(finer), &earlier).solve().errors()), 1e-8);
    });
}

#[test]
fn a_steady_flow_stays_steady_on_a_finer_curved_mesh() {
    let case = flows::cylinder().with(OLDROYD).with("boundary.inlet.velocity=['y*(0.41 - y)', 0]; fluid.gamma=0.01");
    let steady = case.set("time.steady", true).solve();
    let finer = from(&case, &steady).with("mesh.subdivide=3; time.end=0.1").with(TIGHT);
    let folder = finer.solve_on(3);
    assert_near("drag", folder.series().last("cylinder.cd"), steady.series().last("cylinder.cd"), 0.01);
    assert_same_results(&folder, &finer.solve());
}

#[test]
fn a_flow_in_3d_is_taken_over() {
    let case = flows::exact(1, &["y^2", "z^2", "x^2"], "x - y").with(TIGHT);
    let earlier = case.with("exact.velocity=['5*t*y^2', '5*t*z^2', '5*t*x^2']").solve();
    assert_below("error", largest(from(&case.set("mesh.subdivide", 3), &earlier).solve_on(2).errors()), 1e-8);
}

#[test]
fn a_run_may_start_from_the_folder_that_it_replaces() {
    let folder = flows::cavity().solve();
    let last = dataset(&folder, snapshots(&folder).last().unwrap(), "velocity");
    from(&flows::cavity(), &folder).to(&folder).arg("--overwrite").run().expect(FINISHED);
    let first = dataset(&folder, &snapshots(&folder)[0], "velocity");
    assert_below("change", largest_difference(&first, &last), 1e-5);
}

#[test]
fn a_run_that_does_not_fit_is_refused() {
    let refuse = |case: Case, earlier: &Folder, words: &[&str]| {
        from(&case, earlier).to(&Folder::new()).run().expect_error(BAD_INPUT, words);
    };
    refuse(flows::cavity(), &Folder::new(), &["initial.from", "does not exist"]);
    refuse(flows::exact(1, &["y", "z", "x"], "0"), &flows::cavity().solve(), &["dimensions"]);
    refuse(flows::cavity().with("mesh.rectangle.to=[3, 1]"), &flows::cavity().solve(), &["initial.from"]);
}

/// The first centre just misses a node, and the second lies on one.
#[test]
fn a_singularity_beside_a_node_does_not_spoil_the_projection() {
    let [beside, on] = ["0.3 + 1e-15", "0.5"].map(|centre| {
        let case = flows::cavity().with("mesh.rectangle.cells=[5, 5]; boundary.top.velocity=[0, 0]; time.end=0.1");
        let case = case.set("constants.r", format!("'((x - ({centre}))^2 + (y - 0.5)^2)'"));
        case.with("initial.velocity=['1e-3/r^0.75', 0]").solve().series().last("energy")
    });
    assert!((0.3..3.0).contains(&(beside / on)), "{beside} and {on}");
}
