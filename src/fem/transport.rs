//! The terms in a transported field on a batch of cells, as `Transport` defines them.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::Block;
use super::batches::Batches;
use super::cells::{Cells, MatrixTask, Task};
use super::gather::Part;
use super::integrand::{CellWeights, Integrand, Transport, VectorJet};
use super::point::pulled_back;
use super::straight::Straight;
use crate::linalg::{Lanes, Real};

/// A field's values on the nodes of a batch.
#[derive(Clone, Copy)]
pub(super) struct Nodal<'a, R> {
    pub velocity: &'a [R],
    pub field: &'a [R],
}

/// One term c(a, S): the nodal values of a, S and S - I S.
struct Convected<'a, R> {
    velocity: &'a [R],
    carried: &'a [R],
    excess: &'a [R],
}

/// The rows of the velocity, which are added to, and those of the field, which are set.
type Results<'a, R> = (&'a mut [R], &'a mut [R]);

impl<I: Integrand, L: Lanes> Cells<'_, I, L> {
    /// `w` may be `u` itself.
    #[inline(always)]
    pub fn add_transport<const D: usize>(
        &self,
        batch: usize,
        (terms, cell): (&Transport, CellWeights<L>),
        (u, w): (Nodal<L::Raw>, Option<Nodal<L::Raw>>),
        (forces, rows): Results<L::Raw>,
        scratch: &mut [L::Raw],
    ) {
        let (zero, nodes) = (self.zero, self.counts[0]);
        let (room, scratch) = scratch.split_at_mut(4 * nodes);
        let (first, second) = room.split_at_mut(2 * nodes);
        let Transport { picard, newton, explicit, .. } = *terms;
        let convected = match w {
            None => [None, None],
            Some(w) if std::ptr::eq(w.velocity, u.velocity) => {
                [self.convected(u, [(picard + newton + explicit, u), (0.0, u)], first), None]
            }
            Some(w) => [
                self.convected(w, [(picard, u), (explicit, w)], first),
                self.convected(u, [(newton, w), (0.0, w)], second),
            ],
        };
        rows.fill(zero.raw());
        if let Some(w) = w.filter(|_| terms.damping > 0.0) {
            let changed = self.integrand.weights_vary().then_some(u.velocity);
            self.add_damping::<D>(batch, terms, (u.field, changed), (w.field, w.velocity), rows);
        }
        let mass = zero.splat(terms.mass) + cell.mass;
        if let Some(straight) = self.straight::<D>(batch, cell) {
            let moments = &mut scratch[..nodes];
            moments.fill(zero.raw());
            straight.add_tested::<1>(&straight.tables.mass, u.field.as_chunks().0, moments.as_chunks_mut().0);
            for ((&moment, row), forces) in moments.iter().zip(&mut *rows).zip(forces.as_chunks_mut::<D>().0) {
                *row = zero.load(*row).add_product(mass, zero.load(moment)).raw();
                for c in 0..if terms.force == [0.0; 3] { 0 } else { D } {
                    forces[c] = zero.load(forces[c]).add_product(zero.splat(-terms.force[c]), zero.load(moment)).raw();
                }
            }
            if !I::VALUES_ONLY {
                straight.add_fluxes(terms.diffusivity, u.field, &convected, rows, scratch);
            }
            return;
        }
        for q in 0..self.batches.table.weights.len() {
            let point = self.point::<D>(batch, q);
            let (field, gradient) = point.field(u.field);
            let (mut value, mut flux) = (mass * field, gradient);
            for d in 0..D {
                flux[d] = zero.splat(terms.diffusivity) * gradient[d];
            }
            for Convected { velocity, carried, excess } in convected.iter().flatten() {
                let velocity = point.velocity(velocity);
                value = value + dot(&velocity.value, &point.field(carried).1);
                value = value.add_product(velocity.divergence(), point.field(excess).0);
            }
            point.test_field(value, &flux, rows);
            if terms.force != [0.0; 3] {
                let mut force = VectorJet::zero(zero);
                for c in 0..D {
                    force.value[c] = zero.splat(-terms.force[c]) * field * point.weight;
                }
                point.test_velocity(&force, true, forces);
            }
        }
    }

    /// For the velocity of `carrier` and a weighted sum of fields, unless that is zero.
    #[inline(always)]
    fn convected<'b>(
        &self,
        carrier: Nodal<'b, L::Raw>,
        [(a, first), (b, second)]: [(f64, Nodal<'b, L::Raw>); 2],
        room: &'b mut [L::Raw],
    ) -> Option<Convected<'b, L::Raw>> {
        let (zero, matrix) = (self.zero, self.batches.excess.as_ref().filter(|_| a != 0.0 || b != 0.0)?);
        let (carried, excess) = room.split_at_mut(self.counts[0]);
        if a == 1.0 && b == 0.0 {
            matrix.apply::<L, 1>(zero, first.field.as_chunks().0, excess.as_chunks_mut().0);
            return Some(Convected { velocity: carrier.velocity, carried: first.field, excess });
        }
        for ((sum, &first), &second) in carried.iter_mut().zip(first.field).zip(second.field) {
            let first = zero.splat(a) * zero.load(first);
            *sum = if b == 0.0 { first } else { first.add_product(zero.splat(b), zero.load(second)) }.raw();
        }
        matrix.apply::<L, 1>(zero, carried.as_chunks().0, excess.as_chunks_mut().0);
        Some(Convected { velocity: carrier.velocity, carried, excess })
    }
}

