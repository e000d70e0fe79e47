//! Quadrature on the reference simplex and its facets.
//!
//! The symmetric rules are those of Witherden and Vincent (2015), as the `fenris-quadrature` crate ships them.

use fenris_quadrature::{polyquad, univariate};

use crate::mesh::Barycentric;

/// Points with their weights, which sum to the reference simplex's measure 1 / dim!.
pub type Rule = Vec<(Barycentric, f64)>;

/// A rule that is exact up to `degree`, for `dim` from 1 to 3.
pub fn simplex(dim: usize, degree: usize) -> Rule {
    fn from_symmetric<const D: usize>((weights, points): fenris_quadrature::Rule<D>) -> Rule {
        let barycentric = |x: [f64; D]| {
            let l = |i: usize| x.get(i).map_or(0.0, |x| 0.5 * (x + 1.0));
            [1.0 - l(0) - l(1) - l(2), l(0), l(1), l(2)]
        };
        points.into_iter().zip(weights).map(|(x, weight)| (barycentric(x), weight / f64::from(1 << D))).collect()
    }
    let symmetric = match dim {
        1 => Ok(from_symmetric(univariate::gauss(degree / 2 + 1))),
        2 => polyquad::triangle(degree.max(1)).map(from_symmetric),
        _ => polyquad::tetrahedron(degree.max(1)).map(from_symmetric),
    };
    symmetric.unwrap_or_else(|_| cone(dim, degree))
}

/// Shrinks a rule for the base towards the last vertex. It serves past the degrees of the symmetric rules.
fn cone(dim: usize, degree: usize) -> Rule {
    let base = simplex(dim - 1, degree);
    let layer = |(along, height): (Barycentric, f64)| {
        base.iter().map(move |&(l, weight)| {
            let mut point = l.map(|l| l * along[0]);
            point[dim] = along[1];
            (point, weight * height * along[0].powi(dim as i32 - 1))
        })
    };
    simplex(1, degree + dim - 1).into_iter().flat_map(layer).collect()
}

/// A rule on the facet that faces vertex `opposite`, in the cell's coordinates. Its weights sum to 1 / (dim - 1)!.
pub fn facet(dim: usize, degree: usize, opposite: usize) -> Rule {
    let mut rule = simplex(dim - 1, degree);
    rule.iter_mut().for_each(|(l, _)| l[opposite..=dim].rotate_right(1));
    rule
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn monomials_are_integrated_exactly() {
        let factorial = |n: usize| (1..=n).map(|i| i as f64).product::<f64>();
        let mut rng = fastrand::Rng::with_seed(2);
        for (dim, degree) in (1..=3).flat_map(|dim| (0..=22).map(move |degree| (dim, degree))) {
            let mut powers = [0; 4];
            (0..degree).for_each(|_| powers[rng.usize(0..=dim)] += 1);
            let monomial = |l: &Barycentric| (0..4).map(|i| l[i].powi(powers[i] as i32)).product::<f64>();
            let sum: f64 = simplex(dim, degree).iter().map(|(l, weight)| weight * monomial(l)).sum();
            let exact = powers.map(factorial).iter().product::<f64>() / factorial(degree + dim);
            assert!((sum / exact - 1.0).abs() < 1e-11, "dim {dim}, degree {degree}");
        }
    }
}
