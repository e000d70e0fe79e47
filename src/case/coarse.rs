//! The problem on `mesh.coarse`, and whether that mesh fits the fine one.

use super::Case;
use crate::error::{Error, Result};
use crate::flow::{BoundaryPart, Problem, Transported};
use crate::mesh::{Locator, Mesh, Point};
use crate::scheme::Method;

impl Case {
    /// The flow of `fine` on `mesh.coarse`, if the case has one.
    pub(crate) fn coarse_problem(&self, fine: &Problem) -> Result<Option<Problem>> {
        let Some(domain) = &self.coarse_domain else { return Ok(None) };
        let (mesh, _) = self.mesh_of(domain, &Method { subdivide: 1, ..self.method })?;
        let fine_cells = fine.mesh.cells.len() * self.method.subdivide.pow(mesh.dim as u32);
        if mesh.dim != fine.mesh.dim {
            return Err(domain.error(format!("this mesh is {}D, and the fine one {}D", mesh.dim, fine.mesh.dim)));
        } else if mesh.cells.len() > fine_cells {
            return Err(domain.error(format!(
                "this mesh has {} cells, and the fine one only {fine_cells}; swap the two, or raise mesh.subdivide",
                mesh.cells.len()
            )));
        }
        let (problem, _) = self.bind(mesh, &Default::default()).map_err(|error| error.at("on mesh.coarse"))?;
        check_alike(&problem, fine).map_err(|error| domain.error(error))?;
        // Pressures and fields on the two meshes must mean the same.
        let fields = problem.transported.iter().zip(&fine.transported);
        let condition = |part: BoundaryPart| {
            let namesake = fine.boundaries.iter().find(|other| other.name == part.name);
            BoundaryPart { condition: namesake.map_or(part.condition, |other| other.condition.clone()), ..part }
        };
        Ok(Some(Problem {
            boundaries: problem.boundaries.iter().cloned().map(condition).collect(),
            transported: fields
                .map(|(own, fine)| Transported { boundaries: own.boundaries.clone(), ..fine.clone() })
                .collect(),
            fluid: fine.fluid,
            force: fine.force.clone(),
            hydrostatic: fine.hydrostatic.clone(),
            ..problem
        }))
    }
}

/// Refuses meshes whose domains or boundary conditions differ by more than the coarse one's cells explain.
fn check_alike(coarse: &Problem, fine: &Problem) -> Result<()> {
    for (mesh, other, lacking) in [(&coarse.mesh, &fine.mesh, "coarse"), (&fine.mesh, &coarse.mesh, "fine")] {
        if let Some(x) = mesh.uncovered(other) {
            return Err(Error::input(format!(
                "the {lacking} mesh does not reach {}; both must cover the same domain, in the same units",
                mesh.place(x)
            )));
        }
    }
    let locator = Locator::new(&coarse.mesh);
    for part in &fine.boundaries {
        let namesake = coarse.boundaries.iter().find(|other| other.name == part.name);
        if let Some(x) = first_stray(part, &fine.mesh, namesake, &coarse.mesh, &locator) {
            return Err(Error::input(format!(
                "the boundary `{}` of the fine mesh passes through {}, and that of the coarse mesh does not; name the same \
                 boundaries alike in both",
                part.name,
                fine.mesh.place(x)
            )));
        }
    }
    Ok(())
}

/// A point of a fine boundary whose coarse cell does not touch the coarse boundary of that name, if most are so.
fn first_stray(
    part: &BoundaryPart,
    fine: &Mesh,
    namesake: Option<&BoundaryPart>,
    coarse: &Mesh,
    locator: &Locator,
) -> Option<Point> {
    let mut is_on = vec![false; coarse.vertices.len()];
    let vertices = namesake.iter().flat_map(|part| &part.facets).flat_map(|&facet| coarse.facet_vertices(facet));
    vertices.for_each(|vertex| is_on[vertex as usize] = true);
    let centres = part.facets.iter().map(|&facet| fine.facet_center(facet));
    let strays: Vec<_> =
        centres.filter(|&x| !coarse.cell(locator.nearest(x).0 as usize).iter().any(|&v| is_on[v as usize])).collect();
    (2 * strays.len() > part.facets.len()).then(|| strays[0])
}
