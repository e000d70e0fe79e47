use std::path::Path;

use super::{assert_refused, load, load_bytes, sample, sample_text};
use crate::case::Case;
use crate::scheme::{DEFAULT_TOLERANCE, History, SCHEMES};

#[test]
fn defaults_and_constant_formulas() {
    let case = load("channel.toml", "").unwrap();
    let (method, stepping) = (case.method, case.regime.stepping().unwrap());
    assert_eq!((case.model(), method.scheme.name, method.pair.name), ("navier-stokes", "fas", "p2p1"));
    assert_eq!((method.subdivide, method.tolerance, method.history), (4, DEFAULT_TOLERANCE, History::Shared));
    assert_eq!((stepping.end, stepping.step, stepping.bdf, stepping.tolerance), (1.0, 0.015625, 2, None));
    assert_eq!(case.flow.fluid.nu, 0.0375);
    assert_eq!((case.output.directory.as_path(), case.output.checkpoint_minutes), (Path::new("channel.out"), 15.0));
    assert!(case.notes.is_empty() && case.converge.rules.is_empty());
}

#[test]
fn overrides_change_and_add_keys() {
    let overrides = "constants.RE=75; Method.Scheme=Three_Step; method.element=P3-P2; time.step=.1; \
                     output.directory=0.10; initial.from=old.out; compare.schemes=['fas']";
    let case = load("channel.toml", overrides).unwrap();
    assert_eq!((case.flow.fluid.nu, case.regime.stepping().unwrap().step), (0.01, 0.1));
    assert_eq!((case.method.history, case.method.pair.name), (History::Separate, "p3p2"));
    assert_eq!((&case.output.directory, &case.initial_from), (&sample("0.10"), &Some(sample("old.out"))));
    assert_eq!(case.contenders[0].scheme.name, "fas");
    assert!(load("channel.toml", "constants.Rey=75").unwrap().notes[0].contains("no formula uses it"));
}

#[test]
fn a_later_override_wins_over_what_it_contradicts() {
    let case = load("manufactured.toml", "method.galerkin_until=0.1").unwrap();
    for scheme in SCHEMES {
        let method = case.with(&[format!("method.scheme={}", scheme.name)]).unwrap().method;
        assert_eq!((method.history, method.galerkin_until), (History::Shared, if scheme.projects { 0.1 } else { 0.0 }));
    }
    assert!(load("channel.toml", "time.steady=true").unwrap().regime.is_steady());
    let fluid = load("manufactured.toml", "fluid.model=kelvin-voigt; fluid.kappa=0").unwrap().flow.fluid;
    assert_eq!((fluid.kappa, fluid.gamma, fluid.delta), (0.0, 0.0, 0.0));
    for overrides in [
        "fluid.model=oldroyd; fluid.gamma=0",
        "fluid.kappa=0; fluid.gamma=0; fluid.delta=1",
        "boundary.top.velocity=[1, 0]",
        "boundary.left.type=outflow; boundary.left.backflow=true",
        "mesh.file=square.msh",
    ] {
        load("channel.toml", overrides).unwrap();
    }
}

#[test]
fn impossible_values_are_refused_by_key() {
    let expected = [
        ("fluid.nu=-1", "--set fluid.nu=-1: fluid.nu: must be positive, not -1"),
        ("fluid.nu=nan", "fluid.nu: this is not a finite number"),
        ("fluid.nu=1e999", "fluid.nu: this is not a finite number"),
        ("fluid.density=1+x", "cannot use x"),
        ("fluid.nu=true", "must be a number or a formula in quotes, not true"),
        ("fluid.nu", "expected KEY=VALUE"),
        ("fluid=3", "must be a table"),
        ("fluid.viscosity=1", "did you mean `nu`?"),
        ("method.subdivide=2", "it belongs in [mesh]"),
        ("fluid.kappa=1", "fluid.kappa: belongs to the model \"kelvin-voigt\""),
        ("fluid.model=oldroyd; fluid.gamma=1", "fluid.delta: missing"),
        ("fluid.force=[sin(t),0]", "need quotes"),
        ("fluid.force=1", "a list of 2 components"),
        ("method.scheme=oseem", "did you mean \"oseen\"?"),
        ("method.scheme=nlg1; method.element=mini", "do not nest"),
        ("method.scheme=nlg2; time.steady=true", "time.steady"),
        ("method.history=both", "separate, shared"),
        ("mesh.subdivide=2.5", "mesh.subdivide: must be a whole number"),
        ("mesh.subdivide=100000", "limit of 1024"),
        ("mesh.rectangle.cells=[100000, 100000]", "pass the limit"),
        ("mesh.rectangle.to=[0, 1]", "greater than `from` in x"),
        ("mesh.scale=1e300", "lost to rounding"),
        ("mesh.regions=[1]", "applies only to a mesh file"),
        ("time.step=1e-12", "1.0e12 steps, past the limit"),
        ("time.bdf=4", "time.bdf"),
        ("solver.tolerance=1", "below 1"),
        ("initial.from=a; initial.velocity=[0, 0]", "cannot be combined with `initial.from`"),
        ("boundary.top.pressure=1", "applies only to type = \"outflow\""),
        ("boundary.top.type=periodic", "boundary.top.partner: missing"),
        ("boundary.top={}", "has no condition"),
        ("constants.t=1", "built into every formula"),
        ("constants.u-max=1", "a formula cannot use this name"),
        ("constants.U=inflow", "(U -> inflow -> U)"),
    ];
    for (overrides, message) in expected {
        assert_refused(load("channel.toml", overrides), message);
    }
}

#[test]
fn errors_show_the_line() {
    let expected = [
        ("step =", "setp =", "line 30: time.setp: unknown key; did you mean `step`?"),
        ("step =", "setp =", "\n   30 | setp = \"1/64\""),
        ("[\"inflow\", 0]", "[\n  0,\n  \"2*inflwo\",\n]", "line 19: boundary.left.velocity: column 3 of the formula"),
        ("[fluid]", "[fluids]", "did you mean `fluid`?"),
        ("end = 1", "", "line 28: time.end: missing"),
        ("end = 1", "end = 1\nEND = 2", "given twice"),
        ("U = 1.5", "U = 1,5", "Write decimals with a point"),
        ("\"slip\"", "slip", "formulas in quotes"),
        ("\"slip\"", "\u{201c}slip\u{201d}", "curly quotes"),
        ("[probes]", "[[probes]]", "must be a table"),
    ];
    for (old, new, message) in expected {
        assert_refused(load_bytes(sample_text("channel.toml").replace(old, new)), message);
    }
}

#[test]
fn sizes_are_limited() {
    assert_refused(Case::load(sample("absent.toml")), "absent.toml: cannot read");
    assert_refused(Case::load(sample("")), "not a regular file");
    assert_refused(Case::load(sample("square.msh")), "this is a mesh");
    assert_refused(load_bytes("#".repeat(2 << 20)), "limit of 1 MiB");
    assert_refused(load_bytes(format!("[compare]\na = {}", "[".repeat(10_000))), "not valid TOML");
    let chain = |count: usize, step: &str| {
        let lines: String = (0..count).map(|k| format!("c{k} = \"c{}{step}\"\n", k + 1)).collect();
        load_bytes(sample_text("channel.toml").replace("[constants]", &format!("[constants]\n{lines}c{count} = 'x'")))
    };
    chain(990, "*1").unwrap();
    assert_refused(chain(1000, "*1"), "limit of 1000 in a table");
    assert_refused(chain(990, "*y + y*x + t"), "together pass the limit");
}
