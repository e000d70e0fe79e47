//! The form on a batch of straight cells, from the tables of `bernstein.rs`.
#![allow(clippy::needless_range_loop, reason = "index loops over the dimension unroll, and read like the formulas")]

use super::bernstein::Bernstein;
use super::integrand::{CellWeights, Fields, Flux, Integrand, VectorJet};
use super::invariance::Invariance;
use super::point::{Point, pulled_back};
use crate::linalg::Lanes;

pub struct Straight<'a, L: Lanes, const D: usize> {
    pub(super) tables: &'a Bernstein<L::Real>,
    /// `inverse[r][d]` is the derivative of reference coordinate r along axis d, and `steep` is that times the degree.
    pub(super) inverse: &'a [[L::Raw; D]; D],
    steep: [[L; D]; D],
    volume: L,
    /// The nodes of the velocity and of the pressure. Where they are known at compile time, the loops unroll.
    counts: [usize; 2],
    cell: CellWeights<L>,
}

/// A field's coefficients of the Bernstein polynomials, and of the plain powers l^a.
pub(super) struct Expansion<'a, R, const W: usize> {
    pub bernstein: &'a [[R; W]],
    pub powers: &'a [[R; W]],
}

/// The moments of the divergences to add to, with their tables.
type Moments<'a, L> = (&'a Invariance<<L as Lanes>::Real>, &'a mut [[<L as Lanes>::Raw; 2]]);

impl<R> Bernstein<R> {
    /// The registers that `Straight` needs.
    pub fn scratch_len(&self, dim: usize) -> usize {
        dim * (5 * self.multinomials[0].len() + self.products + dim * (self.raised.len() + dim * dim))
            + 2 * self.raised.len()
    }
}

impl<'a, L: Lanes, const D: usize> Straight<'a, L, D> {
    /// With the geometry of any point.
    #[inline(always)]
    pub fn new(
        tables: &'a Bernstein<L::Real>,
        degree: f64,
        counts: [usize; 2],
        point: Point<'a, L, D>,
        cell: CellWeights<L>,
    ) -> Self {
        let Point { inverse, volume, .. } = point;
        let (inverse, mut steep) = (&inverse.as_chunks::<D>().0[0], [[volume; D]; D]);
        for (steep, &entry) in steep.as_flattened_mut().iter_mut().zip(inverse.as_flattened()) {
            *steep = volume.splat(degree) * volume.load(entry);
        }
        Self { tables, inverse, steep, volume, counts, cell }
    }

    #[inline(always)]
    fn lanes(&self, raw: L::Raw) -> L {
        self.volume.load(raw)
    }

    #[inline(always)]
    pub(super) fn zero(&self) -> L {
        self.volume.splat(0.0)
    }

    /// The coefficients of a gradient.
    #[inline(always)]
    pub(super) fn slopes(&self) -> usize {
        match self.counts {
            [velocities, _] if velocities == D + 1 => 1,
            [_, 1] => self.tables.raised.len(),
            [_, pressures] => pressures,
        }
    }

