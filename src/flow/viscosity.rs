//! A viscosity that follows a law in the shear rate, the temperature, position and time, and its stress 2 nu D(u).
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};

use super::{LawTerm, Problem, TemperatureScale};
use crate::error::{Error, Result, moment};
use crate::fem::{Batches, PointTable, Sample, Space, Stress, StressFields};
use crate::formula::{Formula, Program, Scratch, Variable};
use crate::linalg::simd::Scalar;
use crate::linalg::{Lanes, Real};
use crate::mesh::Point;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::Matrix;

/// The shear rate of fluid at rest. At zero, a law such as Papanastasiou's would have no value.
pub const AT_REST: f64 = 1e-30;

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

/// nu, the shear rate times its derivative by that, and its derivative by the solver's temperature.
pub type Slopes = [f64; 3];

pub struct Viscosity {
    program: Program,
    has_position: bool,
    scale: TemperatureScale,
    typical: f64,
    /// The arguments and the value where the law has last given no positive number.
    fault: Mutex<Option<([f64; 5], f64)>>,
}

/// The stress of `LawTerm`, with the weight `explicit`.
#[derive(Clone, Copy)]
pub struct LinearizedStress(pub f64);

#[inline(always)]
fn symmetric<L: Lanes, const D: usize>(gradient: &[[L; D]; D]) -> [[L; D]; D] {
    let mut strain = *gradient;
    for c in 0..D {
        for d in 0..D {
            strain[c][d] = gradient[c][d] + gradient[d][c];
        }
    }
    strain
}

#[inline(always)]
fn product<L: Lanes, const D: usize>(a: &[[L; D]; D], b: &[[L; D]; D]) -> L {
    let mut sum = a[0][0].splat(0.0);
    for c in 0..D {
        for d in 0..D {
            sum = sum.add_product(a[c][d], b[c][d]);
        }
    }
    sum
}

impl LinearizedStress {
    /// By how much the viscosity differs from that of w.
    #[inline(always)]
    fn change<L: Lanes, const D: usize>(self, at: &StressFields<L, D>) -> L {
        let ([u, w], [_, by_rate, by_temperature]) = (&at.gradients, at.coefficients);
        let (u, w, explicit) = (symmetric(u), symmetric(w), by_rate.splat(self.0));
        let relative = product(&w, &u) / (product(&w, &w) + by_rate.splat(AT_REST)) + explicit;
        (by_rate * relative).add_product(by_temperature, at.temperatures[0].add_product(explicit, at.temperatures[1]))
    }

    /// The same at one point.
    pub fn change_at(self, u: &Sample, w: &Sample, slopes: Slopes) -> f64 {
        let zero = f64::zeros(Scalar);
        let gradients = [u, w].map(|sample| sample.gradient.map(|row| row.map(|slope| zero.splat(slope))));
        let (temperatures, coefficients) =
            ([u, w].map(|sample| zero.splat(sample.temperature)), slopes.map(|slope| zero.splat(slope)));
        self.change(&StressFields { gradients, temperatures, coefficients }).raw()
    }
}

impl Stress for LinearizedStress {
    #[inline(always)]
    fn stress<L: Lanes, const D: usize>(&self, at: &StressFields<L, D>) -> [[L; D]; D] {
        let (mut stress, w, change) = (symmetric(&at.gradients[0]), symmetric(&at.gradients[1]), self.change(at));
        for c in 0..D {
            for d in 0..D {
                stress[c][d] = (at.coefficients[0] * stress[c][d]).add_product(change, w[c][d]);
            }
        }
        stress
    }

    /// sqrt(2 D:D).
    #[inline(always)]
    fn rate<L: Lanes, const D: usize>(gradient: &[[L; D]; D]) -> L {
        let strain = symmetric(gradient);
        (product(&strain, &strain) * strain[0][0].splat(0.5)).sqrt()
    }
}

pub fn shear_rate(gradient: &Matrix) -> f64 {
    LinearizedStress::rate(&gradient.map(|row| row.map(|slope| f64::zeros(Scalar).splat(slope)))).raw()
}

/// A law's value for this position, shear rate and temperature.
pub fn law_at(law: &Formula, [x, y, z]: Point, [rate, temperature]: [f64; 2], time: f64) -> f64 {
    let mut value = [0.0];
    Program::compile(std::slice::from_ref(law)).evaluate(
        &[[x, y, z, rate, temperature]],
        time,
        &mut value,
        &mut Scratch::default(),
    );
    value[0]
}

