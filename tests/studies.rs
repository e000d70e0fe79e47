//! `twogrid converge` and `twogrid compare`, as a user runs them.

mod common;

use std::collections::HashMap;

use common::{BAD_INPUT, Case, FAILED, FINISHED, Folder, Twogrid, assert_below, assert_near, project_file};

const CAVITY: &str = r#"
mesh = { rectangle = { from = [0, 0], to = [2, 1], cells = [4, 2] }, subdivide = 4 }
fluid.nu = 0.1
time = { end = 0.5, step = 0.125 }
boundary.top.velocity = ["t^2*x^2*(2 - x)^2", 0]
boundary.bottom.type = "no-slip"
boundary.left.type = "no-slip"
boundary.right.type = "no-slip"
forces.bottom = { reference_velocity = 1, reference_size = 2 }
"#;

const BOX: &str = r#"
mesh = { box = { from = [0, 0, 0], to = [1, 1, 1], cells = [2, 2, 2] }, subdivide = 1 }
fluid.nu = 1
time.steady = true
exact.velocity = ["sin(y)", "sin(z)", "sin(x)"]
"#;

fn vortex() -> Case {
    Case::file("cases/vortex.toml")
}

/// `flags` are separated by spaces.
fn study(command: &str, case: &Case, flags: &str, folder: &Folder) -> Twogrid {
    flags.split_whitespace().fold(case.command(command).arg("--output").arg(folder.path()), Twogrid::arg)
}

struct Table(Vec<HashMap<String, String>>);

impl Table {
    fn read(folder: &Folder, command: &str) -> Table {
        let text = folder.text(&format!("{command}.csv"));
        Table(csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect())
    }

    #[track_caller]
    fn of(command: &str, case: &Case, flags: &str, ranks: usize) -> Table {
        let folder = Folder::new();
        study(command, case, flags, &folder).ranks(ranks).run().expect(FINISHED);
        Table::read(&folder, command)
    }

    /// A column's cells in the rows of a solution or a scheme.
    fn cells(&self, label: &str, column: &str) -> Vec<&str> {
        let rows = self.0.iter().filter(|row| row.get("solution").or(row.get("scheme")).unwrap() == label);
        rows.map(|row| row[column].as_str()).collect()
    }

    /// The cells that are filled in. They must be finite, so that counting them counts results.
    #[track_caller]
    fn numbers(&self, label: &str, column: &str) -> Vec<f64> {
        let filled = self.cells(label, column).into_iter().filter(|cell| !cell.is_empty());
        let numbers: Vec<f64> = filled.map(|cell| cell.parse().unwrap()).collect();
        assert!(numbers.iter().all(|number| number.is_finite()), "{column} of {label} is {numbers:?}");
        numbers
    }

    /// 1 over each size of the ladder.
    fn parts(&self, size: &str) -> Vec<u32> {
        self.numbers("final", size).iter().map(|size| (1.0 / size).round() as u32).collect()
    }
}

#[test]
fn a_ladder_without_flags_ends_at_the_case_and_reports_its_three_solutions() {
    let (table, run) = (Table::of("converge", &vortex(), "", 1), vortex().solve());
    assert_eq!((table.parts("H"), table.parts("h"), table.parts("k")), (vec![4; 3], vec![4, 8, 16], vec![10; 3]));
    for (solution, key) in [("final", ""), ("intermediate", "intermediate."), ("coarse", "coarse.")] {
        assert_near(solution, table.numbers(solution, "u_h1")[2], run.number(&format!("errors.{key}u_h1")), 1e-9);
    }
    assert_near("the rate in L2", table.numbers("final", "u_l2_rate")[1], 3.0, 0.05);
}

#[test]
fn rules_are_met_by_whole_numbers_and_roundings_are_told() {
    let (case, folder) = (Case::file("cases/papers/bajpai-pani-table-3.toml"), Folder::new());
    let said = study("converge", &case, "--sizes 1/8,1/4", &folder).run().expect(FINISHED).stdout;
    assert!(said.contains("`h = H^2` asks for H = 0.3536") && said.contains("1/64"), "{said}");
    let table = Table::read(&folder, "converge");
    assert_eq!((table.parts("H"), table.parts("h"), table.parts("k")), (vec![2, 4], vec![4, 8], vec![16, 64]));
    assert_near("the independent u_l2", table.numbers("final", "u_l2")[1], 2.76045e-3, 0.01);

    let table = Table::of("converge", &vortex(), "--vary H --sizes 1/3,1/4 --rule h^2=H^3=k^2", 1);
    assert_eq!((table.parts("h"), table.parts("k")), (vec![6, 8], vec![5, 8]));
}

#[test]
fn goswamis_distances_from_galerkin_match_an_independent_code() {
    let table = Table::of("converge", &Case::file("cases/papers/goswami.toml"), "--sizes 1/3,1/6", 1);
    for (level, expected) in [9.46e-4, 3.46e-5].into_iter().enumerate() {
        assert_near("u_l2", table.numbers("final", "u_l2")[level], expected, 0.01);
    }
}

