//! What makes `p1p1` stable. Along each edge, the difference of a component less what the gradients at its ends predict is of third
//! order, and is damped:
//!
//! ```text
//! sum over edges of  weight (q_j - q_i - (g_i + g_j).(x_j - x_i) / 2) (v_j - v_i)
//! ```
//!
//! For a carried component that is the upwinding of a second-order finite volume method, and for the pressure Rhie and Chow's
//! interpolation. Each edge has its own length and direction, so thin cells need nothing more. The pressure's term is a flux of
//! volume, which carries the other components along too, so that they are conserved.
//!
//! The weights come from w, and no derivative follows them. A matrix lacks the gradients, and so is that of first-order upwinding.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use std::sync::Arc;

use rayon::prelude::*;

use super::form::{Form, Fused};
use super::point_formula::PointFormula;
use crate::fem::edges::{Edges, RUN, Slopes, Values};
use crate::fem::{Integrand, Jet, MatrixRows, Quantity, Space};
use crate::flow::Problem;
use crate::linalg::{Sparse, Vector};

/// Upwinding has half its weight where an edge carries this multiple of its conductance times the diffusivity.
const HALF_PECLET: f32 = 4.0;
/// The diagonal of the Laplacian, over the sum of the conductances.
const STIFFNESS: f64 = 3.0;

pub struct EqualOrder {
    space: Arc<Space>,
    problem: Arc<Problem>,
    edges: Edges,
    viscosity: Option<PointFormula>,
}

/// The components go in packs of four: first the flow's, and then the transported fields.
pub struct EdgeWeights {
    /// By pack and edge.
    damping: Vec<Vec<[f32; 4]>>,
    /// By edge, half the volume that the pressure's term moves along it. It is empty if nothing is carried.
    fluxes: Vec<f32>,
}

/// How a form treats the components of a pack.
#[derive(Default)]
struct Pack {
    /// The weights of their convection, their diffusivities, and how much of the gradients counts.
    convection: [f32; 4],
    diffusivity: [f32; 4],
    accuracy: Values,
}

impl EqualOrder {
    /// If the space needs it.
    pub fn new(space: &Arc<Space>, problem: &Arc<Problem>) -> Option<Self> {
        (space.velocity.family == space.pressure.family).then(|| Self {
            space: space.clone(),
            problem: problem.clone(),
            edges: Edges::new(space),
            viscosity: problem.viscosity.as_ref().map(|viscosity| PointFormula::new(problem, viscosity)),
        })
    }

    fn packs(&self) -> usize {
        1 + self.problem.transported.len().div_ceil(4)
    }

    /// The stabilisation that eases a problem takes away the gradients.
    fn pack(&self, form: &Form, index: usize) -> Pack {
        let mut pack = Pack { accuracy: [1.0 - form.stabilization; 4], ..Pack::default() };
        let Some(first) = index.checked_sub(1).map(|index| 4 * index) else {
            pack.convection[..3].fill(form.convection.picard as f32);
            pack.accuracy[3] = 1.0;
            return pack;
        };
        for (c, field) in (first..self.problem.transported.len()).take(4).enumerate() {
            let terms = Fused(*form, &self.problem.transported).transport(field).unwrap_or_default();
            (pack.convection[c], pack.diffusivity[c]) = (terms.picard as f32, terms.diffusivity as f32);
        }
        pack
    }

    /// The entry of each of a pack's components at a vertex, if it has one.
    #[inline(always)]
    fn entries(&self, pack: usize, vertex: usize) -> [Option<usize>; 4] {
        let entries = self.edges.entries(vertex);
        let (velocity, field) =
            (entries[0] as usize, |c: usize| entries.get(4 * pack + c - 2).map(|&entry| entry as usize));
        match pack {
            0 => [
                Some(velocity),
                Some(velocity + 1),
                (self.space.dim == 3).then_some(velocity + 2),
                Some(entries[1] as usize),
            ],
            _ => [field(0), field(1), field(2), field(3)],
        }
    }

