//! Comparisons for unit tests. Unlike a fold with `f64::max`, they keep a NaN, so that it fails the test.

use crate::linalg::Sparse;

/// The greatest absolute value.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).expect("there is a value")
}

/// The greatest difference between two entries.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}

pub fn times(matrix: &Sparse, x: &[f64]) -> Vec<f64> {
    matrix.outer_iterator().map(|row| row.iter().map(|(j, &a)| f64::from(a) * x[j]).sum()).collect()
}

#[test]
fn a_nan_of_either_sign_is_kept() {
    assert_eq!(largest([1.0, -3.0, 2.0]), 3.0);
    assert!(largest([1.0, f64::NAN, 2.0]).is_nan() && largest([-f64::NAN, f64::INFINITY]).is_nan());
}
