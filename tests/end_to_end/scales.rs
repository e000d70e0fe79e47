//! The program's guesses at a flow's scales do not reach the answer.

use crate::common::{Folder, assert_below, assert_near};
use crate::support::{check_each, flows, largest};

/// Data of period one vanish at every round share of a long run.
#[test]
fn the_end_time_changes_no_earlier_step() {
    let pulsing = flows::metered().with(
        "fluid.nu=0.02*max(shear_rate, 1e-3)^-0.5; heat.diffusivity=0.03; boundary.left={ flow_rate = 'sin(pi*t)^2', temperature = 1 }",
    );
    let warmed = flows::metered()
        .with("fluid.nu=0.02; heat={ diffusivity = 0.03, buoyancy = [0, 1] }; boundary.left.temperature=sin(2*pi*t)");
    let stirred = flows::cavity().with(
        "fluid.nu=0.003*max(shear_rate, 0.01)^0.8; boundary.top.velocity=['16*t*x^2*(1 - x)^2', 0]; method.stabilize=true",
    );
    check_each([pulsing, warmed, stirred], |case| {
        let case = case.with("time.step=0.05; probes.c=[0.3, 0.7]");
        let short = case.set("time.end", 0.5).solve().series();
        // A long run that is out of time stops after each step.
        let (long, folder) = (case.set("time.end", 100), Folder::new());
        (0..10).for_each(|_| drop(long.to(&folder).arg("--resume").env("SLURM_JOB_END_TIME", 1).run()));
        assert_near("speed", folder.series().at("c.u", 0.5), short.last("c.u"), 1e-3);
    });
}

/// The inlet marches in steps of its own, which follow its rate.
#[test]
fn the_end_of_an_adaptive_run_leaves_an_inlets_profile() {
    check_each(["0.05", "0.05*max(shear_rate, 1e-3)^-0.3"], |nu| {
        let case =
            flows::metered().set("fluid.nu", nu).with("boundary.left.flow_rate=1 + sin(2*pi*t); probes.c=[0, 0.125]");
        let even = case.with("time={ end = 1e-3, step = 1e-3 }").solve().series();
        let (long, folder) = (case.with("time={ end = 1e6, step = 1e-3, tolerance = 1e-3 }"), Folder::new());
        drop(long.to(&folder).env("SLURM_JOB_END_TIME", 1).run());
        assert_near("speed", folder.series().at("c.u", 1e-3), even.last("c.u"), 2e-3);
    });
}

#[test]
fn rock_convects_in_si_units() {
    let mantle = flows::grid("1e6, 1e6", "4, 4").with(
        "fluid.nu=2.5e19*s; heat={ diffusivity = 1e-6, buoyancy = [0, '2.5e-4*s'] }; time={ end = 6e16, step = 1e15 }; output.fluxes=['top']; \
         initial.temperature=1000*(1 - y/1e6 + 0.05*cos(pi*x/1e6)*sin(pi*y/1e6)); boundary.sides={ where = true, type = 'slip' }; \
         boundary.bottom={ type = 'slip', temperature = 1000 }; boundary.top={ type = 'slip', temperature = 0 }",
    );
    let [rock, thinner] = [1.0, 1e-12].map(|share| mantle.set("constants.s", share).solve());
    assert_near("heat", rock.series().last("top.heat"), thinner.series().last("top.heat"), 1e-4);
    assert!(rock.series().last("top.heat") > 4e-3, "conduction alone carries 1e-3");
    assert_near("iterations", rock.number("iterations.krylov"), thinner.number("iterations.krylov"), 0.3);
}

#[test]
fn a_jump_in_the_only_outlets_pressure_moves_no_fluid() {
    let case = flows::metered().with("initial.velocity=['6*y*(1 - y)', 0]; boundary.right.pressure=1e9*(t > 0.2)");
    let series = case.solve().series();
    assert_below("flux", largest(series.column("right.flux").iter().map(|flux| flux - 1.0)), 1e-8);
    assert_near("drop", series.at("left.mean_p", 0.25) - series.at("right.mean_p", 0.25), 2.4, 1e-5);
}

#[test]
fn a_thin_gap_has_poiseuilles_flow() {
    let gap = flows::metered().with(
        "mesh.rectangle={ from = [0, 0], to = [2, 1e-5], cells = [4, 4] }; fluid.nu=1e-5; boundary.left.flow_rate=1e-5; time.steady=true; \
         probes.middle=[1, 5e-6]",
    );
    check_each([(1, 1), (3, 2)], |&(subdivide, ranks)| {
        assert_near("speed", gap.set("mesh.subdivide", subdivide).solve_on(ranks).series().last("middle.u"), 1.5, 1e-5);
    });
    assert_near(
        "in time",
        gap.with("time={ end = 1, step = 0.1 }; mesh.subdivide=1").solve().series().last("middle.u"),
        1.5,
        1e-5,
    );
}
