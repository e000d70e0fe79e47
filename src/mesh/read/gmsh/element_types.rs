//! Gmsh's numbers for the kinds of element.

use crate::mesh::read::contents::{Figure, no_tetrahedra};

#[derive(Clone, Copy)]
pub(super) struct ElementType {
    pub figure: Figure,
    pub order: u8,
    pub nodes: usize,
}

/// The type numbers of orders 1 to 10: first with all nodes, then with those on edges only.
const FAMILIES: [(Figure, [i64; 10], [i64; 10]); 4] = [
    (Figure::Line, [1, 8, 26, 27, 28, 62, 63, 64, 65, 66], [1, 8, 26, 27, 28, 62, 63, 64, 65, 66]),
    (Figure::Triangle, [2, 9, 21, 23, 25, 42, 43, 44, 45, 46], [2, 9, 20, 22, 24, 52, 53, 54, 55, 56]),
    (Figure::Quadrilateral, [3, 10, 36, 37, 38, 47, 48, 49, 50, 51], [3, 16, 39, 40, 41, 57, 58, 59, 60, 61]),
    (Figure::Tetrahedron, [4, 11, 29, 30, 31, 71, 72, 73, 74, 75], [4, 11, 137, 32, 33, 79, 80, 81, 82, 83]),
];

const POINT: i64 = 15;

impl ElementType {
    /// The type with this number, or the reason why it cannot be used.
    pub fn of(number: i64) -> Result<Self, String> {
        if number == POINT {
            return Ok(Self { figure: Figure::Point, order: 1, nodes: 1 });
        }
        for (figure, complete, incomplete) in FAMILIES {
            let Some(order) = (1..=10).find(|&p| number == complete[p - 1] || number == incomplete[p - 1]) else {
                continue;
            };
            let nodes = match figure {
                _ if number == incomplete[order - 1] => figure.corners() + figure.edges().len() * (order - 1),
                Figure::Triangle => (order + 1) * (order + 2) / 2,
                Figure::Quadrilateral => (order + 1) * (order + 1),
                _ => (order + 1) * (order + 2) * (order + 3) / 6,
            };
            return Ok(Self { figure, order: order as u8, nodes });
        }
        let solids = match number {
            5 | 12 | 17 | 92..=105 => "hexahedra",
            6 | 13 | 18 | 90 | 91 | 106..=117 => "prisms",
            7 | 14 | 19 | 118..=131 => "pyramids",
            _ => return Err(format!("element type {number} is not supported; mesh with triangles or tetrahedra")),
        };
        Err(no_tetrahedra(solids))
    }
}
