use std::collections::BTreeMap;
use std::f64::consts::{E, FRAC_PI_2, FRAC_PI_4, FRAC_PI_6, LN_2, PI};

use super::{POINT, TIME, assert_close, formula, random_formula};
use crate::formula::parser::{MAX_NESTING, MAX_SIZE};
use crate::formula::{Formula, Program, Scratch, Variable, separate};

fn constants() -> BTreeMap<String, Formula> {
    BTreeMap::from([("height".into(), formula("0.41")), ("H".into(), formula("2*y"))])
}

#[test]
fn text_means_what_it_does_on_paper() {
    let expected = [
        ("-x^2", -0.09),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("-2^2 + (-2)^3", -12.0),
        ("1 - 2 - 3", -4.0),
        ("8/4/2*3", 3.0),
        ("1/64", 0.015625),
        (".5 + 5. + 1E+1 + 2e-1", 15.7),
        ("y^-2 * x^0", 1.0 / 0.49),
        ("z^3 + t^2.5", -0.064 + 0.36 * 0.6_f64.sqrt()),
        ("0 < x < 0.2", 0.0),
        ("0 < x <= 0.3 != 1", 1.0),
        ("x > 1 or y >= 0.7 and z == -0.4", 1.0),
        ("(x > 1 || y > 0) && 0", 0.0),
        ("if(x > 0, 1, sqrt(-x)) + if(0, 1/0, 2)", 3.0),
        ("SIN(Pi/6) + cos(pi) + tan(PI/4)", 0.5),
        ("asin(0.5) + acos(0) + atan(1)", FRAC_PI_6 + FRAC_PI_2 + FRAC_PI_4),
        ("atan2(1, -1)", 0.75 * PI),
        ("sinh(log(2)) + 10*cosh(ln(2)) + 100*tanh(ln(2))", 73.25),
        ("asinh(0.75) + acosh(1.25) + atanh(0.6)", 3.0 * LN_2),
        ("exp(1) + e + log10(1000)", 2.0 * E + 3.0),
        ("abs(z) + sign(z) + sign(0) + floor(z) + ceil(x)", -0.6),
        ("min(x, y, z) + max(x, y) + pow(4, 1.5) + hypot(x, z) + mod(-1, 3)", 10.8),
        ("\u{2212}2 \u{d7} \u{3c0}\u{a0}+\n1", 1.0 - 2.0 * PI),
        ("Height*H", 0.41 * 1.4),
    ];
    for (text, value) in expected {
        assert_close(Formula::parse(text, &constants()).unwrap().value(POINT, TIME), value, 1e-14, text);
    }
}

#[test]
fn errors_give_the_column_and_the_cure() {
    let expected = [
        ("2*heigth", "column 3 of the formula: unknown name `heigth`; did you mean `height`?"),
        ("sin(t/T)", "column 7 of the formula: unknown name `T`"),
        ("h", "did you mean `H`?"),
        ("sqr(x)", "did you mean `sqrt`?"),
        ("y(1 - y)", "write a product as y*(...)"),
        ("sin x", "`sin` is a function"),
        ("\u{3c0} + 2x", "column 6 of the formula: an operator is missing"),
        ("0,5", "write decimals with a point"),
        ("1 + sin(x", "column 8 of the formula: this `(` is never closed"),
        ("x)", "closes nothing"),
        ("atan2(x)", "takes 2 arguments, not 1"),
        ("x = 1", "compare with =="),
        ("1.2.3", "not a number"),
        ("1e999", "too large"),
        ("x/0", "no finite value"),
        ("x + sqrt(-1)", "no finite value"),
        ("nan", "not a finite number"),
        ("", "ends where"),
    ];
    for (text, message) in expected {
        let error = Formula::parse(text, &constants()).unwrap_err().to_string();
        assert!(error.contains(message), "{text}: {error}");
    }
}

#[test]
fn the_limits_fit_a_small_stack_and_are_enforced() {
    let nested = |depth| format!("{}x{}", "sin(".repeat(depth), ")".repeat(depth));
    let check = move || {
        for text in [nested(MAX_NESTING), format!("t{}", "*x+y".repeat(MAX_SIZE / 4 - 1))] {
            let derivative = formula(&text).derivative(Variable::X);
            assert!(derivative.value(POINT, TIME).is_finite());
            assert!(separate(&[derivative]).rest.is_none());
        }
        let long = ["x+".repeat(MAX_SIZE), "-".repeat(1000), "x^".repeat(1000), "(".repeat(1_000_000)];
        for text in long.into_iter().chain([nested(MAX_NESTING + 1)]) {
            assert!(Formula::parse(&text, &constants()).unwrap_err().to_string().contains("limit"));
        }
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn constants_that_double_each_other_stay_small() {
    let mut constants = BTreeMap::from([("a".to_string(), formula("x*t"))]);
    for _ in 0..100 {
        constants.insert("a".into(), Formula::parse("sin(a) + a*cos(a)/2", &constants).unwrap());
    }
    assert!(constants["a"].size() < 600);
}

#[test]
fn mutated_text_never_panics() {
    let rounds = std::env::var("TWOGRID_FUZZ_ROUNDS").map_or(2000, |rounds| rounds.parse().unwrap());
    let pieces: Vec<_> =
        "( ) , ^ ** - / . e 1e308 1e-308 0 64 H if( max( < == and \u{3c0} \u{b2} \0".split(' ').collect();
    let (mut rng, constants, mut scratch) = (fastrand::Rng::with_seed(1), constants(), Scratch::default());
    for _ in 0..rounds {
        let mut text: Vec<char> = random_formula(&mut rng, 4).0.chars().collect();
        for _ in 0..rng.usize(1..3) {
            let start = rng.usize(..=text.len());
            let end = text.len().min(start + rng.usize(..3));
            text.splice(start..end, pieces[rng.usize(..pieces.len())].chars());
        }
        if let Ok(formula) = Formula::parse(&String::from_iter(text), &constants) {
            let formulas = [formula.derivative(Variable::X).derivative(Variable::T), formula];
            separate(&formulas);
            Program::compile(&formulas).evaluate(&[POINT], TIME, &mut [0.0; 2], &mut scratch);
        }
    }
}
