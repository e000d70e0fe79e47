//! Evaluates several formulas at many points: a register machine in which each instruction handles a batch.

use std::slice::ChunksExact;
use std::sync::Arc;

use super::Formula;
use super::graph::Graph;
use super::node::{self, Binary, Id, Node, Unary, Variable, select};
use super::sine::{LARGEST_ANGLE, sine};
use super::table::Table;

/// Points in a batch: enough to hide the cost of decoding, few enough to keep the registers in the first cache.
const BATCH: usize = 64;

type Register = [f64; BATCH];

/// Where a value is kept.
#[derive(Clone, Copy, Debug)]
enum Slot {
    /// The same at every point.
    Uniform(usize),
    Register(usize),
}

/// Formulas compiled together, so that what they share is computed once.
#[derive(Clone, Debug)]
pub struct Program {
    /// What depends on time alone, computed once in a call.
    uniform: Vec<Node>,
    /// Each node that varies in space, with the register for its result, which none of its operands is in.
    instructions: Vec<(Node, usize)>,
    /// Where the instructions find their operands.
    slots: Vec<Slot>,
    outputs: Vec<Slot>,
    registers: usize,
    tables: Vec<Arc<Table>>,
}

/// Working memory, which any program can reuse.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    uniform: Vec<f64>,
    registers: Vec<Register>,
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

        let (mut uniform, mut instructions, mut slots) = (Vec::new(), Vec::new(), Vec::new());
        let (mut uniform_ids, mut free, mut registers) = (vec![0; count], Vec::new(), 0);
        for id in 0..count {
            let node = graph.node(id);
            if !graph.variables(id).is_local() {
                uniform_ids[id] = uniform.len();
                slots.push(Slot::Uniform(uniform.len()));
                uniform.push(node.renumbered(&uniform_ids));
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
        Program {
            uniform,
            instructions,
            outputs: results.iter().map(|&id| slots[id]).collect(),
            slots,
            registers,
            tables: graph.tables,
        }
    }

    /// Writes formula `k` at `points[i]` to `out[i * formulas + k]`. Allocates only while `scratch` grows. A point has its
    /// coordinates, and then the `Variable::STATE` if a formula needs that.
    pub fn evaluate<const N: usize>(&self, points: &[[f64; N]], t: f64, out: &mut [f64], scratch: &mut Scratch) {
        if self.outputs.is_empty() {
            return;
        }
        node::evaluate(&self.uniform, &self.tables, [0.0; 3], t, &mut scratch.uniform);
        if scratch.registers.len() < self.registers {
            scratch.registers.resize(self.registers, [0.0; BATCH]);
        }
        let out = &mut out[..points.len() * self.outputs.len()];
        pulp::Arch::new().dispatch(Evaluation { program: self, points: points.as_flattened(), width: N, out, scratch });
    }

    #[inline(always)]
    fn run_batch(&self, points: ChunksExact<f64>, out: &mut [f64], Scratch { uniform, registers }: &mut Scratch) {
        // Whole vectors need no remainder loop. The lanes past the last point hold stale values and are not read out.
        let padded = points.len().next_multiple_of(8);
        for &(node, target) in &self.instructions {
            let (below, rest) = registers.split_at_mut(target);
            let (result, above) = rest.split_at_mut(1);
            let result = &mut result[0];
            let operand = |id: Id| match self.slots[id] {
                Slot::Uniform(index) => Operand::Uniform(uniform[index]),
                Slot::Register(index) if index < target => Operand::Varying(&below[index]),
                Slot::Register(index) => Operand::Varying(&above[index - target - 1]),
            };
            match node {
                Node::Number(_) | Node::Variable(Variable::T) => unreachable!("uniform nodes are not instructions"),
                Node::Variable(variable) => {
                    let entry = variable as usize - usize::from(Variable::STATE.contains(&variable));
                    result.iter_mut().zip(points.clone()).for_each(|(r, point)| *r = point[entry]);
                }
                Node::Unary(function, a) => unary(function, &mut result[..points.len()], operand(a)),
                Node::Binary(operation, a, b) => {
                    binary(operation, &mut result[..padded], points.len(), operand(a), operand(b));
                }
                Node::Table(table, order, a) => {
                    let table = &self.tables[table as usize];
                    each(&mut result[..points.len()], operand(a), Operand::Uniform(0.0), |a, _| table.value(order, a));
                }
                Node::If(c, a, b) => {
                    let (c, a, b) = (operand(c), operand(a), operand(b));
                    for (i, r) in result[..padded].iter_mut().enumerate() {
                        *r = select(c.at(i), a.at(i), b.at(i));
                    }
                }
            }
        }
        for (k, &slot) in self.outputs.iter().enumerate() {
            let values = match slot {
                Slot::Uniform(index) => Operand::Uniform(uniform[index]),
                Slot::Register(index) => Operand::Varying(&registers[index]),
            };
            for (i, row) in out.chunks_exact_mut(self.outputs.len()).enumerate() {
                row[k] = values.at(i);
            }
        }
    }
}

