//! The cures that a run takes by itself.

use crate::common::{Case, FINISHED, assert_near};
use crate::support::files::{assert_same_results, dataset, snapshots};
use crate::support::{TIGHT, check_each, flows, largest};

/// Brown and Minion's double shear layer, on far too few cells.
fn shear_layers() -> Case {
    flows::grid("1, 1", "6, 6").with(flows::TORUS).with(
        "fluid.nu=1e-4; initial.velocity=['tanh(30*(0.25 - abs(y - 0.5)))', '0.05*sin(2*pi*x)']; time={ end = 2, step = 0.01 }",
    )
}

#[test]
fn the_stabilisation_starts_when_the_flow_needs_it() {
    let folder = shear_layers().solve_on(2);
    assert_near("energy", folder.series().last("energy"), 0.4206, 0.01);
    assert!(folder.number("chosen.stabilized_from") > 0.0 && folder.warnings().is_empty());
    let resolved = flows::channel();
    assert_eq!(resolved.solve().series().rows, resolved.set("method.stabilize", false).solve().series().rows);
}

#[test]
fn a_restart_keeps_the_cure() {
    let case = shear_layers().with(TIGHT).set("time.end", 0.5);
    let folder = case.set("time.end", 0.3).solve();
    case.to(&folder).arg("--resume").ranks(3).run().expect(FINISHED);
    assert_eq!(folder.number("chosen.stabilized_steps"), case.solve().number("chosen.stabilized_steps"));
    assert_near("energy", folder.series().last("energy"), case.solve().series().last("energy"), 1e-9);
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_published_scheme_shares_its_history_once_vortices_shed() {
    let case = Case::file("cases/cylinder.toml").with("mesh.subdivide=2; time.step=0.01; method.scheme=three-step");
    let folder = case.solve();
    assert_near("max cl", folder.number("forces.cylinder.cl_max"), 0.438, 0.02);
    assert!(folder.number("chosen.shared_from") > 1.0 && folder.warnings().is_empty());
}

#[test]
fn until_then_it_is_the_published_one() {
    let case =
        flows::metered().with("method.scheme=three-step; initial.velocity=['6*y*(1 - y)', 0]; fluid.force=[0, 'x*y']");
    assert_same_results(&case.solve(), &case.with("method.history=separate; method.convection=skew").solve());
}

#[test]
fn a_dye_stays_within_its_range() {
    let case = flows::metered().with(
        "mesh={ rectangle = { from = [0, 0], to = [6, 1], cells = [12, 4] } }; fluid.nu=0.01; time.steady=true; heat.diffusivity=1e-5; \
         boundary.left.temperature=y > 0.5",
    );
    check_each(["", "method.stabilize=true"], |variant| {
        let folder = case.with(variant).solve();
        let dye = dataset(&folder, &snapshots(&folder).pop().unwrap(), "temperature");
        assert!(largest(dye.iter().map(|dye| dye - 0.5)) < 0.53 && folder.warnings().is_empty());
        assert_near("on the front", folder.series().last("middle.T"), 0.5, 0.01);
    });
}
