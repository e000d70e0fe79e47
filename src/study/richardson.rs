//! The order and the limit of a figure whose exact value is unknown, from three levels.

/// The orders that are looked for.
const ORDERS: [f64; 2] = [0.05, 30.0];
/// A change below this share of the figure is round-off.
const NOISE: f64 = 1e-13;

/// Fits limit + c size^order through three pairs of a size and a value, and returns the order and the limit. `None` unless the
/// values converge from one side.
pub fn extrapolate(levels: [(f64, f64); 3]) -> Option<(f64, f64)> {
    let mut levels = levels;
    levels.sort_by(|a, b| b.0.total_cmp(&a.0));
    let [(coarse, first), (middle, second), (fine, third)] = levels;
    let ratio = (first - second) / (second - third);
    let excess = |order: f64| ((coarse / middle).powf(order) - 1.0) / (1.0 - (fine / middle).powf(order)) - ratio;
    let [mut low, mut high] = ORDERS;
    if !(excess(low) < 0.0 && excess(high) > 0.0 && (second - third).abs() > NOISE * third.abs()) {
        return None;
    }
    while high - low > 1e-12 {
        let order = 0.5 * (low + high);
        (low, high) = if excess(order) < 0.0 { (order, high) } else { (low, order) };
    }
    Some((low, third + (third - second) / ((middle / fine).powf(low) - 1.0)))
}

#[cfg(test)]
mod tests {
    use super::extrapolate;

    #[test]
    fn a_power_law_is_recovered_from_uneven_sizes() {
        for order in [0.5, 2.0, 5.3] {
            let (found, limit) = extrapolate([0.3, 0.2, 0.07].map(|h: f64| (h, 4.0 - 3.0 * h.powf(order)))).unwrap();
            assert!((found - order).abs() < 1e-8 && (limit - 4.0).abs() < 1e-9, "{found}, {limit}");
        }
    }

    #[test]
    fn values_that_swing_grow_or_stay_have_no_limit() {
        for values in [[1.0, 1.2, 1.1], [1.0, 1.1, 1.5], [1.0; 3]] {
            assert_eq!(extrapolate([0, 1, 2].map(|level| (0.5_f64.powi(level as i32), values[level]))), None);
        }
    }
}