/// The loop over batches, which is compiled once for each instruction set with all that it inlines. A closure would
/// not do: its `FnOnce` shim is not inlined, and leaves the loop with the baseline instructions.
struct Evaluation<'a> {
    program: &'a Program,
    /// So many numbers for each.
    points: &'a [f64],
    width: usize,
    out: &'a mut [f64],
    scratch: &'a mut Scratch,
}

impl pulp::WithSimd for Evaluation<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Evaluation { program, points, width, out, scratch } = self;
        for (points, out) in points.chunks(BATCH * width).zip(out.chunks_mut(BATCH * program.outputs.len())) {
            program.run_batch(points.chunks_exact(width), out, scratch);
        }
    }
}

#[derive(Clone, Copy)]
enum Operand<'a> {
    Uniform(f64),
    Varying(&'a Register),
}

impl Operand<'_> {
    #[inline(always)]
    fn at(self, lane: usize) -> f64 {
        match self {
            Operand::Uniform(value) => value,
            Operand::Varying(values) => values[lane],
        }
    }
}

/// The functions that have a vector instruction get a loop of their own.
#[inline(always)]
fn unary(function: Unary, result: &mut [f64], a: Operand) {
    let unused = Operand::Uniform(0.0);
    match function {
        Unary::Sqrt => each(result, a, unused, |a, _| a.sqrt()),
        Unary::Abs => each(result, a, unused, |a, _| a.abs()),
        Unary::Sin | Unary::Cos if (0..result.len()).fold(true, |all, i| all & (a.at(i).abs() < LARGEST_ANGLE)) => {
            let right_angles = u64::from(function == Unary::Cos);
            each(
                result,
                a,
                unused,
                #[inline(always)]
                |a, _| sine(a, right_angles),
            );
        }
        _ => each(result, a, unused, |a, _| function.apply(a)),
    }
}

#[inline(always)]
fn binary(operation: Binary, result: &mut [f64], points: usize, a: Operand, b: Operand) {
    match operation {
        Binary::Add => each(result, a, b, |a, b| a + b),
        Binary::Sub => each(result, a, b, |a, b| a - b),
        Binary::Mul => each(result, a, b, |a, b| a * b),
        Binary::Div => each(result, a, b, |a, b| a / b),
        _ => each(&mut result[..points], a, b, |a, b| operation.apply(a, b)),
    }
}

/// One branch-free loop for each kind of operands.
#[inline(always)]
fn each(result: &mut [f64], a: Operand, b: Operand, f: impl Fn(f64, f64) -> f64) {
    match (a, b) {
        (Operand::Varying(a), Operand::Varying(b)) => {
            for ((r, &a), &b) in result.iter_mut().zip(a).zip(b) {
                *r = f(a, b);
            }
        }
        (Operand::Varying(a), Operand::Uniform(b)) => {
            for (r, &a) in result.iter_mut().zip(a) {
                *r = f(a, b);
            }
        }
        (Operand::Uniform(a), Operand::Varying(b)) => {
            for (r, &b) in result.iter_mut().zip(b) {
                *r = f(a, b);
            }
        }
        (Operand::Uniform(a), Operand::Uniform(b)) => result.fill(f(a, b)),
    }
}
