//! What the flow's own weak form looks like to the fused kernel: the fields at a quadrature point go in, and the factors of the test
//! functions come out. Each number holds one cell in each SIMD lane.

use crate::linalg::{Dual, Lanes};

/// A vector field and its derivatives at a point. `gradient[c][d]` is the derivative of component c along axis d.
#[derive(Clone, Copy)]
pub struct VectorJet<L, const D: usize> {
    pub value: [L; D],
    pub gradient: [[L; D]; D],
}

impl<L: Lanes, const D: usize> VectorJet<L, D> {
    #[inline(always)]
    pub fn zero(zero: L) -> Self {
        Self { value: [zero; D], gradient: [[zero; D]; D] }
    }

    #[inline(always)]
    pub fn divergence(&self) -> L {
        let mut sum = self.gradient[0][0];
        for d in 1..D {
            sum = sum + self.gradient[d][d];
        }
        sum
    }
}

/// The scales of a cell, from the gradients of its barycentric coordinates l and the velocity's degree k. They hold
/// for cells of any shape: a thin cell is short across, and long for a flow along it. Their changes are derivatives by w
/// in the direction of u, or zero unless the weights `vary`.
pub struct CellScales<L> {
    /// The square of about the nodes that w passes in unit time: k^2 times the sum of (w.grad l)^2, in the mean over the nodes.
    pub square_rate: Dual<L>,
    /// That rate for w less its mean, which is small unless the flow changes within the cell.
    pub square_eddy_rate: Dual<L>,
    /// The mean of |w|^2.
    pub square_speed: Dual<L>,
    /// From degree 3 on, the mean of |w'|^2, where ' is the part above the next lower degree.
    pub square_fluctuation: Option<Dual<L>>,
    pub degree: f64,
    /// About one over the square of the shortest distance between nodes: k^2 times the sum of |grad l|^2.
    pub inverse_square_spacing: L,
}

/// The weights of terms that differ from cell to cell. In a derivative, their changes weight the same terms in w.
#[derive(Clone, Copy)]
pub struct CellWeights<L> {
    pub mass: L,
    pub grad_div: Dual<L>,
    /// Of (u', v'), where ' is the part above the next lower degree. That is no function of a point, so the kernel adds it.
    pub fluctuation: Dual<L>,
}

impl<L: Lanes> CellWeights<L> {
    #[inline(always)]
    pub fn none(zero: L) -> Self {
        let none = Dual::constant(zero);
        Self { mass: zero, grad_div: none, fluctuation: none }
    }
}

/// The fields at a point.
pub struct Fields<'a, L, const D: usize> {
    /// The velocity and the pressure that the form acts on.
    pub u: &'a VectorJet<L, D>,
    pub p: L,
    /// A given velocity, such as the one that the form is linearised about.
    pub w: Option<&'a VectorJet<L, D>>,
    pub cell: CellWeights<L>,
}

impl<L: Lanes, const D: usize> Fields<'_, L, D> {
    /// One number in every lane.
    #[inline(always)]
    pub fn constant(&self, value: f64) -> L {
        self.p.splat(value)
    }
}

/// The integrand is (`of_u` u + `of_w` w) . v + `gradient` : grad v + `pressure` q, for the test functions v and q.
pub struct Flux<L, const D: usize> {
    pub of_u: [[L; D]; D],
    pub of_w: [[L; D]; D],
    pub gradient: [[L; D]; D],
    pub pressure: L,
}

impl<L: Lanes, const D: usize> Flux<L, D> {
    #[inline(always)]
    pub fn zero(at: &Fields<L, D>) -> Self {
        let zero = at.constant(0.0);
        Self { of_u: [[zero; D]; D], of_w: [[zero; D]; D], gradient: [[zero; D]; D], pressure: zero }
    }
}

/// The weights of the terms in a transported field T, which is W in the given field w, and is tested with s:
///
/// ```text
/// mass (T, s) + diffusivity (grad T, grad s) - (force T, v)
///     + picard c(w, T) + newton c(u, W) + explicit c(w, W),        c(w, T) = (w.grad T, s) + (div w, (T - I T) s)
/// ```
///
/// I interpolates by the pressure's functions, against which a solution has no divergence. So c conserves T, and yet
/// vanishes for a uniform one.
#[derive(Clone, Copy, Default)]
pub struct Transport {
    pub mass: f64,
    pub diffusivity: f64,
    /// The factor of w in the weight of `damping.rs`.
    pub damping: f64,
    pub force: [f64; 3],
    pub picard: f64,
    pub newton: f64,
    pub explicit: f64,
}

/// A weak form whose flux is affine in the gradients and the pressure, and reads no value, so that straight cells need no
/// quadrature. Its `flux`, and all that this calls, must be `#[inline(always)]`.
pub trait Integrand: Copy + Sync {
    /// Whether it uses and gives the velocity's value alone, which spares most of the work.
    const VALUES_ONLY: bool = false;

    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D>;

    /// Its terms in one of the space's transported fields.
    #[inline(always)]
    fn transport(&self, _field: usize) -> Option<Transport> {
        None
    }

    /// The rate at which a cell damps the highest degree of such a field.
    #[inline(always)]
    fn damping<L: Lanes>(_: &Transport, scales: &CellScales<L>) -> Dual<L> {
        Dual::constant(scales.inverse_square_spacing.splat(0.0))
    }

    /// The weights of the terms in `invariance.rs`, if it has them. They are no function of a point, so the kernel adds them.
    #[inline(always)]
    fn invariance(&self) -> Option<[f64; 3]> {
        None
    }

    /// Whether `cell_weights` is worth calling. It needs a w.
    #[inline(always)]
    fn has_cell_weights(&self) -> bool {
        false
    }

    /// Whether the form is a derivative in which the weights vary with w. A matrix leaves that part out.
    #[inline(always)]
    fn weights_vary(&self) -> bool {
        false
    }

    #[inline(always)]
    fn cell_weights<L: Lanes>(&self, scales: &CellScales<L>) -> CellWeights<L> {
        CellWeights::none(scales.inverse_square_spacing.splat(0.0))
    }
}
