//! Each kind of boundary, on flows that are known.

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::{assert_same_results, last_field};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::orders::{Orders, assert_orders, observed_orders};
use crate::support::{FLUIDS, SCHEMES, TIGHT, check_each, flows, largest};

/// It needs no force, repeats on the unit square, and slides along its sides.
fn taylor_green(cells: usize) -> Case {
    let velocity = ["sin(k*x)*cos(k*y)*decay", "-cos(k*x)*sin(k*y)*decay"];
    flows::exact(cells, &velocity, "(cos(2*k*x) + cos(2*k*y))*decay^2/4").with(
        "constants={ k = '2*pi', decay = 'exp(-0.04*k^2*t)' }; fluid={ nu = 0.02, force = [0, 0] }; \
         time={ end = 0.05, step = 0.01, bdf = 3 }",
    )
}

const SLIP_ACROSS: &str = "boundary.left.type=slip; boundary.right.type=slip";
const SLIP_ALONG: &str = "boundary.bottom.type=slip; boundary.top.type=slip";
const PERIODIC_ALONG: &str = "boundary.bottom={ type = 'periodic', partner = 'top' }";

#[test]
fn taylor_green_converges_between_slip_and_periodic_sides() {
    let sides = [[SLIP_ACROSS, SLIP_ALONG], [flows::PERIODIC_ENDS, SLIP_ALONG], [flows::PERIODIC_ENDS, PERIODIC_ALONG]];
    // At so low a viscosity the pressure causes much of the velocity's error, and that share falls faster. From 16 to
    // 32 cells the velocity's orders are down to 3.2 and 2.2.
    let orders = Orders::of([3, 2, 2]).up_to([3.5, 2.4, 2.0]);
    check_each(sides, |[across, along]| {
        assert_orders([8, 16].map(|cells| taylor_green(cells).with(across).with(along)), 2.0, orders);
        let case = taylor_green(4).with(across).with(along).with(TIGHT);
        assert_same_results(&case.solve_on(3), &case.solve());
    });
}

#[test]
fn every_scheme_carries_a_wave_through_periodic_sides() {
    check_each(SCHEMES, |scheme| {
        let case = |cells| {
            flows::exact(cells, &["1", "sin(2*pi*(x - t))*exp(-0.4*pi^2*t)"], "0")
                .with("fluid.force=[0, 0]; time={ end = 0.04, step = 0.002, bdf = 3 }")
                .with(&[flows::PERIODIC_ENDS, PERIODIC_ALONG, scheme].join(";"))
        };
        // `stokes` adds an error that the coarse mesh sets, which falls faster than the fine mesh's own.
        let highest = if scheme.contains("stokes") { [3.4, 2.2, 2.0] } else { [3.0, 2.0, 2.0] };
        // The exact pressure is zero, so its error has no order to meet.
        let [u_l2, u_h1, _] = Orders::of([3, 2, 2]).up_to(highest).admit(observed_orders([4, 8].map(case), 2.0));
        assert!(u_l2 && u_h1, "the velocity does not have the orders 3 and 2");
    });
}

#[test]
fn a_periodic_direction_may_be_one_or_two_cells_long() {
    check_each([(1, 1), (1, 2), (2, 1), (1, 3)], |&(cells, parts)| {
        let case = flows::exact(3, &["(1 + t)*y*(1 - y)", "0"], "0").with(flows::PERIODIC_ENDS).with(TIGHT);
        let case = case.set("mesh.rectangle.cells", format!("[{cells}, 3]")).set("mesh.subdivide", parts);
        assert_below("error", largest(case.solve().errors()), 1e-8);
    });
}

#[test]
fn a_symmetric_grid_keeps_a_flow_symmetric() {
    check_each([("rectangle", "2, 2", "0, 0"), ("box", "2, 2, 2", "0, 0, 0")], |&(key, cells, origin)| {
        let rest = if key == "box" { ", 0" } else { "" };
        let text = format!(
            "mesh = {{ {key} = {{ from = [{origin}], to = [{cells}], cells = [{cells}] }}, subdivide = 3 }}
             fluid = {{ nu = 0.02, force = [0, 'cos(pi*x)*sin(pi*y/2)'{rest}] }}
             boundary.left = {{ type = 'periodic', partner = 'right' }}
             boundary.walls = {{ where = 'min(y, 2 - y) < 1e-9', type = 'no-slip' }}
             time = {{ end = 0.4, step = 0.2 }}
             probes.middle = [1, 0.4{}]
             {}",
            if key == "box" { ", 0.3" } else { "" },
            if key == "box" { "boundary.back.type = 'slip'\nboundary.front.type = 'slip'" } else { "" }
        );
        let crossing = |symmetric: bool| {
            let case = Case::text(&text).with(TIGHT).set(&format!("mesh.{key}.symmetric"), symmetric);
            let series = case.solve_on(2).series();
            (series.last("middle.u") / series.last("middle.v")).abs()
        };
        assert_below("flow across the plane of symmetry", crossing(true), 1e-8);
        assert!(crossing(false) > 1e-4);
    });
    let odd = flows::cavity().with("mesh.rectangle.cells=[4, 3]; mesh.rectangle.symmetric=true");
    assert!(odd.command("check").run().expect(FINISHED).stdout.contains("has no effect in y"));
}

