//! The mesh of a finite volume code, which lists faces with the cells on their two sides.

use super::contents::Contents;
use super::figure::{END_OF_FACE, Figure, Midsides};
use crate::mesh::Buckets;

pub(super) const NO_CELL: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Faces {
    /// The nodes of each face in turn, and where each face ends.
    pub nodes: Vec<u32>,
    pub ends: Vec<usize>,
    /// By face. It turns the same way for all its first cells.
    pub cells: Vec<[u32; 2]>,
}

impl Faces {
    pub fn get(&self, face: usize) -> &[u32] {
        &self.nodes[face.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[face]]
    }

    /// One more than the greatest number of a cell, unless the faces are too few for so many.
    pub fn cell_count(&self) -> Result<usize, String> {
        let count =
            self.cells.iter().flatten().filter(|&&cell| cell != NO_CELL).max().map_or(0, |&last| last as usize + 1);
        if count <= self.cells.len() {
            Ok(count)
        } else {
            Err(format!("a face names cell {count}, but there are only {} faces", self.cells.len()))
        }
    }

    /// Adds the cells, as polygons if the faces are lines, with tags from `first_tag`. `Err` says what is wrong with one.
    pub fn add_cells(&self, contents: &mut Contents, first_tag: i64, memberships: &[u32]) -> Result<(), String> {
        let sides = self.cells.iter().flatten().zip(0..).filter(|&(&cell, _)| cell != NO_CELL);
        let (sides, mut nodes) = (Buckets::new(memberships.len(), sides.map(|(&cell, side)| (cell, side))), Vec::new());
        for (cell, &membership) in memberships.iter().enumerate() {
            let (faces, tag) = (
                sides.get(cell as u32).iter().map(|&side| (self.get(side as usize / 2), side % 2 == 1)),
                first_tag + cell as i64,
            );
            nodes.clear();
            if faces.clone().all(|(face, _)| face.len() == 2) {
                let lines = faces.map(|(line, _)| [line[0], line[1]]).collect();
                let polygon = outline(lines).ok_or_else(|| format!("the sides of cell {tag} do not enclose it"))?;
                contents.add_face(tag, membership, &polygon)?;
                continue;
            }
            for (face, is_second) in faces {
                let start = nodes.len();
                nodes.extend_from_slice(face);
                nodes[start..][..if is_second { face.len() } else { 0 }].reverse();
                nodes.push(END_OF_FACE);
            }
            add_solid(contents, tag, membership, &nodes)?;
        }
        Ok(())
    }
}

/// The corners of the polygon with these sides, in turn.
fn outline(mut lines: Vec<[u32; 2]>) -> Option<Vec<u32>> {
    let mut corners = lines.pop().filter(|_| (2..1000).contains(&lines.len()))?.to_vec();
    while !lines.is_empty() {
        let last = corners[corners.len() - 1];
        let [a, b] = lines.swap_remove(lines.iter().position(|line| line.contains(&last))?);
        corners.push(if a == last { b } else { a });
    }
    (corners.pop() == corners.first().copied()).then_some(corners)
}

/// Adds a polyhedron as the ordinary cell that it is, if any.
pub(super) fn add_solid(contents: &mut Contents, tag: i64, membership: u32, nodes: &[u32]) -> Result<(), String> {
    let mut corners = [0; 8];
    let figure = ordinary(nodes, &mut corners);
    let nodes = figure.map_or(nodes, |figure| &corners[..figure.corners()]);
    contents.add_checked(tag, (figure.unwrap_or(Figure::Polyhedron), Midsides::TopFirst), membership, nodes)
}

/// Finds the corners from a base and the edges that leave it, and then checks that the faces are those of the figure.
fn ordinary(nodes: &[u32], corners: &mut [u32; 8]) -> Option<Figure> {
    let faces: arrayvec::ArrayVec<&[u32], 7> =
        nodes.split_last()?.1.split(|&node| node == END_OF_FACE).take(7).collect();
    let (figure, size) = match (faces.len(), nodes.len() - faces.len()) {
        (4, 12) => (Figure::Tetrahedron, 3),
        (5, 16) => (Figure::Pyramid, 4),
        (5, 18) => (Figure::Prism, 3),
        (6, 24) => (Figure::Hexahedron, 4),
        _ => return None,
    };
    let base = *faces.iter().find(|face| face.len() == size)?;
    corners[..size].copy_from_slice(base);
    for face in &faces {
        for (a, &b) in face.iter().zip(face.iter().cycle().skip(1)).filter(|(_, b)| !base.contains(b)) {
            if let Some(below) = base.iter().position(|corner| corner == a) {
                corners[(size + below).min(figure.corners() - 1)] = b;
            }
        }
    }
    let has = |side: &&[usize]| {
        faces.iter().any(|face| face.len() == side.len() && side.iter().all(|&corner| face.contains(&corners[corner])))
    };
    figure.sides().iter().all(has).then_some(figure)
}
