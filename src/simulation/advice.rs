//! Advice on how a case divides its cells between the coarse mesh and the subdivision.

use super::Estimate;
use crate::scheme::Method;

/// From this many coarse unknowns on, in 2D and in 3D, a mesh was probably made to be used as it is.
const ALREADY_FINE: [u64; 2] = [25_000, 35_000];

/// What would make the run on `ranks` ranks much cheaper, if anything.
pub fn advice(estimate: &Estimate, method: &Method, dim: usize, ranks: usize) -> Option<String> {
    let n = method.subdivide;
    if estimate.coarse > ALREADY_FINE[dim - 2] {
        let now = if n > 1 {
            format!(
                "mesh.subdivide = {n} makes {} of them; if the mesh is fine enough as it is, set mesh.subdivide = 1",
                estimate.fine
            )
        } else {
            "every rank factors all of it".into()
        };
        Some(format!(
            "the mesh already has {} unknowns, and {now}. The fastest way is a mesh with cells 3 or 4 times as wide, which mesh.subdivide then refines",
            estimate.coarse
        ))
    } else if ranks > estimate.useful_ranks() && n > 1 {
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
    } else {
        None
    }
}
