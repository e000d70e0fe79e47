//! Solves systems of equations, and knows no mesh and no fluid. From the outside in:
//!
//! | File | Its job |
//! |---|---|
//! | `newton` | Newton's method with a line search, on a [`System`]. A linear system is the special case |
//! | `linear` | One linear solve with an [`Operator`]: the `projection` of the guess, then `gmres` |
//! | `multilevel` | The [`Preconditioner`] with complete factors: a `smoother` and a [`Transfer`] on each level, and a coarsest solver |
//! | `staged` | What is tried before that one in three dimensions |
//! | `triangular`, `schur`, `diagonal_block` | Its stage for short time steps, and its smoother |
//! | `multigrid`, `aggregation` | Its stage on the vertices |
//! | `low_rank` | Extends a preconditioner to terms that couple a whole boundary |
//! | `direct`, `gathered` | The coarsest solvers: for a replicated level, and as a last resort for a partitioned one |
//! | `convergence`, `lagging` | The policy: when to stop, and when to rebuild the preconditioner. They see no vector |

mod aggregation;
mod convergence;
mod diagonal_block;
mod direct;
mod gathered;
mod gmres;
mod lagging;
mod layout;
mod linear;
mod low_rank;
mod multigrid;
mod multilevel;
pub mod newton;
mod operator;
mod projection;
mod scaling;
mod schur;
mod smoother;
mod staged;
#[cfg(test)]
mod tests;
mod triangular;

pub use aggregation::Graph;
pub use convergence::{Control, Failure, Guess, Tolerance};
pub use diagonal_block::DiagonalBlock;
pub use direct::Direct;
pub use layout::{Constraints, Layout, Unknown};
pub use linear::{LinearSolver, Work};
pub use low_rank::{Functional, LowRank, RankOne};
pub use multigrid::Multigrid;
pub use multilevel::{Level, Multilevel, Transfer};
pub use newton::System;
pub use operator::*;
pub use schur::Schur;
pub use smoother::{Smoother, Subdomain};
pub use staged::{Staged, Stages};
pub use triangular::{BlockTriangular, Part};
