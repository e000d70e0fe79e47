//! The kernel for terms that are formulas. It is compiled once for all of them.
//!
//! A *register* holds one number at all quadrature points of a batch. A component that is used has four: its value and its
//! derivatives. A formula's program runs on those of w, and the linear program of its derivative on those of u.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use std::cell::RefCell;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::{cast_slice, cast_slice_mut};

use super::batches::{Batches, Tabulation};
use super::cells::{Cells, MatrixTask, Task};
use super::gather::Part;
use super::point::Point;
use super::sampling::Sampling;
use super::slots::{Input, PRESSURE, Used};
use super::{Block, Space};
use crate::formula::{Edge, Program, Run, Scratch, Tangent, Variable};
use crate::linalg::{Lanes, Real};

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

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

pub(super) struct Derivative {
    pub tangent: Tangent,
    /// Gives the factors of the tests, and then the tangent's coefficients.
    pub program: Program,
}

/// For a term R. Each but the last adds to a chunk's sums.
pub(super) enum Job<'a, R> {
    /// R(w).
    Value(&'a mut [R]),
    /// R'(w) u.
    Derivative(&'a [f64], &'a mut [R]),
    /// R(w) + R'(w) (u - w).
    Linearized(&'a [f64], &'a mut [R]),
    Matrices(MatrixTask<'a, R>),
}

#[derive(Clone, Copy)]
pub(super) struct Evaluator<'a, R> {
    pub trials: &'a [Used],
    pub tests: &'a [Used],
    pub samplings: &'a [Sampling<R>; 2],
    pub program: &'a Program,
    pub points: &'a Tabulation<R>,
    pub about: About<'a>,
}

pub(super) struct Pass<'a, 'b, R> {
    pub evaluator: Evaluator<'a, R>,
    /// Of the chunk's batches.
    pub range: Range<usize>,
    pub derivative: Option<&'a Derivative>,
    /// By batch of single precision, coefficient, point and lane. If it `is_stale`, the program fills it.
    pub table: Option<&'a mut Vec<f32>>,
    pub is_stale: bool,
    pub job: &'a mut Job<'b, R>,
}

impl<R> Pass<'_, '_, R> {
    fn registers(&self) -> usize {
        let ends = 4 * (self.evaluator.trials.len() + self.evaluator.tests.len());
        self.derivative.map_or(ends, |derivative| derivative.tangent.values)
    }
}

impl<R: Real> Task<R, ()> for Pass<'_, '_, R> {
    const UNROLLS: bool = false;

