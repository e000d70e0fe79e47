//! A flow, from its description to what is measured in it. Each folder says what it holds.

mod boundary;
mod equations;
mod grids;
mod measure;
mod problem;
mod setup;
mod solvers;
#[cfg(test)]
mod tests;

pub use boundary::facets::{coarse_normal, entities_on, fine_facets};
pub use boundary::junction::SMOOTH_COSINE;
pub use boundary::outlets::Guarded;
pub use boundary::resistance::{CapacitorStep, OutletState};
pub use equations::forcing::Forcing;
pub use equations::form::{Form, Passive, TermSettings};
pub use equations::jacobian::Jacobian;
pub use equations::load::{Source, data_rule};
pub use equations::momentum::Momentum;
pub use equations::navier_stokes::Convection;
pub use equations::point_formula::PointFormula;
pub use equations::viscosity::{check_viscosity, if_valid};
pub use grids::discretization::Discretization;
pub use grids::distribution::{MeshLevels, distribute, share_mesh};
pub use grids::exchanges::Exchanges;
pub use grids::hierarchy::{Hierarchy, subdivisions};
pub use measure::errors::Norms;
pub use measure::flux::{Fluxes, Section};
pub use measure::probes::Probes;
pub use measure::reactions::{Reactions, Readings};
pub use measure::wall_means::WallMeans;
pub use problem::*;
pub use setup::balance::{check_balance, check_pieces, stray_piece};
pub use setup::scales::Numbers;
pub use setup::table_range::check_table_ranges;
pub use setup::warnings::boundary_warnings;
pub use solvers::aggregates::{FEW_UNKNOWNS, multigrid_suits};
pub use solvers::light::starts_light;
pub use solvers::preconditioner::{factor_entries, mass_preconditioner, preconditioner};
