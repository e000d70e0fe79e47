//! Small meshes, written in Gmsh's format 2.2.

use std::f64::consts::TAU;

use crate::common::Case;

/// Elements name their nodes by index.
#[derive(Clone, Default)]
pub struct Mesh {
    pub nodes: Vec<[f64; 2]>,
    /// Three corners, or these and three mid-side nodes.
    pub triangles: Vec<Vec<usize>>,
    /// Each line's group and nodes.
    pub lines: Vec<(usize, Vec<usize>)>,
    /// The names of the groups 1, 2 and so on.
    pub names: Vec<&'static str>,
}

impl Mesh {
    /// The image of a grid of squares, in 6-node triangles. `place` takes two coordinates from 0 to 1. The sides are
    /// the groups 1 to 4: left, right, bottom and top. If `closed`, the top joins the bottom.
    fn mapped([nx, ny]: [usize; 2], closed: bool, place: impl Fn(f64, f64) -> [f64; 2]) -> Self {
        let (width, height) = (2 * nx + 1, 2 * ny + usize::from(!closed));
        let node = |i: usize, j: usize| j % height * width + i;
        let position = |n: usize| place((n % width) as f64 / (2 * nx) as f64, (n / width) as f64 / (2 * ny) as f64);
        let mut mesh = Self { nodes: (0..width * height).map(position).collect(), ..Self::default() };
        for (i, j) in (0..nx * ny).map(|square| (2 * (square % nx), 2 * (square / nx))) {
            for offsets in [[0, 0, 2, 0, 2, 2, 1, 0, 2, 1, 1, 1], [0, 0, 2, 2, 0, 2, 1, 1, 1, 2, 0, 1]] {
                mesh.triangles.push(offsets.chunks(2).map(|offset| node(i + offset[0], j + offset[1])).collect());
            }
        }
        for (group, i) in [(1, 0), (2, 2 * nx)] {
            mesh.lines.extend((0..ny).map(|j| (group, [0, 2, 1].map(|k| node(i, 2 * j + k)).into())));
        }
        for (group, j) in [(3, 0), (4, 2 * ny)].into_iter().filter(|_| !closed) {
            mesh.lines.extend((0..nx).map(|i| (group, [0, 2, 1].map(|k| node(2 * i + k, j)).into())));
        }
        mesh
    }

    /// The unit square, with the names of a generated rectangle, moved by `place`.
    pub fn square(cells: usize, place: impl Fn(f64, f64) -> [f64; 2]) -> Self {
        Self { names: vec!["left", "right", "bottom", "top"], ..Self::mapped([cells; 2], false, place) }
    }

    /// The ring between the radii 1/2 and 1, in curved cells.
    pub fn ring(across: usize, around: usize) -> Self {
        let place = |r: f64, turn: f64| [(TAU * turn).cos(), (TAU * turn).sin()].map(|x| x * (1.0 + r) / 2.0);
        Self { names: vec!["inner", "outer"], ..Self::mapped([across, around], true, place) }
    }

    pub fn text(&self) -> String {
        self.text_with_tags(|index| index + 1)
    }

    /// `tag` numbers the nodes and the elements.
    pub fn text_with_tags(&self, tag: impl Fn(usize) -> usize) -> String {
        let section = |name: &str, rows: Vec<String>| format!("${name}\n{}\n{}$End{name}\n", rows.len(), rows.concat());
        let names = self.names.iter().zip(1..).map(|(name, group)| format!("1 {group} \"{name}\"\n"));
        let nodes = self.nodes.iter().enumerate().map(|(index, [x, y])| format!("{} {x} {y} 0\n", tag(index)));
        let lines = self.lines.iter().map(|(group, nodes)| (if nodes.len() == 2 { 1 } else { 8 }, *group, nodes));
        let triangles = self.triangles.iter().map(|nodes| (if nodes.len() == 3 { 2 } else { 9 }, 99, nodes));
        let elements = lines.chain(triangles).enumerate().map(|(index, (kind, group, nodes))| {
            let nodes: Vec<String> = nodes.iter().map(|&node| tag(node).to_string()).collect();
            format!("{} {kind} 2 {group} {group} {}\n", tag(index), nodes.join(" "))
        });
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n".to_string()
            + &section("PhysicalNames", names.collect())
            + &section("Nodes", nodes.collect())
            + &section("Elements", elements.collect())
    }

    /// The same without its mid-side nodes, which stay in the file unused.
    pub fn straight(mut self) -> Self {
        self.triangles.iter_mut().for_each(|nodes| nodes.truncate(3));
        self.lines.iter_mut().for_each(|(_, nodes)| nodes.truncate(2));
        self
    }
}

/// A case that was given as text, moved to the mesh in this file.
pub fn on_mesh(case: Case, file: &str) -> Case {
    case.with_file("mesh.msh", file).set("mesh.file", "mesh.msh")
}
