//! The shapes of elements, and the orders in which formats list their nodes.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Figure {
    Point,
    Line,
    Triangle,
    Quadrilateral,
    Polygon,
    Tetrahedron,
    Pyramid,
    Prism,
    Hexahedron,
    /// Its nodes are those of its faces, with `END_OF_FACE` after each.
    Polyhedron,
}

pub(super) const END_OF_FACE: u32 = u32::MAX;

/// How a format orders the mid-side nodes of a prism or a hexahedron, after those of its base.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Midsides {
    /// VTK and XDMF.
    TopFirst,
    /// CGNS and Exodus.
    TopLast,
}

impl Figure {
    pub fn dim(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Triangle | Self::Quadrilateral | Self::Polygon => 2,
            _ => 3,
        }
    }

    /// Zero for those that may have any number.
    pub fn corners(self) -> usize {
        [1, 2, 3, 4, 0, 4, 5, 6, 8, 0][self as usize]
    }

    /// That of a face with so many corners.
    pub fn of_face(corners: usize) -> Self {
        [Self::Point, Self::Point, Self::Line, Self::Triangle, Self::Quadrilateral]
            .get(corners)
            .copied()
            .unwrap_or(Self::Polygon)
    }

    /// For one element, and for several.
    pub fn names(self) -> [&'static str; 2] {
        match self {
            Self::Quadrilateral => ["quadrilateral", "quadrilaterals"],
            Self::Polygon => ["polygon", "polygons"],
            Self::Pyramid => ["pyramid", "pyramids"],
            Self::Prism => ["prism", "prisms"],
            Self::Hexahedron => ["hexahedron", "hexahedra"],
            Self::Polyhedron => ["polyhedron", "polyhedra"],
            _ => ["simplex", "simplices"],
        }
    }

    pub fn is_simplex(self) -> bool {
        self.corners() == self.dim() + 1
    }

    /// The edges by their corners, in the order in which Gmsh lists their nodes.
    pub fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Self::Point | Self::Polygon | Self::Polyhedron => &[],
            Self::Line => &[[0, 1]],
            Self::Triangle => &[[0, 1], [1, 2], [2, 0]],
            Self::Quadrilateral => &[[0, 1], [1, 2], [2, 3], [3, 0]],
            Self::Tetrahedron => &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
            Self::Pyramid => &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
            Self::Prism => &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
            Self::Hexahedron => {
                &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]]
            }
        }
    }

    /// For each of those edges, its place among the mid-side nodes of another format.
    pub fn midside_places(self, order: Midsides) -> &'static [usize] {
        match (self, order) {
            (Self::Tetrahedron, _) => &[0, 1, 2, 3, 5, 4],
            (Self::Pyramid, _) => &[0, 3, 4, 1, 5, 2, 6, 7],
            (Self::Prism, Midsides::TopFirst) => &[0, 2, 6, 1, 7, 8, 3, 5, 4],
            (Self::Prism, Midsides::TopLast) => &[0, 2, 3, 1, 4, 5, 6, 8, 7],
            (Self::Hexahedron, Midsides::TopFirst) => &[0, 3, 8, 1, 9, 2, 10, 11, 4, 7, 5, 6],
            (Self::Hexahedron, Midsides::TopLast) => &[0, 3, 4, 1, 5, 2, 6, 7, 8, 11, 9, 10],
            _ => &[0, 1, 2, 3][..self.edges().len()],
        }
    }

    /// The sides by their corners, which all turn the same way, in the order in which Exodus counts them.
    pub fn sides(self) -> &'static [&'static [usize]] {
        match self {
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Tetrahedron => &[&[0, 1, 3], &[1, 2, 3], &[0, 3, 2], &[0, 2, 1]],
            Self::Pyramid => &[&[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[0, 4, 3], &[0, 3, 2, 1]],
            Self::Prism => &[&[0, 1, 4, 3], &[1, 2, 5, 4], &[0, 3, 5, 2], &[0, 2, 1], &[3, 4, 5]],
            Self::Hexahedron => {
                &[&[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[0, 4, 7, 3], &[0, 3, 2, 1], &[4, 5, 6, 7]]
            }
            _ => &[],
        }
    }
}
