//! OpenFOAM's `polyMesh`: a folder of lists, as text or binary, each packed with gzip or not.

mod lists;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::contents::Contents;
use super::cursor::damage;
use super::faces::{Faces, NO_CELL};
use crate::error::{Error, Result};
use crate::mesh::geometry::{add_scaled, cross, dot, sub};
use crate::mesh::{Point, Role, unit};
use lists::{Entry, File};

const FILES: [&str; 7] = ["points", "faces", "owner", "neighbour", "boundary", "cellZones", "faceZones"];

fn file_in(folder: &Path, name: &str) -> Option<PathBuf> {
    [folder.join(name), folder.join(format!("{name}.gz"))].into_iter().find(|path| path.is_file())
}

/// The `polyMesh` that a path means: that folder, a file in it, a case, its `constant` or its `.foam` file.
pub(super) fn folder_of(path: &Path) -> Option<PathBuf> {
    let is_marker = path.extension().is_some_and(|ending| ending == "foam" || ending == "OpenFOAM");
    let is_list = FILES.iter().any(|name| path.file_stem().is_some_and(|stem| stem == *name));
    let start = if path.is_file() && (is_marker || is_list) { path.parent()? } else { path };
    [start.join("constant/polyMesh"), start.join("polyMesh"), start.into()]
        .into_iter()
        .find(|folder| file_in(folder, "faces").is_some())
}

/// Parses one of the folder's files. `None` if there is none.
fn list<T>(folder: &Path, name: &str, parse: impl FnOnce(&mut File) -> Result<T>) -> Result<Option<T>> {
    let read = |path: PathBuf| {
        super::bytes::load(&path).and_then(super::bytes::decode).and_then(|bytes| parse(&mut File::new(&bytes)?))
    };
    file_in(folder, name).map(read).transpose().map_err(|error| error.at(name))
}

fn required<T>(folder: &Path, name: &str, parse: impl FnOnce(&mut File) -> Result<T>) -> Result<T> {
    list(folder, name, parse)?.ok_or_else(|| {
        Error::input(format!("the file `{name}` is missing; copy the whole polyMesh, or run the mesher again"))
    })
}

struct Patch {
    name: String,
    kind: String,
    faces: Vec<u32>,
    role: Option<Role>,
}

pub(super) fn parse(folder: &Path) -> Result<Contents> {
    let (mut contents, damaged) = (Contents::default(), |cause: String| Error::input(damage(cause)));
    contents.nodes = required(folder, "points", |file| file.points())?;
    let mut faces = required(folder, "faces", |file| file.faces())?;
    let [owners, neighbours] = ["owner", "neighbour"].map(|name| required(folder, name, |file| file.labels()));
    let (owners, neighbours) = (owners?, neighbours?);
    if owners.len() != faces.ends.len() || neighbours.len() > owners.len() || owners.contains(&NO_CELL) {
        return Err(damaged(format!(
            "{} owners and {} neighbours do not fit {} faces",
            owners.len(),
            neighbours.len(),
            faces.ends.len()
        )));
    } else if let Some(node) = faces.nodes.iter().find(|&&node| node as usize >= contents.nodes.len()) {
        return Err(damaged(format!("a face uses point {node} of {}", contents.nodes.len())).at("faces"));
    }
    faces.cells =
        owners.into_iter().zip(neighbours.into_iter().chain(std::iter::repeat(NO_CELL))).map(Into::into).collect();
    let boundary = required(folder, "boundary", |file| file.entries())?;
    let mut patches: Vec<Patch> = boundary
        .iter()
        .map(|entry| patch(entry, &faces))
        .collect::<Result<_>>()
        .map_err(|error| error.at("boundary"))?;
    patches.retain(|patch| !patch.faces.is_empty());
    if patches.iter().map(|patch| patch.faces.len()).sum::<usize>()
        != faces.cells.iter().filter(|cells| cells[1] == NO_CELL).count()
    {
        return Err(damaged("the patches do not have as many faces as lack a neighbour".into()).at("boundary"));
    }
    for Entry { name, mut labels, .. } in list(folder, "faceZones", |file| file.entries())?.unwrap_or_default() {
        labels.retain(|&face| faces.cells.get(face as usize).is_some_and(|cells| cells[1] != NO_CELL));
        patches.extend((!labels.is_empty()).then_some(Patch { name, kind: String::new(), faces: labels, role: None }));
    }
    let side = flat_side(&contents.nodes, &faces, &patches);
    let dim = if side.is_some() { 2 } else { 3 };
    let zones = list(folder, "cellZones", |file| file.entries())?.unwrap_or_default();
    let memberships = memberships(&mut contents, dim, faces.cell_count().map_err(damaged)?, &zones);
    let mut is_on_side = vec![side.is_none(); contents.nodes.len()];
    match side {
        None => faces.add_cells(&mut contents, 0, &memberships).map_err(damaged)?,
        Some(side) => {
            for face in side {
                let cell = faces.cells[face][0];
                contents.add_face(cell.into(), memberships[cell as usize], faces.get(face)).map_err(damaged)?;
                faces.get(face).iter().for_each(|&node| is_on_side[node as usize] = true);
            }
            if contents.elements.len() != memberships.len() {
                return Err(Error::input(
                    "the mesh has `empty` patches, but is not one cell thick between them; give them another type in `boundary`",
                ));
            }
            contents.notes.push("the mesh has `empty` patches, and so is taken as 2D".into());
        }
    }
    for Patch { name, faces: members, role, .. } in patches {
        let outlines = members.iter().map(|&face| {
            Vec::from_iter(faces.get(face as usize).iter().copied().filter(|&node| is_on_side[node as usize]))
        });
        let outlines: Vec<_> = outlines.filter(|nodes| dim == 3 || nodes.len() == 2).collect();
        if !outlines.is_empty() {
            let group = contents.group_called(dim - 1, &name);
            let membership = contents.membership(Some(group));
            outlines.iter().try_for_each(|nodes| contents.add_face(0, membership, nodes)).map_err(damaged)?;
            contents.roles.extend(role.map(|role| (group, role)));
        }
    }
    contents.notes.extend(later_mesh(folder));
    Ok(contents)
}

