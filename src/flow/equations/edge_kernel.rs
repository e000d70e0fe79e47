//! The terms of `equal_order.rs` on one edge, and their derivative, for four components at once.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use crate::fem::edges::{Edge, Edges, Jet, Values, plus};
use crate::linalg::Real;
use crate::linalg::prefetch::{AHEAD, prefetch_beyond};
use crate::linalg::simd::{Simd, WithSimd};

/// Upwinding has half its weight where an edge carries this multiple of its conductance times the diffusivity.
const HALF_PECLET: f32 = 4.0;

/// How a form treats the components of a pack.
#[derive(Clone, Copy, Default)]
pub struct Pack {
    /// The weights of their convection, their diffusivities, and how much of the gradients counts.
    pub convection: [f32; 4],
    pub diffusivity: [f32; 4],
    pub accuracy: [f32; 4],
    /// Ones for the velocity, and for the pressure.
    pub is_velocity: [f32; 4],
    pub is_pressure: [f32; 4],
}

/// The state that the weights come from.
#[derive(Clone, Copy)]
pub struct About<'a, R> {
    pub pack: Pack,
    /// That pack, and the flow's.
    pub own: &'a [Jet<R>],
    pub flow: &'a [Jet<R>],
    /// By vertex: its volume over its diagonal entry, and its viscosity.
    pub vertices: &'a [[f64; 2]],
}

pub struct Weights<R> {
    pub damping: Values<R>,
    /// Of upwinding.
    shares: Values<R>,
    flux: R,
    /// The volume that the pressure's term moves along the edge, if that is negative, for it carries by upwinding.
    pub moved: R,
    /// Its derivative by the pressure's excess.
    yielding: R,
}

#[inline(always)]
fn sign<R: Real>(x: R) -> R {
    R::round(1_f64.copysign(x.into()))
}

/// How much of full upwinding an edge gets that carries so much, for its conductance times the diffusivity.
#[inline(always)]
pub fn share<R: Real>(carried: R, conducted: R) -> R {
    carried / (carried + R::from(HALF_PECLET) * conducted + R::from(f32::MIN_POSITIVE))
}

impl<R: Real> About<'_, R> {
    #[inline(always)]
    pub fn on(&self, i: usize, edge: &Edge) -> Weights<R> {
        let (j, pack, conductance) = (edge.to as usize, &self.pack, R::from(edge.conductance));
        let [time, viscosities] = [0, 1].map(|k| R::round(self.vertices[i][k] + self.vertices[j][k]));
        let (flux, [change, predicted]) =
            (edge.flux(&self.flow[i][0], &self.flow[j][0]), edge.changes(&self.flow[i], &self.flow[j]));
        let (mut damping, mut shares) = ([R::from(0.0); 4], [R::from(0.0); 4]);
        for c in 0..4 {
            let carried = R::from(pack.convection[c]) * sign(flux) * flux;
            let diffusivity = R::from(pack.diffusivity[c]) + R::from(0.5 * pack.is_velocity[c]) * viscosities;
            shares[c] = share(carried, diffusivity * conductance);
            damping[c] = carried * shares[c] - R::from(pack.is_pressure[c]) * time * conductance;
        }
        let excess = change[3] - predicted[3];
        let yielding = R::from(-0.5) * time * conductance * (R::from(1.0) + sign(excess));
        Weights { damping, shares, flux, moved: yielding * excess, yielding }
    }

    /// The derivatives of the terms in w itself: by the flux, and by the pressure's excess.
    #[inline(always)]
    pub fn slopes(&self, i: usize, edge: &Edge, on: &Weights<R>) -> [Values<R>; 2] {
        let [mut change, mut slopes] = edge.changes(&self.own[i], &self.own[edge.to as usize]);
        for c in 0..4 {
            let (excess, share) = (change[c] - R::from(self.pack.accuracy[c]) * slopes[c], on.shares[c]);
            slopes[c] = sign(on.flux) * R::from(self.pack.convection[c]) * share * (share - R::from(2.0)) * excess;
            change[c] = on.yielding * R::from(self.pack.convection[c]) * change[c];
        }
        [slopes, change]
    }
}

/// The terms in one pack, on a run of vertices.
pub struct Damping<'a, R> {
    pub edges: &'a Edges,
    pub about: About<'a, R>,
    /// That pack of u, and the flow's.
    pub own: &'a [Jet<R>],
    pub flow: &'a [Jet<R>],
    /// Whether it is a derivative that follows the upwinding.
    pub follows_flux: bool,
    pub first: usize,
    pub results: &'a mut [Values<R>],
}

impl<R: Real> WithSimd for Damping<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { edges, about, own, flow, follows_flux, first, results } = self;
        for (i, result) in (first..).zip(results) {
            let mut sums = [R::from(0.0); 4];
            for edge in &edges.edges[edges.at(i)] {
                prefetch_beyond(edge, AHEAD);
                let (j, on) = (edge.to as usize, about.on(i, edge));
                let [change, predicted] = edge.changes(&own[i], &own[j]);
                for c in 0..4 {
                    let excess = change[c] - R::from(about.pack.accuracy[c]) * predicted[c];
                    sums[c] += on.moved * R::from(about.pack.convection[c]) * change[c] - on.damping[c] * excess;
                }
                if follows_flux {
                    let ([of_flux, of_excess], [change, predicted]) =
                        (about.slopes(i, edge, &on), edge.changes(&flow[i], &flow[j]));
                    sums = plus(
                        plus(sums, edge.flux(&flow[i][0], &flow[j][0]), of_flux),
                        change[3] - predicted[3],
                        of_excess,
                    );
                }
            }
            *result = sums;
        }
    }
}
