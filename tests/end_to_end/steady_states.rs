//! Where a steady flow is not unique, it is the one that steps in time would reach. Where there is none, the case is refused.

use std::f64::consts::PI;

use crate::common::{BAD_INPUT, Case, Folder, assert_below, assert_near};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{check_each, flows};

fn slipping() -> Case {
    flows::grid("2, 1", "4, 4")
        .with("boundary.top.type=slip; boundary.bottom.type=slip; probes={ a = [1, 0], b = [1, 1] }")
}

#[test]
fn a_flow_that_could_drift_keeps_its_momentum() {
    let case = slipping().with(flows::PERIODIC_ENDS).set("fluid.force", "['cos(pi*y)', 0]");
    check_each([("", 0.0), ("initial.velocity=['2*y', 0]", 1.0)], |&(start, mean)| {
        let series = case.with(start).solve_on(2).series();
        assert_near("below", series.last("a.u"), mean + 1.0 / (PI * PI), 1e-4);
        assert_near("above", series.last("b.u"), mean - 1.0 / (PI * PI), 1e-4);
    });
}

#[test]
fn a_flow_that_could_spin_keeps_its_angular_momentum() {
    let case = Case::text(
        "fluid.nu = 1\ntime.steady = true\ninitial.velocity = ['-y', 'x']\nprobes.rim = [1, 0]\nmesh.subdivide = 2",
    );
    let ring = on_mesh(case, &Mesh::ring(2, 24).text()).with("boundary={ inner.type = 'slip', outer.type = 'slip' }");
    assert_near("speed", ring.solve().series().last("rim.v"), 1.0, 1e-3);
}

#[test]
fn a_flow_that_nothing_resists_is_refused() {
    let open = slipping().with("boundary.left={ type = 'outflow', pressure = 1 }; boundary.right.type=outflow");
    check_each([open.clone(), slipping().with(flows::PERIODIC_ENDS).set("fluid.force", "[1e-3, 0]")], |case| {
        case.to(&Folder::new()).ranks(2).run().expect_error(BAD_INPUT, &["no steady flow", "no boundary resists"]);
    });
    assert_near("speed", open.set("boundary.right.resistance", 4).solve().series().last("a.u"), 0.25, 1e-6);
}

/// A square box overturns from Ra = 2585, and Ouertatani et al. (2008) give a Nusselt number of 2.158 at 10,000.
#[test]
fn fluid_that_is_heated_from_below_overturns_if_it_is_unstable() {
    let case = flows::grid("1, 1", "4, 4").with(flows::WALLS).with(
        "fluid.nu=0.71; heat={ diffusivity = 1, buoyancy = [0, '0.71*Ra'] }; output.fluxes=['top']; \
         boundary.bottom={ type = 'no-slip', temperature = 1 }; boundary.top={ type = 'no-slip', temperature = 0 }",
    );
    let nusselt = |rayleigh, ranks| case.set("constants.Ra", rayleigh).solve_on(ranks).series().last("top.heat");
    assert_near("at 10,000", nusselt(10_000, 2), 2.158, 1e-3);
    assert_near("at 2400", nusselt(2400, 1), 1.0, 1e-6);
    assert!(nusselt(2800, 1) > 1.05);
}

#[test]
fn data_in_t_take_the_values_at_which_they_settle() {
    let case = flows::metered().with("time.steady=true");
    check_each(["tanh(10*t)", "min(t, 1)", "1 - exp(-t)", "cos(t)"], |rate| {
        assert_near("speed", case.set("boundary.left.flow_rate", rate).solve().series().last("middle.u"), 1.5, 1e-6);
    });
    case.set("boundary.left.flow_rate", "sin(t)").command("check").run().expect_error(BAD_INPUT, &["never settle"]);
}

/// The centre line's speed is n / (n + 1) (G / K)^(1/n) (1/2)^(1 + 1/n), for the power n = 0.2.
#[test]
fn a_strongly_thinning_fluid_has_one_flow_under_every_scheme() {
    let case = flows::metered().with(
        "mesh.rectangle.cells=[4, 8]; fluid.nu=0.1*max(shear_rate, 1e-3)^-0.8; boundary.left={ type = 'outflow', pressure = 1 }; time.steady=true",
    );
    let [fas, galerkin] =
        ["fas", "galerkin"].map(|scheme| case.set("method.scheme", scheme).solve().series().last("middle.u"));
    assert_below("difference", (fas - galerkin).abs(), 1e-4);
    assert_near("speed", fas, 3125.0 / 6.0 / 64.0, 0.01);
}

#[test]
fn each_piece_needs_a_given_temperature() {
    let (mut mesh, other) = (Mesh::square(2, |x, y| [x, y]), Mesh::square(2, |x, y| [x, y + 2.0]));
    let first = mesh.nodes.len();
    let shifted = |nodes: &Vec<usize>| nodes.iter().map(|node| node + first).collect::<Vec<_>>();
    mesh.triangles.extend(other.triangles.iter().map(shifted));
    mesh.lines.extend(other.lines.iter().map(|(group, nodes)| (*group, shifted(nodes))));
    mesh.nodes.extend(other.nodes);
    let case = on_mesh(flows::metered(), &mesh.text()).with(
        "time.steady=true; heat={ diffusivity = 1, source = 1 }; boundary.warm={ where = 'x < 1e-9 and y < 1.5', temperature = 1 }",
    );
    case.command("check").run().expect_error(BAD_INPUT, &["pieces", "`temperature`"]);
}