    /// Adds the integrals against each basis function, for the cell's nodal values. `w` may be `u` itself.
    #[inline(always)]
    pub fn add_form<I: Integrand>(
        &self,
        integrand: &I,
        (u, w): (&[L::Raw], Option<&[L::Raw]>),
        mut moments: Option<Moments<L>>,
        results: &mut [L::Raw],
        scratch: &mut [L::Raw],
    ) {
        let (tables, nodes, slopes) = (self.tables, self.counts[0], self.slopes());
        let (velocities, pressures) = results.split_at_mut(D * nodes);
        let (velocities, pressures) = (velocities.as_chunks_mut::<D>().0, &mut pressures[..self.counts[1]]);
        if w.is_none() {
            self.add_reaction(integrand, &u.as_chunks().0[..nodes], velocities, scratch.as_chunks_mut().0);
        }
        if I::VALUES_ONLY {
            return;
        }
        let (p, rest) = scratch.split_at_mut(slopes);
        let (divergences, rest) = rest.split_at_mut(slopes);
        let (room, rest) = rest.as_chunks_mut::<D>().0.split_at_mut(4 * nodes);
        let (room_u, room_w) = room.split_at_mut(2 * nodes);
        let rows = &mut rest[..tables.products + D * slopes];

        tables.pressure.apply::<L, 1>(self.zero(), u[D * nodes..].as_chunks().0, p.as_chunks_mut().0);
        let expanded_u = self.expand(u, room_u);
        let expanded_w = match w {
            Some(w) if !std::ptr::eq(w, u) => Some(self.expand(w, room_w)),
            _ => None,
        };
        let (products, stresses) = rows.split_at_mut(tables.products);
        if w.is_some() {
            products.fill([self.zero().raw(); D]);
        }
        for b in 0..slopes {
            let (u, p, cell) = (&self.gradient(expanded_u.bernstein, b), self.lanes(p[b]), self.cell);
            // Each arm gets a copy of the integrand, without the work that it does not need.
            let stress = (&mut stresses[D * b..][..D], &mut divergences[b]);
            let mut sources = [self.volume * u.divergence(); 2];
            match (w, &expanded_w) {
                (None, _) => self.keep(&integrand.flux(&Fields { u, p, w: None, cell }), stress),
                (_, None) => {
                    let mut flux = integrand.flux(&Fields { u, p, w: Some(u), cell });
                    self.keep(&flux, stress);
                    for c in 0..D {
                        for d in 0..D {
                            flux.of_u[c][d] = flux.of_u[c][d] + flux.of_w[c][d];
                        }
                    }
                    self.convolve(b, [flux.of_u], [expanded_u.powers], products);
                }
                (_, Some(w)) => {
                    let gradient = &self.gradient(w.bernstein, b);
                    let flux = integrand.flux(&Fields { u, p, w: Some(gradient), cell });
                    sources[1] = self.volume * gradient.divergence();
                    self.keep(&flux, stress);
                    self.convolve(b, [flux.of_u, flux.of_w], [expanded_u.powers, w.powers], products);
                }
            }
            if let Some((tables, moments)) = &mut moments {
                tables.add_coefficient(b, sources, moments);
            }
        }
        let first = if w.is_some() { 0 } else { tables.products };
        self.add_tested(&tables.velocity_tests[first * nodes..], &rows[first..], velocities);
        for (result, tests) in pressures.iter_mut().zip(tables.pressure_tests.chunks_exact(slopes)) {
            let mut sum = self.zero();
            for (&test, &divergence) in tests.iter().zip(&*divergences) {
                sum = sum.add_product(self.volume.repeat(test), self.lanes(divergence));
            }
            *result = self.lanes(*result).add_product(self.volume, sum).raw();
        }
    }

    /// Adds the matrix of a linear form by columns. The flux of unit gradients and of a unit pressure gives its coefficients.
    #[inline(always)]
    pub fn add_matrix(
        &self,
        integrand: &impl Integrand,
        w: Option<&[L::Raw]>,
        results: &mut [L::Raw],
        scratch: &mut [L::Raw],
    ) {
        let (pairs, nodes, slopes) = (self.tables.pairs(), self.counts[0], self.slopes());
        let (zero, cell, height) = (self.zero(), self.cell, slopes + D * D);
        let size = D * nodes + self.counts[1];
        let (room, rest) = scratch.as_chunks_mut::<D>().0.split_at_mut(2 * nodes);
        let (carried, rows) = rest.split_at_mut(D * nodes);
        let (at_rest, expanded) =
            (VectorJet::zero(zero), if let Some(w) = w { Some(self.expand(w, room)) } else { None });

        // For each component d of the trial function, `rows` gets the factors of its table.
        for b in 0..slopes {
            let w = if let Some(w) = &expanded { Some(self.gradient(w.bernstein, b)) } else { None };
            let reaction = integrand.flux(&Fields { u: &at_rest, p: zero, w: w.as_ref(), cell }).of_u;
            for c in 0..D {
                for d in 0..D {
                    rows[d * height + b][c] = reaction[c][d].raw();
                }
            }
        }
        let (mut of_w, mut divergences) = ([[[[zero; D]; D]; D]; D], [[zero.raw(); D]; D]);
        for d in 0..D {
            for s in 0..D {
                let mut u = at_rest;
                for axis in 0..D {
                    u.gradient[d][axis] = self.lanes(self.inverse[s][axis]);
                }
                let flux = integrand.flux(&Fields { u: &u, p: zero, w: w.and(Some(&at_rest)), cell });
                self.keep(&flux, (&mut rows[d * height + slopes + D * s..][..D], &mut divergences[d][s]));
                of_w[d][s] = flux.of_w;
            }
        }

        let (velocity_columns, pressure_columns) = results.split_at_mut(D * nodes * size);
        for (j, columns) in velocity_columns.chunks_exact_mut(D * size).enumerate() {
            if let Some(w) = w {
                carried.fill([zero.raw(); D]);
                for (s, carried) in carried.chunks_exact_mut(nodes).enumerate() {
                    self.add_tested(
                        &pairs.convection[(D * j + s) * nodes * nodes..],
                        &w.as_chunks().0[..nodes],
                        carried,
                    );
                }
            }
            for (d, column) in columns.chunks_exact_mut(size).enumerate() {
                let (velocities, pressures) = column.split_at_mut(D * nodes);
                let velocities = velocities.as_chunks_mut::<D>().0;
                self.add_tested(&pairs.velocity[j * height * nodes..], &rows[d * height..][..height], velocities);
                for s in 0..if w.is_some() { D } else { 0 } {
                    let matrix = of_w[d][s];
                    for (result, carried) in velocities.iter_mut().zip(&carried[s * nodes..]) {
                        self.add_times(&[matrix], [carried], result);
                    }
                }
                for (result, tests) in pressures.iter_mut().zip(pairs.gradient.chunks_exact(D * nodes)) {
                    let mut sum = zero;
                    for s in 0..D {
                        sum = sum.add_product(zero.repeat(tests[s * nodes + j]), self.lanes(divergences[d][s]));
                    }
                    *result = (self.volume * sum).raw();
                }
            }
        }
        let flux = integrand.flux(&Fields { u: &at_rest, p: zero.splat(1.0), w: None, cell });
        self.keep(&flux, (&mut rows[..D], &mut zero.raw()));
        for (column, tests) in pressure_columns.chunks_exact_mut(size).zip(pairs.gradient.chunks_exact(D * nodes)) {
            self.add_tested(tests, &rows[..D], column[..D * nodes].as_chunks_mut().0);
        }
    }

