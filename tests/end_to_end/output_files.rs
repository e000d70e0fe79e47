//! What the output folder holds.

use crate::common::{Case, Folder, assert_below, assert_near};
use crate::support::files::{assert_readable, assert_same_results, attribute, between, last_field, listed_times};
use crate::support::{TIGHT, check_each, flows, largest, largest_difference};

#[test]
fn the_xdmf_file_has_relative_paths_and_the_same_fields_at_every_time() {
    let folder = flows::channel().solve_on(3);
    let (moved, index) = (Folder::copy_of(folder.path()), folder.text("solution.xdmf"));
    drop(folder);
    assert_readable(&moved);
    assert_eq!(listed_times(&moved), [0.0, 0.125, 0.25, 0.375, 0.5]);
    assert_eq!(between(&index, "<Attribute Name=\"", "\""), ["velocity", "pressure", "vorticity"].repeat(5));
}

#[test]
fn every_file_carries_the_format_version() {
    let folder = flows::channel().solve();
    let files: Vec<String> = folder.files().into_iter().filter(|name| name.ends_with(".h5")).collect();
    assert_eq!(files.len(), 7);
    for name in files {
        assert_eq!(attribute(&folder, &name, "format_version"), folder.number("format_version"));
    }
}

#[test]
fn snapshots_and_the_energy_hold_the_flow() {
    check_each(["p2p1", "p3p2", "p5p4"], |element| {
        let case = flows::exact(2, &["y^2", "3*x^2"], "x - y").set("method.element", element);
        let folder = case.with(TIGHT).solve();
        let exact = |name: &str, [x, y, _]: [f64; 3]| match name {
            "velocity" => vec![y * y, 3.0 * x * x, 0.0],
            "pressure" => vec![x - y],
            _ => vec![6.0 * x - 2.0 * y],
        };
        for name in ["velocity", "pressure", "vorticity"] {
            let field = last_field(&folder, name).into_iter();
            assert_below(name, largest(field.map(|(x, u)| largest_difference(&u, &exact(name, x)))), 1e-7);
        }
        assert_near("energy", folder.series().last("energy"), 1.0, 1e-9);
    });
}

#[test]
fn the_saved_case_repeats_the_run() {
    let folder = flows::cylinder().with("constants.U=0.5; method.scheme=three-step").solve();
    assert_same_results(&Case::file(folder.join("case.toml")).solve(), &folder);
}

#[test]
fn even_steps_gather_no_round_off_in_their_times() {
    // Ten times 0.1 is 1, but ten of them add up to less.
    let times = flows::cavity().set("time.end", 2).solve().series().column("time");
    assert_eq!(times, (1..=20).map(|step| f64::from(step) * 0.1).collect::<Vec<_>>());
}
