//! Positions, vectors and their arithmetic.

/// A position or a vector. In 2D the third entry is zero.
pub type Point = [f64; 3];

/// Barycentric coordinates in a cell. In 2D the fourth entry is zero.
pub type Barycentric = [f64; 4];

/// x + a y.
pub fn add_scaled(x: Point, a: f64, y: Point) -> Point {
    [x[0] + a * y[0], x[1] + a * y[1], x[2] + a * y[2]]
}

pub fn sub(x: Point, y: Point) -> Point {
    add_scaled(x, -1.0, y)
}

pub fn dot(x: Point, y: Point) -> f64 {
    x[0] * y[0] + x[1] * y[1] + x[2] * y[2]
}

pub fn norm(x: Point) -> f64 {
    dot(x, x).sqrt()
}

pub fn cross(x: Point, y: Point) -> Point {
    [x[1] * y[2] - x[2] * y[1], x[2] * y[0] - x[0] * y[2], x[0] * y[1] - x[1] * y[0]]
}
