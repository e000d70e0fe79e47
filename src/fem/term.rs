//! A term of the weak form that is given as its integrand alone. Its residual, the action of its derivative and its matrix all
//! come from that one formula.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::batches::{Batches, Chunk};
use super::sampling::Sampling;
use super::slots::{Input, Used};
use super::term_kernel::{Derivative, Evaluator, Job, Pass};
use super::{Base, Block, Locality, Rows, Space};
use crate::formula::{Formula, Program, Tangent, Variable};
use crate::linalg::Real;

pub struct CompiledTerm {
    trials: Vec<Used>,
    tests: Vec<Used>,
    /// What multiplies each slot of the tests.
    factors: Vec<Formula>,
    residual: Program,
    derivative: OnceLock<Derivative>,
}

/// The coefficients of a term's derivative at the points of some cells, in single precision. Each chunk's are found when they
/// are first needed about a new state.
#[derive(Default)]
pub struct Table(OnceLock<Vec<Mutex<(u64, Vec<f32>)>>>);

/// What a term is evaluated for, or linearised about.
#[derive(Clone, Copy)]
pub struct About<'a> {
    pub space: &'a Space,
    pub w: &'a [f64],
    /// The time and the parameters.
    pub uniform: &'a (dyn Fn(Variable) -> f64 + Sync),
    /// A table that has been filled under this number is up to date.
    pub stamp: u64,
}

impl About<'_> {
    /// One that no table has yet.
    pub fn new_stamp() -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        NEXT.fetch_add(1, Ordering::Relaxed)
    }
}

impl Table {
    /// Both precisions have the same chunks.
    fn of<R>(&self, batches: &Batches<R>, chunk: &Chunk<R>) -> MutexGuard<'_, (u64, Vec<f32>)> {
        let chunks = self.0.get_or_init(|| batches.chunks.iter().map(|_| Mutex::default()).collect());
        assert!(chunks.len() == batches.chunks.len(), "the table is of other cells");
        chunks[chunk.index].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl CompiledTerm {
    /// The integrand must be linear in its test functions.
    pub fn new(integrand: &Formula) -> Self {
        let inputs = || integrand.variables().filter_map(Input::of);
        let trials = inputs().filter_map(|input| if let Input::Solution(slot) = input { Some(slot) } else { None });
        let tests =
            Used::among(inputs().filter_map(|input| if let Input::Test(slot) = input { Some(slot) } else { None }));
        let slots = tests.iter().flat_map(Used::slots);
        let factors: Vec<Formula> = slots.map(|slot| integrand.derivative(Input::Test(slot).variable())).collect();
        Self {
            trials: Used::among(trials),
            tests,
            residual: Program::compile(&factors),
            factors,
            derivative: OnceLock::new(),
        }
    }

    fn derivative(&self) -> &Derivative {
        self.derivative.get_or_init(|| {
            let slots = self.trials.iter().flat_map(Used::slots);
            let tangent =
                Tangent::new(&self.factors, &slots.map(|slot| Input::Solution(slot).variable()).collect::<Vec<_>>());
            Derivative { program: Program::compile(&[&self.factors[..], &tangent.coefficients].concat()), tangent }
        })
    }

    /// Whether these rows change with these columns.
    fn couples(&self, [rows, columns]: [Block; 2]) -> bool {
        let values = |used: &[Used], block: Block, first: usize| {
            (0..4 * used.len())
                .filter(|slot| used[slot / 4].block() == block)
                .map(|slot| first + slot)
                .collect::<Vec<_>>()
        };
        let (outputs, inputs) = (values(&self.tests, rows, 4 * self.trials.len()), values(&self.trials, columns, 0));
        outputs.iter().any(|&output| inputs.iter().any(|&input| self.derivative().tangent.couples(output, input)))
    }

    /// Does a job on one chunk. A table is filled on the way, unless it is up to date.
    fn run<R: Real>(&self, batches: &Batches<R>, chunk: &Chunk<R>, about: About, table: Option<&Table>, job: Job<R>) {
        let bases = [&about.space.velocity, &about.space.pressure];
        let samplings = batches.samplings.get_or_init(|| bases.map(|basis| Sampling::new(basis, &batches.rule)));
        let mut table = table.map(|table| table.of(batches, chunk));
        let is_stale = table.as_mut().is_some_and(|table| std::mem::replace(&mut table.0, about.stamp) != about.stamp);
        let derivative = table.as_ref().map(|_| self.derivative());
        let program = derivative.filter(|_| is_stale).map_or(&self.residual, |derivative| &derivative.program);
        let evaluator = Evaluator {
            trials: &self.trials,
            tests: &self.tests,
            samplings,
            program,
            space: about.space,
            uniform: about.uniform,
        };
        let pass = Pass { evaluator, derivative, table: table.as_mut().map(|table| &mut table.1), is_stale, job };
        batches.run(chunk, &(), Some(about.w), pass);
    }

    fn sweep<R: Real>(&self, batches: &Batches<R>, out: &mut [f64], compute: impl Fn(&Chunk<R>, &mut [R]) + Sync) {
        let mut sweep = batches.sweep();
        [Locality::Interior, Locality::Interface].into_iter().for_each(|locality| sweep.for_chunks(locality, &compute));
        sweep.finish(Base::Output, out);
    }

    /// Adds its value R(w) to the owned rows.
    pub fn add_value<R: Real>(&self, batches: &Batches<R>, about: About, out: &mut [f64]) {
        self.sweep(batches, out, |chunk, sums| self.run(batches, chunk, about, None, Job::Value(sums)));
    }

    /// Adds R'(w) u.
    pub fn add_derivative<R: Real>(
        &self,
        batches: &Batches<R>,
        (about, table): (About, &Table),
        u: &[f64],
        out: &mut [f64],
    ) {
        self.sweep(batches, out, |chunk, sums| self.run(batches, chunk, about, Some(table), Job::Derivative(u, sums)));
    }

    /// Adds R(w) + R'(w) (u - w).
    pub fn add_linearized<R: Real>(
        &self,
        batches: &Batches<R>,
        (about, table): (About, &Table),
        u: &[f64],
        out: &mut [f64],
    ) {
        self.sweep(batches, out, |chunk, sums| self.run(batches, chunk, about, Some(table), Job::Linearized(u, sums)));
    }

    /// Adds the matrix of R'(w) to these rows, on this thread.
    pub fn add_matrices(&self, batches: &Batches<f32>, (about, table): (About, &Table), rows: &mut impl Rows) {
        if self.couples(rows.blocks()) {
            batches.add_cell_matrices(about.space, rows, |chunk, task| {
                self.run(batches, chunk, about, Some(table), Job::Matrices(task))
            });
        }
    }
}
