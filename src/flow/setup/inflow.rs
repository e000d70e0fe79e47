//! Where fluid enters with its velocity given, and the values that it brings.

use rustc_hash::FxHashSet;

use crate::flow::boundary::facets::{coarse_normal, coarse_points, running_mean};
use crate::flow::{Backflow, BoundaryPart, Condition, Problem, Transported};
use crate::formula::{Program, Scratch, Variable};
use crate::mesh::geometry::{dot, norm};
use crate::mesh::{Facet, Mesh};

/// A velocity that crosses a boundary at a smaller angle is meant to lie along it. A round wall may be a polygon.
const GRAZING: f64 = 0.02;

/// The facets through which the data send fluid in, at the start or at a time of any order of magnitude.
fn entered(mesh: &Mesh, part: &BoundaryPart) -> Vec<Facet> {
    let formulas = part.condition.formulas();
    let later = (-24..=24).map(|power| 2.371_f64.powi(power));
    let changes = formulas.iter().any(|formula| formula.depends_on(Variable::T));
    let mut times = [0.0].into_iter().chain(later.filter(|_| changes));
    match &part.condition {
        Condition::FlowRate { rate, .. } if times.any(|time| rate.value([0.0; 3], time) > 0.0) => part.facets.clone(),
        Condition::Velocity(velocity) => {
            let middle = |facet: Facet| {
                [0, 1, 2, 3].map(|i| f64::from(i <= mesh.dim && i != usize::from(facet.opposite)) / mesh.dim as f64)
            };
            let normals: Vec<_> = part.facets.iter().map(|&facet| coarse_normal(mesh, facet, &middle(facet))).collect();
            let centres: Vec<_> = part.facets.iter().map(|&facet| mesh.facet_center(facet)).collect();
            let (program, mut values) = (Program::compile(velocity), vec![0.0; mesh.dim * centres.len()]);
            let mut enters = vec![false; centres.len()];
            for time in times {
                program.evaluate(&centres, time, &mut values, &mut Scratch::default());
                let fastest = values.iter().fold(0.0, |fastest: f64, u| fastest.max(u.abs()));
                for ((u, &n), enters) in values.chunks(mesh.dim).zip(&normals).zip(&mut enters) {
                    *enters |= dot([u[0], u[1], u[mesh.dim - 1]], n) < -GRAZING * fastest * norm(n);
                }
            }
            part.facets.iter().zip(enters).filter(|(_, enters)| *enters).map(|(&facet, _)| facet).collect()
        }
        _ => Vec::new(),
    }
}

impl Problem {
    /// Whether some boundary has a velocity or a flow rate, so that the open ones are there for the fluid to leave through.
    fn has_given_inflow(&self) -> bool {
        self.boundaries.iter().any(|part| matches!(part.condition, Condition::Velocity(_) | Condition::FlowRate { .. }))
    }

    /// Whether an outlet has this condition for fluid that enters.
    pub fn has_outlet(&self, wanted: Backflow) -> bool {
        self.boundaries
            .iter()
            .any(|part| matches!(part.condition, Condition::Outflow { backflow, .. } if backflow == wanted))
    }

    /// Whether an outlet with this condition takes the guard against backflow where nothing else gets a solve through.
    pub fn may_be_guarded(&self, backflow: Backflow) -> bool {
        backflow == Backflow::Bare || (backflow == Backflow::Free && self.has_given_inflow())
    }

    /// Whether there is such an outlet.
    pub fn has_optional_guard(&self) -> bool {
        [Backflow::Bare, Backflow::Free]
            .into_iter()
            .any(|backflow| self.may_be_guarded(backflow) && self.has_outlet(backflow))
    }

    /// An inlet that says nothing of a field, which its fluid would then take from downstream.
    pub fn bare_inlet(&self, field: &Transported) -> Option<&str> {
        let given: FxHashSet<&Facet> = field.boundaries.iter().flat_map(|part| &part.facets).collect();
        let bare =
            self.boundaries.iter().find(|part| entered(&self.mesh, part).iter().any(|facet| !given.contains(facet)))?;
        Some(&bare.name)
    }

    /// A field's mean on the inlets at t = 0, or else on all boundaries that give it, or else zero.
    pub(super) fn given_mean(&self, field: &Transported) -> f64 {
        let open = self.outlets().flat_map(|part| part.facets.iter().copied());
        let inlets: FxHashSet<Facet> =
            self.boundaries.iter().flat_map(|part| entered(&self.mesh, part)).chain(open).collect();
        let held = field.held();
        let has_inlet = held.clone().flat_map(|part| &part.facets).any(|facet| inlets.contains(facet));
        let samples = held.flat_map(|part| {
            let facets: Vec<_> =
                part.facets.iter().copied().filter(|facet| !has_inlet || inlets.contains(facet)).collect();
            let points = coarse_points(&self.mesh, &facets);
            points.map(|(x, normal)| (part.condition.formula().value(x, 0.0), norm(normal))).collect::<Vec<_>>()
        });
        running_mean(samples.filter(|(value, _)| value.is_finite()))
    }
}
