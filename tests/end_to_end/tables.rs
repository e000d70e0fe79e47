//! Tables as functions in formulas.

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_near};
use crate::support::{check_each, flows};

const RAMP: &str = "Measured in May\ntime;rate\n0;1\n0,25;2,5\n\n0,4;1\n";

fn measured() -> Case {
    flows::metered()
        .with_file("my rate.csv", RAMP)
        .with("tables.rate.file=my rate.csv; boundary.left.flow_rate=rate(t)")
}

#[test]
fn a_periodic_table_drives_an_inlet_and_the_folder_keeps_it() {
    let case = measured().with("tables.rate.periodic=true");
    let folder = case.solve_on(2);
    assert_near("flux", folder.series().at("left.flux", 0.125), -1.75, 1e-12);
    assert_near("flux", folder.series().at("left.flux", 0.5), -1.6, 1e-12);
    assert_eq!(folder.text("tables/rate.csv"), RAMP);
    drop(case.with_file("my rate.csv", "gone"));
    let outcome =
        Case::file(folder.join("case.toml")).set("time.end", 0.625).to(&folder).arg("--resume").run().expect(FINISHED);
    assert!(!outcome.stderr.contains("has changed"), "{}", outcome.stderr);
    assert_near("flux", folder.series().last("left.flux"), -2.35, 1e-12);
}

#[test]
fn a_table_that_has_changed_since_the_checkpoint_is_told() {
    let case = measured().set("time.end", 0.25);
    let folder = case.solve();
    let case = case.with_file("my rate.csv", "0 1\n1 2").set("time.end", 0.5);
    assert!(case.to(&folder).arg("--resume").run().expect(FINISHED).stderr.contains("[tables]"));
}

#[test]
fn an_argument_outside_the_table_is_refused_before_the_run() {
    let uses = [
        "",
        "boundary.left.flow_rate=max(rate(t), 0)",
        "boundary.left.flow_rate=1; boundary.right.pressure=rate(y)",
        "boundary.left.flow_rate=rate(3)",
    ];
    check_each(uses, |variant| {
        let folder = Folder::new();
        measured()
            .with(variant)
            .to(&folder)
            .ranks(2)
            .run()
            .expect_error(BAD_INPUT, &["`rate`", "ends at 0.4", "line 6 of", "my rate.csv"]);
        assert!(!folder.join("series.csv").exists());
    });
    measured().with("boundary.left.flow_rate=if(t < 0.4, rate(t), 1)").solve();
}

#[test]
fn a_period_without_its_closing_row_must_be_given() {
    let case = measured().with_file("my rate.csv", "0 2\n0.125 1\n").with("tables.rate.periodic=true; time.end=0.4375");
    case.command("check").run().expect_error(BAD_INPUT, &["tables.rate", "`period`"]);
    assert_near("flux", case.set("tables.rate.period", 0.25).solve().series().last("right.flux"), 1.5, 1e-6);
    case.set("tables.rate.period", 0.1).command("check").run().expect_error(BAD_INPUT, &["period", "shorter"]);
}