    /// Without a w the factor of u is constant, so the mass matrix integrates it.
    #[inline(always)]
    fn add_reaction(
        &self,
        integrand: &impl Integrand,
        u: &[[L::Raw; D]],
        results: &mut [[L::Raw; D]],
        room: &mut [[L::Raw; D]],
    ) {
        let at = Fields { u: &VectorJet::<L, D>::zero(self.zero()), p: self.zero(), w: None, cell: self.cell };
        let (factor, room) = (integrand.flux(&at).of_u, &mut room[..u.len()]);
        for (reaction, u) in room.iter_mut().zip(u) {
            *reaction = [self.zero().raw(); D];
            self.add_times(&[factor], [u], reaction);
        }
        self.add_tested(&self.tables.mass, room, results);
    }

    #[inline(always)]
    pub(super) fn expand<'b, const W: usize>(
        &self,
        nodal: &[L::Raw],
        room: &'b mut [[L::Raw; W]],
    ) -> Expansion<'b, L::Raw, W> {
        let (nodes, nodal) = (self.counts[0], nodal.as_chunks::<W>().0);
        let (bernstein, powers) = room[..2 * nodes].split_at_mut(nodes);
        for a in 0..D + 1 {
            (bernstein[a], powers[a]) = (nodal[a], nodal[a]);
        }
        for a in D + 1..nodes {
            let coefficient = self.tables.velocity.further(self.zero(), nodal, a - D - 1);
            let factor = self.volume.repeat(self.tables.multinomials[0][a]);
            for c in 0..W {
                (bernstein[a][c], powers[a][c]) = (coefficient[c].raw(), (factor * coefficient[c]).raw());
            }
        }
        Expansion { bernstein, powers }
    }

    /// Coefficient `b` of the gradient of each of a field's components.
    #[inline(always)]
    pub(super) fn slopes_of<const W: usize>(&self, field: &[[L::Raw; W]], b: usize) -> [[L; D]; W] {
        let (mut gradient, raised) = ([[self.zero(); D]; W], self.tables.raised[b]);
        let origin = &field[usize::from(raised[0])];
        for r in 0..D {
            let ahead = &field[usize::from(raised[r + 1])];
            for c in 0..W {
                let slope = self.lanes(ahead[c]) - self.lanes(origin[c]);
                for d in 0..D {
                    gradient[c][d] = gradient[c][d].add_product(slope, self.steep[r][d]);
                }
            }
        }
        gradient
    }

    /// Coefficient `b` of a velocity's gradient. The jet has no value.
    #[inline(always)]
    pub(super) fn gradient(&self, velocity: &[[L::Raw; D]], b: usize) -> VectorJet<L, D> {
        VectorJet { value: [self.zero(); D], gradient: self.slopes_of(velocity, b) }
    }

    /// Stores the factors of the test functions' reference derivatives, and of q.
    #[inline(always)]
    fn keep(&self, flux: &Flux<L, D>, (stress, divergence): (&mut [[L::Raw; D]], &mut L::Raw)) {
        for r in 0..D {
            for c in 0..D {
                stress[r][c] = pulled_back(&flux.gradient[c], &self.inverse[r]).raw();
            }
        }
        *divergence = flux.pressure.raw();
    }

    /// Adds each matrix times its vector.
    #[inline(always)]
    fn add_times<const N: usize>(
        &self,
        matrices: &[[[L; D]; D]; N],
        vectors: [&[L::Raw; D]; N],
        sums: &mut [L::Raw; D],
    ) {
        // All is read before anything is written, or the compiler would read it again.
        let mut results = [self.zero(); D];
        for c in 0..D {
            results[c] = self.lanes(sums[c]);
        }
        for n in 0..N {
            for d in 0..D {
                for c in 0..D {
                    results[c] = results[c].add_product(matrices[n][c][d], self.lanes(vectors[n][d]));
                }
            }
        }
        for c in 0..D {
            sums[c] = results[c].raw();
        }
    }

    /// Adds the product of B_b, each matrix and its velocity.
    #[inline(always)]
    fn convolve<const N: usize>(
        &self,
        b: usize,
        mut matrices: [[[L; D]; D]; N],
        velocities: [&[[L::Raw; D]]; N],
        products: &mut [[L::Raw; D]],
    ) {
        for entry in matrices.as_flattened_mut().as_flattened_mut() {
            *entry = *entry * self.volume.repeat(self.tables.multinomials[1][b]);
        }
        assert!(products.len() == self.tables.products);
        let (products, nodes) = (products.as_mut_ptr(), self.counts[0]);
        for (a, &sum) in self.tables.sums[b * nodes..][..nodes].iter().enumerate() {
            let mut coefficients = [&velocities[0][a]; N];
            for n in 1..N {
                coefficients[n] = &velocities[n][a];
            }
            // SAFETY: each sum is a place among the products.
            self.add_times(&matrices, coefficients, unsafe { &mut *products.add(sum.into()) });
        }
    }

    /// Adds the volume times the sum of `rows`, each weighted by its row of `tests`. The nodes go in groups whose sums
    /// about fill the registers.
    #[inline(always)]
    pub(super) fn add_tested<const W: usize>(
        &self,
        tests: &[L::Real],
        rows: &[[L::Raw; W]],
        results: &mut [[L::Raw; W]],
    ) {
        let (nodes, mut first) = (results.len(), 0);
        for groups in (1..=nodes.div_ceil(if W == 3 { 4 } else { 6 })).rev() {
            let size = (nodes - first).div_ceil(groups);
            match (W, size) {
                (_, 4) => self.add_group::<4, W>(tests, rows, first, results),
                (3, _) | (_, 3) => self.add_group::<3, W>(tests, rows, first, results),
                (_, 6) => self.add_group::<6, W>(tests, rows, first, results),
                _ => self.add_group::<5, W>(tests, rows, first, results),
            }
            first += size;
        }
    }

    #[inline(always)]
    fn add_group<const N: usize, const W: usize>(
        &self,
        tests: &[L::Real],
        rows: &[[L::Raw; W]],
        first: usize,
        results: &mut [[L::Raw; W]],
    ) {
        let mut sums = [[self.zero(); W]; N];
        for (row, tests) in rows.iter().zip(tests.chunks_exact(results.len())) {
            let tests = &tests[first..][..N];
            for i in 0..N {
                for c in 0..W {
                    sums[i][c] = sums[i][c].add_product(self.volume.repeat(tests[i]), self.lanes(row[c]));
                }
            }
        }
        let results = &mut results[first..][..N];
        for i in 0..N {
            for c in 0..W {
                results[i][c] = self.lanes(results[i][c]).add_product(self.volume, sums[i][c]).raw();
            }
        }
    }
}
