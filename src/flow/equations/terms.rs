//! The terms that are formulas, each on its cells or facets of one grid: the problem's own, and those of the boundary conditions.

use std::sync::{Arc, OnceLock};

use super::equal_order::EdgeWeights;
use super::form::Form;
use crate::fem::{About, Batches, Block, CompiledTerm, Input, Rows, Space, Table};
use crate::flow::boundary::entry::{self, Openings};
use crate::flow::boundary::facets::fine_facets;
use crate::flow::boundary::{outlets, slip};
use crate::flow::{Backflow, Condition, Domain, Problem};
use crate::formula::Formula;
use crate::linalg::{Real, Vector};

/// Which forms have a term.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Problem,
    /// That of a curved slip wall.
    Slip,
    /// That against backflow. Unless it is asked for, `Form::backflow` weights it.
    Guard {
        is_asked: bool,
    },
    /// That of the opening with this number.
    Entry(usize),
}

struct Placed {
    role: Role,
    /// Every grid of a hierarchy has the same.
    compiled: Arc<OnceLock<Compiled>>,
    domain: Domain,
    /// Unless its domain is the cells.
    facets: Vec<(usize, usize)>,
    batches: Precisions,
    /// For the cells, or for the facets that face each vertex.
    tables: [Table; 4],
}

struct Compiled {
    term: CompiledTerm,
    nonlinear_in: Vec<Block>,
}

#[derive(Default)]
pub struct Precisions(OnceLock<Vec<Batches<f32>>>, OnceLock<Vec<Batches<f64>>>);

/// A precision, with its own of two things.
pub trait Precise: Real {
    fn of(both: &Precisions) -> &OnceLock<Vec<Batches<Self>>>;
}

impl Precise for f32 {
    fn of(both: &Precisions) -> &OnceLock<Vec<Batches<Self>>> {
        &both.0
    }
}

impl Precise for f64 {
    fn of(both: &Precisions) -> &OnceLock<Vec<Batches<Self>>> {
        &both.1
    }
}

/// What has been found out about one w, for one form and its derivative.
pub struct Linearization {
    stamp: u64,
    entered_sizes: OnceLock<Vector>,
    pub(super) edge_weights: OnceLock<EdgeWeights>,
}

impl Default for Linearization {
    fn default() -> Self {
        Self { stamp: About::new_stamp(), entered_sizes: OnceLock::new(), edge_weights: OnceLock::new() }
    }
}

pub struct Terms {
    space: Arc<Space>,
    problem: Arc<Problem>,
    placed: Vec<Placed>,
    openings: Openings,
}

impl Terms {
    /// Collective. `curved` are the facets of slip walls that are not flat.
    pub fn new(space: &Arc<Space>, problem: &Arc<Problem>, curved: &[(usize, usize)], coarser: Option<&Self>) -> Self {
        let outlets = |wanted: &dyn Fn(Backflow) -> bool| {
            let parts = problem.boundaries.iter();
            let parts =
                parts.filter(|part| matches!(part.condition, Condition::Outflow { backflow, .. } if wanted(backflow)));
            fine_facets(space, parts.flat_map(|part| part.facets.iter().copied()))
        };
        let (openings, mut all) = (Openings::new(space, problem), Vec::new());
        for domain in [Domain::Cells, Domain::Outlets, Domain::CurvedSlip] {
            let facets = || match domain {
                Domain::Cells => Vec::new(),
                Domain::Outlets => outlets(&|_| true),
                Domain::CurvedSlip => curved.to_vec(),
            };
            all.extend(
                problem.terms.iter().any(|term| term.domain == domain).then(|| (Role::Problem, domain, facets())),
            );
        }
        all.push((Role::Slip, Domain::CurvedSlip, curved.to_vec()));
        all.push((Role::Guard { is_asked: true }, Domain::Outlets, outlets(&|backflow| backflow == Backflow::Guarded)));
        all.push((
            Role::Guard { is_asked: false },
            Domain::Outlets,
            outlets(&|backflow| problem.may_be_guarded(backflow)),
        ));
        all.extend(
            openings.facets().enumerate().map(|(index, facets)| (Role::Entry(index), Domain::Outlets, facets.to_vec())),
        );
        let placed = all.into_iter().enumerate().map(|(index, (role, domain, facets))| Placed {
            compiled: coarser.map_or_else(Arc::default, |coarser| coarser.placed[index].compiled.clone()),
            role,
            domain,
            facets,
            batches: Precisions::default(),
            tables: Default::default(),
        });
        Self { space: space.clone(), problem: problem.clone(), placed: placed.collect(), openings }
    }

