//! The sizes that a flow will have, guessed from its data. They set the solver's unit of each transported field, and a
//! typical viscosity, so a factor of ten in them costs iterations at most.

use serde::{Deserialize, Serialize};

use crate::flow::problem::symbols::{self, AT_REST};
use crate::flow::{Condition, Force, Problem, Scale, Sizes, Transported};
use crate::formula::{Formula, Program, Scratch, Variable};
use crate::mesh::fine::lattice;
use crate::mesh::geometry::{norm, range, sub};
use crate::mesh::{Facet, Mesh, Point, rounded};

/// The most places at which a formula is tried.
const PLACES: usize = 200;
/// It is tried at so many times throughout the run, and again at so many that crowd towards the start. The golden ratio keeps
/// them out of step with any period.
const MOMENTS: i32 = 32;
const GOLDEN: f64 = 0.618_033_988_749_894_9;
/// A mesh has about so many nodes across the hydraulic diameter.
const NODES_ACROSS: f64 = 16.0;
/// In a duct of diameter L, an acceleration a gives the speed a L^2 / (this nu), and a speed U the shear rate of this times U / L.
const DUCT_RESISTANCE: f64 = 32.0;
const DUCT_SHEAR: f64 = 4.0;
/// Buoyant fluid moves at this share of the speed of free fall, or else so many times slower than in that duct.
const FREE_FALL: f64 = 0.3;
const CELL_RESISTANCE: f64 = 4.0;
/// A field that does not diffuse gets the Rayleigh number of one with this share of the viscosity.
const LEAST_DIFFUSIVITY: f64 = 1e-9;

/// Where and when a problem's formulas are tried.
struct Survey<'a> {
    problem: &'a Problem,
    end: Option<f64>,
    inside: Vec<Point>,
    /// The side of a cube with as much volume for its surface, and the greatest extent.
    length: f64,
    extent: f64,
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    range(values.map(f64::abs)).map_or(0.0, |[_, high]| high)
}

fn cell_centres(mesh: &Mesh, most: usize) -> impl Iterator<Item = Point> {
    let cells = (0..mesh.cells.len()).step_by(mesh.cells.len().div_ceil(most));
    cells.map(|cell| mesh.cell_map(cell).point(&lattice::centroid(mesh.dim)))
}

fn facet_centres(mesh: &Mesh, facets: &[Facet], most: usize) -> impl Iterator<Item = Point> {
    facets.iter().step_by(facets.len().div_ceil(most).max(1)).map(|&facet| mesh.facet_center(facet))
}

impl<'a> Survey<'a> {
    fn new(problem: &'a Problem, end: Option<f64>) -> Self {
        let (mesh, inside) = (&problem.mesh, cell_centres(&problem.mesh, PLACES));
        let extent = largest(mesh.vertices.iter().map(|&x| norm(sub(x, mesh.vertices[0]))));
        let mut survey = Self { problem, end, inside: inside.collect(), length: extent, extent };
        let area: f64 = problem.boundaries.iter().map(|part| survey.area(&part.facets)).sum();
        survey.length = extent.min(2.0 * mesh.dim as f64 * mesh.measure() / area);
        survey
    }

    fn area(&self, facets: &[Facet]) -> f64 {
        facets.iter().map(|&facet| self.problem.mesh.facet_measure(facet)).sum()
    }

    fn on(&self, facets: &[Facet]) -> Vec<Point> {
        facet_centres(&self.problem.mesh, facets, PLACES).collect()
    }

    fn values(&self, formula: &Formula, places: &[Point]) -> Vec<f64> {
        let shares = (0..MOMENTS).flat_map(|k| [(f64::from(k) * GOLDEN).fract(), GOLDEN.powi(k)]);
        let end = self.end.filter(|_| formula.depends_on(Variable::T));
        let times: Vec<f64> = end.map_or(vec![0.0], |end| shares.map(|share| share * end).collect());
        let (program, mut values) =
            (Program::compile(std::slice::from_ref(formula)), vec![0.0; times.len() * places.len()]);
        for (values, time) in values.chunks_mut(places.len().max(1)).zip(times) {
            program.evaluate(places, time, values, &mut Scratch::default());
        }
        values
    }

    fn size(&self, field: &[Formula], places: &[Point]) -> f64 {
        largest(field.iter().flat_map(|formula| self.values(formula, places)))
    }