fn patch(Entry { name, words, .. }: &Entry, faces: &Faces) -> Result<Patch> {
    let number = |key: &str| words.get(key)?.parse::<u32>().ok();
    let range =
        number("startFace").zip(number("nFaces")).and_then(|(start, count)| Some(start..start.checked_add(count)?));
    let is_outer = |range: &std::ops::Range<u32>| {
        range.clone().all(|face| faces.cells.get(face as usize).is_some_and(|cells| cells[1] == NO_CELL))
    };
    let range = range
        .filter(is_outer)
        .ok_or_else(|| Error::input(damage(format!("the patch `{name}` names no run of boundary faces"))))?;
    let kind = words.get("type").cloned().unwrap_or_default();
    let role = match kind.as_str() {
        "wall" | "mappedWall" => Some(Role::Wall),
        "symmetry" | "symmetryPlane" | "wedge" | "empty" => Some(Role::Symmetry),
        _ => words.get("neighbourPatch").or((kind == "cyclic").then_some(name)).cloned().map(Role::Periodic),
    };
    Ok(Patch { name: name.clone(), kind, faces: range.collect(), role })
}

/// The faces of the `empty` patches that look one way, along the axis that they are most across.
fn flat_side(nodes: &[Point], faces: &Faces, patches: &[Patch]) -> Option<Vec<usize>> {
    let normal = |face: usize| {
        let [corners @ .., last] = faces.get(face) else { return [0.0; 3] };
        let arm = |&node: &u32| sub(nodes[node as usize], nodes[*last as usize]);
        unit(corners.windows(2).fold([0.0; 3], |sum, pair| add_scaled(sum, 1.0, cross(arm(&pair[0]), arm(&pair[1])))))
    };
    let empty =
        patches.iter().filter(|patch| patch.kind == "empty").flat_map(|patch| &patch.faces).map(|&face| face as usize);
    // The empty patch on the axis of a wedge has no area. A column of cells is empty in two directions, and keeps the first.
    let normals = empty.clone().map(normal).filter(|normal| normal[0].is_finite());
    let across = normals.reduce(|kept, next| if next[2].abs() > kept[2].abs() + 0.1 { next } else { kept })?;
    let across = if across.iter().sum::<f64>() > 0.0 { across.map(|x| -x) } else { across };
    Some(empty.filter(|&face| dot(normal(face), across) > 0.9).collect())
}

/// By cell.
fn memberships(contents: &mut Contents, dim: usize, cells: usize, zones: &[Entry]) -> Vec<u32> {
    let mut memberships = vec![contents.membership(None); cells];
    for zone in zones.iter().filter(|zone| !zone.labels.is_empty()) {
        let (group, mut joined) = (contents.group_called(dim, &zone.name), BTreeMap::new());
        for &cell in zone.labels.iter().filter(|&&cell| (cell as usize) < cells) {
            let old = memberships[cell as usize];
            memberships[cell as usize] = *joined.entry(old).or_insert_with(|| {
                contents.new_membership([&contents.memberships[old as usize][..], &[group]].concat())
            });
        }
    }
    memberships
}

/// Without `-overwrite`, a mesher leaves its result in a folder of time.
fn later_mesh(folder: &Path) -> Option<String> {
    let case = folder.parent().filter(|parent| parent.ends_with("constant"))?.parent()?;
    let names =
        std::fs::read_dir(case.join(".")).ok()?.flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let times = names.filter(|name| file_in(&case.join(name).join("polyMesh"), "faces").is_some());
    let (_, name) =
        times.filter_map(|name| Some((name.parse::<f64>().ok()?, name))).max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!(
        "this is the mesh in constant/polyMesh; the case has a later one in {name}/polyMesh, which `mesh.file` may name"
    ))
}