    fn room(&self, batches: &Batches<R>) -> usize {
        let matrices = if let Job::Matrices(task) = &self.job { task.entries(batches) } else { 0 };
        (self.registers() + 4) * self.evaluator.points.rule.len()
            + 3 * batches.whole_size()
            + sampling_room(batches)
            + matrices
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<(), L>, scratch: &mut [L::Raw]) {
        let (points, size, zero) = (self.evaluator.points.rule.len(), cells.batches.whole_size(), cells.zero.raw());
        let (registers, rest) = scratch.split_at_mut(self.registers() * points);
        let (geometry, rest) = rest.split_at_mut(4 * points);
        let (room, rest) = rest.split_at_mut(sampling_room(cells.batches));
        let (w, rest) = rest.split_at_mut(size);
        let (u, rest) = rest.split_at_mut(size);
        let (results, matrices) = rest.split_at_mut(size);
        let Self { evaluator, range, derivative, table, is_stale, job } = self;
        let (edges, stored) =
            derivative.map_or((&[][..], 0), |own| (&own.tangent.edges, own.tangent.coefficients.len()));
        let (mut scratch, mut none) = (SCRATCH.take(), Vec::new());
        let mut run = evaluator.program.begin(points * L::COUNT, evaluator.about.uniform, &mut scratch);
        let mut at = Batch::<L, D> { cells: &cells, evaluator, index: 0, points, registers, geometry, room };
        // A batch of double precision is half of one of single.
        let (table, wide, start) = (table.unwrap_or(&mut none), f32::lanes(), range.start);
        let place = |lane: usize| if stored == 0 { 0 } else { lane / wide * stored * points * wide + lane % wide };
        table.resize(place((range.len() * L::COUNT).next_multiple_of(wide)), 0.0);
        let (has_value, given) = (matches!(job, Job::Value(_) | Job::Linearized(..)), cells.w.unwrap_or_default());
        at.registers.fill(zero);
        for batch in range {
            let (first, needs_w) = (place((batch - start) * L::COUNT), has_value || (is_stale && stored > 0));
            let is_wanted =
                if let Job::Matrices(task) = &job { task.batches.binary_search(&batch).is_ok() } else { true };
            if !(is_wanted || needs_w) {
                continue;
            }
            at.move_to(batch);
            if needs_w {
                at.gather(given, w);
                at.sample(w, None);
                at.evaluate(&mut run, has_value);
            }
            for k in 0..if is_stale { stored } else { 0 } {
                let values = run.output(4 * evaluator.tests.len() + k).chunks_exact(L::COUNT);
                for (entries, values) in
                    table[first + k * points * f32::lanes()..].chunks_mut(f32::lanes()).zip(values).take(points)
                {
                    for (entry, &value) in entries[..L::COUNT].iter_mut().zip(values) {
                        // Where a derivative has no value, as at a corner of the formula, any will do.
                        *entry = if (value as f32).abs() < f32::INFINITY { value as f32 } else { 0.0 };
                    }
                }
            }
            // A matrix has a column for each node of each component in its block, and a vector has one.
            let (mut trials, blocks) = (0..1, if let Job::Matrices(task) = &job { Some(task.blocks) } else { None });
            if let Job::Matrices(task) = &job {
                trials = if is_wanted { cells.batches.places(task.blocks[1]) } else { 0..0 };
                matrices[..task.entries(cells.batches)].fill(zero);
                u.fill(zero);
            }
            for trial in trials.clone() {
                let mut only = None;
                match &job {
                    Job::Value(_) => {}
                    Job::Derivative(x, _) | Job::Linearized(x, _) => {
                        cells.fetch_next(batch, x, None);
                        at.gather(x, u);
                        for (u, &w) in u.iter_mut().zip(&*w).filter(|_| has_value) {
                            *u = (cells.zero.load(*u) - cells.zero.load(w)).raw();
                        }
                    }
                    Job::Matrices(_) => {
                        let Some(used) = at.trial_at(trial) else { continue };
                        (u[trial], only) = (cells.zero.splat(1.0).raw(), Some(used));
                    }
                }
                if !matches!(job, Job::Value(_)) {
                    at.sample(u, only);
                    at.apply(edges, &table[first..], has_value);
                }
                results.fill(zero);
                at.test(blocks.map(|[rows, _]| rows), results);
                match job {
                    Job::Value(sums) | Job::Derivative(_, sums) | Job::Linearized(_, sums) => at.scatter(results, sums),
                    Job::Matrices(task) => {
                        let rows = &results[cells.batches.places(task.blocks[0])];
                        matrices[(trial - trials.start) * rows.len()..][..rows.len()].copy_from_slice(rows);
                        u[trial] = zero;
                    }
                }
            }
            if let (Job::Matrices(task), true) = (&mut *job, is_wanted) {
                (task.add)(cells.members(batch), cast_slice(matrices));
            }
        }
        SCRATCH.set(scratch);
    }
}

/// The batch at hand. The registers of the trial components come first, then those of the tests, and then the inner ones.
struct Batch<'a, L: Lanes, const D: usize> {
    cells: &'a Cells<'a, (), L>,
    evaluator: Evaluator<'a, L::Real>,
    index: usize,
    points: usize,
    registers: &'a mut [L::Raw],
    /// The registers of the weight, and on facets those of the unit normal.
    geometry: &'a mut [L::Raw],
    room: &'a mut [L::Raw],
}

