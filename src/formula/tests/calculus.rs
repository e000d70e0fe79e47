use super::{POINT, TIME, assert_close, formula, random_formula};
use crate::formula::separate::MAX_TERMS;
use crate::formula::{Formula, Program, Scratch, Variable, separate, separate::Separated};

fn assert_derivatives_match_differences(text: &str) {
    let f = formula(text);
    for variable in [Variable::X, Variable::Y, Variable::Z, Variable::T] {
        let shifted = |h: f64| {
            let mut at = [POINT[0], POINT[1], POINT[2], TIME];
            at[variable.axis().unwrap_or(3)] += h;
            f.value([at[0], at[1], at[2]], at[3])
        };
        let difference = (shifted(1e-6) - shifted(-1e-6)) / 2e-6;
        assert_close(f.derivative(variable).value(POINT, TIME), difference, 1e-6, text);
    }
}

/// Separates, and checks that the parts depend on what they should and add up.
fn checked_separation(formulas: &[Formula]) -> Separated {
    let separated = separate(formulas);
    assert!(separated.terms.len() <= MAX_TERMS);
    for (point, t) in [(POINT, TIME), ([0.8, 0.1, 0.2], 0.0)] {
        for (k, whole) in formulas.iter().enumerate() {
            let mut sum = separated.rest.as_ref().map_or(0.0, |rest| rest[k].value(point, t));
            for (time, space) in &separated.terms {
                assert!(!Variable::SPACE.iter().any(|&v| time.depends_on(v)) && !space[k].depends_on(Variable::T));
                sum += time.value(point, t) * space[k].value(point, t);
            }
            assert_close(sum, whole.value(point, t), 1e-10, "the sum of the parts");
        }
    }
    separated
}

/// u_t - Lap(u_t) - Lap(u) + (u.grad)u + grad p.
fn derived_force(velocity: [&str; 2], pressure: &str) -> Vec<Formula> {
    let (u, axes) = (velocity.map(formula), [Variable::X, Variable::Y]);
    let component = |i: usize| {
        let rate = u[i].derivative(Variable::T);
        let start = rate.clone() + formula(pressure).derivative(axes[i]);
        axes.iter().zip(&u).fold(start, |f, (&axis, carrier)| {
            f - (u[i].clone() + rate.clone()).derivative(axis).derivative(axis)
                + carrier.clone() * u[i].derivative(axis)
        })
    };
    vec![component(0), component(1)]
}

#[test]
fn every_function_has_the_right_derivative() {
    let functions = "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp ln log10 sqrt abs sign floor ceil";
    for function in functions.split(' ') {
        assert_derivatives_match_differences(&format!("{function}(x*y + t/2)"));
    }
    for function in ["atan2", "pow", "min", "max", "hypot", "mod"] {
        assert_derivatives_match_differences(&format!("{function}(x + t, y*t) + 2*{function}(y*t, x + t)"));
    }
    assert_derivatives_match_differences("acosh(1 + x) + z^100 + z^-3 + 2^y + (x < y)");
    assert_eq!(formula("x^2.5").derivative(Variable::X).value([0.0; 3], 0.0), 0.0);
}

#[test]
fn random_formulas_keep_their_values_derivatives_and_sums() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let [(a, p), (b, q)] = [5, 4].map(|depth| random_formula(&mut rng, depth));
        assert_close(formula(&a).value(POINT, TIME), p, 1e-12, &a);
        let combined = -(formula(&a) - formula(&b)) * formula(&b) / Formula::constant(4.0) + formula(&a);
        assert_close(combined.value(POINT, TIME), -(p - q) * q / 4.0 + p, 1e-12, &a);
        assert_derivatives_match_differences(&a);
        checked_separation(&[formula(&a), formula(&b), combined]);
    }
}

#[test]
fn simplification_finds_constants() {
    assert_eq!(formula("3*x^2 + y").derivative(Variable::X).derivative(Variable::X).as_constant(), Some(6.0));
    assert_eq!(formula("x*y - y*x + 0*t").as_constant(), Some(0.0));
    assert_eq!(formula("x").as_constant(), None);
}

#[test]
fn third_derivatives_grow_in_proportion() {
    let factors: Vec<_> = (1..=200).map(|k| format!("sin({k}*x + y)")).collect();
    let f = formula(&factors.join("*"));
    let third = f.derivative(Variable::X).derivative(Variable::X).derivative(Variable::Y);
    assert!(third.size() < 15 * f.size(), "{} from {}", third.size(), f.size());
}

#[test]
fn forces_of_the_reference_flows_separate_completely() {
    let flows = [
        (["2*e^t*x^2*(x-1)^2*y*(y-1)*(2*y-1)", "-2*e^t*y^2*(y-1)^2*x*(x-1)*(2*x-1)"], "y*e^t", 2),
        (
            ["t*exp(-t^2)*sin(3*pi*x)^2*sin(6*pi*y)", "-t*exp(-t^2)*sin(3*pi*y)^2*sin(6*pi*x)"],
            "t*exp(-t)*sin(2*pi*x)*sin(2*pi*y)",
            4,
        ),
        (
            ["(1+t)*(1+x)*sin(pi*x)^2*sin(2*pi*y)", "-(1+t)*(sin(pi*x)^2/pi + (1+x)*sin(2*pi*x))*sin(pi*y)^2"],
            "(1+t)*cos(pi*x)*cos(pi*y)",
            3,
        ),
        (["cos(4*t)*sin(pi*x)^2*sin(2*pi*y)", "-cos(4*t)*sin(2*pi*x)*sin(pi*y)^2"], "sin(t)*(x-y)", 4),
    ];
    for (velocity, pressure, terms) in flows {
        let separated = checked_separation(&derived_force(velocity, pressure));
        assert_eq!((separated.terms.len(), separated.rest.is_none()), (terms, true), "{pressure}");
    }
}

#[test]
fn only_what_mixes_time_and_space_is_left_over() {
    let parts = |text: &str| {
        let separated = checked_separation(&[formula(text)]);
        (separated.terms.len(), separated.rest.is_some())
    };
    assert_eq!(parts("0"), (0, false));
    assert_eq!(parts("(x + t)^3/(y*exp(t))"), (4, false));
    assert_eq!(parts("if(t < 0.5, t*y, y)"), (2, false));
    assert_eq!(parts("sin(x - t) + t*y"), (1, true));
    let modes: Vec<_> = (1..=20).map(|k| formula(&format!("cos({k}*t)*x"))).collect();
    assert!(checked_separation(&modes).rest.is_some());
}

#[test]
fn programs_agree_with_plain_evaluation() {
    let (mut rng, mut scratch) = (fastrand::Rng::with_seed(3), Scratch::default());
    for round in 0..60 {
        let formulas: Vec<_> = (0..round % 5).map(|k| formula(&random_formula(&mut rng, 2 * k).0)).collect();
        let points: Vec<_> = (0..rng.usize(..150)).map(|_| [rng.f64(), rng.f64(), rng.f64()]).collect();
        let (t, mut out) = (rng.f64(), vec![f64::NAN; points.len() * formulas.len()]);
        Program::compile(&formulas).evaluate(&points, t, &mut out, &mut scratch);
        let plain: Vec<_> = points.iter().flat_map(|&point| formulas.iter().map(move |f| f.value(point, t))).collect();
        // A program has its own elementary functions, which may differ in the last digit.
        out.iter().zip(plain).for_each(|(&out, plain)| assert_close(out, plain, 1e-13, "a program"));
    }
}
