//! Formulas as numbers in Rust: the operators take formulas, references to them, and numbers.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::expression::Formula;
use super::graph::Graph;
use super::node::Binary;

impl Formula {
    fn combine(&self, operation: Binary, other: impl Into<Formula>) -> Formula {
        let mut graph = Graph::default();
        let (a, b) = (graph.import(self), graph.import(&other.into()));
        let result = graph.binary(operation, a, b);
        graph.extract(result)
    }

    pub fn sqrt(&self) -> Formula {
        self.combine(Binary::Pow, 0.5)
    }

    pub fn min(&self, other: impl Into<Formula>) -> Formula {
        self.combine(Binary::Min, other)
    }

    pub fn max(&self, other: impl Into<Formula>) -> Formula {
        self.combine(Binary::Max, other)
    }

    /// One where this is less than the other, and zero elsewhere.
    pub fn is_below(&self, other: impl Into<Formula>) -> Formula {
        self.combine(Binary::Less, other)
    }

    /// One where this equals the other, and zero elsewhere.
    pub fn equals(&self, other: impl Into<Formula>) -> Formula {
        self.combine(Binary::Equal, other)
    }

    /// `then` where this is not zero, and `otherwise` elsewhere.
    pub fn select(&self, then: impl Into<Formula>, otherwise: impl Into<Formula>) -> Formula {
        let mut graph = Graph::default();
        let [condition, a, b] = [self, &then.into(), &otherwise.into()].map(|formula| graph.import(formula));
        let result = graph.select(condition, a, b);
        graph.extract(result)
    }

    /// This value, with only a `share` of its derivative. Where that is zero, a linearisation takes it from the last iterate.
    pub fn lagged(&self, share: impl Into<Formula>) -> Formula {
        self.combine(Binary::Lagged, share)
    }
}

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        Self::constant(value)
    }
}

impl From<&Formula> for Formula {
    fn from(formula: &Formula) -> Self {
        formula.clone()
    }
}

macro_rules! arithmetic {
    ($($operation:ident $method:ident),*) => {$(
        arithmetic!($operation $method for Formula, &Formula);
    )*};
    ($operation:ident $method:ident for $($formula:ty),*) => {$(
        impl<T: Into<Formula>> $operation<T> for $formula {
            type Output = Formula;

            fn $method(self, other: T) -> Formula {
                self.combine(Binary::$operation, other)
            }
        }

        impl $operation<$formula> for f64 {
            type Output = Formula;

            fn $method(self, other: $formula) -> Formula {
                Formula::constant(self).combine(Binary::$operation, other)
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Formula {
    type Output = Formula;

    fn neg(self) -> Formula {
        -1.0 * self
    }
}

impl Sum for Formula {
    fn sum<I: Iterator<Item = Formula>>(terms: I) -> Formula {
        terms.fold(Formula::constant(0.0), |sum, term| sum + term)
    }
}
