//! Exact integration on straight cells, with no quadrature points.
//!
//! A velocity of degree k is written in the Bernstein basis B_a = (k! / a!) l^a, for the barycentric coordinates l. Its
//! gradient, of degree k - 1, then has differences of those coefficients for its own, and a product of two polynomials
//! is a convolution, as l^a l^b = l^(a + b). A flux that is affine in the gradients can be taken of their coefficients one
//! by one. All this takes a third to a tenth of the arithmetic of a rule for the same degree.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::{Basis, Family, quadrature};
use crate::linalg::{Lanes, Real};
use crate::mesh::Barycentric;
use crate::mesh::fine::{Site, lattice};

/// From nodal values to coefficients.
pub struct Conversion<R> {
    /// The leading coefficients, those of the vertices, which are nodal values.
    kept: usize,
    /// Each further one sums the `terms` between two of these. They are nodes with their weights.
    ends: Vec<usize>,
    terms: Vec<(u32, R)>,
}

/// The tables of one element. a counts the velocity's coefficients, b the gradient's, and i and j the nodes.
pub struct Bernstein<R> {
    /// The pressure gets the gradient's degree.
    pub velocity: Conversion<R>,
    pub pressure: Conversion<R>,
    /// k! / a! and (k - 1)! / b!.
    pub multinomials: [Vec<R>; 2],
    /// For each b, the a that are one higher in each coordinate.
    pub raised: Vec<[u16; 4]>,
    /// By b and a, the place of a + b among the `products`.
    pub sums: Vec<u16>,
    pub products: usize,
    /// By row and i, the integrals against N_i of each l^(a + b), and then against its derivatives of each B_b.
    pub velocity_tests: Vec<R>,
    /// By pressure node and b, the integral of B_b times that node's function.
    pub pressure_tests: Vec<R>,
    /// By j and i, that of N_j N_i.
    pub mass: Vec<R>,
    bases: [Basis; 2],
    pairs: OnceLock<Pairs<R>>,
}

/// The further tables for a cell's matrix. Each has the integrals against N_i, or its derivative along r, in its last index.
pub struct Pairs<R> {
    /// For each j: by b, of B_b N_j. Then by s and r, of the derivative of N_j along s.
    pub velocity: Vec<R>,
    /// By j, s and node n, of N_n times that derivative.
    pub convection: Vec<R>,
    /// By pressure node and r, of its function.
    pub gradient: Vec<R>,
}

/// A basis' values, or its derivatives along an axis from one on, by node and point.
fn tabulated(basis: &Basis, rule: &quadrature::Rule, derivative: usize) -> DMatrix<f64> {
    let values = rule.iter().flat_map(|(l, _)| basis.shapes(l).map(move |shape| shape[derivative]));
    DMatrix::from_iterator(basis.len(), rule.len(), values)
}

/// A function of these sites, by site and point.
fn sampled(sites: &[Site], rule: &quadrature::Rule, function: fn(&Site, &Barycentric) -> f64) -> DMatrix<f64> {
    DMatrix::from_fn(sites.len(), rule.len(), |site, point| function(&sites[site], &rule[point].0))
}

/// By row of `trials` and of `tests`, the integral of their product times `factor` of the point.
fn integrals<R: Real>(
    rule: &quadrature::Rule,
    [trials, tests]: [&DMatrix<f64>; 2],
    factor: impl Fn(usize) -> f64,
) -> Vec<R> {
    let weighted = DMatrix::from_fn(rule.len(), trials.nrows(), |q, row| rule[q].1 * factor(q) * trials[(row, q)]);
    (tests * weighted).iter().map(|&entry| R::round(entry)).collect()
}

/// The integrals against each derivative in turn, by row of `trials`, axis and node.
fn against_slopes<R: Real>(rule: &quadrature::Rule, trials: &DMatrix<f64>, slopes: &[DMatrix<f64>]) -> Vec<R> {
    let nodes = slopes[0].nrows();
    let tests = DMatrix::from_fn(slopes.len() * nodes, rule.len(), |row, q| slopes[row / nodes][(row % nodes, q)]);
    integrals(rule, [trials, &tests], |_| 1.0)
}