    /// The greatest that is given.
    fn speed(&self) -> f64 {
        let problem = self.problem;
        let rate =
            |rate: &Formula, facets: &[Facet]| self.size(std::slice::from_ref(rate), &[[0.0; 3]]) / self.area(facets);
        let boundaries = problem.boundaries.iter().map(|part| match &part.condition {
            Condition::Velocity(velocity) => self.size(velocity, &self.on(&part.facets)),
            Condition::FlowRate { rate: given, .. } => rate(given, &part.facets),
            _ => 0.0,
        });
        let inside = problem.initial.iter().chain(problem.exact.iter().map(|exact| &exact.velocity));
        let drives = problem.drives.iter().map(|drive| rate(&drive.rate, &drive.section.facets));
        largest(boundaries.chain(drives).chain(inside.map(|velocity| self.size(velocity, &self.inside))))
    }

    /// By the force and the outlets' pressures, less what a hydrostatic pressure balances.
    fn acceleration(&self) -> f64 {
        let problem = Problem { transported: Vec::new(), ..self.problem.clone() }.with_hydrostatic_pressure();
        let pressures = problem.boundaries.iter().flat_map(|part| match &part.condition {
            Condition::Outflow { pressure, .. } => {
                let pressure = problem.hydrostatic.iter().fold(pressure.clone(), |p, part| p - part.clone());
                self.values(&pressure, &self.on(&part.facets))
            }
            _ => Vec::new(),
        });
        let force = if let Force::Given(force) = &problem.force { self.size(force, &self.inside) } else { 0.0 };
        force + range(pressures).map_or(0.0, |[low, high]| (high - low) / self.extent)
    }

    /// The least and the greatest value that is given.
    fn values_of(&self, field: &Transported) -> [f64; 2] {
        let held = field.held().flat_map(|part| self.values(part.condition.formula(), &self.on(&part.facets)));
        let initial = field.initial.iter().filter(|_| self.end.is_some());
        let initial = initial.flat_map(|initial| self.inside.iter().map(|&x| initial.value(x, 0.0)));
        let exact = field.exact.iter().flat_map(|exact| self.values(exact, &self.inside));
        let default = field.default.filter(|_| field.initial.is_none() && self.end.is_some());
        range(held.chain(initial).chain(exact).chain(default)).unwrap_or([field.given_mean; 2])
    }

    /// The rate at which fluxes and the source would raise a field's mean.
    fn supply(&self, field: &Transported) -> f64 {
        let fluxes = field.fluxes().map(|(part, flux)| {
            self.size(std::slice::from_ref(flux), &self.on(&part.facets)) * self.area(&part.facets)
        });
        fluxes.sum::<f64>() / self.problem.mesh.measure() + self.size(field.source.as_slice(), &self.inside)
    }
}

/// What is known of a transported field before its size is.
struct Surveyed {
    range: [f64; 2],
    supply: f64,
    reaction: Formula,
    /// For each field that the reaction depends on: the derivative of its own reaction by itself.
    decays: Vec<Formula>,
    spread: f64,
    /// Its value in reactions: the greatest that is given, or if that is zero, about the most that it grows to.
    reactant: f64,
}

impl Surveyed {
    fn new(survey: &Survey, index: usize) -> Self {
        let (field, reaction) = (&survey.problem.transported[index], survey.problem.reaction(index));
        let decay = |variable| Some(survey.problem.reaction(symbols::field_of(variable)?).derivative(variable));
        let (range, decays) = (survey.values_of(field), reaction.variables().filter_map(decay).collect());
        Self { range, supply: survey.supply(field), reaction, decays, spread: range[1] - range[0], reactant: range[1] }
    }

    /// By how much it grows if it has `time` to, among these fields. A reaction stops when it has used up what it needs.
    fn growth(&self, survey: &Survey, all: &[Self], rate: f64, time: f64) -> f64 {
        let places = || survey.inside.iter().step_by(PLACES / 20);
        let size = |formula: &Formula| {
            largest(places().map(|&x| symbols::value(formula, x, rate, |field| all[field].reactant)))
        };
        let supply = self.supply + if self.reaction.is_zero() { 0.0 } else { size(&self.reaction) };
        Some(supply * time.min(1.0 / largest(self.decays.iter().map(size))))
            .filter(|growth| growth.is_finite())
            .unwrap_or(0.0)
    }
}

/// The dimensionless numbers that the data imply, by a duct's hydraulic diameter or a cavity's side.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Numbers {
    pub length: f64,
    pub speed: f64,
    pub reynolds: f64,
    /// The greatest among the transported fields that diffuse, and among the buoyant ones.
    pub peclet: Option<f64>,
    pub rayleigh: Option<f64>,
    /// Whether the fluid passes through, between walls at rest that are most of its boundary.
    pub is_duct: bool,
}

