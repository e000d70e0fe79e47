//! The XDMF file that presents the snapshots as one series. Its paths are relative, so the folder can move.

use std::fmt::Write;

/// What every snapshot of a run looks like.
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

pub fn document(layout: &Layout, snapshots: &[(u64, f64)]) -> String {
    let Layout { topology, points, cells, fields } = layout;
    let mut text = String::from("<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">\n<Domain>\n");
    text.push_str("<Grid Name=\"solution\" GridType=\"Collection\" CollectionType=\"Temporal\">\n");
    let (connectivity, positions) =
        (item("Int", *cells, "mesh.h5", "cells"), item("Float", [*points, 3], "mesh.h5", "points"));
    for &(step, time) in snapshots {
        let _ = writeln!(text, "<Grid Name=\"flow\" GridType=\"Uniform\">\n  <Time Value=\"{time}\"/>");
        let _ = writeln!(
            text,
            "  <Topology TopologyType=\"{topology}\" NumberOfElements=\"{}\">{connectivity}</Topology>",
            cells[0]
        );
        let _ = writeln!(text, "  <Geometry GeometryType=\"XYZ\">{positions}</Geometry>");
        for &(name, width, on_cells) in fields {
            let (center, rows) = if on_cells { ("Cell", cells[0]) } else { ("Node", *points) };
            let (kind, data) = (
                if width == 1 { "Scalar" } else { "Vector" },
                item("Float", [rows, width as u64], &snapshot_name(step), name),
            );
            let _ = writeln!(
                text,
                "  <Attribute Name=\"{name}\" AttributeType=\"{kind}\" Center=\"{center}\">{data}</Attribute>"
            );
        }
        text.push_str("</Grid>\n");
    }
    text + "</Grid>\n</Domain>\n</Xdmf>\n"
}
