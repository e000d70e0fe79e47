use super::line::*;
use crate::solver::*;
use crate::testing::distance;

const CELLS: usize = 32;

fn cubic(u: f64) -> [f64; 2] {
    [40.0 * u.powi(3), 120.0 * u * u]
}

fn solve(line: &Line, u: &mut [f64], control: Control) -> (Result<(), Failure>, Work) {
    let mut linear = LinearSolver::new(&layout(CELLS), direct(CELLS));
    (newton::solve(line, &mut linear, u, control), linear.work)
}

#[test]
fn a_nonlinear_system_is_solved_in_few_steps_and_keeps_its_boundary_values() {
    let line = Line::new(CELLS, 3.0, Some(cubic), |x| (5.0 * x).cos());
    let mut u = line.guess();
    let (result, work) = solve(&line, &mut u, absolute(1e-13));
    assert_eq!(result, Ok(()));
    assert!(distance(&u, &line.exact) < 1e-11 && (3..=8).contains(&work.cycles), "{work:?}");
    assert_eq!([u[0], u[CELLS]], [line.exact[0], line.exact[CELLS]]);
}

#[test]
fn a_guess_that_is_good_enough_costs_no_linear_solve() {
    let line = Line::new(CELLS, 3.0, Some(cubic), |x| (5.0 * x).cos());
    let mut u = line.exact.clone();
    let (result, work) = solve(&line, &mut u, absolute(1e-10));
    assert_eq!((result, work.cycles, u), (Ok(()), 0, line.exact));
}

#[test]
fn the_line_search_holds_steps_that_would_overshoot() {
    // From |u| > 1.4, whole Newton steps on the arc tangent alone grow without bound.
    let line = Line::new(CELLS, 0.0, Some(|u| [1e6 * u.atan(), 1e6 / (1.0 + u * u)]), |_| 0.0);
    let mut u = vec![3.0; CELLS + 1];
    (u[0], u[CELLS]) = (0.0, 0.0);
    let (result, work) = solve(&line, &mut u, absolute(1e-12));
    assert_eq!(result, Ok(()));
    assert!(distance(&u, &line.exact) < 1e-9 && work.cycles <= 6, "{work:?}");
}

#[test]
fn a_system_without_a_solution_stalls_and_the_next_solve_gets_a_new_preconditioner() {
    // Bratu's problem has no solution beyond a factor of 3.52.
    let mut line = Line::new(CELLS, 0.0, Some(|u| [-6.0 * u.exp(); 2]), |_| 0.0);
    let (solvable, mut linear) =
        (std::mem::replace(&mut line.rhs, vec![0.0; CELLS + 1]), LinearSolver::new(&layout(CELLS), direct(CELLS)));
    let result = newton::solve(&line, &mut linear, &mut line.guess(), absolute(1e-10));
    assert!(matches!(result, Err(Failure::Stalled { is_linear: false, excess }) if excess > 1e3), "{result:?}");
    assert!(result.unwrap_err().to_string().starts_with("Newton's method stalled"));

    let before = linear.work.factorizations;
    line.rhs = solvable;
    assert_eq!(newton::solve(&line, &mut linear, &mut line.guess(), absolute(1e-10)), Ok(()));
    assert_eq!(linear.work.factorizations, before + 1);
}

#[test]
fn bad_data_is_told_from_divergence() {
    let mut line = Line::new(CELLS, 0.0, Some(|u| [if u.abs() < 1e-9 { 0.0 } else { f64::NAN }, 0.0]), |_| 0.0);
    line.rhs[7] = 1.0;
    assert_eq!(solve(&line, &mut line.guess(), absolute(1e-10)).0, Err(Failure::Diverged));
    line.rhs[7] = f64::NAN;
    assert_eq!(solve(&line, &mut line.guess(), absolute(1e-10)).0, Err(Failure::BadData));
}

#[test]
fn the_tolerance_does_not_depend_on_the_units() {
    let errors = [1e-12, 1.0, 1e12].map(|size| {
        let line = Line::new(256, 3.0, None, |x| size * (5.0 * x).cos());
        let (mut u, mut linear) = (line.guess(), LinearSolver::new(&layout(256), multilevel(256, 3, direct(32))));
        newton::solve(&line, &mut linear, &mut u, absolute(1e-4)).unwrap();
        distance(&u, &line.exact) / size
    });
    assert!(errors.iter().all(|error| (error / errors[1] - 1.0).abs() < 0.05), "{errors:?}");
}
