//! Advice on how a case divides its cells between the mesh and the subdivision.

use super::Estimate;
use crate::mesh::Mesh;
use crate::scheme::Method;

/// A large mesh was probably made to be used as it is, and `subdivide` left at its default by oversight.
fn already_fine(estimate: &Estimate) -> Option<String> {
    let (n, own, fine) = (estimate.subdivide(), estimate.own, estimate.fine);
    (estimate.is_partitioned() && n > 1).then(|| {
        format!(
            "the mesh already has {own} unknowns, and mesh.subdivide = {n} makes {fine} of them; if it is fine enough \
             as it is, set mesh.subdivide = 1"
        )
    })
}

/// `p2p1` has 25 unknowns for each hexahedron, where a finite volume code has 4.
pub fn for_finite_volumes(mesh: &Mesh, estimate: &Estimate, method: &Method) -> Option<String> {
    (mesh.suits_equal_order() && !method.pair.is_equal_order() && !method.scheme.is_published()).then(|| {
        format!(
            "the mesh seems to be made for a finite volume code; method.element = \"p1p1\" takes it as it is, with {} unknowns in place of {}",
            (mesh.dim + 1) * mesh.vertices.len(),
            estimate.fine
        )
    })
}

/// On a run of this many unknowns, a tenth of the time is worth a word.
const LARGE: u64 = 100_000;

fn one_grid(estimate: &Estimate, method: &Method) -> Option<String> {
    let is_corrected = method.scheme.name == "fas" && method.subdivide > 1;
    (estimate.is_light() && is_corrected && estimate.fine > LARGE).then(|| {
        "if the steps resolve the flow, method.scheme = \"linearized\" gives the same answer about a tenth sooner"
            .into()
    })
}

/// What would let a run fit into the memory.
pub fn cure_for_memory(estimate: &Estimate, ranks: usize) -> String {
    let is_mostly_replicated = estimate.coarse > estimate.fine / ranks as u64 / 3;
    already_fine(estimate).unwrap_or_else(|| match estimate.subdivide() {
        _ if is_mostly_replicated => "use fewer ranks on each node".into(),
        1 => "use more nodes, or a coarser mesh".into(),
        _ => "lower mesh.subdivide, or use more nodes".into(),
    })
}

/// What would make the run on `ranks` ranks much cheaper, if anything.
pub fn advice(estimate: &Estimate, method: &Method, ranks: usize) -> Option<String> {
    let n = method.subdivide;
    if estimate.solves_twice() {
        return Some(format!(
            "with mesh.subdivide = 1 and no mesh.coarse, `{}` solves its coarse problem on the fine mesh, which doubles \
             the cost and gains nothing; give mesh.coarse, or use the scheme `fas`",
            method.scheme.name
        ));
    }
    if estimate.is_partitioned() || ranks <= estimate.useful_ranks() || n == 1 {
        return already_fine(estimate).or_else(|| one_grid(estimate, method));
    }
    let enough = (n..=64 * n).find(|&parts| estimate.with_subdivide(parts).useful_ranks() >= ranks);
    let cure = enough.map_or("use fewer ranks".into(), |parts| {
        format!(
            "for the same fine mesh, make the coarse cells {:.1} times as wide and set mesh.subdivide = {parts}",
            parts as f64 / n as f64
        )
    });
    Some(format!(
        "on {ranks} ranks the coarse solve, which every rank repeats, is predicted to take most of the time; {cure}"
    ))
}
