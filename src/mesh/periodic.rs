//! Pairs the vertices of two boundaries of which one is a shifted or turned copy of the other.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::boxes::{Bounds, BoxTree};
use super::facets::{edge_key, edges, facet_key};
use super::geometry::{Matrix, add_scaled, dot, norm, sub};
use super::motion::{Motion, turned};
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
    /// What that does to a vector, unless it is a shift.
    pub turn: Option<Matrix>,
}

impl Periodicity {
    /// Finds the motion that takes `from` to `onto`, and checks that it matches vertices, facets and curves.
    ///
    /// If `from` and `onto` are the same group, it is taken to hold both sides, and `facets` is one of them.
    pub fn find(mesh: &Mesh, from: &[Facet], onto: &[Facet]) -> Result<Periodicity> {
        let pair = Self::of_vertices(mesh, from, onto)?;
        let (image, tolerance) = (&pair.image, tolerance(mesh, from));
        let mismatch = |what: &str, at: Point| {
            Error::input(format!("the {what} at {} has no match on the periodic partner. {CURE}", mesh.place(at)))
        };
        let mut unmatched: BTreeSet<_> = onto.iter().map(|&facet| mesh.key_of(facet)).collect();
        for &facet in &pair.facets {
            let vertices = &mesh.key_of(facet)[..mesh.dim];
            if !unmatched.remove(&facet_key(vertices.iter().map(|vertex| image[vertex]))) {
                return Err(mismatch("facet", mesh.facet_center(facet)));
            }
            for edge in edges(vertices) {
                if norm(sub(
                    turned(&pair.turn, mesh.bulge(edge)),
                    mesh.bulge(edge_key(image[&edge[0]], image[&edge[1]])),
                )) > tolerance
                {
                    return Err(mismatch("curve of the edge", mesh.chord_middle(edge)));
                }
            }
        }
        Ok(pair)
    }

    /// x on `from` is `turn` x plus this on `onto`.
    pub fn shift(&self, mesh: &Mesh) -> Point {
        let step = |(&from, &to): (&u32, &u32)| {
            sub(mesh.vertices[to as usize], turned(&self.turn, mesh.vertices[from as usize]))
        };
        self.image.iter().map(step).fold([0.0; 3], |sum, step| add_scaled(sum, 1.0 / self.image.len() as f64, step))
    }

    /// The facets of `from`, and those of `onto`.
    pub fn both_sides(&self, mesh: &Mesh) -> Vec<Facet> {
        let image = |&facet: &Facet| facet_key(mesh.facet_vertices(facet).map(|vertex| self.image[&vertex]));
        let images: BTreeSet<_> = self.facets.iter().map(image).collect();
        let onto = mesh.exterior_facets().into_iter().filter(|&facet| images.contains(&mesh.key_of(facet)));
        self.facets.iter().copied().chain(onto).collect()
    }

    /// Whether the two turn a vector alike or oppositely, if both turn it.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let (Some(a), Some(b)) = (self.turn, other.turn) else { return true };
        let is_near =
            |entry: &dyn Fn(usize, usize) -> f64| (0..9).all(|i| (a[i / 3][i % 3] - entry(i / 3, i % 3)).abs() < 1e-3);
        is_near(&|c, d| b[c][d]) || is_near(&|c, d| b[d][c])
    }

    /// With no check of the facets between the vertices.
    pub(super) fn of_vertices(mesh: &Mesh, from: &[Facet], onto: &[Facet]) -> Result<Periodicity> {
        if from == onto
            && let Some(&first) = from.first()
        {
            let faces_as_first = |&facet: &Facet| dot(mesh.flat_normal(facet), mesh.flat_normal(first)) > 0.0;
            let (near, far): (Vec<_>, Vec<_>) = from.iter().copied().partition(faces_as_first);
            if !far.is_empty() {
                return Self::of_vertices(mesh, &near, &far);
            }
        }
        check_sizes(mesh, from, onto)?;
        let [sources, targets] = [from, onto].map(|facets| vertices_of(mesh, facets));
        let points = [&sources, &targets]
            .map(|vertices| Vec::from_iter(vertices.iter().map(|&vertex| mesh.vertices[vertex as usize])));
        let normals = [from, onto]
            .map(|facets| facets.iter().fold([0.0; 3], |sum, &facet| add_scaled(sum, 1.0, mesh.flat_normal(facet))));
        let (tree, tolerance) =
            (BoxTree::new(targets.len(), |index| Bounds::of([points[1][index as usize]])), tolerance(mesh, from));
        let mut first_miss = None;
        for motion in Motion::candidates(mesh.dim, (&points[0], normals[0]), (&points[1], normals[1]), tolerance) {
            let image = sources.iter().zip(&points[0]).map(|(&source, &x)| {
                let (moved, mut found) = (motion.apply(x), None);
                tree.search(moved, tolerance, |index| {
                    found = found.or((norm(sub(points[1][index as usize], moved)) <= tolerance).then_some(index));
                    tolerance
                });
                found.map(|index| (source, targets[index as usize])).ok_or([x, moved])
            });
            match image.collect() {
                Ok(image) => return Ok(Periodicity { facets: from.to_vec(), image, turn: motion.turn }),
                Err(miss) => first_miss = first_miss.or(Some(miss)),
            }
        }
        Err(Error::input(match first_miss.map(|points| points.map(|x| mesh.place(x))) {
            Some([at, moved]) => {
                format!("the vertex at {at}, moved to {moved}, has no match on the periodic partner. {CURE}")
            }
            None => format!("no shift or turn takes one periodic side onto the other. {CURE}"),
        }))
    }
}

/// Loose enough for files with six digits, and far too tight to take one vertex for its neighbour.
fn tolerance(mesh: &Mesh, facets: &[Facet]) -> f64 {
    let (shortest, reach) = (shortest_edge(mesh, facets), Bounds::of(mesh.vertices.iter().copied()).magnitude());
    (1e-5 * reach).clamp(1e-3 * shortest, 0.2 * shortest)
}

/// What leaves through one side enters through the other, so they have one size.
fn check_sizes(mesh: &Mesh, from: &[Facet], onto: &[Facet]) -> Result<()> {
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
            "the periodic sides differ in size, {here} against {there}; the partner must be a shifted or turned copy"
        )));
    }
    if from.len() != onto.len() {
        return Err(Error::input(format!(
            "one periodic side has {} facets and the other {}. {CURE}",
            from.len(),
            onto.len()
        )));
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
