//! XDMF, DOLFIN XML and SU2, as meshio, DOLFINx, DOLFIN and Gmsh write them, and gzip around any format.

use std::fs;
use std::io::Write;

use super::formats::sizes;
use super::*;
use crate::mesh::read;

/// A square of two triangles with one tagged side, in the less common spellings of XDMF.
pub(super) const XDMF_SQUARE: &str = r#"<?xml version="1.0"?>
<Xdmf Version="2.0"><Domain>
<DataItem Name="x &amp; y" Dimensions="4"> 0 2 2 <!-- last: --> 0 </DataItem>
<Grid GridType="Collection" CollectionType="Temporal">
  <Grid Name="first">
    <Topology Type="Mixed" NumberOfElements="2" BaseOffset="1">
      <DataItem Dimensions="9"> 4 1 2 3 3 3 1 3 4 </DataItem>
    </Topology>
    <Geometry Type="X_Y">
      <DataItem Reference="XML"> /Xdmf/Domain/DataItem[@Name="x &amp; y"] </DataItem>
      <DataItem Dimensions="4"><![CDATA[0 0 3 3]]></DataItem>
    </Geometry>
  </Grid>
  <Grid Name="second"/>
</Grid>
<Grid Name="sides">
  <xi:include xpointer="xpointer(//Grid[@CollectionType='Temporal']/Grid[1]/*[self::Time or self::Geometry])"/>
  <Topology TopologyType="Polyline" NodesPerElement="2"><DataItem Dimensions="2 2"> 1 2 0 1 </DataItem></Topology>
  <Attribute Name="flux" Center="Cell"><DataItem Dimensions="2"> 0.5 1 </DataItem></Attribute>
  <Attribute Name="tags" Center="Cell"><DataItem Dimensions="2"> 5 18446744073709551615 </DataItem></Attribute>
</Grid>
</Domain></Xdmf>"#;

pub(super) fn sample(name: &str) -> Vec<u8> {
    fs::read(in_project(FENICS).join(name)).unwrap()
}

fn sample_text(name: &str) -> String {
    String::from_utf8(sample(name)).unwrap()
}

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A sample mesh with its tags from a second file.
pub(super) fn with_tags(mesh: &str, tags: impl AsRef<Path>) -> Result<(Mesh, Vec<String>)> {
    let folder = in_project(FENICS);
    read(&folder.join(mesh), &ReadOptions { boundaries: Some(folder.join(tags)), ..ReadOptions::default() })
}

fn with_tag_text(mesh: &str, tags: &str) -> Result<(Mesh, Vec<String>)> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, tags).unwrap();
    with_tags(mesh, &file)
}

fn boundary_measure(mesh: &Mesh, name: &str) -> f64 {
    mesh.boundary(name).unwrap().facets.iter().map(|&facet| mesh.facet_measure(facet)).sum()
}

/// The box 1 x 2 x 3 has the tag 1 at x = 0, 2 at z = 3, and 0 elsewhere.
#[track_caller]
fn assert_is_tagged_box((mesh, notes): (Mesh, Vec<String>)) {
    assert_close(mesh.measure(), 6.0, 1e-14);
    for (name, area) in [("0", 14.0), ("1", 6.0), ("2", 2.0)] {
        assert_close(boundary_measure(&mesh, name), area, 1e-13);
    }
    assert!(mesh.boundary("1").unwrap().facets.iter().all(|&facet| mesh.facet_center(facet)[0] == 0.0));
    assert!(!notes.iter().any(|note| note.contains("inside the mesh")), "{notes:?}");
}

#[test]
fn dolfin_tags_are_found_wherever_they_are_kept() {
    for mesh in ["dolfin-box.xml", "dolfin-box.xdmf"] {
        assert_is_tagged_box(parse(sample(mesh)).unwrap());
        for tags in ["dolfin-box-facets.xml", "dolfin-box-numbered.xml", "dolfin-box.xdmf", "dolfin-box.xml"] {
            assert_is_tagged_box(with_tags(mesh, tags).unwrap());
        }
    }
    assert_noted(&parse(sample("dolfin-box.xdmf")).unwrap().1, "boundary 0 is what the file leaves unmarked");
}

#[test]
fn dolfin_counts_facets_by_sorted_vertices() {
    let text = sample_text("dolfin-box.xml").replace("v0=", "vX=").replace("v2=", "v0=").replace("vX=", "v2=");
    assert_is_tagged_box(parse(text).unwrap());
}