    /// Collective. A pack's `Values` and `Slopes` at every vertex.
    fn sample(&self, pack: usize, u: &[f64]) -> (Vector, Vector) {
        let (mut values, mut slopes) =
            (Vector::scratch(4 * self.edges.vertices()), Vector::scratch(12 * self.edges.vertices()));
        for (vertex, values) in values.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            *values = self.entries(pack, vertex).map(|entry| entry.map_or(0.0, |entry| u[entry]));
        }
        self.edges.slopes(values.as_chunks().0, bytemuck::cast_slice_mut(&mut slopes));
        (values, slopes)
    }

    /// Collective. At every vertex.
    fn viscosities(&self, form: &Form, w: &[f64]) -> Vec<f64> {
        let mut viscosities = vec![form.viscosity(); self.edges.vertices()];
        let Some((formula, terms)) = self.viscosity.as_ref().zip(form.terms) else { return viscosities };
        let packs: Vec<_> = (0..self.packs()).map(|pack| self.sample(pack, w)).collect();
        let jets = |vertex: usize| {
            let jet = move |(values, slopes): &(Vector, Vector), c: usize| -> Jet {
                [
                    values[4 * vertex + c],
                    slopes[12 * vertex + c],
                    slopes[12 * vertex + 4 + c],
                    slopes[12 * vertex + 8 + c],
                ]
            };
            packs
                .iter()
                .flat_map(move |pack| (0..4).map(move |c| jet(pack, c)))
                .take(4 + self.problem.transported.len())
        };
        let mut points = self
            .space
            .nodes_of(Quantity::Velocity)
            .enumerate()
            .map(|(vertex, node)| (self.space.position(node), jets(vertex)));
        viscosities.chunks_mut(RUN).for_each(|run| formula.evaluate(terms.time, points.by_ref().take(run.len()), run));
        viscosities
            .iter_mut()
            .for_each(|nu| *nu = if nu.is_finite() && *nu > 0.0 { *nu + form.viscous } else { form.viscosity() });
        viscosities
    }

    /// Collective.
    pub fn weights(&self, form: &Form, w: &[f64]) -> EdgeWeights {
        let (edges, is_carried) = (&self.edges, form.fused_uses_w());
        let (viscosities, (values, slopes)) = (self.viscosities(form, w), self.sample(0, w));
        let (values, slopes): (&[Values], &[Slopes]) = (values.as_chunks().0, bytemuck::cast_slice(&slopes));
        let packs: Vec<_> = (0..self.packs()).map(|index| self.pack(form, index)).collect();
        let (mut damping, mut times) =
            (vec![vec![[0.0; 4]; edges.edges.len()]; packs.len()], vec![0.0; edges.vertices()]);
        for (i, time) in times.iter_mut().enumerate() {
            let mut diagonal = form.mass * edges.volumes[i];
            for place in edges.at(i) {
                let (edge, j) = (&edges.edges[place], edges.edges[place].to as usize);
                let flux = |c: usize| 0.5 * (values[i][c] + values[j][c]) as f32 * edge.area[c];
                let (flux, nu) = (
                    if is_carried { (flux(0) + flux(1) + flux(2)).abs() } else { 0.0 },
                    0.5 * (viscosities[i] + viscosities[j]),
                );
                diagonal += STIFFNESS * nu * f64::from(edge.conductance) + f64::from(packs[0].convection[0] * flux);
                for (index, (pack, damping)) in packs.iter().zip(&mut damping).enumerate() {
                    for c in 0..4 {
                        let (carried, diffusivity) =
                            (pack.convection[c] * flux, if index == 0 { nu as f32 } else { pack.diffusivity[c] });
                        damping[place][c] = carried
                            * (carried / (carried + HALF_PECLET * diffusivity * edge.conductance + f32::MIN_POSITIVE));
                    }
                }
            }
            *time = edges.volumes[i] / diagonal;
        }
        edges.halo.update(&mut times);
        let mut fluxes = vec![0.0; if is_carried { edges.edges.len() } else { 0 }];
        for (i, place) in (0..edges.vertices()).flat_map(|i| edges.at(i).map(move |place| (i, place))) {
            let (edge, j) = (&edges.edges[place], edges.edges[place].to as usize);
            let weight = -form.incompressibility * (times[i] + times[j]) * f64::from(edge.conductance);
            damping[0][place][3] = weight as f32;
            if is_carried {
                let predicted: f64 =
                    (0..3).map(|d| 0.5 * (slopes[i][d][3] + slopes[j][d][3]) * f64::from(edge.along[d])).sum();
                fluxes[place] = (0.5 * weight * (values[j][3] - values[i][3] - predicted)) as f32;
            }
        }
        EdgeWeights { damping, fluxes }
    }

    /// Collective. Adds the terms in `u` to the owned rows.
    pub fn add(&self, (form, weights): (&Form, &EdgeWeights), u: &[f64], out: &mut [f64]) {
        let (edges, mut results) = (&self.edges, Vector::scratch(4 * self.edges.vertices()));
        for (index, damping) in weights.damping.iter().enumerate() {
            let (pack, (values, slopes)) = (self.pack(form, index), self.sample(index, u));
            let (values, slopes): (&[Values], &[Slopes]) = (values.as_chunks().0, bytemuck::cast_slice(&slopes));
            let (results, carried) = (results.as_chunks_mut::<4>().0, pack.convection.map(f64::from));
            results.par_chunks_mut(RUN).enumerate().for_each(|(run, results)| {
                for (i, result) in (run * RUN..).zip(results) {
                    let mut sums = [0.0; 4];
                    for place in edges.at(i) {
                        let (edge, flux) =
                            (&edges.edges[place], weights.fluxes.get(place).map_or(0.0, |&flux| f64::from(flux)));
                        let (j, [x, y, z]) = (edge.to as usize, edge.along.map(|x| 0.5 * f64::from(x)));
                        let (near, far) = (&slopes[i], &slopes[j]);
                        for c in 0..4 {
                            let predicted = x * (near[0][c] + far[0][c])
                                + y * (near[1][c] + far[1][c])
                                + z * (near[2][c] + far[2][c]);
                            let change = values[j][c] - values[i][c];
                            sums[c] += flux * carried[c] * change
                                - f64::from(damping[place][c]) * (change - pack.accuracy[c] * predicted);
                        }
                    }
                    *result = sums;
                }
            });
            for (vertex, result) in results.iter().enumerate() {
                let entries = self.entries(index, vertex).into_iter().zip(result);
                entries
                    .filter_map(|(entry, value)| Some((entry.filter(|&entry| entry < self.space.owned())?, value)))
                    .for_each(|(entry, value)| out[entry] += value);
            }
        }
    }

    /// Adds their part without the gradients.
    pub fn add_matrix(&self, weights: &EdgeWeights, matrix: &mut Sparse) {
        MatrixRows::edit(matrix, |mut rows| {
            for (index, damping) in weights.damping.iter().enumerate() {
                for (i, c) in (0..self.edges.vertices()).flat_map(|i| (0..4).map(move |c| (i, c))) {
                    let Some(row) = self.entries(index, i)[c] else { continue };
                    let (columns, values) = rows.node(row, 1);
                    let place_of = |entry: usize| columns.partition_point(|&column| (column as usize) < entry);
                    for place in self.edges.at(i) {
                        let column = self.entries(index, self.edges.edges[place].to as usize)[c].unwrap_or(row);
                        values[place_of(column)] -= damping[place][c];
                        values[place_of(row)] += damping[place][c];
                    }
                }
            }
        });
    }
}
