//! How a mesh file is written changes nothing, and a boundary without a condition is never guessed.

use crate::common::{BAD_INPUT, Case, Folder, assert_below};
use crate::support::files::series_distance;
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{TIGHT, check_each, flows};

/// A channel whose walls and cells are curved.
fn arch() -> Mesh {
    Mesh::square(3, |x, y| [2.0 * x, y + 0.5 * x * (1.0 - x)])
}

fn channel_on(file: &str) -> Case {
    // A force that quadrature integrates exactly does not depend on the order of a cell's corners.
    on_mesh(flows::channel(), file).with("fluid.force=[1, 'x']")
}

fn assert_same_flow(file: &str, clean: &Mesh, limit: f64) {
    let distance = series_distance(&channel_on(file).solve_on(2), &channel_on(&clean.text()).solve());
    assert_below("difference of the series", distance, limit);
}

#[test]
fn cells_may_be_clockwise_or_mixed() {
    check_each([(1, false), (2, false), (1, true), (3, true)], |&(every, curved)| {
        let clean = if curved { arch() } else { arch().straight() };
        let mut flipped = clean.clone();
        for nodes in flipped.triangles.iter_mut().step_by(every) {
            *nodes = [0, 2, 1, 5, 4, 3][..nodes.len()].iter().map(|&i| nodes[i]).collect();
        }
        flipped.lines.iter_mut().step_by(every).for_each(|(_, nodes)| nodes.swap(0, 1));
        // On curved cells no rule is exact, and the rules need not be symmetric.
        assert_same_flow(&flipped.text(), &clean, if curved { 1e-5 } else { 1e-7 });
    });
}

#[test]
fn nodes_may_be_unused_and_tags_sparse() {
    let mut mesh = arch().straight();
    mesh.nodes.extend([[50.0, 50.0], [0.0, 0.0]]);
    assert_same_flow(&mesh.text_with_tags(|index| 2_000_000_000 - 1009 * index), &arch().straight(), 1e-7);
}

#[test]
fn groups_may_overlap_or_lie_inside() {
    let mut mesh = arch();
    mesh.names.extend(["walls", "baffle"]);
    let walls: Vec<_> =
        mesh.lines.iter().filter(|(group, _)| *group > 2).map(|(_, nodes)| (5, nodes.clone())).collect();
    mesh.lines.extend(walls);
    mesh.lines.push((6, [0, 2, 5].map(|i| mesh.triangles[8][i]).into()));
    assert_same_flow(&mesh.text(), &arch(), 1e-7);
    let refusal = |mistake: &str, words: &[&str]| {
        channel_on(&mesh.text()).with(mistake).to(&Folder::new()).run().expect_error(BAD_INPUT, words);
    };
    refusal("boundary.walls.type=outflow", &["walls"]);
    refusal("boundary.baffle.type=outflow", &["baffle", "inside the fluid"]);
    refusal("boundary.wals.type=no-slip", &["wals", "walls"]);
}

#[test]
fn boundary_in_no_group_is_refused_with_its_position() {
    let mut mesh = Mesh::square(2, |x, y| [2.0 * x, y]);
    mesh.lines.remove(3);
    channel_on(&mesh.text()).to(&Folder::new()).run().expect_error(BAD_INPUT, &["2", "0.75"]);
    (mesh.lines, mesh.names) = (Vec::new(), Vec::new());
    channel_on(&mesh.text()).to(&Folder::new()).run().expect_error(BAD_INPUT, &["left"]);
}

#[test]
fn a_group_without_a_condition_is_refused_by_name() {
    let case = flows::channel().with("boundary={ left.velocity = [1, 0], top.type = 'slip', bottom.type = 'slip' }");
    case.to(&Folder::new()).run().expect_error(BAD_INPUT, &["right"]);
}

#[test]
fn each_piece_of_a_mesh_needs_an_outlet() {
    let mut mesh = Mesh::square(3, |x, y| [x, y]);
    let (other, first) = (Mesh::square(3, |x, y| [x + 2.0, y]), mesh.nodes.len());
    let shifted = |nodes: &Vec<usize>| nodes.iter().map(|node| node + first).collect::<Vec<_>>();
    mesh.triangles.extend(other.triangles.iter().map(shifted));
    mesh.lines.extend(other.lines.iter().map(|(group, nodes)| (*group, shifted(nodes))));
    mesh.nodes.extend(other.nodes);
    let pieces = on_mesh(flows::cavity(), &mesh.text());
    pieces.to(&Folder::new()).run().expect_error(BAD_INPUT, &["pieces", "outflow"]);
    let [one, two] = [(flows::cavity().with("mesh.rectangle.cells=[3, 3]"), 1), (pieces, 3)].map(|(case, ranks)| {
        case.with("boundary.right={ type = 'outflow', backflow = false }").with(TIGHT).solve_on(ranks).series()
    });
    for column in ["inside.u", "inside.p"] {
        assert_below(column, (two.last(column) - one.last(column)).abs(), 1e-8);
    }
}
