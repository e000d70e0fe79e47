//! Solves linear and nonlinear systems by defect correction: Newton's method outside, flexible GMRES inside, and a
//! preconditioner that is factored again only when that pays.

use std::sync::Arc;
use std::time::Instant;

use super::ageing::Ageing;
use super::ladder::Rung;
use super::preconditioner::Preconditioner;
use super::{Discrete, Equations, Form, Precision};
use crate::error::{Error, Result};
use crate::linalg::{Gmres, LinearSystem, Metric, Recall, Vector, descend, vector};
use crate::parallel::clock::{self, Phase};

/// The most GMRES cycles, or Newton steps, in one solve.
const MAX_CYCLES: usize = 30;
/// A Newton step's linear system is solved no further than the nonlinearity lets the residual fall, within these bounds.
const NEWTON_REDUCTION: (f64, f64) = (1e-4, 0.03);
/// GMRES's own account of the residual is taken on trust down to this reduction, and measured beyond it.
const TRUSTED: f64 = 1e-5;
/// Beside the whole solution, no residual need be below the first of these, and one below the second may stall.
const ROUND_OFF: (f64, f64) = (2e-15, 1e-11);

/// A solve ends when the residual has fallen by `reduction`, but not above `ceiling` times the size of the velocity,
/// and in any case at `floor` times that size, once it has gained a digit.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    pub reduction: f64,
    pub ceiling: f64,
    pub floor: f64,
}

impl Accuracy {
    /// The residual to reach from `first`, for a velocity of this size.
    fn target(&self, first: f64, size: f64) -> f64 {
        // A smooth error has a small residual, and adds up over many short steps, so a guess below the floor still gains a digit.
        let floor = (self.floor * size).min(if self.reduction > 0.0 { 0.1 * first } else { f64::INFINITY });
        (self.reduction * first).min(self.ceiling * size).max(floor)
    }
}

/// The work done so far.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Effort {
    pub iterations: u64,
    /// Newton steps, or linear solves and their restarts.
    pub cycles: u64,
    pub factorizations: u64,
}

/// What this process has spent in GMRES. It is reported, and decides nothing.
#[derive(Default)]
struct Cycling {
    iterations: usize,
    /// Over a vector, to orthogonalise and to sum the solution.
    passes: usize,
    seconds: f64,
}

pub struct Solver {
    discrete: Arc<Discrete>,
    preconditioner: Preconditioner,
    gmres: Gmres,
    recall: Recall,
    /// Of the norm in which residuals are measured.
    weights: Vec<f64>,
    ageing: Ageing,
    pub effort: Effort,
    cycling: Cycling,
}

struct Newton<'a> {
    equations: &'a dyn Equations,
    preconditioner: &'a Preconditioner,
    u: &'a [f64],
    precision: Precision,
}

impl LinearSystem for Newton<'_> {
    fn apply(&self, x: &mut [f64], y: &mut [f64]) {
        let _timer = clock::enter(Phase::Operator);
        self.equations.apply(self.precision, self.u, x, y);
    }

    fn precondition(&self, r: &mut [f64], z: &mut [f64]) {
        self.preconditioner.apply(r, z);
    }
}

/// A step plus the steps before it.
fn joined(earlier: Option<Vector>, mut step: Vector) -> Vector {
    earlier.inspect(|earlier| vector::add(&mut step, 1.0, earlier));
    step
}

impl Solver {
    /// Collective. A solver for the last of the rungs, or for the coarse grid if there are none.
    pub fn new(coarse: &Arc<Discrete>, rungs: &[Rung]) -> Self {
        Self {
            discrete: rungs.last().map_or(coarse, |rung| &rung.discrete).clone(),
            preconditioner: Preconditioner::new(coarse, rungs),
            gmres: Gmres::default(),
            recall: Recall::default(),
            weights: Vec::new(),
            ageing: Ageing::default(),
            effort: Effort::default(),
            cycling: Cycling::default(),
        }
    }