impl<'a, L: Lanes, const D: usize> Batch<'a, L, D> {
    #[inline(always)]
    fn move_to(&mut self, batch: usize) {
        let (zero, points) = (self.cells.zero, self.points);
        self.index = batch;
        for q in 0..points {
            let point = Point::<L, D>::new(zero, self.evaluator.points, self.cells.counts, self.cells.chunk, batch, q);
            self.geometry[q] = point.weight.raw();
            let Some(opposite) = self.cells.batches.opposite else { continue };
            // Minus the gradient of the barycentric coordinate that vanishes on the facet.
            let (mut normal, mut square) = ([zero; D], zero);
            for d in 0..D {
                for r in 0..D {
                    let sign = if opposite == 0 { 1.0 } else { -f64::from(opposite == r + 1) };
                    normal[d] = normal[d].add_product(zero.splat(sign), zero.load(point.inverse[r][d]));
                }
                square = square.add_product(normal[d], normal[d]);
            }
            self.geometry[q] = (point.weight * square.sqrt()).raw();
            for d in 0..D {
                self.geometry[(d + 1) * points + q] = (normal[d] / square.sqrt()).raw();
            }
        }
    }

    /// A component's matrices, and where its first value stands among a cell's, with the step to its next.
    #[inline(always)]
    fn layout(&self, used: &Used) -> (&'a Sampling<L::Real>, usize, usize) {
        let [velocity, pressure] = self.evaluator.samplings;
        match used.block() {
            Block::Flow if used.component == PRESSURE => (pressure, D * self.cells.counts[0], 1),
            Block::Flow => (velocity, used.component, D),
            block => (velocity, self.cells.batches.places(block).start, 1),
        }
    }

    /// Which of the trial components has this place among a cell's values.
    #[inline(always)]
    fn trial_at(&self, place: usize) -> Option<usize> {
        self.evaluator.trials.iter().position(|used| {
            let (sampling, first, step) = self.layout(used);
            (first..first + step * sampling.values[0].columns).contains(&place) && (place - first).is_multiple_of(step)
        })
    }

    /// How much of the flow is among these components, if any.
    #[inline(always)]
    fn part(components: &[Used]) -> Option<Part> {
        let last = components.iter().rfind(|used| used.block() == Block::Flow)?;
        Some(if last.component == PRESSURE { Part::WithPressure } else { Part::Velocity })
    }

    #[inline(always)]
    fn gather(&self, x: &[f64], cell: &mut [L::Raw]) {
        if let Some(part) = Self::part(self.evaluator.trials) {
            self.cells.gather::<D>(self.index, part, x, cell);
        }
        for used in self.evaluator.trials {
            if let block @ Block::Transported(field) = used.block() {
                self.cells.gather_field(self.index, field, x, &mut cell[self.cells.batches.places(block)]);
            }
        }
    }

    #[inline(always)]
    fn scatter(&self, cell: &[L::Raw], sums: &mut [L::Real]) {
        if let Some(part) = Self::part(self.evaluator.tests) {
            self.cells.scatter::<D>(self.index, part, cell, sums);
        }
        for used in self.evaluator.tests {
            if let block @ Block::Transported(field) = used.block() {
                self.cells.scatter_field(self.index, field, &cell[self.cells.batches.places(block)], sums);
            }
        }
    }

