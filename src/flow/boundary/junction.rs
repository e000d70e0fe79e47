//! The velocity of a node where boundaries meet. Across each it is that boundary's own, so each passes the flux that its data
//! give. Along all of them a wall at rest wins, and otherwise it is the mean.
//!
//! Boundaries that meet in one plane cannot all have their way. One that lets nothing through wins, or else they take the
//! mean, and `Shortfall` gives each its flux back.

use nalgebra::{DMatrix, Matrix3};

use crate::fem::Space;
use crate::flow::measure::flux::Section;
use crate::mesh::geometry::{Matrix, add_scaled, dot, norm};
use crate::mesh::{Facet, Point, unit};
use crate::parallel::Comm;

/// Facets whose normals differ by more than about 35 degrees meet in a corner, where both normals constrain.
pub const SMOOTH_COSINE: f64 = 0.82;
/// A unit normal of which less than this is new constrains nothing new.
pub const LEAST_NEW: f64 = 0.3;

/// A facet at the node.
pub struct Side {
    /// Outward, with the facet's size.
    pub normal: Point,
    /// The boundary whose velocity it has, unless nothing crosses it here.
    pub source: Option<usize>,
}

/// What the node takes of one boundary's velocity.
pub struct Share {
    pub source: usize,
    pub matrix: Matrix,
    /// Whether that leaves the boundary without some of its flux.
    pub is_short: bool,
}

/// The normals of the smooth walls among some facets, each averaged by area, and the wall of each facet.
pub fn smooth_walls(normals: impl Iterator<Item = Point>) -> (Vec<Point>, Vec<usize>) {
    let mut walls: Vec<Point> = Vec::new();
    let place = |normal: Point| {
        let cosine = |wall: &Point| dot(*wall, normal) / (norm(*wall) * norm(normal));
        let index = walls.iter().position(|wall| cosine(wall).abs() > SMOOTH_COSINE).unwrap_or(walls.len());
        match walls.get_mut(index) {
            Some(wall) => *wall = add_scaled(*wall, cosine(wall).signum(), normal),
            None => walls.push(normal),
        }
        index
    };
    let places = normals.map(place).collect();
    (walls.into_iter().map(unit).collect(), places)
}

pub fn shares(sides: &[Side], is_at_rest: bool) -> Vec<Share> {
    let (walls, places) = smooth_walls(sides.iter().map(|side| side.normal));
    let sources = |wall: Option<usize>| {
        let own = sides.iter().zip(&places).filter(|&(_, &place)| wall.is_none_or(|wall| wall == place));
        let mut sources: Vec<_> = own.map(|(side, _)| side.source).collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    };
    let normals = DMatrix::from_fn(walls.len(), 3, |wall, c| walls[wall][c]);
    let inverse = normals.clone().pseudo_inverse(0.5 * LEAST_NEW).expect("the bound is positive");
    let moving: Vec<usize> = sources(None).into_iter().flatten().collect();
    let along = if is_at_rest { 0.0 } else { 1.0 / moving.len() as f64 };
    let share = |&source: &usize| {
        let (mut across, mut is_short) = (normals.clone(), false);
        for (wall, mut row) in across.row_iter_mut().enumerate() {
            let rivals = sources(Some(wall));
            let has_say = rivals.contains(&Some(source)) && !rivals.contains(&None);
            row *= f64::from(has_say) / rivals.len() as f64 - along;
            is_short |= rivals.contains(&Some(source)) && rivals.len() > 1;
        }
        let matrix = Matrix3::from_diagonal_element(along) + &inverse * across;
        Share { source, matrix: matrix.transpose().into(), is_short }
    };
    moving.iter().map(share).collect()
}

/// Gives a boundary back the flux that its rim loses, through its other nodes, in proportion to what they pass.
pub struct Shortfall {
    comm: Comm,
    /// For each of its nodes: the integral of its function times the normal if this rank owns it, and else zero.
    fluxes: Vec<Point>,
    /// The unit normal at each, or zero on the rim.
    normals: Vec<Point>,
}

impl Shortfall {
    /// Collective.
    pub fn new(space: &Space, facets: &[Facet], dofs: &[u32], normals: Vec<Point>) -> Self {
        let mut rows = vec![0.0; space.len()];
        Section::new(space, facets).flux.add_to(1.0, &mut rows);
        Self { comm: space.comm(), fluxes: dofs.iter().map(|&dof| space.velocity_at(&rows, dof)).collect(), normals }
    }

    /// Collective. `given` are the boundary's own velocities at its nodes.
    pub fn make_up(&self, dim: usize, dofs: &[u32], given: &[f64], u: &mut [f64]) {
        let vector = |values: &[f64]| [0, 1, 2].map(|c| if c < dim { values[c] } else { 0.0 });
        let shapes = given.chunks(dim).zip(&self.normals).map(|(given, &n)| {
            let speed = dot(vector(given), n).abs();
            n.map(|share| share * speed)
        });
        let mut sums = [0.0; 2];
        for (((&dof, given), &flux), shape) in dofs.iter().zip(given.chunks(dim)).zip(&self.fluxes).zip(shapes.clone())
        {
            sums[0] += dot(flux, vector(given)) - dot(flux, vector(&u[dof as usize..]));
            sums[1] += dot(flux, shape);
        }
        self.comm.sum(&mut sums);
        // A boundary that only slides has no flux but round-off.
        let factor = if sums[0].abs() < 4.0 * sums[1] { sums[0] / sums[1] } else { 0.0 };
        for (&dof, shape) in dofs.iter().zip(shapes) {
            (0..dim).for_each(|c| u[dof as usize + c] += factor * shape[c]);
        }
    }
}
