//! Joins a case to its mesh.

use super::Case;
use super::borders::Borders;
use super::boundary::{BoundaryTable, Rule};
use super::conditions::{Assignment, periodic_pairs};
use super::domain::Domain;
use super::flow_rate::drives;
use super::reports::Reports;
use super::selection::select;
use crate::error::Result;
use crate::flow::{Numbers, Problem, check_table_ranges};
use crate::formula::{Formula, Variable};
use crate::mesh::Mesh;
use crate::mesh::fine::NumberedMesh;
use crate::physics::Site;
use crate::scheme::Method;

impl Case {
    /// The problem on the case's mesh, its dimensionless numbers, and notes for the user.
    pub(crate) fn problem(&self) -> Result<(Problem, Numbers, Vec<String>)> {
        let (mesh, mesh_notes) = self.mesh_of(&self.domain, &self.method)?;
        let (problem, binding_notes) = self.bind(mesh, &self.reports)?;
        let (end, steps) = self.regime.stepping().map_or((0.0, None), |stepping| (stepping.end, stepping.count()));
        check_table_ranges(&problem, end, steps).map_err(|error| error.at(self.path.display()))?;
        let (problem, numbers) = problem.with_scales(self.regime.stepping().map(|stepping| stepping.end));
        self.physics.iter().try_for_each(|physics| physics.check(&problem, self.regime.is_steady()))?;
        let mut notes = [self.notes.clone(), mesh_notes, binding_notes].concat();
        let time = 0.37 * end;
        notes.extend(problem.exact.as_ref().and_then(|exact| divergence_note(&problem.mesh, &exact.velocity, time)));
        Ok((problem.with_hydrostatic_pressure(), numbers, notes))
    }

    /// The first release had no thin walls, and left out a wall's inner facets.
    pub(super) fn mesh_of(&self, domain: &Domain, method: &Method) -> Result<(Mesh, Vec<String>)> {
        domain.mesh(method, if self.has_first_defaults() { &[] } else { &self.boundaries })
    }

    /// Lays the boundaries and the data and these reports on a mesh.
    pub(super) fn bind(&self, mut mesh: Mesh, reports: &Reports) -> Result<(Problem, Vec<String>)> {
        let (dim, mut mesh_notes) = (mesh.dim, self.lay_boundaries(&mut mesh)?);
        self.zones.iter().try_for_each(|zone| zone.select(&mut mesh))?;
        if self.zones.is_empty() {
            mesh.zones = Vec::new();
        }
        let (flow, assignment) = (&self.flow, Assignment::new(&mesh, &self.boundaries)?);
        let (exact, periodicity) = (flow.exact(dim)?, assignment.periodicity.clone());
        let site = Site { bare: assignment.bare(), periodic: assignment.periodic() };
        let boundaries = assignment.parts(exact.as_ref()).map_err(|error| error.at(self.path.display()))?;
        let mut problem = Problem {
            fluid: flow.fluid,
            density: flow.density,
            grad_div: flow.grad_div,
            stabilize: flow.stabilize,
            is_invariant: flow.is_invariant,
            reduces_quadrature: flow.reduces_quadrature,
            force: flow.force(dim)?,
            initial: flow.initial.as_ref().map(|velocity| velocity.field(dim)).transpose()?,
            drives: drives(&mesh, &self.boundaries)?,
            reported: reports.bind(&mesh, &assignment)?,
            exact,
            periodicity: periodicity.clone(),
            ..Problem::plain(NumberedMesh::new(mesh, &periodicity), boundaries)
        };
        self.physics.iter().try_for_each(|physics| physics.add_to(&mut problem, &site))?;
        problem.couple_fields(self.regime.is_steady());
        if self.regime.is_steady() {
            mesh_notes.extend(problem.settle_data().map_err(|error| error.at(self.path.display()))?);
            problem.hold_rigid_motions();
        }
        Ok((problem, mesh_notes))
    }

    /// Selects and bends the boundaries. Returns notes for the user.
    fn lay_boundaries(&self, mesh: &mut Mesh) -> Result<Vec<String>> {
        let tables = if self.is_subdivided && !self.has_first_defaults() { &self.boundaries[..] } else { &[] };
        let Some(borders) = Borders::find(mesh, tables) else {
            let notes = select(mesh, &self.boundaries, &[])?;
            let note = self.curve(mesh, &self.boundaries)?;
            mesh.true_shapes.retain(|_, _| !self.has_first_defaults());
            return Ok(notes.into_iter().chain(note).collect());
        };
        // The facets are cut where they will lie, so they are bent first.
        let (tables, mut bent) = (borders.tables_with_facets(tables), mesh.clone());
        let note = select(&mut bent, &tables, &[]).and_then(|_| self.curve(&mut bent, &tables))?;
        let periodic = Assignment::new(&bent, &tables).map_or(Vec::new(), |assignment| assignment.periodic());
        mesh.midpoints = bent.midpoints;
        let pieces = borders.cut(mesh, &periodic);
        Ok(select(mesh, &self.boundaries, &pieces)?.into_iter().chain(note).collect())
    }

    /// Bends the boundaries that have a shape, then all that are to be smooth as one wall, and then the other walls that would
    /// show their facets. Returns a note for the user.
    fn curve(&self, mesh: &mut Mesh, tables: &[BoundaryTable]) -> Result<Option<String>> {
        let (mut smooth, mut walls) = (Vec::new(), Vec::new());
        for table in tables.iter().filter(|table| table.smooth != Some(false) || table.curve.is_some()) {
            let facets = mesh.boundary(&table.name).map_err(|error| table.place.error(error))?.facets.clone();
            match (&table.curve, table.smooth) {
                (Some(curve), _) => {
                    mesh.curve(&facets, &curve.shape(mesh.dim)?).map_err(|error| curve.place.error(error))?
                }
                (None, Some(_)) => smooth.extend(facets),
                _ if self.is_subdivided || matches!(table.rule, Some(Rule::Slip)) => walls.extend(facets),
                _ => {}
            }
        }
        let periodic = || periodic_pairs(mesh, tables);
        let (has_walls, has_smooth) = (self.domain.file().is_some() && !walls.is_empty(), !smooth.is_empty());
        let periodic = if has_walls || has_smooth { periodic() } else { Vec::new() };
        let note = has_smooth.then(|| mesh.smooth(&smooth, &periodic)).flatten();
        if has_walls {
            mesh.smooth_entities(&walls, &periodic);
        }
        Ok(note)
    }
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
