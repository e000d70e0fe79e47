//! What a term is written in. Each is a `Formula`, in the user's units, and a vector always has three components.

use std::array::from_fn;

use crate::fem::{FLOW_COMPONENTS, Input, PRESSURE, Slot};
use crate::formula::{Formula, Variable};
use crate::mesh::{Point, Region};

pub type Vector = [Formula; 3];
/// By rows.
pub type Tensor = [Vector; 3];

/// The shear rate of fluid at rest. At zero, a law such as Papanastasiou's would have no value.
pub const AT_REST: f64 = 1e-30;

/// What the solve at hand sets.
#[derive(Clone, Copy)]
pub enum Parameter {
    /// One in Newton's method and zero in Picard's, for `Formula::lagged`.
    Newton,
    /// One if the convection is linearised by Newton's method.
    NewtonsConvection,
    /// One if the linearisation follows the weights of the stabilisation too.
    WeightsVary,
    /// The weights of the flow's own terms.
    Convection,
    Viscous,
    Incompressibility,
    /// Stands for a viscosity that varies, wherever a rough value will do.
    TypicalViscosity,
    /// The least `shear_rate`.
    Rounding,
    /// The size of the part of an opening that fluid enters through.
    EnteredSize,
}

impl From<Parameter> for Formula {
    fn from(parameter: Parameter) -> Self {
        Self::variable(Variable::Parameter(parameter as u8))
    }
}

fn solution(component: usize) -> Formula {
    Formula::variable(Input::Solution(Slot::value(component)).variable())
}

fn test(component: usize) -> Formula {
    Formula::variable(Input::Test(Slot::value(component)).variable())
}

pub fn velocity() -> Vector {
    from_fn(solution)
}

pub fn test_velocity() -> Vector {
    from_fn(test)
}

/// Over the density, and less its hydrostatic part.
pub fn pressure() -> Formula {
    solution(PRESSURE)
}

pub fn test_pressure() -> Formula {
    test(PRESSURE)
}

pub(super) fn component(field: usize) -> usize {
    FLOW_COMPONENTS + field
}

/// The field with this place in `Problem::transported`.
pub fn field(index: usize) -> Formula {
    solution(component(index))
}

pub fn test_field(index: usize) -> Formula {
    test(component(index))
}

/// The place of the transported field whose value a variable is.
pub fn field_of(variable: Variable) -> Option<usize> {
    let Input::Solution(slot) = Input::of(variable)? else { return None };
    slot.field().filter(|_| slot.derivative == 0)
}

/// The outward one, on facets.
pub fn normal() -> Vector {
    from_fn(|axis| Formula::variable(Input::Normal(axis).variable()))
}

/// One in the region, and zero elsewhere.
pub fn within(region: &Region) -> Formula {
    region.zones.iter().map(|&zone| Formula::variable(Input::Zone.variable()).equals(f64::from(zone))).sum()
}

pub fn shear_rate_variable() -> Variable {
    Input::Alias(0).variable()
}

/// sqrt(2 D:D), for the rate of strain D.
pub fn shear_rate() -> Formula {
    Formula::variable(shear_rate_variable())
}

/// Of a formula in the position and the values of fields or test functions.
pub fn gradient(formula: &Formula) -> Vector {
    from_fn(|axis| {
        let slope = |variable: Variable| {
            let along = match Input::of(variable)? {
                Input::Solution(slot) => Input::Solution(Slot { derivative: axis + 1, ..slot }),
                Input::Test(slot) => Input::Test(Slot { derivative: axis + 1, ..slot }),
                _ => return None,
            };
            Some(formula.derivative(variable) * Formula::variable(along.variable()))
        };
        formula.variables().filter_map(slope).sum::<Formula>() + formula.derivative(Variable::SPACE[axis])
    })
}

/// The gradient of each component.
pub fn jacobian(vector: &Vector) -> Tensor {
    vector.each_ref().map(gradient)
}

/// The symmetric part of the `jacobian`.
pub fn strain(vector: &Vector) -> Tensor {
    let slopes = jacobian(vector);
    from_fn(|c| from_fn(|d| 0.5 * (&slopes[c][d] + &slopes[d][c])))
}

pub fn dot(a: &Vector, b: &Vector) -> Formula {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A:B.
pub fn contraction(a: &Tensor, b: &Tensor) -> Formula {
    a.iter().zip(b).map(|(a, b)| dot(a, b)).sum()
}

/// a.(T b).
pub fn between(a: &Vector, tensor: &Tensor, b: &Vector) -> Formula {
    dot(a, &tensor.each_ref().map(|row| dot(row, b)))
}

/// With the shear rate written out.
pub fn expanded(formula: &Formula) -> Formula {
    formula.substituted(|variable| {
        (variable == shear_rate_variable()).then(|| {
            let (strain, rounding) = (strain(&velocity()), Formula::from(Parameter::Rounding));
            (2.0 * contraction(&strain, &strain) + (&rounding * &rounding + AT_REST * AT_REST)).sqrt()
        })
    })
}

/// That of a formula at a place and t = 0, for this shear rate and these values of the fields. All else is zero.
pub fn value(formula: &Formula, x: Point, rate: f64, field: impl Fn(usize) -> f64) -> f64 {
    formula.value_for(|variable| match (variable.axis(), field_of(variable)) {
        (Some(axis), _) => x[axis],
        (_, Some(index)) => field(index),
        _ => f64::from(variable == shear_rate_variable()) * rate,
    })
}
