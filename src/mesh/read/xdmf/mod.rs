//! XDMF, as meshio, DOLFINx and DOLFIN write it: grids of one kind of element each, or of mixed kinds.
//!
//! The first grid of the highest dimension is the mesh. The other grids list some of its facets or cells again, with
//! their tags as an attribute.

mod arrays;
mod topology;
mod tree;

use super::bytes::text_of;
use super::contents::{Contents, checked_coordinate, group_of_tag};
use super::format::{Format, Source};
use super::xml::{has_root, shown};
use crate::error::{Error, Result};
use crate::mesh::{MAX_CELLS, Point};
use arrays::{Arrays, declared_count};
use tree::{Node, Tree};

pub(super) const FORMAT: Format = Format { name: "XDMF", recognises: |bytes| has_root(bytes, "Xdmf"), parse };

const MAX_GRIDS: usize = 200;

/// Second-order triangles have two nodes each.
const MAX_NODES: usize = 3 * MAX_CELLS;

/// What converters and tutorials call the attribute with the tags.
const TAG_NAMES: [&str; 7] =
    ["gmsh:physical", "name_to_read", "medit:ref", "netgen:index", "su2:tag", "CellEntityIds", "ModelFaceID"];

struct Grid<'a> {
    name: String,
    geometry: Option<Node<'a>>,
    /// Without nodes, which are read only if they are not the mesh's.
    contents: Contents,
    is_tagged: bool,
}

impl Grid<'_> {
    fn dim(&self) -> usize {
        self.contents.dimension().unwrap_or(1)
    }
}

fn parse(source: &Source) -> Result<Contents> {
    let text = text_of(source.bytes);
    let tree = Tree::parse(&text)?;
    let mut found = Vec::new();
    tree.root().children("Domain").for_each(|domain| find_grids(domain, &mut found));
    if found.len() > MAX_GRIDS {
        return Err(found[MAX_GRIDS].error(format!("there are over {MAX_GRIDS} grids; save the mesh by itself")));
    }
    let mut arrays = Arrays::new(source.folder());
    let (mut grids, mut topologies) = (Vec::new(), Vec::new());
    for node in found {
        let topology = node.child("Topology").ok_or_else(|| node.damaged("the grid has no <Topology>"))?;
        // A field that is saved on the mesh shares its topology.
        if !topologies.contains(&topology.index) {
            topologies.push(topology.index);
            grids.push(read_grid(node, topology, source.mesh, &mut arrays)?);
        }
    }
    let highest = grids.iter().map(Grid::dim).max();
    let first = grids.iter().position(|grid| Some(grid.dim()) == highest);
    let mesh = grids.remove(first.ok_or_else(|| Error::input("the file has no <Grid>; save the mesh again"))?);
    let Grid { mut contents, geometry, name, .. } = mesh;
    contents.nodes = geometry.map(|geometry| points(geometry, &mut arrays)).transpose()?.unwrap_or_default();
    for mut grid in grids.into_iter().filter(|grid| grid.is_tagged || Some(grid.dim()) == highest) {
        if let Some(own) = grid.geometry.filter(|own| Some(own.index) != geometry.map(|shared| shared.index)) {
            grid.contents.nodes = points(own, &mut arrays)?;
        }
        // A grid without points lies on those of another file, and one with points does not.
        let is_alike = grid.geometry.is_some() == geometry.is_some();
        note_shared_tags(&mut contents, &grid);
        if !is_alike || contents.absorb(&grid.contents, |_| true).is_err() {
            contents.notes.push(format!("ignored the grid \"{}\", which does not lie on \"{name}\"", grid.name));
        }
    }
    (contents.has_default_tag, contents.data_files) = (true, arrays.files);
    Ok(contents)
}

/// The grids that are no collections. Of a series in time, only the first step counts.
fn find_grids<'a>(parent: Node<'a>, found: &mut Vec<Node<'a>>) {
    let is_series = parent.keyword(&["CollectionType"], "Spatial") == "temporal";
    for grid in parent.children("Grid").take(if is_series { 1 } else { usize::MAX }) {
        match grid.keyword(&["GridType"], "Uniform").as_str() {
            "collection" | "tree" => find_grids(grid, found),
            _ => found.push(grid),
        }
    }
}

