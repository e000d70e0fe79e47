//! Folders that earlier versions wrote stay usable. Never write those in `tests/data` again: add one for a new format.

use crate::common::{Case, FINISHED, Folder, assert_near, project_file};
use crate::support::files::{assert_each_step_once, assert_same_results};

const FORMAT_1: &str = "tests/data/format-1";

fn case() -> Case {
    Case::file(FORMAT_1.to_string() + "/case.toml")
}

#[test]
fn format_1_resumes() {
    let (folder, longer) = (Folder::copy_of(project_file(FORMAT_1)), case().set("time.end", 0.5));
    longer.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
    assert_eq!(folder.number("resumed_at_step"), 4.0);
    assert_eq!(folder.series().columns.last().unwrap(), "gap");
    assert_each_step_once(&folder);
    assert_same_results(&folder, &longer.solve());
}

#[test]
fn format_1_serves_as_an_initial_state() {
    let [old, new] = [Folder::copy_of(project_file(FORMAT_1)), case().solve()].map(|earlier| {
        case().set("mesh.subdivide", 3).set("initial.from", format!("{:?}", earlier.path())).solve().series()
    });
    assert_near("speed", old.last("inside.u"), new.last("inside.u"), 1e-7);
}