/// Refuses a law that gives fluid at rest no positive, finite viscosity. Every flow has places where the shear rate vanishes.
pub fn check_law(problem: &Problem) -> Result<()> {
    let (Some(law), mesh) = (&problem.law, &problem.mesh) else { return Ok(()) };
    let temperature = problem.temperature_scale().reference;
    let cells = if law.depends_on_space() { mesh.cells.len() } else { 1 };
    for x in (0..cells).step_by(cells.div_ceil(500)).map(|cell| mesh.cell_map(cell).point(&lattice::centroid(mesh.dim)))
    {
        let [slow, still] = [AT_REST, AT_REST.powi(3)].map(|rate| law_at(law, x, [rate, temperature], 0.0));
        let place = if law.depends_on_space() { format!(" at {}", mesh.place(x)) } else { String::new() };
        let heat = if law.depends_on(Variable::Temperature) {
            format!(" with temperature = {temperature}")
        } else {
            String::new()
        };
        let (fault, cure) = match still / slow {
            ratio if (0.5..2.0).contains(&ratio) && slow > 0.0 => continue,
            ratio if slow >= 0.0 && still >= 0.0 && law.depends_on(Variable::ShearRate) => (
                if ratio > 1.0 || slow.is_infinite() { "is infinite" } else { "vanishes" }.into(),
                "write max(shear_rate, s) for shear_rate, where s is about a thousandth of the rate at the walls",
            ),
            _ => (
                format!("is {slow:.3e}"),
                "it must be positive and finite, so mend the formula, or bound it with max and min",
            ),
        };
        return Err(Error::input(format!("in fluid at rest{place}{heat}, the viscosity {fault}; {cure}")));
    }
    Ok(())
}

impl Viscosity {
    pub fn new(problem: &Problem) -> Option<Self> {
        let (law, scale) = (problem.law.as_ref()?, problem.temperature_scale());
        let by_rate = Formula::variable(Variable::ShearRate) * law.derivative(Variable::ShearRate);
        let by_temperature = Formula::constant(scale.unit) * law.derivative(Variable::Temperature);
        let program = Program::compile(&[law.clone(), by_rate, by_temperature]);
        Some(Self {
            program,
            has_position: law.depends_on_space(),
            scale,
            typical: problem.fluid.nu,
            fault: Mutex::default(),
        })
    }

    /// For positions, shear rates and the solver's temperatures, which it overwrites. An iterate may stray to where the law has no
    /// value, so there it gives the typical one, and leaves the rest to `check`.
    pub fn evaluate(
        &self,
        LawTerm { time, is_picard, rounding, .. }: LawTerm,
        states: &mut [[f64; 5]],
        slopes: &mut [Slopes],
    ) {
        for [.., rate, temperature] in &mut *states {
            (*rate, *temperature) =
                ((*rate * *rate + rounding * rounding).sqrt().max(AT_REST), self.scale.physical(*temperature));
        }
        SCRATCH.with_borrow_mut(|scratch| self.program.evaluate(states, time, slopes.as_flattened_mut(), scratch));
        for (state, [nu, by_rate, by_temperature]) in states.iter().zip(slopes) {
            if !(*nu > 0.0 && nu.is_finite()) {
                *self.fault.lock().unwrap_or_else(PoisonError::into_inner) = Some((*state, *nu));
                (*nu, *by_rate, *by_temperature) = (self.typical, 0.0, 0.0);
            }
            if !(*by_rate + *by_temperature).is_finite() {
                (*by_rate, *by_temperature) = (0.0, 0.0);
            }
            if rounding > 0.0 {
                *by_rate *= 1.0 - (rounding / state[3]).powi(2);
            }
            // That is Picard's method where it converges, and Newton's for a viscosity that rises.
            if is_picard {
                (*by_rate, *by_temperature) = (by_rate.max(0.0), 0.0);
            }
        }
    }

    /// At one point.
    pub fn slopes(&self, term: LawTerm, [x, y, z]: Point, sample: &Sample) -> Slopes {
        let mut slopes = [[0.0; 3]];
        self.evaluate(term, &mut [[x, y, z, shear_rate(&sample.gradient), sample.temperature]], &mut slopes);
        slopes[0]
    }

    pub fn at(&self, time: f64, x: Point, sample: &Sample) -> f64 {
        self.slopes(LawTerm::picard(time), x, sample)[0]
    }

    /// The same for several points at once.
    pub fn at_points(&self, time: f64, points: impl Iterator<Item = (Point, Sample)>) -> impl Iterator<Item = f64> {
        let mut states: Vec<_> =
            points.map(|([x, y, z], sample)| [x, y, z, shear_rate(&sample.gradient), sample.temperature]).collect();
        let mut slopes = vec![[0.0; 3]; states.len()];
        self.evaluate(LawTerm::picard(time), &mut states, &mut slopes);
        slopes.into_iter().map(|[nu, ..]| nu)
    }

    /// About `w`.
    pub fn table<R: Real>(&self, space: &Space, cells: &Batches<R>, term: LawTerm, w: &[f64]) -> PointTable<R> {
        cells.tabulate::<LinearizedStress>(w, self.has_position.then_some(space), |states, slopes| {
            self.evaluate(term, states, slopes)
        })
    }

    pub fn forget_faults(&self) {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    /// Refuses a law that has had no positive value on this rank since `forget_faults`.
    pub fn check(&self, problem: &Problem, time: f64) -> Result<()> {
        let Some(([x, y, z, rate, temperature], nu)) = *self.fault.lock().unwrap_or_else(PoisonError::into_inner)
        else {
            return Ok(());
        };
        let place = if self.has_position { format!(" at {}", problem.mesh.place([x, y, z])) } else { String::new() };
        let heat = problem.heat.as_ref().map_or(String::new(), |_| format!(" and temperature = {temperature:.6e}"));
        Err(Error::input(format!(
            "at t = {} fluid.nu is {nu:.3e}{place}, for shear_rate = {rate:.3e}{heat}; a viscosity must be positive and finite, so \
             bound the formula or its arguments with max and min",
            moment(time)
        )))
    }
}