    fn compile(&self, placed: &Placed) -> Compiled {
        let own = self.problem.terms.iter().filter(|term| term.domain == placed.domain);
        let integrand = self.problem.discretized(&match placed.role {
            Role::Problem => own.map(|term| term.integrand.clone()).sum(),
            Role::Slip => slip::integrand(),
            Role::Guard { .. } => outlets::guard_integrand(),
            Role::Entry(_) => entry::integrand(),
        });
        Compiled {
            term: CompiledTerm::new(&integrand).reduced_if(self.problem.reduces_quadrature),
            nonlinear_in: nonlinear_in(&integrand),
        }
    }

    fn compiled<'a>(&self, placed: &'a Placed) -> &'a Compiled {
        placed.compiled.get_or_init(|| self.compile(placed))
    }

    /// The blocks in which the problem's terms on the cells are nonlinear.
    pub fn nonlinear_in(&self) -> impl Iterator<Item = &Block> {
        let cells = self.placed.iter().filter(|placed| placed.role == Role::Problem && placed.domain == Domain::Cells);
        cells.flat_map(|placed| &self.compiled(placed).nonlinear_in)
    }

    pub fn are_nonlinear(&self) -> bool {
        self.nonlinear_in().next().is_some()
    }

    /// Collective. Finds what threads must not while others wait for them.
    pub fn prepare<'a>(&self, (form, about): (&Form, &'a Linearization), w: &[f64]) -> &'a [f64] {
        match form.has_openings && form.convection.picard > 0.0 && self.openings.facets().next().is_some() {
            true => about.entered_sizes.get_or_init(|| self.openings.entered_sizes(&self.space, form, w)),
            false => &[],
        }
    }

    /// Collective, unless it has been prepared. Visits each term that the form has, on each part of its domain.
    fn visit<R: Precise>(
        &self,
        cells: &Batches<R>,
        (form, about): (&Form, &Linearization),
        w: &[f64],
        mut visit: impl FnMut(&Compiled, &Batches<R>, About, &Table),
    ) {
        let (sizes, has_guards) = (self.prepare((form, about), w), form.has_openings && !form.convection.is_none());
        for placed in self.placed.iter().filter(|placed| placed.domain == Domain::Cells || !placed.facets.is_empty()) {
            let (mut form, mut size) = (*form, 0.0);
            let is_present = match placed.role {
                Role::Problem => form.terms.is_some(),
                Role::Slip => form.viscous != 0.0 || form.incompressibility != 0.0,
                Role::Guard { is_asked: true } => has_guards,
                Role::Guard { is_asked: false } => {
                    form.convection = form.convection.times(form.backflow);
                    has_guards && form.backflow > 0.0
                }
                Role::Entry(opening) => {
                    size = sizes.get(opening).copied().unwrap_or(0.0);
                    size > 0.0
                }
            };
            let parts = match placed.domain {
                _ if !is_present => continue,
                Domain::Cells => std::slice::from_ref(cells),
                _ => R::of(&placed.batches).get_or_init(|| Batches::on_facets(&self.space, &placed.facets)),
            };
            let about =
                About { space: &self.space, w, uniform: &|variable| form.uniform(variable, size), stamp: about.stamp };
            parts
                .iter()
                .zip(&placed.tables)
                .for_each(|(batches, table)| visit(self.compiled(placed), batches, about, table));
        }
    }

    /// Collective. Adds them to the owned rows, linearised about `w` if that is not `u`. Only then must `cells` be all.
    pub fn add<R: Precise>(
        &self,
        cells: &Batches<R>,
        form: (&Form, &Linearization),
        (u, w): (&[f64], &[f64]),
        out: &mut [f64],
    ) {
        self.visit(cells, form, w, |Compiled { term, nonlinear_in }, batches, about, table| {
            if form.0.is_derivative {
                term.add_derivative(batches, (about, table), u, out);
            } else if nonlinear_in.is_empty() || std::ptr::eq(u, w) {
                term.add_value(batches, About { w: u, ..about }, out);
            } else {
                term.add_linearized(batches, (about, table), u, out);
            }
        });
    }

    /// Adds the matrices of their derivatives, which have been prepared.
    pub fn add_rows(&self, cells: &Batches<f32>, form: (&Form, &Linearization), w: &[f64], rows: &mut impl Rows) {
        self.visit(cells, form, w, |compiled, batches, about, table| {
            compiled.term.add_matrices(batches, (about, table), rows)
        });
    }
}

/// The blocks with a variable whose derivative depends on the solution, or at which the formula may jump.
fn nonlinear_in(integrand: &Formula) -> Vec<Block> {
    let slot = |variable| if let Input::Solution(slot) = Input::of(variable)? { Some(slot) } else { None };
    let mut blocks = Vec::new();
    for (variable, block) in integrand.variables().filter_map(|variable| Some((variable, slot(variable)?.block()))) {
        let bends = || {
            integrand.may_jump(&[variable])
                || integrand.derivative(variable).variables().any(|other| slot(other).is_some())
        };
        blocks.extend((!blocks.contains(&block) && bends()).then_some(block));
    }
    blocks
}
