//! A term of the weak form that is given as its integrand alone. Its residual, the action of its derivative and its matrix all
//! come from that one formula.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::batches::{Batches, Chunk};
use super::sampling::Sampling;
use super::slots::{Input, PRESSURE, Used};
use super::term_kernel::{About, Derivative, Evaluator, Job, Pass};
use super::{Base, Block, Locality, Rows};
use crate::formula::{Formula, Program, Tangent};
use crate::linalg::Real;

pub struct CompiledTerm {
    trials: Vec<Used>,
    tests: Vec<Used>,
    /// What multiplies each slot of the tests.
    factors: Vec<Formula>,
    /// Whether straight cells get the short rule.
    is_reduced: bool,
    residual: Program,
    derivative: OnceLock<Derivative>,
}

/// The coefficients of a term's derivative at the points of some cells, in single precision. Each chunk's are found when they
/// are first needed about a new state.
#[derive(Default)]
pub struct Table(OnceLock<Vec<Mutex<Entries>>>);

/// The stamp of a chunk's entries, and those on its straight cells and on its curved ones.
type Entries = (u64, [Vec<f32>; 2]);

impl Table {
    /// Both precisions have the same chunks.
    fn of<R>(&self, batches: &Batches<R>, chunk: &Chunk<R>) -> MutexGuard<'_, Entries> {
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
            is_reduced: false,
            residual: Program::compile(&factors),
            factors,
            derivative: OnceLock::new(),
        }
    }

    /// A stress or a flux keeps the element's order with a rule that is only exact for a constant coefficient.
    pub fn reduced_if(self, may_reduce: bool) -> Self {
        Self {
            is_reduced: may_reduce && self.tests.iter().all(|test| !test.value || test.component == PRESSURE),
            ..self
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
    fn run<R: Real>(
        &self,
        batches: &Batches<R>,
        chunk: &Chunk<R>,
        about: About,
        table: Option<&Table>,
        mut job: Job<R>,
    ) {
        let (bases, mut table) =
            ([&about.space.velocity, &about.space.pressure], table.map(|table| table.of(batches, chunk)));
        let is_stale = table.as_mut().is_some_and(|table| std::mem::replace(&mut table.0, about.stamp) != about.stamp);
        let derivative = table.as_ref().map(|_| self.derivative());
        let program = derivative.filter(|_| is_stale).map_or(&self.residual, |derivative| &derivative.program);
        let straight = batches.short_table.as_ref().filter(|_| self.is_reduced).unwrap_or(&batches.table);
        let parts = [
            (straight, 0..chunk.straight_batches),
            (&batches.table, chunk.straight_batches..chunk.cells.len() / R::lanes()),
        ];
        for (part, (points, range)) in parts.into_iter().enumerate().filter(|(_, (_, range))| !range.is_empty()) {
            let samplings = points.samplings.get_or_init(|| bases.map(|basis| Sampling::new(basis, &points.rule)));
            let evaluator = Evaluator { trials: &self.trials, tests: &self.tests, points, samplings, program, about };
            let table = table.as_mut().map(|table| &mut table.1[part]);
            batches.run(
                chunk,
                &(),
                Some(about.w),
                Pass { evaluator, range, derivative, table, is_stale, job: &mut job },
            );
        }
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
