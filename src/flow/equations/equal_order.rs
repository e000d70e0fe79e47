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
//! The weights come from w, and a derivative follows only the upwinding and that flux. A matrix lacks the gradients, and so is that of first-order upwinding.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::edge_kernel::{About, Damping, Pack, share};
use super::form::{Form, Fused};
use super::point_formula::PointFormula;
use crate::fem::edges::{Edge, Edges, Jet, RUN, Sampled};
use crate::fem::{Integrand, MatrixRows, Quantity, Space};
use crate::flow::Problem;
use crate::linalg::simd::dispatch;
use crate::linalg::tiles::TileMatrix;
use crate::linalg::{Real, Sparse, Vector};

/// The diagonal of the Laplacian, over the sum of the conductances.
const STIFFNESS: f64 = 3.0;

pub struct EqualOrder {
    space: Arc<Space>,
    problem: Arc<Problem>,
    pub edges: Edges,
    viscosity: Option<PointFormula>,
}

/// What the weights are made from. The components go in packs of four: first the flow's, and then the transported fields.
pub struct EdgeWeights {
    /// Each pack of w, and that in single precision.
    given: Vec<Sampled>,
    rounded: OnceLock<Vec<Sampled>>,
    /// By vertex: its volume over its diagonal entry, and its viscosity.
    vertices: Vec<[f64; 2]>,
}

