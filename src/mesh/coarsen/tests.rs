//! What every coarsened mesh keeps of its original.

use super::*;
use crate::mesh::geometry::{norm, sub};

/// A box of uneven cells, bent by `shape`.
fn uneven_box(dim: usize, cells: [usize; 3], shape: impl Fn([f64; 3]) -> [f64; 3]) -> Mesh {
    let (mut mesh, mut rng) =
        (Mesh::grid(dim, [0.0; 3], [1.0, 1.0, (dim - 2) as f64], cells), fastrand::Rng::with_seed(2));
    for x in &mut mesh.vertices {
        if x[..dim].iter().all(|x| (1e-9..1.0 - 1e-9).contains(x)) {
            (0..dim).for_each(|c| x[c] += 0.3 * (rng.f64() - 0.5) / cells[c] as f64);
        }
        *x = shape(*x);
    }
    mesh
}

fn groups(mesh: &Mesh) -> Vec<&[Facet]> {
    mesh.boundaries.iter().map(|boundary| &boundary.facets[..]).collect()
}

fn area(mesh: &Mesh, facets: &[Facet]) -> f64 {
    facets.iter().map(|&facet| mesh.facet_measure(facet)).sum()
}

fn assert_valid(coarse: &Coarsened) {
    assert!(
        (0..coarse.mesh.cells.len())
            .all(|cell| crate::mesh::measure::signed_size(coarse.mesh.dim, &coarse.mesh.corner_points(cell)) > 0.0)
    );
    let periodic: usize = coarse.periodicity.iter().map(|pair| 2 * pair.facets.len()).sum();
    assert_eq!(coarse.parts.iter().map(Vec::len).sum::<usize>() + periodic, coarse.mesh.exterior_facets().len());
}

#[test]
fn a_box_keeps_its_volume_and_the_area_of_each_side_on_every_level() {
    for (dim, cells, ratio) in [(2, 64, 10.0), (3, 20, 8.0)] {
        let mesh = uneven_box(dim, [cells; 3], |x| x);
        let (mut coarsener, mut count) = (Coarsener::new(&mesh, &groups(&mesh), &[]), mesh.cells.len() as f64);
        for _ in 0..2 {
            let coarse = coarsener.next(ratio).unwrap();
            assert_valid(&coarse);
            assert!((coarse.mesh.measure() - 1.0).abs() < 1e-12);
            assert!(coarse.parts.iter().all(|facets| (area(&coarse.mesh, facets) - 1.0).abs() < 1e-12));
            let achieved = std::mem::replace(&mut count, coarse.mesh.cells.len() as f64) / count;
            assert!((0.6..1.5).contains(&(achieved / ratio)), "{dim}D: {achieved} for {ratio}");
        }
    }
}

#[test]
fn coarsening_ends_with_a_valid_mesh_and_then_gives_up() {
    for dim in [2, 3] {
        let mesh = uneven_box(dim, [8; 3], |x| x);
        let mut coarsener = Coarsener::new(&mesh, &groups(&mesh), &[]);
        let levels: Vec<_> = std::iter::from_fn(|| coarsener.next(8.0)).take(20).collect();
        assert!((1..6).contains(&levels.len()));
        levels.iter().for_each(assert_valid);
        assert!(levels.iter().all(|coarse| (coarse.mesh.measure() - 1.0).abs() < 1e-12));
    }
}

#[test]
fn periodic_sides_stay_copies_of_each_other() {
    for (dim, cells) in [(2, 32), (3, 12)] {
        let mesh = uneven_box(dim, [cells; 3], |x| x);
        let side = |name| &mesh.boundary(name).unwrap().facets;
        let sides = [("left", "right"), ("top", "bottom"), ("back", "front")];
        let pairs: Vec<_> =
            sides[..dim].iter().map(|(a, b)| Periodicity::find(&mesh, side(a), side(b)).unwrap()).collect();
        let coarse = Coarsener::new(&mesh, &[], &pairs).next(12.0).unwrap();
        assert_valid(&coarse);
        assert!(8 * coarse.mesh.cells.len() < mesh.cells.len(), "{}", coarse.mesh.cells.len());
        let exterior: Vec<_> = coarse.mesh.exterior_facets().iter().map(|&facet| coarse.mesh.key_of(facet)).collect();
        for pair in &coarse.periodicity {
            let point = |vertex: &u32| coarse.mesh.vertices[*vertex as usize];
            assert!(pair.image.iter().all(|(a, b)| (norm(sub(point(a), point(b))) - 1.0).abs() < 1e-12));
            assert!((area(&coarse.mesh, &pair.facets) - 1.0).abs() < 1e-12);
            for &facet in &pair.facets {
                let image = crate::mesh::facets::facet_key(coarse.mesh.facet_vertices(facet).map(|v| pair.image[&v]));
                assert!(exterior.contains(&image));
            }
        }
    }
}

#[test]
fn a_curved_domain_keeps_its_volume_roughly_and_its_grading() {
    for (dim, cells) in [(2, [64, 64, 1]), (3, [24, 24, 6])] {
        // Part of a ring around a small hole, with cells in proportion to their distance from its centre.
        let ring =
            |[s, t, z]: [f64; 3]| [(3.0 * s).exp() * (3.0 * t).cos(), (3.0 * s).exp() * (3.0 * t).sin(), 2.0 * z];
        let mesh = uneven_box(dim, cells, ring);
        let coarse = Coarsener::new(&mesh, &groups(&mesh), &[]).next(12.0).unwrap();
        assert_valid(&coarse);
        assert!((coarse.mesh.measure() / mesh.measure() - 1.0).abs() < 0.05);
        let inner_share = |mesh: &Mesh| {
            let is_inner = |&cell: &usize| mesh.cell_center(cell)[..2].iter().map(|x| x * x).sum::<f64>() < 3f64.exp();
            (0..mesh.cells.len()).filter(is_inner).count() as f64 / mesh.cells.len() as f64
        };
        assert!((inner_share(&coarse.mesh) - inner_share(&mesh)).abs() < 0.15, "{}", inner_share(&coarse.mesh));
    }
}

#[test]
fn thin_cells_are_coarsened_across_and_not_along() {
    let mesh = uneven_box(2, [16, 128, 1], |[x, y, z]| [(16.0 * x).round() / 16.0, 0.01 * y, z]);
    let coarse = Coarsener::new(&mesh, &groups(&mesh), &[]).next(8.0).unwrap();
    assert_valid(&coarse);
    let bottom = mesh.boundaries.iter().position(|boundary| boundary.name.as_deref() == Some("bottom")).unwrap();
    assert_eq!(coarse.parts[bottom].len(), 16);
    assert!(5 * coarse.mesh.cells.len() < mesh.cells.len(), "{}", coarse.mesh.cells.len());
}
