//! Refuses a mesh whose cells do not tile a domain, and points out one that may not be what the user meant.

use crate::error::{Error, Result};
use crate::mesh::boxes::Bounds;
use crate::mesh::facets::FacetTable;
use crate::mesh::locate::least;
use crate::mesh::measure::{CORNERS, between};
use crate::mesh::wording::counted;
use crate::mesh::{Facet, Locator, Mesh, components};

const OVERLAP_CURE: &str = "Look for a surface or volume that is meshed twice, or a hole that is not cut out of the \
                            one around it; `mesh.regions` can leave one out";

/// `tags` are the file's numbers for the cells.
pub(super) fn check(mesh: &Mesh, facets: FacetTable, tags: &[i64], notes: &mut Vec<String>) -> Result<()> {
    let checker = Checker { mesh, tags };
    let cells = mesh.curved_flags().into_iter().enumerate();
    let is_positive: Vec<_> =
        cells.map(|(cell, is_curved)| checker.orientation(cell, is_curved)).collect::<Result<_>>()?;
    checker.check_neighbours(&facets, &is_positive)?;
    let (pieces, exterior) = (count_pieces(mesh, &facets), facets.exterior());
    drop(facets);
    let locator = Locator::near(mesh, &exterior);
    exterior.iter().try_for_each(|&facet| checker.check_uncovered(&locator, facet))?;

    let slits: Vec<_> = exterior.into_iter().filter(|&facet| touches_another_cell(mesh, &locator, facet)).collect();
    if let Some(&first) = slits.first() {
        notes.push(format!(
            "cells touch without sharing nodes along {}, the first at {}, and no fluid crosses there. Unless that is \
             a thin wall, join the parts: in Gmsh with Coherence or BooleanFragments, in OpenFOAM with stitchMesh",
            counted(slits.len(), "facet"),
            mesh.place(mesh.facet_center(first))
        ));
    }
    if pieces > 1 {
        notes.push(format!("the mesh is in {pieces} pieces that share no facet"));
    }
    Ok(())
}

struct Checker<'a> {
    mesh: &'a Mesh,
    tags: &'a [i64],
}

impl Checker<'_> {
    /// Whether the cell is counterclockwise or right-handed; an error if it is neither that nor the opposite.
    fn orientation(&self, cell: usize, is_curved: bool) -> Result<bool> {
        let mesh = self.mesh;
        let refuse = |fault: &str| {
            Err(Error::input(format!("element {} at {} {fault}", self.tags[cell], mesh.place(mesh.cell_center(cell)))))
        };
        let (measure, bounds) = (mesh.signed_measure(cell, is_curved), Bounds::of(mesh.corner_points(cell)));
        let least_height = 1e-13 * bounds.diagonal() + f64::EPSILON * bounds.magnitude();
        let repeats_vertex = (1..=mesh.dim).any(|i| mesh.cell(cell)[..i].contains(&mesh.cell(cell)[i]));
        if repeats_vertex || measure.abs() <= least_height * bounds.diagonal().powi(mesh.dim as i32 - 1) {
            return refuse("is flat; look there for points or curves that coincide, and mesh again");
        }
        if is_curved && mesh.is_tangled(cell) {
            return refuse(
                "is so curved that it folds over itself, even with the edges around it bent; mesh more finely there, \
                 use gmsh -optimize_ho, or save straight cells and give the wall `smooth = true` in the case file",
            );
        }
        Ok(measure > 0.0)
    }

    /// A facet has one cell, or one on each side.
    fn check_neighbours(&self, facets: &FacetTable, is_positive: &[bool]) -> Result<()> {
        // The orientation of the cell with the facet's vertices in rising order and the opposite vertex last.
        let side = |facet: Facet| {
            let vertices = self.mesh.cell(facet.cell as usize);
            let rank = |i: usize| (i == usize::from(facet.opposite), vertices[i]);
            let inversions = (0..vertices.len()).flat_map(|j| (0..j).filter(move |&i| rank(i) > rank(j))).count();
            is_positive[facet.cell as usize] == (inversions % 2 == 0)
        };
        for sides in facets.shared().filter(|sides| sides.count() > 1) {
            let (first, second) = (sides.get(0), sides.get(1));
            let fault = match sides.count() {
                2 if side(first) != side(second) => continue,
                2 => "lie on the same side of it, and so overlap",
                _ => "share it with a third, where a facet can join only two",
            };
            return Err(Error::input(format!(
                "at the facet at {}, elements {} and {} {fault}. {OVERLAP_CURE}",
                self.mesh.place(self.mesh.facet_center(first)),
                self.tags[first.cell as usize],
                self.tags[second.cell as usize]
            )));
        }
        Ok(())
    }

    /// With no folds, an area that is covered twice is bounded by exterior facets, so sample just inside those.
    fn check_uncovered(&self, locator: &Locator, facet: Facet) -> Result<()> {
        let mesh = self.mesh;
        let (map, middle) = (mesh.cell_map(facet.cell as usize), mesh.middle_of(facet));
        let near_corners = mesh.corners_of(facet).map(|corner| between(&middle, &CORNERS[corner], 0.9));
        for on_facet in near_corners.chain([middle]) {
            let point = map.point(&between(&on_facet, &CORNERS[usize::from(facet.opposite)], 0.03));
            let mut cover = None;
            locator.each_hit_beside(facet.cell, point, |hit| {
                if hit.distance == 0.0 && least(&hit.l[..=mesh.dim]) > 1e-6 {
                    cover = Some(hit.cell);
                }
                cover.is_none()
            });
            if let Some(other) = cover {
                let (first, second, at) =
                    (self.tags[facet.cell as usize], self.tags[other as usize], mesh.place(point));
                return Err(Error::input(format!("elements {first} and {second} overlap at {at}. {OVERLAP_CURE}")));
            }
        }
        Ok(())
    }
}

/// Whether an exterior facet has a cell on its far side too, as with unmerged or hanging nodes.
fn touches_another_cell(mesh: &Mesh, locator: &Locator, facet: Facet) -> bool {
    // The locator's own allowance for curved cells would reach across thin layers.
    let tolerance = 1e-8 * Bounds::of(mesh.corner_points(facet.cell as usize)).diagonal();
    let mut touches = false;
    locator.each_hit_beside(facet.cell, mesh.facet_center(facet), |hit| {
        touches = hit.distance <= tolerance;
        !touches
    });
    touches
}

fn count_pieces(mesh: &Mesh, facets: &FacetTable) -> usize {
    let links = facets.shared().filter(|sides| sides.count() == 2).map(|sides| (sides.get(0).cell, sides.get(1).cell));
    components(mesh.cells.len() as u32, links).into_iter().zip(0..).filter(|(first, cell)| first == cell).count()
}