#[test]
fn old_releases_of_dolfin_numbered_facets_as_the_cells_meet_them() {
    let mesh = mesh_of(sample("dolfin-box.xml"));
    let mut facets = Vec::new();
    for mut cell in mesh.cells.clone() {
        cell.sort_unstable();
        for opposite in cell {
            let facet: Vec<_> = cell.into_iter().filter(|&vertex| vertex != opposite).collect();
            if !facets.contains(&facet) {
                facets.push(facet);
            }
        }
    }
    let rows = facets.iter().enumerate().map(|(index, facet)| {
        let lies_on = |axis: usize, at: f64| u8::from(facet.iter().all(|&v| mesh.vertices[v as usize][axis] == at));
        format!("<entity index='{index}' value='{}'/>", lies_on(0, 0.0) + 2 * lies_on(2, 3.0))
    });
    let rows: String = rows.collect();
    let text = format!("<dolfin><meshfunction type='uint' dim='2' size='34'>{rows}</meshfunction></dolfin>");
    assert_is_tagged_box(with_tag_text("dolfin-box.xml", &text).unwrap());
}

#[test]
fn second_order_xdmf_has_the_curves_of_its_source() {
    let source = mesh_of(fixture("octant-order2"));
    let meshes = [
        (with_tags("meshio-octant.xdmf", "meshio-octant-facets.xdmf"), "1"),
        (parse(sample("dolfinx-octant.xdmf")), "7"),
        (with_tags("dolfinx-octant.xdmf", "dolfinx-octant-facets.xdmf"), "7"),
        // These files number their nodes differently.
        (with_tags("dolfinx-octant.xdmf", "meshio-octant-facets.xdmf"), "1"),
        (with_tags("dolfinx-octant.xdmf", "../meshes/octant-order1.msh"), "dome"),
    ];
    for (outcome, dome) in meshes {
        let mesh = outcome.unwrap().0;
        assert_eq!((mesh.cells.len(), mesh.midpoints.len()), (source.cells.len(), source.midpoints.len()));
        assert_close(mesh.measure(), source.measure(), 1e-14);
        assert_close(boundary_measure(&mesh, dome), boundary_measure(&source, "dome"), 1e-14);
    }
}

#[test]
fn cell_tags_are_regions() {
    let region = |bytes: &[u8], name: &str| {
        parse_with(bytes, &ReadOptions { regions: Some(vec![name.into()]), ..ReadOptions::default() })
    };
    let east = region(&sample("meshio-rooms.xdmf"), "2").unwrap().0;
    assert_eq!((east.cells.len(), east.boundary("4").unwrap().facets.len()), (4, 1));
    assert_eq!(region(&sample("dolfinx-octant.xdmf"), "3").unwrap().0.cells.len(), 6);

    // A curved cell keeps its curve when a second grid tags it by its corners alone.
    let text = "<Xdmf><Domain><Grid><Geometry Type='XY'><DataItem Dimensions='6 2'>0 0 1 0 0 1 .5 -.3 .5 .5 0 .5\
        </DataItem></Geometry><Topology Type='Tri_6'><DataItem Dimensions='6'>0 1 2 3 4 5</DataItem></Topology></Grid>\
        <Grid><Geometry Reference='/Xdmf/Domain/Grid/Geometry'/><Topology Type='Triangle'><DataItem Dimensions='3'>\
        2 0 1</DataItem></Topology><Attribute Center='Cell'><DataItem Dimensions='1'>8</DataItem></Attribute></Grid>\
        </Domain></Xdmf>";
    assert_close(region(text.as_bytes(), "8").unwrap().0.measure(), 0.5 + 0.3 * 2.0 / 3.0, 1e-15);
}

#[test]
fn xdmf_in_its_rarer_spellings() {
    let mesh = mesh_of(XDMF_SQUARE);
    assert_eq!((mesh.measure(), sizes(&mesh).as_str(), boundary_measure(&mesh, "5")), (6.0, "5: 1", 3.0));

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("y.bin"), [9.0, 0.0, 0.0, 4.0, 4.0].map(f32::to_be_bytes).as_flattened()).unwrap();
    let binary = |seek: u8| {
        let item = format!("Dimensions='4' Format='Binary' Endian='Big' Seek='{seek}'>y.bin");
        let text = XDMF_SQUARE.replace("Dimensions=\"4\"><![CDATA[0 0 3 3]]>", &item);
        from_bytes(text.as_bytes(), folder.path(), &ReadOptions::default())
    };
    assert_eq!(binary(4).unwrap().0.measure(), 8.0);
    assert_refused(binary(5), "y.bin has no room for 4 numbers");
}

