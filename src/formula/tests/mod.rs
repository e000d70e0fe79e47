//! Formulas against independent values, and their properties on seeded random input.

mod calculus;
mod syntax;
mod tables;

use std::collections::BTreeMap;

use super::Formula;

const POINT: [f64; 3] = [0.3, 0.7, -0.4];
const TIME: f64 = 0.6;

fn formula(text: &str) -> Formula {
    Formula::parse(text, &BTreeMap::new()).unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((found - expected).abs() <= tolerance * (1.0 + expected.abs()), "{what}: {found}, not {expected}");
}

/// The text of a random formula that is finite everywhere, and its value at `POINT` and `TIME` in plain Rust.
fn random_formula(rng: &mut fastrand::Rng, depth: usize) -> (String, f64) {
    if depth == 0 {
        let [x, y, z] = POINT;
        let leaves = [("x", x), ("y", y), ("z", z), ("t", TIME), ("t", TIME), ("0", 0.0), ("1", 1.0), ("1.5", 1.5)];
        let (text, value) = leaves[rng.usize(..leaves.len())];
        return (text.into(), value);
    }
    let shallower = rng.usize(..depth);
    let ((a, p), (b, q)) = (random_formula(rng, depth - 1), random_formula(rng, shallower));
    match rng.usize(..13) {
        0 | 1 => (format!("({a} + {b})"), p + q),
        2 => (format!("({b} - {a})"), q - p),
        3..=5 => (format!("({a} * {b})"), p * q),
        6 => (format!("({a} / (2 + cos({b})))"), p / (2.0 + q.cos())),
        7 => (format!("(-{a}^2)"), -p * p),
        8 => (format!("sin({a})"), p.sin()),
        9 => (format!("sqrt(1 + abs({a} + 0.123))"), (1.0 + (p + 0.123).abs()).sqrt()),
        10 => (format!("if(t < 0.5, {a}, {b})"), q),
        11 => (format!("if(x < 0.5, {a}, {b})"), p),
        _ => (format!("((2 + tanh({a}))^sin({b}))"), (2.0 + p.tanh()).powf(q.sin())),
    }
}
