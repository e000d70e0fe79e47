//! The rule of the output folder: twogrid replaces only what it wrote, never an input, and discards results only on request.

use std::fs;
use std::os::fd::AsRawFd;

use serde_json::json;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, Twogrid, assert_near, project_file};
use crate::support::files::{assert_each_step_once, assert_readable, assert_same_results, contents, snapshots};
use crate::support::{check_each, flows};

const LID: &str = r#"
    # My cavity.
    tables.inflow.file = "tables/inflow.csv"
    mesh = { rectangle = { from = [0, 0], to = [1, 1], cells = [3, 3] }, subdivide = 2 }
    fluid.nu = 0.02
    boundary = { top.velocity = ["inflow(t)", 0], walls = { where = true, type = "no-slip" } }
    time = { end = 0.2, step = 0.1 }
"#;

fn with_files(files: &[(&str, &[u8])]) -> Folder {
    let folder = Folder::new();
    for (name, bytes) in files {
        fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        fs::write(folder.join(name), bytes).unwrap();
    }
    folder
}

fn in_folder(folder: &Folder, line: &str) -> Twogrid {
    Twogrid::new(line.split(' ')).current_dir(folder.path())
}

#[track_caller]
fn assert_untouched(folder: &Folder, before: &[(String, Vec<u8>)]) {
    before.iter().for_each(|(name, bytes)| {
        assert!(fs::read(folder.join(name)).is_ok_and(|now| now == *bytes), "{name} changed")
    });
}

#[test]
fn an_input_mesh_under_the_name_of_a_result_is_refused() {
    let source = |name: &str| fs::read(project_file("tests/data/fenics").join(name)).unwrap();
    let index = String::from_utf8(source("dolfin-box.xdmf")).unwrap().replace("dolfin-box.h5", "mesh.h5");
    let case =
        "mesh = { file = 'mesh.xdmf', subdivide = 1 }\nfluid.nu = 1\nexact.velocity = [1, 0, 0]\ntime.steady = true";
    let folder = with_files(&[
        ("mesh.xdmf", index.as_bytes()),
        ("mesh.h5", &source("dolfin-box.h5")),
        ("box.toml", case.as_bytes()),
    ]);
    let before = contents(&folder);
    check_each(["", " --resume", " --overwrite"], |flag| {
        let error = in_folder(&folder, &format!("run box.toml --output .{flag}"))
            .run()
            .expect_error(BAD_INPUT, &["mesh.h5", "--output"]);
        assert!(!error.contains("--resume"), "{error}");
        assert_untouched(&folder, &before);
    });
}

#[test]
fn results_that_serve_as_the_mesh_are_not_overwritten() {
    let folder = flows::cavity().solve();
    let before = contents(&folder);
    let case = Case::text("fluid.nu = 1\nexact.velocity = [1, 0]\ntime.steady = true\nmesh.subdivide = 1");
    let case = case.set("mesh.file", format!("{:?}", folder.join("solution.xdmf")));
    case.to(&folder).arg("--overwrite").run().expect_error(BAD_INPUT, &["which it reads"]);
    assert_untouched(&folder, &before);
}

#[test]
fn a_users_files_stay_beside_the_results() {
    let others = ["snapshots/1.h5", "snapshots/00000007.h5.partial", "series.csv.partial", ".lock", "average.h5"];
    let mut files =
        vec![("lid.toml", LID.as_bytes()), ("tables/inflow.csv", b"0,0\n9,9\n"), ("other.csv", b"0,1\n9,1\n")];
    files.extend(others.map(|name| (name, &b"mine"[..])));
    let folder = with_files(&files);
    let before = contents(&folder);
    let other_table = "--set tables.inflow.file=other.csv";
    for flags in ["--threads 1", "--resume --set time.end=0.3", &format!("--overwrite {other_table}"), "--overwrite"] {
        in_folder(&folder, &format!("run lid.toml --output . {flags}")).run().expect(FINISHED);
        assert_untouched(&folder, &before);
        let again = Case::file(folder.join("case.toml")).solve();
        assert_near("the stored case", again.series().last("energy"), folder.series().last("energy"), 1e-3);
    }
}

