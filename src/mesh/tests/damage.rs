//! A damaged file is refused with a message, and never panics, hangs or exhausts memory.

use super::fenics::{XDMF_SQUARE, gzip, sample, with_tags};
use super::*;
use crate::mesh::{Description, Locator};

fn valid_files() -> Vec<Vec<u8>> {
    let curved = ["sector-order2", "sector-order3", "octant-order1", "octant-order2", "octant-order4"];
    let mut files: Vec<_> = formats::ROOMS.into_iter().chain(curved).map(fixture).collect();
    files.extend([formats::binary_triangle("4.0", true, 8), formats::binary_triangle("4.1", true, 4)]);
    files.push(FREEFEM_SQUARE.into());
    files
}

#[test]
fn every_truncation_is_refused() {
    for file in valid_files() {
        for length in 0..file.len() {
            // Only what follows the last section that matters may be missing.
            let kept = file[..length].trim_ascii_end();
            let is_whole = kept.ends_with(b"$EndElements") || kept.ends_with(b"$EndGhostElements");
            assert_eq!(parse(&file[..length]).is_ok(), is_whole, "{}", kept.escape_ascii());
        }
    }
}

fn valid_fenics_and_su2_files() -> Vec<Vec<u8>> {
    let xml = ["dolfin-box.xml", "dolfin-box.xdmf", "dolfinx-octant.xdmf", "meshio-rooms.xdmf"];
    let mut files: Vec<_> = xml.into_iter().chain(["gmsh-rooms.su2", "gmsh-octant.su2"]).map(sample).collect();
    files.extend([XDMF_SQUARE.into(), gzip(&fixture("rooms-22"))]);
    files
}

#[test]
fn no_truncation_of_fenics_or_su2_files_gives_another_mesh() {
    for file in valid_fenics_and_su2_files() {
        let whole = mesh_of(&file);
        for length in 0..file.len() {
            if let Ok((mesh, _)) = parse(&file[..length]) {
                assert_eq!((&mesh.cells, &mesh.vertices), (&whole.cells, &whole.vertices));
                // An SU2 file is whole without its markers too.
                let has_all_tags = format!("{mesh:?}") == format!("{whole:?}");
                assert!(has_all_tags || (file.starts_with(b"NDIME") && mesh.boundaries.is_empty()), "{length}");
            }
        }
    }
}

#[test]
fn errors_give_the_place() {
    let text = gmsh_text(&SQUARE, &HALVES);
    let with = |old, new| parse(text.replace(old, new));
    assert_refused(with("$Nodes\n4", "$Nodes\n999999999999"), "line 5: the header claims 999999999999 nodes");
    assert_refused(with("$Elements\n2", "$Elements\n-2"), "line 12: the header claims -2 elements");
    assert_refused(with("3 1 1 0", "3 1,0 1 0"), "line 8: expected a coordinate, but found \"1,0\"");
    assert_refused(with("3 1 1 0", "3 nan 1 0"), "line 8: a coordinate is NaN");
    assert_refused(with("3 1 1 0", "2 1 1 0"), "line 8: node 2 is given twice");
    assert_refused(with("1 3 4", "1 3 5"), "line 14: element 2 uses node 5");
    assert_refused(parse(&fixture("rooms-41-binary")[..900]), "byte ");
    assert_refused(parse("4000000000 2 4\n0 0 1\n"), "claims 4000000000 vertices");
}

fn mutate(file: &mut Vec<u8>, rng: &mut fastrand::Rng) {
    const WORDS: [&str; 12] =
        ["0", "1", "2", "3", "-1", "0.5", "1e19", "1e-320", "inf", "4294967296", "-9223372036854775808", "$Nodes"];
    let at = rng.usize(..file.len());
    let end = (at + rng.usize(1..40)).min(file.len());
    match rng.u8(..7) {
        0 => file[at] = rng.u8(..),
        1 => file[at] ^= 1 << rng.u8(..8),
        2 => file[at..end.min(at + 8)].fill([0, 0x7F, 0xFF][rng.usize(..3)]),
        3 => drop(file.drain(at + 1..end)),
        4 => {
            let (copy, to) = (file[at..end].to_vec(), rng.usize(..file.len()));
            file.splice(to..to, copy);
        }
        // A whole word, so that the damage often gets past the parser and into the geometry.
        _ => {
            let is_gap = |byte: &u8| byte.is_ascii_whitespace() || *byte == b'"';
            let start = file[..at].iter().rposition(is_gap).map_or(0, |gap| gap + 1);
            let length = file[start..].iter().take_while(|byte| !is_gap(byte)).count();
            file.splice(start..start + length, WORDS[rng.usize(..WORDS.len())].bytes());
        }
    }
}

/// `TWOGRID_FUZZ_ROUNDS` raises the number of mutants. Each is made from its own number, and so can be made again.
fn fuzz(files: &[Vec<u8>], read: impl Fn(&[u8]) -> Result<(Mesh, Vec<String>)> + std::panic::RefUnwindSafe) {
    let rounds = std::env::var("TWOGRID_FUZZ_ROUNDS").map_or(5000, |rounds| rounds.parse().unwrap());
    let mut accepted = 0;
    for seed in 0..rounds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut file = files[rng.usize(..files.len())].clone();
        for _ in 0..rng.u8(1..4) {
            mutate(&mut file, &mut rng);
        }
        let trial = || {
            let (mesh, notes) = read(&file).ok()?;
            assert!(mesh.measure() > 0.0 && mesh.measure().is_finite());
            assert!(mesh.boundaries.iter().all(|boundary| mesh.boundary(&boundary.label()).is_ok()));
            assert!(Locator::new(&mesh).nearest([0.3, 0.4, 0.5]).1.iter().all(|l| (0.0..=1.0).contains(l)));
            Some(Description::of(&mesh, notes).to_string())
        };
        accepted += u64::from(std::panic::catch_unwind(trial).unwrap_or_else(|_| panic!("mutant {seed}")).is_some());
    }
    println!("{accepted} of {rounds} mutants were valid meshes");
    assert!(accepted >= rounds / 50, "too few mutants reach the geometry");
}

#[test]
fn mutants_are_refused_or_usable() {
    fuzz(&valid_files(), |file| parse(file));
}

#[test]
fn fenics_and_su2_mutants_are_refused_or_usable() {
    fuzz(&valid_fenics_and_su2_files(), |file| parse(file));
}

#[test]
fn mutants_of_tag_files_are_refused_or_usable() {
    let tags = ["dolfin-box-facets.xml", "dolfin-box-numbered.xml", "dolfin-box.xml", "dolfinx-octant-facets.xdmf"];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tags");
    fuzz(&tags.map(sample), |file| {
        std::fs::write(&path, file).unwrap();
        with_tags(if file.ends_with(b"</Xdmf>\n") { "dolfinx-octant.xdmf" } else { "dolfin-box.xml" }, &path)
    });
}

#[test]
fn mutants_with_cells_of_any_shape_are_refused_or_usable() {
    fuzz(&mixed::PLAIN.map(|name| std::fs::read(mixed::path(name)).unwrap()), |file| parse(file));
}