fn multinomial(site: &Site) -> f64 {
    let factorial = |n: u32| (1..=n).map(f64::from).product::<f64>();
    factorial(site.iter().sum()) / site.map(factorial).iter().product::<f64>()
}

fn monomial(site: &Site, l: &Barycentric) -> f64 {
    (0..4).map(|i| l[i].powi(site[i] as i32)).product()
}

fn polynomial(site: &Site, l: &Barycentric) -> f64 {
    multinomial(site) * monomial(site, l)
}

/// The polynomials of which a gradient is made, by number and point.
pub fn gradient_polynomials(velocity: &Basis, rule: &quadrature::Rule) -> DMatrix<f64> {
    sampled(&lattice::sites(velocity.dim, velocity.degree() - 1), rule, polynomial)
}

/// The coefficients on `sites` of each function of a basis whose degree is no higher.
fn coefficients<R: Real>(basis: &Basis, sites: &[Site]) -> Conversion<R> {
    // A linear pressure meets only constant gradients, so its mean will do.
    if sites.len() == 1 {
        return Conversion::new(&DMatrix::from_element(1, basis.len(), 1.0 / basis.len() as f64), 0);
    }
    let points: Vec<_> = sites.iter().map(lattice::barycentric).collect();
    let values = points.iter().flat_map(|l| basis.shapes(l).map(|shape| shape[0]));
    let matrix = DMatrix::from_fn(sites.len(), sites.len(), |point, site| polynomial(&sites[site], &points[point]))
        .lu()
        .solve(&DMatrix::from_row_iterator(sites.len(), basis.len(), values))
        .expect("the lattice is unisolvent");
    Conversion::new(&matrix, if basis.degree() > 0 { basis.dim + 1 } else { 0 })
}

impl<R: Real> Conversion<R> {
    /// For a matrix whose first `kept` rows are those of the identity.
    pub fn new(matrix: &DMatrix<f64>, kept: usize) -> Self {
        let entries = |row: usize| {
            matrix
                .row(row)
                .into_iter()
                .copied()
                .enumerate()
                .filter(|(_, weight)| weight.abs() > 1e-9)
                .collect::<Vec<_>>()
        };
        let rows: Vec<_> = (kept..matrix.nrows()).map(entries).collect();
        let terms = rows.iter().flatten().map(|&(node, weight)| (node as u32, R::round(weight)));
        let ends = (0..=rows.len()).map(|count| rows[..count].iter().map(Vec::len).sum());
        Self { kept, ends: ends.collect(), terms: terms.collect() }
    }

    #[inline(always)]
    pub fn apply<L: Lanes<Real = R>, const WIDTH: usize>(
        &self,
        zero: L,
        nodal: &[[L::Raw; WIDTH]],
        coefficients: &mut [[L::Raw; WIDTH]],
    ) {
        let (kept, further) = coefficients.split_at_mut(self.kept);
        for (coefficient, value) in kept.iter_mut().zip(nodal) {
            for c in 0..WIDTH {
                coefficient[c] = zero.load(value[c]).raw();
            }
        }
        for (index, coefficient) in further.iter_mut().take(self.ends.len() - 1).enumerate() {
            let sums = self.further(zero, nodal, index);
            for c in 0..WIDTH {
                coefficient[c] = sums[c].raw();
            }
        }
    }

    /// One of the coefficients after those that are kept.
    #[inline(always)]
    pub fn further<L: Lanes<Real = R>, const WIDTH: usize>(
        &self,
        zero: L,
        nodal: &[[L::Raw; WIDTH]],
        index: usize,
    ) -> [L; WIDTH] {
        match &self.terms[self.ends[index]..self.ends[index + 1]] {
            // A quadratic's has three terms, and this unrolls their loop.
            terms @ [_, _, _] => weighted_sum(zero, nodal, terms),
            terms => weighted_sum(zero, nodal, terms),
        }
    }
}