#[test]
fn su2_has_the_markers_of_its_source() {
    let text = sample_text("gmsh-rooms.su2");
    let rooms = mesh_of(format!("% A comment\n{text}NPERIODIC= 1\nPERIODIC_INDEX= 0\n0 0 0\n"));
    assert_eq!((rooms.cells.len(), sizes(&rooms).as_str()), (9, "inlet: 2, side_walls: 4, PhysicalLine3: 2"));
    assert_close(boundary_measure(&rooms, "2"), 4.0, 1e-14);
    assert_eq!(mesh_of(text.split("NMARK").next().unwrap()).cells, rooms.cells);
    assert_eq!(sizes(&mesh_of(text.replace("side_walls", "1"))), "1: 4, inlet: 2, PhysicalLine3: 2");
    let (octant, source) = (mesh_of(sample("gmsh-octant.su2")), mesh_of(fixture("octant-order1")));
    assert_close(octant.measure(), source.measure(), 1e-14);
    assert_close(boundary_measure(&octant, "dome"), boundary_measure(&source, "dome"), 1e-14);

    let zone = |x: u8| format!("NDIME=2\nNPOIN=3\n{x} 0\n9 0\n{x} 1\nNELEM=1\n5 0 1 2\nNMARK=0\n");
    let zones = format!("NZONE=2\nIZONE=1\n{}IZONE=2\n{}", zone(1), zone(5));
    let second = ReadOptions { regions: Some(vec!["2".into()]), ..ReadOptions::default() };
    assert_eq!(parse_with(zones.as_bytes(), &second).unwrap().0.measure(), 2.0);
}

#[test]
fn packing_and_line_ends_change_nothing() {
    let texts = ["gmsh-rooms.su2", "dolfin-box.xml", "dolfin-box.xdmf", "meshio-rooms.xdmf"].map(sample);
    for text in texts.into_iter().chain([fixture("rooms-41"), FREEFEM_SQUARE.into()]) {
        let (clean, text) = (format!("{:?}", mesh_of(&text)), String::from_utf8(text).unwrap());
        let (start, end) = text.as_bytes().split_at(20);
        let variants = [
            gzip(text.as_bytes()),
            [gzip(start), gzip(end)].concat(),
            [gzip(text.as_bytes()), vec![0; 512]].concat(),
            text.replace('\n', "\r").into(),
            gzip(
                &format!("\u{feff}{text}")
                    .replace('\n', "\r\n")
                    .encode_utf16()
                    .flat_map(u16::to_le_bytes)
                    .collect::<Vec<_>>(),
            ),
        ];
        variants.into_iter().for_each(|variant| assert_eq!(format!("{:?}", mesh_of(variant)), clean));
    }
    assert_eq!(mesh_of(gzip(&fixture("rooms-41-binary"))).cells.len(), 9);
}

#[test]
fn tags_that_do_not_fit_are_refused() {
    assert_refused(with_tags("dolfin-box.xml", "meshio-octant-facets.xdmf"), "facets.xdmf: the mesh has no node at");
    assert_refused(with_tags("meshio-octant.xdmf", "dolfin-box-numbered.xml"), "34 tags for 18 facets");
    assert_refused(with_tags("meshio-octant.xdmf", "dolfin-box-facets.xml"), "belong to another mesh");
    assert_refused(with_tags("meshio-octant.xdmf", "meshio-octant.xdmf"), "no tags of facets, only of cells");
    assert_refused(with_tags("gmsh-rooms.su2", "dolfin-box.xml"), "belong to another mesh");
    for tags in ["dolfin-box-facets.xml", "dolfinx-octant-facets.xdmf", "meshio-octant-facets.xdmf"] {
        assert_refused(parse(sample(tags)), "`mesh.boundaries`");
    }
}

#[test]
fn faults_are_named_with_their_line() {
    let faults = [
        ("gmsh-rooms.su2", "5 6 0 7 1", "5 6 0", "line 4: expected a point's number, but the line ends"),
        ("gmsh-rooms.su2", "NELEM= 9", "NELEM= 8", "line 11: there are more rows than announced"),
        ("gmsh-rooms.su2", "NELEM= 9", "NELEM= 999999999999", "line 2: the header claims 999999999999"),
        ("gmsh-rooms.su2", "5 6 0 7 1", "5 6 0 9 1", "uses point 9 of 9"),
        ("gmsh-rooms.su2", "5 6 0 7 1", "13 6 0 7 1 2 3", "line 4: the element is 3D"),
        ("dolfin-box.xml", "<vertex index=\"1\"", "<vertex index=\"2\"", "each index once"),
        ("dolfin-box.xml", "<vertices size=\"12\"", "<vertices size=\"99999999999\"", "announces 99999999999"),
        ("dolfin-box.xml", "y=\"1.0", "y=\"1,0", "line 7: `y` cannot be \"1,0"),
        ("dolfin-box.xdmf", "dolfin-box.h5:/Mesh/mesh/geometry", "moved.h5:/x", "moved.h5, which does not exist"),
        ("dolfin-box.xdmf", "mesh/geometry", "mesh/absent", "line 10: cannot read dolfin-box.h5:/Mesh/mesh/absent"),
        ("dolfin-box.xdmf", "\"12 3\"", "\"13 3\"", "it has 36 numbers, not 39"),
        ("dolfin-box.xdmf", "\"Tetrahedron\"", "\"Polyhedron\"", "is not supported"),
    ];
    for (name, old, new, message) in faults {
        assert_refused(parse(sample_text(name).replace(old, new)), message);
    }
}

