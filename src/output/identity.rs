//! What a checkpoint must share with a case to be continued by it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::flow::{Problem, Scale};
use crate::mesh::Mesh;
use crate::mesh::fine::lattice;
use crate::mesh::geometry::{norm, sub};
use crate::scheme::History;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub dimension: usize,
    pub subdivide: usize,
    pub element: String,
    pub scheme: String,
    pub shared_history: bool,
    pub steady: bool,
    pub model: String,
    /// Zero for a formula.
    pub nu: f64,
    pub kappa: f64,
    pub gamma: f64,
    pub delta: f64,
    #[serde(default = "unit_density")]
    pub density: f64,
    /// The name of each transported field, and the scale in which it is stored.
    pub fields: Vec<(String, Scale)>,
    pub periodic_facets: usize,
    /// Enough about `mesh.coarse` to tell it from another, in words.
    #[serde(default)]
    pub coarse_mesh: Option<String>,
    /// The numbers that give the series' columns their meaning: each body's U, S, centre and direction, and each probe's position.
    #[serde(default)]
    pub readings: BTreeMap<String, Vec<f64>>,
    /// False in a run that the first release began, which goes on with that one's defaults.
    #[serde(default)]
    pub chooses_defaults: bool,
}

fn unit_density() -> f64 {
    1.0
}

impl Identity {
    pub fn of(case: &Case, problem: &Problem, coarse: Option<&Problem>) -> Self {
        let (method, fluid) = (&case.method, problem.fluid);
        let bodies = problem.reported.bodies.iter().flat_map(|body| {
            let numbers = [
                ("", body.reference.map_or(Vec::new(), Vec::from)),
                (".center", body.center.into()),
                (".direction", body.direction.into()),
            ];
            numbers.map(|(key, numbers)| (format!("forces.{}{key}", body.name), numbers))
        });
        let probes = problem.reported.probes.iter().map(|probe| {
            let position = problem.mesh.cell_map(probe.cell as usize).point(&probe.at);
            (format!("probes.{}", probe.name), position[..problem.mesh.dim].to_vec())
        });
        Self {
            coarse_mesh: coarse.map(|coarse| fingerprint(&coarse.mesh)),
            readings: bodies.chain(probes).collect(),
            chooses_defaults: !case.has_first_defaults(),
            dimension: problem.mesh.dim,
            subdivide: method.subdivide,
            element: method.pair.name.into(),
            scheme: method.scheme.name.into(),
            shared_history: method.scheme.has_histories && method.history == History::Shared,
            steady: case.regime.is_steady(),
            model: case.model().into(),
            nu: if problem.viscosity.is_some() { 0.0 } else { fluid.nu },
            fields: problem.transported.iter().map(|field| (field.labels.name.clone(), field.scale)).collect(),
            kappa: fluid.kappa,
            gamma: fluid.gamma,
            delta: fluid.delta,
            density: problem.density,
            periodic_facets: problem.periodicity.iter().map(|pair| pair.facets.len()).sum(),
        }
    }

    fn entries(&self) -> [(&'static str, String); 15] {
        [
            ("the mesh's dimension", self.dimension.to_string()),
            ("mesh.subdivide", self.subdivide.to_string()),
            ("method.element", self.element.clone()),
            ("method.scheme", self.scheme.clone()),
            ("method.history", if self.shared_history { "shared" } else { "separate" }.into()),
            ("time.steady", self.steady.to_string()),
            ("fluid.model", self.model.clone()),
            ("fluid.nu", if self.nu > 0.0 { self.nu.to_string() } else { "a formula".into() }),
            (
                "the list of transported fields",
                format!("{:?}", Vec::from_iter(self.fields.iter().map(|(name, _)| name))),
            ),
            ("fluid.kappa", self.kappa.to_string()),
            ("fluid.gamma", self.gamma.to_string()),
            ("fluid.delta", self.delta.to_string()),
            ("fluid.density", self.density.to_string()),
            ("the number of periodic facets", self.periodic_facets.to_string()),
            ("mesh.coarse", self.coarse_mesh.clone().unwrap_or("not given".into())),
        ]
    }

    /// In words, each way in which the case and its mesh differ from these, which were stored.
    pub fn differences(&self, stored_mesh: &Mesh, case: &Self, mesh: &Mesh) -> Vec<String> {
        let pairs = self.entries().into_iter().zip(case.entries()).filter(|(old, new)| old != new);
        let settings = pairs.map(|((name, old), (_, new))| format!("{name} was {old} and is now {new}"));
        let readings = self.readings.iter().filter_map(|(name, old)| {
            let slack = 1e-9 * old.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
            let new = case.readings.get(name).filter(|new| old.iter().zip(*new).any(|(a, b)| (a - b).abs() > slack))?;
            Some(format!("{name} was {old:.6?} and is now {new:.6?}"))
        });
        mesh_difference(stored_mesh, mesh).into_iter().chain(settings).chain(readings).collect()
    }

    /// Keeps what the `earlier` columns of the series meant, so that a name that is dropped cannot return with another meaning.
    pub fn inherit_readings(&mut self, earlier: &Self) {
        self.readings = earlier.readings.clone().into_iter().chain(std::mem::take(&mut self.readings)).collect();
    }
}

fn fingerprint(mesh: &Mesh) -> String {
    let vertices = (0..mesh.cells.len()).flat_map(|cell| mesh.cell(cell));
    let checksum = vertices.fold(0u32, |sum, &vertex| sum.wrapping_mul(0x0100_0193) ^ vertex);
    format!("a mesh of {} cells with the checksum {checksum:08x}", mesh.cells.len())
}

fn mesh_difference(old: &Mesh, new: &Mesh) -> Option<String> {
    if old.cells.len() != new.cells.len() {
        return Some(format!("the mesh had {} cells and now has {}", old.cells.len(), new.cells.len()));
    }
    // Another machine may round a generated or scaled vertex differently.
    let slack = 1e-10 * new.vertices.iter().map(|&x| norm(sub(x, new.vertices[0]))).fold(0.0, f64::max);
    let same = |cell: usize| {
        let (before, now) = (old.cell_map(cell), new.cell_map(cell));
        let mut nodes = lattice::sites(new.dim, 2).into_iter().map(|site| lattice::barycentric(&site));
        old.cell(cell) == new.cell(cell) && nodes.all(|l| norm(sub(before.point(&l), now.point(&l))) <= slack)
    };
    let cell = (0..new.cells.len()).find(|&cell| !same(cell))?;
    Some(format!(
        "the mesh has as many cells as before, but differs near {:.6?}",
        &new.vertices[new.cells[cell][0] as usize][..new.dim]
    ))
}
