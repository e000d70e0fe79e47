//! A stress whose coefficients differ from point to point, and follow a given field. They are costly, so they are tabulated
//! once for all the products with one operator.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use std::cell::RefCell;
use std::marker::PhantomData;

use super::batches::{Batches, Chunk};
use super::cells::{Cells, Task};
use super::integrand::Jet;
use super::kernel::{MatrixTask, VectorTask};
use super::point::{Point, pulled_back};
use super::{Base, Region, Rows, Space};
use crate::linalg::threads::for_runs;
use crate::linalg::{Lanes, Real, Vector};

/// The coefficients at a point.
const WIDTH: usize = 3;

/// The fields at a point, each for u and then for the given field w.
pub struct StressFields<L, const D: usize> {
    pub gradients: [[[L; D]; D]; 2],
    pub temperatures: [L; 2],
    pub coefficients: [L; WIDTH],
}

/// The factors of grad v, which are affine in u. All that the kernel calls must be `#[inline(always)]`.
pub trait Stress: Copy + Sync {
    fn stress<L: Lanes, const D: usize>(&self, at: &StressFields<L, D>) -> [[L; D]; D];

    /// The measure of a velocity gradient on which the coefficients depend.
    fn rate<L: Lanes, const D: usize>(gradient: &[[L; D]; D]) -> L;
}

/// The coefficients on some batches: by batch, point, coefficient and lane.
pub struct PointTable<R>(Vector, PhantomData<R>);

/// A stress, with the part of its table from a chunk on.
#[derive(Clone, Copy)]
struct Tabulated<'a, R, S> {
    stress: S,
    coefficients: &'a [R],
}

/// The position, the rate and the temperature at each point of a chunk, and the coefficients there.
type Buffers = (Vec<[f64; 5]>, Vec<[f64; WIDTH]>);

thread_local!(static BUFFERS: RefCell<Buffers> = RefCell::default());

impl<R: Real> Batches<R> {
    fn table_start(&self, chunk: &Chunk<R>) -> usize {
        WIDTH * self.table.weights.len() * chunk.first_cell
    }

    /// `law` turns positions, rates and temperatures into coefficients. Without a space it gets no positions.
    pub fn tabulate<S: Stress>(
        &self,
        w: &[f64],
        positioned: Option<&Space>,
        law: impl Fn(&mut [[f64; 5]], &mut [[f64; WIDTH]]) + Sync,
    ) -> PointTable<R> {
        let (points, lanes) = (self.table.weights.len(), self.lanes);
        let len = self.chunks.last().map_or(0, |last| self.table_start(last) + WIDTH * points * last.cells.len());
        let mut table = Vector::scratch((len * size_of::<R>()).div_ceil(size_of::<f64>()));

        let fill = |chunk: &Chunk<R>, table: &mut [R], (states, coefficients): &mut Buffers| {
            states.clear();
            self.run(chunk, &PhantomData::<S>, Some(w), StateTask(states));
            if let Some(space) = positioned {
                for (states, cells) in states.chunks_exact_mut(points * lanes).zip(chunk.cells.chunks(lanes)) {
                    for (lane, &cell) in cells.iter().enumerate() {
                        let map =
                            space.mesh.map(space.mesh.cells[if cell == u32::MAX { cells[0] } else { cell } as usize]);
                        self.rule
                            .iter()
                            .zip(states[lane..].iter_mut().step_by(lanes))
                            .for_each(|((l, _), state)| state[..3].copy_from_slice(&map.point(l)));
                    }
                }
            }
            coefficients.resize(states.len(), [0.0; WIDTH]);
            law(states, coefficients);
            for (table, coefficients) in table.chunks_exact_mut(WIDTH * lanes).zip(coefficients.chunks_exact(lanes)) {
                for (lane, coefficients) in coefficients.iter().enumerate() {
                    (0..WIDTH).for_each(|k| table[k * lanes + lane] = R::round(coefficients[k]));
                }
            }
        };
        let work = |chunks: &[Chunk<R>], table: &mut [R], offset: usize| {
            for chunk in chunks {
                BUFFERS.with_borrow_mut(|buffers| fill(chunk, &mut table[self.table_start(chunk) - offset..], buffers));
            }
        };
        for_runs(&self.chunks, 1, bytemuck::cast_slice_mut(&mut table), |chunk| self.table_start(chunk), work);
        PointTable(table, PhantomData)
    }

    fn tabulated<'a, S>(&self, chunk: &Chunk<R>, (stress, table): (S, &'a PointTable<R>)) -> Tabulated<'a, R, S> {
        Tabulated { stress, coefficients: &bytemuck::cast_slice(&table.0)[self.table_start(chunk)..] }
    }

    /// Adds (stress, grad v) to the owned rows. The table is that of `w` on these batches.
    pub fn add_stress(&self, stress: (impl Stress, &PointTable<R>), u: &[f64], w: &[f64], out: &mut [f64]) {
        let mut sweep = self.sweep();
        for region in [Region::Interior, Region::Interface] {
            sweep.for_chunks(region, |chunk, sums| {
                self.run(chunk, &self.tabulated(chunk, stress), Some(w), VectorTask { u, sums })
            });
        }
        sweep.finish(Base::Output, out);
    }
}

impl Batches<f32> {
    /// Adds the matrix of a linear stress, without the temperature's columns.
    pub fn add_stress_matrices(
        &self,
        space: &Space,
        stress: (impl Stress, &PointTable<f32>),
        w: &[f64],
        rows: &mut impl Rows,
    ) {
        self.add_cell_matrices(space, rows, |chunk, task| {
            self.run(chunk, &self.tabulated(chunk, stress), Some(w), task)
        });
    }
}

