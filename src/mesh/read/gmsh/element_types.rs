//! Gmsh's numbers for the kinds of element.

use crate::mesh::read::figure::Figure;

#[derive(Clone, Copy)]
pub(super) struct ElementType {
    pub figure: Figure,
    pub order: u8,
    pub nodes: usize,
}

/// The type numbers of orders 1 to 10: first with all nodes, then with those on edges only. Zero is none.
const FAMILIES: [(Figure, [i64; 10], [i64; 10]); 7] = [
    (Figure::Line, [1, 8, 26, 27, 28, 62, 63, 64, 65, 66], [1, 8, 26, 27, 28, 62, 63, 64, 65, 66]),
    (Figure::Triangle, [2, 9, 21, 23, 25, 42, 43, 44, 45, 46], [2, 9, 20, 22, 24, 52, 53, 54, 55, 56]),
    (Figure::Quadrilateral, [3, 10, 36, 37, 38, 47, 48, 49, 50, 51], [3, 16, 39, 40, 41, 57, 58, 59, 60, 61]),
    (Figure::Tetrahedron, [4, 11, 29, 30, 31, 71, 72, 73, 74, 75], [4, 11, 137, 32, 33, 79, 80, 81, 82, 83]),
    (Figure::Hexahedron, [5, 12, 92, 93, 94, 95, 96, 97, 98, 0], [5, 17, 99, 100, 101, 102, 103, 104, 105, 0]),
    (Figure::Prism, [6, 13, 90, 91, 106, 107, 108, 109, 110, 0], [6, 18, 111, 112, 113, 114, 115, 116, 117, 0]),
    (Figure::Pyramid, [7, 14, 118, 119, 120, 121, 122, 123, 124, 0], [7, 19, 125, 126, 127, 128, 129, 130, 131, 0]),
];

const POINT: i64 = 15;

impl ElementType {
    /// The type with this number, or the reason why it cannot be used.
    pub fn of(number: i64) -> Result<Self, String> {
        if number == POINT {
            return Ok(Self { figure: Figure::Point, order: 1, nodes: 1 });
        }
        for (figure, complete, incomplete) in FAMILIES.into_iter().filter(|_| number > 0) {
            let Some(order) = (1..=10).find(|&p| number == complete[p - 1] || number == incomplete[p - 1]) else {
                continue;
            };
            let nodes = match figure {
                _ if number == incomplete[order - 1] => figure.corners() + figure.edges().len() * (order - 1),
                Figure::Triangle => (order + 1) * (order + 2) / 2,
                Figure::Quadrilateral => (order + 1) * (order + 1),
                Figure::Hexahedron => (order + 1).pow(3),
                Figure::Prism => (order + 1) * (order + 1) * (order + 2) / 2,
                Figure::Pyramid => (order + 1) * (order + 2) * (2 * order + 3) / 6,
                _ => (order + 1) * (order + 2) * (order + 3) / 6,
            };
            return Ok(Self { figure, order: order as u8, nodes });
        }
        Err(format!("element type {number} is not supported; save ordinary cells, of order 9 at most"))
    }
}
