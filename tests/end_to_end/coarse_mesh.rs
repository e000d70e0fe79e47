//! `mesh.coarse`: a coarse mesh that does not nest in the fine one.

use std::f64::consts::PI;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, assert_below, assert_near};
use crate::support::files::assert_same_results;
use crate::support::meshes::Mesh;
use crate::support::orders::{Orders, assert_orders};
use crate::support::{OLDROYD, SCHEMES, SHARED_HISTORIES, TIGHT, check_each, flows};

/// The unit square, mirrored and with wavy lines, so that it shares only its corners with a `rectangle`.
fn wavy(cells: usize) -> Mesh {
    let wave = |s: f64, t: f64| s + 0.06 * (PI * s).sin() * (4.0 * t + 1.0).cos();
    let mesh = Mesh::square(cells, |s, t| [1.0 - wave(s, t), wave(t, s)]).straight();
    Mesh { names: vec!["right", "left", "bottom", "top"], ..mesh }
}

fn with_coarse(case: Case, mesh: &Mesh) -> Case {
    case.with_file("coarse.msh", mesh.text()).with("mesh.coarse=coarse.msh; mesh.subdivide=1")
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_scheme_keeps_its_order_on_a_ladder_of_unrelated_meshes() {
    check_each([&SCHEMES[..], &SHARED_HISTORIES].concat(), |scheme| {
        // The first step of `linearized` errs in time on any flow that changes.
        let rate = if scheme.contains("linearized") { 0 } else { 2 };
        let level =
            |(fine, coarse)| with_coarse(flows::smooth(fine), &wavy(coarse)).with(scheme).set("constants.rate", rate);
        // On these meshes the pressure still nears its order from above.
        assert_orders([(16, 9), (32, 17)].map(level), 2.0, Orders::of([3, 2, 2]).pressure_up_to(2.3));
    });
}

#[test]
fn the_coarse_problem_is_solved_on_that_mesh() {
    let error = |cells| {
        let folder = with_coarse(flows::smooth(24), &wavy(cells)).set("method.scheme", "newton").solve();
        assert_eq!(folder.number("unknowns.coarse") as usize, 2 * (2 * cells + 1).pow(2) + (cells + 1).pow(2));
        folder.number("errors.coarse.u_h1")
    };
    assert_near("the coarse errors' ratio", error(5) / error(10), 4.0, 0.2);
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn results_are_the_same_on_any_ranks_and_after_a_resume() {
    // The last has two partitioned meshes, and the one before a subdivided fine mesh.
    let variants = [
        (9, 4, "method.scheme=fas"),
        (9, 4, SHARED_HISTORIES[0]),
        (9, 4, SCHEMES[8]),
        (5, 4, "mesh.subdivide=3; method.element=mini"),
        (60, 54, SCHEMES[4]),
    ];
    check_each(variants, |&(fine, coarse, variant)| {
        let case = with_coarse(flows::smooth(fine), &wavy(coarse))
            .with(OLDROYD)
            .with(TIGHT)
            .with(variant)
            .set("output.snapshot_every", 0.1);
        let folder = case.set("time.end", 0.1).solve_on(3);
        case.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
        assert_same_results(&folder, &case.solve());
    });
}

#[test]
fn fas_finds_the_steady_galerkin_flow_though_the_round_walls_differ() {
    let fine = crate::support::meshes::on_mesh(flows::smooth(1), &Mesh::ring(8, 64).text());
    let case = with_coarse(fine, &Mesh::ring(3, 17).straight()).set("time.steady", true);
    let [fas, galerkin] = ["fas", "galerkin"].map(|scheme| case.set("method.scheme", scheme).solve_on(2));
    assert_near("u_l2", fas.errors()[0], galerkin.errors()[0], 1e-3);
    assert_below("the gap", fas.series().last("gap"), 1e-5);
    assert_eq!(fas.summary()["warnings"], serde_json::json!([]));
}

#[test]
fn a_coarse_mesh_that_does_not_fit_is_refused() {
    let cavity = || flows::cavity().with("mesh.rectangle.cells=[12, 12]");
    let mistakes = [
        (Mesh::square(4, |x, y| [0.5 * x, y]), "coarse mesh does not reach"),
        (Mesh::square(4, |x, y| [2.0 * x, y]), "fine mesh does not reach"),
        (Mesh { names: vec!["left", "right", "top", "bottom"], ..wavy(4) }, "name the same boundaries"),
        (Mesh { names: vec!["left", "right", "bottom", "lid"], ..wavy(4) }, "on mesh.coarse"),
        (wavy(13), "swap the two"),
    ];
    for (mesh, words) in mistakes {
        with_coarse(cavity(), &mesh).to(&Folder::new()).ranks(2).run().expect_error(BAD_INPUT, &[words]);
    }
    let folder = with_coarse(cavity(), &wavy(4)).set("time.end", 0.1).solve();
    with_coarse(cavity(), &wavy(5)).to(&folder).arg("--resume").run().expect_error(BAD_INPUT, &["mesh.coarse was"]);
}
