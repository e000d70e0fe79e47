//! The elements of a `<Topology>`.

use super::arrays::Arrays;
use super::tree::Node;
use crate::error::Result;
use crate::mesh::MAX_CELLS;
use crate::mesh::read::contents::Contents;
use crate::mesh::read::figure::{Figure, Midsides};

#[derive(Clone, Copy)]
struct Kind {
    names: &'static [&'static str],
    /// What stands for it in a mixed topology.
    code: u8,
    figure: Figure,
    nodes: usize,
}

/// Points, lines and polygons come first, and give their number of nodes as well.
const KINDS: [Kind; 21] = [
    Kind { names: &["polyvertex"], code: 1, figure: Figure::Point, nodes: 1 },
    Kind { names: &["polyline"], code: 2, figure: Figure::Line, nodes: 2 },
    Kind { names: &["polygon"], code: 3, figure: Figure::Triangle, nodes: 3 },
    Kind { names: &["polygon"], code: 3, figure: Figure::Quadrilateral, nodes: 4 },
    Kind { names: &["triangle"], code: 4, figure: Figure::Triangle, nodes: 3 },
    Kind { names: &["quadrilateral"], code: 5, figure: Figure::Quadrilateral, nodes: 4 },
    Kind { names: &["tetrahedron"], code: 6, figure: Figure::Tetrahedron, nodes: 4 },
    Kind { names: &["edge_3"], code: 34, figure: Figure::Line, nodes: 3 },
    Kind { names: &["quadrilateral_9", "quad_9"], code: 35, figure: Figure::Quadrilateral, nodes: 9 },
    Kind { names: &["triangle_6", "tri_6"], code: 36, figure: Figure::Triangle, nodes: 6 },
    Kind { names: &["quadrilateral_8", "quad_8"], code: 37, figure: Figure::Quadrilateral, nodes: 8 },
    Kind { names: &["tetrahedron_10", "tet_10"], code: 38, figure: Figure::Tetrahedron, nodes: 10 },
    Kind { names: &["pyramid"], code: 7, figure: Figure::Pyramid, nodes: 5 },
    Kind { names: &["wedge"], code: 8, figure: Figure::Prism, nodes: 6 },
    Kind { names: &["hexahedron"], code: 9, figure: Figure::Hexahedron, nodes: 8 },
    Kind { names: &["pyramid_13"], code: 39, figure: Figure::Pyramid, nodes: 13 },
    Kind { names: &["wedge_15"], code: 40, figure: Figure::Prism, nodes: 15 },
    Kind { names: &["wedge_18"], code: 41, figure: Figure::Prism, nodes: 18 },
    Kind { names: &["hexahedron_20", "hex_20"], code: 48, figure: Figure::Hexahedron, nodes: 20 },
    Kind { names: &["hexahedron_24"], code: 49, figure: Figure::Hexahedron, nodes: 24 },
    Kind { names: &["hexahedron_27"], code: 50, figure: Figure::Hexahedron, nodes: 27 },
];

fn unsupported(what: &str) -> String {
    format!("{what} is not supported; save ordinary cells of order 1 or 2, or polyhedra as VTU")
}

/// Adds the elements to `grid`, in no group. There are `points` nodes to refer to.
pub(super) fn read(topology: Node, points: usize, arrays: &mut Arrays, grid: &mut Contents) -> Result<()> {
    let whole = |name: &str| {
        let text = topology.attribute(&[name]);
        text.map(|text| {
            text.trim().parse::<usize>().map_err(|_| topology.damaged(format_args!("`{name}` is no count")))
        })
    };
    if topology.attribute(&["Order"]).is_some() {
        return Err(topology.error("`Order` is not supported; save the nodes of each element in the standard order"));
    }
    let (name, nodes) = (topology.keyword(&["TopologyType", "Type"], ""), whole("NodesPerElement").transpose()?);
    let fits = |kind: &Kind| kind.names.contains(&name.as_str()) && nodes.is_none_or(|n| n == kind.nodes || n == 0);
    let uniform = KINDS.into_iter().find(fits);
    let most = match uniform {
        // A list of all facets is about twice as long as that of the cells.
        Some(kind) => kind.nodes * MAX_CELLS * if kind.figure.dim() == 3 { 1 } else { 3 },
        None if name == "mixed" => 12 * MAX_CELLS,
        None => {
            let size = nodes.map_or_else(String::new, |nodes| format!(" with {nodes} nodes"));
            return Err(topology.error(unsupported(&format!("the topology `{name}`{size}"))));
        }
    };
    let (values, base) = (arrays.inside(topology, most)?, whole("BaseOffset").transpose()?.unwrap_or(0) as f64);
    let (mut rest, membership) = (&values[..], grid.membership(None));
    while !rest.is_empty() {
        let tag = grid.elements.len() as i64;
        let kind = uniform.map_or_else(|| mixed_kind(&mut rest), Ok).map_err(|reason| topology.error(reason))?;
        let given = rest.split_off(..kind.nodes).ok_or_else(|| topology.damaged("the last element lacks nodes"))?;
        let mut nodes = [0; 27];
        for (node, value) in nodes.iter_mut().zip(given) {
            *node = (value - base) as u32;
            if f64::from(*node) != value - base || *node as usize >= points {
                return Err(topology.damaged(format_args!("element {tag} uses node {value} of {points}")));
            }
        }
        let (corners, midsides) = nodes.split_at(kind.figure.corners());
        let places = kind.figure.midside_places(Midsides::TopFirst).iter().filter(|_| kind.nodes > corners.len());
        grid.add(tag, kind.figure, 1 + u8::from(kind.nodes > corners.len()), membership, corners);
        grid.connectivity.extend(places.map(|&place| midsides[place]));
    }
    match whole("NumberOfElements").transpose()? {
        Some(announced) if announced != grid.elements.len() => Err(topology
            .damaged(format_args!("the topology announces {announced} elements, but has {}", grid.elements.len()))),
        _ => Ok(()),
    }
}

/// Reads what comes before an element's nodes in a mixed topology.
fn mixed_kind(rest: &mut &[f64]) -> std::result::Result<Kind, String> {
    let code = rest.split_off_first().copied().unwrap_or_default();
    let nodes = if (1.0..=3.0).contains(&code) { rest.split_off_first().copied() } else { None };
    let fits = |kind: &Kind| f64::from(kind.code) == code && nodes.is_none_or(|nodes| nodes == kind.nodes as f64);
    KINDS.into_iter().find(fits).ok_or_else(|| {
        let size = nodes.map_or_else(String::new, |nodes| format!(" with {nodes} nodes"));
        unsupported(&format!("element type {code}{size}"))
    })
}
