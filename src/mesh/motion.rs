//! The rigid motions that may take one side of a periodic pair onto the other.

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::Point;
use super::geometry::{Matrix, add_scaled, dot, sub};

/// A side: its vertices, and the sum of its normals.
pub(super) type Side<'a> = (&'a [Point], Point);

/// x goes to `turn` (x - `from`) + `onto`.
pub(super) struct Motion {
    pub turn: Option<Matrix>,
    pub from: Point,
    pub onto: Point,
}

pub fn turned(turn: &Option<Matrix>, vector: Point) -> Point {
    turn.map_or(vector, |turn| turn.map(|row| dot(row, vector)))
}

fn mean(points: &[Point]) -> Point {
    points.iter().fold([0.0; 3], |sum, &x| add_scaled(sum, 1.0 / points.len() as f64, x))
}

/// With one axis along the normal, and one towards the arm.
fn frame(normal: Vector3<f64>, arm: Vector3<f64>) -> Matrix3<f64> {
    let (first, second) = (normal.normalize(), normal.cross(&arm).normalize());
    Matrix3::from_columns(&[first, second, first.cross(&second)])
}

impl Motion {
    pub fn apply(&self, x: Point) -> Point {
        add_scaled(self.onto, 1.0, turned(&self.turn, sub(x, self.from)))
    }

    /// A shift if the sides face each other. Otherwise the turns that take a far vertex to one like it, those with no screw and with the
    /// least angle first: a rectangle has other turns onto its copy than the one that was meant.
    pub fn candidates(dim: usize, (sources, normal): Side, (targets, facing): Side, tolerance: f64) -> Vec<Self> {
        let (from, onto, normal, facing) =
            (mean(sources), mean(targets), Vector3::from(normal), -Vector3::from(facing));
        if (normal - facing).norm() <= 1e-5 * normal.norm() {
            return vec![Self { turn: None, from, onto }];
        }
        let arm = |x: Point, centre: Point, normal: Vector3<f64>| {
            let arm = Vector3::from(sub(x, centre));
            (arm, arm.dot(&normal.normalize()), arm.cross(&normal.normalize()).norm())
        };
        let (far, height, reach) =
            sources.iter().map(|&x| arm(x, from, normal)).max_by(|a, b| a.2.total_cmp(&b.2)).unwrap_or_default();
        let alike = targets
            .iter()
            .map(|&x| arm(x, onto, facing))
            .filter(|arm| (arm.1 - height).hypot(arm.2 - reach) <= 4.0 * tolerance);
        let turns = alike.take(1000).map(|(arm, ..)| frame(facing, arm) * frame(normal, far).transpose());
        let mut turns: Vec<_> = turns.filter(|turn| dim == 3 || turn[(2, 2)] > 0.0).collect();
        let screws = |turn: &Matrix3<f64>| {
            // The axis is what the turn leaves alone.
            let spread = turn + turn.transpose() + (1.0 - turn.trace()) * Matrix3::identity();
            (spread * Vector3::from(sub(onto, from))).norm() > 4.0 * tolerance * spread.norm()
        };
        let angle = |turn: &Matrix3<f64>| Rotation3::from_matrix_unchecked(*turn).angle();
        turns.sort_by(|a, b| screws(a).cmp(&screws(b)).then(angle(a).total_cmp(&angle(b))));
        let turns = turns.into_iter().map(|turn| Self { turn: Some(turn.transpose().into()), from, onto });
        // Rounding may leave thin sides a little askew.
        let shift = ((normal - facing).norm() <= 1e-2 * normal.norm()).then_some(Self { turn: None, from, onto });
        shift.into_iter().chain(turns).collect()
    }
}
