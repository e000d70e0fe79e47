//! The fluctuation of a function on a cell: what its L2 projection onto the next lower degree leaves out.

use nalgebra::DMatrix;

use super::basis::Basis;
use super::{Family, quadrature};
use crate::linalg::vector::{add, local_dot};
use crate::mesh::fine::lattice;

/// With the roots of the weights in the values at a rule's points, the integral of a product is a plain sum.
type Sampled = Vec<f64>;

/// For each function of a basis, its value or with `derivative` from one that along a reference axis.
fn sampled(basis: &Basis, rule: &quadrature::Rule, derivative: usize) -> Vec<Sampled> {
    let of =
        |node| rule.iter().flat_map(move |(l, weight)| Some(weight.sqrt() * basis.shapes(l).nth(node)?[derivative]));
    (0..basis.len()).map(|node| of(node).collect()).collect()
}

/// What the projection onto this degree leaves out of each of a basis' functions, or of their derivatives.
fn fluctuations(basis: &Basis, derivative: usize, degree: usize) -> Vec<Sampled> {
    let rule = quadrature::simplex(basis.dim, 2 * basis.degree());
    let lower = Basis::new(if degree == 0 { Family::Constant } else { Family::Lagrange(degree) }, basis.dim);
    let below = orthonormal(sampled(&lower, &rule, 0));
    sampled(basis, &rule, derivative).into_iter().map(|function| outside(function, &below)).collect()
}

fn outside(mut function: Sampled, orthonormal: &[Sampled]) -> Sampled {
    for other in orthonormal {
        let share = local_dot(&function, other);
        add(&mut function, -share, other);
    }
    function
}

/// A basis of what they span.
fn orthonormal(functions: Vec<Sampled>) -> Vec<Sampled> {
    functions.into_iter().fold(Vec::new(), |mut basis, function| {
        let rest = outside(function, &basis);
        let size = local_dot(&rest, &rest).sqrt();
        basis.extend((size > 1e-8).then(|| rest.iter().map(|value| value / size).collect()));
        basis
    })
}

fn products(rows: &[Sampled], columns: &[Sampled]) -> Vec<f64> {
    rows.iter().flat_map(|row| columns.iter().map(|column| local_dot(row, column))).collect()
}

/// (N_i', N_j') on the reference cell, by rows. Below MINI's bubble lie the linear functions.
pub fn fluctuation_matrix(basis: &Basis) -> Vec<f64> {
    let own = fluctuations(basis, 0, (basis.lattice_order() - 1).max(1));
    products(&own, &own)
}

/// By reference axis, function of an orthonormal basis and node: the coordinates of the derivatives' fluctuations.
pub fn slope_fluctuations(basis: &Basis) -> Vec<f64> {
    let degree = basis.lattice_order().saturating_sub(2);
    let slopes: Vec<_> = (1..=basis.dim).map(|axis| fluctuations(basis, axis, degree)).collect();
    let span = orthonormal(slopes.concat());
    slopes.iter().flat_map(|columns| products(&span, columns)).collect()
}

/// From a function's nodal values to those of the function less its interpolant in a `lower` basis.
pub fn excess_matrix(basis: &Basis, lower: &Basis) -> DMatrix<f64> {
    let interpolation = |from: &Basis, to: &Basis| {
        let values = to
            .sites
            .iter()
            .flat_map(|site| from.shapes(&lattice::barycentric(site)).map(|shape| shape[0]).collect::<Vec<_>>());
        DMatrix::from_row_iterator(to.len(), from.len(), values)
    };
    DMatrix::identity(basis.len(), basis.len()) - interpolation(lower, basis) * interpolation(basis, lower)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::fine::lattice;

    /// (f', f') for the interpolant of x^power.
    fn square(basis: &Basis, power: usize) -> f64 {
        let f: Vec<f64> = basis.sites.iter().map(|site| lattice::barycentric(site)[1].powi(power as i32)).collect();
        let matrix = fluctuation_matrix(basis);
        (0..f.len().pow(2)).map(|entry| f[entry / f.len()] * matrix[entry] * f[entry % f.len()]).sum()
    }

    #[test]
    fn only_the_highest_degree_fluctuates() {
        for (dim, degree) in [2, 3].into_iter().flat_map(|dim| (2..=5).map(move |degree| (dim, degree))) {
            let basis = Basis::new(Family::Lagrange(degree), dim);
            assert!((0..degree).all(|power| square(&basis, power).abs() < 1e-14), "{basis:?}");
            assert!(square(&basis, degree) > 1e-8, "{basis:?}");
        }
        assert!(square(&Basis::new(Family::Bubble, 3), 1).abs() < 1e-14);
    }

    #[test]
    fn a_parabola_leaves_its_jacobi_polynomial() {
        // On the triangle that is x^2 - 4 x / 5 + 1 / 10, whose square has the integral 1 / 600.
        assert!((square(&Basis::new(Family::Lagrange(2), 2), 2) - 1.0 / 600.0).abs() < 1e-15);
    }
}
