//! Rest is a steady state of fluid that is lighter below, stable or not. So it is disturbed, and linearised Euler steps
//! follow the disturbance until it has died or settled. Each is short enough for a mode that should grow to do so.

use serde::{Deserialize, Serialize};

use crate::flow::{Convection, Form};
use crate::scheme::field::Field;
use crate::scheme::grid::{Equations, Grid};
use crate::scheme::tolerances::Tolerances;

/// The first step, as a share of the time in which the flow would cross the diameter.
const FIRST_STEP: f64 = 0.05;
/// The share by which a step should change the velocity.
const AIMED_CHANGE: f64 = 0.3;
/// The flow has settled once the step has grown by this factor, and the disturbance has died at this share of its peak.
const SETTLED: f64 = 1e5;
const DEAD: f64 = 1e-3;
const MAX_STEPS: u32 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Overturning {
    pub steps: u32,
    pub has_settled: bool,
    /// That of the next step, over that of the first.
    growth: f64,
    fastest: f64,
}

impl Overturning {
    pub const START: Self = Self { steps: 0, has_settled: false, growth: 1.0, fastest: 0.0 };

    /// Collective. Takes a step, and returns whether there is hope of going on.
    pub fn advance<G: Clone>(
        &mut self,
        grid: &mut Grid<G>,
        form: Form,
        tolerances: Tolerances,
        u: &mut Field<G>,
    ) -> bool {
        let Some(crossing) =
            grid.discretization.problem.buoyant().next().map(|field| field.sizes.length / field.sizes.speed)
        else {
            return false;
        };
        if self.steps == 0 {
            u.add(1.0, &Field::new(grid.discretization.disturbance(u.values())));
        }
        self.steps += 1;
        let (mass, mut rhs) = (1.0 / (self.growth * FIRST_STEP * crossing), grid.load(0.0, 0.0));
        grid.add(&Form::mass(mass), u, None, &mut rhs);
        let equations = Equations { form: Form { mass, ..form }, rhs, control: tolerances.steady_step(None) };
        let Ok(next) = grid.solve(&equations, Convection::NEWTON, Some(u), u.clone()) else {
            self.growth *= 0.25;
            return self.steps < MAX_STEPS;
        };
        let speed = grid.speed(&next);
        self.growth *= (AIMED_CHANGE * speed / grid.speed(&next.minus(u))).clamp(0.5, 2.0);
        (*u, self.fastest) = (next, self.fastest.max(speed));
        self.has_settled = self.growth > SETTLED || speed <= DEAD * self.fastest;
        self.steps < MAX_STEPS
    }
}
