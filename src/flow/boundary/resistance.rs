//! Outlets with a resistance or a Windkessel, coupled implicitly.
//!
//! The capacitor's pressure P follows the flow's own BDF formula, DP = lead P - past. Eliminating it leaves the outlet
//! with the pressure `given + stored + R Q`, where `stored` comes from the past, and Q is the new flux. So the form gains
//! R (n, u) (n, v), which only takes energy out, whatever R and the step.
//!
//! If every outlet has a resistance, the pressure that they have in common moves no fluid, and may be so high as to take the
//! digits of a correction in single precision. So solves leave that level out, and it is added to their result.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::fem::Space;
use crate::flow::measure::flux::Section;
use crate::flow::{BoundaryPart, Condition, Form, Problem, Windkessel};
use crate::formula::Formula;
use crate::mesh::Point;
use crate::mesh::geometry::{norm, sub};
use crate::parallel::Comm;
use crate::solver::RankOne;

/// In the network of the outlets, a proximal resistance has this share of the distal one more, so that it is never zero.
const LEAST_PROXIMAL: f64 = 1e-6;

struct Outlet {
    name: String,
    model: Windkessel,
    given: Formula,
    section: Section,
}

impl Outlet {
    fn given(&self, time: f64) -> f64 {
        self.given.value(self.section.centroid, time)
    }

    /// What is left of the distal resistance beside the capacitor.
    fn distal(&self, lead: f64) -> f64 {
        self.model.distal / (1.0 + self.model.distal * self.model.capacitance * lead)
    }

    fn stored(&self, step: &CapacitorStep, past: f64) -> f64 {
        self.distal(step.lead) * self.model.capacitance * (past - step.lead * self.given(step.time))
    }
}

/// What another run needs to go on from an outlet.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct OutletState {
    centroid: Point,
    pressure: f64,
    flux: f64,
}

/// The BDF formula for the capacitors' pressures.
pub struct CapacitorStep {
    pub time: f64,
    pub lead: f64,
    /// For each outlet, the sum of weight_j P_j.
    pub past: Vec<f64>,
}

pub struct Resistances {
    comm: Comm,
    outlets: Vec<Outlet>,
    has_plain_outlet: bool,
}

