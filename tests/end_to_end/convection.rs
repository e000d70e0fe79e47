//! The default convection term gives a disturbance no energy of its own.

use crate::common::{Case, assert_below, assert_near};
use crate::support::{check_each, flows, largest};

/// A small wave on a parallel flow between two walls, at Re = 7500.
fn disturbed(base: &str) -> Case {
    flows::grid("'2*pi', 2", "4, 8").with(flows::PERIODIC_ENDS).with(flows::WALLS).with(&format!(
        "constants.Y=y - 1; fluid.nu=1/7500; probes.c=[1, 1]; \
         initial.velocity=['{base} - 4e-5*Y*(1 - Y^2)*cos(x)', '1e-5*(1 - Y^2)^2*sin(x)']"
    ))
}

#[test]
fn a_disturbance_of_a_uniform_stream_does_not_grow() {
    let case =
        disturbed("1").with("boundary.walls={ where = true, velocity = [1, 0] }; time={ end = 20, step = 0.05 }");
    let peak = |change| largest(case.with("method.stabilize=false").with(change).solve().series().column("c.v"));
    check_each(["", "method.element=p3p2; mesh.subdivide=2", "method.element=mini"], |&change| {
        assert_below("the wave", peak(change), 1.1e-5);
    });
    assert!(peak("method.convection=skew") > 1e-3, "this flow does not tell the two forms apart");
}

/// Orr and Sommerfeld's equation gives the rate 0.002235 and the frequency 0.24989.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_wave_on_poiseuilles_flow_grows_at_its_true_rate() {
    let case = disturbed("1 - Y^2")
        .with("fluid.force=['2/7500', 0]; method.element=p5p4; mesh.subdivide=2; probes.d=['1 + pi/2', 1]");
    check_each(["time={ end = 240, step = 0.1 }", "time={ end = 240, step = 0.025, bdf = 3 }"], |time| {
        let folder = case.with(time).solve();
        let series = folder.series();
        let amplitude = |time| series.at("c.v", time).hypot(series.at("d.v", time));
        assert_near("growth", (amplitude(240.0) / amplitude(140.0)).ln() / 100.0, 0.002235, 0.02);
        assert_eq!(folder.warnings(), [""; 0]);
    });
}
