//! Rest is a steady state of fluid that is heated from below, stable or not. So it is disturbed, and linearised Euler steps
//! follow the disturbance until it has died or settled. Each is short enough for a mode that should grow to do so.

use serde::{Deserialize, Serialize};

use super::field::Field;
use super::grid::{Equations, Grid};
use super::tolerances::Tolerances;
use crate::fem::Quantity;
use crate::flow::{Convection, Form};
use crate::mesh::geometry::{add_scaled, dot};

/// No layer overturns below this Rayleigh number.
const STABLE: f64 = 100.0;
/// The disturbance, as a share of the temperature's range.
const DISTURBANCE: f64 = 1e-2;
/// Its waves, over the hydraulic diameter. They have no symmetry.
const WAVES: [[f64; 3]; 3] = [[2.3, 0.7, 1.1], [-1.3, 2.9, 0.5], [5.9, -1.7, -4.3]];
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

/// Collective. Whether the fluid rests with the lighter part below.
pub fn is_top_heavy<G>(fine: &Grid<G>, u: &Field<G>) -> bool {
    let (grid, space) = (&fine.discretization, fine.space());
    let Some((heat, product)) = grid.problem.buoyant_heat().zip(grid.temperature_product()) else { return false };
    if heat.rayleigh < STABLE || !fine.is_still(fine.speed(u)) {
        return false;
    }
    let mut means = [0.0; 3];
    for node in space.owned_nodes().iter().filter(|node| space.quantity(node) == Quantity::Temperature) {
        let (height, temperature) = (dot(space.position(node), heat.buoyancy), u.values()[node.dof as usize]);
        means = add_scaled(means, product.weights[node.dof as usize], [height, temperature, height * temperature]);
    }
    space.comm().sum(&mut means);
    // A source of heat makes only the upper part top-heavy.
    means[2] < means[0] * means[1] || grid.problem.heat_source().is_some()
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
        let Some(crossing) = grid.discretization.problem.heat.as_ref().map(|heat| heat.length / heat.speed) else {
            return false;
        };
        if self.steps == 0 {
            disturb(grid, u);
        }
        self.steps += 1;
        let (mass, mut rhs) = (1.0 / (self.growth * FIRST_STEP * crossing), grid.load(0.0, 0.0));
        grid.add(&Form::mass(mass), u, None, &mut rhs);
        let equations = Equations { form: Form { mass, ..form }, rhs, control: tolerances.steady_step() };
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

/// Collective. An initial temperature that varies is the user's own disturbance.
fn disturb<G>(grid: &Grid<G>, u: &mut Field<G>) {
    let (Some(heat), space) = (&grid.discretization.problem.heat, grid.space()) else { return };
    let (initial, mut change) = (heat.initial.as_ref().filter(|initial| initial.depends_on_space()), grid.zeros());
    for node in space.owned_nodes().iter().filter(|node| space.quantity(node) == Quantity::Temperature) {
        let (x, dof) = (space.position(node), node.dof as usize);
        let waves: f64 = WAVES.iter().map(|&wave| (dot(wave, x) / heat.length + 1.0).cos()).sum();
        let own = initial.map(|initial| heat.scale.scaled(initial.value(x, 0.0)) - u.values()[dof]);
        change.values_mut()[dof] =
            own.unwrap_or(0.0) + DISTURBANCE * heat.scaled_spread() * waves * if own.is_some() { 1e-3 } else { 1.0 };
    }
    grid.discretization.layout.constraints.clear(change.values_mut());
    space.ownership.halo.update(change.values_mut());
    u.add(1.0, &change);
}
