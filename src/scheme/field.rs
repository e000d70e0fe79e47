//! Vectors that know their grid, and the solution at one time.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use crate::linalg::{Vector, vector};

#[derive(Clone)]
pub struct Coarse;
#[derive(Clone)]
pub struct Fine;

/// A vector on the grid `G`. A solution's ghosts are always current; a residual has none.
#[derive(Clone)]
pub struct Field<G>(Vector, PhantomData<G>);

impl<G> From<Vector> for Field<G> {
    fn from(vector: Vector) -> Self {
        Self(vector, PhantomData)
    }
}

impl<G> Deref for Field<G> {
    type Target = Vector;
    fn deref(&self) -> &Vector {
        &self.0
    }
}

impl<G> DerefMut for Field<G> {
    fn deref_mut(&mut self) -> &mut Vector {
        &mut self.0
    }
}

impl<G> Field<G> {
    /// a self + b other.
    pub fn mix(&self, a: f64, b: f64, other: &Self) -> Self {
        Vector::sum(self.len(), [(a, &self[..]), (b, &other[..])].into_iter()).into()
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.mix(1.0, -1.0, other)
    }
}

/// One marching solution: velocity and pressure, and an Oldroyd fluid's memory.
#[derive(Clone)]
pub struct Track<G> {
    pub u: Field<G>,
    pub memory: Option<Field<G>>,
}

/// All that a scheme knows at one time.
pub struct Solution {
    pub time: f64,
    pub fine: Track<Fine>,
    pub intermediate: Option<Track<Fine>>,
    pub coarse: Option<Track<Coarse>>,
    /// This rank's share of the force on each body, three components each.
    pub forces: Vector,
    /// This rank's share of the squared distance between the solution and what the coarse grid made of it.
    pub gap: f64,
    /// (u, v) for the fine velocity, which serves the energy now and the time derivative later.
    pub momentum: Option<Field<Fine>>,
}

impl Solution {
    /// A state about which nothing has been measured.
    pub fn new(time: f64, fine: Track<Fine>, intermediate: Option<Track<Fine>>, coarse: Option<Track<Coarse>>) -> Self {
        Self { time, fine, intermediate, coarse, forces: Vector::zeros(0), gap: 0.0, momentum: None }
    }

    /// Turns the result of two half steps of first order into one of second order, given that of one whole step.
    pub fn extrapolate(&mut self, whole: &Self) {
        fn field(half: &mut [f64], whole: &[f64]) {
            vector::combine(half, 2.0, [(-1.0, whole)].into_iter());
        }
        fn track<G>(half: Option<&mut Track<G>>, whole: Option<&Track<G>>) {
            let Some((half, whole)) = half.zip(whole) else { return };
            field(&mut half.u, &whole.u);
            if let Some((half, whole)) = half.memory.as_mut().zip(whole.memory.as_ref()) {
                field(half, whole);
            }
        }
        track(Some(&mut self.fine), Some(&whole.fine));
        track(self.intermediate.as_mut(), whole.intermediate.as_ref());
        track(self.coarse.as_mut(), whole.coarse.as_ref());
        field(&mut self.forces, &whole.forces);
    }
}
