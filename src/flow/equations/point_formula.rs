//! A formula of the solution at any points: the plain way, for all but the weak form.

use std::cell::RefCell;

use super::form::{Form, TermSettings};
use crate::fem::{FLOW_COMPONENTS, Input, Jet};
use crate::flow::Problem;
use crate::formula::{Formula, Program, Scratch, Variable};
use crate::mesh::Point;

thread_local!(static BUFFERS: RefCell<(Vec<Jet>, Scratch)> = RefCell::default());

pub struct PointFormula {
    program: Program,
    components: usize,
    typical_viscosity: f64,
}

impl PointFormula {
    /// For a formula in `symbols`, which uses neither normals nor zones.
    pub fn new(problem: &Problem, formula: &Formula) -> Self {
        Self {
            program: Program::compile(&[problem.discretized(formula)]),
            components: FLOW_COMPONENTS + problem.transported.len(),
            typical_viscosity: problem.fluid.nu,
        }
    }

    /// Sets `values` to those at the `points`, each of which is a position and all components there.
    pub fn evaluate(
        &self,
        time: f64,
        points: impl Iterator<Item = (Point, impl Iterator<Item = Jet>)>,
        values: &mut [f64],
    ) {
        let terms = TermSettings { time, typical_viscosity: self.typical_viscosity, ..Default::default() };
        let form = Form { terms: Some(terms), ..Form::default() };
        BUFFERS.with_borrow_mut(|(rows, scratch)| {
            rows.clear();
            points.for_each(|([x, y, z], jets)| rows.extend([[x, y, z, 0.0]].into_iter().chain(jets)));
            let (rows, width) = (&*rows, 1 + self.components);
            let local = |variable: Variable| {
                let (column, entry) = match Input::of(variable) {
                    Some(Input::Solution(slot)) => (1 + slot.component, slot.derivative),
                    _ => (0, variable.axis().expect("a point has no normal and no zone")),
                };
                move |point: usize| rows[point * width + column][entry]
            };
            self.program.evaluate_for(|variable| form.uniform(variable, 0.0), local, values, scratch);
        });
    }

    /// At one point.
    pub fn at(&self, time: f64, position: Point, jets: impl Iterator<Item = Jet>) -> f64 {
        let mut value = [0.0];
        self.evaluate(time, [(position, jets)].into_iter(), &mut value);
        value[0]
    }
}
