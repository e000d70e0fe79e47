//! Vectors that know their grid, and the solution at one time.

use std::marker::PhantomData;

use crate::flow::Readings;
use crate::linalg::{Vector, vector};

#[derive(Clone)]
pub struct Coarse;
#[derive(Clone)]
pub struct Fine;

/// A vector on the grid `G`. A solution's ghosts are always current; a residual's mean nothing.
///
/// It is deliberately no slice. A scheme works through `Grid<G>` and `GridTransfer`, whose signatures keep the grids
/// apart, and only `values` gives that up.
#[derive(Clone)]
pub struct Field<G>(Vector, PhantomData<G>);

impl<G> Field<G> {
    pub fn new(values: Vector) -> Self {
        Self(values, PhantomData)
    }

    /// These entries, for a caller that keeps track of the grid itself.
    pub fn copy_of(values: &[f64]) -> Self {
        Self::new(Vector::copy_of(values))
    }

    pub fn values(&self) -> &[f64] {
        &self.0
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }

    /// a self + b other.
    pub fn axpby(&self, a: f64, b: f64, other: &Self) -> Self {
        Self::new(Vector::sum(self.0.len(), [(a, self.values()), (b, other.values())].into_iter()))
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.axpby(1.0, 1.0, other)
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.axpby(1.0, -1.0, other)
    }

    /// self += a other.
    pub fn add(&mut self, a: f64, other: &Self) {
        vector::add(&mut self.0, a, other.values());
    }
}

/// What one solution carries from step to step: velocity and pressure, and an Oldroyd fluid's memory.
#[derive(Clone)]
pub struct State<G> {
    pub u: Field<G>,
    pub memory: Option<Field<G>>,
}

/// All that a scheme knows at one time.
#[derive(Clone)]
pub struct TimeLevel {
    pub time: f64,
    pub fine: State<Fine>,
    pub intermediate: Option<State<Fine>>,
    pub coarse: Option<State<Coarse>>,
    /// The pressure of each outlet's capacitor. All of a scheme's solutions share those of the final one.
    pub capacitors: Vec<f64>,
    /// Empty unless this job has taken the step.
    pub readings: Readings,
    /// This rank's share of the squared distance between the solution and the velocity that its convection term used.
    pub gap: f64,
    /// (u, v) for the fine velocity, which serves the energy now and the time derivative later.
    pub momentum: Option<Field<Fine>>,
}

impl TimeLevel {
    /// A level about which nothing has been measured.
    pub fn new(time: f64, fine: State<Fine>, intermediate: Option<State<Fine>>, coarse: Option<State<Coarse>>) -> Self {
        Self {
            time,
            fine,
            intermediate,
            coarse,
            capacitors: Vec::new(),
            readings: Readings::none(),
            gap: 0.0,
            momentum: None,
        }
    }

    /// Richardson extrapolation: turns the result of two half steps of first order into one of second order, given that
    /// of one whole step.
    pub fn extrapolate(&mut self, whole: &Self) {
        fn values(half: &mut [f64], whole: &[f64]) {
            vector::combine(half, 2.0, [(-1.0, whole)].into_iter());
        }
        fn state<G>(half: Option<&mut State<G>>, whole: Option<&State<G>>) {
            let Some((half, whole)) = half.zip(whole) else { return };
            values(half.u.values_mut(), whole.u.values());
            if let Some((half, whole)) = half.memory.as_mut().zip(whole.memory.as_ref()) {
                values(half.values_mut(), whole.values());
            }
        }
        state(Some(&mut self.fine), Some(&whole.fine));
        state(self.intermediate.as_mut(), whole.intermediate.as_ref());
        state(self.coarse.as_mut(), whole.coarse.as_ref());
        values(&mut self.capacitors, &whole.capacitors);
        self.readings
            .numbers()
            .zip(whole.readings.clone().numbers())
            .for_each(|(half, whole)| *half = 2.0 * *half - *whole);
    }
}
