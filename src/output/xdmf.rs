//! The XDMF files that present the snapshots as one series, the averages and the boundaries. Their paths are relative, so the folder can move.

use std::fmt::Write;
use std::path::Path;

use hdf5::types::VarLenUnicode;

use super::authorship::{BOUNDARIES_OPENING, XDMF_OPENING, open};
use super::files::{remove, write_text};
use super::names::{self, INDEX, MESH};
use crate::error::Result;

/// The one field that lives on the cells.
pub const CELL_PRESSURE: &str = "cell_pressure";
/// A viewer shows the first field unless told otherwise, so these lead.
const LEADING: [&str; 3] = ["velocity", "pressure", "vorticity"];

/// The sizes of `mesh.h5`.
pub struct Layout {
    pub topology: String,
    pub points: u64,
    /// The number of cells, and of nodes in each.
    pub cells: [u64; 2],
}

/// A dataset's name, and its components.
pub type Field = (String, usize);

/// What the index says of a snapshot. A resumed run may write other fields than those before it.
#[derive(Clone)]
pub struct Entry {
    pub step: u64,
    pub time: f64,
    pub fields: Vec<Field>,
    /// The bytes of a number.
    pub precision: usize,
}

impl Layout {
    pub fn read(mesh: &Path) -> hdf5::Result<Self> {
        let file = open(mesh)?;
        let extent =
            |name: &str, axis: usize| file.dataset(name).map(|set| set.shape().get(axis).map_or(0, |&n| n as u64));
        Ok(Self {
            topology: file.attr("topology")?.read_scalar::<VarLenUnicode>()?.to_string(),
            points: extent("points", 0)?,
            cells: [extent("cells", 0)?, extent("cells", 1)?],
        })
    }
}

impl Entry {
    /// Leaves out what a user has added to the file, unless that is a field on the points too.
    pub fn read(snapshot: &Path) -> hdf5::Result<Self> {
        let file = open(snapshot)?;
        let own = file.member_names()?.into_iter().filter_map(|name| {
            let set = file.dataset(&name).ok()?;
            let kind = set.dtype().ok().filter(|kind| kind.is::<f64>() || kind.is::<f32>())?;
            let is_word = name.chars().all(|c| c.is_alphanumeric() || c == '_');
            (is_word && (1..=2).contains(&set.ndim())).then(|| (name, set.shape(), kind.size()))
        });
        let own: Vec<_> = own.collect();
        // A snapshot without the attribute has every field, in double precision.
        let recorded =
            |name: &str| file.attr(name).and_then(|attribute| attribute.read_scalar::<u64>()).ok().map(|n| n as usize);
        let points = recorded("points").or(own.iter().find(|set| set.0 == LEADING[0]).map(|set| set.1[0]));
        let precision = recorded("precision").unwrap_or(size_of::<f64>());
        let fitting = own
            .into_iter()
            .filter(|(name, shape, size)| *size == precision && (Some(shape[0]) == points || name == CELL_PRESSURE));
        let fields = fitting.map(|(name, shape, _)| (name, shape.get(1).copied().unwrap_or(1))).collect();
        Ok(Self { step: file.attr("step")?.read_scalar()?, time: file.attr("time")?.read_scalar()?, fields, precision })
    }
}

fn item((kind, precision): (&str, usize), [rows, width]: [u64; 2], file: &str, dataset: &str) -> String {
    let shape = match width {
        1 => rows.to_string(),
        // From VTK 9.6 on, the XDMF 2 reader takes the last two sizes of a matrix for those of each point's value.
        6 if kind == "Float" => format!("{rows} 1 6"),
        _ => format!("{rows} {width}"),
    };
    format!(
        r#"<DataItem Format="HDF" DataType="{kind}" Precision="{precision}" Dimensions="{shape}">{file}:/{dataset}</DataItem>"#
    )
}

