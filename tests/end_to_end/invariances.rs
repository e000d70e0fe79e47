//! Small cases drawn from all features give the same flow after any change that should not matter. A new feature adds
//! its choices to `Draw`.

use crate::common::{Case, assert_below};
use crate::support::meshes::{Mesh, on_mesh};
use crate::support::{check_each, largest_difference};

const DRAWS: u64 = 24;
const END: f64 = 0.4;

/// How a flow is looked at. The formulas have X, Y and S for its own coordinates and time.
#[derive(Clone, Copy, Debug)]
struct View {
    length: f64,
    speed: f64,
    origin: f64,
    angle: f64,
    /// Along the channel, in its own units, as are the next three.
    observer: f64,
    gravity: f64,
    zero_temperature: f64,
    zero_pressure: f64,
    is_reversed: bool,
    end: f64,
    ranks: usize,
}

impl View {
    const PLAIN: Self = Self {
        length: 1.0,
        speed: 1.0,
        origin: 0.0,
        angle: 0.0,
        observer: 0.0,
        gravity: 0.0,
        zero_temperature: 0.0,
        zero_pressure: 0.0,
        is_reversed: false,
        end: END,
        ranks: 1,
    };

    /// Everything but the observer's speed, each with an even chance.
    fn draw(random: &mut fastrand::Rng) -> Self {
        let mut either =
            |plain: f64, low: f64, high: f64| if random.bool() { plain } else { low + (high - low) * random.f64() };
        Self {
            length: 10_f64.powf(either(0.0, -5.0, 5.0)),
            speed: 10_f64.powf(either(0.0, -5.0, 3.0)),
            origin: either(0.0, -100.0, 100.0),
            angle: either(0.0, 0.0, 6.3),
            gravity: either(0.0, 1.0, 1e3),
            zero_temperature: either(0.0, -300.0, 300.0),
            zero_pressure: either(0.0, 1.0, 1e6),
            end: END * either(1.0, 2.0, 4.0).floor(),
            is_reversed: random.bool(),
            ranks: [1, 1, 2, 3][random.usize(..4)],
            observer: 0.0,
        }
    }

    fn place(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let (sin, cos) = self.angle.sin_cos();
        [cos * x - sin * y, sin * x + cos * y].map(|x| self.length * (x + self.origin))
    }
}

/// A vector from its components along and across the channel.
fn vector(unit: &str, along: &str, across: &str) -> String {
    format!("['{unit}*(cos(A)*({along}) - sin(A)*({across}))', '{unit}*(sin(A)*({along}) + cos(A)*({across}))']")
}

/// A flow in a channel of two by one.
#[derive(Debug)]
struct Draw {
    /// Of the left end, the right one, the top and the bottom.
    sides: [String; 4],
    settings: Vec<String>,
    is_periodic: bool,
    is_adaptive: bool,
    is_steady: bool,
}

