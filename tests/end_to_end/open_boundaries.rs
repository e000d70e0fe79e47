//! Fluid that enters through an open boundary.

use crate::common::{Case, assert_below, assert_near};
use crate::support::{check_each, flows, largest};

fn open(case: Case) -> Case {
    case.with(flows::WALLS).with("boundary.left.type=outflow; boundary.right.type=outflow")
}

#[test]
fn a_pressure_drives_poiseuilles_flow_at_a_high_reynolds_number() {
    let case = open(flows::grid("4, 1", "8, 2")).with("fluid.nu=0.002; probes.mid=[2, 0.5]");
    let variants = [
        ("boundary.left.pressure=0.064; time={ end = 300, step = 0.2 }", 0.99723, 2),
        ("boundary.left.pressure=0.064", 1.0, 1),
        ("boundary.right.pressure=-0.064; method.stabilize=true", 1.0, 3),
        ("fluid.force=[0.016, 0]", 1.0, 1),
    ];
    check_each(variants, |&(variant, speed, ranks)| {
        let folder = case.with(variant).solve_on(ranks);
        assert_near("speed", folder.series().last("mid.u"), speed, 1e-3);
        assert_eq!(folder.warnings(), [""; 0]);
    });
}

/// In the middle of a square duct the speed is 0.073671 of the gradient over the viscosity.
#[test]
fn the_same_holds_in_a_duct() {
    let case = open(flows::grid("2, 1, 1", "2, 2, 2"))
        .with("mesh.subdivide=2; method.element=p3p2; fluid.nu=0.003; probes.mid=[1, 0.5, 0.5]");
    assert_near("speed", case.with("boundary.left.pressure=0.006/0.073671").solve().series().last("mid.u"), 1.0, 5e-3);
}

#[test]
fn a_flow_that_reverses_stays_bounded() {
    let case =
        flows::metered().with("mesh={ rectangle = { from = [0, 0], to = [2, 1], cells = [8, 4] } }; fluid.nu=1e-3");
    let folder = case.with("boundary.left.flow_rate=sin(pi*t/4); time={ end = 16, step = 0.02 }").solve();
    assert_below("energy", largest(folder.series().column("energy")), 1.15);
}

#[test]
fn a_stream_enters_at_any_angle() {
    let case = flows::grid("1, 1", "2, 2").with(
        "fluid.nu=1e-3; boundary={ all = { where = true, type = 'outflow' } }; initial.velocity=[1, 0.4]; \
         time={ end = 1, step = 0.05 }; probes.corner=[0.1, 0.1]",
    );
    assert_near("v", case.solve().series().last("corner.v"), 0.4, 1e-6);
}