#[test]
fn a_small_file_cannot_ask_for_much() {
    assert_refused(parse(gzip(&vec![b' '; 17 << 20])), "more than 200 times its size");
    assert_refused(parse(format!("<dolfin>{}", "<data>".repeat(100_000))), "nest more than 32 deep");
    assert_refused(parse(XDMF_SQUARE.replace("\"9\"", "\"99999 99999\"")), "the limit here is");
    assert_refused(parse(XDMF_SQUARE.replace("\"9\"", "\"99999999\"")), "announces 99999999 numbers, but has 9");
    assert_refused(parse(XDMF_SQUARE.replace("<!-- last: -->", "&many;")), "&many; is not supported");
    let circular = XDMF_SQUARE.replace("Name=\"x &amp; y\" ", "Name='x &amp; y' Reference='/Xdmf/Domain/DataItem' ");
    assert_refused(parse(circular), "do not fit");

    // HDF5 stores nothing for an array that was never written.
    let folder = tempfile::tempdir().unwrap();
    let file = hdf5::File::create(folder.path().join("hollow.h5")).unwrap();
    file.new_dataset::<i64>().shape([40_000_000, 4]).create("plain").unwrap();
    file.new_dataset::<i64>().shape([40_000_000, 4]).chunk([1000, 4]).deflate(4).create("packed").unwrap();
    file.close().unwrap();
    for name in ["plain", "packed"] {
        let item = format!("\"40000000 4\" Format='HDF'>hollow.h5:/{name}");
        let text = XDMF_SQUARE.replace("\"9\"> 4 1 2 3 3 3 1 3 4", &item);
        assert_refused(from_bytes(text.as_bytes(), folder.path(), &ReadOptions::default()), "more than the file holds");
    }
}

#[test]
fn other_formats_are_given_a_conversion() {
    let starts: [(&[u8], &str); 4] = [
        (b"MeshVersionFormatted 2\nDimension 3\n", "Medit"),
        (b"# Netgen\nmesh3d\ndimension\n3\n", "meshio convert FILE.vol"),
        (&sample("dolfin-box.h5"), "give the .xdmf file"),
        (b"PK\x03\x04", "unpack it"),
    ];
    starts.into_iter().for_each(|(start, advice)| assert_refused(parse(start), advice));
}

#[test]
fn su2_may_give_the_dimension_once_for_all_zones() {
    let zone = |x: u8| format!("NPOIN=3\n{x} 0\n{} 0\n{x} 1\nNELEM=1\n5 0 1 2\nNMARK=0\n", x + 1);
    for dimension in ["", "NDIME=2\n"] {
        let text = format!("NDIME=2\nNZONE=2\nIZONE=1\n{dimension}{}IZONE=2\n{dimension}{}", zone(1), zone(5));
        assert_eq!(mesh_of(text).vertices.len(), 6);
    }
}

/// Two squares between `left` and `right`, and a copy of the first beyond the second.
#[test]
fn an_old_periodic_su2_mesh_loses_its_halo() {
    let marker = |name: &str, rows: &str| {
        format!(
            "MARKER_TAG= {name}\nMARKER_ELEMS= {}\n{rows}",
            rows.matches("\n1 ").count().max(rows.matches("3 ").count())
        )
    };
    let markers = [
        marker("left", "3 0 1\n"),
        marker("right", "3 4 5\n"),
        marker("bottom", "3 0 2\n3 2 4\n3 4 6\n"),
        marker("SEND_RECEIVE", "SEND_TO= 1\n1 4 1\n1 5 1\n1 2 2\n1 3 2\n"),
        marker("SEND_RECEIVE", "SEND_TO= -1\n1 0 1\n1 1 1\n1 6 2\n1 7 2\n"),
    ];
    let points: String = (0..8).map(|point| format!("{} {}\n", point / 2, point % 2)).collect();
    let cells = "NELEM= 3\n9 0 2 3 1\n9 2 4 5 3\n9 4 6 7 5\n";
    let end = "NPERIODIC= 1\nPERIODIC_INDEX= 0\n0 0 0\n0 0 0\n0 0 0\n";
    let mesh = mesh_of(format!("NDIME= 2\n{cells}NPOIN= 8 4\n{points}NMARK= 5\n{}{end}", markers.concat()));
    assert_eq!(mesh.vertices.iter().map(|x| x[0]).fold(0.0, f64::max), 2.0);
    assert_eq!(["left", "right", "bottom"].map(|name| mesh.boundary(name).unwrap().facets.len()), [1, 1, 2]);
}
