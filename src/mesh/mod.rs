//! Meshes of triangles and tetrahedra: reading, generating, checking, curving and searching them.

mod boxes;
mod buckets;
mod coarsen;
mod components;
mod corners;
mod curve;
mod describe;
mod facets;
pub mod fine;
pub mod geometry;
mod grid;
mod layers;
mod locate;
mod measure;
mod motion;
mod names;
mod periodic;
mod point;
mod polar;
mod quality;
mod read;
mod role;
mod simplices;
mod slit;
mod smooth;
mod split;
mod surface;
#[cfg(test)]
mod tests;
mod wording;

pub use buckets::Buckets;
pub use coarsen::{Coarsened, Coarsener};
pub use components::components;
pub use curve::Shape;
pub use describe::Description;
pub use grid::Axis;
pub use locate::Locator;
pub use measure::unit;
pub use motion::turned;
pub use periodic::Periodicity;
pub use point::{Barycentric, Point};
pub use read::{ReadOptions, data_files, read};
pub use role::Role;
pub use simplices::{Boundary, Facet, Mesh, Region};
pub use wording::rounded;

/// The most cells that a mesh may have before it is subdivided. One rank must hold all of them.
pub const MAX_CELLS: usize = 50_000_000;