impl EdgeWeights {
    fn given<R: Real>(&self, pack: usize) -> &[Jet<R>] {
        let rounded = || self.rounded.get_or_init(|| self.given.iter().map(Sampled::rounded).collect());
        if size_of::<R>() == size_of::<f64>() { self.given[pack].jets() } else { rounded()[pack].jets() }
    }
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
        let mut pack = Pack { accuracy: [1.0 - form.stabilization as f32; 4], ..Pack::default() };
        let Some(first) = index.checked_sub(1).map(|index| 4 * index) else {
            pack.convection[..3].fill(form.convection.picard as f32);
            (pack.accuracy[3], pack.is_velocity, pack.is_pressure) = (1.0, [1.0, 1.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]);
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

    /// Collective.
    fn sample<R: Real>(&self, pack: usize, u: &[f64]) -> Sampled {
        self.edges
            .sample(|vertex| self.entries(pack, vertex).map(|entry| R::round(entry.map_or(0.0, |entry| u[entry]))))
    }

    /// At every vertex.
    fn viscosities(&self, form: &Form, given: &[Sampled]) -> Vec<f64> {
        let mut viscosities = vec![form.viscosity(); self.edges.vertices()];
        let Some((formula, terms)) = self.viscosity.as_ref().zip(form.terms) else { return viscosities };
        let jets = |vertex: usize| {
            let all = given
                .iter()
                .flat_map(move |pack| (0..4).map(move |c| pack.jets::<f64>()[vertex].map(|values| values[c])));
            all.take(4 + self.problem.transported.len())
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
        let (edges, given) = (&self.edges, Vec::from_iter((0..self.packs()).map(|pack| self.sample::<f64>(pack, w))));
        let (viscosities, jets) = (self.viscosities(form, &given), given[0].jets::<f64>());
        let time = |i: usize| {
            let entry = |edge: &Edge| {
                let j = edge.to as usize;
                let conducted = 0.5 * (viscosities[i] + viscosities[j]) * f64::from(edge.conductance);
                let carried = form.convection.picard * edge.flux(&jets[i][0], &jets[j][0]).abs();
                STIFFNESS * conducted + carried * share(carried, conducted)
            };
            (form.mass + edges.edges[edges.at(i)].iter().map(entry).sum::<f64>() / edges.volumes[i]).recip()
        };
        let mut times: Vec<f64> = (0..edges.vertices()).into_par_iter().with_min_len(RUN).map(time).collect();
        edges.halo.update(&mut times);
        EdgeWeights {
            vertices: times.into_iter().zip(viscosities).map(<[f64; 2]>::from).collect(),
            given,
            rounded: OnceLock::new(),
        }
    }

    fn about<'a, R: Real>(&self, (form, weights): (&Form, &'a EdgeWeights), index: usize) -> About<'a, R> {
        About {
            pack: self.pack(form, index),
            own: weights.given(index),
            flow: weights.given(0),
            vertices: &weights.vertices,
        }
    }

    /// Collective. Adds the terms in `u` to the owned rows.
    pub fn add<R: Real>(&self, form: (&Form, &EdgeWeights), u: &[f64], out: &mut [f64]) {
        let (flow, mut results) = (self.sample::<R>(0, u), Vector::scratch(self.edges.vertices() * size_of::<R>() / 2));
        for index in 0..self.packs() {
            let (about, own) = (self.about::<R>(form, index), (index > 0).then(|| self.sample::<R>(index, u)));
            let (own, flow) = (own.as_ref().unwrap_or(&flow).jets(), flow.jets());
            let results = bytemuck::cast_slice_mut::<_, R>(&mut results).as_chunks_mut().0;
            results.par_chunks_mut(RUN).enumerate().for_each(|(run, results)| {
                dispatch(Damping {
                    edges: &self.edges,
                    about,
                    own,
                    flow,
                    follows_flux: follows_flux(form.0),
                    first: run * RUN,
                    results,
                })
            });
            for (vertex, result) in results.iter().enumerate() {
                for (entry, &value) in self.entries(index, vertex).into_iter().zip(result) {
                    entry
                        .filter(|&entry| entry < self.space.owned())
                        .into_iter()
                        .for_each(|entry| out[entry] += value.into());
                }
            }
        }
    }

    /// Their part without the gradients. `add` gets each edge's ends, and the tiles of its first end's rows in the columns of each end.
    /// Those are by columns, and have the unknowns of a vertex in their order.
    fn each_tile(&self, form: (&Form, &EdgeWeights), mut add: impl FnMut([usize; 2], &[Vec<f32>; 2])) {
        let (dim, packs) =
            (self.space.dim, Vec::from_iter((0..self.packs()).map(|index| self.about::<f32>(form, index))));
        let (width, varies) = (dim + 1 + self.space.groups.len(), f32::from(follows_flux(form.0)));
        let conductance = |i: usize| self.edges.edges[self.edges.at(i)].iter().map(|edge| edge.conductance).sum();
        let conductances: Vec<f32> = (0..self.edges.vertices()).map(conductance).collect();
        let mut tiles = [0, 1].map(|_| vec![0.0; width * width]);
        for (i, edge) in (0..self.edges.vertices())
            .flat_map(|i| self.edges.edges[self.edges.at(i)].iter().map(move |edge| (i, edge)))
        {
            for (index, about) in packs.iter().enumerate() {
                let mut on = about.on(i, edge);
                if index == 0 {
                    let diagonal =
                        on.damping[3] / edge.conductance * conductances[i].max(conductances[edge.to as usize]);
                    on.damping[3] = summable(on.damping[3], diagonal);
                }
                let [of_flux, of_excess] = about.slopes(i, edge, &on);
                let rows = (0..4).filter_map(|c| {
                    Some((c, if index == 0 && c < 3 { Some(c).filter(|&c| c < dim)? } else { 4 * index + c + dim - 3 }))
                });
                for (c, row) in rows.filter(|&(_, row)| row < width) {
                    // A field that the flow does not feel may have a matrix of its own.
                    let coupled = if row > dim && self.space.groups[row - dim - 1] > 0 { 0.0 } else { varies };
                    for (tile, side) in tiles.iter_mut().zip([-1.0, 1.0]) {
                        tile[row * width + row] = 0.0;
                        (0..dim).for_each(|d| tile[d * width + row] = 0.5 * coupled * of_flux[c] * edge.area[d]);
                        if row < dim {
                            tile[dim * width + row] = side * varies * of_excess[c];
                        }
                        tile[row * width + row] += side * (on.moved * about.pack.convection[c] - on.damping[c]);
                    }
                }
            }
            add([i, edge.to as usize], &tiles);
        }
    }

    /// Adds that part to a matrix by vertices.
    pub fn add_tiles(&self, form: (&Form, &EdgeWeights), matrix: &mut TileMatrix) {
        self.each_tile(form, |[i, j], tiles| {
            for (place, tile) in
                [matrix.diagonals[i] as usize, matrix.pattern.place(i, j as u32)].into_iter().zip(tiles)
            {
                matrix.tile(place).iter_mut().zip(tile).for_each(|(sum, entry)| *sum += entry);
            }
        });
    }

    /// Adds it to a matrix by entries.
    pub fn add_matrix(&self, form: (&Form, &EdgeWeights), matrix: &mut Sparse) {
        MatrixRows::edit(matrix, |mut rows| {
            self.each_tile(form, |ends, tiles| {
                for (c, row) in self.edges.unknowns(ends[0]).enumerate() {
                    let (columns, values) = rows.node(row as usize, 1);
                    for (&end, tile) in ends.iter().zip(tiles) {
                        let entries = tile[c..].iter().step_by(tile.len().isqrt());
                        for (column, &entry) in
                            self.edges.unknowns(end).zip(entries).filter(|(_, entry)| **entry != 0.0)
                        {
                            values[columns.partition_point(|&other| other < column)] += entry;
                        }
                    }
                }
            });
        });
    }
}

fn follows_flux(form: &Form) -> bool {
    form.is_derivative && form.weights_vary && form.convection.picard != 0.0
}

/// Rounds an entry away from zero, so that entries with about this sum add up exactly. Across thin cells they cancel, and the
/// rounding of their sum would outweigh the entries along the cells.
fn summable(entry: f32, sum: f32) -> f32 {
    let unit = (f32::from_bits(sum.to_bits() & f32::INFINITY.to_bits()) * 4.0 * f32::EPSILON).max(f32::MIN_POSITIVE);
    (unit * (entry.abs() / unit).ceil()).copysign(entry)
}