#[test]
fn without_an_exact_solution_the_finest_run_shows_the_order_in_time() {
    let case = Case::text(CAVITY).with("mesh.subdivide=1; time.tolerance=0.1");
    let table = Table::of("converge", &case, "--vary k --sizes 1/32,1/64,1/512", 1);
    assert_eq!(table.numbers("final", "steps"), [16.0, 32.0, 256.0]);
    assert_near("the order of BDF2", table.numbers("final", "u_l2_rate")[0], 2.0, 0.1);
    assert_eq!(table.numbers("final", "bottom.cd_max").len(), 3);
}

#[test]
fn the_distance_from_a_fine_run_on_an_unrelated_grid_is_nearly_the_error() {
    let (case, flags) = (vortex().with("method.scheme=fas; time.end=0.2"), "--sizes 1/5,1/21 --rule H=3*h");
    let [exact, finest] =
        ["exact", "finest"].map(|to| Table::of("converge", &case, &format!("{flags} --against {to}"), 1));
    for norm in ["u_l2", "u_h1", "p_l2"] {
        assert_near(norm, finest.numbers("final", norm)[0], exact.numbers("final", norm)[0], 0.03);
    }
}

#[test]
fn boxes_and_mesh_files_have_ladders_too() {
    let table = Table::of("converge", &Case::text(BOX), "--vary H --levels 2", 1);
    assert_eq!((table.parts("H"), table.parts("k")), (vec![2, 4], vec![]));
    assert_near("the rate in H1", table.numbers("final", "u_h1_rate")[0], 2.0, 0.1);

    let case = Case::file("cases/cylinder.toml").set("time.end", 0.01);
    assert_eq!(Table::of("converge", &case, "--levels 2", 1).numbers("final", "u_l2").len(), 1);
    study("converge", &case, "--rule h=H^2", &Folder::new()).run().expect_error(BAD_INPUT, &["h = H^2", "is a file"]);
}

#[test]
fn a_comparison_has_every_scheme_and_says_which_cannot_be_combined() {
    let table = Table::of("compare", &vortex().with("method.element=mini; mesh.subdivide=2"), "", 1);
    assert_eq!(table.0.len(), 9);
    assert_eq!(table.cells("nlg1", "status"), ["refused"]);
    assert!(table.cells("nlg1", "message")[0].contains("do not nest"));

    let table = Table::of("compare", &vortex(), "--schemes oseen,three-step:shared", 1);
    let [error, own] = ["oseen:separate", "galerkin"].map(|scheme| table.numbers(scheme, "u_l2")[0]);
    assert_near("the independent error of oseen", error, 2.68340e-2, 0.01);
    assert_below("the triangle inequality", (table.numbers("oseen:separate", "distance_u_l2")[0] - error).abs(), own);
    assert!(table.numbers("three-step:shared", "iterations")[0] > table.numbers("oseen:separate", "iterations")[0]);
}

#[test]
fn a_failed_run_is_a_row_and_the_study_goes_on() {
    // Three squares a side cannot hold this flow, and 24 can.
    let case = vortex()
        .with("fluid.nu=0.002; method.stabilize=false; time.end=2; mesh.rectangle.cells=[3, 3]; mesh.subdivide=8");
    let folder = Folder::new();
    study("converge", &case.set("method.scheme", "stokes"), "--vary H --sizes 1/3,1/12 --rule h=1/24", &folder)
        .ranks(2)
        .run()
        .expect_error(FAILED, &["1 of the 2 levels failed"]);
    let table = Table::read(&folder, "converge");
    assert_eq!((table.cells("final", "status")[0], table.numbers("final", "u_l2").len()), ("failed", 1));

    let table = Table::of("compare", &case, "--schemes stokes,linearized", 1);
    assert_eq!(table.cells("stokes:separate", "status"), ["failed"]);
    assert_eq!(table.numbers("linearized", "u_l2").len(), 1);
}

#[test]
fn three_ranks_find_what_one_does() {
    let case = Case::text(CAVITY).with("method.scheme=three-step; solver.tolerance=1e-9");
    let studies = [
        ("converge", "", &["final", "intermediate", "coarse"][..], ["u_l2", "p_l2", "bottom.cd"]),
        ("compare", "--schemes oseen", &["oseen:separate"], ["distance_u_h1", "distance_p_l2", "bottom.cl_max"]),
    ];
    for (command, flags, labels, columns) in studies {
        let [one, three] = [1, 3].map(|ranks| Table::of(command, &case, flags, ranks));
        for (label, column) in labels.iter().flat_map(|label| columns.map(|column| (label, column))) {
            let (one, three) = (one.numbers(label, column), three.numbers(label, column));
            assert!(!one.is_empty() && one.len() == three.len());
            one.iter().zip(three).for_each(|(one, three)| assert_near(column, three, *one, 1e-4));
        }
    }
}

