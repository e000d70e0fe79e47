//! VTK's kinds of cell, and the arrays that tag them.

use crate::mesh::read::contents::{Contents, group_of_tag};
use crate::mesh::read::faces::add_solid;
use crate::mesh::read::figure::{END_OF_FACE, Figure, Midsides};

pub const POLYLINE: f64 = 4.0;
pub const POLYGON: f64 = 7.0;
pub const POLYHEDRON: f64 = 42.0;

/// What meshers and converters call the array with the tags, with the likeliest first.
const TAG_NAMES: [&str; 10] = [
    "gmsh:physical",
    "CellEntityIds",
    "ModelFaceID",
    "ModelRegionID",
    "medit:ref",
    "netgen:index",
    "su2:tag",
    "MaterialID",
    "name_to_read",
    "tags",
];

/// A block of points with the cells on them.
#[derive(Default)]
pub struct Piece {
    pub coordinates: Vec<f64>,
    /// The points of all cells, where each cell ends, and its kind. A polyhedron has a stream of faces, each after its length.
    pub points: Vec<f64>,
    pub ends: Vec<f64>,
    pub kinds: Vec<f64>,
    /// Along each axis, if the cells are a structured block.
    pub counts: Option<[usize; 3]>,
    /// The arrays with one whole number for each cell, by name.
    pub arrays: Vec<(String, Vec<f64>)>,
}

/// Whether an array may hold tags. Those that number the cells do not.
pub fn may_tag(name: &str, is_integer: bool) -> bool {
    let is_index = ["global", "original", "ghost", "cellid", "procid", "geometrical"]
        .iter()
        .any(|word| name.to_lowercase().contains(word));
    TAG_NAMES.contains(&name) || (is_integer && !is_index)
}

impl Piece {
    /// `Err` says what is wrong with it.
    pub fn add_to(self, contents: &mut Contents) -> Result<(), String> {
        let (first, count) = (contents.nodes.len() as u32, self.coordinates.len() / 3);
        contents.set_nodes(self.coordinates.as_chunks().0.iter().copied())?;
        if let Some(counts) = self.counts {
            if counts.iter().fold(1, |product: usize, &count| product.saturating_mul(count)) != count || count == 0 {
                return Err("the points do not fit the extent".into());
            }
            let membership = contents.membership(None);
            contents.add_structured(first, counts, membership);
            return Ok(());
        } else if self.kinds.len() != self.ends.len() {
            return Err(format!("there are {} kinds for {} cells", self.kinds.len(), self.ends.len()));
        }
        let rank = |name: &str| TAG_NAMES.iter().position(|known| *known == name).unwrap_or(TAG_NAMES.len());
        let arrays = self
            .arrays
            .iter()
            .filter(|(_, values)| values.len() == self.kinds.len() && values.iter().all(|value| value.fract() == 0.0));
        let tags = arrays.min_by_key(|(name, _)| rank(name)).map(|(_, values)| values);
        let node =
            |&point: &f64| if (0.0..count as f64).contains(&point) { first + point as u32 } else { END_OF_FACE - 1 };
        let (mut start, mut nodes) = (0, Vec::new());
        for (cell, (&end, &kind)) in self.ends.iter().zip(&self.kinds).enumerate() {
            let short = || format!("the points of cell {cell} are missing");
            let points =
                self.points.get(std::mem::replace(&mut start, end as usize)..end as usize).ok_or_else(short)?;
            let (tag, membership) = (cell as i64, contents.membership(tags.and_then(|tags| group_of_tag(tags[cell]))));
            nodes.clear();
            if kind == POLYHEDRON {
                let mut rest = points.get(1..).ok_or_else(short)?;
                while let Some(&length) = rest.split_off_first() {
                    nodes.extend(
                        rest.split_off(..length as usize).ok_or_else(short)?.iter().map(node).chain([END_OF_FACE]),
                    );
                }
                add_solid(contents, tag, membership, &nodes)?;
                continue;
            }
            nodes.extend(points.iter().map(node));
            let figure = match (kind as u8, nodes.len()) {
                (0..=2, _) => continue,
                (3 | 4, _) => {
                    nodes.windows(2).try_for_each(|line| contents.add_face(tag, membership, line))?;
                    continue;
                }
                (7, corners) => Figure::of_face(corners),
                (21, _) | (68, 2 | 3) => Figure::Line,
                (5 | 22 | 34, _) | (69, 3 | 6) => Figure::Triangle,
                (8 | 9 | 23 | 28, _) | (70, 4 | 9) => Figure::Quadrilateral,
                (10 | 24, _) | (71, 4 | 10) => Figure::Tetrahedron,
                (11 | 12 | 25 | 29 | 33, _) | (72, 8) => Figure::Hexahedron,
                (13 | 26 | 32, _) | (73, 6) => Figure::Prism,
                (14 | 27, _) => Figure::Pyramid,
                (_, count) => {
                    return Err(format!(
                        "cell {cell} has the type {kind} with {count} points, which is no ordinary cell of order 1 or 2"
                    ));
                }
            };
            // Pixels and voxels have their corners by rows.
            nodes.chunks_exact_mut(4).filter(|_| kind == 8.0 || kind == 11.0).for_each(|face| face.swap(2, 3));
            contents.add_checked(tag, (figure, Midsides::TopFirst), membership, &nodes)?;
        }
        Ok(())
    }
}
