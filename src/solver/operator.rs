//! The two things that a linear solve is given: an operator, and a preconditioner that is built from it.

use std::iter::Sum;
use std::panic::{RefUnwindSafe, UnwindSafe};

use arrayvec::ArrayVec;
use nalgebra::DMatrix;

use crate::linalg::tiles::TileMatrix;
use crate::linalg::{NodeRows, Sparse, Storage};

/// A linear operator A, such as a Jacobian.
pub trait Operator: Assembled {
    /// Collective. y = A x on the owned rows, with the constrained directions cleared. It also updates the ghosts of `x`.
    fn apply(&self, precision: Precision, x: &mut [f64], y: &mut [f64]);

    fn coefficients(&self) -> Coefficients;
}

/// What a preconditioner is built from.
pub trait Assembled {
    /// Collective. Writes A, or a matrix close to it, into the given sparsity pattern, rows of ghosts included. The rows and
    /// columns of fixed unknowns may hold anything.
    fn assemble(&self, assembly: Assembly, matrix: &mut Sparse);

    /// Collective. The operator, rediscretised on the next coarser level. A multilevel preconditioner asks once for each of its levels.
    fn coarsened(&self) -> Box<dyn Assembled + '_>;

    /// Of the terms that `assemble` leaves to a `LowRank` preconditioner.
    fn low_rank_weights(&self) -> DMatrix<f64> {
        DMatrix::zeros(0, 0)
    }

    /// Collective. Adds a matrix close to A, if that has all its unknowns at each vertex.
    fn assemble_tiles(&self, _: &mut TileMatrix) {}

    /// Collective. y = A x as an `Operator` has it, in single precision and without the terms of low rank.
    fn multiply(&self, _x: &mut [f64], _y: &mut [f64]) {}

    /// Collective. The operator on the vertices alone, with equal order.
    fn on_vertices(&self, _: &mut dyn FnMut(&dyn Assembled)) {}

    /// What the block triangular preconditioner assembles, if it has multipliers.
    fn saddle_point(&self) -> Option<&dyn SaddlePoint> {
        None
    }
}

/// A matrix [F G; G^T 0], in which F may include a multiple of the mass matrix.
pub trait SaddlePoint: Sync {
    /// Collective. Does what the threads that call `assemble_nodes` would otherwise wait for.
    fn prepare(&self);

    fn mass_weight(&self) -> f64;

    /// Adds F and G to the open rows. `numbers` gives each multiplier's column by its entry in a vector.
    fn assemble_nodes(&self, assembly: Assembly, numbers: &[u32], rows: &mut NodeRows);

    /// Adds one of the diagonal blocks that stand beside that matrix. `numbers` gives each unknown's row by its entry in a vector.
    fn assemble_block(&self, assembly: Assembly, index: usize, numbers: &[u32], matrix: &mut Sparse);
}

/// An approximate inverse of an operator. `rebuild`, `apply` and `constrain` are collective.
///
/// The bounds keep the public `Simulation`, which holds preconditioners, free to cross threads and `catch_unwind`.
pub trait Preconditioner: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn rebuild(&mut self, operator: &dyn Assembled, mode: Mode);

    /// Whether it has no complete factors, and so takes many cheap iterations.
    fn is_light(&self) -> bool {
        false
    }

    /// The most iterations between restarts of GMRES, if the memory is too tight for the usual number.
    fn longest_cycle(&self) -> Option<usize> {
        None
    }

    /// z = roughly the inverse of A, applied to `r`, on the owned entries and with the constrained directions
    /// cleared. The ghosts of `r` are overwritten. If the layout has a null space, any of the solutions will do.
    fn apply(&self, r: &mut [f64], z: &mut [f64]);

    /// That for one which needs products with A.
    fn apply_with(&self, _: &dyn Assembled, r: &mut [f64], z: &mut [f64]) {
        self.apply(r, z);
    }

    /// Makes a correction from elsewhere meet the constraints that the operator does not see.
    fn constrain(&self, _: &mut [f64]) {}

    /// The factors s for which s_i A_ij s_j has entries of size one, as `scaling.rs` finds them. They define the norm of
    /// residuals, and so the meaning of the tolerance.
    fn scaling(&self) -> &[f64];

    fn cost(&self) -> Cost;
}

/// The arithmetic in which an operator is applied. Single precision is twice as fast.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Single,
    Double,
}

/// Which matrix an operator assembles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assembly {
    Plain,
    /// With whatever artificial diffusion keeps the solves on subdomains stable. It changes the iteration count, and
    /// not the solution.
    Stabilized,
}

/// A solver starts in the light mode if it can, or else in the fast one. Each later one answers a failure of the one before, and there is no way back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd)]
pub enum Mode {
    /// For short steps in three dimensions.
    Light,
    #[default]
    Fast,
    Robust,
    /// The robust mode, in which a preconditioner also solves directly on as fine a level as it can afford.
    Direct,
    /// The direct mode with factors in double precision, which the pressure in a long, thin gap needs.
    Precise,
}

impl Mode {
    pub fn name(self) -> &'static str {
        ["light", "fast", "robust", "direct", "precise"][self as usize]
    }

    /// The next one, which answers a failure of this.
    pub fn stronger(self) -> Option<Self> {
        [Self::Fast, Self::Robust, Self::Direct, Self::Precise].get(self as usize).copied()
    }

    /// Of the operator inside GMRES, which only finds corrections to a double-precision residual.
    pub fn precision(self) -> Precision {
        match self {
            Self::Light | Self::Fast => Precision::Single,
            Self::Robust | Self::Direct | Self::Precise => Precision::Double,
        }
    }

    /// Of the smoothers' factors.
    pub fn storage(self) -> Storage {
        match self {
            Self::Light | Self::Fast => Storage::Half,
            Self::Robust | Self::Direct | Self::Precise => Storage::Single,
        }
    }

    /// Of the smoothers' matrices.
    pub fn assembly(self) -> Assembly {
        match self {
            Self::Light | Self::Fast => Assembly::Plain,
            Self::Robust | Self::Direct | Self::Precise => Assembly::Stabilized,
        }
    }
}

/// Enough about an operator to tell whether a preconditioner that was built for another one still suits it.
#[derive(Clone, Debug, PartialEq)]
pub struct Coefficients {
    /// The weights of its main terms, always in the same order.
    pub weights: ArrayVec<f64, 9>,
    /// Whether it also depends on a field that changes from solve to solve, as a Jacobian does on the solution.
    pub depends_on_state: bool,
}

/// What a preconditioner costs this rank. `lagging.rs` prices a rebuild by the ratio of the two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// The multiplications in one rebuild.
    pub multiplications: f64,
    /// The bytes that one application moves.
    pub bytes: f64,
    /// About the multiplications that a rebuild in the direct mode would take, if that would differ.
    pub direct_multiplications: f64,
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), |sum, cost| Self {
            multiplications: sum.multiplications + cost.multiplications,
            bytes: sum.bytes + cost.bytes,
            direct_multiplications: sum.direct_multiplications + cost.direct_multiplications,
        })
    }
}
