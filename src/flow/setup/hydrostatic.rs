//! Splits a force into the gradient of a hydrostatic pressure, and a rest that drives the flow.
//!
//! A gradient moves no fluid. But where the pressure space does not hold its potential, as on curved cells, the part
//! that is missing leaks into the velocity, divided by the viscosity. So the solver gets only the rest. The potential is
//! a polynomial, which is exact for gravity, for a centrifugal force and for linear layers. Any potential would be
//! correct; the choice only decides how much can leak.

use crate::fem::quadrature;
use crate::flow::boundary::facets::coarse_mean;
use crate::flow::{Condition, Force, Problem, Transported};
use crate::formula::{Formula, Program, Scratch, Variable, separate};
use crate::linalg::vector::{add, local_dot};
use crate::mesh::fine::{Seam, lattice};
use crate::mesh::geometry::{add_scaled, determinant, dot, norm, sub};
use crate::mesh::{Mesh, Point, unit};

const MAX_DEGREE: usize = 6;
/// A higher degree is taken only if it leaves less than this share of what the last one left. A force that is not mostly
/// a gradient thus stays as it is.
const GAIN: f64 = 0.1;
const ROUND_OFF: f64 = 1e-13;
/// Values that are this near a linear function, for their range, are meant to be one.
const LINEAR: f64 = 1e-3;
/// The most points that a potential is fitted at, roughly.
const SAMPLES: usize = 2000;
/// A periodic shift that leans from an axis by less than this is meant to lie along it. Files may have only six digits.
const LEAST_LEAN: f64 = 1e-5;

impl Transported {
    /// The position times the buoyancy.
    pub fn height(&self) -> Formula {
        combination(self.buoyancy.into_iter().zip(&Variable::SPACE.map(Formula::variable)))
    }

    /// The values, less their reference, at which the fluid might rest: the initial one if that varies, or else the walls' `layers`.
    fn background(&self, layers: Option<Formula>) -> Option<Formula> {
        let initial = self.initial.as_ref().filter(|initial| initial.depends_on_space());
        let values = initial.map(|initial| initial.with(Variable::T, &Formula::constant(0.0))).or(layers)?;
        Some(values - self.scale.reference)
    }
}

impl Problem {
    /// This flow, with the hydrostatic part of a given force moved into `hydrostatic`. The force then includes the buoyancy of
    /// each field's reference, and the pressure also bears that of the layers which the data suggest.
    pub fn with_hydrostatic_pressure(mut self) -> Self {
        let of_walls: Vec<_> =
            self.transported.iter().map(|field| field.is_buoyant().then(|| self.layers(field)).flatten()).collect();
        self.transported.iter_mut().zip(&of_walls).for_each(|(field, layers)| field.is_layered = layers.is_some());
        let zero = Formula::constant(0.0);
        let mut force = match &self.force {
            Force::Given(force) => force.clone(),
            Force::Zero if self.buoyant().next().is_some() => vec![zero.clone(); self.mesh.dim],
            Force::Zero => return self.levelled(zero),
            Force::Derived => return self,
        };
        let (potentials, mut pressure) = (Potentials::new(&self), zero.clone());
        let mut layers = zero.clone();
        for (field, of_walls) in self.transported.iter().zip(of_walls).filter(|(field, _)| field.is_buoyant()) {
            let (neutral, driving) = (field.reference.unwrap_or(field.given_mean), self.along_passages(field.buoyancy));
            for ((force, b), driving) in force.iter_mut().zip(field.buoyancy).zip(driving) {
                *force = &*force + (b * field.scale.reference - driving * neutral);
            }
            if let Some(background) = field.background(of_walls) {
                layers = layers + potentials.nearest(&field.buoyancy.map(|b| b * &background)[..self.mesh.dim]);
            }
        }
        let separated = separate(&force);
        let mut rest = separated.rest.unwrap_or_else(|| vec![zero.clone(); force.len()]);
        let parts = separated.terms.into_iter().map(|(factor, shape)| (factor, potentials.nearest(&shape), shape));
        for (factor, mut potential, shape) in parts.chain([(Formula::constant(1.0), layers, vec![zero; force.len()])]) {
            for ((rest, component), axis) in rest.iter_mut().zip(shape).zip(Variable::SPACE) {
                *rest = rest.clone() + factor.clone() * (component - potential.derivative(axis));
            }
            if self.is_enclosed() && potential.as_constant().is_none() {
                potential = potential.clone() - Formula::constant(mean(&self.mesh, &potential));
            }
            pressure = pressure + factor * potential;
        }
        if pressure.as_constant().is_none() {
            force = rest;
        }
        let is_balanced = force.iter().all(|component| component.as_constant() == Some(0.0));
        Self { force: if is_balanced { Force::Zero } else { Force::Given(force) }, ..self }.levelled(pressure)
    }

