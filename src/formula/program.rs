//! Evaluates several formulas at many points: a register machine in which each instruction handles a batch.

use std::sync::Arc;

use aligned_vec::AVec;

use super::Formula;
use super::elementary::{LARGEST_ANGLE, LARGEST_EXPONENT, exponential, logarithm, sine};
use super::graph::Graph;
use super::node::{self, Binary, Id, Node, Unary, Variable, select};
use super::table::Table;

/// Points in a batch: enough to hide the cost of decoding, few enough to keep the registers in the first cache.
const BATCH: usize = 64;
/// A register's length is a multiple of this, since whole vectors need no remainder loop.
const VECTOR: usize = 8;

/// Where a value is kept.
#[derive(Clone, Copy, Debug)]
enum Slot {
    /// One value for all points.
    Uniform(usize),
    Register(usize),
}

/// Formulas compiled together, so that what they share is computed once.
#[derive(Clone, Debug)]
pub struct Program {
    /// The variables that differ from point to point. They have the first registers.
    pub inputs: Vec<Variable>,
    /// What depends on none of those, computed once in a run.
    uniform: Vec<Node>,
    /// Each other operation, with the register for its result, which none of its operands is in.
    instructions: Vec<(Node, usize)>,
    /// Where the instructions find their operands.
    slots: Vec<Slot>,
    /// The register of each, with the uniform value that fills it if there is one.
    outputs: Vec<(usize, Option<usize>)>,
    registers: usize,
    tables: Vec<Arc<Table>>,
}

/// Working memory, which any program can reuse.
pub struct Scratch {
    uniform: Vec<f64>,
    registers: AVec<f64>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { uniform: Vec::new(), registers: AVec::new(0) }
    }
}

/// A program with its uniform values, for one batch of points after another.
pub struct Run<'a> {
    program: &'a Program,
    scratch: &'a mut Scratch,
    /// The length of a register.
    stride: usize,
}

impl Program {
    pub fn compile(formulas: &[Formula]) -> Program {
        let mut graph = Graph::default();
        let results: Vec<Id> = formulas.iter().map(|formula| graph.import(formula)).collect();
        let count = results.iter().max().map_or(0, |last| last + 1);

        let mut last_use = vec![0; count];
        for id in 0..count {
            graph.node(id).operands().for_each(|operand| last_use[operand] = id);
        }
        results.iter().for_each(|&id| last_use[id] = usize::MAX);

        let input = |id: Id| match graph.node(id) {
            Node::Variable(variable) if graph.variables(id).is_local() => Some(variable),
            _ => None,
        };
        let mut inputs: Vec<Variable> = (0..count).filter_map(input).collect();
        inputs.sort_unstable();
        let (mut uniform, mut instructions, mut slots) = (Vec::new(), Vec::new(), Vec::new());
        let (mut uniform_ids, mut free, mut registers) = (vec![0; count], Vec::new(), inputs.len());
        for id in 0..count {
            let node = graph.node(id);
            if !graph.variables(id).is_local() {
                uniform_ids[id] = uniform.len();
                slots.push(Slot::Uniform(uniform.len()));
                uniform.push(node.renumbered(&uniform_ids));
                continue;
            } else if let Some(variable) = input(id) {
                slots.push(Slot::Register(inputs.partition_point(|&other| other < variable)));
                last_use[id] = usize::MAX;
                continue;
            }
            let target = free.pop().unwrap_or(registers);
            registers = registers.max(target + 1);
            slots.push(Slot::Register(target));
            instructions.push((node, target));
            for operand in node.operands() {
                if let Slot::Register(register) = slots[operand]
                    && last_use[operand] == id
                {
                    // A square names its operand twice, and must free it once.
                    last_use[operand] = usize::MAX;
                    free.push(register);
                }
            }
        }
        let output = |&id: &Id| match slots[id] {
            Slot::Register(register) => (register, None),
            Slot::Uniform(index) => {
                registers += 1;
                (registers - 1, Some(index))
            }
        };
        let outputs = results.iter().map(output).collect();
        Program { inputs, uniform, instructions, outputs, slots, registers, tables: graph.tables }
    }

    /// For batches of at most `count` points. Allocates only while `scratch` grows.
    pub fn begin<'a>(&'a self, count: usize, uniform: impl Fn(Variable) -> f64, scratch: &'a mut Scratch) -> Run<'a> {
        let stride = count.next_multiple_of(VECTOR);
        node::evaluate(&self.uniform, &self.tables, uniform, &mut scratch.uniform);
        scratch.registers.resize(scratch.registers.len().max(self.registers * stride), 0.0);
        for (register, index) in self.outputs.iter().filter_map(|&(register, index)| Some((register, index?))) {
            scratch.registers[register * stride..][..stride].fill(scratch.uniform[index]);
        }
        Run { program: self, scratch, stride }
    }

