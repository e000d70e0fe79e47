//! Orders of convergence, bounded on both sides. An order that is too high means that the coarser run has an error
//! of another kind.

use super::check_each;
use crate::common::Case;

/// How far an observed order may lie outside its range.
const MARGIN: f64 = 0.15;

/// The range of the orders of `u_l2`, `u_h1` and `p_l2`.
#[derive(Clone, Copy, Debug)]
pub struct Orders {
    theory: [f64; 3],
    highest: [f64; 3],
}

impl Orders {
    /// The theory's orders, and no more.
    pub const fn of(theory: [u32; 3]) -> Self {
        let theory = [theory[0] as f64, theory[1] as f64, theory[2] as f64];
        Self { theory, highest: theory }
    }

    /// For a case that converges faster than the theory promises. The caller says why it does.
    pub const fn up_to(self, highest: [f64; 3]) -> Self {
        Self { highest, ..self }
    }

    /// The same for the pressure alone.
    pub const fn pressure_up_to(self, highest: f64) -> Self {
        self.up_to([self.highest[0], self.highest[1], highest])
    }

    /// For each norm, whether the observed order is in its range. A NaN is not.
    pub fn admit(self, observed: [f64; 3]) -> [bool; 3] {
        [0, 1, 2].map(|i| (self.theory[i] - MARGIN..=self.highest[i] + MARGIN).contains(&observed[i]))
    }
}

/// The orders between two cases, the second of which is finer by `ratio`.
#[track_caller]
pub fn observed_orders(cases: [Case; 2], ratio: f64) -> [f64; 3] {
    let [coarse, fine] = cases.map(|case| case.solve().errors());
    let orders = [0, 1, 2].map(|i| (coarse[i] / fine[i]).ln() / ratio.ln());
    println!("orders {orders:.2?}, down to u_l2 = {:.2e}", fine[0]);
    orders
}

#[track_caller]
pub fn assert_orders(cases: [Case; 2], ratio: f64, expected: Orders) {
    let observed = observed_orders(cases, ratio);
    let range = format!("from {:?} to {:?}, give or take {MARGIN}", expected.theory, expected.highest);
    println!("  expected {range}");
    assert!(expected.admit(observed) == [true; 3], "the orders are {observed:.2?}, not {range}");
}

#[test]
fn an_order_may_be_neither_low_nor_high_nor_nan() {
    let expected = Orders::of([3, 2, 2]).pressure_up_to(2.5);
    assert_eq!(expected.admit([2.9, 2.1, 2.6]), [true; 3]);
    check_each([[2.8, 1.8, 1.8], [3.2, 2.2, 2.7], [f64::NAN; 3]], |&wrong| {
        assert_eq!(expected.admit(wrong), [false; 3])
    });
}
