//! What a checkpoint must share with a case to be continued by it.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::flow::Problem;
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
    pub nu: f64,
    pub kappa: f64,
    pub gamma: f64,
    pub delta: f64,
    pub periodic_facets: usize,
}

impl Identity {
    pub fn of(case: &Case, problem: &Problem) -> Self {
        let (method, fluid) = (&case.method, problem.fluid);
        Self {
            dimension: problem.mesh.dim,
            subdivide: method.subdivide,
            element: method.pair.name.into(),
            scheme: method.scheme.name.into(),
            shared_history: method.scheme.has_histories && method.history == History::Shared,
            steady: case.stepping.is_none(),
            model: case.model().into(),
            nu: fluid.nu,
            kappa: fluid.kappa,
            gamma: fluid.gamma,
            delta: fluid.delta,
            periodic_facets: problem.periodicity.iter().map(|pair| pair.facets.len()).sum(),
        }
    }

    fn entries(&self) -> [(&'static str, String); 12] {
        [
            ("the mesh's dimension", self.dimension.to_string()),
            ("mesh.subdivide", self.subdivide.to_string()),
            ("method.element", self.element.clone()),
            ("method.scheme", self.scheme.clone()),
            ("method.history", if self.shared_history { "shared" } else { "separate" }.into()),
            ("time.steady", self.steady.to_string()),
            ("fluid.model", self.model.clone()),
            ("fluid.nu", self.nu.to_string()),
            ("fluid.kappa", self.kappa.to_string()),
            ("fluid.gamma", self.gamma.to_string()),
            ("fluid.delta", self.delta.to_string()),
            ("the number of periodic facets", self.periodic_facets.to_string()),
        ]
    }

    /// In words, each way in which the case and its mesh differ from these, which were stored.
    pub fn differences(&self, stored_mesh: &Mesh, case: &Self, mesh: &Mesh) -> Vec<String> {
        let pairs = self.entries().into_iter().zip(case.entries()).filter(|(old, new)| old != new);
        let settings = pairs.map(|((name, old), (_, new))| format!("{name} was {old} and is now {new}"));
        mesh_difference(stored_mesh, mesh).into_iter().chain(settings).collect()
    }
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
