//! Joins a case to its mesh.

use super::Case;
use super::conditions::{Assignment, periodic_pairs};
use super::flow_rate::drives;
use super::selection::select;
use crate::error::Result;
use crate::flow::{Force, Problem, Reported, check_law, check_table_ranges};
use crate::formula::{Formula, Variable};
use crate::mesh::Mesh;
use crate::mesh::fine::NumberedMesh;

impl Case {
    /// The problem on the case's mesh, and notes for the user.
    pub(crate) fn problem(&self) -> Result<(Problem, Vec<String>)> {
        let (mesh, mesh_notes) = self.domain.mesh(&self.method)?;
        let (problem, binding_notes) = self.bind(mesh, true)?;
        let (end, steps) = self.regime.stepping().map_or((0.0, None), |stepping| (stepping.end, stepping.count()));
        check_table_ranges(&problem, end, steps).map_err(|error| error.at(self.path.display()))?;
        if let Some((table, heat)) = self.physics.heat.as_ref().zip(problem.heat.as_ref())
            && self.regime.is_steady()
            && heat.held().next().is_none()
        {
            return Err(table.place.error(
                "a steady temperature has no level unless some boundary gives `temperature`; give one, or step in time",
            ));
        }
        let problem = problem.with_scales(self.regime.stepping().map(|stepping| stepping.end));
        self.physics.law.iter().try_for_each(|law| check_law(&problem).map_err(|error| law.place.error(error)))?;
        let mut notes = [self.notes.clone(), mesh_notes, binding_notes].concat();
        if self.regime.is_steady() && data(&problem).any(|formula| formula.depends_on(Variable::T)) {
            notes.push("some formulas depend on t, which is 0 in a steady run".into());
        }
        let time = 0.37 * end;
        notes.extend(problem.exact.as_ref().and_then(|exact| divergence_note(&problem.mesh, &exact.velocity, time)));
        Ok((problem.with_hydrostatic_pressure(), notes))
    }

    /// Lays the boundaries and the data on a mesh, and if asked the forces and probes.
    pub(super) fn bind(&self, mut mesh: Mesh, with_reports: bool) -> Result<(Problem, Vec<String>)> {
        let mut mesh_notes = Vec::new();
        let dim = mesh.dim;
        mesh_notes.extend(select(&mut mesh, &self.boundaries)?);
        mesh_notes.extend(self.curve(&mut mesh)?);
        let exact = self.physics.exact(dim)?;
        let assignment = Assignment::new(&mesh, &self.boundaries)?;
        let periodicity = assignment.periodicity.clone();
        let heat = self
            .physics
            .heat
            .as_ref()
            .map(|heat| heat.bind(&mesh, &assignment.bare(), |facet| assignment.is_periodic(facet)));
        let problem = Problem {
            fluid: self.physics.fluid,
            law: self.physics.law.as_ref().map(|law| law.field(dim)).transpose()?,
            heat: heat.transpose()?,
            density: self.physics.density,
            grad_div: self.physics.grad_div,
            stabilize: self.physics.stabilize,
            force: self.physics.force(dim)?,
            hydrostatic: None,
            initial: self.physics.initial.as_ref().map(|velocity| velocity.field(dim)).transpose()?,
            boundaries: assignment.parts(exact.as_ref()).map_err(|error| error.at(self.path.display()))?,
            drives: drives(&mesh, &self.boundaries)?,
            reported: if with_reports { self.reports.bind(&mesh, &assignment)? } else { Reported::default() },
            exact,
            affordable: Default::default(),
            mesh: NumberedMesh::new(mesh, &periodicity).into(),
            periodicity,
        };
        Ok((problem, mesh_notes))
    }

    /// Bends the boundaries that have a shape, and then all smooth ones as one wall. Returns a note for the user.
    fn curve(&self, mesh: &mut Mesh) -> Result<Option<String>> {
        let mut smooth = Vec::new();
        for table in self.boundaries.iter().filter(|table| table.smooth || table.curve.is_some()) {
            let facets = mesh.boundary(&table.name).map_err(|error| table.place.error(error))?.facets.clone();
            match &table.curve {
                Some(curve) => {
                    mesh.curve(&facets, &curve.shape(mesh.dim)?).map_err(|error| curve.place.error(error))?
                }
                None => smooth.extend(facets),
            }
        }
        Ok(if smooth.is_empty() { None } else { mesh.smooth(&smooth, &periodic_pairs(mesh, &self.boundaries)) })
    }
}

/// The formulas that drive the flow.
fn data(problem: &Problem) -> impl Iterator<Item = &Formula> {
    let force = if let Force::Given(force) = &problem.force { &force[..] } else { &[] };
    let exact = problem.exact.iter().flat_map(|exact| exact.velocity.iter().chain([&exact.pressure]));
    let boundaries = problem.boundaries.iter().flat_map(|part| part.condition.formulas());
    let heat = problem
        .heat
        .iter()
        .flat_map(|heat| heat.boundaries.iter().map(|part| part.condition.formula()).chain(&heat.source));
    force
        .iter()
        .chain(exact)
        .chain(boundaries)
        .chain(heat)
        .chain(&problem.law)
        .chain(problem.drives.iter().map(|drive| &drive.rate))
}

/// No force can make a velocity with sources solve the equations; its errors would just stop falling.
fn divergence_note(mesh: &Mesh, velocity: &[Formula], t: f64) -> Option<String> {
    let slopes: Vec<_> = velocity.iter().zip(Variable::SPACE).map(|(u, axis)| u.derivative(axis)).collect();
    // Off the centre and the symmetry lines of a cell, where a divergence might vanish by chance.
    let inside = if mesh.dim == 2 { [0.21, 0.33, 0.46, 0.0] } else { [0.13, 0.21, 0.29, 0.37] };
    let (mut scale, mut worst) = (0.0_f64, (0.0_f64, [0.0; 3]));
    for cell in (0..mesh.cells.len()).step_by(mesh.cells.len().div_ceil(32)) {
        let point = mesh.cell_map(cell).point(&inside);
        let terms: Vec<f64> = slopes.iter().map(|slope| slope.value(point, t)).collect();
        scale = terms.iter().fold(scale, |scale, term| scale.max(term.abs()));
        let divergence: f64 = terms.iter().sum();
        if divergence.abs() > worst.0.abs() {
            worst = (divergence, point);
        }
    }
    (worst.0.abs() > 1e-6 * scale).then(|| {
        format!(
            "`exact.velocity` is not divergence-free (div u = {:.2e} at {}), so the errors will not tend to zero",
            worst.0,
            mesh.place(worst.1)
        )
    })
}
