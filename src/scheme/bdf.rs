//! Weights for differentiating and extrapolating from unevenly spaced times.

/// The most time levels that any formula uses.
pub const MAX_LEVELS: usize = 8;

/// One weight for each past level, newest first, then zeros.
pub type Weights = [f64; MAX_LEVELS];

/// The polynomial through the values at `past`, evaluated at `time`.
pub fn extrapolation(past: &[f64], time: f64) -> Weights {
    let mut weights = [0.0; MAX_LEVELS];
    for (j, weight) in weights[..past.len()].iter_mut().enumerate() {
        *weight = (0..past.len()).filter(|&i| i != j).map(|i| (time - past[i]) / (past[j] - past[i])).product();
    }
    weights
}

/// The backward differentiation formula Du = lead u - sum of weight_j u_j, whose order is the number of past times.
pub fn derivative(past: &[f64], time: f64) -> (f64, Weights) {
    let mut weights = extrapolation(past, time);
    weights.iter_mut().zip(past).for_each(|(weight, then)| *weight /= time - then);
    (past.iter().map(|then| 1.0 / (time - then)).sum(), weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_steps_give_the_textbook_formula() {
        let (lead, weights) = derivative(&[2.0, 1.0, 0.0], 3.0);
        for (got, expected) in [lead].iter().chain(&weights).zip([11.0 / 6.0, 3.0, -1.5, 1.0 / 3.0, 0.0]) {
            assert!((got - expected).abs() < 1e-14);
        }
    }

    #[test]
    fn polynomials_are_differentiated_exactly_on_uneven_steps() {
        let past = [0.9, 0.35, 0.3];
        for order in 1..=3 {
            let (lead, weights) = derivative(&past[..order], 1.2);
            let u = |t: f64| (t + 1.0).powi(order as i32);
            let slope = lead * u(1.2) - past.iter().zip(weights).map(|(&t, weight)| weight * u(t)).sum::<f64>();
            assert!((slope - order as f64 * 2.2f64.powi(order as i32 - 1)).abs() < 1e-11);
        }
    }
}