impl Resistances {
    /// Collective.
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let outlet = |part: &BoundaryPart| match &part.condition {
            Condition::Outflow { pressure, windkessel: Some(model), .. } => Some(Outlet {
                name: part.name.clone(),
                model: *model,
                given: pressure.clone(),
                section: Section::new(space, &part.facets),
            }),
            _ => None,
        };
        let is_plain = |part: &BoundaryPart| matches!(part.condition, Condition::Outflow { windkessel: None, .. });
        Self {
            comm: space.comm(),
            has_plain_outlet: problem.boundaries.iter().any(is_plain),
            outlets: problem.boundaries.iter().filter_map(outlet).collect(),
        }
    }

    pub fn names(&self) -> impl ExactSizeIterator<Item = &String> {
        self.outlets.iter().map(|outlet| &outlet.name)
    }

    /// R for each outlet. A step's form has `lead` as the weight of its mass.
    fn own(&self, form: &Form) -> impl Iterator<Item = f64> {
        self.outlets.iter().map(|outlet| form.resistance * (outlet.model.proximal + outlet.distal(form.mass)))
    }

    /// That of all outlets in parallel, which gives the level.
    fn common(&self, form: &Form) -> f64 {
        if self.has_plain_outlet || self.outlets.is_empty() {
            0.0
        } else {
            1.0 / self.own(form).map(f64::recip).sum::<f64>()
        }
    }

    fn omitted(&self, form: &Form) -> f64 {
        if form.omits_level { self.common(form) } else { 0.0 }
    }

    /// From the outlets' fluxes to their pressures.
    pub fn weights(&self, form: &Form) -> DMatrix<f64> {
        DMatrix::from_diagonal(&self.own(form).collect::<Vec<_>>().into()).add_scalar(-self.omitted(form))
    }

    /// Collective. Adds `sign` times the level to the pressure of `u`.
    pub fn shift_level(&self, space: &Space, form: &Form, sign: f64, u: &mut [f64]) {
        if self.common(form) > 0.0 {
            let level = self.common(form) * self.fluxes(u).iter().sum::<f64>();
            space.pressure_dofs().for_each(|dof| u[dof] += sign * level);
        }
    }

    pub fn terms(&self) -> impl Iterator<Item = RankOne> {
        self.outlets
            .iter()
            .map(|outlet| RankOne { column: outlet.section.flux.clone(), row: outlet.section.flux.clone() })
    }

    /// Collective.
    fn fluxes(&self, u: &[f64]) -> Vec<f64> {
        let mut fluxes: Vec<f64> = self.outlets.iter().map(|outlet| outlet.section.flux.local_dot(u)).collect();
        if !fluxes.is_empty() {
            self.comm.sum(&mut fluxes);
        }
        fluxes
    }

    /// Collective. Adds their share of the form.
    pub fn add(&self, form: &Form, u: &[f64], out: &mut [f64]) {
        if form.resistance != 0.0 {
            let fluxes = self.fluxes(u);
            let level = self.omitted(form) * fluxes.iter().sum::<f64>();
            for ((outlet, weight), flux) in self.outlets.iter().zip(self.own(form)).zip(fluxes) {
                outlet.section.flux.add_to(weight * flux - level, out);
            }
        }
    }

    /// Adds what the capacitors have stored to a load.
    pub fn add_stored(&self, step: &CapacitorStep, load: &mut [f64]) {
        for (outlet, &past) in self.outlets.iter().zip(&step.past) {
            outlet.section.flux.add_to(-outlet.stored(step, past), load);
        }
    }

    /// Collective. The capacitors' pressures after a step to `u`.
    pub fn capacitors(&self, step: &CapacitorStep, u: &[f64]) -> Vec<f64> {
        let outlets = self.outlets.iter().zip(&step.past).zip(self.fluxes(u));
        outlets
            .map(|((outlet, &past), flux)| {
                outlet.given(step.time) + outlet.stored(step, past) + outlet.distal(step.lead) * flux
            })
            .collect()
    }

    /// Each outlet that has a capacitor, with the pressure to which that drains.
    pub fn capacitor_levels(&self, time: f64) -> impl Iterator<Item = (usize, f64)> + Clone {
        let outlets =
            self.outlets.iter().enumerate().filter(|(_, outlet)| outlet.model.capacitance * outlet.model.distal > 0.0);
        outlets.map(move |(index, outlet)| (index, outlet.given(time)))
    }

    /// How much further each capacitor's pressure will drift, if it has drifted so far in the last `period`. The outlets are taken
    /// to meet in one node, each behind the resistance `inner`. Unless an open boundary holds that node's pressure, their
    /// departures from the periodic fluxes sum to zero.
    pub fn remaining_drifts(&self, drifts: &[f64], period: f64, inner: f64) -> Vec<f64> {
        let (held, mut remaining) =
            (Vec::from_iter(self.capacitor_levels(0.0).map(|(index, _)| index)), vec![0.0; drifts.len()]);
        if held.is_empty() {
            return remaining;
        }
        let conductance = |index: usize| {
            let model = self.outlets[index].model;
            (model.proximal + inner + model.distal * if held.contains(&index) { LEAST_PROXIMAL } else { 1.0 }).recip()
        };
        let total = if self.has_plain_outlet { f64::INFINITY } else { (0..drifts.len()).map(conductance).sum() };
        // In the pressures times these, the matrix of the rates of decay is symmetric.
        let roots = DVector::from_fn(held.len(), |i, _| self.outlets[held[i]].model.capacitance.sqrt());
        let rate = |i: usize, j: usize| {
            let own = f64::from(i == j) * (conductance(held[i]) + self.outlets[held[i]].model.distal.recip());
            (own - conductance(held[i]) * conductance(held[j]) / total) / (roots[i] * roots[j])
        };
        let mut modes = DMatrix::from_fn(held.len(), held.len(), rate).symmetric_eigen();
        // A mode keeps exp(-rate period) of its drift from period to period, and this is the sum over all later ones.
        modes.eigenvalues.apply(|rate| *rate = (*rate * period).exp_m1().recip());
        let sums = modes.recompose() * DVector::from_fn(held.len(), |i, _| roots[i] * drifts[held[i]]);
        held.iter().enumerate().for_each(|(i, &index)| remaining[index] = sums[i] / roots[i]);
        remaining
    }

    /// Collective. Every outlet of the flow `u`, also those without a resistance.
    pub fn states(
        &self,
        (space, problem): (&Space, &Problem),
        u: &[f64],
        (time, capacitors): (f64, &[f64]),
    ) -> Vec<OutletState> {
        let state = |part: &BoundaryPart| {
            let Section { flux, centroid, .. } = Section::new(space, &part.facets);
            let flux = self.comm.sum_of(flux.local_dot(u));
            let own = self.outlets.iter().zip(capacitors).find(|(outlet, _)| outlet.name == part.name);
            let pressure = own.map_or(part.condition.formulas()[0].value(centroid, time), |(outlet, capacitor)| {
                capacitor + outlet.model.proximal * flux
            });
            OutletState { centroid, pressure, flux }
        };
        problem.outlets().map(state).collect()
    }

    /// The capacitor's pressure at which an outlet goes on as the one of another run that lay in its place.
    pub fn continuing(&self, name: &str, dim: usize, earlier: &[OutletState]) -> Option<f64> {
        let Outlet { section, model, .. } = self.outlets.iter().find(|outlet| outlet.name == name)?;
        let distance = |state: &&OutletState| norm(sub(state.centroid, section.centroid));
        let nearest = earlier.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        (distance(&nearest) < 0.5 * section.area.powf(1.0 / (dim - 1) as f64))
            .then_some(nearest.pressure - model.proximal * nearest.flux)
    }

    /// Those to start from at this time. `choose` gets an outlet's name and its `initial`.
    pub fn starting(&self, time: f64, choose: impl Fn(&str, Option<f64>) -> Option<f64>) -> Vec<f64> {
        self.outlets
            .iter()
            .map(|outlet| choose(&outlet.name, outlet.model.initial).unwrap_or_else(|| outlet.given(time)))
            .collect()
    }
}