/// The mesh with the fields of one file.
fn grid(
    Layout { topology, points, cells }: &Layout,
    (fields, precision): (&[Field], usize),
    file: &str,
    time: Option<f64>,
) -> String {
    let mut text = String::from("<Grid Name=\"flow\" GridType=\"Uniform\">\n");
    text.extend(time.map(|time| format!("  <Time Value=\"{time}\"/>\n")));
    let (connectivity, positions) =
        (item(("Int", 8), *cells, MESH, "cells"), item(("Float", 8), [*points, 3], MESH, "points"));
    let _ = writeln!(
        text,
        "  <Topology TopologyType=\"{topology}\" NumberOfElements=\"{}\">{connectivity}</Topology>",
        cells[0]
    );
    let _ = writeln!(text, "  <Geometry GeometryType=\"XYZ\">{positions}</Geometry>");
    let mut fields: Vec<_> = fields.iter().map(|(name, width)| (name.as_str(), *width)).collect();
    fields.sort_by_key(|&(name, _)| (LEADING.iter().position(|&first| first == name).unwrap_or(LEADING.len()), name));
    for (name, width) in fields {
        let (center, rows) = if name == CELL_PRESSURE { ("Cell", cells[0]) } else { ("Node", *points) };
        // XDMF's own symmetric tensor has its components in another order than ParaView's.
        let kind = match width {
            1 => "Scalar",
            3 => "Vector",
            _ => "Matrix",
        };
        let data = item(("Float", precision), [rows, width as u64], file, name);
        let _ = writeln!(
            text,
            "  <Attribute Name=\"{name}\" AttributeType=\"{kind}\" Center=\"{center}\">{data}</Attribute>"
        );
    }
    text + "</Grid>\n"
}

fn document(content: &str) -> String {
    format!("{XDMF_OPENING}{content}</Domain>\n</Xdmf>\n")
}

/// Lists these snapshots in the folder's `solution.xdmf`.
pub fn write_index(folder: &Path, layout: &Layout, snapshots: &[Entry]) -> Result<()> {
    // Viewers fail on a series with nothing in it.
    if snapshots.is_empty() {
        return remove(&folder.join(INDEX));
    }
    let grid =
        |entry: &Entry| grid(layout, (&entry.fields, entry.precision), &names::snapshot(entry.step), Some(entry.time));
    let grids: String = snapshots.iter().map(grid).collect();
    let series =
        format!("<Grid Name=\"solution\" GridType=\"Collection\" CollectionType=\"Temporal\">\n{grids}</Grid>\n");
    write_text(&folder.join(INDEX), &document(&series))
}

pub fn single(layout: &Layout, fields: &[Field], file: &str) -> String {
    document(&grid(layout, (fields, size_of::<f64>()), file, None))
}

/// The boundaries as named blocks. Each is given by its name, and the number of its straight pieces.
pub fn boundaries(points: u64, dim: usize, blocks: &[(&str, u64)]) -> String {
    let block = |(index, &(name, count)): (usize, &(&str, u64))| {
        let name: String = name.chars().map(|c| if c.is_control() || "<>&\"".contains(c) { '_' } else { c }).collect();
        let pieces = item(("Int", 8), [count, dim as u64], MESH, &format!("boundaries/{index}/cells"));
        let (topology, positions) =
            (["Polyline", "Triangle"][dim - 2], item(("Float", 8), [points, 3], MESH, "points"));
        format!(
            "<Grid Name=\"{name}\" GridType=\"Uniform\">\n  <Topology TopologyType=\"{topology}\" NodesPerElement=\"{dim}\" \
             NumberOfElements=\"{count}\">{pieces}</Topology>\n  <Geometry GeometryType=\"XYZ\">{positions}</Geometry>\n</Grid>\n"
        )
    };
    let grids: String = blocks.iter().enumerate().filter(|(_, block)| block.1 > 0).map(block).collect();
    document(&format!("{BOUNDARIES_OPENING}{grids}</Grid>\n"))
}