#[inline(always)]
fn weighted_sum<L: Lanes, const WIDTH: usize>(
    zero: L,
    nodal: &[[L::Raw; WIDTH]],
    terms: &[(u32, L::Real)],
) -> [L; WIDTH] {
    let mut sums = [zero; WIDTH];
    for &(node, weight) in terms {
        let values = &nodal[node as usize];
        for c in 0..WIDTH {
            sums[c] = sums[c].add_product(zero.repeat(weight), zero.load(values[c]));
        }
    }
    sums
}

impl<R: Real> Bernstein<R> {
    /// None for MINI, whose functions fill no whole degree.
    pub fn new(velocity: &Basis, pressure: &Basis) -> Option<Self> {
        let Family::Lagrange(degree) = velocity.family else { return None };
        let (dim, rule) = (velocity.dim, quadrature::simplex(velocity.dim, 3 * degree - 1));
        let [upper, lower, products] = [degree, degree - 1, 2 * degree - 1].map(|order| lattice::sites(dim, order));
        let place = |sites: &[Site], site: Site| sites.iter().position(|other| *other == site).unwrap_or(0) as u16;
        let sum = |a: &Site, b: &Site| [0, 1, 2, 3].map(|i| a[i] + b[i]);
        let unit = |axis: usize| [0, 1, 2, 3].map(|i| u32::from(i == axis));

        let shapes: Vec<_> = (0..=dim).map(|derivative| tabulated(velocity, &rule, derivative)).collect();
        let (gradients, powers) = (gradient_polynomials(velocity, &rule), sampled(&products, &rule, monomial));
        let plain = |trials, tests| integrals(&rule, [trials, tests], |_| 1.0);
        Some(Self {
            velocity: coefficients(velocity, &upper),
            pressure: coefficients(pressure, &lower),
            multinomials: [&upper, &lower].map(|sites| sites.iter().map(|site| R::round(multinomial(site))).collect()),
            raised: lower.iter().map(|b| [0, 1, 2, 3].map(|axis| place(&upper, sum(b, &unit(axis))))).collect(),
            sums: lower.iter().flat_map(|b| upper.iter().map(|a| place(&products, sum(a, b)))).collect(),
            products: products.len(),
            velocity_tests: [plain(&powers, &shapes[0]), against_slopes(&rule, &gradients, &shapes[1..])].concat(),
            pressure_tests: integrals(&rule, [&tabulated(pressure, &rule, 0), &gradients], |_| 1.0),
            mass: plain(&shapes[0], &shapes[0]),
            bases: [velocity.clone(), pressure.clone()],
            pairs: OnceLock::new(),
        })
    }

    pub fn pairs(&self) -> &Pairs<R> {
        self.pairs.get_or_init(|| {
            let [velocity, pressure] = &self.bases;
            let (dim, nodes, rule) =
                (velocity.dim, velocity.len(), quadrature::simplex(velocity.dim, 3 * velocity.degree() - 1));
            let (values, slopes) =
                (tabulated(velocity, &rule, 0), (1..=dim).map(|s| tabulated(velocity, &rule, s)).collect::<Vec<_>>());
            let gradients = gradient_polynomials(velocity, &rule);
            let of_trial = |j: usize| {
                let own = DMatrix::from_fn(dim, rule.len(), |s, q| slopes[s][(j, q)]);
                [integrals(&rule, [&gradients, &values], |q| values[(j, q)]), against_slopes(&rule, &own, &slopes)]
                    .concat()
            };
            let convected = |row: usize| integrals(&rule, [&values, &values], |q| slopes[row % dim][(row / dim, q)]);
            Pairs {
                velocity: (0..nodes).flat_map(of_trial).collect(),
                convection: (0..nodes * dim).flat_map(convected).collect(),
                gradient: against_slopes(&rule, &tabulated(pressure, &rule, 0), &slopes),
            }
        })
    }
}
