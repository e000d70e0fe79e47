//! Cells of any shape, in each format that has them. `tests/data/mixed/generate.py` writes the files.

use super::*;
use crate::mesh::{Periodicity, Role, read};

const HEXAHEDRON: u32 = 5;

/// Those that are one file and no HDF5.
pub const PLAIN: [&str; 8] = [
    "duct.msh",
    "duct-order2.msh",
    "duct-fluent.msh",
    "duct.exo",
    "duct.vtu",
    "duct-text.vtu",
    "duct.vtk",
    "duct-text.vtk",
];

pub fn path(name: &str) -> PathBuf {
    in_project("tests/data/mixed").join(name)
}

fn area(mesh: &Mesh, name: &str) -> f64 {
    facets(mesh, name).into_iter().map(|facet| mesh.facet_measure(facet)).sum()
}

#[test]
fn every_format_gives_the_duct_with_its_boundaries_and_no_gap() {
    for name in PLAIN.into_iter().chain(["duct-netcdf4.exo", "duct.cgns", "foam-text", "foam-polyhedra"]) {
        let mesh = read(&path(name), &ReadOptions::default()).unwrap().0;
        let names = if name.contains(".vt") { ["1", "2", "3"] } else { ["inlet", "outlet", "walls"] };
        println!("{name}");
        assert_close(mesh.measure(), 3.0, 1e-9);
        names
            .into_iter()
            .zip([1.0, 1.0, 12.0])
            .for_each(|(name, expected)| assert_close(area(&mesh, name), expected, 1e-9));
        assert_close(mesh.exterior_facets().into_iter().map(|facet| mesh.facet_measure(facet)).sum(), 14.0, 1e-9);
    }
}

#[test]
fn zones_and_the_types_of_boundaries_are_kept() {
    let near = ReadOptions { regions: Some(vec!["near".into()]), ..ReadOptions::default() };
    ["duct.msh", "foam-text"]
        .into_iter()
        .for_each(|name| assert_close(read(&path(name), &near).unwrap().0.measure(), 1.0, 1e-12));
    let mesh = read(&path("duct.cgns"), &ReadOptions::default()).unwrap().0;
    let roles = ["inlet", "outlet", "walls"].map(|name| mesh.boundary(name).unwrap().role.clone());
    assert_eq!(roles, [Role::Inlet, Role::Outlet, Role::Wall].map(Some));
}

/// So many hexahedra a side, whose nodes are numbered at random and then moved by `place`.
fn hexahedra(count: u32, seed: u64, mut place: impl FnMut(Point) -> Point) -> String {
    let (side, mut rng) = (count + 1, fastrand::Rng::with_seed(seed));
    let (mut numbers, mut nodes) = (Vec::from_iter(1..=side.pow(3)), vec![[0.0; 3]; side.pow(3) as usize]);
    rng.shuffle(&mut numbers);
    let index = |n: u32| [n % side, n / side % side, n / side / side];
    (0..side.pow(3)).for_each(|n| {
        nodes[numbers[n as usize] as usize - 1] = place(index(n).map(|i| f64::from(i) / f64::from(count)))
    });
    let offsets = [0, 1, side + 1, side]
        .repeat(2)
        .into_iter()
        .zip([0, 0, 0, 0, 1, 1, 1, 1])
        .map(|(step, up)| step + up * side * side);
    let lowest = (0..side.pow(3)).filter(|&n| !index(n).contains(&count));
    let cells: Vec<Vec<u32>> =
        lowest.map(|n| offsets.clone().map(|offset| numbers[(n + offset) as usize]).collect()).collect();
    gmsh_text(&nodes, &Vec::from_iter(cells.iter().map(|cell| (HEXAHEDRON, &cell[..]))))
}

#[test]
fn warped_and_thin_hexahedra_are_split_so_that_they_conform() {
    for seed in 0..40 {
        let (mut rng, height) = (fastrand::Rng::with_seed(seed), [1.0, 1e-4][seed as usize % 2]);
        let mut jostled = |x: f64| if x == 0.0 || x == 1.0 { x } else { x + 0.16 * (rng.f64() - 0.5) };
        let mesh = mesh_of(hexahedra(4, seed, |[x, y, z]| [jostled(x), jostled(y), height * jostled(z)]));
        assert_close(mesh.measure() / height, 1.0, 1e-10);
        for [x, y, z] in mesh.exterior_facets().into_iter().map(|facet| mesh.facet_center(facet)) {
            assert!([x, y, z / height].iter().any(|x| (x - 0.5).abs() > 0.5 - 1e-12), "a gap at {x}, {y}, {z}");
        }
    }
}

#[test]
fn opposite_sides_of_split_hexahedra_match() {
    let mesh = mesh_of(hexahedra(3, 1, |x| x));
    for axis in 0..3 {
        let side = |at: f64| {
            Vec::from_iter(mesh.exterior_facets().into_iter().filter(|&facet| mesh.facet_center(facet)[axis] == at))
        };
        assert_eq!(Periodicity::find(&mesh, &side(0.0), &side(1.0)).unwrap().image.len(), 16);
    }
}

#[test]
fn a_cell_that_cannot_be_split_is_named_with_its_place() {
    let twisted = hexahedra(1, 0, |[x, y, z]| if z == 1.0 && y == 0.0 { [1.0 - x, 0.0, 1.0] } else { [x, y, z] });
    assert_refused(parse(twisted), "element 1 at (");
}
