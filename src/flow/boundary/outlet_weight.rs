//! Lets an outlet bear the fluid's weight, so that this bends no flow there.
//!
//! `hydrostatic.rs` has given it the pressure of all the weight that is known beforehand. What is left of the force, and the
//! buoyancy, add the polynomial with zero mean whose gradient along the outlet is nearest to them. The buoyancy's share
//! follows the unknown fields, so it is a term of low rank in the operator, which the preconditioner can do without.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};

use super::facets::{FacetPoint, facet_points};
use crate::fem::Space;
use crate::flow::measure::flux::Section;
use crate::flow::{Condition, Force, Form, Problem};
use crate::formula::{Program, Scratch};
use crate::mesh::geometry::{add_scaled, dot, norm, sub};
use crate::mesh::{Facet, Point};
use crate::parallel::Comm;
use crate::solver::Functional;

/// By the number of axes along which the outlet extends.
const DEGREES: [usize; 3] = [10, 6, 4];
/// So many quadrature points determine one polynomial.
const POINTS_EACH: f64 = 3.0;
/// An outlet that extends along its normal by less than this share of its width is flat.
const FLAT: f64 = 0.02;
/// A polynomial is left out if less than this share of its square is new, since the outlet then hardly determines it.
const LEAST_NEW: f64 = 1e-4;
/// A buoyancy of which less than this share lies along the outlet is normal to it.
const NORMAL: f64 = 1e-8;

/// One polynomial. Their gradients along the outlet are orthonormal.
struct Mode {
    /// (p n, v).
    load: Functional,
    /// Its weighted gradient at each of the outlet's `positions`.
    slopes: Vec<Point>,
    /// (grad p . buoyancy, s), for all fields in the solver's units.
    buoyancy: Functional,
}

struct Outlet {
    /// Of the points in this rank's own cells.
    positions: Vec<Point>,
    modes: Vec<Mode>,
    feels_buoyancy: bool,
}

/// Every method is collective.
pub struct OutletWeights {
    comm: Comm,
    outlets: Vec<Outlet>,
    force: Option<Program>,
}

impl OutletWeights {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let force = if let Force::Given(force) = &problem.force { Some(Program::compile(force)) } else { None };
        let is_buoyant = problem.buoyant().next().is_some();
        let bearing = problem.outlets().filter(|part| {
            matches!(part.condition, Condition::Outflow { bears_weight: true, .. }) && (force.is_some() || is_buoyant)
        });
        let lifts: Vec<_> =
            problem.transported.iter().map(|field| field.buoyancy.map(|share| share * field.scale.unit)).collect();
        let outlets = bearing.map(|part| Outlet::new(space, &part.facets, &lifts)).collect();
        Self { comm: space.comm(), outlets, force }
    }

    /// Adds the force's share to a load.
    pub fn add_force(&self, problem: &Problem, time: f64, load: &mut [f64]) {
        let (Some(force), dim) = (&self.force, problem.mesh.dim) else { return };
        for outlet in &self.outlets {
            let mut values = vec![0.0; dim * outlet.positions.len()];
            force.evaluate(&outlet.positions, time, &mut values, &mut Scratch::default());
            let products = |mode: &Mode| {
                let points = mode.slopes.iter().zip(values.chunks(dim));
                points
                    .flat_map(|(slope, force)| slope.iter().zip(force))
                    .map(|(slope, force)| slope * force)
                    .sum::<f64>()
            };
            self.add_pressure(outlet, |mode| -products(mode), load);
        }
    }

    /// Adds the buoyancy's share of a form.
    pub fn add_buoyancy(&self, form: &Form, u: &[f64], out: &mut [f64]) {
        for outlet in self.outlets.iter().filter(|outlet| outlet.feels_buoyancy && form.buoyancy != 0.0) {
            self.add_pressure(outlet, |mode| form.buoyancy * mode.buoyancy.local_dot(u), out);
        }
    }

    /// `share` is this rank's of a mode's amplitude.
    fn add_pressure(&self, outlet: &Outlet, share: impl Fn(&Mode) -> f64, out: &mut [f64]) {
        let mut amplitudes: Vec<f64> = outlet.modes.iter().map(share).collect();
        self.comm.sum(&mut amplitudes);
        outlet.modes.iter().zip(amplitudes).for_each(|(mode, amplitude)| mode.load.add_to(amplitude, out));
    }
}

