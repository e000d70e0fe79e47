//! The program from the outside: case files in, exit codes and output folders out.
//!
//! `cargo test --release --test end_to_end -- --nocapture` prints each measured figure beside its limit. A test that takes
//! more than about four seconds with the profile `quick` is ignored there.

#[path = "../common/mod.rs"]
mod common;

mod support;

mod adaptive_steps;
mod averages;
mod boundaries;
mod buoyancy;
mod clusters;
mod coarse_mesh;
mod commands;
mod convection;
mod cures;
mod equal_order;
mod events;
mod examples;
mod failures;
mod flow_rates;
mod folders;
mod forces;
mod gravity;
mod heat;
mod high_reynolds;
mod initial_state;
mod interruptions;
mod invariances;
mod junctions;
mod kills;
mod large_meshes;
mod mesh_formats;
mod mesh_quirks;
mod multigrid;
mod old_formats;
mod open_boundaries;
mod orders;
mod outlets;
mod output_files;
mod own_meshes;
mod parallel;
mod periods;
mod readings;
mod reference;
mod restart;
mod scalars;
mod scales;
mod short_steps;
mod smooth_walls;
mod snapshot_times;
mod steady;
mod steady_states;
mod storage;
mod tables;
mod three_dimensions;
mod torques;
mod units;
mod viscoelastic;
mod viscosity;
mod wall_shear;
mod warnings;
mod weight;
mod zones;
