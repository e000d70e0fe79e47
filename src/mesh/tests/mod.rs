//! Tests of the coarse mesh, and the small files and shorthands that they share.

mod conversion;
mod damage;
mod fenics;
mod formats;
mod layers;
mod mixed;
mod queries;
mod shapes;
mod smoothing;

use std::fmt::{Debug, Write};
use std::path::{Path, PathBuf};

use super::geometry::determinant;
use super::read::from_bytes;
use super::{Facet, Mesh, Point, ReadOptions};
use crate::error::{ErrorKind, Result};

const SQUARE: [Point; 4] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];

/// Gmsh's element types.
const LINE: u32 = 1;
const TRIANGLE: u32 = 2;
const QUADRILATERAL: u32 = 3;
const TETRAHEDRON: u32 = 4;
const CURVED_TRIANGLE: u32 = 9;
const CURVED_TETRAHEDRON: u32 = 11;

const HALVES: [(u32, &[u32]); 2] = [(TRIANGLE, &[1, 2, 3]), (TRIANGLE, &[1, 3, 4])];

const FREEFEM_SQUARE: &str =
    "4 2 4\n0 0 1\n1.0D+00 0 1\n1 1 12\n0 1 12\n1 2 3 0\n1 3 4 0\n1 2 1\n2 3 1\n3 4 12\n4 1 12\n";

/// The folder of the files that meshio and FEniCS wrote, where XDMF finds its arrays.
const FENICS: &str = "tests/data/fenics";

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The bytes of a file that `tests/data/meshes/generate.sh` wrote.
fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(in_project(&format!("tests/data/meshes/{name}.msh"))).unwrap()
}

fn parse(bytes: impl AsRef<[u8]>) -> Result<(Mesh, Vec<String>)> {
    parse_with(bytes.as_ref(), &ReadOptions::default())
}

fn parse_with(bytes: &[u8], options: &ReadOptions) -> Result<(Mesh, Vec<String>)> {
    from_bytes(bytes, &in_project(FENICS), options)
}

fn mesh_of(bytes: impl AsRef<[u8]>) -> Mesh {
    parse(bytes).unwrap().0
}

/// One of the meshes that come with the program.
fn example(name: &str) -> Mesh {
    super::read(&in_project(&format!("meshes/{name}.msh")), &ReadOptions::default()).unwrap().0
}

fn facets(mesh: &Mesh, name: &str) -> Vec<Facet> {
    mesh.boundary(name).unwrap().facets.clone()
}

/// A grid of the unit square or cube, moved by `place`.
fn mapped(dim: usize, cells: [usize; 3], place: impl FnMut(Point) -> Point) -> Mesh {
    let mesh = Mesh::grid(dim, [0.0; 3], [1.0; 3], cells);
    Mesh { vertices: mesh.vertices.iter().copied().map(place).collect(), ..mesh }
}

/// The least Jacobian at many points of each cell, as a share of that of the straight cell.
fn least_jacobian(mesh: &Mesh) -> f64 {
    let sites = super::fine::lattice::sites(mesh.dim, 6);
    let of_cell = |cell: usize| {
        let (map, corners) = (mesh.cell_map(cell), mesh.corner_points(cell));
        let straight = determinant(&super::measure::straight_jacobian(mesh.dim, &corners));
        sites.iter().map(move |site| determinant(&map.jacobian(&super::fine::lattice::barycentric(site))) / straight)
    };
    (0..mesh.cells.len()).flat_map(of_cell).inspect(|share| assert!(share.is_finite())).fold(1.0, f64::min)
}

/// A file in format 2.2, with nodes numbered from 1 and every element in group 1.
fn gmsh_text(nodes: &[Point], elements: &[(u32, &[u32])]) -> String {
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", nodes.len());
    for (tag, [x, y, z]) in (1..).zip(nodes) {
        writeln!(text, "{tag} {x} {y} {z}").unwrap();
    }
    writeln!(text, "$EndNodes\n$Elements\n{}", elements.len()).unwrap();
    for (tag, (kind, nodes)) in (1..).zip(elements) {
        let nodes: Vec<_> = nodes.iter().map(u32::to_string).collect();
        writeln!(text, "{tag} {kind} 2 1 1 {}", nodes.join(" ")).unwrap();
    }
    text + "$EndElements\n"
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

#[track_caller]
fn assert_refused(outcome: Result<impl Debug>, words: &str) {
    let error = outcome.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().contains(words), "{error}");
}

#[track_caller]
fn assert_noted(notes: &[String], words: &str) {
    assert!(notes.iter().any(|note| note.contains(words)), "{notes:?}");
}
