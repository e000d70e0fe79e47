//! The vertices of a linear space with the edges at each, which a finite volume method would see as cells and faces.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use std::ops::Range;

use rayon::prelude::*;

use super::{Quantity, Space};
use crate::linalg::prefetch::{AHEAD, prefetch_beyond};
use crate::linalg::simd::{Simd, WithSimd, dispatch};
use crate::linalg::{Real, Vector};
use crate::mesh::Point;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::{self, add_scaled, dot, sub};
use crate::parallel::Halo;

/// The vertices in one task of a thread.
pub const RUN: usize = 2048;

/// Four components at a vertex, such as the velocity and the pressure.
pub type Values<R> = [R; 4];

/// Their values, and their derivatives along each axis. In single precision that is one cache line.
pub type Jet<R> = [Values<R>; 4];

/// Four components at every vertex.
pub struct Sampled(Vector);

impl Sampled {
    /// From double precision to single.
    pub fn rounded(&self) -> Self {
        let mut singles = Vector::scratch(self.0.len() / 2);
        bytemuck::cast_slice_mut::<_, f32>(&mut singles)
            .iter_mut()
            .zip(&*self.0)
            .for_each(|(single, &exact)| *single = exact as f32);
        Self(singles)
    }

    #[inline(always)]
    pub fn jets<R: Real>(&self) -> &[Jet<R>] {
        bytemuck::cast_slice::<_, R>(&self.0).as_chunks().0.as_chunks().0
    }
}

/// From vertex i to vertex j, whose functions are N_i and N_j.
#[derive(Clone, Copy)]
pub struct Edge {
    pub to: u32,
    pub along: [f32; 3],
    /// The integral of (N_i grad N_j - N_j grad N_i) / 2, which is half the face between the two.
    pub area: [f32; 3],
    /// Its share of the volume, over the square of its length. That is about half of what it conducts, and never negative.
    pub conductance: f32,
}

pub struct Edges {
    /// By vertex, the first entry of each quantity.
    entries: Vec<u32>,
    dim: usize,
    quantities: usize,
    /// By the first entry of a velocity.
    pub(super) vertex_of: Vec<u32>,
    starts: Vec<u32>,
    pub edges: Vec<Edge>,
    pub volumes: Vec<f64>,
    /// Of the least squares that give a gradient.
    inverse_moments: Vec<[[f64; 3]; 3]>,
    /// For one number at each vertex, and for its jets.
    pub halo: Halo,
    slopes_halo: Halo,
}

impl Edges {
    /// The cells count as straight.
    pub fn new(space: &Space) -> Self {
        let (dim, nodes) = (space.dim, Vec::from_iter(space.nodes_of(Quantity::Velocity)));
        let mut vertex_of = vec![u32::MAX; space.len()];
        nodes.iter().zip(0..).for_each(|(node, vertex)| vertex_of[node.dof as usize] = vertex);
        let (mut lists, mut volumes) = (vec![Vec::<Edge>::new(); nodes.len()], vec![0.0; nodes.len()]);
        for (cell, &child) in space.mesh.cells.iter().enumerate() {
            let (map, dofs) = (space.mesh.map(child), space.cell_dofs(cell));
            let corners = [0, 1, 2, 3]
                .map(|i| space.velocity.sites.get(i).map_or([0.0; 3], |site| map.point(&lattice::barycentric(site))));
            let jacobian = geometry::from_columns(dim, |axis| sub(corners[axis + 1], corners[0]));
            let (inverse, share) =
                (geometry::inverse(&jacobian), geometry::determinant(&jacobian).abs() / [6.0, 24.0][dim - 2]);
            let slopes: [Point; 4] =
                [inverse[..dim].iter().fold([0.0; 3], |sum, &row| sub(sum, row)), inverse[0], inverse[1], inverse[2]];
            for i in 0..=dim {
                let vertex = vertex_of[dofs[i] as usize] as usize;
                volumes[vertex] += share;
                let list = &mut lists[vertex];
                list.reserve(if list.is_empty() { [6, 14][dim - 2] } else { 0 });
                // Across a period of one or two cells, a vertex is its own neighbour or has another one twice.
                for j in (0..=dim).filter(|&j| dofs[j] != dofs[i]) {
                    let (to, along) = (vertex_of[dofs[j] as usize], sub(corners[j], corners[i]));
                    let square = dot(along, along);
                    let is_same = |edge: &Edge| {
                        edge.to == to && (dot(edge.along.map(f64::from), along) - square).abs() < 1e-3 * square
                    };
                    let place = list.iter().position(is_same).unwrap_or_else(|| {
                        list.push(Edge { to, along: along.map(|x| x as f32), area: [0.0; 3], conductance: 0.0 });
                        list.len() - 1
                    });
                    (0..3).for_each(|c| list[place].area[c] += (0.5 * share * (slopes[j][c] - slopes[i][c])) as f32);
                    list[place].conductance += (share / square) as f32;
                }
            }
        }
        let entries = nodes.iter().flat_map(|node| {
            space.quantities().map(|quantity| space.dofs_of(quantity, node.cell as usize)[usize::from(node.local)])
        });
        let halo = space
            .ownership
            .halo
            .renumbered(|entry| Some(vertex_of[entry as usize]).filter(|&vertex| vertex != u32::MAX));
        let ends = lists.iter().scan(0, |end, list| Some(*end + list.len() as u32).inspect(|&next| *end = next));
        Self {
            entries: entries.collect(),
            quantities: space.quantities().count(),
            starts: [0].into_iter().chain(ends).collect(),
            inverse_moments: lists.iter().map(|list| inverse_moments(list)).collect(),
            edges: lists.concat(),
            volumes,
            slopes_halo: halo.widened(16),
            halo,
            vertex_of,
            dim,
        }
    }