#[test]
fn a_slip_wall_may_be_slanted() {
    let turned = Mesh::square(3, |x, y| [0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y]).text();
    let case = flows::exact(1, &["0.8*speed", "0.6*speed"], "x - y")
        .with("constants={ s = '0.8*y - 0.6*x', speed = '(1 + t)*s*(2 - s)' }; boundary.top.type=slip");
    assert_below("error", largest(on_mesh(case, &turned).with(TIGHT).solve_on(2).errors()), 1e-8);
}

/// A rigid rotation has no shear, so walls without friction leave it as it is.
#[test]
fn a_rigid_rotation_goes_on_between_round_slip_walls() {
    check_each(FLUIDS, |fluid| {
        let case = on_mesh(flows::exact(1, &["-y", "x"], "(x^2 + y^2)/2"), &Mesh::ring(2, 24).text())
            .with("boundary.inner.type=slip; boundary.outer.type=slip; fluid.force=[0, 0]; time.end=1");
        assert_below("u_l2", case.with(fluid).solve().errors()[0], 1e-3);
    });
}

/// The pressure could stir it through the wall, where the velocity is tangential at the nodes only.
#[test]
fn round_slip_walls_cost_no_accuracy() {
    let sticking = on_mesh(flows::exact(1, &["0", "0"], "sin(2*x + y)"), &Mesh::ring(1, 12).text());
    let slipping = sticking.with("boundary.inner.type=slip; boundary.outer.type=slip");
    // The fluid is at rest, so the pressure causes all of the velocity's error, which falls faster than its own would.
    let orders = Orders::of([3, 2, 2]).up_to([3.4, 2.6, 2.0]);
    assert_orders([3, 6].map(|parts| slipping.set("mesh.subdivide", parts)), 2.0, orders);
    // Higher degrees near their orders slowly on this flow, between no-slip walls too.
    check_each(["p3p2", "p4p3"], |element| {
        let errors = |case: &Case| case.set("method.element", element).set("mesh.subdivide", 6).solve().errors();
        errors(&slipping).into_iter().zip(errors(&sticking)).for_each(|(a, b)| assert_near("error", a, b, 0.2));
    });
}

#[test]
fn a_circle_bends_a_straight_sided_wall() {
    let couette = flows::exact(1, &["-y*spin", "x*spin"], "0").with(
        "constants.spin=(1/(x^2 + y^2) - 1)/3; boundary.outer.type=no-slip; boundary.inner.velocity=['-y', 'x']; \
         mesh.subdivide=4; time.steady=true",
    );
    let plain = on_mesh(couette, &Mesh::ring(2, 16).straight().text());
    let straight = plain.with("boundary.inner.smooth=false; boundary.outer.smooth=false");
    let bent = plain.with(
        "boundary.inner.circle={ center = [0, 0], radius = 0.5 }; \
         boundary.outer.circle={ center = [0, 0], radius = 1 }",
    );
    assert_below("error with the circles, as a share", bent.solve().errors()[0] / straight.solve().errors()[0], 0.02);
}

#[test]
fn an_open_flow_keeps_the_pressure_of_its_outlet() {
    let case = flows::exact(2, &["y*(1 - y)", "0"], "5 + t + 0.2*(1 - x)")
        .with("fluid.force=[0, 0]; boundary.right={ type = 'outflow', pressure = '5 + t' }; probes.inlet=[0, 0.5]");
    let folder = case.with(TIGHT).solve();
    assert_near("pressure at the inlet", folder.series().last("inlet.p"), 5.4, 1e-8);
    assert_below("error", largest(folder.errors()), 1e-8);
    // The error of an open flow does not forgive a shift.
    assert_near("p_l2", case.set("boundary.right.pressure", "6 + t").solve().errors()[2], 1.0, 1e-6);
}

