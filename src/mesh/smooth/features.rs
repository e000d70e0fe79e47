//! Tells the creases and flat parts of a faceted wall from the kinks that only sample a curve.

use rustc_hash::FxHashSet;

use crate::mesh::facets::edge_key;
use crate::mesh::geometry::{add_scaled, dot};
use crate::mesh::measure::unit;
use crate::mesh::surface::{PARALLEL, Surface, angle};
use crate::mesh::{Mesh, Point};

/// A greater turn is always a crease. Gmsh gives a circle seven edges or more, and a hexagon keeps its corners.
pub(super) const SHARP: f64 = 55_f64.to_radians();

/// A smaller turn never starts a crease.
const SLIGHT: f64 = 5_f64.to_radians();

/// A turn in between is a crease if it is this many times the turns on either side. On a smooth wall, uneven facets
/// give ratios of up to about 2.
const STANDS_OUT: f64 = 3.0;

/// The ratio that is enough for an edge that continues a crease.
const CONTINUES: f64 = 1.5;

/// Whether a turn is a crease or a corner, given the larger of the turns beside it.
pub(super) fn is_crease(turn: f64, beside: f64) -> bool {
    turn > SHARP || turn > SLIGHT.max(STANDS_OUT * beside)
}

/// The parts of a 3D wall.
pub(super) struct Features {
    /// By face: whether it belongs to the wall, and to no flat part of it.
    pub is_round: Vec<bool>,
    /// The edges where the smooth surface ends or breaks: creases, the rim, and the borders of flat parts.
    pub lines: FxHashSet<[u32; 2]>,
}

/// An edge between two faces of the wall.
struct Hinge {
    edge: [u32; 2],
    turn: f64,
    beside: f64,
}

impl Features {
    pub fn find(mesh: &Mesh, surface: &Surface, is_wall: &[bool]) -> Self {
        let is_flat = flat_faces(surface, is_wall);
        let (mut lines, mut hinges) = (FxHashSet::default(), Vec::new());
        for face in surface.faces().filter(|&face| is_wall[face]) {
            for &apex in surface.vertices(face) {
                let ridge = surface.ridge(face, apex);
                let edge = [ridge[0], ridge[1]];
                match surface.across(face, apex).filter(|&(other, _)| is_wall[other]) {
                    Some((other, _)) if is_flat[face] && is_flat[other] && surface.turn(face, other) < PARALLEL => {}
                    Some((other, other_apex)) if !is_flat[face] && !is_flat[other] => {
                        let turn = surface.turn(face, other);
                        if face < other && turn > SLIGHT {
                            let beyond = |face, apex| turn_beyond(surface, is_wall, unit(mesh.chord(edge)), face, apex);
                            hinges.push(Hinge {
                                edge,
                                turn,
                                beside: beyond(face, apex).max(beyond(other, other_apex)),
                            });
                        }
                    }
                    _ => drop(lines.insert(edge)),
                }
            }
        }
        lines.extend(creases(mesh, &hinges));
        Self { is_round: is_wall.iter().zip(is_flat).map(|(&wall, flat)| wall && !flat).collect(), lines }
    }

    /// The faces around `vertex` that can be reached from the round `face` without crossing a line, in rising order.
    pub fn fan(&self, surface: &Surface, face: usize, vertex: u32) -> Vec<usize> {
        let mut fan = vec![face];
        for &first in surface.vertices(face).iter().filter(|&&other| other != vertex) {
            // Each step crosses the edge from `vertex` to `spoke`, which is opposite `apex`.
            let (mut current, mut spoke) = (face, first);
            while !self.lines.contains(&edge_key(vertex, spoke)) {
                let apex = surface.vertices(current).iter().find(|&&other| other != vertex && other != spoke);
                let Some(next) = apex.and_then(|&apex| surface.across(current, apex)) else { break };
                (current, spoke) = next;
                if current == face {
                    fan.sort_unstable();
                    return fan;
                }
                fan.push(current);
            }
        }
        fan.sort_unstable();
        fan
    }
}

/// A flat part is a vertex whose faces all lie in one plane, and what adjoins them in that plane. Two faces in a plane
/// are not enough, as every quadrilateral of a cylinder has those.
fn flat_faces(surface: &Surface, is_wall: &[bool]) -> Vec<bool> {
    let mut is_flat = vec![false; is_wall.len()];
    for seed in surface.faces().filter(|&face| is_wall[face]) {
        let is_in_plane = |face: usize| is_wall[face] && surface.turn(seed, face) < PARALLEL;
        let is_hub = |&vertex: &u32| surface.faces_at(vertex).all(is_in_plane);
        if is_flat[seed] || !surface.vertices(seed).iter().any(is_hub) {
            continue;
        }
        let mut front = vec![seed];
        while let Some(face) = front.pop() {
            if is_in_plane(face) && !std::mem::replace(&mut is_flat[face], true) {
                front.extend(surface.vertices(face).iter().filter_map(|&apex| Some(surface.across(face, apex)?.0)));
            }
        }
    }
    is_flat
}

/// How far the wall turns about `axis` between a face and those around its `apex`, short of the next sharp crease.
fn turn_beyond(surface: &Surface, is_wall: &[bool], axis: Point, face: usize, apex: u32) -> f64 {
    let around_axis = |face: usize| add_scaled(surface.normals[face], -dot(surface.normals[face], axis), axis);
    let others = surface.faces_at(apex).filter(|&other| is_wall[other] && surface.turn(face, other) <= SHARP);
    others.map(|other| angle(around_axis(face), around_axis(other))).fold(0.0, f64::max)
}

/// The hinges that are creases by themselves, and those that carry such a crease on.
fn creases(mesh: &Mesh, hinges: &[Hinge]) -> Vec<[u32; 2]> {
    let (mut found, doubtful): (Vec<_>, Vec<_>) = hinges.iter().partition(|hinge| is_crease(hinge.turn, hinge.beside));
    let mut ends: Vec<_> = (doubtful.iter().enumerate())
        .filter(|(_, hinge)| hinge.turn > CONTINUES * hinge.beside)
        .flat_map(|(index, hinge)| hinge.edge.map(|vertex| (vertex, index)))
        .collect();
    ends.sort_unstable();
    let (mut is_taken, mut next) = (vec![false; doubtful.len()], 0);
    while let Some(&&Hinge { edge: [a, b], turn, .. }) = found.get(next) {
        next += 1;
        for [from, vertex] in [[a, b], [b, a]] {
            let at_vertex = ends[ends.partition_point(|end| end.0 < vertex)..].iter().take_while(|end| end.0 == vertex);
            for &(_, index) in at_vertex {
                let hinge = doubtful[index];
                let onward = [vertex, hinge.edge[usize::from(hinge.edge[0] == vertex)]];
                let is_alike = hinge.turn > 0.7 * turn && angle(mesh.chord([from, vertex]), mesh.chord(onward)) < SHARP;
                if is_alike && !std::mem::replace(&mut is_taken[index], true) {
                    found.push(hinge);
                }
            }
        }
    }
    found.into_iter().map(|hinge| hinge.edge).collect()
}
