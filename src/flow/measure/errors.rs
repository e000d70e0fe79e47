//! The distance between two solutions.

use std::ops::Range;

use rayon::prelude::*;

use crate::fem::{CellPoint, CellValues, FLOW_COMPONENTS, Jet, PRESSURE};
use crate::flow::equations::load::data_rule;
use crate::flow::{Discretization, Exact};
use crate::formula::{Formula, Program, Scratch, Variable};
use crate::mesh::Point;

/// By name: `u_l2`, `u_h1` and `p_l2`, and then the first two for each transported field. In an enclosed flow both pressures
/// are first shifted to zero mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Norms(pub Vec<(String, f64)>);

impl Norms {
    pub fn get(&self, name: &str) -> Option<f64> {
        self.0.iter().find(|(own, _)| own == name).map(|&(_, norm)| norm)
    }
}

/// Over some points.
#[derive(Default)]
struct Sums {
    volume: f64,
    /// The pressure error's mean, and its spread about that.
    mean: f64,
    spread: f64,
    /// By component: the squares of the error and of its gradient.
    squares: Vec<[f64; 2]>,
}

impl Sums {
    fn new(points: &[CellPoint], u: &[f64], others: &[Jet]) -> Self {
        let components = others.len() / points.len().max(1);
        let mut sums = Self { squares: vec![[0.0; 2]; components], ..Self::default() };
        for (point, others) in points.iter().zip(others.chunks(components.max(1))) {
            sums.volume += point.weight;
            for (component, (own, other)) in point.jets(u).zip(others).enumerate() {
                let ([error, x, y, z], [l2, h1]) =
                    ([0, 1, 2, 3].map(|i| own[i] - other[i]), &mut sums.squares[component]);
                (*l2, *h1) = (*l2 + point.weight * error * error, *h1 + point.weight * (x * x + y * y + z * z));
                if component == PRESSURE {
                    let before = sums.mean;
                    sums.mean += point.weight / sums.volume * (error - before);
                    sums.spread += point.weight * (error - before) * (error - sums.mean);
                }
            }
        }
        sums
    }
}

impl Discretization {
    /// Collective. The distance of each solution from the exact one, in all that this gives.
    pub fn errors(&self, solutions: &[&[f64]], exact: &Exact, time: f64) -> Vec<Norms> {
        let (zero, fields) = (Formula::constant(0.0), &self.problem.transported);
        let jet = |own: &Formula| [own.clone()].into_iter().chain(Variable::SPACE.map(|x| own.derivative(x)));
        let velocity = (0..3).flat_map(|c| jet(exact.velocity.get(c).unwrap_or(&zero)));
        let pressure = [&exact.pressure - self.problem.hydrostatic.as_ref().unwrap_or(&zero)]
            .into_iter()
            .chain(jet(&zero).skip(1));
        let transported =
            fields.iter().flat_map(|field| jet(&field.scale.scaled_formula(field.exact.as_ref().unwrap_or(&zero))));
        let program = Program::compile(&velocity.chain(pressure).chain(transported).collect::<Vec<_>>());
        self.distances(
            solutions,
            |field| fields[field].exact.is_some(),
            |_, positions| {
                let mut jets = vec![[0.0; 4]; positions.len() * (FLOW_COMPONENTS + fields.len())];
                program.evaluate(positions, time, jets.as_flattened_mut(), &mut Scratch::default());
                jets
            },
        )
    }

    /// Collective. The distance of each solution from one whose components `other(cells, positions)` gives at the points of
    /// [`data_rule`] in a run of cells. Of the transported fields, only those count that are `known`.
    pub fn distances(
        &self,
        solutions: &[&[f64]],
        known: impl Fn(usize) -> bool,
        other: impl Fn(Range<usize>, &[Point]) -> Vec<Jet> + Sync,
    ) -> Vec<Norms> {
        let (space, values) = (&self.space, CellValues::new(&self.space, data_rule(self)));
        let clusters = space.mesh.clusters.par_iter().filter(|cells| !cells.is_empty()).map(|cells| {
            let mut points = Vec::with_capacity(cells.len() * values.rule.len());
            cells.clone().for_each(|cell| points.extend(values.points(space, cell)));
            let others = other(cells.clone(), &points.iter().map(|point| point.position).collect::<Vec<_>>());
            solutions.iter().map(|u| Sums::new(&points, u, &others)).collect()
        });
        let clusters: Vec<Vec<Sums>> = clusters.collect();
        let norms = |solution: usize| {
            let total = |term: &dyn Fn(&Sums) -> f64| {
                space.comm().sum_of(clusters.iter().map(|sums| term(&sums[solution])).sum())
            };
            let pair = |label: &str, unit: f64, components: Range<usize>| {
                let norm = |kind: usize| {
                    unit * total(&|sums| sums.squares[components.clone()].iter().map(|squares| squares[kind]).sum())
                        .sqrt()
                };
                [(format!("{label}_l2"), norm(0)), (format!("{label}_h1"), norm(1))]
            };
            let shift = if self.mean.is_some() {
                total(&|sums| sums.volume * sums.mean) / total(&|sums| sums.volume)
            } else {
                0.0
            };
            let pressure =
                self.problem.density * total(&|sums| sums.spread + sums.volume * (sums.mean - shift).powi(2)).sqrt();
            let fields = self
                .problem
                .transported
                .iter()
                .zip(FLOW_COMPONENTS..)
                .filter(|&(_, component)| known(component - FLOW_COMPONENTS));
            let fields = fields
                .flat_map(|(field, component)| pair(&field.labels.error, field.scale.unit, component..component + 1));
            Norms(pair("u", 1.0, 0..PRESSURE).into_iter().chain([("p_l2".into(), pressure)]).chain(fields).collect())
        };
        (0..solutions.len()).map(norms).collect()
    }
}
