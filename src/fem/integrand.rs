//! What a weak form looks like to the kernel: the fields at a quadrature point go in, and the factors of the test
//! functions come out. Each number holds one cell in each SIMD lane.

use crate::linalg::Lanes;

/// A vector field and its derivatives at a point. `gradient[c][d]` is the derivative of component c along axis d.
#[derive(Clone, Copy)]
pub struct Jet<L, const D: usize> {
    pub value: [L; D],
    pub gradient: [[L; D]; D],
}

impl<L: Lanes, const D: usize> Jet<L, D> {
    #[inline(always)]
    pub fn divergence(&self) -> L {
        let mut sum = self.gradient[0][0];
        for d in 1..D {
            sum = sum + self.gradient[d][d];
        }
        sum
    }
}

/// The fields at a point.
pub struct Fields<'a, L, const D: usize> {
    /// The velocity and the pressure that the form acts on.
    pub u: &'a Jet<L, D>,
    pub p: L,
    /// A given velocity, such as the one that the form is linearised about.
    pub w: Option<&'a Jet<L, D>>,
}

impl<L: Lanes, const D: usize> Fields<'_, L, D> {
    /// The same number in every lane.
    #[inline(always)]
    pub fn constant(&self, value: f64) -> L {
        self.p.splat(value)
    }
}

/// The integrand is `value` . v + `gradient` : grad v + `pressure` q, for the test functions v and q.
pub struct Flux<L, const D: usize> {
    pub value: [L; D],
    pub gradient: [[L; D]; D],
    pub pressure: L,
}

impl<L: Lanes, const D: usize> Flux<L, D> {
    #[inline(always)]
    pub fn zero(at: &Fields<L, D>) -> Self {
        let zero = at.constant(0.0);
        Self { value: [zero; D], gradient: [[zero; D]; D], pressure: zero }
    }
}

/// A weak form. Its `flux`, and all that this calls, must be `#[inline(always)]`.
pub trait Integrand: Copy + Sync {
    /// Whether it uses and gives the velocity's value alone, which spares most of the work.
    const VALUES_ONLY: bool = false;

    fn flux<L: Lanes, const D: usize>(&self, at: &Fields<L, D>) -> Flux<L, D>;
}
