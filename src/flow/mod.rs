//! The equations of the flow: their weak form, boundary conditions and data, their grids, and what is measured.

mod balance;
mod bodies;
mod boundary_term;
mod dirichlet;
mod discretization;
mod dissipation;
mod distribution;
mod facets;
mod forcing;
mod form;
mod hierarchy;
mod hydrostatic;
mod jacobian;
mod load;
mod manufactured;
mod measure;
mod momentum;
mod outlets;
mod preconditioner;
mod pressure;
mod problem;
mod slip;
mod stabilization;
mod streamline;
mod terms;
mod wall_flux;
mod warnings;

pub use balance::{check_balance, check_pieces};
pub use bodies::Bodies;
pub use discretization::Discretization;
pub use distribution::{MeshLevels, distribute, share_mesh};
pub use forcing::Forcing;
pub use form::Form;
pub use hierarchy::{Hierarchy, subdivisions};
pub use jacobian::Jacobian;
pub use load::{Source, data_rule};
pub use measure::{Errors, Probes};
pub use momentum::Momentum;
pub use preconditioner::{factor_entries, mass_preconditioner, preconditioner};
pub use problem::*;
pub use terms::Convection;
pub use warnings::boundary_warnings;

#[cfg(test)]
mod tests;