    /// Sets the registers of the trial components from a cell's values. If `only` one is not zero, that is its place.
    #[inline(always)]
    fn sample(&mut self, cell: &[L::Raw], only: Option<usize>) {
        let (zero, points, is_straight) =
            (self.cells.zero, self.points, self.index < self.cells.chunk.straight_batches);
        for (place, used) in self.evaluator.trials.iter().enumerate() {
            let (Sampling { values, slopes, spread }, first, step) = self.layout(used);
            let registers = &mut self.registers[4 * place * points..][..(D + 1) * points];
            if only.is_some_and(|only| only != place) {
                registers.fill(zero.raw());
                continue;
            }
            let ((nodal, lower), (value, gradient)) =
                (self.room.split_at_mut(values[0].columns), registers.split_at_mut(points));
            for (node, nodal) in nodal.iter_mut().enumerate() {
                *nodal = cell[first + node * step];
            }
            if used.value {
                values[0].multiply::<L, 1, false>(zero, nodal, value);
            }
            if used.gradient {
                let lower = &mut lower[..slopes[0].rows];
                slopes[0].multiply::<L, 1, false>(zero, nodal, lower);
                if is_straight {
                    turn::<L, D, false>(self.cells, self.index, lower);
                }
                spread[0].multiply::<L, D, false>(zero, lower, gradient);
                if !is_straight {
                    turn::<L, D, false>(self.cells, self.index, gradient);
                }
            }
        }
    }

    /// The transpose of `sample`, from the weighted registers of the tests in one block or in all. It spoils those.
    #[inline(always)]
    fn test(&mut self, block: Option<Block>, cell: &mut [L::Raw]) {
        let (zero, points, is_straight) =
            (self.cells.zero, self.points, self.index < self.cells.chunk.straight_batches);
        for (place, used) in (self.evaluator.trials.len()..).zip(self.evaluator.tests) {
            if block.is_some_and(|block| block != used.block()) {
                continue;
            }
            let (Sampling { values, slopes, spread }, first, step) = self.layout(used);
            let registers = &mut self.registers[4 * place * points..][..(D + 1) * points];
            let weighted = usize::from(!used.value)..if used.gradient { D + 1 } else { 1 };
            for register in registers[weighted.start * points..weighted.end * points].chunks_exact_mut(points) {
                for (entry, &weight) in register.iter_mut().zip(&*self.geometry) {
                    *entry = (zero.load(*entry) * zero.load(weight)).raw();
                }
            }
            let ((nodal, lower), (value, gradient)) =
                (self.room.split_at_mut(values[0].columns), registers.split_at_mut(points));
            nodal.fill(zero.raw());
            if used.value {
                values[1].multiply::<L, 1, true>(zero, value, nodal);
            }
            if used.gradient {
                let lower = &mut lower[..slopes[0].rows];
                if !is_straight {
                    turn::<L, D, true>(self.cells, self.index, gradient);
                }
                spread[1].multiply::<L, D, false>(zero, gradient, lower);
                if is_straight {
                    turn::<L, D, true>(self.cells, self.index, lower);
                }
                slopes[1].multiply::<L, 1, true>(zero, lower, nodal);
            }
            for (node, &nodal) in nodal.iter().enumerate() {
                cell[first + node * step] = nodal;
            }
        }
    }

    /// Runs the program on the registers of the trial components. If it `sets_tests`, theirs get its first outputs.
    #[inline(always)]
    fn evaluate(&mut self, run: &mut Run, sets_tests: bool) {
        let Evaluator { trials, tests, program, about: About { space, .. }, .. } = self.evaluator;
        let (points, members) = (self.points, self.cells.members(self.index));
        let child =
            |lane: usize| space.mesh.cells[if members[lane] == u32::MAX { members[0] } else { members[lane] } as usize];
        for (index, &variable) in program.inputs.iter().enumerate() {
            let input = &mut run.input(index)[..points * L::COUNT];
            let register = match (Input::of(variable), variable.axis()) {
                (Some(Input::Solution(slot)), _) => {
                    let place = trials.partition_point(|used| used.component < slot.component);
                    &self.registers[(4 * place + slot.derivative) * points..]
                }
                (Some(Input::Normal(axis)), _) => &self.geometry[(axis + 1) * points..],
                (Some(Input::Zone), _) => {
                    (0..L::COUNT)
                        .for_each(|lane| input[lane] = space.mesh.coarse.zones[child(lane).parent as usize].into());
                    (1..points).for_each(|q| input.copy_within(..L::COUNT, q * L::COUNT));
                    continue;
                }
                (_, axis) => {
                    let axis = axis.expect("a term is linear in its tests, and has no alias left");
                    for (lane, map) in (0..L::COUNT).map(|lane| (lane, space.mesh.map(child(lane)))) {
                        let positions = self.evaluator.points.rule.iter().map(|(l, _)| map.point(l)[axis]);
                        input[lane..].iter_mut().step_by(L::COUNT).zip(positions).for_each(|(entry, x)| *entry = x);
                    }
                    continue;
                }
            };
            for (entry, &value) in input.iter_mut().zip(cast_slice::<_, L::Real>(register)) {
                *entry = value.into();
            }
        }
        run.execute(points * L::COUNT);
        for slot in 0..if sets_tests { 4 * tests.len() } else { 0 } {
            if slot % 4 <= D && if slot % 4 == 0 { tests[slot / 4].value } else { tests[slot / 4].gradient } {
                let register = &mut self.registers[(4 * trials.len() + slot) * points..][..points];
                for (entry, &value) in cast_slice_mut::<_, L::Real>(register).iter_mut().zip(run.output(slot)) {
                    *entry = L::Real::round(value);
                }
            }
        }
    }