    /// The part of a vector that lies along the periodic directions, and along the lines from one opening to another.
    fn along_passages(&self, vector: Point) -> Point {
        let centre = |facets| [0, 1, 2].map(|axis| coarse_mean(&self.mesh, facets, |x| x[axis]));
        let centres: Vec<Point> = self.outlets().map(|part| centre(&part.facets)).collect();
        let lines = centres.iter().skip(1).map(|&centre| sub(centre, centres[0])).filter(|&line| norm(line) > 0.0);
        let passages = lines.map(upright).fold(periodic_directions(self), extended);
        passages.into_iter().fold([0.0; 3], |sum, passage| add_scaled(sum, dot(vector, passage), passage))
    }

    /// The linear function of height that the given values follow, if they do.
    fn layers(&self, field: &Transported) -> Option<Formula> {
        let samples = || {
            field.held().flat_map(|part| {
                let vertices = part.facets.iter().flat_map(|&facet| self.mesh.facet_vertices(facet));
                vertices
                    .map(|vertex| self.mesh.vertices[vertex as usize])
                    .map(|x| (dot(x, field.buoyancy), part.condition.formula().value(x, 0.0)))
            })
        };
        let by_height = |a: &(f64, f64), b: &(f64, f64)| a.0.total_cmp(&b.0);
        let (low, high) = (samples().min_by(by_height)?, samples().max_by(by_height)?);
        let slope = (high.1 - low.1) / (high.0 - low.0);
        let fits = samples()
            .all(|(height, given)| (low.1 + slope * (height - low.0) - given).abs() <= LINEAR * field.sizes.spread);
        let rise = field.height() - Formula::constant(low.0);
        fits.then(|| Formula::constant(low.1) + Formula::constant(slope) * rise)
    }

    /// With this hydrostatic pressure, also on the outlets that bear the weight. It is shifted to the first outlet's, so the
    /// solver's pressure is small and keeps its digits.
    fn levelled(mut self, pressure: Formula) -> Self {
        for part in &mut self.boundaries {
            if let Condition::Outflow { pressure: own, bears_weight: true, .. } = &mut part.condition {
                let mean = |shape: &Formula| coarse_mean(&self.mesh, &part.facets, |x| shape.value(x, 0.0));
                let terms = separate(std::slice::from_ref(&pressure)).terms.into_iter();
                *own = terms
                    .fold(pressure.clone(), |own, (factor, shape)| own - factor * Formula::constant(mean(&shape[0])));
            }
        }
        let level = self.outlets().find_map(|part| {
            let excess = part.condition.formulas()[0].clone() - pressure.clone();
            Some(excess.at(self.mesh.facet_center(*part.facets.first()?)))
        });
        let pressure = level.into_iter().fold(pressure, |pressure, level| pressure + level);
        Self { hydrostatic: Some(pressure).filter(|pressure| pressure.as_constant() != Some(0.0)), ..self }
    }
}

pub fn mean(mesh: &Mesh, formula: &Formula) -> f64 {
    let (rule, program) = (quadrature::simplex(mesh.dim, 8), Program::compile(std::slice::from_ref(formula)));
    let (mut integral, mut volume, mut values, mut scratch) = (0.0, 0.0, vec![0.0; rule.len()], Scratch::default());
    for map in (0..mesh.cells.len()).map(|cell| mesh.cell_map(cell)) {
        program.evaluate(&rule.iter().map(|(l, _)| map.point(l)).collect::<Vec<_>>(), 0.0, &mut values, &mut scratch);
        for ((l, weight), value) in rule.iter().zip(&values) {
            let weight = weight * determinant(&map.jacobian(l)).abs();
            (integral, volume) = (integral + weight * value, volume + weight);
        }
    }
    integral / volume
}

/// The polynomials that are constant along every periodic direction.
struct Potentials {
    dim: usize,
    /// Orthonormal, and across the periodic directions.
    directions: Vec<Point>,
    /// Along those. They are about -1 to 1 in the domain, with `length` as their unit.
    coordinates: Vec<Formula>,
    length: f64,
    points: Vec<Point>,
}

impl Potentials {
    fn new(problem: &Problem) -> Self {
        let (mesh, rule) = (&problem.mesh, quadrature::simplex(problem.mesh.dim, 8));
        let cells = (0..mesh.cells.len()).step_by(mesh.cells.len().div_ceil(SAMPLES));
        let each = (SAMPLES / cells.len()).max(1);
        let points: Vec<Point> =
            cells.flat_map(|cell| rule.iter().take(each).map(move |(l, _)| mesh.cell_map(cell).point(l))).collect();
        let centre = points.iter().fold([0.0; 3], |sum, &x| add_scaled(sum, 1.0 / points.len() as f64, x));
        // A power of two scales without round-off, so a constant force leaves no rest at all.
        let length = points.iter().map(|&x| norm(sub(x, centre))).fold(0.0, f64::max).log2().ceil().exp2();
        let coordinate = |direction: &Point| {
            let terms = Variable::SPACE.into_iter().zip(direction).zip(centre);
            terms.fold(Formula::constant(0.0), |sum, ((x, share), centre)| {
                sum + Formula::constant(share / length) * (Formula::variable(x) - Formula::constant(centre))
            })
        };
        let directions = across_periodic_directions(problem);
        Self { dim: mesh.dim, coordinates: directions.iter().map(coordinate).collect(), directions, length, points }
    }

