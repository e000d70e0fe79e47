//! Inlets with a flow rate. The velocity is normal to the section, and its flux is that of the discrete field.

mod kept;
mod law;
mod pulse;
mod section;

use crate::error::{Error, Result, moment};
use crate::fem::{Node, Space};
use crate::flow::problem::symbols;
use crate::flow::{BoundaryPart, Condition, Problem, Profile};
use crate::formula::{Formula, Variable};
use crate::mesh::Point;
use crate::mesh::geometry::{Matrix, dot};
use law::LawProfile;
use pulse::Pulse;
use section::{Modes, SectionProblem};

pub struct Inlet {
    name: String,
    rate: Formula,
    dim: usize,
    /// At each node: the inward normal, unless a slip wall turns it.
    directions: Vec<Point>,
    /// This rank's free nodes.
    dofs: Vec<u32>,
    /// At those, the steady speed over `rate`, and that of each mode without flux.
    steady: Vec<f64>,
    modes: Vec<Vec<f64>>,
    pulse: Option<Pulse>,
    /// In place of all those, for a viscosity's law and data that change. With the nodes' places in it.
    law: Option<(LawProfile, Vec<usize>)>,
    drags: Vec<Drag>,
    /// Whether every node on all ranks lies on a wall, so that nothing can enter.
    pub is_shut: bool,
}

/// What a wall that slides along the duct adds to the profile: Couette's flow, less Poiseuille's with its flux.
struct Drag {
    /// The wall's, a formula in t.
    speed: Formula,
    /// At this rank's nodes on the rim and inside: the velocity over that speed.
    nodes: Vec<(u32, Point)>,
}

impl Drag {
    fn new(
        wall: &BoundaryPart,
        section: &SectionProblem,
        (couette, flux): &(Vec<f64>, f64),
        rim: &[&Node],
        free: (&[&Node], &[usize]),
    ) -> Self {
        let shares = wall.condition.formulas().iter().zip(section.direction);
        let speed = shares.fold(Formula::constant(0.0), |sum, (u, share)| sum + u.clone() * Formula::constant(share));
        let poiseuille = section.poiseuille();
        let inside =
            free.0.iter().zip(free.1).map(|(node, &place)| (node.dof, couette[place] - flux * poiseuille[place]));
        let nodes = rim.iter().map(|node| (node.dof, 1.0)).chain(inside);
        Self { speed, nodes: nodes.map(|(dof, share)| (dof, section.direction.map(|n| share * n))).collect() }
    }
}

impl Inlet {
    /// Collective. For a part with a flow rate, and those of its `nodes` that touch no wall. `rims` has, for each boundary, those
    /// that slide with it.
    pub fn new(
        space: &Space,
        problem: &Problem,
        part: &BoundaryPart,
        (nodes, rims): (&[&Node], &[Vec<&Node>]),
    ) -> Option<Self> {
        let Condition::FlowRate { rate, profile } = &part.condition else { return None };
        let (section, places) = SectionProblem::new(space, &part.facets, (nodes, rims), problem.viscosity.is_some());
        let walls = problem
            .boundaries
            .iter()
            .zip(rims)
            .zip(&section.dragged)
            .filter(|_| *profile != Profile::Plug && !section.is_shut());
        let drags = walls
            .filter_map(|((wall, rim), drag)| Some(Drag::new(wall, &section, drag.as_ref()?, rim, (nodes, &places))));
        let mut inlet = Self {
            name: part.name.clone(),
            rate: rate.clone(),
            dim: space.dim,
            directions: vec![section.direction; nodes.len()],
            dofs: nodes.iter().map(|node| node.dof).collect(),
            steady: Vec::new(),
            modes: Vec::new(),
            pulse: None,
            law: None,
            drags: drags.collect(),
            is_shut: section.is_shut(),
        };
        if nodes.is_empty() {
            return Some(inlet);
        }
        let own = |field: &[f64]| places.iter().map(|&place| field[place]).collect();
        let (is_plug, pace) = (
            *profile == Profile::Plug || !section.has_wall,
            if let Profile::Developed(pace) = *profile { Some(pace) } else { None },
        );
        if let Some(viscosity) = problem.viscosity.as_ref().filter(|_| !is_plug) {
            let viscosity = viscosity.substituted(|variable| {
                let field = &problem.transported[symbols::field_of(variable)?];
                let held = field.held().find(|held| held.name == part.name);
                Some(held.map_or(field.scale.reference.into(), |held| held.condition.formula().clone()))
            });
            let changes = viscosity.depends_on(Variable::T) || rate.depends_on(Variable::T);
            let law = LawProfile::new(section, (&viscosity, problem.fluid.nu), rate.clone(), pace.filter(|_| changes));
            match changes {
                true => inlet.law = Some((law, places)),
                false => (inlet.steady, inlet.rate) = (own(&law.speeds(0.0)), Formula::constant(1.0)),
            }
            return Some(inlet);
        }
        let steady = if is_plug { section.plug() } else { section.poiseuille() };
        inlet.steady = own(&steady);
        if let Some(pace) = pace.filter(|_| rate.depends_on(Variable::T) && !is_plug) {
            let Modes { shapes, eigenvalues, overlaps } = section.modes(&steady);
            inlet.modes = shapes.iter().map(|shape| own(shape)).collect();
            inlet.pulse = Some(Pulse::new(rate, problem.fluid, pace, eigenvalues, overlaps));
        }
        Some(inlet)
    }

    /// With what each node takes of its velocity, if that is not all.
    pub fn turned(mut self, shares: impl Iterator<Item = Option<Matrix>>) -> Self {
        for (direction, share) in self.directions.iter_mut().zip(shares) {
            *direction = share.map_or(*direction, |share| share.map(|row| dot(row, *direction)));
        }
        self
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Writes the velocities of this time into `u`.
    pub fn set(&self, time: f64, u: &mut [f64]) -> Result<()> {
        let (rate, amplitudes) =
            (self.rate.value([0.0; 3], time), self.pulse.as_ref().map_or(Vec::new(), |pulse| pulse.amplitudes(time)));
        let speeds = self.law.as_ref().map_or(Vec::new(), |(law, _)| law.speeds(time));
        if !amplitudes.iter().chain(&speeds).chain([&rate]).all(|value| value.is_finite()) {
            let (name, time) = (&self.name, moment(time));
            return Err(Error::input(format!(
                "the flow rate through `{name}` is not a finite number at or before t = {time}; mend its formula"
            )));
        }
        for (node, &dof) in self.dofs.iter().enumerate() {
            let speed = match &self.law {
                Some((_, places)) => speeds[places[node]],
                None => amplitudes
                    .iter()
                    .zip(&self.modes)
                    .fold(rate * self.steady[node], |sum, (a, mode)| sum + a * mode[node]),
            };
            u[dof as usize..][..self.dim].iter_mut().zip(&self.directions[node]).for_each(|(u, n)| *u = speed * n);
        }
        for Drag { speed, nodes } in &self.drags {
            let speed = speed.value([0.0; 3], time);
            for &(dof, velocity) in nodes {
                u[dof as usize..][..self.dim].iter_mut().zip(velocity).for_each(|(u, share)| *u += speed * share);
            }
        }
        Ok(())
    }
}