    /// Collective. Improves `u`, which has the right boundary values and current ghosts, and keeps it so.
    pub fn solve(&mut self, equations: &dyn Equations, u: &mut Vector, accuracy: Accuracy) -> Result<()> {
        let discrete = self.discrete.clone();
        let (space, linear) = (&discrete.space, equations.is_linear());
        let mut fresh = self.refresh(equations.linearization(u), false);
        if fresh || self.weights.len() != space.owned() {
            self.recall.forget_products();
            self.weights.clear();
            self.weights.extend(self.preconditioner.finest().schwarz.scale[..space.owned()].iter().map(|s| s * s));
        }
        let (mut r, mut norm, sizes) = self.measure(equations, u, true);
        // A high pressure level sets the round-off, but must not loosen the tolerance.
        let [size, with_pressure] = sizes.map(|size| size.max(norm));
        let target = accuracy.target(norm, size).max(ROUND_OFF.0 * with_pressure);
        // The guess for a time step is close; that for a steady flow need not be.
        let is_steady = equations.linearization(u).0.mass == 0.0;
        let (mut failures, mut reduction) = (0, if is_steady { NEWTON_REDUCTION.1 } else { NEWTON_REDUCTION.0 });
        // Only a close guess leaves a residual like those of earlier solves.
        let (recalls, mut corrected) = (accuracy.reduction > 0.0, None::<Vector>);
        for cycle in 0.. {
            if !norm.is_finite() || !with_pressure.is_finite() {
                return Err(self.give_up("the residual is not a finite number"));
            }
            if norm <= target {
                corrected.inspect(|correction| self.recall.learn(correction, &r));
                discrete.mean.as_ref().inspect(|mean| mean.remove(u));
                return Ok(());
            }
            if cycle == MAX_CYCLES {
                break;
            }
            let goal = if linear { target } else { (0.5 * target).max(reduction * norm) };
            let (mut step, (rest, left)) = self.correction(equations, u, cycle == 0 && recalls, (r, norm), goal);
            space.ownership.halo.update(&mut step);
            vector::add(&mut u[..space.ownership.local], 1.0, &step);
            if linear && left <= target && left > TRUSTED * norm {
                (r, norm) = (rest, left);
                corrected = recalls.then(|| joined(corrected, step));
                continue;
            }
            let before = norm;
            (r, norm, _) = self.measure(equations, u, false);
            // Back off from a Newton step that made things worse.
            for _ in (0..4).take_while(|_| !linear) {
                if norm < before {
                    break;
                }
                vector::scale(&mut step, 0.5);
                vector::add(&mut u[..space.ownership.local], -1.0, &step);
                (r, norm, _) = self.measure(equations, u, false);
            }
            corrected = recalls.then(|| joined(corrected, step));
            if norm > 0.5 * before && norm <= (ROUND_OFF.1 * with_pressure).max(accuracy.floor * size) {
                norm = 0.0;
            } else if norm > target {
                reduction = (norm / before).powi(2).clamp(NEWTON_REDUCTION.0, NEWTON_REDUCTION.1);
                failures += usize::from(norm > 0.9 * before) + usize::from(is_steady && !linear && norm > 0.7 * before);
                if failures >= 3 {
                    break;
                }
                let stalled = left > goal.max(1e-4 * before) && !(fresh && linear);
                fresh |= self.refresh(equations.linearization(u), stalled);
            }
        }
        let method = if linear { "GMRES" } else { "Newton's method" };
        Err(self.give_up(&format!("{method} stalled at {:.1e} times the residual that it aimed for", norm / target)))
    }

    /// The factors of a failed solve are of no use to the next.
    fn give_up(&mut self, reason: &str) -> Error {
        self.preconditioner.form = None;
        Error::run(reason)
    }

