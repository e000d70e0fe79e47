//! The flow along a duct for a viscosity that follows a law: s_t - div(nu grad s) = G(t) on the section, with a given flux.

use sprs::CsMat;

use super::kept::{Clock, KeptStates};
use super::section::{SectionProblem, times};
use crate::flow::Pace;
use crate::flow::equations::viscosity::if_valid;
use crate::flow::problem::symbols::{AT_REST, shear_rate, shear_rate_variable};
use crate::formula::{Formula, Program, Scratch, Variable};
use crate::linalg::conjugate_gradients;
use crate::linalg::vector::{add, local_dot};
use crate::mesh::Point;
use crate::mesh::geometry::{add_scaled, dot, norm};
use crate::parallel::Comm;

/// The relative change at which the iteration ends: for a steady profile, and in a step. It ends anyway after so many.
const SETTLED: [f64; 2] = [1e-9, 1e-6];
const MAX_ITERATIONS: usize = 300;
/// That of the residual in each linear solve.
const REDUCTION: f64 = 1e-3;
/// A rate that repeats has always done so. Its profile starts so many decay times before t = 0, or so many steps.
const LEAD_IN: (f64, f64) = (4.0, 4000.0);

/// The speeds now, and a step before.
type State = [Vec<f64>; 2];

pub struct LawProfile {
    section: SectionProblem,
    /// It, and the shear rate times its derivative by that.
    viscosity: Program,
    rate: Formula,
    /// For a constant viscosity and a flux of one.
    poiseuille: Vec<f64>,
    /// Without these the profile is the steady one at every time.
    states: Option<KeptStates<State>>,
}

impl LawProfile {
    /// For a viscosity in the position, the time and the shear rate, of which `nu` is typical.
    pub fn new(section: SectionProblem, (viscosity, nu): (&Formula, f64), rate: Formula, pace: Option<Pace>) -> Self {
        let viscosity = if_valid(viscosity, viscosity, nu);
        let slope = shear_rate() * viscosity.derivative(shear_rate_variable());
        let (poiseuille, viscosity) = (section.poiseuille(), Program::compile(&[viscosity, slope]));
        let mut profile = Self { section, viscosity, rate, poiseuille, states: None };
        profile.states = pace.map(|pace| {
            let clock = Clock::new(pace, &profile.rate);
            let decay = 1.0 / (nu * profile.section.slowest_decay(&profile.poiseuille));
            let lead = if profile.rate.repeats() { clock.span(LEAD_IN.0 * decay, LEAD_IN.1) } else { 0.0 };
            let first = profile.steady(-lead);
            KeptStates::new(clock, (-lead, [first.clone(), first]), profile.stepper())
        });
        profile
    }

    /// On all the section's free nodes.
    pub fn speeds(&self, time: f64) -> Vec<f64> {
        let Some(states) = &self.states else { return self.steady(time) };
        let [now, _] = states.at(time, self.stepper());
        now
    }

    fn stepper(&self) -> impl Fn(&mut State, f64, f64, f64) {
        |state, time, step, before| self.advance(state, time, step, before)
    }

    fn steady(&self, time: f64) -> Vec<f64> {
        let mut speeds = vec![0.0; self.poiseuille.len()];
        self.settle(&mut speeds, time, None);
        speeds
    }

    /// By BDF2, after a step of the length `before`.
    fn advance(&self, [now, earlier]: &mut State, time: f64, step: f64, before: f64) {
        if step <= 0.0 {
            return;
        }
        let ratio = step / before;
        let combined =
            |a: f64, b: f64| now.iter().zip(&*earlier).map(|(now, earlier)| a * now + b * earlier).collect::<Vec<_>>();
        let past = combined((1.0 + ratio) / step, -ratio * ratio / (1.0 + ratio) / step);
        let mut speeds = combined(1.0 + ratio, -ratio);
        self.settle(&mut speeds, time + step, Some(((1.0 + 2.0 * ratio) / (1.0 + ratio) / step, &past)));
        *earlier = std::mem::replace(now, speeds);
    }

    /// Turns a guess into the speeds at `time`, whose time derivative is `lead` s - `past` if there is one.
    fn settle(&self, speeds: &mut [f64], time: f64, derivative: Option<(f64, &[f64])>) {
        let (fluxes, lead) = (&self.section.fluxes, derivative.map_or(0.0, |(lead, _)| lead));
        add(speeds, self.rate.value([0.0; 3], time) - local_dot(fluxes, speeds), &self.poiseuille);
        for _ in 0..MAX_ITERATIONS {
            let mut change: Vec<f64> = speeds.iter().map(|speed| lead * speed).collect();
            derivative.inspect(|(_, past)| add(&mut change, -1.0, past));
            let (mut matrix, mut residual) =
                (self.section.mass.map(|entry| lead * entry), times(&self.section.mass, &change));
            self.add_viscosity(speeds, time, &mut matrix, &mut residual);
            // The pressure's gradient G takes nearly all of the residual, and then whatever keeps the flux.
            let gradient = local_dot(&residual, &self.poiseuille);
            add(&mut residual, -gradient, fluxes);
            let diagonal = matrix.diag().to_dense().to_vec();
            let [mut step, response] = [&residual, fluxes]
                .map(|b| conjugate_gradients(Comm::SOLO, |x| times(&matrix, x), &diagonal, b, REDUCTION));
            let excess = local_dot(fluxes, &step) / local_dot(fluxes, &response);
            add(&mut step, -excess, &response);
            add(speeds, -1.0, &step);
            let size = local_dot(&step, &step);
            if size.is_nan() || size <= SETTLED[usize::from(lead > 0.0)].powi(2) * local_dot(speeds, speeds) {
                break;
            }
        }
    }

    /// Adds (nu grad s, grad v) to the residual, and a matrix that is no softer than its derivative, so the iteration converges.
    fn add_viscosity(&self, speeds: &[f64], time: f64, matrix: &mut CsMat<f64>, residual: &mut [f64]) {
        let mut scratch = Scratch::default();
        for (nodes, points) in &self.section.facets {
            let gradient = |slopes: &[Point]| {
                nodes.iter().zip(slopes).fold([0.0; 3], |sum, (&node, &slope)| add_scaled(sum, speeds[node], slope))
            };
            let gradients: Vec<Point> = points.iter().map(|point| gradient(&point.slopes)).collect();
            let (mut laws, gradients) = (vec![[0.0; 2]; points.len()], &gradients);
            let local = |variable: Variable| {
                move |q: usize| variable.axis().map_or(norm(gradients[q]).max(AT_REST), |axis| points[q].position[axis])
            };
            self.viscosity.evaluate_for(|_| time, local, laws.as_flattened_mut(), &mut scratch);
            let all = || points.iter().zip(gradients).zip(&laws);
            for (i, &row) in nodes.iter().enumerate() {
                residual[row] +=
                    all().map(|((point, &g), [nu, ..])| point.weight * nu * dot(g, point.slopes[i])).sum::<f64>();
                for (j, &column) in nodes.iter().enumerate() {
                    let entries = all().map(|((point, &g), &[nu, by_rate])| {
                        let (a, b) = (point.slopes[i], point.slopes[j]);
                        point.weight
                            * (nu * dot(a, b)
                                + if by_rate > 0.0 && by_rate.is_finite() && dot(g, g) > 0.0 {
                                    by_rate * dot(g, a) * dot(g, b) / dot(g, g)
                                } else {
                                    0.0
                                })
                    });
                    matrix[[row, column]] += entries.sum::<f64>();
                }
            }
        }
    }
}
