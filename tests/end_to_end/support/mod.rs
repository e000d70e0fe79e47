//! Flows, meshes and checks that several topics share.

pub mod files;
pub mod flows;
pub mod meshes;
pub mod orders;
pub mod womersley;

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The overrides that choose each scheme.
pub const SCHEMES: [&str; 9] = [
    "method.scheme=fas",
    "method.scheme=galerkin",
    "method.scheme=linearized",
    "method.scheme=three-step",
    "method.scheme=newton",
    "method.scheme=oseen",
    "method.scheme=stokes",
    "method.scheme=nlg1",
    "method.scheme=nlg2",
];

/// The schemes that take a history, with the one that is not their default.
pub const SHARED_HISTORIES: [&str; 4] = [
    "method.scheme=three-step; method.history=shared",
    "method.scheme=newton; method.history=shared",
    "method.scheme=oseen; method.history=shared",
    "method.scheme=stokes; method.history=shared",
];

pub const KELVIN_VOIGT: &str = "fluid.model=kelvin-voigt; fluid.kappa=0.05";
pub const OLDROYD: &str = "fluid.model=oldroyd; fluid.gamma=0.3; fluid.delta=2";
pub const FLUIDS: [&str; 3] = ["fluid.model=navier-stokes", KELVIN_VOIGT, OLDROYD];

/// Leaves nothing of the iterative solvers in a comparison of two runs.
pub const TIGHT: &str = "solver.tolerance=1e-10";

/// Every pair of overrides, one from each list.
pub fn combinations(first: &[impl AsRef<str>], second: &[impl AsRef<str>]) -> Vec<String> {
    first.iter().flat_map(|a| second.iter().map(move |b| format!("{}; {}", a.as_ref(), b.as_ref()))).collect()
}

/// Checks every item, even after a failure, and then names all that failed.
#[track_caller]
pub fn check_each<T: Debug>(items: impl IntoIterator<Item = T>, check: impl Fn(&T)) {
    let items: Vec<T> = items.into_iter().collect();
    assert!(!items.is_empty(), "there is nothing to check");
    let fails = |item: &T| {
        println!("-- {item:?}");
        catch_unwind(AssertUnwindSafe(|| check(item))).is_err()
    };
    let failed: Vec<T> = items.into_iter().filter(fails).collect();
    assert!(failed.is_empty(), "these failed: {failed:#?}");
}

/// The greatest magnitude among some numbers. Unlike `f64::max`, it keeps a NaN.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).expect("there is a value")
}

/// The greatest difference between two lists, which must be equally long.
#[track_caller]
pub fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}

#[test]
fn a_nan_of_either_sign_is_the_largest() {
    check_each([f64::NAN, -f64::NAN], |&nan| assert!(largest([1.0, nan, f64::INFINITY]).is_nan()));
}
