//! The XDMF files that present the snapshots as one series, and the averages. Their paths are relative, so the folder can move.

use std::fmt::Write;

/// What every snapshot of a run looks like.
#[derive(Clone)]
pub struct Layout {
    pub topology: &'static str,
    pub points: u64,
    /// The number of cells, and of nodes in each.
    pub cells: [u64; 2],
    /// Each field's name and components, and whether it lives on the cells.
    pub fields: Vec<(&'static str, usize, bool)>,
}

pub fn snapshot_name(step: u64) -> String {
    format!("snapshots/{step:08}.h5")
}

fn item(kind: &str, [rows, width]: [u64; 2], file: &str, dataset: &str) -> String {
    let shape = if width == 1 { rows.to_string() } else { format!("{rows} {width}") };
    format!(
        r#"<DataItem Format="HDF" DataType="{kind}" Precision="8" Dimensions="{shape}">{file}:/{dataset}</DataItem>"#
    )
}

/// The mesh with the fields of one file.
fn grid(Layout { topology, points, cells, fields }: &Layout, file: &str, time: Option<f64>) -> String {
    let mut text = String::from("<Grid Name=\"flow\" GridType=\"Uniform\">\n");
    text.extend(time.map(|time| format!("  <Time Value=\"{time}\"/>\n")));
    let (connectivity, positions) =
        (item("Int", *cells, "mesh.h5", "cells"), item("Float", [*points, 3], "mesh.h5", "points"));
    let _ = writeln!(
        text,
        "  <Topology TopologyType=\"{topology}\" NumberOfElements=\"{}\">{connectivity}</Topology>",
        cells[0]
    );
    let _ = writeln!(text, "  <Geometry GeometryType=\"XYZ\">{positions}</Geometry>");
    for &(name, width, on_cells) in fields {
        let (center, rows) = if on_cells { ("Cell", cells[0]) } else { ("Node", *points) };
        // XDMF's own symmetric tensor has its components in another order than ParaView's.
        let kind = match width {
            1 => "Scalar",
            3 => "Vector",
            _ => "Matrix",
        };
        let data = item("Float", [rows, width as u64], file, name);
        let _ = writeln!(
            text,
            "  <Attribute Name=\"{name}\" AttributeType=\"{kind}\" Center=\"{center}\">{data}</Attribute>"
        );
    }
    text + "</Grid>\n"
}

fn document(content: &str) -> String {
    format!("<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">\n<Domain>\n{content}</Domain>\n</Xdmf>\n")
}

pub fn series(layout: &Layout, snapshots: &[(u64, f64)]) -> String {
    let grids: String = snapshots.iter().map(|&(step, time)| grid(layout, &snapshot_name(step), Some(time))).collect();
    document(&format!("<Grid Name=\"solution\" GridType=\"Collection\" CollectionType=\"Temporal\">\n{grids}</Grid>\n"))
}

pub fn single(layout: &Layout, file: &str) -> String {
    document(&grid(layout, file, None))
}
