//! The fluctuation of a function on a cell: what its L2 projection onto the next lower degree leaves out.

use nalgebra::DMatrix;

use super::basis::Basis;
use super::{Family, quadrature};
use crate::mesh::fine::lattice;

/// (N_i', N_j') on the reference cell, by rows. Below MINI's bubble lie the linear functions.
pub fn fluctuation_matrix(basis: &Basis) -> Vec<f64> {
    let rule = quadrature::simplex(basis.dim, 2 * basis.degree());
    let lower = Basis::new(Family::Lagrange((basis.lattice_order() - 1).max(1)), basis.dim);
    // With the roots of the weights in the values, the integral of a product is a plain sum.
    let sampled = |basis: &Basis, node: usize| -> Vec<f64> {
        rule.iter().flat_map(|(l, weight)| Some(weight.sqrt() * basis.shapes(l).nth(node)?[0])).collect()
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let outside = |mut function: Vec<f64>, orthogonal: &[Vec<f64>]| {
        for other in orthogonal {
            let share = dot(&function, other) / dot(other, other);
            function.iter_mut().zip(other).for_each(|(value, other)| *value -= share * other);
        }
        function
    };
    let mut orthogonal = Vec::new();
    for node in 0..lower.len() {
        orthogonal.push(outside(sampled(&lower, node), &orthogonal));
    }
    let fluctuations: Vec<_> = (0..basis.len()).map(|node| outside(sampled(basis, node), &orthogonal)).collect();
    fluctuations.iter().flat_map(|a| fluctuations.iter().map(|b| dot(a, b))).collect()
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