#[inline(always)]
fn dot<L: Lanes, const D: usize>(a: &[L; D], b: &[L; D]) -> L {
    let mut sum = a[0] * b[0];
    for d in 1..D {
        sum = sum.add_product(a[d], b[d]);
    }
    sum
}

impl<L: Lanes, const D: usize> Straight<'_, L, D> {
    /// Adds the diffusion and the convection.
    #[inline(always)]
    fn add_fluxes(
        &self,
        diffusivity: f64,
        field: &[L::Raw],
        convected: &[Option<Convected<L::Raw>>; 2],
        results: &mut [L::Raw],
        scratch: &mut [L::Raw],
    ) {
        let (tables, zero, nodes, slopes) = (self.tables, self.zero(), results.len(), self.slopes());
        let (for_velocity, rest) = scratch.split_at_mut(2 * D * nodes);
        let (coefficients, rest) = rest.as_chunks_mut::<1>().0.split_at_mut(nodes);
        let (for_excess, rest) = rest.split_at_mut(2 * nodes);
        let rows = &mut rest[..tables.products + D * slopes];
        let (products, fluxes) = rows.split_at_mut(tables.products);

        tables.velocity.apply(zero, field.as_chunks().0, coefficients);
        for (b, fluxes) in fluxes.as_chunks_mut::<D>().0.iter_mut().enumerate() {
            let [gradient] = self.slopes_of(coefficients, b);
            for r in 0..D {
                fluxes[r] = [(zero.splat(diffusivity) * pulled_back(&gradient, &self.inverse[r])).raw()];
            }
        }
        products.fill([zero.raw()]);
        for index in 0..2 {
            let Some(term) = &convected[index] else { continue };
            let velocity = self.expand::<D>(term.velocity, for_velocity.as_chunks_mut().0);
            let excess = self.expand(term.excess, for_excess).powers;
            if index > 0 || !std::ptr::eq(term.carried, field) {
                tables.velocity.apply(zero, term.carried.as_chunks().0, coefficients);
            }
            for b in 0..slopes {
                let (factor, [mut gradient]) =
                    (zero.repeat(tables.multinomials[1][b]), self.slopes_of(coefficients, b));
                let divergence = factor * self.gradient(velocity.bernstein, b).divergence();
                for d in 0..D {
                    gradient[d] = factor * gradient[d];
                }
                for ((velocity, [excess]), &sum) in velocity.powers.iter().zip(excess).zip(&tables.sums[b * nodes..]) {
                    let [product] = &mut products[usize::from(sum)];
                    let mut sum = zero.load(*product).add_product(divergence, zero.load(*excess));
                    for d in 0..D {
                        sum = sum.add_product(gradient[d], zero.load(velocity[d]));
                    }
                    *product = sum.raw();
                }
            }
        }
        self.add_tested(&tables.velocity_tests, rows, results.as_chunks_mut().0);
    }
}

/// The blocks of a matrix that have a transported field's rows or columns.
pub(super) struct TransportMatrixTask<'a, R> {
    pub field: usize,
    pub matrices: MatrixTask<'a, R>,
}

impl<R: Real, I: Integrand> Task<R, I> for TransportMatrixTask<'_, R> {
    fn room(&self, batches: &Batches<R>) -> usize {
        6 * batches.cell_size() + self.matrices.entries(batches)
    }

    #[inline(always)]
    fn integrate<L: Lanes<Real = R>, const D: usize>(self, cells: Cells<I, L>, scratch: &mut [L::Raw]) {
        let (Some(terms), task) = (cells.integrand.transport(self.field), self.matrices) else { return };
        let (zero, size, nodes) = (cells.zero, cells.size(D), cells.counts[0]);
        let (given, rest) = scratch.split_at_mut(size + nodes);
        let (unit, rest) = rest.split_at_mut(size + nodes);
        let (column, rest) = rest.split_at_mut(size + nodes);
        let (results, scratch) = rest.split_at_mut(task.entries(cells.batches));
        let tests = if task.blocks[0] == Block::Flow { 0..size } else { size..size + nodes };
        let (trials, terms) = match task.blocks[1] {
            Block::Flow => (0..D * nodes, Transport { picard: 0.0, damping: 0.0, ..terms }),
            Block::Transported(_) => (size..size + nodes, Transport { newton: 0.0, ..terms }),
        };
        unit.fill(zero.raw());
        results.fill(zero.raw());
        for &batch in task.batches {
            let (velocity, field) = given.split_at_mut(size);
            if let Some(w) = cells.w {
                cells.gather::<D>(batch, Part::Velocity, w, velocity);
                cells.gather_field(batch, self.field, w, field);
            }
            let cell = cells.weights::<D>(batch, velocity, None).map_or(CellWeights::none(zero), |(cell, _)| cell);
            let w = cells.w.and(Some(Nodal { velocity, field }));
            for (trial, results) in trials.clone().zip(results.chunks_exact_mut(tests.len())) {
                unit[trial] = zero.splat(1.0).raw();
                column.fill(zero.raw());
                let u = Nodal { velocity: &unit[..size], field: &unit[size..] };
                cells.add_transport::<D>(batch, (&terms, cell), (u, w), column.split_at_mut(size), scratch);
                results.copy_from_slice(&column[tests.clone()]);
                unit[trial] = zero.raw();
            }
            (task.add)(cells.members(batch), bytemuck::cast_slice(results));
        }
    }
}
