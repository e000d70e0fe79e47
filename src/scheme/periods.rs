//! Running until a period repeats the last.
//!
//! A period's change is the distance between the states at its two ends. The capacitors would take many periods to forget
//! their start, so after each one they jump to where a network of the outlets says that they will settle.

use serde::{Deserialize, Serialize};

use super::field::State;
use super::integrator::TimeIntegrator;
use super::method::Periodic;
use crate::flow::Section;

/// Times closer than this share of a period are the same time.
const SLACK: f64 = 1e-7;

/// One that is over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Period {
    pub from: f64,
    pub to: f64,
    pub change: f64,
    /// Each open boundary, with its mean flux out of the fluid.
    pub fluxes: Vec<(String, f64)>,
}

/// What a checkpoint holds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Beats {
    pub periods: Vec<Period>,
    present: Tally,
}

/// The present period so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Tally {
    from: f64,
    /// At its start.
    capacitors: Vec<f64>,
    /// The integrals of each open boundary's flux, of the sum of their squares, and of the dissipation.
    volumes: Vec<f64>,
    squares: f64,
    dissipated: f64,
    /// The greatest root mean square speed, and the greatest pressure across a capacitor.
    speed: f64,
    pressure: f64,
}

pub struct Periods {
    periodic: Periodic,
    pub beats: Beats,
    outlets: Vec<(String, Section)>,
}

impl Period {
    /// Each open boundary's share of all that leaves, unless nothing does.
    pub fn split(&self) -> impl Iterator<Item = (&str, f64)> {
        let total: f64 = self.fluxes.iter().map(|(_, flux)| flux.max(0.0)).sum();
        self.fluxes.iter().filter(|(_, flux)| *flux > 0.0).map(move |(name, flux)| (name.as_str(), flux / total))
    }
}

impl Periods {
    /// Collective. Goes on from `beats`, as far as they fit the case.
    pub fn new(integrator: &mut TimeIntegrator, periodic: Periodic, beats: Option<Beats>) -> Self {
        let grid = &integrator.grids().fine.discretization;
        let outlets = grid.problem.outlets().map(|part| (part.name.clone(), Section::new(&grid.space, &part.facets)));
        let mut periods = Self { periodic, beats: beats.unwrap_or_default(), outlets: outlets.collect() };
        let Tally { capacitors, volumes, .. } = &periods.beats.present;
        let fits = capacitors.len() == integrator.now().capacitors.len() && volumes.len() == periods.outlets.len();
        if !fits || integrator.period_start.is_none() {
            periods.begin(integrator);
        }
        periods
    }

    fn begin(&mut self, integrator: &mut TimeIntegrator) {
        let (now, volumes) = (integrator.now(), vec![0.0; self.outlets.len()]);
        self.beats.present = Tally { from: now.time, capacitors: now.capacitors.clone(), volumes, ..Tally::default() };
        integrator.period_start = Some(State { u: now.fine.u.clone(), memory: None });
    }

    /// The whole period that ends at this time.
    pub fn ended_at(&self, time: f64) -> Option<&Period> {
        self.beats.periods.last().filter(|last| last.to == time && self.is_whole(last.to - last.from))
    }

    pub fn has_repeated(&self, time: f64) -> bool {
        self.ended_at(time).is_some_and(|last| last.change <= self.periodic.tolerance)
    }

    /// Whether the present period begins at this time.
    pub fn begins_at(&self, time: f64) -> bool {
        self.beats.present.from == time
    }

    fn is_whole(&self, duration: f64) -> bool {
        (duration / self.periodic.period - 1.0).abs() < SLACK
    }

    /// Collective. Takes in the step from `before`, after which the flow has this speed and dissipation. A period ends where it
    /// began, so summing the steps' ends is the trapezoidal rule.
    pub fn follow(&mut self, integrator: &mut TimeIntegrator, before: f64, [speed, dissipation]: [f64; 2]) {
        let (now, grid, tally) = (integrator.now(), &integrator.grids().fine, &mut self.beats.present);
        let mut fluxes =
            Vec::from_iter(self.outlets.iter().map(|(_, section)| section.flux.local_dot(now.fine.u.values())));
        grid.comm().sum(&mut fluxes);
        let step = now.time - before;
        tally.volumes.iter_mut().zip(&fluxes).for_each(|(volume, flux)| *volume += step * flux);
        tally.squares += step * fluxes.iter().map(|flux| flux * flux).sum::<f64>();
        (tally.dissipated, tally.speed) = (tally.dissipated + step * dissipation, tally.speed.max(speed));
        let across = grid.discretization.resistances.capacitor_levels(now.time);
        tally.pressure =
            across.map(|(outlet, level)| (now.capacitors[outlet] - level).abs()).fold(tally.pressure, f64::max);
        let (count, duration) = (now.time / self.periodic.period, now.time - tally.from);
        if (count - count.round()).abs() < SLACK {
            if self.is_whole(duration) {
                self.close(integrator);
            }
            self.begin(integrator);
        }
    }

    /// Collective.
    fn close(&mut self, integrator: &mut TimeIntegrator) {
        let (now, grid, tally) = (integrator.now(), &integrator.grids().fine, &self.beats.present);
        let drifts = Vec::from_iter(now.capacitors.iter().zip(&tally.capacitors).map(|(end, start)| end - start));
        // What the flow dissipates, it would in a resistance of this size before each outlet.
        let inner = if tally.squares > 0.0 { tally.dissipated / tally.squares } else { 0.0 };
        let jumps = grid.discretization.resistances.remaining_drifts(&drifts, self.periodic.period, inner);
        let across = grid.discretization.resistances.capacitor_levels(now.time);
        let furthest = across.map(|(outlet, _)| (drifts[outlet] + jumps[outlet]).abs()).fold(0.0, f64::max);
        let moved = integrator.period_start.iter().map(|start| grid.change_beside(&start.u, &now.fine.u, tally.speed));
        let change = moved.fold(if furthest > 0.0 { furthest / tally.pressure } else { 0.0 }, f64::max);
        let means = tally.volumes.iter().map(|volume| volume / self.periodic.period);
        let fluxes = self.outlets.iter().map(|(name, _)| name.clone()).zip(means).collect();
        self.beats.periods.push(Period { from: tally.from, to: now.time, change, fluxes });
        if change > self.periodic.tolerance {
            for level in &mut integrator.levels {
                level.capacitors.iter_mut().zip(&jumps).for_each(|(pressure, jump)| *pressure += jump);
            }
        }
    }
}
