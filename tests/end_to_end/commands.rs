//! `twogrid init` and `twogrid check`.

use std::fs;

use serde_json::Value;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, Twogrid};
use crate::support::{check_each, flows};

fn init(name: &str, folder: &Folder) -> Twogrid {
    Twogrid::new(["init", name]).arg(folder.path())
}

#[test]
fn init_keeps_an_edited_file_and_suggests_a_name() {
    let folder = Folder::new();
    init("cavity", &folder).ranks(2).run().expect(FINISHED);
    init("cavity", &folder).run().expect(FINISHED);
    fs::write(folder.join("cavity.toml"), "mine").unwrap();
    init("cavity", &folder).run().expect_error(BAD_INPUT, &["cavity.toml"]);
    assert_eq!(folder.text("cavity.toml"), "mine");
    init("cavety", &folder).run().expect_error(BAD_INPUT, &["did you mean `cavity`"]);
}

#[test]
fn check_counts_the_unknowns_and_steps_of_the_run() {
    let variants = [
        (2, "time.end=0.503"),
        (2, "time.end=0.53; method.element=mini"),
        (2, "method.element=p2p0; mesh.subdivide=3"),
        (2, flows::PERIODIC_ENDS),
        (3, "time.end=0.125; method.element=p3p2"),
    ];
    check_each(variants, |&(dimension, variant)| {
        let case = if dimension == 2 { flows::channel() } else { flows::duct() }.with(variant);
        let report = case.command("check").arg("--json").arg("--ranks=3").run().expect(FINISHED).stdout;
        let (report, summary): (Value, _) = (serde_json::from_str(&report).unwrap(), case.solve().summary());
        assert!(report["unknowns"]["fine"].is_u64() && report["steps"].is_u64(), "{report}");
        assert_eq!([&report["unknowns"], &report["steps"]], [&summary["unknowns"], &summary["steps"]]);
    });
}

#[test]
fn check_notes_a_slip_wall_that_is_kept_faceted() {
    let slip = Case::file("cases/cylinder-3d.toml").with("boundary.cylinder={ type = 'slip' }");
    check_each([false, true], |&smooth| {
        let report = slip.set("boundary.cylinder.smooth", smooth).command("check").run().expect(FINISHED).stdout;
        assert_eq!(report.contains("kink"), !smooth, "{report}");
    });
}

#[test]
fn check_and_run_state_the_numbers_and_run_its_readings() {
    let case = flows::metered().with(
        "heat={ diffusivity = 0.05, buoyancy = [0, 1] }; boundary.left.temperature=0; boundary.top.temperature=1; time.steady=true",
    );
    // The hydraulic diameter is 2.
    let numbers = "Reynolds 20, Peclet 40, Rayleigh 1600";
    assert!(case.command("check").run().expect(FINISHED).stdout.contains(numbers));
    let said = case.to(&Folder::new()).run().expect(FINISHED).stdout;
    check_each([numbers, "residual ", "middle: u 1.", "right: flux 1.000000e0, mean_p ", ", heat "], |words| {
        assert!(said.contains(words), "{said}");
    });
}

#[test]
fn check_says_when_one_grid_would_be_sooner() {
    let changes = [
        ("", true),
        ("method.scheme=linearized", false),
        ("mesh.subdivide=2", false),
        ("time={ steady = true }", false),
    ];
    check_each(changes, |&(change, is_advised)| {
        let case = Case::file("cases/taylor-green-3d.toml").with("method.scheme=fas").with(change);
        let report = case.command("check").run().expect(FINISHED).stdout;
        assert_eq!(report.contains("method.scheme = \"linearized\""), is_advised, "{report}");
    });
}

#[test]
fn check_refuses_what_a_run_would() {
    let mistakes = [
        ("probes.far=[9, 9]", "far"),
        ("boundary.left.velocity=[1, 0]", "flux"),
        ("method={ scheme = 'nlg1', element = 'mini' }", "mini"),
        ("initial.from=absent", "initial.from"),
        ("mesh.rectangle.cells=[2, 2]; mesh.subdivide=1", "9 ranks"),
    ];
    check_each(mistakes, |&(mistake, word)| {
        flows::cavity().with(mistake).command("check").arg("--ranks=9").run().expect_error(BAD_INPUT, &[word]);
    });
}

#[test]
fn the_memory_for_reading_a_mesh_is_the_first_ranks_alone() {
    let case = flows::cavity().with("mesh.rectangle.cells=[400, 400]; mesh.subdivide=1; method.element=p2p0");
    let outcome = case.command("check").arg("--json").arg("--ranks=128").run().expect(FINISHED);
    let report: serde_json::Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert!(report["bytes_per_rank"].as_u64() < report["bytes_on_root"].as_u64(), "{report:#}");
}
