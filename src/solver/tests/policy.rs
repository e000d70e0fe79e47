use crate::solver::convergence::{Convergence, Size};
use crate::solver::lagging::Lagging;
use crate::solver::*;

const RELATIVE: Tolerance = Tolerance::Relative { reduction: 1e-3, ceiling: 1e-6, floor: 1e-10 };

fn start(tolerance: Tolerance, guess: Guess, is_linear: bool, first: f64, [primal, whole]: [f64; 2]) -> Convergence {
    Convergence::new(Control { tolerance, guess, projects_guess: false }, is_linear, first, Size { primal, whole })
        .unwrap()
}

#[test]
fn the_target_is_the_reduction_between_floor_and_ceiling() {
    let absolute = Tolerance::Absolute { floor: 1e-10 };
    for (why, tolerance, first, sizes, target) in [
        ("the reduction", RELATIVE, 1e-4, [2.0, 2.0], 1e-7),
        ("the ceiling", RELATIVE, 0.1, [2.0, 50.0], 2e-6),
        ("the floor", RELATIVE, 1e-8, [2.0, 50.0], 2e-10),
        ("one digit, below the floor", RELATIVE, 1e-11, [2.0, 2.0], 1e-12),
        ("the round-off of a high pressure", RELATIVE, 1e-8, [2.0, 1e7], 2e-8),
        ("a guess of zero", RELATIVE, 5.0, [0.0, 0.0], 5e-6),
        ("the floor alone", absolute, 1e-11, [2.0, 2.0], 2e-10),
    ] {
        let convergence = start(tolerance, Guess::Close, true, first, sizes);
        assert!(convergence.is_reached(0.999 * target) && !convergence.is_reached(1.001 * target), "{why}");
        assert!((convergence.linear_target(first) / target - 1.0).abs() < 1e-12, "{why}");
    }
    let control = Control { tolerance: RELATIVE, guess: Guess::Close, projects_guess: false };
    for (first, whole) in [(f64::NAN, 1.0), (1.0, f64::INFINITY)] {
        assert_eq!(Convergence::new(control, true, first, Size { primal: 1.0, whole }).err(), Some(Failure::BadData));
    }
}

#[test]
fn the_forcing_term_follows_the_square_of_the_last_gain() {
    let fresh = |guess| start(Tolerance::Absolute { floor: 1e-10 }, guess, false, 1.0, [1.0; 2]);
    assert_eq!([Guess::Close, Guess::Distant].map(|guess| fresh(guess).linear_target(2.0)), [2e-4, 0.06]);
    for (gain, forcing) in [(0.5, 0.03), (0.125, 0.015625), (1e-3, 1e-4)] {
        let mut convergence = fresh(Guess::Close);
        assert_eq!(convergence.judge(4.0, 4.0 * gain), Ok(false));
        assert_eq!([convergence.linear_target(1.0), convergence.linear_target(2e-10)], [forcing, 5e-11]);
    }
}

#[test]
fn only_a_moderate_reduction_of_a_linear_system_is_trusted() {
    let [linear, nonlinear] = [true, false].map(|is_linear| start(RELATIVE, Guess::Close, is_linear, 1e-4, [1.0; 2]));
    assert!(linear.trusts(1e-4, 9e-8) && !nonlinear.trusts(1e-4, 9e-8));
    assert!(!linear.trusts(1e-4, 2e-7) && !linear.trusts(1e-4, 9e-10));
}

#[test]
fn poor_steps_end_in_a_stall_and_sooner_from_a_distant_guess() {
    let steps_to_stall = |guess, is_linear, ratio: f64| {
        let mut convergence = start(Tolerance::Absolute { floor: 1e-12 }, guess, is_linear, 1.0, [1.0; 2]);
        (1..).find(|&step| convergence.judge(ratio.powi(step - 1), ratio.powi(step)) != Ok(false)).unwrap()
    };
    assert_eq!([0.95, 0.8, 0.6].map(|ratio| steps_to_stall(Guess::Close, false, ratio)), [3, 30, 30]);
    assert_eq!([0.95, 0.8, 0.6].map(|ratio| steps_to_stall(Guess::Distant, false, ratio)), [2, 3, 30]);
    assert_eq!([0.95, 0.8].map(|ratio| steps_to_stall(Guess::Distant, true, ratio)), [3, 30]);

    let mut convergence = start(Tolerance::Absolute { floor: 0.125 }, Guess::Distant, false, 1.0, [1.0; 2]);
    let verdicts = [convergence.judge(1.0, 1.0), convergence.judge(1.0, 2.0)];
    assert_eq!(verdicts, [Ok(false), Err(Failure::Stalled { is_linear: false, excess: 16.0 })]);
    assert_eq!(convergence.judge(1.0, f64::NAN), Err(Failure::Diverged));
}

#[test]
fn a_residual_that_stagnates_near_round_off_or_below_the_floor_is_accepted() {
    let judge = |sizes, before, after| start(RELATIVE, Guess::Close, false, 1e-12, sizes).judge(before, after);
    assert_eq!([judge([4.0; 2], 4e-10, 3e-10), judge([4.0, 400.0], 4e-9, 3e-9)], [Ok(true); 2]);
    assert_eq!([judge([4.0; 2], 9e-10, 3e-10), judge([4.0; 2], 6e-10, 5e-10)], [Ok(false); 2]);
}

