//! A transported temperature: its orders, its boundary conditions, its balance, and all that reports it.

use std::f64::consts::PI;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::{assert_same_results, field, last_field};
use crate::support::flows::{COUPLED, HEATED, PERIODIC_ENDS, channel, duct, exact, large_channel, smooth};
use crate::support::{FLUIDS, SCHEMES, TIGHT, check_each, largest};

const NORMS: [&str; 5] = ["u_l2", "u_h1", "p_l2", "t_l2", "t_h1"];
const LAW: &str = "fluid.nu=0.1*(1 + shear_rate^2)^-0.25*exp(-temperature/3)*(1 + x*t/4)";

/// The orders of all five norms, which may lie above the theory's by `surplus`.
fn assert_orders(cases: [Case; 2], ratio: f64, theory: [f64; 5], surplus: f64) {
    let [coarse, fine] = cases.map(|case| case.solve());
    let orders = NORMS
        .map(|norm| format!("errors.{norm}"))
        .map(|key| (coarse.number(&key) / fine.number(&key)).ln() / ratio.ln());
    println!("orders {orders:.2?}");
    assert!(
        orders.iter().zip(theory).all(|(order, theory)| (theory - 0.2..theory + surplus).contains(order)),
        "{orders:.2?}"
    );
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn buoyancy_and_a_law_keep_the_orders_in_space() {
    let case = smooth(4)
        .with(LAW)
        .with("heat={ diffusivity = 0.07, buoyancy = [0.5, 2] }; exact.temperature=(1 + t)*sin(2*x + y)*cos(y)");
    let variants = [
        ("", 2.0),
        ("method.scheme=galerkin; method.stabilize=true", 2.0),
        ("time.steady=true", 2.0),
        ("time.steady=true; method.element=p3p2", 3.0),
        ("method.scheme=galerkin; method.element=p4p3; mesh.rectangle.cells=[2, 2]", 4.0),
    ];
    check_each(variants, |&(variant, k)| {
        assert_orders(
            [4, 8].map(|n| case.with(variant).set("mesh.subdivide", n)),
            2.0,
            [k + 1.0, k, k, k + 1.0, k],
            0.7,
        );
    });
    let cube = exact(2, &["(1 + t)*sin(y + z)", "(1 + t)*cos(x - z)", "sin(2*x + y)"], "cos(2*x - y + z)")
        .with(LAW)
        .with("heat={ diffusivity = 0.2, buoyancy = [0, 1, 2] }; exact.temperature=(1 + t)*sin(2*x + y - z)");
    assert_orders([3, 5].map(|n| cube.set("mesh.subdivide", n)), 5.0 / 3.0, [3.0, 2.0, 2.0, 3.0, 2.0], 1.0);
}

/// The solution lies in the spaces, so all of the error is the step's.
#[test]
fn buoyancy_and_a_law_keep_the_orders_in_time() {
    let case = exact(2, &["(2 + sin(3*t))*y^2", "cos(2*t)*x^2"], "sin(t)*(x - y)")
        .with(
            "fluid.nu=0.1*(1 + shear_rate^2/20)*(1 + temperature/9); heat={ diffusivity = 0.07, buoyancy = [0.5, 2] }",
        )
        .with("exact.temperature=sin(4*t + 1)*(x - 2*y); time.end=1; method.element=p4p3; solver.tolerance=1e-6");
    check_each(SCHEMES[..3].iter().flat_map(|scheme| [1, 2, 3].map(|bdf| (scheme, bdf))), |&(scheme, bdf)| {
        let cases = [0.02, 0.01].map(|step| case.with(scheme).set("time.bdf", bdf).set("time.step", step));
        assert_orders(cases, 2.0, [f64::from(bdf); 5], 0.3);
    });
}

#[test]
fn every_scheme_element_and_fluid_that_is_not_refused_carries_a_temperature() {
    let passive = smooth(4).with("heat.diffusivity=0.05; exact.temperature=(1 + t)*sin(2*x + y); mesh.subdivide=3");
    let elements = ["method.element=mini", "method.element=p2p0", "method.element=p5p4"];
    check_each(SCHEMES[..7].iter().chain(&FLUIDS).chain(&elements), |variant| {
        let limit = if elements[..2].contains(variant) { 1e-2 } else { 5e-4 };
        // The extrapolated velocity carries a passive one, and in the first step that is the initial velocity.
        let lag = if variant.ends_with("linearized") { 5e-3 } else { 0.0 };
        assert_below("passive", passive.with(variant).solve().number("errors.t_l2"), limit + lag);
        assert_below(
            "buoyant",
            passive.with(variant).set("heat.buoyancy", "[1, 3]").solve().number("errors.t_l2"),
            limit,
        );
    });
}

#[test]
fn a_passive_temperature_leaves_the_flow_as_it_is_in_any_unit() {
    let (plain, heated) = (channel().solve().series(), channel().with("heat.diffusivity=0.04; solver.tolerance=1e-3"));
    let [usual, others @ ..] = [(0.0, 1.0), (300.0, 1e-3), (0.0, 1e-12), (0.0, 1e9)].map(|(zero, unit)| {
        let case = heated
            .set("initial.temperature", zero)
            .set("boundary.left.temperature", format!("{zero} + {unit}*y*(1 - y)"));
        let series = case.solve().series();
        assert_near("energy", series.last("energy"), plain.last("energy"), 1e-6);
        (series.last("inside.T") - zero) / unit
    });
    check_each(others, |&other| assert_near("temperature", other, usual, 1e-4));
}

#[test]
fn all_heat_that_is_conducted_carried_and_made_adds_up() {
    let cavity = Case::text(
        r#"
        mesh = { rectangle = { from = [0, 0], to = [1, 1], cells = [5, 4] }, subdivide = 2 }
        fluid.nu = 0.02
        heat = { diffusivity = 0.02, source = "0.6*x", buoyancy = [0, 0.3] }
        boundary.top = { velocity = ["4*x*(1 - x)", 0], temperature = "x" }
        boundary.left = { type = "no-slip", temperature = 0 }
        boundary.right = { type = "no-slip", heat_flux = "0.2*y" }
        boundary.bottom.type = "no-slip"
        boundary.heater = { where = "y < 1e-9 and 0.3 < x < 0.7", temperature = 2 }
        time.steady = true
        output.fluxes = ["top", "left", "right", "bottom", "heater"]
        "#,
    );
    check_each(
        [
            ("", 3),
            ("method.element=p3p2; method.stabilize=true", 1),
            ("method.element=mini; method.scheme=galerkin", 1),
            ("method.element=p2p0", 1),
        ],
        |&(variant, ranks)| {
            let series = cavity.with(variant).with(TIGHT).solve_on(ranks).series();
            let [top, left, right, bottom, heater] =
                ["top", "left", "right", "bottom", "heater"].map(|name| series.last(&format!("{name}.heat")));
            assert_near("given", right, -0.1, 1e-12);
            assert_near("the floor's, which is the heater's", bottom, heater, 1e-12);
            assert_near("all that leaves", top + left + right + bottom, 0.3, 1e-9);
        },
    );
}

/// Two given temperatures meet in each corner.
#[test]
fn each_side_gets_its_own_heat() {
    let case = exact(3, &["y", "0"], "0").with(
        "heat.diffusivity=0.5; exact.temperature=(1 + t)*(x^2 + 3*x*y - y); output.fluxes=['left', 'top', 'right']",
    );
    let series = case.with(TIGHT).solve_on(2).series();
    check_each([("left", 1.5), ("top", -0.5), ("right", -3.5)], |&(side, slope)| {
        assert_near(side, series.last(&format!("{side}.heat")), 0.5 * 1.2 * slope, 1e-8);
    });
}

#[test]
fn a_wave_is_carried_round_a_period_and_adaptive_steps_follow_it() {
    let case = exact(4, &["1", "0"], "0")
        .with(PERIODIC_ENDS)
        .with("boundary.top.type=slip; boundary.bottom.type=slip; mesh.subdivide=4; heat={ diffusivity = 0.01, source = 0 }")
        .with("exact.temperature=exp(-0.05*pi^2*t)*sin(2*pi*(x - t))*cos(pi*y); time={ end = 1, step = 0.1, tolerance = 1e-5, bdf = 3 }");
    assert_below("error", case.solve_on(2).number("errors.t_l2"), 1e-3);
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn ranks_restarts_and_large_meshes_change_no_result() {
    let cases = [
        channel().with(HEATED),
        channel()
            .with(HEATED)
            .with(COUPLED)
            .with("heat.buoyancy=[0.1, 0]; output.average_from=0.1; output.wall_shear=['bottom']"),
        duct().with(HEATED).with("mesh.subdivide=3; time.end=0.25"),
        duct().with(HEATED).with(COUPLED).with("mesh.subdivide=3; time.end=0.25; heat.buoyancy=[0.1, 0, 0]"),
        large_channel().with(HEATED).with(
            "mesh.rectangle.cells=[60, 34]; boundary.heater={ where = 'y < 1e-9 and x > 1.5', temperature = 21 }",
        ),
    ];
    check_each(cases, |case| {
        let (whole, parts) = (case.solve(), Folder::new());
        // The first part also has another scale of temperature.
        case.set("time.end", 0.0625).to(&parts).ranks(2).run().expect(FINISHED);
        case.to(&parts).arg("--resume").ranks(3).run().expect(FINISHED);
        let [a, b] = [&whole, &parts].map(Folder::series);
        check_each(["energy", "inside.T", "inside.p", "left.heat", "bottom.cd"], |name| {
            assert_near(name, b.last(name), a.last(name), 1e-7)
        });
        let file = if whole.join("average.h5").exists() {
            "average.h5".into()
        } else {
            crate::support::files::snapshots(&whole).pop().unwrap()
        };
        let [a, b] = [&whole, &parts].map(|folder| field(folder, &file, "temperature"));
        assert_below("difference", largest(a.iter().zip(&b).map(|(a, b)| a.1[0] - b.1[0])), 1e-7);
    });
    let short =
        duct().with(HEATED).with("mesh.subdivide=3; time={ end = 0.04, step = 0.01 }; solver.tolerance=1e-3").solve();
    assert_eq!(short.summary()["preconditioner"], "light");
    assert_same_results(&channel().with(HEATED).solve_on(4), &channel().with(HEATED).solve());
}

#[test]
fn another_run_hands_on_its_temperature() {
    let first = channel()
        .with("heat.diffusivity=0.04; initial.temperature=290 + 5*y; boundary.left.temperature=290 + 5*y")
        .solve();
    let next = channel().with(
        "heat.diffusivity=0.04; boundary.left.temperature=250; mesh.subdivide=3; time={ end = 1e-6, step = 1e-6 }",
    );
    let next = next.set("initial.from", format!("{:?}", first.path()));
    assert_near("handed on", next.solve_on(2).series().last("inside.T"), first.series().last("inside.T"), 1e-5);
    assert_near("given", next.set("initial.temperature", 250).solve().series().last("inside.T"), 250.0, 1e-9);
}

#[test]
fn a_layer_that_is_too_thin_gets_a_warning_and_the_stabilisation_tames_it() {
    let case = exact(4, &["1", "0.3"], "0")
        .with("mesh.subdivide=4; heat.diffusivity=1e-4; boundary.left.temperature=sin(pi*y); boundary.bottom.temperature=0")
        .with("boundary.right.temperature=0; time.steady=true; probes.inside=[0.5, 0.6]");
    assert!(
        case.set("method.stabilize", false)
            .solve()
            .warnings()
            .iter()
            .any(|warning| warning.contains("temperature") && warning.contains("stabilize"))
    );
    let stabilized = case.solve();
    assert_near("upstream of the layer", stabilized.series().last("inside.T"), (0.45 * PI).sin(), 5e-3);
    assert_below(
        "the greatest temperature",
        largest(last_field(&stabilized, "temperature").iter().map(|(_, value)| value[0])),
        2.0,
    );
}

#[test]
fn studies_have_the_temperature_s_errors() {
    let (case, folder) =
        (smooth(2).with("heat.diffusivity=0.05; exact.temperature=(1 + t)*sin(2*x + y)"), Folder::new());
    check_each([("converge", "t_h1_rate"), ("compare", "distance_t_l2")], |&(study, column)| {
        case.command(study).arg("--output").arg(folder.path()).run().expect(FINISHED);
        let mut table = csv::Reader::from_path(folder.join(format!("{study}.csv"))).unwrap();
        let index = table.headers().unwrap().iter().position(|name| name == column).unwrap();
        let value: f64 =
            table.records().nth(if study == "converge" { 5 } else { 1 }).unwrap().unwrap()[index].parse().unwrap();
        if study == "converge" { assert_near(column, value, 2.0, 0.15) } else { assert_below(column, value, 1e-3) }
    });
}

#[test]
fn what_cannot_work_is_refused_with_its_cure() {
    let faults: [(&str, &[&str]); 12] = [
        ("heat.diffusivity=1; boundary.top.temperature=1", &["enters through `left`", "boundary.left.temperature"]),
        ("boundary.left.temperature=1", &["boundary.left.temperature", "[heat]"]),
        ("heat.source=1", &["heat.diffusivity", "missing"]),
        ("heat.diffusivity=1; initial.temperature=temperature", &["initial.temperature", "`fluid.nu`"]),
        ("heat.diffusivity=1; heat.buoyancy=[0, 0, 1]", &["heat.buoyancy", "2 components"]),
        ("heat.diffusivity=1; boundary.top={ type = 'slip', temperature = 1, heat_flux = 1 }", &["cannot be combined"]),
        ("heat.diffusivity=1; time.steady=true", &["steady temperature", "`temperature`"]),
        ("heat.diffusivity=1; method.scheme=nlg1", &["nlg1", "[heat]", "fas"]),
        (
            "heat.diffusivity=1; boundary.left.temperature=0; initial.temperature=ln(x)",
            &["initial temperature", "finite"],
        ),
        ("heat.diffusivity=1; boundary.left.temperature=0; boundary.top.temperature=1/x", &["`top`", "finite"]),
        (
            "heat.diffusivity=1; boundary.left.temperature=0; boundary.top.heat_flux=sqrt(0.2 - t)",
            &["heat_flux", "t = 0.25"],
        ),
        (
            "heat.diffusivity=1; boundary.top.temperature=1; boundary.corner={ where = 'x + y > 2.4', temperature = 2 }",
            &["contradicts", "one condition"],
        ),
    ];
    check_each(faults, |(fault, words)| {
        drop(channel().with(fault).to(&Folder::new()).run().expect_error(BAD_INPUT, words))
    });
    let periodic = channel().with(PERIODIC_ENDS).with("heat.diffusivity=1; boundary.left.temperature=1");
    periodic.command("check").run().expect_error(BAD_INPUT, &["boundary.left.temperature", "periodic"]);
}
