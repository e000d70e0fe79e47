//! What a run reports: the tables `[forces.NAME]` and `[probes]`, and the boundaries in `[output]`.

use super::conditions::Assignment;
use crate::error::Result;
use crate::flow::{Body, Probe, Reported, Surface};
use crate::input::entry::Entry;
use crate::input::values::Located;
use crate::mesh::geometry::norm;
use crate::mesh::{Boundary, Locator, Mesh, unit};

/// Each list is in the order written.
#[derive(Clone, Debug, Default)]
pub struct Reports {
    bodies: Vec<ForceTable>,
    probes: Vec<(String, Located<Vec<f64>>)>,
    fluxes: Vec<Located<String>>,
    walls: Vec<Located<String>>,
}

#[derive(Clone, Debug)]
struct ForceTable {
    name: Located<String>,
    /// The velocity and the size.
    reference: Option<[f64; 2]>,
    center: Option<Located<Vec<f64>>>,
    direction: Option<Located<Vec<f64>>>,
}

impl ForceTable {
    fn read(table: Entry) -> Result<Self> {
        let mut reference = None;
        if table.get("reference_velocity").or(table.get("reference_size")).is_some() {
            let speed = table.require("reference_velocity", "U in cd = 2 F / (rho U^2 S)")?.positive()?;
            let size = table.require("reference_size", "S in cd = 2 F / (rho U^2 S): a length in 2D, an area in 3D")?;
            let size = size.positive()?;
            if !(speed * speed * size).is_normal() {
                return Err(table.error("U^2 S is too large or too small to compute with; choose other units"));
            }
            reference = Some([speed, size]);
        } else if let Some(direction) = table.get("direction") {
            direction.note("turns only the coefficients, which need `reference_velocity` and `reference_size`");
        }
        let vector = |key| table.get(key).map(|entry| entry.vector(Entry::number)).transpose();
        Ok(Self {
            name: table.located(table.name().into()),
            reference,
            center: vector("center")?,
            direction: vector("direction")?,
        })
    }

    fn bind(&self, mesh: &Mesh, assignment: &Assignment) -> Result<Body> {
        let Surface { name, facets } = surface(mesh, &self.name)?;
        if facets.iter().any(|&facet| assignment.is_periodic(facet)) {
            return Err(self.name.place.error("this boundary is periodic, so no force acts on it; name a wall"));
        }
        let center = self.center.as_ref().map_or(Ok([0.0; 3]), |center| center.point(mesh.dim))?;
        let direction = match &self.direction {
            Some(given) if !norm(given.point(mesh.dim)?).is_normal() => {
                return Err(given.place.error("has no length; give a direction, such as [1, 0]"));
            }
            Some(given) => unit(given.point(mesh.dim)?),
            None => [1.0, 0.0, 0.0],
        };
        Ok(Body { name, facets, reference: self.reference, center, direction })
    }
}

fn surface(mesh: &Mesh, name: &Located<String>) -> Result<Surface> {
    let facets = mesh.boundary(&name.value).map_err(|error| name.place.error(error))?.facets.clone();
    Ok(Surface { name: name.value.clone(), facets })
}

/// A list of names, each once.
pub(super) fn read_names(list: Option<Entry>) -> Result<Vec<Located<String>>> {
    let mut names: Vec<Located<String>> = Vec::new();
    for element in list.iter().flat_map(Entry::elements) {
        let name = element.text()?;
        if names.iter().all(|other| other.value != name) {
            names.push(element.located(name));
        }
    }
    Ok(names)
}

impl Reports {
    pub fn read(root: &Entry) -> Result<Reports> {
        let probe = |entry: Entry| Ok((entry.name().into(), entry.vector(Entry::number)?));
        Ok(Reports {
            bodies: root.table("forces").members().map(ForceTable::read).collect::<Result<_>>()?,
            probes: root.table("probes").members().map(probe).collect::<Result<_>>()?,
            fluxes: read_names(root.table("output").get("fluxes"))?,
            walls: read_names(root.table("output").get("wall_shear"))?,
        })
    }

    pub fn bind(&self, mesh: &Mesh, assignment: &Assignment) -> Result<Reported> {
        let wall = |name: &Located<String>| match surface(mesh, name)? {
            wall if wall.facets.iter().all(|&facet| assignment.is_wall(facet)) => Ok(wall),
            _ => Err(name
                .place
                .error(format!("`{}` is open or periodic, so it has no wall shear; name a wall", name.value))),
        };
        let named = |boundary: &Boundary| Surface { name: boundary.label(), facets: boundary.facets.clone() };
        Ok(Reported {
            boundaries: mesh.boundaries.iter().map(named).collect(),
            bodies: self.bodies.iter().map(|body| body.bind(mesh, assignment)).collect::<Result<_>>()?,
            probes: self.probes(mesh)?,
            fluxes: self.fluxes.iter().map(|name| surface(mesh, name)).collect::<Result<_>>()?,
            walls: self.walls.iter().map(wall).collect::<Result<_>>()?,
        })
    }

    fn probes(&self, mesh: &Mesh) -> Result<Vec<Probe>> {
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
