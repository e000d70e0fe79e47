//! The same mesh must come out of every format and encoding.

use super::*;
use crate::mesh::read;

pub(super) const ROOMS: [&str; 6] =
    ["rooms-22", "rooms-22-binary", "rooms-40", "rooms-41", "rooms-41-binary", "rooms-41-partitioned"];

pub(super) fn sizes(mesh: &Mesh) -> String {
    let sizes: Vec<_> = mesh.boundaries.iter().map(|b| format!("{}: {}", b.label(), b.facets.len())).collect();
    sizes.join(", ")
}

/// A triangle with one side in group 7, in the binary forms that Gmsh no longer writes, or not on common machines.
pub(super) fn binary_triangle(version: &str, big_endian: bool, size_width: usize) -> Vec<u8> {
    // Words are text, or numbers marked i for int, s for size_t and d for double.
    let body = match version {
        "2.2" => {
            "$Nodes 3 i30 d0 d0 d0 i10 d1 d0 d0 i20 d0 d1 d0 $EndNodes \
             $Elements 2 i1 i1 i2 i1 i7 i1 i30 i10 i2 i1 i0 i2 i30 i10 i20 $EndElements"
        }
        "4.0" => {
            "$Entities s1 s1 s0 s0 i1 d0 d0 d0 d0 d0 d0 s0 i5 d0 d0 d0 d1 d0 d0 s1 i7 s0 $EndEntities \
             $Nodes s1 s3 i1 i2 i0 s3 i30 d0 d0 d0 i10 d1 d0 d0 i20 d0 d1 d0 $EndNodes \
             $Elements s2 s2 i5 i1 i1 s1 i1 i30 i10 i1 i2 i2 s1 i2 i30 i10 i20 $EndElements"
        }
        _ => {
            "$Entities s1 s1 s0 s0 i1 d0 d0 d0 s0 i5 d0 d0 d0 d1 d0 d0 s1 i-7 s0 $EndEntities \
             $Nodes s1 s3 s10 s30 i2 i1 i0 s3 s30 s10 s20 d0 d0 d0 d1 d0 d0 d0 d1 d0 $EndNodes \
             $Elements s2 s2 s1 s2 i1 i5 i1 s1 s1 s30 s10 i2 i1 i2 s1 s2 s30 s10 s20 $EndElements"
        }
    };
    let mut bytes = format!("$MeshFormat\n{version} 1 {size_width}\n").into_bytes();
    for word in ["i1", "$EndMeshFormat"].into_iter().chain(body.split(' ')) {
        let mut number = match word.split_at(1) {
            ("i", value) => value.parse::<i32>().unwrap().to_le_bytes().to_vec(),
            ("s", value) => value.parse::<u64>().unwrap().to_le_bytes()[..size_width].to_vec(),
            ("d", value) => value.parse::<f64>().unwrap().to_le_bytes().to_vec(),
            _ => {
                bytes.extend(format!("{}{word}\n", if word.starts_with("$End") { "\n" } else { "" }).bytes());
                continue;
            }
        };
        if big_endian {
            number.reverse();
        }
        bytes.extend(number);
    }
    bytes
}

#[test]
fn every_gmsh_format_gives_the_same_mesh() {
    for name in ROOMS {
        let (mesh, notes) = parse(fixture(name)).unwrap();
        assert_eq!((mesh.dim, mesh.cells.len(), mesh.vertices.len(), mesh.midpoints.len()), (2, 9, 9, 0), "{name}");
        assert_close(mesh.measure(), 2.0, 1e-14);
        assert_eq!(sizes(&mesh), "inlet: 2, side walls: 4, 3: 2", "{name}");
        assert!(mesh.boundary("inlet").unwrap().facets.iter().all(|&facet| mesh.facet_center(facet)[0] == 0.0));
        assert_noted(&notes, "all taken as fluid");
        assert_eq!(mesh.section("door").unwrap().number, Some(4));
    }
}

#[test]
fn binary_files_of_either_byte_order_and_width() {
    for (version, width) in [("2.2", 8), ("4.0", 8), ("4.1", 8), ("4.1", 4)] {
        for big_endian in [false, true] {
            let mesh = mesh_of(binary_triangle(version, big_endian, width));
            assert_eq!((mesh.measure(), sizes(&mesh).as_str()), (0.5, "7: 1"), "{version}");
        }
    }
}

#[test]
fn text_as_editors_save_it() {
    let text = String::from_utf8(fixture("rooms-41")).unwrap();
    let clean = format!("{:?}", mesh_of(&text));
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let variants: [Vec<u8>; 5] = [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
        text.trim_end().into(),
        format!("$Comments\n$Nodes\n$EndComments\n{text}\n$Unheard\n1 2\n$EndUnheard\n").into(),
    ];
    for variant in variants {
        assert_eq!(format!("{:?}", mesh_of(variant)), clean);
    }
    let latin1: Vec<u8> = text.replace("inlet", "entrée").chars().map(|c| c as u8).collect();
    assert!(mesh_of(latin1).boundary("ENTRÉE").is_ok());
}

#[test]
fn a_file_without_entities_has_no_groups() {
    let mesh = mesh_of(String::from_utf8(fixture("rooms-41")).unwrap().replace("Entities", "Ignored"));
    assert_eq!((mesh.cells.len(), mesh.exterior_facets().len()), (9, 7));
    assert_refused(mesh.boundary("inlet"), "define physical groups");
}

#[test]
fn a_part_of_a_partitioned_mesh_is_pointed_out() {
    let text = String::from_utf8(fixture("rooms-41-partitioned")).unwrap();
    let partial = text.replace("$PartitionedEntities\n3", "$PartitionedEntities\n5");
    assert_noted(&parse(partial).unwrap().1, "only 3 of 5 partitions");
}

#[test]
fn freefem_in_two_and_three_dimensions() {
    let square = mesh_of(FREEFEM_SQUARE);
    assert_eq!((square.measure(), sizes(&square).as_str()), (1.0, "1: 2, 12: 2"));
    let corner = mesh_of("4 1 1\n0 0 0 1\n1 0 0 1\n0 1 0 1\n0 0 6 1\n1 2 3 4 0\n1 2 3 5\n");
    assert_eq!((corner.dim, corner.measure(), sizes(&corner).as_str()), (3, 1.0, "5: 1"));
}

#[test]
fn other_files_are_named_for_what_they_are() {
    let options = ReadOptions::default();
    assert_refused(read(&in_project("meshes/step.geo"), &options), "step.geo: this is a Gmsh geometry");
    assert_refused(read(&in_project("meshes"), &options), "no constant/polyMesh here");
    assert_refused(read(&in_project("absent.msh"), &options), "absent.msh: cannot read");
    assert_refused(parse(" \n"), "empty");
    assert_refused(parse("*HEADING"), "not a mesh in a known format (Gmsh, CGNS");
    assert_refused(parse("$MeshFormat\n3 0 8\n"), "line 2: Gmsh's format 3.0");
    assert_refused(parse(gmsh_text(&SQUARE, &[(5, &[1; 8])])), "enclose no cell");
    assert_refused(parse(gmsh_text(&SQUARE, &[(LINE, &[1, 2])])), "Physical Surface");
}
