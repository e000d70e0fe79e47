//! The solution at the case's probes.

use crate::fem::{CellValues, FLOW_COMPONENTS, PRESSURE, Space};
use crate::flow::Problem;
use crate::mesh::fine::{Child, lattice};

/// Each probe lies in exactly one fine cell, which follows from the coarse mesh alone; that cell's owner reads it.
pub struct Probes(Vec<Option<(usize, CellValues)>>);

impl Probes {
    pub fn new(space: &Space, problem: &Problem) -> Self {
        let (dim, n) = (space.dim, space.mesh.subdivide);
        let probes = problem.reported.probes.iter().map(|probe| {
            let child = Child { parent: probe.cell, index: lattice::locate(dim, n, &probe.at) };
            let cell = space.mesh.cells[..space.mesh.owned].iter().position(|&cell| cell == child)?;
            Some((cell, CellValues::at(space, [lattice::to_child(dim, n, &space.mesh.corners(child), &probe.at)])))
        });
        Self(probes.collect())
    }

    /// Calls `report` with each probe's name, each label, and this rank's share of that reading in the user's units.
    pub fn read(
        &self,
        (space, problem): (&Space, &Problem),
        (u, time): (&[f64], f64),
        mut report: impl FnMut(&str, &str, f64),
    ) {
        for (probe, place) in problem.reported.probes.iter().zip(&self.0) {
            let point = place.as_ref().and_then(|(cell, values)| values.points(space, *cell).next());
            let mut values = point.iter().flat_map(|point| {
                point.jets(u).enumerate().map(|(component, [value, ..])| match component.checked_sub(FLOW_COMPONENTS) {
                    Some(field) => problem.transported[field].scale.physical(value),
                    None if component == PRESSURE => {
                        problem.density * (value + problem.hydrostatic_pressure(point.position, time))
                    }
                    None => value,
                })
            });
            let labels =
                ["u", "v", "w", "p"].into_iter().chain(problem.transported.iter().map(|field| &field.labels.probe[..]));
            let readings = labels.map(|label| (label, values.next().unwrap_or(0.0))).enumerate();
            readings
                .filter(|&(component, _)| !(space.dim..PRESSURE).contains(&component))
                .for_each(|(_, (label, value))| report(&probe.name, label, value));
        }
    }
}