impl Draw {
    fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut pick = |count: usize| random.usize(..count);
        let (ends, regime, heat) = (pick(6), pick(3), pick(3));
        // A given pressure is the whole pressure, so it holds the weight.
        let open = |more: &str| format!("type = 'outflow', pressure = 'D*U^2*(P0 + {more} + (B*T0 - G)*(Y - 0.5))'");
        let (moving, periodic) =
            (|along| format!("velocity = {}", vector("U", along, "0")), "type = 'periodic', partner");
        let outlet = if pick(2) == 0 { open("0") } else { "type = 'outflow'".into() };
        let [mut left, right] = match ends {
            0 => ["flow_rate = 'U*L*(1 + 0.5*tanh(5*S))'".into(), outlet],
            1 => [moving("1"), outlet],
            2 => [open("2"), open("0")],
            3 => [
                "flow_rate = 'U*L'".into(),
                outlet + ", windkessel = { proximal = 'D*U/L', capacitance = '0.1*L^2/(D*U^2)', distal = '3*D*U/L' }",
            ],
            4 => [format!("{periodic} = 'right'"), format!("{periodic} = 'left'")],
            _ => ["type = 'slip'".into(), "type = 'no-slip'".into()],
        };
        let mut top = if ends < 4 && pick(2) == 0 { "type = 'slip'".into() } else { moving("V + 0.5") };
        let mut bottom = moving("V");
        let fluids = [
            "nu = '0.05*U*L'",
            "nu = '0.05*U*L*(1 + (shear_rate*L/U)^2)^-0.2'",
            "model = 'kelvin-voigt', nu = '0.05*U*L', kappa = '0.02*L^2'",
            "model = 'oldroyd', nu = '0.05*U*L', gamma = '0.1*U^2', delta = '2*U/L'",
        ];
        let force = vector("U^2/L", "0.5*sin(pi*X)*Y", "-G");
        let mut settings = vec![
            format!("fluid={{ {}, density = 'D', force = {force} }}", fluids[pick(4)]),
            format!("method.element={}", ["p2p1", "p3p2", "mini", "p1p1"][pick(4)]),
            format!("constants.B={}", 2 * usize::from(heat == 2)),
            [
                "time.steady=true",
                "time={ end = 'E*L/U', step = '0.05*L/U' }",
                "time={ end = 'E*L/U', step = '0.01*L/U', tolerance = 1e-4 }",
            ][regime]
                .into(),
        ];
        if regime > 0 {
            settings.push(format!(
                "output.snapshot_every={END}*L/U; output.compress={}; initial.velocity={}",
                seed.is_multiple_of(2),
                vector("U", "V", "0")
            ));
        }
        if heat > 0 {
            settings.push(format!("heat={{ diffusivity = '0.05*U*L', buoyancy = {} }}", vector("U^2/L", "0", "B")));
            (top, bottom) = (top + ", temperature = 'T0 + 1'", bottom + ", temperature = 'T0 + 0.3*cos(pi*X)'");
            left += if ends < 4 { ", temperature = 'T0 + Y'" } else { "" };
        }
        if pick(2) == 0 {
            let inlet = if ends < 4 { ", left = 'L*Y'" } else { "" };
            settings.push(format!(
                "scalar.dye={{ diffusivity = '0.03*U*L', source = '-dye^2*U/L^2', values = {{ top = 'L'{inlet} }} }}"
            ));
        }
        if pick(2) == 0 {
            settings.push(format!("zone.fan={{ where = 'Y < 0.5', force = {} }}", vector("U^2/L", "0.3", "0")));
        }
        let sides = [left, right, top, bottom];
        Self { sides, settings, is_periodic: ends == 4, is_adaptive: regime == 2, is_steady: regime == 0 }
    }

    /// The velocity and any transported fields at a point, in the flow's own units.
    fn seen(&self, view: &View) -> Vec<f64> {
        let View { length, speed, origin, angle, observer, gravity, zero_temperature, zero_pressure, end, .. } = *view;
        let case = Case::text(&format!(
            "mesh.subdivide = 2
             probes.c = {:?}
             [constants]
             L = {length:e}\nU = {speed:e}\nA = {angle:e}\nV = {observer:e}\nG = {gravity:e}\nE = {end:e}\nD = 3
             T0 = {zero_temperature:e}\nP0 = {zero_pressure:e}\nO = {origin:e}\nS = 't*U/L'
             X = 'cos(A)*(x/L - O) + sin(A)*(y/L - O) - V*S'\nY = 'cos(A)*(y/L - O) - sin(A)*(x/L - O)'",
            view.place([1.3 + observer * END, 0.35])
        ));
        let names = ["left", "right", "top", "bottom"];
        let mut tables: Vec<_> =
            names.iter().zip(&self.sides).map(|(name, side)| format!("boundary.{name}={{ {side} }}")).collect();
        if view.is_reversed {
            tables.reverse();
        }
        let mesh = Mesh::square(4, |x, y| view.place([2.0 * x, y])).straight();
        let folder =
            on_mesh(case, &mesh.text()).with(&tables.join(";")).with(&self.settings.join(";")).solve_on(view.ranks);
        assert_eq!(folder.warnings(), [""; 0]);
        let series = folder.series();
        let at = |name: &str| if self.is_steady { series.last(name) } else { series.at(name, END * length / speed) };
        let ((sin, cos), [u, v]) = (angle.sin_cos(), ["c.u", "c.v"].map(|name| at(name) / speed));
        let temperature = series.columns.iter().any(|name| name == "c.T").then(|| at("c.T") - zero_temperature);
        let dye = series.columns.iter().any(|name| name == "c.dye").then(|| at("c.dye") / length);
        [cos * u + sin * v - observer, cos * v - sin * u].into_iter().chain(temperature).chain(dye).collect()
    }
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_flow_is_the_same_in_every_view() {
    let count = std::env::var("DRAWS").map_or(DRAWS, |count| count.parse().expect("DRAWS is a number"));
    check_each(0..count, |&seed| {
        let (draw, view) = (Draw::new(seed), View::draw(&mut fastrand::Rng::with_seed(!seed)));
        println!("{draw:?}\n{view:?}");
        // Adaptive steps may fall differently, and then differ by their own error.
        let limit = if draw.is_adaptive { 1e-3 } else { 2e-5 };
        assert_below("difference", largest_difference(&draw.seen(&View::PLAIN), &draw.seen(&view)), limit);
    });
}

/// The mesh does not move with the observer, so the flows differ by its error and by that of the steps.
#[test]
fn a_moving_observer_sees_the_same_flow() {
    let draws = (0..).map(Draw::new).filter(|draw| draw.is_periodic && !draw.is_steady);
    check_each(draws.take(4), |draw| {
        let moving = View { observer: 1.0, ..View::PLAIN };
        assert_below("difference", largest_difference(&draw.seen(&View::PLAIN), &draw.seen(&moving)), 1e-2);
    });
}
