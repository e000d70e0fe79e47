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
        // The lanes past the last point hold stale values, and are not read out.
        let (padded, Scratch { uniform, registers }) = (count.next_multiple_of(VECTOR), &mut **scratch);
        for &(node, target) in &program.instructions {
            let (below, rest) = registers.split_at_mut(target * stride);
            let (result, above) = rest.split_at_mut(stride);
            let operand = |id: Id| match program.slots[id] {
                Slot::Uniform(index) => Operand::Uniform(uniform[index]),
                Slot::Register(index) if index < target => Operand::Varying(&below[index * stride..][..padded]),
                Slot::Register(index) => Operand::Varying(&above[(index - target - 1) * stride..][..padded]),
            };
            match node {
                Node::Number(_) | Node::Variable(_) => unreachable!("these are no instructions"),
                Node::Unary(function, a) => unary(function, &mut result[..count], operand(a)),
                Node::Binary(operation, a, b) => {
                    binary(operation, &mut result[..padded], count, operand(a), operand(b))
                }
                Node::Table(table, order, a) => {
                    let table = &program.tables[table as usize];
                    each(&mut result[..count], operand(a), UNUSED, |a, _| table.value(order, a));
                }
                Node::If(condition, a, b) => {
                    each(&mut result[..padded], operand(b), UNUSED, |b, _| b);
                    update(&mut result[..padded], operand(condition), operand(a), |b, condition, a| {
                        select(condition, a, b)
                    });
                }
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
    #[inline(always)]
    fn all(self, count: usize, holds: impl Fn(f64) -> bool) -> bool {
        match self {
            Operand::Uniform(value) => holds(value),
            Operand::Varying(values) => {
                let mut all = true;
                for &value in &values[..count] {
                    all &= holds(value);
                }
                all
            }
        }
    }
}

#[inline(always)]
fn has_logarithm(a: f64) -> bool {
    (a >= f64::MIN_POSITIVE) & (a <= f64::MAX)
}

/// The functions that can have vector instructions get a loop of their own.
#[inline(always)]
fn unary(function: Unary, result: &mut [f64], a: Operand) {
    let (count, right_angles) = (result.len(), u64::from(function == Unary::Cos));
    match function {
        Unary::Sqrt => each(result, a, UNUSED, |a, _| a.sqrt()),
        Unary::Abs => each(result, a, UNUSED, |a, _| a.abs()),
        Unary::Sin | Unary::Cos if a.all(count, |a| a.abs() < LARGEST_ANGLE) => {
            each(
                result,
                a,
                UNUSED,
                #[inline(always)]
                |a, _| sine(a, right_angles),
            );
        }
        Unary::Exp if a.all(count, |a| a < LARGEST_EXPONENT) => each(
            result,
            a,
            UNUSED,
            #[inline(always)]
            |a, _| exponential(a),
        ),
        Unary::Ln if a.all(count, has_logarithm) => each(
            result,
            a,
            UNUSED,
            #[inline(always)]
            |a, _| logarithm(a),
        ),
        _ => each(result, a, UNUSED, |a, _| function.apply(a)),
    }
}

#[inline(always)]
fn binary(operation: Binary, result: &mut [f64], count: usize, a: Operand, b: Operand) {
    if operation == Binary::Pow && a.all(count, has_logarithm) {
        each(
            result,
            a,
            b,
            #[inline(always)]
            |a, b| b * logarithm(a),
        );
        if Operand::Varying(result).all(count, |exponent| exponent < LARGEST_EXPONENT) {
            return update(
                result,
                a,
                UNUSED,
                #[inline(always)]
                |exponent, _, _| exponential(exponent),
            );
        }
    }
    match operation {
        Binary::Add => each(result, a, b, |a, b| a + b),
        Binary::Sub => each(result, a, b, |a, b| a - b),
        Binary::Mul => each(result, a, b, |a, b| a * b),
        Binary::Div => each(result, a, b, |a, b| a / b),
        Binary::Min => each(result, a, b, f64::min),
        Binary::Max => each(result, a, b, f64::max),
        Binary::Less => each(result, a, b, |a, b| f64::from(a < b)),
        Binary::Lagged => each(result, a, UNUSED, |a, _| a),
        _ => each(&mut result[..count], a, b, |a, b| operation.apply(a, b)),
    }
}

#[inline(always)]
fn each(result: &mut [f64], a: Operand, b: Operand, f: impl Fn(f64, f64) -> f64) {
    update(
        result,
        a,
        b,
        #[inline(always)]
        |_, a, b| f(a, b),
    );
}

/// One branch-free loop for each kind of operands. `f` also gets what the result holds.
#[inline(always)]
fn update(result: &mut [f64], a: Operand, b: Operand, f: impl Fn(f64, f64, f64) -> f64) {
    match (a, b) {
        (Operand::Varying(a), Operand::Varying(b)) => {
            for ((r, &a), &b) in result.iter_mut().zip(a).zip(b) {
                *r = f(*r, a, b);
            }
        }
        (Operand::Varying(a), Operand::Uniform(b)) => {
            for (r, &a) in result.iter_mut().zip(a) {
                *r = f(*r, a, b);
            }
        }
        (Operand::Uniform(a), Operand::Varying(b)) => {
            for (r, &b) in result.iter_mut().zip(b) {
                *r = f(*r, a, b);
            }
        }
        (Operand::Uniform(a), Operand::Uniform(b)) => result.iter_mut().for_each(|r| *r = f(*r, a, b)),
    }
}