#[test]
fn the_level_of_the_outlet_pressure_does_not_move_the_flow() {
    let case = flows::cylinder().set("time.end", 0.4);
    let [gauge, absolute] = [0.0, 1e5].map(|level| case.set("boundary.outlet.pressure", level).solve().series());
    assert_near("drag", absolute.last("cylinder.cd"), gauge.last("cylinder.cd"), 1e-3);
    assert_near("pressure", absolute.last("front.p") - 1e5, gauge.last("front.p"), 1e-3);
}

#[test]
fn an_enclosed_flow_has_a_pressure_of_zero_mean() {
    check_each(["p2p1", "p3p2", "mini"], |element| {
        let case = flows::exact(3, &["y", "0"], "7 + x").set("method.element", element).with(TIGHT);
        let pressures = last_field(&case.solve_on(2), "pressure");
        assert_below("error", largest(pressures.iter().map(|(x, p)| p[0] - (x[0] - 0.5))), 1e-8);
    });
}

/// A parabola enters, and a sine leaves.
fn through_flow(outflow: &str) -> Case {
    flows::cavity()
        .with("boundary.top.type=no-slip; boundary.left.velocity=['6*y*(1 - y)', 0]; mesh.rectangle.cells=[2, 2]")
        .set("boundary.right.velocity", format!("['{outflow}*pi/2*sin(pi*y)', 0]"))
}

#[test]
fn a_mismatch_of_fluxes_from_interpolation_is_absorbed() {
    check_each(
        ["method.scheme=fas", "method.scheme=three-step", "method.element=mini", "time.steady=true"],
        |variant| {
            let case = through_flow("1").with(variant).with(TIGHT).with("fluid.nu=0.2; mesh.subdivide=4");
            let speed = case.with("probes.middle=[0.5, 0.5]").solve().series().last("middle.u");
            assert_near("speed in the middle", speed, 1.5, 0.1);
        },
    );
}

#[test]
fn a_real_mismatch_of_fluxes_is_refused_with_both() {
    through_flow("0.9").to(&Folder::new()).run().expect_error(BAD_INPUT, &["1.000000e0", "9.000000e-1"]);
    let start_up = through_flow("if(t < 0.15, 0.5, 1)").set("time.end", 1000);
    start_up.to(&Folder::new()).run().expect_error(BAD_INPUT, &["1.000000e0", "5.000000e-1"]);
    through_flow("if(t > 0.3, 2, 1)").to(&Folder::new()).run().expect_error(BAD_INPUT, &["1.000000e0", "2.000000e0"]);
}

#[test]
fn a_wall_wins_where_it_meets_a_moving_boundary() {
    let velocity = last_field(&flows::cavity().solve(), "velocity");
    let lid: Vec<_> = velocity.iter().filter(|(x, _)| x[1] > 1.0 - 1e-12).collect();
    assert_eq!(lid.len(), 17);
    assert_below("error", largest(lid.iter().map(|(x, u)| u[0] - f64::from(x[0] > 0.01 && x[0] < 0.99))), 1e-12);
}

#[test]
fn backflow_keeps_a_vortex_that_crosses_the_outlet_from_gaining_energy() {
    let case = flows::cavity().with(
        "boundary.top.type=no-slip; boundary.right={ type = 'outflow', backflow = true }; fluid.nu=1e-4; \
         initial.velocity=['sin(pi*x/2)^2*sin(2*pi*y)', '-sin(pi*x)*sin(pi*y)^2/2']; \
         time={ end = 4, step = 0.02, bdf = 1 }",
    );
    let energy = case.solve_on(2).series().column("energy");
    assert!(energy.is_sorted_by(|before, after| after < before), "the energy rises: {energy:?}");
    let unguarded = Folder::new();
    case.set("boundary.right.backflow", false).to(&unguarded).run();
    assert!(largest(unguarded.series().column("energy")) > 2.0 * energy[0], "this flow needs no guard");
}

#[test]
fn backflow_changes_nothing_where_fluid_only_leaves() {
    assert_same_results(&flows::channel().set("boundary.right.backflow", true).solve(), &flows::channel().solve());
}

#[test]
fn grad_div_shields_the_velocity_from_a_large_pressure_and_keeps_the_order() {
    let case = flows::smooth(4).with("fluid.nu=1e-3; method.stabilize=false; exact.pressure=10*sin(3*x)*cos(2*y)");
    let [plain, shielded] = [0, 1].map(|weight| case.set("method.grad_div", weight).solve().errors()[1]);
    assert_below("u_h1 with grad-div, as a share", shielded / plain, 0.2);
    assert_orders([8, 16].map(|cells| flows::smooth(cells).set("method.grad_div", 1)), 2.0, Orders::of([3, 2, 2]));
}