#[test]
fn a_users_file_in_the_place_of_a_result_is_refused() {
    let names = [
        "checkpoint.h5",
        "summary.json",
        "series.csv",
        "solution.xdmf",
        "average.h5",
        "snapshots/00000002.h5",
        "case.toml",
    ];
    check_each(names.into_iter().chain(["as-run/00000001/case.toml"]), |&name| {
        let (folder, case) = (with_files(&[(name, b"step,time\n")]), flows::channel().set("output.average_from", 0));
        for flag in ["--resume", "--overwrite"] {
            case.to(&folder).arg(flag).run().expect_error(BAD_INPUT, &[name, "did not write"]);
            assert_eq!((folder.files().len(), folder.text(name).as_str()), (2, "step,time\n"));
        }
    });
}

#[test]
fn a_stored_case_that_is_edited_and_run_stays_as_it_is() {
    let first = flows::cavity().solve();
    let edited = first.text("case.toml").replace("end = 0.5", "end = 0.7 # a little longer");
    let copy = with_files(&[("case.toml", edited.as_bytes())]);
    fs::write(first.join("case.toml"), &edited).unwrap();
    for (folder, line) in [(&copy, "run case.toml"), (&first, "run case.toml --resume")] {
        in_folder(folder, line).run().expect(FINISHED);
        assert_eq!((folder.text("case.toml"), folder.number("steps")), (edited.clone(), 7.0));
    }
    assert!(first.text("as-run/00000001/case.toml").contains("end = 0.5"));
    flows::cavity().to(&first).arg("--overwrite").run().expect_error(BAD_INPUT, &["case.toml", "edited"]);
}

#[test]
fn results_without_a_checkpoint_are_set_aside_whole() {
    let folder = flows::channel().solve();
    let before = Folder::copy_of(folder.path());
    fs::remove_file(folder.join("checkpoint.h5")).unwrap();
    let outcome = flows::cavity().to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
    assert!(outcome.stdout.contains("set aside in earlier/1"), "{}", outcome.stdout);
    assert_same_results(&folder, &flows::cavity().solve_on(2));
    let aside = Folder::copy_of(folder.join("earlier/1"));
    assert_readable(&aside);
    assert_each_step_once(&aside);
    assert_same_results(&aside, &before);
    assert_same_results(&Case::file(folder.join("earlier/1/case.toml")).solve(), &before);
}

#[test]
fn what_a_dead_node_has_torn_does_not_stop_the_next_job() {
    let (half, folder) = (flows::channel().set("time.end", 0.25).solve(), flows::channel().solve());
    fs::copy(half.join("checkpoint.h5"), folder.join("checkpoint.h5")).unwrap();
    let whole = fs::read(folder.join("snapshots/00000008.h5")).unwrap();
    for (name, bytes) in
        [("snapshots/00000006.h5", &[0; 900][..]), ("snapshots/00000008.h5", &whole[..900]), ("summary.json", &[])]
    {
        fs::write(folder.join(name), bytes).unwrap();
    }
    flows::channel().to(&folder).arg("--resume").run().expect(FINISHED);
    assert_same_results(&folder, &flows::channel().solve());
}

#[test]
fn a_finished_run_refuses_a_changed_case() {
    let folder = flows::channel().solve();
    let before = contents(&folder);
    let changes = [
        ("boundary.left.velocity=['y*(1 - y)', 0]", "[boundary]"),
        ("initial.velocity=[0, 0]", "[initial]"),
        ("time.step=0.03125", "[time]"),
        ("solver.tolerance=1e-4", "[solver]"),
        ("probes.more=[1, 0.5]", "[probes]"),
        ("output.average_from=0", "[output]"),
    ];
    check_each(changes, |&(change, table)| {
        flows::channel().with(change).to(&folder).arg("--resume").run().expect_error(BAD_INPUT, &["finished", table]);
        assert!(contents(&folder) == before, "the refusal changed the folder");
    });
    flows::channel().set("output.checkpoint_minutes", 1).to(&folder).arg("--resume").run().expect(FINISHED);
}