    pub fn vertices(&self) -> usize {
        self.volumes.len()
    }

    /// The places of a vertex's edges.
    #[inline(always)]
    pub fn at(&self, vertex: usize) -> Range<usize> {
        self.starts[vertex] as usize..self.starts[vertex + 1] as usize
    }

    /// The first entry of each quantity at a vertex.
    #[inline(always)]
    pub fn entries(&self, vertex: usize) -> &[u32] {
        &self.entries[vertex * self.quantities..][..self.quantities]
    }

    /// The entry of each unknown there.
    pub fn unknowns(&self, vertex: usize) -> impl Iterator<Item = u32> {
        let entries = self.entries(vertex);
        (entries[0]..entries[0] + self.dim as u32).chain(entries[1..].iter().copied())
    }

    /// Collective. The `values` of each vertex, with the gradients that fit the differences along the edges best.
    pub fn sample<R: Real>(&self, values: impl Fn(usize) -> Values<R>) -> Sampled {
        let [mut plain, mut whole] = [4, 16].map(|count| Vector::scratch(count * self.vertices() * size_of::<R>() / 8));
        let plain = bytemuck::cast_slice_mut::<_, R>(&mut plain).as_chunks_mut().0;
        plain.iter_mut().enumerate().for_each(|(vertex, own)| *own = values(vertex));
        let numbers = bytemuck::cast_slice_mut::<_, R>(&mut whole);
        numbers
            .as_chunks_mut()
            .0
            .as_chunks_mut()
            .0
            .par_chunks_mut(RUN)
            .enumerate()
            .for_each(|(run, jets)| dispatch(Fit { edges: self, values: plain, first: run * RUN, jets }));
        self.slopes_halo.update_as(numbers, R::round);
        Sampled(whole)
    }
}

/// a + factor b.
#[inline(always)]
pub fn plus<R: Real>(mut a: Values<R>, factor: R, b: Values<R>) -> Values<R> {
    for c in 0..4 {
        a[c] += factor * b[c];
    }
    a
}

#[inline(always)]
pub fn minus<R: Real>(mut a: Values<R>, b: Values<R>) -> Values<R> {
    for c in 0..4 {
        a[c] = a[c] - b[c];
    }
    a
}

impl Edge {
    /// The difference along it, and what the gradients at its ends predict of that.
    #[inline(always)]
    pub fn changes<R: Real>(&self, near: &Jet<R>, far: &Jet<R>) -> [Values<R>; 2] {
        let mut predicted = [R::from(0.0); 4];
        for axis in 0..3 {
            predicted =
                plus(predicted, R::from(0.5 * self.along[axis]), plus(near[axis + 1], R::from(1.0), far[axis + 1]));
        }
        [minus(far[0], near[0]), predicted]
    }

    /// Half the flux of the velocity from one end to the other.
    #[inline(always)]
    pub fn flux<R: Real>(&self, near: &Values<R>, far: &Values<R>) -> R {
        let mean = plus(*near, R::from(1.0), *far);
        R::from(0.5)
            * (mean[0] * R::from(self.area[0]) + mean[1] * R::from(self.area[1]) + mean[2] * R::from(self.area[2]))
    }
}

struct Fit<'a, R> {
    edges: &'a Edges,
    values: &'a [Values<R>],
    first: usize,
    jets: &'a mut [Jet<R>],
}

impl<R: Real> WithSimd for Fit<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for (vertex, jet) in (self.first..).zip(self.jets) {
            let (own, mut sums) = (self.values[vertex], [[R::from(0.0); 4]; 3]);
            for edge in &self.edges.edges[self.edges.at(vertex)] {
                prefetch_beyond(edge, AHEAD);
                let change = minus(self.values[edge.to as usize], own);
                for axis in 0..3 {
                    sums[axis] = plus(sums[axis], R::from(edge.conductance) * R::from(edge.along[axis]), change);
                }
            }
            *jet = [own, [R::from(0.0); 4], [R::from(0.0); 4], [R::from(0.0); 4]];
            for axis in 0..3 {
                for other in 0..3 {
                    jet[axis + 1] =
                        plus(jet[axis + 1], R::round(self.edges.inverse_moments[vertex][axis][other]), sums[other]);
                }
            }
        }
    }
}

/// Zero in a direction that no edge has.
fn inverse_moments(edges: &[Edge]) -> [[f64; 3]; 3] {
    let moments = edges.iter().fold([[0.0; 3]; 3], |moments: [Point; 3], edge| {
        let along = edge.along.map(f64::from);
        [0, 1, 2].map(|c| add_scaled(moments[c], f64::from(edge.conductance) * along[c], along))
    });
    let (mut regular, size) = (moments, moments[0][0] + moments[1][1] + moments[2][2]);
    (0..3).for_each(|c| {
        regular[c][c] += if moments[c][c] > 0.0 { 1e-14 * size } else { size.max(f64::MIN_POSITIVE.cbrt()) }
    });
    geometry::inverse(&regular)
}
