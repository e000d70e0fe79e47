//! What a run reports, and where: the tables `[forces.NAME]`, `[probes]` and `[output]`.

use std::path::{Path, PathBuf};

use super::conditions::Assignment;
use super::entry::Entry;
use super::method::MAX_STEPS;
use super::values::Located;
use crate::error::Result;
use crate::flow::{Body, Probe};
use crate::mesh::{Locator, Mesh};
use crate::scheme::{Regime, Stepping};

#[derive(Clone, Debug)]
pub(crate) struct OutputSettings {
    pub directory: PathBuf,
    /// In simulated time.
    pub snapshot_every: Option<f64>,
    /// By the clock; zero asks for a checkpoint after every step.
    pub checkpoint_minutes: f64,
}

impl OutputSettings {
    pub(super) fn read(table: &Entry, case: &Path, regime: Regime) -> Result<OutputSettings> {
        let directory = match table.get("directory") {
            Some(directory) => directory.path()?,
            None => {
                let mut name = case.file_stem().unwrap_or_default().to_owned();
                name.push(".out");
                name.into()
            }
        };
        let mut snapshot_every = None;
        if let Some(entry) = table.get("snapshot_every") {
            let interval = entry.positive()?;
            match regime {
                Regime::Steady => entry.ignore("the run is steady"),
                Regime::Unsteady(Stepping { end, .. }) if end / interval > MAX_STEPS => {
                    let count = end / interval;
                    return Err(entry.error(format!("{count:.1e} snapshots pass the limit of {MAX_STEPS:e}; raise it")));
                }
                Regime::Unsteady(_) => snapshot_every = Some(interval),
            }
        }
        let checkpoint_minutes = table.get_or("checkpoint_minutes", 15).non_negative()?;
        Ok(OutputSettings { directory, snapshot_every, checkpoint_minutes })
    }
}

/// Forces and probes by name, in the order written.
#[derive(Clone, Debug)]
pub struct Reports {
    /// Each with its reference velocity and size.
    bodies: Vec<(String, Located<[f64; 2]>)>,
    probes: Vec<(String, Located<Vec<f64>>)>,
}

impl Reports {
    pub fn read(root: &Entry) -> Result<Reports> {
        let body = |table: Entry| {
            let speed = table.require("reference_velocity", "U in cd = 2 F / (U^2 S)")?.positive()?;
            let size = table.require("reference_size", "S in cd = 2 F / (U^2 S): a length in 2D, an area in 3D")?;
            let size = size.positive()?;
            if !(speed * speed * size).is_normal() {
                return Err(table.error("U^2 S is too large or too small to compute with; choose other units"));
            }
            Ok((table.name().into(), table.located([speed, size])))
        };
        let probe = |entry: Entry| Ok((entry.name().into(), entry.vector(Entry::number)?));
        Ok(Reports {
            bodies: root.table("forces").members().map(body).collect::<Result<_>>()?,
            probes: root.table("probes").members().map(probe).collect::<Result<_>>()?,
        })
    }

    pub fn bodies(&self, mesh: &Mesh, assignment: &Assignment) -> Result<Vec<Body>> {
        let bind = |(name, reference): &(String, Located<[f64; 2]>)| {
            let facets = mesh.boundary(name).map_err(|error| reference.place.error(error))?.facets.clone();
            if facets.iter().any(|&facet| assignment.is_periodic(facet)) {
                return Err(reference.place.error("this boundary is periodic, so no force acts on it; name a wall"));
            }
            Ok(Body { name: name.clone(), facets, reference: reference.value })
        };
        self.bodies.iter().map(bind).collect()
    }

    pub fn probes(&self, mesh: &Mesh) -> Result<Vec<Probe>> {
        if self.probes.is_empty() {
            return Ok(Vec::new());
        }
        let locator = Locator::new(mesh);
        let locate = |(name, coordinates): &(String, Located<Vec<f64>>)| {
            let point = coordinates.point(mesh.dim)?;
            let (cell, at) = locator.find(point).ok_or_else(|| {
                let (cell, at) = locator.nearest(point);
                coordinates.place.error(format!(
                    "{} is outside the mesh, whose nearest point is {}; move the probe. Positions apply after \
                     `mesh.scale`",
                    mesh.place(point),
                    mesh.place(mesh.cell_map(cell as usize).point(&at))
                ))
            })?;
            Ok(Probe { name: name.clone(), cell, at })
        };
        self.probes.iter().map(locate).collect()
    }
}
