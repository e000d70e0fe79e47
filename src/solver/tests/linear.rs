use super::line::*;
use crate::linalg::{InnerProduct, Vector};
use crate::parallel::Comm;
use crate::solver::gmres::{Gmres, Preconditioned, Residual, minimize_along};
use crate::solver::*;
use crate::testing::distance;

/// A well-conditioned operator with no preconditioner, weights, and a right-hand side.
fn with_plain_system(test: impl Fn(&Preconditioned, &Stencil, InnerProduct, &[f64])) {
    let (len, mut rng) = (9001, fastrand::Rng::with_seed(5));
    let stencil = Stencil { drift: 1e4, reaction: vec![1e8; len], depends_on_state: false };
    let weights: Vec<f64> = (0..len).map(|_| 0.5 + rng.f64()).collect();
    let mut b: Vec<f64> = (0..len).map(|_| rng.f64() - 0.5).collect();
    (b[0], b[len - 1]) = (0.0, 0.0);
    let system =
        Preconditioned { operator: &stencil, precision: Precision::Double, preconditioner: &*Multiple::new(1.0, len) };
    test(&system, &stencil, InnerProduct { comm: Comm::SOLO, weights: &weights }, &b);
}

fn assert_is_residual(r: &Residual, stencil: &Stencil, product: InnerProduct, x: &[f64], b: &[f64]) {
    let actual: Vec<f64> = b.iter().zip(&*stencil.times(x)).map(|(b, y)| b - y).collect();
    assert!(distance(&actual, &r.vector) < 1e-12);
    assert!((product.norm(&actual) / r.norm - 1.0).abs() < 1e-3, "{} {}", product.norm(&actual), r.norm);
}

#[test]
fn gmres_reports_the_true_residual_and_stops_at_the_first_iteration_below_the_target() {
    with_plain_system(|system, stencil, product, b| {
        let (norm, mut counts) = (product.norm(b), Vec::new());
        for reduction in [1e-2, 1e-5, 1e-12] {
            let (mut x, r) = (vec![0.0; b.len()], Residual { vector: Vector::copy_of(b), norm });
            let cycle = Gmres::default().cycle(system, product, r, reduction * norm, |_| true, &mut x);
            let (iterations, r) = (cycle.iterations, Residual { vector: cycle.residual.unwrap(), norm: cycle.norm });
            assert_is_residual(&r, stencil, product, &x, b);
            // A cycle goes no further than six digits.
            assert!((0.3..=1.0).contains(&(r.norm / norm / reduction.max(1e-6))), "{}", r.norm / norm);
            counts.push(iterations);
        }
        assert!(counts.is_sorted_by(|a, b| a < b), "{counts:?}");
    });
}

#[test]
fn a_cycle_that_runs_to_its_restart_leaves_the_true_residual_whatever_the_size_of_the_operator() {
    let (stencil, weights, mut rng) = (Stencil::new(400, 30.0), [1.0; 401], fastrand::Rng::with_seed(6));
    let product = InnerProduct { comm: Comm::SOLO, weights: &weights };
    let mut b: Vec<f64> = (0..=400).map(|_| rng.f64() - 0.5).collect();
    (b[0], b[400]) = (0.0, 0.0);
    // Powers of two change no rounding.
    let [small, plain, large] = [-60, 0, 60].map(|power| {
        let preconditioner = &*Multiple::new(2f64.powi(power), 401);
        let system = Preconditioned { operator: &stencil, precision: Precision::Double, preconditioner };
        let (mut x, r) = (vec![0.0; 401], Residual { vector: Vector::copy_of(&b), norm: product.norm(&b) });
        let cycle = Gmres::default().cycle(&system, product, r, 0.0, |_| true, &mut x);
        assert_eq!(cycle.iterations, 60);
        assert_is_residual(&Residual { vector: cycle.residual.unwrap(), norm: cycle.norm }, &stencil, product, &x, &b);
        x
    });
    assert!(small == plain && large == plain);
}

#[test]
fn the_best_multiple_of_a_direction_leaves_a_residual_across_its_image() {
    with_plain_system(|system, stencil, product, b| {
        // The second right-hand side is all but in the direction's image.
        let near: Vec<f64> = stencil.times(b).iter().zip(b).map(|(image, b)| 1e-4 * image + 1e-7 * b).collect();
        for rhs in [b, &near] {
            let mut r = Residual { vector: Vector::copy_of(rhs), norm: product.norm(rhs) };
            let x = minimize_along(system, product, Vector::copy_of(b), &mut r);
            assert_is_residual(&r, stencil, product, &x, rhs);
            let image = stencil.times(b);
            assert!(product.local_product(&r.vector, &image).abs() < 1e-6 * r.norm * product.norm(&image));
        }
        let mut r = Residual { vector: Vector::copy_of(b), norm: 1.0 };
        let x = minimize_along(system, product, Vector::zeros(b.len()), &mut r);
        assert!(x.iter().all(|&x| x == 0.0) && r.norm == 1.0 && *r.vector == *b);
    });
}