    /// Writes formula `k` at `points[i]` to `out[i * formulas + k]`. A variable other than x, y, z and t is one.
    pub fn evaluate(&self, points: &[[f64; 3]], t: f64, out: &mut [f64], scratch: &mut Scratch) {
        let coordinate = |variable: Variable| {
            let axis = variable.axis();
            move |point: usize| axis.map_or(1.0, |axis| points[point][axis])
        };
        self.evaluate_for(
            node::placed([0.0; 3], t),
            coordinate,
            &mut out[..points.len() * self.outputs.len()],
            scratch,
        );
    }

    /// Fills `out` in that order for any variables. `local` gives an input as a function of the point's number.
    pub fn evaluate_for<F: Fn(usize) -> f64>(
        &self,
        uniform: impl Fn(Variable) -> f64,
        local: impl Fn(Variable) -> F,
        out: &mut [f64],
        scratch: &mut Scratch,
    ) {
        let (width, mut run) = (self.outputs.len().max(1), self.begin(BATCH, uniform, scratch));
        for (out, first) in out.chunks_mut(BATCH * width).zip((0..).step_by(BATCH)) {
            let count = out.len() / width;
            for (index, value) in self.inputs.iter().map(|&variable| local(variable)).enumerate() {
                run.input(index)[..count].iter_mut().zip(first..).for_each(|(entry, point)| *entry = value(point));
            }
            run.execute(count);
            for k in 0..self.outputs.len() {
                out.chunks_exact_mut(width).zip(run.output(k)).for_each(|(row, &value)| row[k] = value);
            }
        }
    }
}

impl Run<'_> {
    /// The values of one of `Program::inputs`, to be set.
    #[inline]
    pub fn input(&mut self, index: usize) -> &mut [f64] {
        &mut self.scratch.registers[index * self.stride..][..self.stride]
    }

    #[inline]
    pub fn output(&self, index: usize) -> &[f64] {
        &self.scratch.registers[self.program.outputs[index].0 * self.stride..][..self.stride]
    }

    /// Finds the outputs at the first `count` points.
    #[inline(never)]
    pub fn execute(&mut self, count: usize) {
        pulp::Arch::new().dispatch(Execution(self, count));
    }
}

/// It is compiled once for each instruction set with all that it inlines. A closure would not do: its `FnOnce` shim is not
/// inlined, and leaves the loops with the baseline instructions.
struct Execution<'a, 'b>(&'a mut Run<'b>, usize);

impl pulp::WithSimd for Execution<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Self(&mut Run { program, ref mut scratch, stride }, count) = self;
        let (padded, Scratch { uniform, registers }) = (count.next_multiple_of(VECTOR), &mut **scratch);
        // The lanes past the last point repeat it, and are not read out.
        for input in registers.chunks_exact_mut(stride).take(if count < padded { program.inputs.len() } else { 0 }) {
            let last = input[count - 1];
            input[count..padded].fill(last);
        }
        for &(node, target) in &program.instructions {
            let (below, rest) = registers.split_at_mut(target * stride);
            let (result, above) = rest.split_at_mut(stride);
            let operands = Operands { slots: &program.slots, uniform, below, above, target, stride, len: padded };
            match node {
                Node::Number(_) | Node::Variable(_) => unreachable!("these are no instructions"),
                Node::Unary(function, a) => unary(function, &mut result[..padded], operands.get(a)),
                Node::Binary(operation, a, b) => {
                    binary(operation, &mut result[..padded], operands.get(a), operands.get(b))
                }
                Node::Table(table, order, a) => {
                    let table = &program.tables[table as usize];
                    update!(result[..padded], operands.get(a), UNUSED, |_, a, _| table.value(order, a));
                }
                Node::If(condition, a, b) => {
                    let [condition, a, b] = [operands.get(condition), operands.get(a), operands.get(b)];
                    update!(result[..padded], b, UNUSED, |_, b, _| b);
                    update!(result[..padded], condition, a, |b, condition, a| select(condition, a, b));
                }
            }
        }
    }
}

/// All values but those in the `target` register.
struct Operands<'a> {
    slots: &'a [Slot],
    uniform: &'a [f64],
    below: &'a [f64],
    above: &'a [f64],
    target: usize,
    stride: usize,
    len: usize,
}

