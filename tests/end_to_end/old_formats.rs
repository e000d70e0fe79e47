//! Folders that releases wrote stay usable. Never write those in `tests/data` again: add one for a new release.

use crate::common::{Case, FINISHED, Folder, assert_below, assert_near, project_file};
use crate::support::check_each;
use crate::support::files::{assert_each_step_once, assert_readable, dataset, distance, snapshots};

const STORED: [&str; 2] = ["tests/data/format-1", "tests/data/format-1-heat"];

fn case(stored: &str) -> Case {
    Case::file(format!("{stored}/case.toml"))
}

/// The overrides that make a new run the one that the first release would have made.
fn first_defaults(stored: &str) -> String {
    format!(
        "method.convection=skew; {}",
        if stored.ends_with("heat") { "heat.reference=0; method.quadrature=full" } else { "" }
    )
}

#[test]
fn stored_folders_resume_and_gain_the_new_columns() {
    check_each(STORED, |stored| {
        let (folder, longer) =
            (Folder::copy_of(project_file(stored)), case(stored).with("time.end=0.5; probes.new=[1, 0.5]"));
        let old = folder.series();
        longer.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
        assert_eq!(folder.number("resumed_at_step"), 4.0);
        assert_each_step_once(&folder);
        assert_readable(&folder);
        assert!(folder.text("as-run/00000001/case.toml").contains("end = 0.25"));

        let (whole, series) = (longer.with(&first_defaults(stored)).solve(), folder.series());
        old.columns.iter().for_each(|name| assert_eq!(series.column(name)[..4], old.column(name)));
        for name in whole.series().columns.iter().filter(|name| !name.ends_with("iterations") && *name != "gap") {
            assert_below(name, distance(&series.column(name)[4..], &whole.series().column(name)[4..]), 1e-7);
        }
        let last = snapshots(&whole).pop().unwrap();
        let means = ["tawss", "temperature", "viscosity"].map(|name| ("average.h5", name));
        let means = means.into_iter().filter(|_| whole.join("average.h5").exists());
        for (file, name) in [(last.as_str(), "velocity"), (&last, "pressure")].into_iter().chain(means) {
            assert_below(name, distance(&dataset(&folder, file, name), &dataset(&whole, file, name)), 1e-7);
        }
    });
}

#[test]
fn stored_folders_are_finished_for_their_own_case() {
    check_each(STORED, |stored| {
        let folder = Folder::copy_of(project_file(stored));
        case(stored).to(&folder).arg("--resume").run().expect(FINISHED);
        assert_eq!((folder.number("steps"), folder.join("earlier").exists()), (4.0, false));
    });
}

#[test]
fn a_case_that_leaves_its_defaults_out_still_fits_a_stored_folder() {
    let folder = Folder::copy_of(project_file(STORED[1]));
    let plain = case(STORED[1])
        .with("boundary.right={ type = 'outflow', windkessel = { capacitance = 0.05, distal = 10, proximal = 2 } }");
    plain.to(&folder).arg("--resume").run().expect(FINISHED);
    for end in [0.375, 0.5] {
        plain.set("time.end", end).to(&folder).arg("--resume").run().expect(FINISHED);
        assert_eq!((folder.warnings().len(), &folder.summary()["chosen"]["convection"]), (0, &"skew".into()));
    }
}

#[test]
fn stored_folders_serve_as_an_initial_state() {
    check_each(STORED, |stored| {
        let [old, new] = [Folder::copy_of(project_file(stored)), case(stored).with(&first_defaults(stored)).solve()]
            .map(|earlier| {
                case(stored)
                    .set("mesh.subdivide", 3)
                    .set("initial.from", format!("{:?}", earlier.path()))
                    .solve()
                    .series()
            });
        assert_near("speed", old.last("inside.u"), new.last("inside.u"), 1e-7);
    });
}

/// It has packed snapshots of one field, and stands in the middle of its second period.
#[test]
fn a_stored_periodic_run_goes_on_as_an_unbroken_one() {
    let stored = "tests/data/format-1-periodic";
    let (folder, whole) = (Folder::copy_of(project_file(stored)), case(stored).solve());
    case(stored).to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
    assert_eq!((folder.number("resumed_at_step"), folder.number("steps")), (6.0, whole.number("steps")));
    assert_eq!(snapshots(&folder), snapshots(&whole));
    let [pressures, expected] = [&folder, &whole].map(|run| dataset(run, "average.h5", "pressure"));
    assert_below("the mean pressure's error", distance(&pressures, &expected), 1e-7);
}