    /// The free residual with its norm, and on request the size of `u` in the same units, without and with its pressure.
    fn measure(&self, equations: &dyn Equations, u: &[f64], with_size: bool) -> (Vector, f64, [f64; 2]) {
        let _timer = clock::enter(Phase::Assembly);
        let mut r = equations.residual(u);
        self.discrete.constraints.clear(&mut r);
        self.discrete.mean.as_ref().inspect(|mean| mean.absorb_flux(&mut r));
        let metric = Metric { comm: self.discrete.space.comm(), weights: &self.weights };
        let velocities = self.discrete.speed_metric().weights;
        let sizes = if with_size { metric.local_dual_squares(u, velocities) } else { [0.0; 2] };
        let mut squares = [metric.local_product(&r, &r), sizes[0], sizes[1]];
        metric.comm.sum(&mut squares);
        let [norm, sizes @ ..] = squares.map(f64::sqrt);
        (r, norm, sizes)
    }

    /// Solves the linearised system until its residual is `goal`, or GMRES must restart. Returns the solution, and the
    /// residual with its norm.
    fn correction(
        &mut self,
        equations: &dyn Equations,
        u: &[f64],
        recalls: bool,
        (mut r, mut norm): (Vector, f64),
        goal: f64,
    ) -> (Vector, (Vector, f64)) {
        let _timer = clock::enter(Phase::Krylov);
        let metric = Metric { comm: self.discrete.space.comm(), weights: &self.weights };
        let system = Newton { equations, preconditioner: &self.preconditioner, u, precision: self.precision() };
        let mut step = match recalls.then(|| self.recall.suggest(metric, &r, norm)).flatten() {
            Some(direction) => descend(&system, metric, direction, (&mut r, &mut norm)),
            None => Vector::zeros(u.len()),
        };
        self.effort.cycles += 1;
        if norm <= goal {
            return (step, (r, norm));
        }
        let started = Instant::now();
        let (iterations, (r, left)) = self.gmres.cycle(&system, metric, (r, norm), goal, &mut step);
        self.effort.iterations += iterations as u64;
        self.cycling.seconds += started.elapsed().as_secs_f64();
        self.cycling.iterations += iterations;
        self.cycling.passes += iterations * (iterations + 6) + 4;
        self.ageing.record(iterations as f64, (norm / left).log10().clamp(0.0, 7.0));
        (step, (r, left))
    }

    /// Factors again if the matrix has moved far enough, and says whether it did.
    fn refresh(&mut self, (form, w): (Form, &[f64]), stalled: bool) -> bool {
        let sharpened = (stalled || self.ageing.is_slow()) && !self.preconditioner.careful;
        self.preconditioner.careful |= sharpened;
        let near = |old: f64, new: f64| old == new || (0.75..1.34).contains(&(new / old));
        let serves = self.preconditioner.form.is_some_and(|old| {
            let aged = sharpened || (!form.convection.is_none() && (stalled || self.ageing.is_due()));
            !aged
                && near(old.mass, form.mass)
                && near(old.viscous, form.viscous)
                && near(old.convection.carried, form.convection.carried)
        });
        if !serves {
            self.preconditioner.factor(&form, w);
            let (work, bytes) = self.preconditioner.costs();
            let mut costs = [work, bytes];
            self.discrete.space.comm().sum(&mut costs);
            self.ageing = Ageing::new(costs[0], costs[1]);
            self.effort.factorizations += 1;
        }
        !serves
    }

    /// The bytes that an iteration has read and written on this rank, on average.
    pub fn bytes_per_iteration(&self) -> f64 {
        let passes = self.cycling.passes as f64 / self.cycling.iterations.max(1) as f64;
        self.preconditioner.costs().1
            + self.discrete.operator_bytes(self.precision()) as f64
            + passes * 8.0 * self.discrete.space.owned() as f64
    }

    pub fn seconds_per_iteration(&self) -> f64 {
        self.cycling.seconds / self.cycling.iterations.max(1) as f64
    }

    /// Residuals have double precision, so a rougher operator can cost iterations but no accuracy.
    fn precision(&self) -> Precision {
        if self.preconditioner.careful { Precision::Double } else { Precision::Single }
    }
}