impl std::fmt::Display for Numbers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let short = |x: f64| rounded(x, 3);
        write!(f, "Reynolds {}", short(self.reynolds))?;
        self.peclet.iter().try_for_each(|&number| write!(f, ", Peclet {}", short(number)))?;
        self.rayleigh.iter().try_for_each(|&number| write!(f, ", Rayleigh {}", short(number)))?;
        let length = if self.is_duct { "hydraulic diameter" } else { "length" };
        write!(f, ", for a speed of {} and a {length} of {}", short(self.speed), short(self.length))
    }
}

impl Problem {
    /// The centres of at `most` so many cells, and of as many facets of each boundary, at which to try a formula.
    pub fn trial_places(&self, most: usize) -> impl Iterator<Item = Point> {
        let facets = self.facet_lists().flat_map(move |facets| facet_centres(&self.mesh, facets, most));
        cell_centres(&self.mesh, most).chain(facets)
    }

    /// With each field's scale and a typical viscosity, for a run that ends at `end` or is steady.
    pub fn with_scales(mut self, end: Option<f64>) -> (Self, Numbers) {
        for index in 0..self.transported.len() {
            self.transported[index].given_mean = self.given_mean(&self.transported[index]);
        }
        let survey = Survey::new(&self, end);
        let (length, duration, given, push) =
            (survey.length, end.unwrap_or(f64::INFINITY), survey.speed(), survey.acceleration());
        let mut fields: Vec<_> = (0..self.transported.len()).map(|index| Surveyed::new(&survey, index)).collect();
        let reference = |own: &Surveyed| 0.5 * (own.range[0] + own.range[1]);

        // Each of these depends on the others.
        let (mut nu, mut speed) = (self.fluid.nu, given);
        for _ in 0..40 {
            let (rate, mut lift) = (|speed: f64| (DUCT_SHEAR * speed / length).max(AT_REST), 0.0);
            for (index, field) in self.transported.iter().enumerate() {
                let time =
                    (length * length / (DUCT_RESISTANCE * field.diffusivity)).min(duration).min(survey.extent / speed);
                let (growth, own) = (fields[index].growth(&survey, &fields, rate(speed), time), &mut fields[index]);
                own.spread = own.range[1] - own.range[0] + growth;
                own.reactant = if own.reactant == 0.0 { growth } else { own.reactant };
                lift += norm(field.buoyancy) * own.spread;
            }
            let viscous_time = length * length / (DUCT_RESISTANCE * nu);
            let rising = (FREE_FALL * (lift * length).sqrt()).min(lift * viscous_time / CELL_RESISTANCE);
            speed = given.max(push * viscous_time.min(duration)).max(rising);
            let middle = survey.inside[survey.inside.len() / 2];
            let found = self
                .viscosity
                .as_ref()
                .map(|viscosity| symbols::value(viscosity, middle, rate(speed), |field| reference(&fields[field])));
            nu = found.filter(|found| found.is_normal() && *found > 0.0).map_or(nu, |found| nu.sqrt() * found.sqrt());
        }
        let area = |is_wall: bool| {
            let parts = self.boundaries.iter().filter(|part| matches!(part.condition, Condition::NoSlip) == is_wall);
            parts.map(|part| survey.area(&part.facets)).sum::<f64>()
        };
        let is_duct = area(true) > area(false) && !(self.is_enclosed() && self.periodicity.is_empty());
        let diameter = if is_duct { 4.0 * self.mesh.measure() / area(true) } else { length };
        self.fluid.nu = nu;
        for (field, own) in self.transported.iter_mut().zip(&fields) {
            let rayleigh = norm(field.buoyancy) * own.spread * length.powi(3)
                / (nu * field.diffusivity.max(LEAST_DIFFUSIVITY * nu));
            let still = if field.diffusivity > 0.0 { field.diffusivity } else { nu } / length;
            let (spread, speed) =
                (if own.spread > 0.0 { own.spread } else { 1.0 }, if speed > 0.0 { speed } else { still });
            field.sizes = Sizes { spread, rayleigh, speed, length };
            // A residual is weighted by its equation's diagonal, which holds the diffusion and the convection.
            let convection = speed * length / NODES_ACROSS;
            let size = speed * ((nu + convection) / (field.diffusivity + convection)).sqrt();
            // A power of two, which the round-off in a large reference does not move.
            field.scale = Scale { reference: reference(own), unit: (spread / size).log2().round().exp2() };
        }
        let diffusing = self.transported.iter().filter(|field| field.diffusivity > 0.0);
        let peclet = diffusing.clone().map(|field| speed * diameter / field.diffusivity).reduce(f64::max);
        let buoyant = diffusing.filter(|field| field.is_buoyant());
        let rayleigh = buoyant.map(|field| field.sizes.rayleigh * (diameter / length).powi(3)).reduce(f64::max);
        (self, Numbers { length: diameter, speed, reynolds: speed * diameter / nu, peclet, rayleigh, is_duct })
    }
}
