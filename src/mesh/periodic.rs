//! Pairs the vertices of two boundaries that are translates of each other.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::boxes::{Bounds, BoxTree};
use super::facets::{edge_key, edges, facet_key};
use super::geometry::{add_scaled, dot, norm, sub};
use super::wording::rounded;
use super::{Facet, Mesh, Point};
use crate::error::{Error, Result};

const CURE: &str = "Both sides need the same mesh: in Gmsh, tie them with Periodic Curve or Periodic Surface";

/// One boundary, and where its vertices reappear on another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Periodicity {
    /// The facets of `from`.
    pub facets: Vec<Facet>,
    /// From each vertex of `from` to its vertex of `onto`.
    pub image: BTreeMap<u32, u32>,
}

impl Periodicity {
    /// Finds the translation that takes `from` to `onto`, and checks that it matches vertices, facets and curves.
    ///
    /// If `from` and `onto` are the same group, it is taken to hold both sides, and `facets` is one of them.
    pub fn find(mesh: &Mesh, from: &[Facet], onto: &[Facet]) -> Result<Periodicity> {
        if from == onto
            && let Some(&first) = from.first()
        {
            let faces_as_first = |&facet: &Facet| dot(mesh.flat_normal(facet), mesh.flat_normal(first)) > 0.0;
            let (near, far): (Vec<_>, Vec<_>) = from.iter().copied().partition(faces_as_first);
            if !far.is_empty() {
                return Self::find(mesh, &near, &far);
            }
        }
        check_facing(mesh, from, onto)?;
        if from.len() != onto.len() {
            let (here, there) = (from.len(), onto.len());
            return Err(Error::input(format!("one periodic side has {here} facets and the other {there}. {CURE}")));
        }
        let [sources, targets] = [from, onto].map(|facets| vertices_of(mesh, facets));
        let point = |vertex: &u32| mesh.vertices[*vertex as usize];
        let shift = sub(Bounds::of(targets.iter().map(point)).center(), Bounds::of(sources.iter().map(point)).center());
        // Loose enough for files with six digits, and far too tight to take one vertex for its neighbour.
        let tolerance = 1e-3 * shortest_edge(mesh, from);
        let mismatch = |what: &str, at: Point| {
            let (at, shift) = (mesh.place(at), mesh.place(shift));
            Error::input(format!("the {what} at {at}, moved by {shift}, has no match on the periodic partner. {CURE}"))
        };

        let tree = BoxTree::new(targets.len(), |index| Bounds::of([point(&targets[index as usize])]));
        let mut image = BTreeMap::new();
        for source in &sources {
            let (moved, mut found) = (add_scaled(point(source), 1.0, shift), None);
            tree.search(moved, tolerance, |index| {
                let target = targets[index as usize];
                found = if norm(sub(point(&target), moved)) <= tolerance { Some(target) } else { found };
                tolerance
            });
            image.insert(*source, found.ok_or_else(|| mismatch("vertex", point(source)))?);
        }

        let mut unmatched: BTreeSet<_> = onto.iter().map(|&facet| mesh.key_of(facet)).collect();
        for &facet in from {
            let vertices = &mesh.key_of(facet)[..mesh.dim];
            if !unmatched.remove(&facet_key(vertices.iter().map(|vertex| image[vertex]))) {
                return Err(mismatch("facet", mesh.facet_center(facet)));
            }
            for edge in edges(vertices) {
                if norm(sub(mesh.bulge(edge), mesh.bulge(edge_key(image[&edge[0]], image[&edge[1]])))) > tolerance {
                    return Err(mismatch("curve of the edge", mesh.chord_middle(edge)));
                }
            }
        }
        Ok(Periodicity { facets: from.to_vec(), image })
    }
}

/// What leaves through one side enters through the other, so they have one size and opposite normals.
fn check_facing(mesh: &Mesh, from: &[Facet], onto: &[Facet]) -> Result<()> {
    if from.is_empty() || onto.is_empty() {
        return Err(Error::input("a periodic side has no facets"));
    }
    let partner: BTreeSet<_> = onto.iter().collect();
    if let Some(&shared) = from.iter().find(|facet| partner.contains(facet)) {
        return Err(Error::input(format!(
            "the facet at {} is on both periodic sides; give each side a physical group of its own",
            mesh.place(mesh.facet_center(shared))
        )));
    }
    let [here, there] = [from, onto].map(|facets| facets.iter().map(|&f| mesh.facet_measure(f)).sum::<f64>());
    if (here - there).abs() > 1e-2 * here {
        let (here, there) = (rounded(here, 6), rounded(there, 6));
        return Err(Error::input(format!(
            "the periodic sides differ in size, {here} against {there}; the partner must be a shifted copy"
        )));
    }
    let imbalance = from.iter().chain(onto).fold([0.0; 3], |sum, &facet| add_scaled(sum, 1.0, mesh.flat_normal(facet)));
    if norm(imbalance) > 1e-2 * here {
        return Err(Error::input(
            "the periodic sides do not face each other. Only translations are supported, because under a rotation \
             the velocity would have to turn too; mesh the whole ring, or use `slip` on planes of symmetry",
        ));
    }
    Ok(())
}

fn vertices_of(mesh: &Mesh, facets: &[Facet]) -> Vec<u32> {
    let vertices = facets.iter().flat_map(|&facet| mesh.facet_vertices(facet));
    vertices.collect::<BTreeSet<_>>().into_iter().collect()
}

fn shortest_edge(mesh: &Mesh, facets: &[Facet]) -> f64 {
    facets.iter().fold(f64::INFINITY, |shortest, &facet| {
        edges(&mesh.key_of(facet)[..mesh.dim]).map(|edge| norm(mesh.chord(edge))).fold(shortest, f64::min)
    })
}
