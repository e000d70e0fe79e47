//! The cures that a run takes by itself, where the case has left them open: the stabilisation while the mesh does not resolve
//! the flow, one history for both grids once a separate coarse one has drifted, and the guard against backflow if nothing
//! else gets past an eddy that crosses an outlet.

use super::cures::Cures;
use crate::error::{ErrorKind, Result};
use crate::flow::Backflow;
use crate::scheme::field::{Field, Fine, TimeLevel};
use crate::scheme::integrator::TimeIntegrator;
use crate::scheme::step::History;

/// A flow is unresolved above this `roughness`.
const UNRESOLVED: f64 = 0.3;
/// Past this, its result is far off. A case with an exact solution studies the plain method, so it keeps that until here.
pub const FAR_OFF: f64 = 3.0;
/// A stabilised one, which has far less divergence, is resolved again below this.
const RESOLVED: f64 = 0.01;
/// The most steps between two looks, each of which costs about a residual.
const LONGEST_WAIT: u64 = 16;
/// The stabilisation stays for at least so many steps, and twice as many each time that it returns.
const FIRST_BACKOFF: u64 = 8;
/// Grids have drifted if they differ by this share of the speed, in a flow whose eddies have this Reynolds number. In a more
/// viscous one, the convection's error is too weak to feed on itself.
const DRIFT: f64 = 0.05;
const CONVECTIVE: f64 = 10.0;

impl TimeIntegrator {
    pub fn cures(&self) -> Cures {
        self.cures
    }

    pub fn set_cures(&mut self, cures: Cures) {
        self.cures = cures;
        let problem = &self.grids().fine.discretization.problem;
        let (chosen, is_damped) = (
            self.grids().fine.discretization.stabilize().filter(|_| !cures.is_imposed),
            cures.is_damped || problem.needs_damping(),
        );
        (self.model.stabilize, self.model.damps) =
            (chosen.unwrap_or(cures.is_stabilized), chosen.is_none() && is_damped);
        self.model.is_guarded = cures.is_guarded && (cures.is_imposed || self.allows_guard());
        let is_shared = self.method.may_share && cures.shared_from.is_some();
        self.context.history = if is_shared { History::Shared } else { self.method.history };
    }

    pub fn history(&self) -> History {
        self.context.history
    }

    /// Whether the stabilisation is off, and the case lets it start.
    pub fn may_stabilize(&self) -> bool {
        !self.model.stabilize && self.grids().fine.discretization.stabilize().is_none()
    }

    fn allows_guard(&self) -> bool {
        let grid = &self.grids().fine.discretization;
        grid.problem.has_optional_guard() && !grid.problem.has_outlet(Backflow::Bare)
    }

    /// Takes the next cure for a solve that has failed. Returns whether there was one left.
    pub fn cure_failure(&mut self) -> bool {
        match (self.may_stabilize(), self.allows_guard() && !self.model.is_guarded) {
            (true, _) => self.stabilize(),
            (_, true) => self.set_cures(Cures { is_guarded: true, ..self.cures }),
            _ => return false,
        }
        true
    }

    /// The roughness at which the stabilisation starts.
    pub fn roughest(&self) -> f64 {
        if self.grids().fine.discretization.problem.exact.is_some() { FAR_OFF } else { UNRESOLVED }
    }

    pub fn stabilize(&mut self) {
        let backoff = FIRST_BACKOFF.max(2 * self.cures.backoff);
        let stabilized_from = self.cures.stabilized_from.or(Some(self.now().time));
        let next_look = self.cures.steps + backoff;
        self.set_cures(Cures { is_stabilized: true, stabilized_from, next_look, backoff, ..self.cures });
    }

    /// Collective. That of a fine flow at this time, after a step of this length: with the fields that it feels, and of the others.
    pub fn roughness(&self, u: &Field<Fine>, time: f64, step: f64) -> [f64; 2] {
        let grid = &self.grids().fine.discretization;
        let viscosity = grid.mean_viscosity(u.values(), time).unwrap_or(self.model.form(1.0 / step, time).viscosity());
        let [felt, others] = grid.field_roughness(u.values());
        [grid.roughness(viscosity, u.values()).max(felt), others]
    }

    /// Takes the stabilisation for a flow of this `roughness`, or for its passive fields. Returns whether that is new.
    pub fn cure_roughness(&mut self, [flow, passive]: [f64; 2]) -> bool {
        match self.may_stabilize() {
            true if flow > self.roughest() => self.stabilize(),
            true if passive > self.roughest() && !self.model.damps => {
                self.set_cures(Cures { is_damped: true, ..self.cures })
            }
            _ => return false,
        }
        true
    }

    /// Collective. Judges a step that has been tried, and returns whether it must be taken again with a cure.
    pub fn cure(&mut self, tried: &Result<TimeLevel>) -> bool {
        let may_share = self.method.may_share && self.history() == History::Separate;
        match tried {
            Err(error) if error.kind() == ErrorKind::Input => return false,
            _ if may_share && tried.as_ref().ok().is_none_or(|level| self.has_drifted(level)) => {
                self.set_cures(Cures { shared_from: Some(self.now().time), ..self.cures });
            }
            Err(_) => return self.cure_failure(),
            Ok(level) => return self.look_at(level),
        }
        true
    }

    /// Collective.
    fn look_at(&mut self, level: &TimeLevel) -> bool {
        let mut cures = self.cures;
        if cures.steps >= cures.next_look && self.grids().fine.discretization.stabilize().is_none() {
            let roughness = self.roughness(&level.fine.u, level.time, level.time - self.now().time);
            if self.cure_roughness(roughness) {
                return true;
            }
            // Its passive fields keep it, if they need it too.
            cures.is_damped |= cures.is_stabilized && roughness[0] < RESOLVED && roughness[1] >= RESOLVED;
            cures.is_stabilized &= roughness[0] >= RESOLVED;
            let roughness = roughness[0].max(if cures.is_damped { 0.0 } else { roughness[1] });
            // A flow changes fastest at its start, and one that is nearly unresolved needs watching.
            let margin = if cures.is_stabilized { LONGEST_WAIT } else { (2.0 * self.roughest() / roughness) as u64 };
            cures.next_look = cures.steps + margin.min(cures.steps).clamp(1, LONGEST_WAIT);
        }
        cures.stabilized_steps += u64::from(self.model.stabilize);
        self.set_cures(Cures { steps: cures.steps + 1, ..cures });
        false
    }

    /// Collective.
    fn has_drifted(&self, level: &TimeLevel) -> bool {
        let fine = &self.grids().fine;
        let mut squares = [level.gap, fine.local_square(&level.fine.u)];
        fine.comm().sum(&mut squares);
        squares[0] > DRIFT * DRIFT * squares[1] && self.is_convective(&level.fine.u)
    }

    /// Collective. Whether the convection matters enough for a poor coarse solution to lead the fine one astray.
    pub fn is_convective(&self, u: &Field<Fine>) -> bool {
        let fine = &self.grids().fine;
        fine.speed(u).powi(2) > CONVECTIVE * self.model.fluid.nu * fine.shear_rate(u)
    }
}
