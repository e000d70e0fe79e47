//! Meshes from FEniCS, with their tags in a second file or with none.

use std::fs;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, Twogrid, assert_near, project_file};
use crate::support::TIGHT;

/// Flow along z between the plates x = 0 and x = 1 of a box 1 x 2 x 3, whose pressure falls by 2 in unit length.
const PLATES: &str = r#"
mesh = { file = "box.xdmf", subdivide = 2 }
fluid.nu = 1
time.steady = true
probes.centre = [0.5, 1, 1]
"#;

fn sample(name: &str) -> Vec<u8> {
    fs::read(project_file("tests/data/fenics").join(name)).unwrap()
}

fn plates() -> Case {
    let files =
        [("box.xdmf", "dolfin-box.xdmf"), ("dolfin-box.h5", "dolfin-box.h5"), ("tags.xml", "dolfin-box-facets.xml")];
    files.into_iter().fold(Case::text(PLATES), |case, (name, source)| case.with_file(name, sample(source))).with(TIGHT)
}

fn assert_is_poiseuille(folder: &Folder) {
    assert_near("velocity", folder.series().last("centre.w"), 0.25, 1e-7);
    assert_near("pressure", folder.series().last("centre.p"), 4.0, 1e-7);
}

#[test]
fn tags_from_a_second_file_carry_conditions_and_are_stored_with_the_case() {
    let case = plates().with(
        "mesh.boundaries=tags.xml; boundary.0.velocity=[0, 0, 'x*(1 - x)']; boundary.1.type=no-slip; \
         boundary.2.type=outflow",
    );
    let folder = case.solve_on(2);
    assert_is_poiseuille(&folder);
    assert_is_poiseuille(&Case::file(folder.join("case.toml")).solve());
}

#[test]
fn where_selects_boundaries_without_tags() {
    let case = plates().with(
        "boundary.rest={ where = true, velocity = [0, 0, 'x*(1 - x)'] }; \
         boundary.outlet={ where = 'z > 3 - 1e-9', type = 'outflow' }",
    );
    let folder = case.solve();
    assert_is_poiseuille(&folder);
    assert_is_poiseuille(&Case::file(folder.join("case.toml")).solve());
}

#[test]
fn untagged_facets_are_pointed_to_where() {
    let case = plates().with_file("box.xdmf", sample("meshio-octant.xdmf"));
    let case = case.with_file("meshio-octant.h5", sample("meshio-octant.h5"));
    case.to(&Folder::new()).run().expect_error(BAD_INPUT, &["in no physical group", "`where`"]);
}

#[test]
fn the_mesh_command_takes_a_second_file() {
    let describe = |tags: &str| {
        Twogrid::new(["mesh", "meshio-octant.xdmf", "--json", "--boundaries", tags])
            .current_dir(project_file("tests/data/fenics"))
            .run()
    };
    let text = describe("meshio-octant-facets.xdmf").expect(FINISHED).stdout;
    let description: serde_json::Value = serde_json::from_str(&text).unwrap();
    let dome = description["boundaries"]["1"]["measure"].as_f64().unwrap();
    assert_near("area of the dome", dome, std::f64::consts::FRAC_PI_2, 1e-2);
    describe("dolfin-box-numbered.xml").expect_error(BAD_INPUT, &["dolfin-box-numbered.xml", "another mesh"]);
}
