//! What is reported of a solution.

use serde::{Deserialize, Serialize};

use crate::mesh::{Barycentric, Facet, Point};

/// A boundary on which something is measured.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Surface {
    pub name: String,
    pub facets: Vec<Facet>,
}

/// A boundary whose force is reported.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Body {
    pub name: String,
    pub facets: Vec<Facet>,
    /// U and S in cd = 2 F / (rho U^2 S), if it has coefficients.
    pub reference: Option<[f64; 2]>,
    /// Of its torque.
    pub center: Point,
    /// Of its drag; a unit vector.
    pub direction: Point,
}

/// What is reported of the solution. Only the case's own mesh has any.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reported {
    pub bodies: Vec<Body>,
    pub probes: Vec<Probe>,
    /// The boundaries whose flux and mean pressure are reported, and those whose shear stress is.
    pub fluxes: Vec<Surface>,
    pub walls: Vec<Surface>,
    /// All that have a name, for `mesh.h5`.
    pub boundaries: Vec<Surface>,
}

/// A point at which the solution is reported.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Probe {
    pub name: String,
    /// `u32::MAX` in a part of the mesh that does not hold it.
    pub cell: u32,
    pub at: Barycentric,
}
