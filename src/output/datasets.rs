//! The datasets that a problem has besides the flow's own: its transported fields, and what it derives from the solution.

use super::points::{Points, Stencils};
use crate::fem::{CellValues, Quantity};
use crate::flow::{Discretization, PointFormula, Scale};
use crate::mesh::fine::lattice;

/// The cells whose points a formula takes at once.
const WAVE: usize = 16;

pub struct Dataset {
    pub name: String,
    origin: Origin,
}

enum Origin {
    Field(Stencils, Scale),
    Formula(PointFormula, CellValues),
}

impl Dataset {
    pub fn all(points: &Points, Discretization { space, problem, .. }: &Discretization) -> Vec<Self> {
        let fields = problem.transported.iter().enumerate().map(|(index, field)| Self {
            name: field.labels.name.clone(),
            origin: Origin::Field(points.stencils(space, Quantity::Transported(index), |_, _| true), field.scale),
        });
        let sites = || CellValues::at(space, points.sites.iter().map(lattice::barycentric));
        let derived = problem.derived.iter().map(|(name, formula)| Self {
            name: name.clone(),
            origin: Origin::Formula(PointFormula::new(problem, formula), sites()),
        });
        fields.chain(derived).collect()
    }

    /// At this rank's points. Where its cells disagree, that is their mean.
    pub fn values(&self, (points, grid): (&Points, &Discretization), (u, time): (&[f64], f64)) -> Vec<f64> {
        let mut values = vec![0.0; points.ids.len()];
        match &self.origin {
            Origin::Field(stencils, scale) => {
                stencils.values(u, |point, term| values[point] += term);
                values.iter_mut().for_each(|value| *value = scale.physical(*value));
            }
            Origin::Formula(formula, sites) => {
                let (mut own, mut at) = (vec![0.0; WAVE * points.sites.len()], Vec::new());
                for (wave, ids) in points.of_cells.chunks(own.len()).enumerate() {
                    at.clear();
                    (0..ids.len() / points.sites.len())
                        .for_each(|cell| at.extend(sites.points(&grid.space, WAVE * wave + cell)));
                    formula.evaluate(
                        time,
                        at.iter().map(|point| (point.position, point.jets(u))),
                        &mut own[..ids.len()],
                    );
                    ids.iter()
                        .zip(&own)
                        .for_each(|(&point, value)| values[point as usize] += value / points.counts[point as usize]);
                }
            }
        }
        values
    }
}
