//! The Kelvin-Voigt and Oldroyd fluids.

use std::f64::consts::PI;

use crate::common::{Case, assert_below, assert_near};
use crate::support::files::series_distance;
use crate::support::orders::{Orders, assert_orders};
use crate::support::{FLUIDS, KELVIN_VOIGT, OLDROYD, SCHEMES, check_each, combinations, flows, largest};

/// Compares the start-up under a unit pressure gradient with the sum of its modes a(t) sin(k y). `response` takes k^2
/// and t, and gives a(t) under a unit force.
fn assert_start_up(case: Case, response: impl Fn(f64, f64) -> f64) {
    let series = case.with("forces.bottom={ reference_velocity = 1, reference_size = 2 }").solve().series();
    for time in [0.5, 1.0, 2.0, 4.0] {
        let mode = |n: i32| {
            let k = PI * f64::from(2 * n + 1);
            4.0 / k * (k / 2.0).sin() * response(k * k, time)
        };
        assert_near("speed at the centre", series.at("centre.u", time), (0..2000).map(mode).sum(), 1e-3);
        // The two walls bear all of the push that does not accelerate the fluid.
        let acceleration = |n: i32| {
            let square = (PI * f64::from(2 * n + 1)).powi(2);
            8.0 / square * (response(square, time + 1e-5) - response(square, time - 1e-5)) / 2e-5
        };
        let drag = (1.0 - (0..2000).map(acceleration).sum::<f64>()) / 2.0;
        assert_near("drag on a wall", series.at("bottom.cd", time), drag, 1e-3);
    }
}

#[test]
fn oldroyd_start_up_matches_its_fourier_series() {
    let (nu, gamma, delta) = (0.05, 0.3, 1.0);
    assert_start_up(Case::file("cases/oldroyd-startup.toml"), |square, time| {
        // a'' + 2 damping a' + stiffness a = delta, with a(0) = 0 and a'(0) = 1.
        let (damping, stiffness) = ((nu * square + delta) / 2.0, (nu * delta + gamma) * square);
        let (rest, discriminant) = (delta / stiffness, damping * damping - stiffness);
        let root = f64::sqrt(f64::abs(discriminant));
        let [even, odd] = if discriminant < 0.0 {
            [(root * time).cos(), (root * time).sin()].map(|wave| wave * (-damping * time).exp())
        } else {
            let [slow, fast] = [stiffness / (damping + root), damping + root].map(|rate| (-rate * time).exp() / 2.0);
            [slow + fast, slow - fast]
        };
        rest * (1.0 - even) + (1.0 - damping * rest) * odd / root
    });
}

#[test]
fn kelvin_voigt_start_up_matches_its_fourier_series() {
    let case = Case::file("cases/oldroyd-startup.toml").with(KELVIN_VOIGT).set("fluid.nu", 0.1);
    assert_start_up(case, |square, time| (1.0 - (-0.1 * square * time / (1.0 + 0.05 * square)).exp()) / (0.1 * square));
}

fn unforced_vortex() -> Case {
    flows::cavity().with(
        r#"boundary.top.type=no-slip;
           initial.velocity=["(1+x)*sin(pi*x)^2*sin(2*pi*y)", "-(sin(pi*x)^2/pi + (1+x)*sin(2*pi*x))*sin(pi*y)^2"]"#,
    )
}

#[test]
fn unforced_flows_come_to_rest() {
    check_each(combinations(&SCHEMES, &FLUIDS), |variant| {
        let case = unforced_vortex().with("fluid.nu=0.05; time.end=30; time.step=0.1; time.bdf=1").with(variant);
        let energy = case.solve().series().column("energy");
        assert_below("energy left", energy[energy.len() - 1] / energy[0], 1e-12);
        assert!(largest(energy[1..].iter().copied()) < energy[0]);
        // An Oldroyd fluid gives back some of the energy that it has stored.
        if !variant.contains("oldroyd") {
            let moving = energy.iter().take_while(|&&now| now > 1e-20 * energy[0]);
            assert!(moving.is_sorted_by(|before, after| after < before), "the energy rises: {energy:?}");
        }
    });
}

#[test]
fn both_fluids_tend_to_navier_stokes_linearly() {
    let newtonian = flows::channel().solve();
    check_each([(KELVIN_VOIGT, "fluid.kappa"), (OLDROYD, "fluid.gamma")], |&(fluid, key)| {
        let distance = |value: f64| series_distance(&flows::channel().with(fluid).set(key, value).solve(), &newtonian);
        assert_near("gain from a tenth of the constant", distance(1e-5) / distance(1e-6), 10.0, 0.01);
        assert_below("distance at zero", distance(0.0), 1e-9);
    });
}

/// Its memory integral has no closed form that a separation of space and time could find.
fn travelling_wave() -> Case {
    let case = flows::exact(2, &["sin(2*y - 3*t)", "cos(x*(1 + t))"], "sin(x + y - t)");
    case.with("method.element=p5p4; time.end=1")
}

#[test]
fn oldroyd_force_is_derived_for_a_solution_that_does_not_separate() {
    assert_orders(
        [40, 80].map(|steps| travelling_wave().with(OLDROYD).set("time.step", format!("1/{steps}"))),
        2.0,
        Orders::of([2; 3]),
    );
}

#[test]
fn a_short_memory_acts_as_a_viscosity() {
    let viscous = travelling_wave().with("fluid.nu=0.4; time.step=0.05").solve();
    check_each([1e4, 1e8, 1e14], |delta| {
        let stiff = travelling_wave()
            .with(OLDROYD)
            .set("fluid.delta", delta)
            .set("fluid.gamma", 0.3 * delta)
            .set("time.step", 0.05);
        assert_near("u_l2", stiff.solve().errors()[0], viscous.errors()[0], 0.01);
    });
}