#[test]
fn the_projected_guess_saves_most_iterations_in_a_sequence_of_like_solves() {
    let [plain, projected] = [false, true].map(|projects| {
        let mut linear = LinearSolver::new(&layout(256), multilevel(256, 3, direct(32)));
        for step in 0..40 {
            let line = Line::new(256, 3.0, None, |x| x * (1.0 - x) * (20.0 * x - 0.2 * f64::from(step)).sin());
            let mut u = line.guess();
            newton::solve(&line, &mut linear, &mut u, relative(1e-3, projects)).unwrap();
            assert!(distance(&u, &line.exact) < 2e-3);
        }
        assert_eq!((linear.work.cycles, linear.work.factorizations), (40, 1));
        linear.work.iterations
    });
    assert!(3 * projected < plain, "{projected} against {plain}");
}

#[test]
fn a_changed_operator_gets_a_new_preconditioner() {
    let mut linear = LinearSolver::new(&layout(32), direct(32));
    let rebuilds = [3.0, 3.3, 6.0, 6.0].map(|drift| {
        let line = Line::new(32, drift, None, f64::exp);
        newton::solve(&line, &mut linear, &mut line.guess(), absolute(1e-10)).unwrap();
        linear.work.factorizations
    });
    assert_eq!(rebuilds, [1, 1, 2, 2]);
    assert_eq!(linear.precision(), Precision::Single);
}

#[test]
fn slow_convergence_restarts_gmres_and_turns_to_each_stronger_mode_once() {
    let (line, identity) = (Line::new(100, 30.0, None, f64::exp), Multiple::new(1.0, 101));
    let (rebuilds, mut u) = (identity.rebuilds.clone(), line.guess());
    let mut linear = LinearSolver::new(&layout(100), identity);
    newton::solve(&line, &mut linear, &mut u, absolute(1e-12)).unwrap();
    assert!(distance(&u, &line.exact) < 1e-8 && linear.work.cycles > 2, "{:?}", linear.work);
    assert_eq!(*rebuilds.lock().unwrap(), [Mode::Fast, Mode::Robust, Mode::Direct, Mode::Precise]);
    assert_eq!(linear.precision(), Precision::Double);
    // An iteration passes over at least its own vectors, and at most over a whole basis twice.
    assert!((6.0..130.0).contains(&((linear.bytes_per_iteration() - 11.0) / (8.0 * 101.0))));
    assert!(linear.seconds_per_iteration() > 0.0);
}

#[test]
fn a_useless_preconditioner_ends_in_a_stall() {
    let line = Line::new(32, 0.0, None, f64::exp);
    let mut linear = LinearSolver::new(&layout(32), Multiple::new(0.0, 33));
    let failure = newton::solve(&line, &mut linear, &mut line.guess(), absolute(1e-10)).unwrap_err();
    // Three cycles in each of four modes.
    assert!(failure.to_string().starts_with("GMRES stalled") && linear.work.cycles == 12, "{failure}");
}

#[test]
fn a_stall_rebuilds_the_preconditioner_unless_it_was_just_built_for_the_same_operator() {
    // This preconditioner allows no iteration, so convergence is never slow, and only the stalls count.
    let rebuilds = |line: &Line, is_inherited: bool| {
        let useless = Multiple::new(0.0, 33);
        let (rebuilds, mut linear) = (useless.rebuilds.clone(), LinearSolver::new(&layout(32), useless));
        if is_inherited {
            newton::solve(line, &mut linear, &mut line.exact.clone(), absolute(1e-10)).unwrap();
        }
        let result = newton::solve(line, &mut linear, &mut line.guess(), absolute(1e-10));
        assert!(matches!(result, Err(Failure::Stalled { .. })), "{result:?}");
        (rebuilds.lock().unwrap().clone(), linear.work.cycles)
    };
    let linear = Line::new(32, 0.0, None, f64::exp);
    // A fixed operator gets three cycles with each mode, but only one with factors that it has inherited.
    let every_mode = vec![Mode::Fast, Mode::Robust, Mode::Direct, Mode::Precise];
    assert_eq!(rebuilds(&linear, false), (every_mode.clone(), 12));
    assert_eq!(rebuilds(&linear, true), (every_mode, 9));
    // Each Newton step has a Jacobian of its own.
    let nonlinear = Line::new(32, 0.0, Some(|u| [u * u, 2.0 * u]), f64::exp);
    assert_eq!(rebuilds(&nonlinear, false), (vec![Mode::Fast, Mode::Robust, Mode::Robust], 3));
}