fn operator(weights: [f64; 2], depends_on_state: bool) -> Coefficients {
    Coefficients { weights: weights.into_iter().collect(), depends_on_state }
}

fn built(mode: Mode, multiplications: f64) -> Lagging {
    Lagging::new((mode, false), operator([8.0, 0.0], true), Cost { multiplications, bytes: 100.0, ..Cost::default() })
}

#[test]
fn a_preconditioner_is_kept_while_the_weights_are_similar() {
    let mut lagging = built(Mode::Fast, 0.0);
    let decide = |lagging: &Lagging, weights| lagging.rebuild_for(&operator(weights, true), false);
    assert_eq!([[8.0, 0.0], [6.1, 0.0], [10.6, 0.0]].map(|weights| decide(&lagging, weights)), [None; 3]);
    assert_eq!([[5.9, 0.0], [10.8, 0.0], [8.0, 1e-9]].map(|weights| decide(&lagging, weights)), [Some(Mode::Fast); 3]);
    lagging.discard();
    assert_eq!(decide(&lagging, [8.0, 0.0]), Some(Mode::Fast));
}

#[test]
fn the_light_mode_comes_first_and_lasts_until_it_stalls_or_is_very_slow() {
    let constant = operator([8.0, 0.0], false);
    for mode in [Mode::Light, Mode::Fast] {
        assert_eq!(Lagging::starting_in(mode).rebuild_for(&constant, false), Some(mode));
    }
    assert_eq!(built(Mode::Light, 0.0).rebuild_for(&constant, true), Some(Mode::Fast));
    for (iterations, mode) in [(34, None), (36, Some(Mode::Fast))] {
        let mut lagging = built(Mode::Light, 0.0);
        lagging.record(iterations, 2.0, 2e-3);
        assert_eq!(lagging.rebuild_for(&constant, false), mode, "{iterations} iterations");
    }
}

#[test]
fn a_stall_or_slow_convergence_calls_for_the_robust_mode() {
    let [varying, constant] = [true, false].map(|depends_on_state| operator([8.0, 0.0], depends_on_state));
    assert_eq!(built(Mode::Fast, 0.0).rebuild_for(&constant, true), Some(Mode::Robust));
    // In that mode, only an operator that has changed can give better factors.
    assert_eq!(
        [&varying, &constant].map(|new| built(Mode::Robust, 0.0).rebuild_for(new, true)),
        [Some(Mode::Robust), None]
    );
    for (iterations, after, mode) in [(34, 2e-3, None), (36, 2e-3, Some(Mode::Robust)), (56, 1e-20, Some(Mode::Robust))]
    {
        let mut lagging = built(Mode::Fast, 0.0);
        lagging.record(iterations, 2.0, after);
        assert_eq!(lagging.rebuild_for(&constant, false), mode, "{iterations} iterations");
    }
}

#[test]
fn lagging_comes_close_to_the_best_fixed_interval() {
    // Each solve gains three digits, and takes one iteration more for each twenty solves since the rebuild.
    let iterations = |age: usize| 3 + age / 20;
    for multiplications in [1e3, 1e4] {
        let mean_cost = |solves: usize| {
            ((0..solves).map(iterations).sum::<usize>() as f64 + 20.0 + multiplications / 100.0) / solves as f64
        };
        let mut lagging = built(Mode::Fast, multiplications);
        let is_due = |age: &usize| {
            lagging.record(iterations(age - 1), 1.0, 1e-3);
            assert_eq!(lagging.rebuild_for(&operator([8.0, 0.0], false), false), None);
            lagging.rebuild_for(&operator([8.0, 0.0], true), false) == Some(Mode::Fast)
        };
        let chosen = (1..200).find(is_due).unwrap();
        // The longest of the best: at the higher price, all intervals from 60 to 80 cost exactly the same.
        let best = (1..200).rev().min_by(|&a, &b| mean_cost(a).total_cmp(&mean_cost(b))).unwrap();
        assert!(
            (best..best + 10).contains(&chosen) && mean_cost(chosen) < 1.02 * mean_cost(best),
            "{chosen} for {best}"
        );
    }
}

#[test]
fn complete_factors_take_over_from_multigrid_if_it_is_very_slow_or_breaks_down() {
    let varying = || operator([8.0, 0.0], true);
    for (iterations, after, mode) in [(200, 2e-3, Mode::Fast), (300, 2e-3, Mode::Robust), (0, 2.0, Mode::Robust)] {
        let mut lagging = Lagging::new((Mode::Fast, true), varying(), Cost::default());
        lagging.record(iterations, 2.0, after);
        assert_eq!(lagging.rebuild_for(&varying(), true), Some(mode), "{iterations} iterations");
    }
}

#[test]
fn stalls_add_up_over_the_multigrids_rebuilds() {
    let (varying, mut lagging) = (|| operator([8.0, 0.0], true), Lagging::default());
    let modes = [(); 25].map(|()| {
        lagging = Lagging::new((Mode::Fast, true), varying(), Cost::default()).following(&lagging);
        lagging.record(30, 1.0, 0.95);
        lagging.rebuild_for(&varying(), true)
    });
    assert_eq!([modes[10], modes[24]], [Some(Mode::Fast), Some(Mode::Robust)]);
}