#[test]
fn earlier_results_stay_unless_overwritten_and_a_run_is_left_alone() {
    let case = vortex().with("time.end=0.1");
    let folder = case.solve();
    let (before, kept) = (folder.files(), ["summary.json", "case.toml"].map(|name| folder.text(name)));
    study("converge", &case, "--levels 2", &folder).run().expect(FINISHED);
    let first = folder.text("converge.csv");
    study("converge", &case, "", &folder).run().expect_error(BAD_INPUT, &["already holds", "--overwrite"]);
    assert_eq!(folder.text("converge.csv"), first);
    study("converge", &case, "--overwrite", &folder).run().expect(FINISHED);
    study("compare", &case, "--schemes fas", &folder).run().expect(FINISHED);

    assert_eq!(["summary.json", "case.toml"].map(|name| folder.text(name)), kept);
    assert_eq!(folder.files().len(), before.len() + 8);
    assert!(folder.text("converge.tex").contains("$1/16$") && folder.text("converge.svg").contains("last rate"));
    let saved = Case::file(folder.join("compare.toml"));
    assert_eq!(Table::of("compare", &saved, "", 1).0.len(), 2);
    study("compare", &saved, "--overwrite", &folder).run().expect_error(BAD_INPUT, &["its own case"]);
}

#[test]
fn bad_ladders_are_refused_before_anything_is_written() {
    let refusals = [
        ("--vary dx", "--vary: unknown value"),
        ("--sizes 1/8", "--sizes: give from 2"),
        ("--sizes 1/8,-1", "must be positive"),
        ("--sizes 1/8,1/9", "both round to h = 1/8"),
        ("--sizes 1/8,1e-300", "finer than any run"),
        ("--levels 20", "limit"),
        ("--rule h^2", "--rule: a rule is an equation"),
        ("--rule k=x", "cannot use x"),
        ("--rule k=-h", "one positive k"),
        ("--rule k=h --rule k=h^2", "no size left"),
        ("--vary k --set time.steady=true", "no time step"),
        ("--against galerkin --set method.scheme=galerkin", "from itself"),
    ];
    let folder = Folder::new();
    for (flags, words) in refusals {
        study("converge", &vortex(), flags, &folder).run().expect_error(BAD_INPUT, &[words]);
    }
    study("compare", &vortex(), "--schemes fas,osen", &folder)
        .run()
        .expect_error(BAD_INPUT, &["--schemes", "\"oseen\"?"]);
    let misspelt = Case::text(&format!("{CAVITY}[converge]\nrule = \"k = h\"\n"));
    study("converge", &misspelt, "", &folder).run().expect_error(BAD_INPUT, &["line 11", "`rules`?"]);
    assert!(!folder.path().exists());
}

#[test]
fn every_papers_case_is_valid() {
    let files = std::fs::read_dir(project_file("cases/papers")).unwrap().map(|entry| entry.unwrap().path());
    let cases: Vec<_> = files.filter(|path| path.extension().is_some_and(|extension| extension == "toml")).collect();
    assert!(!cases.is_empty());
    for path in cases {
        twogrid::Case::load(path).unwrap();
    }
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn thousands_of_short_steps_gather_no_solver_error() {
    // The distance is from a run of 4096 steps.
    let case = Case::file("cases/papers/kelvin-voigt-table-2.toml");
    let [plain, tight] = [case.clone(), case.set("solver.tolerance", 1e-5)]
        .map(|case| Table::of("converge", &case, "", 1).numbers("final", "u_l2")[3]);
    assert_near("the finest distance", plain, tight, 0.005);
}

/// Poiseuille's flow between plates that are 1 apart, by an element that does not hold it.
#[test]
fn every_column_and_wall_gets_a_rate_and_a_better_value() {
    let case = Case::text(
        r#"
        mesh = { rectangle = { from = [0, 0], to = [1, 1], cells = [2, 2] }, subdivide = 8 }
        fluid = { nu = 1, force = ["sin(pi*y)", 0] }
        boundary = { left = { type = "periodic", partner = "right" }, bottom.type = "no-slip", top.type = "no-slip" }
        time = { end = 4, step = 0.1 }
        solver.tolerance = 1e-8
        output = { fluxes = ["right"], wall_shear = ["top"], average_from = 3 }
        "#,
    );
    let (table, pi) = (Table::of("converge", &case, "", 2), std::f64::consts::PI);
    for (column, exact) in [("energy", 0.25 / pi.powi(4)), ("right.flux", 2.0 / pi.powi(3))] {
        let [finest, better] = [column.into(), format!("{column}_extrapolated")]
            .map(|name: String| table.numbers("final", &name).pop().unwrap());
        assert_near("rate", table.numbers("final", &format!("{column}_rate"))[0], 4.0, 0.05);
        assert_below("the error over the finest run's", ((better - exact) / (finest - exact)).abs(), 0.2);
    }
    for column in ["top.shear", "top.tawss"] {
        assert_near(column, table.numbers("final", column)[2], 1.0 / pi, 1e-4);
    }
    assert_below("the oscillatory index", table.numbers("final", "top.osi")[2].abs(), 1e-9);
}