/// Appends the rate and the temperature of w, by batch, point and lane.
struct StateTask<'a>(&'a mut Vec<[f64; 5]>);

impl<R: Real, S: Stress> Task<R, PhantomData<S>> for StateTask<'_> {
    const UNROLLS: bool = false;

    fn vectors(_: usize) -> usize {
        2
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<PhantomData<S>, L>, scratch: &mut [L::Raw]) {
        let w = &mut scratch[..2 * cells.size(D)];
        for batch in 0..cells.chunk.cells.len() / L::COUNT {
            let (velocity, temperature) = cells.gather_all::<D>(batch, cells.w.unwrap_or_default(), w);
            for q in 0..cells.batches.table.weights.len() {
                let point = cells.point::<D>(batch, q);
                let state = [S::rate(&point.velocity(velocity).gradient).raw(), point.scalar(temperature).0.raw()];
                let (rates, temperatures) = bytemuck::cast_slice::<_, R>(&state).split_at(L::COUNT);
                self.0.extend(
                    rates
                        .iter()
                        .zip(temperatures)
                        .map(|(&rate, &temperature)| [0.0, 0.0, 0.0, rate.into(), temperature.into()]),
                );
            }
        }
    }
}

impl<I, L: Lanes> Cells<'_, I, L> {
    /// The velocity, and the temperature or nothing.
    #[inline(always)]
    fn gather_all<'b, const D: usize>(
        &self,
        batch: usize,
        x: &[f64],
        room: &'b mut [L::Raw],
    ) -> (&'b [L::Raw], &'b [L::Raw]) {
        let (velocity, rest) = room.split_at_mut(self.size(D));
        let temperature = &mut rest[..self.batches.temperature_nodes()];
        self.gather::<D>(batch, false, x, velocity);
        if !temperature.is_empty() {
            self.gather_temperatures(batch, x, temperature);
        }
        (velocity, temperature)
    }
}

impl<R: Real, S: Stress, L: Lanes<Real = R>> Cells<'_, Tabulated<'_, R, S>, L> {
    #[inline(always)]
    fn coefficients(&self, batch: usize, q: usize) -> [L; WIDTH] {
        let first = (batch * self.batches.table.weights.len() + q) * WIDTH * L::COUNT;
        let mut coefficients = [self.zero; WIDTH];
        for k in 0..WIDTH {
            let numbers = &self.integrand.coefficients[first + k * L::COUNT..][..L::COUNT];
            coefficients[k] = self.zero.load(bytemuck::pod_read_unaligned(bytemuck::cast_slice(numbers)));
        }
        coefficients
    }

    #[inline(always)]
    fn test<const D: usize>(&self, point: &Point<L, D>, at: &StressFields<L, D>, results: &mut [L::Raw]) {
        let (stress, mut jet) = (self.integrand.stress.stress(at), Jet::zero(self.zero));
        for c in 0..D {
            for r in 0..D {
                jet.gradient[c][r] = pulled_back(&stress[c], &point.inverse[r]) * point.weight;
            }
        }
        point.test_velocity(&jet, false, results);
    }
}

impl<R: Real, S: Stress> Task<R, Tabulated<'_, R, S>> for VectorTask<'_, R> {
    fn vectors(_: usize) -> usize {
        5
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<Tabulated<R, S>, L>, scratch: &mut [L::Raw]) {
        let (results, rest) = scratch.split_at_mut(cells.size(D));
        let (for_u, for_w) = rest.split_at_mut(2 * cells.size(D));
        for batch in 0..cells.chunk.cells.len() / L::COUNT {
            let u = cells.gather_all::<D>(batch, self.u, for_u);
            let w = cells.gather_all::<D>(batch, cells.w.unwrap_or_default(), for_w);
            results.fill(cells.zero.raw());
            for q in 0..cells.batches.table.weights.len() {
                let point = cells.point::<D>(batch, q);
                let at = StressFields {
                    gradients: [point.velocity(u.0).gradient, point.velocity(w.0).gradient],
                    temperatures: [point.scalar(u.1).0, point.scalar(w.1).0],
                    coefficients: cells.coefficients(batch, q),
                };
                cells.test(&point, &at, results);
            }
            cells.scatter::<D>(batch, false, results, self.sums);
        }
    }
}

impl<R: Real, S: Stress> Task<R, Tabulated<'_, R, S>> for MatrixTask<'_, R> {
    const UNROLLS: bool = false;

    fn vectors(size: usize) -> usize {
        1 + size
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<Tabulated<R, S>, L>, scratch: &mut [L::Raw]) {
        let size = cells.size(D);
        let (w, results) = scratch[..size * (1 + size)].split_at_mut(size);
        for &batch in self.batches {
            cells.gather::<D>(batch, false, cells.w.unwrap_or_default(), w);
            results.fill(cells.zero.raw());
            for q in 0..cells.batches.table.weights.len() {
                let (point, coefficients) = (cells.point::<D>(batch, q), cells.coefficients(batch, q));
                let given = point.velocity(w).gradient;
                for (trial, column) in results.chunks_exact_mut(size).enumerate().take(D * cells.counts[0]) {
                    let gradients = [point.basis_function(trial).0.gradient, given];
                    cells.test(
                        &point,
                        &StressFields { gradients, temperatures: [cells.zero; 2], coefficients },
                        column,
                    );
                }
            }
            (self.add)(&cells.chunk.cells[batch * L::COUNT..][..L::COUNT], bytemuck::cast_slice(results));
        }
    }
}
