//! Womersley's flow in a pipe of radius one, for the flow rate 1 + 2 cos(2 pi t).

use std::f64::consts::{PI, TAU};

use nalgebra::Complex;

use crate::common::{Case, project_file};

pub const AXIS: [f64; 3] = [1.0 / 3.0, 2.0 / 3.0, 2.0 / 3.0];
/// Womersley's number is 4.
pub const NU: f64 = TAU / 16.0;

pub fn tilted_pipe() -> Case {
    let case = Case::text(
        r#"
        mesh.subdivide = 5
        fluid.nu = "pi/8"
        boundary = { inlet.flow_rate = "1 + 2*cos(2*pi*t)", outlet.type = "outflow", wall.type = "no-slip" }
        time = { end = 1.125, step = 0.025, bdf = 3 }
        output = { fluxes = ["inlet", "outlet"], wall_shear = ["wall"] }
        "#,
    );
    case.set("mesh.file", format!("{:?}", project_file("tests/data/meshes/pipe.msh")))
}

pub fn radius(x: [f64; 3]) -> f64 {
    let along: f64 = (0..3).map(|c| x[c] * AXIS[c]).sum();
    (x.iter().map(|x| x * x).sum::<f64>() - along * along).max(0.0).sqrt()
}

/// The speed at this radius and time, and its slope at the wall, from the power series of Bessel's function.
pub fn speed_and_slope(radius: f64, time: f64) -> [f64; 2] {
    let series = |weight: &dyn Fn(f64) -> f64| {
        let terms = (1..40).scan(Complex::new(1.0, 0.0), |term, m| {
            *term *= Complex::new(0.0, TAU / NU / f64::from(4 * m * m));
            Some(*term * weight(m.into()))
        });
        terms.sum::<Complex<f64>>()
    };
    let phase = Complex::new(0.0, TAU * time).exp() * 2.0 / (series(&|m| m / (m + 1.0)) * PI);
    let pulse = [series(&|m| 1.0 - radius.powf(2.0 * m)), series(&|m| -2.0 * m)].map(|shape| (shape * phase).re);
    [pulse[0] + 2.0 / PI * (1.0 - radius * radius), pulse[1] - 4.0 / PI]
}
