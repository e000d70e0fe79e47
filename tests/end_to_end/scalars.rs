//! Any number of transported scalars, with reactions.

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::{dataset, last_field};
use crate::support::flows::{WALLS, grid, metered, smooth};
use crate::support::{check_each, largest};

/// A uniform stream of unit speed along a duct of length two.
fn plug(to: &str, cells: &str, velocity: &str) -> Case {
    grid(to, cells)
        .with("mesh.subdivide=2; boundary.right.type=outflow; boundary.walls={ where = true, type = 'slip' }")
        .set("boundary.left.velocity", velocity)
        .set("initial.velocity", velocity)
}

/// a -> b in a stream, from a = 1: each parcel has a = 1 / (1 + k s), where s is the time since it entered or the run began.
#[test]
fn two_reacting_scalars_match_their_closed_form_across_a_restart_on_other_ranks() {
    let ducts = [
        plug("2, 1", "8, 2", "[1, 0]").set("probes.c", "[1.5, 0.4]"),
        plug("2, 1, 1", "8, 1, 1", "[1, 0, 0]").set("probes.c", "[1.5, 0.4, 0.3]"),
    ];
    check_each(ducts, |duct| {
        let case = duct.with(
            "time={ end = 0.4, step = 0.01 }; output={ fluxes = ['left', 'right'], average_from = 0 };
             scalar.b={ diffusivity = 0, source = '3*a^2', values.left = '1 - 1/(1 + 3*t)' };
             scalar.a={ diffusivity = 0, source = '-3*a^2', initial = 1, values.left = '1/(1 + 3*t)' }",
        );
        let folder = Folder::new();
        case.set("time.end", 0.2).to(&folder).ranks(2).run().expect(FINISHED);
        case.to(&folder).arg("--resume").ranks(3).run().expect(FINISHED);
        let (series, a) = (folder.series(), 1.0 / 2.2);
        assert_near("a", series.last("c.a"), a, 1e-3);
        assert_near("a + b", series.last("c.a") + series.last("c.b"), 1.0, 1e-7);
        assert_near("what leaves", series.last("right.a"), a, 1e-3);
        assert_near("what enters", series.last("left.b"), a - 1.0, 2e-3);
        assert_below("b", largest(last_field(&folder, "b").iter().map(|(_, b)| b[0] + a - 1.0)), 1e-3);
        let mean = 2.2_f64.ln() / 1.2;
        assert_below("the mean", largest(dataset(&folder, "average.h5", "a").iter().map(|a| a - mean)), 1e-2);
    });
}

/// Along the stream, 0.05 a'' - a' = 2 a. The exact values stand on both ends.
#[test]
fn a_steady_chain_of_reactions_matches_its_closed_form() {
    let rate = (1.0 - 1.4_f64.sqrt()) / 0.1;
    let case = plug("2, 1", "8, 2", "[1, 0]").with(&format!(
        "probes.c=[0.7, 0.4]; constants.A=exp({rate}*x);
         scalar.a={{ diffusivity = 0.05, source = '-2*a', values = {{ left = 'A', right = 'A' }} }};
         scalar.b={{ diffusivity = 0.05, source = '2*a', values = {{ left = '1 - A', right = '1 - A' }} }}"
    ));
    check_each([1, 3], |&ranks| {
        let series = case.solve_on(ranks).series();
        assert_near("a", series.last("c.a"), (0.7 * rate).exp(), 1e-3);
        assert_near("b", series.last("c.b"), 1.0 - (0.7 * rate).exp(), 1e-3);
    });
}

#[test]
fn the_mean_age_at_the_outlet_is_the_volume_over_the_flow_rate() {
    let case = metered().with(
        "time.steady=true; boundary.left.flow_rate=0.5; scalar.age={ diffusivity = 0, source = 1, values.left = 0 }",
    );
    check_each(["", "scalar.age.diffusivity=1e-4", "scalar.age.diffusivity=1e-2; method.element=p3p2"], |variant| {
        // What diffuses back through the inlet has left too.
        let series = case.with(variant).solve_on(2).series();
        assert_near(
            "the age",
            (series.last("right.age") + series.last("left.age")) / series.last("right.flux"),
            4.0,
            1e-5,
        );
        assert_near("at the outlet", series.last("right.age") / series.last("right.flux"), 4.0, 2e-2);
    });
}

#[test]
fn reactions_keep_the_orders() {
    let case = smooth(4).with(
        "fluid.nu=0.1*(1 + b^2/4);
         scalar.a={ diffusivity = 0.07, buoyancy = [0.5, 1], exact = '(1 + t)*sin(2*x + y)*cos(y)' };
         scalar.b={ diffusivity = 0.2, exact = '(1 - t)*cos(x - 2*y)' }; method.scheme=galerkin",
    );
    let [coarse, fine] = [4, 8].map(|n| case.set("mesh.subdivide", n).solve());
    for key in ["errors.u_l2", "errors.a_l2", "errors.b_l2"] {
        assert_near(key, (coarse.number(key) / fine.number(key)).log2(), 3.0, 0.15);
    }
}

#[test]
fn a_scalar_is_a_temperature_by_another_name() {
    let cavity = grid("1, 1", "4, 4").with(WALLS).with("fluid.nu=0.7; probes.c=[0.2, 0.6]; output.fluxes=['left']");
    let heat = cavity.with(
        "heat={ diffusivity = 1, buoyancy = [0, 1e4] }; boundary.left.temperature=1; boundary.right.heat_flux=-2",
    );
    let salt = cavity.with("scalar.salt={ diffusivity = 1, buoyancy = [0, 1e4], values.left = 1, fluxes.right = -2 }");
    let [heat, salt] = [heat, salt].map(|case| case.solve().series());
    for [ours, theirs] in [["c.salt", "c.T"], ["c.v", "c.v"], ["left.salt", "left.heat"]] {
        assert_near(ours, salt.last(ours), heat.last(theirs), 1e-6);
    }
}

#[test]
fn what_cannot_work_is_refused_with_its_cure() {
    let dye = "scalar.dye={ diffusivity = 0.1, values.left = 1 }";
    let many: Vec<String> = (0..61).map(|index| format!("scalar.c{index}.diffusivity=1")).collect();
    let faults: [(&str, &[&str]); 11] = [
        ("scalar.pressure.diffusivity=1", &["scalar.pressure", "`pressure_1`"]),
        ("scalar.T.diffusivity=1", &["scalar.T", "give the scalar another"]),
        ("scalar.exp.diffusivity=1", &["a function"]),
        ("constants.Dye=1", &["scalar.dye", "[constants]"]),
        ("scalar.'my dye'.diffusivity=1", &["letters, digits and _"]),
        ("scalar.dye.source=-dey", &["scalar.dye.source", "`dey`", "`dye`"]),
        ("scalar.dye.source=temperature", &["scalar.dye.source", "[heat]"]),
        ("scalar.dye.values.lfet=1", &["scalar.dye.values.lfet", "did you mean \"left\""]),
        ("scalar.dye.diffusivity=-1", &["scalar.dye.diffusivity"]),
        ("scalar.ink.diffusivity=1", &["enters through `left`", "scalar.ink.values.left"]),
        (&many.join(";"), &["at most 60 scalars"]),
    ];
    check_each(faults, |(fault, words)| {
        metered().with(dye).with(fault).to(&Folder::new()).run().expect_error(BAD_INPUT, words);
    });
}
