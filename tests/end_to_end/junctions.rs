//! Where boundaries meet, each passes the flux that its own data give.

use crate::common::{assert_below, assert_near};
use crate::support::{check_each, flows};

/// Far downstream the speed in the middle is 3/2 or 2.0963 times the mean.
#[test]
fn a_uniform_inlet_keeps_its_flux_between_walls() {
    let channel = flows::grid("4, 1", "8, 2").with("boundary.left.velocity=[1, 0]; probes.c=[3, 0.5]");
    let duct = flows::grid("4, 1, 1", "4, 1, 1").with("boundary.left.velocity=[1, 0, 0]; probes.c=[3, 0.5, 0.5]");
    check_each(
        [(channel.clone(), 1.5, 1), (channel.set("method.element", "mini"), 1.5, 1), (duct, 2.0963, 3)],
        |(case, peak, ranks)| {
            let series = case
                .with(flows::WALLS)
                .with("boundary.right.type=outflow; output.fluxes=['right', 'walls']")
                .solve_on(*ranks)
                .series();
            assert_near("flux", series.last("right.flux"), 1.0, 1e-6);
            assert_below("through the walls", series.last("walls.flux").abs(), 1e-14);
            assert_near("speed", series.last("c.u"), *peak, 0.02);
        },
    );
}

#[test]
fn a_slot_in_a_wall_keeps_its_flux() {
    let plane = flows::grid("2, 1", "4, 2")
        .with("boundary.slot={ where = 'y < 1e-9 and 0.49 < x < 1.01', velocity = [0.3, 2] }");
    let solid = flows::grid("2, 1, 1", "4, 2, 2")
        .with("mesh.subdivide=2; boundary.slot={ where = 'y < 1e-9 and 0.49 < x < 1.01', velocity = [0.3, 2, 0] }");
    check_each([(plane, 3), (solid, 2)], |(case, ranks)| {
        let series = case
            .with(flows::WALLS)
            .with("boundary.right.type=outflow; output.fluxes=['slot', 'walls']")
            .solve_on(*ranks)
            .series();
        assert_near("flux", series.last("slot.flux"), -1.0, 1e-9);
        assert_below("through the walls", series.last("walls.flux").abs(), 1e-14);
    });
}

#[test]
fn sliding_walls_let_nothing_through_in_any_order() {
    let tables =
        ["boundary.top.velocity=[1, 0]", "boundary.left.velocity=[0, 0.01]", "boundary.right.type=slip", flows::WALLS];
    let case =
        flows::grid("1, 1", "4, 4").with("fluid.nu=0.01; probes.c=[0.5, 0.2]; output.fluxes=['left', 'right', 'top']");
    let [forward, backward] = [tables.join(";"), Vec::from_iter(tables.into_iter().rev()).join(";")]
        .map(|tables| case.with(&tables).solve().series());
    check_each(["left.flux", "right.flux", "top.flux"], |flux| assert_below(flux, forward.last(flux).abs(), 1e-15));
    assert_near("speed", forward.last("c.u"), backward.last("c.u"), 1e-9);
}

#[test]
fn a_selection_need_not_end_at_a_vertex() {
    let plane = flows::metered()
        .with("time.steady=true; heat.diffusivity=0.1; boundary.left.temperature=0; output.fluxes=['heater']");
    let solid =
        plane.with("mesh.box={ from = [0, 0, 0], to = [2, 1, 1], cells = [4, 1, 2] }; probes={}").with(flows::WALLS);
    let heaters = [
        (&plane, "0.3 <= x <= 1.3", 1.0, 1e-9),
        (&plane, "0.6 < x < 0.85", 0.25, 1e-9),
        (&plane, "0.5 < x < 1.5", 1.0, 1e-9),
        (&solid, "0.3 <= x <= 1.3", 1.0, 1e-9),
        (&solid, "0.3 < x < 1.7 and 0.2 < z < 0.9", 0.98, 0.1),
    ];
    check_each(heaters, |&(case, extent, area, share)| {
        let case = case.set("boundary.heater", format!("{{ where = 'y < 1e-9 and {extent}', heat_flux = 1 }}"));
        assert_near("heat", case.solve_on(2).series().last("heater.heat"), -area, share);
    });
}

#[test]
fn an_inlet_beside_a_sliding_wall_has_the_developed_profile() {
    let case =
        flows::metered().with("fluid.nu=1e-3; time.steady=true; boundary.top.velocity=[1, 0]; probes.near=[0.1, 0.9]");
    let series = case.solve_on(3).series();
    assert_near("speed", series.last("near.u"), 0.9 + 3.0 * 0.9 * 0.1, 1e-6);
    assert_near("flux", series.last("left.flux"), -1.0, 1e-12);
}
