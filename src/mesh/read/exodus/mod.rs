//! Exodus II: blocks of elements, which become regions, and side sets, which become boundaries.

mod netcdf;

use super::bytes::text_of;
use super::contents::{Contents, shown};
use super::cursor::damage;
use super::figure::{END_OF_FACE, Figure, Midsides};
use super::format::{Format, Source};
use super::hdf;
use super::join::Joining;
use crate::error::{Error, Result};
use netcdf::{Array, File};

pub(super) const FORMAT: Format = Format { name: "Exodus II", recognises, parse };

/// By how the name of a type begins.
const FIGURES: [(&str, Figure); 12] = [
    ("HEX", Figure::Hexahedron),
    ("TET", Figure::Tetrahedron),
    ("WED", Figure::Prism),
    ("PYR", Figure::Pyramid),
    ("QUA", Figure::Quadrilateral),
    ("SHE", Figure::Quadrilateral),
    ("TRI", Figure::Triangle),
    ("BAR", Figure::Line),
    ("BEA", Figure::Line),
    ("TRU", Figure::Line),
    ("EDG", Figure::Line),
    ("SPH", Figure::Point),
];

fn recognises(bytes: &[u8]) -> bool {
    let has_elements = || bytes[..bytes.len().min(1 << 20)].windows(6).any(|word| word == b"num_el");
    (bytes.starts_with(b"CDF") || bytes.starts_with(hdf::SIGNATURE)) && has_elements()
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(damage(cause))
}

fn required(file: &File, name: &str) -> Result<Array> {
    file.array(name)?.ok_or_else(|| damaged(format!("the variable `{name}` is missing")))
}

/// A number that is counted from one.
fn index(number: &f64) -> u32 {
    if (1.0..f64::from(END_OF_FACE)).contains(number) { *number as u32 - 1 } else { END_OF_FACE - 1 }
}

/// The number and any name of each block or set of one kind.
fn groups(file: &File, kind: &str) -> Result<Vec<(i64, Option<String>)>> {
    let (letters, width) = file.array(&format!("{kind}_names"))?.unwrap_or((Vec::new(), 1));
    let mut names = letters
        .chunks(width)
        .map(|name| Vec::from_iter(name.iter().map(|&letter| letter as i64 as u8).take_while(|&letter| letter != 0)));
    let mut name = || names.next().map(|name| shown(text_of(&name).trim())).filter(|name| !name.is_empty());
    Ok(file
        .array(&format!("{kind}_prop1"))?
        .unwrap_or_default()
        .0
        .into_iter()
        .map(|number| (number as i64, name()))
        .collect())
}

fn parse(source: &Source) -> Result<Contents> {
    let (file, mut contents) = (File::open(source)?, Contents::default());
    let axes = match file.array("coord")? {
        Some((all, count)) => all.chunks(count).map(<[f64]>::to_vec).collect(),
        None => [Some(required(&file, "coordx")?), Some(required(&file, "coordy")?), file.array("coordz")?]
            .into_iter()
            .flatten()
            .map(|axis| axis.0)
            .collect::<Vec<_>>(),
    };
    let count = axes.first().map(Vec::len).filter(|&count| axes.iter().all(|axis| axis.len() == count));
    let points = (0..count.ok_or_else(|| damaged("the coordinates differ in length"))?)
        .map(|node| [0, 1, 2].map(|c| axes.get(c).map_or(0.0, |axis| axis[node])));
    contents.set_nodes(points).map_err(damaged)?;
    // By element: the sides that are counted before its edges, which are the two faces of a shell.
    let mut skipped = Vec::new();
    for ((number, name), variable) in groups(&file, "eb")?.into_iter().zip((1..).map(|block| format!("connect{block}")))
    {
        let Some((nodes, width)) = file.array(&variable)? else { continue };
        let kind = file.attribute(&variable, "elem_type").unwrap_or_default().to_uppercase();
        let Some(&(_, figure)) = FIGURES.iter().find(|(start, _)| kind.starts_with(start)) else {
            return Err(Error::input(format!(
                "block {number} has elements of the type `{}`; save ordinary cells of order 1 or 2",
                shown(&kind)
            )));
        };
        let (figure, membership) = (
            if kind.starts_with("SHE") && width % 3 == 0 && width != 9 { Figure::Triangle } else { figure },
            contents.membership(Some(number)),
        );
        // Any nodes but those of a quadratic element are left out.
        let kept = if width >= figure.corners() + figure.edges().len() { width } else { figure.corners().min(width) };
        for nodes in nodes.chunks(width).map(|nodes| Vec::from_iter(nodes[..kept].iter().map(index))) {
            contents
                .add_checked(contents.elements.len() as i64 + 1, (figure, Midsides::TopLast), membership, &nodes)
                .map_err(damaged)?;
        }
        skipped.resize(
            contents.elements.len(),
            if kind.contains("SHELL") || (axes.len() == 3 && figure == Figure::Triangle) { 2 } else { 0 },
        );
        contents.names.extend(name.map(|name| ((figure.dim(), number), name)));
    }
    let (dim, side_sets) = (contents.dimension()?, groups(&file, "ss")?);
    // Some writers count only the edges of a flat triangle that they have given a z.
    let mut has_shells = false;
    for set in 1..=side_sets.len() {
        let sides = file.array(&format!("side_ss{set}"))?.unwrap_or_default().0;
        has_shells |= sides.iter().any(|&side| side > 3.0);
    }
    for ((number, name), set) in side_sets.iter().cloned().zip(1..) {
        let Some((elements, _)) = file.array(&format!("elem_ss{set}"))? else { continue };
        let membership = contents.membership(Some(number));
        for (element, side) in
            elements.iter().map(index).zip(required(&file, &format!("side_ss{set}"))?.0.iter().map(index))
        {
            let beyond = || {
                damaged(format!(
                    "side set {number} names side {} of element {}, which does not exist",
                    side + 1,
                    element + 1
                ))
            };
            let (skipped, element) =
                (*skipped.get(element as usize).ok_or_else(beyond)?, contents.elements[element as usize]);
            let corners = element
                .figure
                .sides()
                .get((side as usize).wrapping_sub(if has_shells { skipped } else { 0 }))
                .ok_or_else(beyond)?;
            let nodes: Vec<u32> = corners.iter().map(|&corner| contents.corners(&element)[corner]).collect();
            contents.add_face(0, membership, &nodes).map_err(damaged)?;
        }
        contents.names.extend(name.map(|name| ((dim - 1, number), name)));
    }
    for ((number, name), set) in groups(&file, "ns")?.into_iter().zip(1..).filter(|_| side_sets.is_empty()) {
        let (nodes, membership) =
            (file.array(&format!("node_ns{set}"))?.unwrap_or_default().0, contents.membership(Some(number)));
        contents.add_sides_on(0..skipped.len(), &Vec::from_iter(nodes.iter().map(index)), membership);
        contents.names.extend(name.map(|name| ((dim - 1, number), name)));
    }
    contents.join(Joining::AcrossBlocks);
    Ok(contents)
}