impl Outlet {
    fn new(space: &Space, facets: &[Facet], lifts: &[Point]) -> Self {
        let (comm, section) = (space.comm(), Section::new(space, facets));
        let points = facet_points(space, facets.iter().copied(), |_, _| true);
        let is_own = |point: &FacetPoint| point.cell < space.mesh.owned;
        let weight = |point: &FacetPoint| if is_own(point) { norm(point.normal) } else { 0.0 };
        let axes = principal_axes(space, &section, points.iter().map(|point| (point.position, weight(point))));
        let count = comm.sum_of(points.iter().filter(|point| is_own(point)).count() as f64);
        let powers = powers(axes.len(), (count / POINTS_EACH) as usize);

        // By polynomial and point: the value, and the gradient along the outlet.
        let sample = |powers: &[usize; 3]| {
            let at = |point: &FacetPoint| {
                let (value, gradient) = legendre_product(&axes, powers, sub(point.position, section.centroid));
                (value, tangential(gradient, point))
            };
            points.iter().map(at).collect()
        };
        let samples: Vec<Vec<(f64, Point)>> = powers.iter().map(sample).collect();
        let integral = |term: &dyn Fn(usize) -> f64| (0..points.len()).map(|q| weight(&points[q]) * term(q)).sum();
        let mut gram =
            DMatrix::from_fn(powers.len(), powers.len(), |k, l| integral(&|q| dot(samples[k][q].1, samples[l][q].1)));
        let mut means = DVector::from_fn(powers.len(), |k, _| integral(&|q| samples[k][q].0 / section.area));
        comm.sum(gram.as_mut_slice());
        comm.sum(means.as_mut_slice());

        let mode = |shares: DVector<f64>| {
            let (mut rows, mut slopes) = ([0, 1].map(|_| vec![0.0; space.len()]), Vec::new());
            for (q, point) in points.iter().enumerate() {
                let terms = shares.iter().zip(&samples);
                let (value, slope) = terms.fold((-shares.dot(&means), [0.0; 3]), |sum, (&share, samples)| {
                    (sum.0 + share * samples[q].0, add_scaled(sum.1, share * norm(point.normal), samples[q].1))
                });
                point.add(space, point.normal.map(|n| value * n), &mut rows[0]);
                for (field, &lift) in lifts.iter().enumerate() {
                    point
                        .field_shapes(space, field)
                        .for_each(|(dof, (shape, _))| rows[1][dof] += shape * dot(slope, lift));
                }
                slopes.extend(is_own(point).then_some(slope));
            }
            let [load, buoyancy] = rows.map(|rows| Functional::of(&rows[..space.owned()]));
            Mode { load, slopes, buoyancy }
        };
        Self {
            modes: orthonormal(&gram, section.area * dot(axes[0], axes[0])).into_iter().map(mode).collect(),
            positions: points.iter().filter(|point| is_own(point)).map(|point| point.position).collect(),
            feels_buoyancy: comm.any(
                lifts
                    .iter()
                    .any(|&lift| points.iter().any(|point| norm(tangential(lift, point)) > NORMAL * norm(lift))),
            ),
        }
    }
}

fn tangential(vector: Point, point: &FacetPoint) -> Point {
    add_scaled(vector, -dot(vector, point.normal) / dot(point.normal, point.normal), point.normal)
}

/// Collective. The gradients of coordinates that run from about -1 to 1 on the outlet, the longest axis first.
fn principal_axes(space: &Space, section: &Section, points: impl Iterator<Item = (Point, f64)>) -> Vec<Point> {
    let offsets = points.map(|(x, weight)| (Vector3::from(sub(x, section.centroid)), weight / section.area));
    let mut spread: Matrix3<f64> = offsets.map(|(x, share)| share * x * x.transpose()).sum();
    space.comm().sum(spread.as_mut_slice());
    let eigen = spread.symmetric_eigen();
    let mut axes = [0, 1, 2].map(|i| ((3.0 * eigen.eigenvalues[i].max(0.0)).sqrt(), eigen.eigenvectors.column(i)));
    axes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let count = space.dim - usize::from(axes[space.dim - 1].0 < FLAT * axes[0].0);
    axes[..count].iter().map(|(reach, axis)| (axis / *reach).into()).collect()
}

/// The degrees along each axis of all polynomials but the constant, by rising total degree, for at `most` so many.
fn powers(axes: usize, most: usize) -> Vec<[usize; 3]> {
    let mut all = Vec::new();
    for total in 1..=DEGREES[axes - 1] {
        let splits = (0..=total).flat_map(|k| (0..=total - k).map(move |j| [total - j - k, j, k]));
        let new: Vec<_> = splits.filter(|powers| powers[axes..].iter().all(|&power| power == 0)).collect();
        if total > 1 && all.len() + new.len() > most {
            break;
        }
        all.extend(new);
    }
    all
}

/// The value and the gradient of a product of Legendre's polynomials.
fn legendre_product(axes: &[Point], powers: &[usize; 3], offset: Point) -> (f64, Point) {
    axes.iter().zip(powers).fold((1.0, [0.0; 3]), |(product, gradient), (&axis, &power)| {
        let (x, mut before, mut value, mut slope) = (dot(axis, offset), 0.0, 1.0, 0.0);
        for n in (0..power).map(|n| n as f64) {
            (before, value, slope) =
                (value, ((2.0 * n + 1.0) * x * value - n * before) / (n + 1.0), (n + 1.0) * value + x * slope);
        }
        (product * value, add_scaled(gradient.map(|share| share * value), product * slope, axis))
    })
}

/// Gram and Schmidt's combinations, for functions whose squares would be at `least` so large on a whole rectangle.
fn orthonormal(gram: &DMatrix<f64>, least: f64) -> Vec<DVector<f64>> {
    let mut found: Vec<DVector<f64>> = Vec::new();
    for k in 0..gram.nrows() {
        let own = DVector::from_fn(gram.nrows(), |l, _| f64::from(l == k));
        let new = found.iter().fold(own, |new, old| &new - old * new.dot(&(gram * old)));
        let square = new.dot(&(gram * &new));
        found.extend((square > LEAST_NEW * gram[(k, k)].max(least)).then(|| new / square.sqrt()));
    }
    found
}
