//! What is reported of a solution: probes and errors.

use rayon::prelude::*;

use super::load::data_rule;
use super::{Discretization, Exact, Problem};
use crate::fem::{CellPoint, CellValues, Sample, Space};
use crate::formula::{Program, Scratch, Variable};
use crate::mesh::Point;
use crate::mesh::fine::{Child, lattice};
use crate::mesh::geometry::{dot, sub};

/// Each probe lies in exactly one fine cell, which follows from the coarse mesh alone; that cell's owner reads it.
pub struct Probes(Vec<Option<(usize, CellValues)>>);

impl Probes {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let (dim, n) = (space.dim, space.mesh.subdivide);
        let probes = problem.reported.probes.iter().map(|probe| {
            let child = Child { parent: probe.cell, index: lattice::locate(dim, n, &probe.at) };
            let cell = space.mesh.cells[..space.mesh.owned].iter().position(|&cell| cell == child)?;
            Some((cell, CellValues::at(space, [lattice::to_child(dim, n, &space.mesh.corners(child), &probe.at)])))
        });
        Self(probes.collect())
    }

    /// This rank's share of each probe's reading, with the user's temperature.
    pub fn read<'a>(&'a self, grid: &'a Discretization, u: &'a [f64], time: f64) -> impl Iterator<Item = Sample> {
        self.0.iter().map(move |probe| {
            let point = probe.as_ref().and_then(|(cell, values)| values.points(&grid.space, *cell).next());
            point.map_or_else(Sample::default, |point| {
                let sample = point.sample(u);
                let pressure = sample.pressure + grid.problem.hydrostatic_pressure(point.position, time);
                Sample {
                    pressure,
                    temperature: grid.problem.temperature_scale().physical(sample.temperature),
                    ..sample
                }
            })
        })
    }
}

/// Distances between two solutions.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// The velocity's, in L2.
    pub u_l2: f64,
    /// The velocity gradient's, in L2.
    pub u_h1: f64,
    /// The pressure's, in L2. In an enclosed flow both pressures are first shifted to zero mean.
    pub p_l2: f64,
    /// The temperature's, in L2, if both have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub t_l2: Option<f64>,
    /// Its gradient's, in L2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub t_h1: Option<f64>,
}

impl Discretization {
    /// Collective. The distance of each field from an exact solution.
    pub fn errors(&self, fields: &[&[f64]], exact: &Exact, time: f64) -> Vec<Errors> {
        let dim = self.space.dim;
        let gradient = exact.velocity.iter().flat_map(|u| Variable::SPACE[..dim].iter().map(|&x| u.derivative(x)));
        let pressure = self.problem.hydrostatic.iter().fold(exact.pressure.clone(), |p, part| p - part.clone());
        let temperature = exact.temperature.iter().map(|t| self.problem.temperature_scale().scaled_formula(t));
        let heat = temperature.flat_map(|t| [t.clone()].into_iter().chain(Variable::SPACE.map(|x| t.derivative(x))));
        let formulas: Vec<_> = exact.velocity.iter().cloned().chain(gradient).chain([pressure]).chain(heat).collect();
        let program = Program::compile(&formulas);
        let errors = self.distances(fields, |_, positions| {
            let mut values = vec![0.0; positions.len() * formulas.len()];
            program.evaluate(positions, time, &mut values, &mut Scratch::default());
            let samples = values.chunks_exact(formulas.len()).map(|values| {
                let vector = |from: usize| [0, 1, 2].map(|c| if c < dim { values[from + c] } else { 0.0 });
                let gradient = [0, 1, 2].map(|c| if c < dim { vector(dim * (c + 1)) } else { [0.0; 3] });
                let [pressure, temperature, temperature_gradient @ ..] =
                    [0, 1, 2, 3, 4].map(|i| values.get(dim * (dim + 1) + i).copied().unwrap_or(0.0));
                Sample { velocity: vector(0), gradient, pressure, temperature, temperature_gradient }
            });
            samples.collect()
        });
        let known =
            |errors| if exact.temperature.is_some() { errors } else { Errors { t_l2: None, t_h1: None, ..errors } };
        errors.into_iter().map(known).collect()
    }

    /// Collective. The distance of each field from one that `other(cells, positions)` samples at the points of
    /// [`data_rule`] in a run of cells.
    pub fn distances(
        &self,
        fields: &[&[f64]],
        other: impl Fn(std::ops::Range<usize>, &[[f64; 3]]) -> Vec<Sample> + Sync,
    ) -> Vec<Errors> {
        let (space, values) = (&self.space, CellValues::new(&self.space, data_rule(self)));
        let clusters = space.mesh.clusters.par_iter().map(|cells| {
            let mut points = Vec::with_capacity(cells.len() * values.rule.len());
            cells.clone().for_each(|cell| points.extend(values.points(space, cell)));
            let others = other(cells.clone(), &points.iter().map(|point| point.position).collect::<Vec<_>>());
            fields.iter().map(|u| sums(&points, u, &others)).collect()
        });
        let clusters: Vec<Vec<[f64; 7]>> = clusters.collect();
        let errors = |field: usize| {
            let total =
                |term: &dyn Fn(&[f64; 7]) -> f64| space.comm().sum_of(clusters.iter().map(|c| term(&c[field])).sum());
            let shift = if self.mean.is_some() { total(&|c| c[0] * c[3]) / total(&|c| c[0]) } else { 0.0 };
            let p_l2 = self.problem.density * total(&|c| c[4] + c[0] * (c[3] - shift).powi(2)).sqrt();
            let [t_l2, t_h1] =
                [5, 6].map(|i| self.problem.heat.as_ref().map(|heat| heat.scale.unit * total(&|c| c[i]).sqrt()));
            Errors { u_l2: total(&|c| c[1]).sqrt(), u_h1: total(&|c| c[2]).sqrt(), p_l2, t_l2, t_h1 }
        };
        (0..fields.len()).map(errors).collect()
    }
}

/// Over some points: their volume, two velocity errors, the pressure error's mean and spread about that mean, and two
/// temperature errors.
fn sums(points: &[CellPoint], u: &[f64], others: &[Sample]) -> [f64; 7] {
    let [mut volume, mut l2, mut h1, mut mean, mut spread, mut t_l2, mut t_h1] = [0.0; 7];
    for (point, other) in points.iter().zip(others) {
        let own = point.sample(u);
        let square = |a: Point, b: Point| point.weight * dot(sub(a, b), sub(a, b));
        l2 += square(own.velocity, other.velocity);
        h1 += (0..3).map(|c| square(own.gradient[c], other.gradient[c])).sum::<f64>();
        t_l2 += point.weight * (own.temperature - other.temperature).powi(2);
        t_h1 += square(own.temperature_gradient, other.temperature_gradient);
        let (error, before) = (own.pressure - other.pressure, mean);
        volume += point.weight;
        mean += point.weight / volume * (error - before);
        spread += point.weight * (error - before) * (error - mean);
    }
    [volume, l2, h1, mean, spread, t_l2, t_h1]
}