impl<'a> Operands<'a> {
    #[inline(always)]
    fn get(&self, id: Id) -> Operand<'a> {
        match self.slots[id] {
            Slot::Uniform(index) => Operand::Uniform(self.uniform[index]),
            Slot::Register(index) if index < self.target => {
                Operand::Varying(&self.below[index * self.stride..][..self.len])
            }
            Slot::Register(index) => {
                Operand::Varying(&self.above[(index - self.target - 1) * self.stride..][..self.len])
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Uniform(f64),
    Varying(&'a [f64]),
}

const UNUSED: Operand = Operand::Uniform(0.0);

impl Operand<'_> {
    /// One vector of its values.
    #[inline(always)]
    fn at(self, index: usize) -> [f64; VECTOR] {
        match self {
            Operand::Uniform(value) => [value; VECTOR],
            Operand::Varying(values) => values.as_chunks().0[index],
        }
    }

    #[inline(always)]
    fn all(self, holds: impl Fn(f64) -> bool) -> bool {
        match self {
            Operand::Uniform(value) => holds(value),
            Operand::Varying(values) => {
                let mut all = [true; VECTOR];
                for values in values.as_chunks::<VECTOR>().0 {
                    for lane in 0..VECTOR {
                        all[lane] &= holds(values[lane]);
                    }
                }
                all == [true; VECTOR]
            }
        }
    }
}

#[inline(always)]
#[allow(clippy::manual_range_contains, reason = "a range would branch, and lose the vector instructions")]
fn has_logarithm(a: f64) -> bool {
    (a >= f64::MIN_POSITIVE) & (a <= f64::MAX)
}

/// Sets each entry of a result from what it holds and from two operands. A closure might not be inlined, and would then lose
/// the vector instructions.
macro_rules! update {
    ($result:expr, $first:expr, $second:expr, |$r:pat_param, $a:pat_param, $b:pat_param| $value:expr) => {
        for (index, results) in $result.as_chunks_mut::<VECTOR>().0.iter_mut().enumerate() {
            let (first, second, mut values) = ($first.at(index), $second.at(index), *results);
            for lane in 0..VECTOR {
                let ($r, $a, $b) = (values[lane], first[lane], second[lane]);
                values[lane] = $value;
            }
            *results = values;
        }
    };
}
use update;

/// Only a plain loop over a long function becomes vector instructions.
macro_rules! map_in_place {
    ($result:expr, |$a:ident| $value:expr) => {
        for entry in $result.iter_mut() {
            let $a = *entry;
            *entry = $value;
        }
    };
}

/// The functions that can have vector instructions get a loop of their own.
#[inline(always)]
fn unary(function: Unary, result: &mut [f64], a: Operand) {
    let right_angles = u64::from(function == Unary::Cos);
    update!(result, a, UNUSED, |_, a, _| a);
    match function {
        Unary::Sqrt => update!(result, a, UNUSED, |a, _, _| a.sqrt()),
        Unary::Abs => update!(result, a, UNUSED, |a, _, _| a.abs()),
        Unary::Sin | Unary::Cos if a.all(|a| a.abs() < LARGEST_ANGLE) => {
            map_in_place!(result, |a| sine(a, right_angles))
        }
        Unary::Exp if a.all(|a| a < LARGEST_EXPONENT) => map_in_place!(result, |a| exponential(a)),
        Unary::Ln if a.all(has_logarithm) => map_in_place!(result, |a| logarithm(a)),
        _ => map_in_place!(result, |a| function.apply(a)),
    }
}

#[inline(always)]
fn binary(operation: Binary, result: &mut [f64], a: Operand, b: Operand) {
    if operation == Binary::Pow && a.all(has_logarithm) {
        update!(result, a, UNUSED, |_, a, _| a);
        map_in_place!(result, |a| logarithm(a));
        update!(result, b, UNUSED, |logarithm, b, _| b * logarithm);
        if Operand::Varying(result).all(|exponent| exponent < LARGEST_EXPONENT) {
            return map_in_place!(result, |exponent| exponential(exponent));
        }
    }
    match operation {
        Binary::Add => update!(result, a, b, |_, a, b| a + b),
        Binary::Sub => update!(result, a, b, |_, a, b| a - b),
        Binary::Mul => update!(result, a, b, |_, a, b| a * b),
        Binary::Div => update!(result, a, b, |_, a, b| a / b),
        Binary::Min => update!(result, a, b, |_, a, b| a.min(b)),
        Binary::Max => update!(result, a, b, |_, a, b| a.max(b)),
        Binary::Less => update!(result, a, b, |_, a, b| if a < b { 1.0 } else { 0.0 }),
        Binary::Lagged => update!(result, a, UNUSED, |_, a, _| a),
        _ => update!(result, a, b, |_, a, b| operation.apply(a, b)),
    }
}
