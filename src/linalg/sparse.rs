//! The sparse matrix type.

/// A matrix with a symmetric pattern, by rows. It only feeds preconditioners, so single precision is enough.
pub type Sparse = sprs::CsMatI<f32, u32, usize>;