fn read_grid<'a>(node: Node<'a>, topology: Node, mesh: Option<&Contents>, arrays: &mut Arrays) -> Result<Grid<'a>> {
    let geometry = node.child("Geometry");
    let points = match (geometry, mesh) {
        (Some(geometry), _) => layout(geometry)?.points,
        (None, Some(mesh)) => mesh.nodes.len(),
        (None, None) => {
            return Err(node.error(
                "the grid has no <Geometry> in this file. If it holds facet tags, give the file as \
                 `mesh.boundaries`, beside the mesh",
            ));
        }
    };
    let mut contents = Contents::default();
    topology::read(topology, points, arrays, &mut contents)?;
    let is_tagged = read_tags(node, arrays, &mut contents)?;
    Ok(Grid { name: name_of(node), geometry, contents, is_tagged })
}

fn name_of(node: Node) -> String {
    shown(&node.attribute(&["Name"]).unwrap_or_default())
}

/// Puts the elements into groups, if the grid has an attribute with a whole number for each.
fn read_tags(grid: Node, arrays: &mut Arrays, contents: &mut Contents) -> Result<bool> {
    let is_on_cells = |attribute: &Node| {
        attribute.keyword(&["Center"], "Node") == "cell"
            && attribute.keyword(&["AttributeType", "Type"], "Scalar") == "scalar"
    };
    let rank = |attribute: &Node| TAG_NAMES.iter().position(|name| *name == name_of(*attribute)).unwrap_or(usize::MAX);
    let mut attributes: Vec<_> = grid.children("Attribute").filter(is_on_cells).take(MAX_GRIDS).collect();
    attributes.sort_by_cached_key(rank);
    for (index, attribute) in attributes.iter().enumerate() {
        let count = contents.elements.len();
        let item = attribute.child("DataItem").ok_or_else(|| attribute.damaged("<Attribute> has no data"))?;
        if declared_count(item)? != count {
            return Err(
                item.damaged(format_args!("the attribute does not have one value for each of {count} elements"))
            );
        }
        let values = arrays.read(item, count)?;
        if values.iter().any(|value| value.fract() != 0.0) {
            continue;
        }
        for (element, value) in values.into_iter().enumerate() {
            contents.elements[element].membership = contents.membership(group_of_tag(value));
        }
        if let Some(other) = attributes.get(index + 1).filter(|_| rank(attribute) == usize::MAX) {
            let (taken, other) = (name_of(*attribute), name_of(*other));
            contents.notes.push(format!("took the tags from the attribute \"{taken}\", and not from \"{other}\""));
        }
        return Ok(true);
    }
    Ok(false)
}

/// Two grids of facets may each count their tags from 1.
fn note_shared_tags(mesh: &mut Contents, grid: &Grid) {
    let dim = grid.dim();
    if let Some(number) = mesh.groups_of(dim).intersection(&grid.contents.groups_of(dim)).next() {
        let name = &grid.name;
        mesh.notes.push(format!("the tag {number} of the grid \"{name}\" is in an earlier grid too; they are joined"));
    }
}

/// How a `<Geometry>` stores its points.
struct Layout<'a> {
    /// One array with all coordinates, or one for each axis.
    items: Vec<Node<'a>>,
    /// The coordinates of one point in each array.
    width: usize,
    points: usize,
}

fn layout(geometry: Node) -> Result<Layout> {
    let (arrays, width) = match geometry.keyword(&["GeometryType", "Type"], "XYZ").as_str() {
        "xy" => (1, 2),
        "xyz" => (1, 3),
        "x_y" => (2, 1),
        "x_y_z" => (3, 1),
        other => return Err(geometry.error(format!("the geometry `{other}` is not supported; save XY or XYZ"))),
    };
    let items: Vec<_> = geometry.children("DataItem").take(arrays).filter_map(Node::target).collect();
    let counts: Vec<_> = items.iter().map(|&item| declared_count(item)).collect::<Result<_>>()?;
    if counts.len() != arrays || counts.iter().any(|&count| count != counts[0] || count % width != 0 || count == 0) {
        return Err(geometry.damaged("the arrays of <Geometry> do not fit its type"));
    }
    Ok(Layout { items, width, points: counts[0] / width })
}

fn points(geometry: Node, arrays: &mut Arrays) -> Result<Vec<Point>> {
    let Layout { items, width, points } = layout(geometry)?;
    let mut nodes = Vec::new();
    for (axis, item) in items.into_iter().enumerate() {
        let values = arrays.read(item, width * MAX_NODES)?;
        values.iter().try_for_each(|&x| checked_coordinate(x).map(drop)).map_err(|cause| item.damaged(cause))?;
        nodes.resize(points, [0.0; 3]);
        nodes.iter_mut().zip(values.chunks(width)).for_each(|(node, x)| node[axis..][..width].copy_from_slice(x));
    }
    Ok(nodes)
}