    /// Runs the linear program. It sets the registers of the tests, or `adds` to them.
    #[inline(always)]
    fn apply(&mut self, edges: &[Edge], table: &[f32], adds: bool) {
        let (zero, points, wide) = (self.cells.zero, self.points, f32::lanes());
        let tests = 4 * self.evaluator.trials.len()..4 * (self.evaluator.trials.len() + self.evaluator.tests.len());
        if !adds {
            self.registers[tests.start * points..tests.end * points].fill(zero.raw());
        }
        self.registers[tests.end * points..].fill(zero.raw());
        for &Edge { target, source, factor, coefficient } in edges {
            let [targets, sources] = [target, source].map(|register| register * points..(register + 1) * points);
            let [targets, sources] =
                self.registers.get_disjoint_mut([targets, sources]).expect("no value feeds itself");
            let factor = zero.splat(factor);
            let Some(k) = coefficient else {
                for (target, source) in targets.iter_mut().zip(sources) {
                    *target = zero.load(*target).add_product(factor, zero.load(*source)).raw();
                }
                continue;
            };
            for (q, (target, source)) in targets.iter_mut().zip(sources).enumerate() {
                let mut lanes = [zero.raw()];
                for (lane, &entry) in
                    cast_slice_mut(&mut lanes).iter_mut().zip(&table[(k * points + q) * wide..][..L::COUNT])
                {
                    *lane = L::Real::round(entry.into());
                }
                *target = zero.load(*target).add_product(factor * zero.load(lanes[0]), zero.load(*source)).raw();
            }
        }
    }
}

/// Turns derivatives by the reference coordinates into those in space, or `BACK` the factors of the latter into those of the
/// former. On curved cells they must be at the quadrature points.
#[inline(always)]
fn turn<L: Lanes, const D: usize, const BACK: bool>(cells: &Cells<(), L>, batch: usize, slopes: &mut [L::Raw]) {
    let (zero, count, mut inverse) = (cells.zero, slopes.len() / D, cells.point::<D>(batch, 0).inverse);
    for place in 0..count {
        if batch >= cells.chunk.straight_batches {
            inverse = cells.point::<D>(batch, place).inverse;
        }
        let mut turned = [zero; D];
        for from in 0..D {
            for to in 0..D {
                let entry = if BACK { inverse[to][from] } else { inverse[from][to] };
                turned[to] = turned[to].add_product(zero.load(slopes[from * count + place]), zero.load(entry));
            }
        }
        for to in 0..D {
            slopes[to * count + place] = turned[to].raw();
        }
    }
}

/// For a component's nodal values, and its derivatives at the nodes of one degree less. A bubble has 20 of those in 3D.
fn sampling_room<R>(batches: &Batches<R>) -> usize {
    batches.counts[0] + batches.dim * batches.counts[0].max(20)
}