#[test]
fn a_folder_tells_which_case_made_which_steps() {
    let (folder, lid) =
        (Folder::new(), |speed: u32| Case::text(LID).with_file("u.csv", format!("0,{speed}\n9,{speed}\n")));
    for (speed, end) in [(1, 0.2), (2, 0.5), (2, 0.5)] {
        let case = lid(speed).with("tables.inflow.file=u.csv").set("time.end", end);
        case.to(&folder).arg("--resume").run().expect(FINISHED);
    }
    let entry = |first: u32, last: u32| json!({ "file": format!("as-run/{first:08}/case.toml"), "first_step": first, "last_step": last });
    assert_eq!(folder.summary()["cases"], json!([entry(1, 2), entry(3, 5)]));
    let tables = ["as-run/00000001/tables/inflow.csv", "as-run/00000003/tables/inflow.csv", "tables/inflow.csv"];
    assert_eq!(tables.map(|name| folder.text(name)), ["0,1\n9,1\n", "0,2\n9,2\n", "0,2\n9,2\n"]);
    let first = Case::file(folder.join("as-run/00000001/case.toml")).solve().series();
    assert_eq!(first.column("energy"), folder.series().column("energy")[..2]);
}

#[test]
fn a_steady_flow_that_is_sought_anew_is_set_aside() {
    let case = flows::cavity().with("time={ steady = true }");
    let folder = case.solve();
    let first = snapshots(&folder).remove(0);
    let bytes = fs::read(folder.join(&first)).unwrap();
    case.with("boundary.top.velocity=[2, 0]").to(&folder).arg("--resume").run().expect(FINISHED);
    assert_each_step_once(&folder);
    assert!(fs::read(folder.join("earlier/1").join(first)).unwrap() == bytes);
}

#[test]
fn a_run_that_starts_from_its_own_folder_keeps_that_state() {
    let folder = flows::cavity().solve();
    let (state, from) = (fs::read(folder.join("checkpoint.h5")).unwrap(), |run: &Folder| format!("{:?}", run.path()));
    let expected = flows::cavity().set("initial.from", from(&folder)).solve();
    let case = flows::cavity().set("initial.from", from(&folder));
    for flag in ["--overwrite", "--resume"] {
        case.to(&folder).arg(flag).run().expect(FINISHED);
        assert!(fs::read(folder.join("earlier/1/checkpoint.h5")).unwrap() == state);
        assert_same_results(&folder, &expected);
    }
    assert!(folder.text("case.toml").contains(r#"from = "earlier/1""#));
}

#[test]
fn a_study_replaces_its_own_files_alone() {
    let folder =
        with_files(&[("lid.toml", LID.as_bytes()), ("tables/inflow.csv", b"0,0\n9,9\n"), ("converge.csv", b"mine")]);
    let compare = in_folder(&folder, "compare lid.toml --schemes fas --output . --overwrite");
    compare.run().expect(FINISHED);
    compare.run().expect(FINISHED);
    in_folder(&folder, "check compare.toml").run().expect(FINISHED);
    fs::write(folder.join("compare.tex"), folder.text("compare.tex") + "% For my thesis.").unwrap();
    let before = contents(&folder);
    compare.run().expect_error(BAD_INPUT, &["compare.tex", "edited"]);
    in_folder(&folder, "converge lid.toml --levels 2 --output . --overwrite")
        .run()
        .expect_error(BAD_INPUT, &["converge.csv"]);
    assert!(contents(&folder) == before, "a refusal changed the folder");
}

#[test]
fn the_lock_is_one_that_cluster_file_systems_share() {
    let folder = with_files(&[(".lock", b"")]);
    let file = fs::File::options().write(true).open(folder.join(".lock")).unwrap();
    // SAFETY: the descriptor is open.
    assert_eq!(unsafe { libc::lockf(file.as_raw_fd(), libc::F_TLOCK, 0) }, 0);
    flows::cavity().to(&folder).run().expect_error(BAD_INPUT, &["another job"]);
}
