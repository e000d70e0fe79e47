//! Builds slip walls and turned periodic pairs into a matrix. The rows and columns of given velocities stay as they are.

use arrayvec::ArrayVec;

use crate::fem::MatrixRows;
use crate::linalg::Sparse;
use crate::solver::Constraints;

pub fn constrain(Constraints { width, projected, tied, .. }: &Constraints, matrix: &mut Sparse) {
    MatrixRows::edit(matrix, |mut rows| {
        for (nodes, turn) in tied {
            let entries: ArrayVec<u32, 6> = nodes.iter().flat_map(|&dof| dof..dof + *width as u32).collect();
            project(&mut rows, &entries, |i, j| match (i.checked_sub(*width), j.checked_sub(*width)) {
                (Some(c), None) => 0.5 * turn[c][j],
                (None, Some(d)) => 0.5 * turn[d][i],
                _ => 0.5 * f64::from(i == j),
            });
        }
        for (dof, projector) in projected {
            project(&mut rows, &ArrayVec::<_, 6>::from_iter(*dof..dof + *width as u32), |i, j| projector[i][j]);
        }
    });
}

/// Turns A into T A T + d (1 - T), for a projector T on some entries whose rows have the same columns, and the size d of their diagonal.
fn project(rows: &mut MatrixRows, entries: &[u32], projector: impl Fn(usize, usize) -> f64) {
    let count = entries.len();
    let projected =
        |values: &[f32], i: usize| (0..count).map(|j| projector(i, j) * f64::from(values[j])).sum::<f64>() as f32;
    let places = |columns: &[u32]| {
        ArrayVec::<_, 6>::from_iter(entries.iter().map(|entry| columns.partition_point(|column| column < entry)))
    };
    let columns = rows.node(entries[0] as usize, 1).0;
    let own = places(columns);
    let size = (0..count).map(|i| rows.node(entries[i] as usize, 1).1[own[i]].abs()).fold(0.0, f32::max);
    for place in 0..columns.len() {
        let before: ArrayVec<f32, 6> = entries.iter().map(|&row| rows.node(row as usize, 1).1[place]).collect();
        (0..count).for_each(|i| rows.node(entries[i] as usize, 1).1[place] = projected(&before, i));
    }
    for &row in columns {
        let (columns, values) = rows.node(row as usize, 1);
        let places = places(columns);
        let before: ArrayVec<f32, 6> = places.iter().map(|&place| values[place]).collect();
        (0..count).for_each(|i| values[places[i]] = projected(&before, i));
    }
    for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
        rows.node(entries[i] as usize, 1).1[own[j]] += size * (f64::from(i == j) - projector(i, j)) as f32;
    }
}