    /// The potential of as much of a field as is worth splitting off.
    fn nearest(&self, field: &[Formula]) -> Formula {
        match field.iter().map(Formula::as_constant).collect::<Option<Vec<f64>>>() {
            Some(field) => {
                let slopes = self.directions.iter().map(|direction| self.length * local_dot(&field, direction));
                combination(slopes.zip(&self.coordinates))
            }
            None => self.fitted(field),
        }
    }

    /// By least squares, a degree at a time. Gram and Schmidt make the monomials' gradients orthogonal.
    fn fitted(&self, field: &[Formula]) -> Formula {
        let (mut rest, mut best) = (self.sampled(field), Formula::constant(0.0));
        let whole = local_dot(&rest, &rest).sqrt();
        let (mut least, mut monomials, mut coefficients) = (whole, Vec::new(), Vec::new());
        // Each gradient with its polynomial, as coefficients of the monomials.
        let mut orthogonal: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
        for degree in 1..=MAX_DEGREE {
            for monomial in self.monomials(degree) {
                let gradient: Vec<_> = Variable::SPACE[..self.dim].iter().map(|&x| monomial.derivative(x)).collect();
                let (mut gradient, mut polynomial) = (self.sampled(&gradient), vec![0.0; monomials.len()]);
                polynomial.push(1.0);
                for (other, its_polynomial) in &orthogonal {
                    let share = local_dot(&gradient, other) / local_dot(other, other);
                    add(&mut gradient, -share, other);
                    add(&mut polynomial[..its_polynomial.len()], -share, its_polynomial);
                }
                let share = local_dot(&rest, &gradient) / local_dot(&gradient, &gradient);
                coefficients.push(0.0);
                add(&mut rest, -share, &gradient);
                add(&mut coefficients, share, &polynomial);
                monomials.push(monomial);
                orthogonal.push((gradient, polynomial));
            }
            let left = local_dot(&rest, &rest).sqrt();
            if left < GAIN * least {
                (least, best) = (left, combination(coefficients.iter().copied().zip(&monomials)));
            }
            if least <= ROUND_OFF * whole {
                break;
            }
        }
        best
    }

    fn monomials(&self, degree: usize) -> Vec<Formula> {
        let Some(last) = self.coordinates.len().checked_sub(1) else { return Vec::new() };
        let monomial = |powers: lattice::Site| {
            let factors = self.coordinates.iter().zip(powers).flat_map(|(x, n)| std::iter::repeat_n(x, n as usize));
            factors.fold(Formula::constant(1.0), |product, x| product * x.clone())
        };
        let sites = lattice::sites(last.max(1), degree).into_iter();
        sites.filter(|powers| powers[last + 1] == 0).map(monomial).collect()
    }

    fn sampled(&self, field: &[Formula]) -> Vec<f64> {
        let mut values = vec![0.0; field.len() * self.points.len()];
        Program::compile(field).evaluate(&self.points, 0.0, &mut values, &mut Scratch::default());
        values
    }
}

fn combination<'a>(terms: impl Iterator<Item = (f64, &'a Formula)>) -> Formula {
    terms.fold(Formula::constant(0.0), |sum, (factor, term)| sum + Formula::constant(factor) * term.clone())
}

/// The unit vector, with no slight lean from an axis.
fn upright(direction: Point) -> Point {
    unit(direction).map(|share| if share.abs() < LEAST_LEAN { 0.0 } else { share })
}

/// An orthonormal basis that also spans one more direction.
fn extended(mut basis: Vec<Point>, direction: Point) -> Vec<Point> {
    let new = basis.iter().fold(direction, |new, &old| add_scaled(new, -dot(new, old), old));
    basis.extend((norm(new) > 1e3 * LEAST_LEAN).then(|| new.map(|share| share / norm(new))));
    basis
}

/// Those in which a potential must not change, which for a sector are all but its axis. Orthonormal.
fn periodic_directions(problem: &Problem) -> Vec<Point> {
    let shifts = problem.periodicity.iter().filter(|pair| pair.turn.is_none()).map(|pair| pair.shift(&problem.mesh));
    shifts.chain(problem.mesh.seam.iter().flat_map(Seam::across_axis)).map(upright).fold(Vec::new(), extended)
}

fn across_periodic_directions(problem: &Problem) -> Vec<Point> {
    let periodic = periodic_directions(problem);
    let axes = (0..problem.mesh.dim).map(|axis| [0, 1, 2].map(|c| f64::from(c == axis)));
    axes.fold(periodic.clone(), extended).split_off(periodic.len())
}
