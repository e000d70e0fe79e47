//! Properties of the schemes that the output does not show.

use super::grids::Grids;
use super::tolerances::Tolerances;
use super::*;
use crate::fem::Pair;
use crate::flow::{BoundaryPart, Condition, Convection, Fluid, Form, Problem};
use crate::formula::Formula;
use crate::linalg::Vector;
use crate::linalg::vector::local_dot;
use crate::mesh::Mesh;
use crate::mesh::fine::NumberedMesh;

use crate::parallel::Comm;
use crate::solver::{Failure, Guess, Tolerance};
use crate::testing::distance;

const EULER: Stepping = Stepping { end: 20.0, step: 0.1, bdf: 1, tolerance: None, periodic: None };

fn swirl(fluid: Fluid, scheme: &str, element: &str) -> TimeIntegrator {
    let mesh = Mesh::grid(2, [0.0; 3], [1.0, 1.0, 0.0], [3, 3, 1]);
    let walls = BoundaryPart { name: "walls".into(), facets: mesh.exterior_facets(), condition: Condition::NoSlip };
    let initial = ["sin(pi*x)^2*sin(2*pi*y) + x*y", "-sin(2*pi*x)*sin(pi*y)^2"];
    let initial = Some(initial.map(|text| Formula::parse(text, &Default::default()).unwrap()).into());
    let problem = Problem { fluid, initial, ..Problem::plain(NumberedMesh::new(mesh, &[]), vec![walls]) };
    let (scheme, pair) = (SCHEMES.into_iter().find(|info| info.name == scheme).unwrap(), Pair::named(element).unwrap());
    let method = Method {
        scheme,
        pair,
        history: History::Shared,
        may_share: false,
        galerkin_until: 0.0,
        subdivide: 3,
        tolerance: DEFAULT_TOLERANCE,
    };
    let mut integrator =
        TimeIntegrator::new(Comm::SOLO, vec![problem], vec![], method, Regime::Unsteady(EULER)).unwrap();
    integrator.start(None).unwrap();
    integrator
}

#[test]
fn without_forcing_the_discrete_energy_of_each_fluid_decays() {
    for ((kappa, gamma), scheme) in
        [(0.0, 0.0), (0.05, 0.0), (0.0, 0.3)].into_iter().flat_map(|fluid| [(fluid, "fas"), (fluid, "galerkin")])
    {
        let mut integrator = swirl(Fluid { nu: 0.004, kappa, gamma, delta: 0.1 }, scheme, "p2p1");
        let mut schedule =
            Schedule::new(&mut integrator, EULER, Cadence { from: 0.0, every: None }, Default::default());
        let (mut energies, mut kinetic) = (Vec::new(), Vec::new());
        while !schedule.is_finished(integrator.now().time) {
            schedule.advance(&mut integrator).unwrap();
            let (grid, State { u, memory }) = (&integrator.grids().fine, &integrator.now().fine);
            let gradient = |field: &Field<_>| {
                local_dot(
                    grid.evaluate(&Form { viscous: 0.5, ..Form::default() }, field, None).values(),
                    field.values(),
                )
            };
            kinetic.push(integrator.kinetic_energy());
            energies.push(
                integrator.kinetic_energy()
                    + kappa * gradient(u)
                    + memory.as_ref().map_or(0.0, |m| gradient(m) / gamma),
            );
        }
        assert_eq!(energies.len(), 200);
        assert!(energies.windows(2).all(|pair| pair[1] < pair[0]), "{scheme}, kappa {kappa}, gamma {gamma}");
        // Only the elastic fluid gives kinetic energy back.
        assert_eq!(kinetic.windows(2).any(|pair| pair[1] > pair[0]), gamma > 0.0);
    }
}

const WATER: Fluid = Fluid { nu: 1.0, kappa: 0.0, gamma: 0.0, delta: 0.0 };

#[test]
fn a_coarse_mini_field_is_exact_on_the_fine_grid() {
    let (integrator, mut rng) = (swirl(WATER, "newton", "mini"), fastrand::Rng::with_seed(4));
    let Grids { coarse, fine, transfer, .. } = integrator.grids();
    let [u, w] = [0, 1].map(|_| {
        let mut field = coarse.zeros();
        field.values_mut().fill_with(|| rng.f64() - 0.5);
        field
    });
    let form = Form { viscous: 0.1, incompressibility: 1.0, ..Form::mass(2.0) }.with(Convection::NEWTON);
    let through_fine = transfer.restrict(&fine.evaluate(&form, &transfer.prolong(&u), Some(&transfer.prolong(&w))));
    assert!(distance(through_fine.values(), coarse.evaluate(&form, &u, Some(&w)).values()) < 1e-13);
}

#[test]
fn fas_goes_on_without_its_correction_only_if_that_does_not_converge() {
    let judge = |solved| fas::if_converged(Comm::SOLO, solved).map(|solution| solution.is_some()).ok();
    assert_eq!(judge(Ok(Field::new(Vector::zeros(1)))), Some(true));
    assert_eq!(judge(Err(Failure::Stalled { is_linear: false, excess: 2.0 })), Some(false));
    assert_eq!(judge(Err(Failure::Diverged)), Some(false));
    assert_eq!(judge(Err(Failure::BadData)), None);
}

#[test]
fn the_tolerances_are_those_of_the_manual() {
    let near = |got: Tolerance, expected: [f64; 3]| match got {
        Tolerance::Relative { reduction, ceiling, floor } => {
            [reduction, ceiling, floor].iter().zip(expected).all(|(got, expected)| (got / expected - 1.0).abs() < 1e-12)
        }
        Tolerance::Absolute { .. } => false,
    };
    let [quadratic, cubic] = [2, 3].map(|degree| Tolerances::new(1e-3, degree));
    assert!(near(quadratic.time_step(false).tolerance, [1e-3, 1e-6, 1e-10]));
    assert!(near(cubic.time_step(true).tolerance, [1e-3, 1e-7, 1e-12]));
    assert!(near(Tolerances::new(0.04, 2).linearization_point(Guess::Close).tolerance, [0.2, 0.04, 1e-8]));
    assert!(near(Tolerances::new(1e-9, 2).steady_step(None).tolerance, [1e-6, 1.0, 1e-14]));
    assert_eq!([quadratic, Tolerances::new(1e-9, 2)].map(Tolerances::steady_change), [1e-6, 1e-11]);
}

#[test]
fn steps_grow_slowly_and_only_when_that_is_worth_it() {
    let next = |factor, order| schedule::next_step(2.0, 2.0, factor, order);
    assert_eq!([next(0.1, 2), next(0.9, 2), next(1.1, 2), next(1.25, 2)], [1.0, 1.8, 2.0, 2.5]);
    assert_eq!([next(9.0, 1), next(9.0, 2), next(9.0, 3)], [3.6, 3.6, 2.6]);
    // These were shortened to reach a snapshot.
    assert_eq!(
        [(3.0, 9.0), (5.0, 9.0), (3.0, 1.125)].map(|(plan, factor)| schedule::next_step(2.0, plan, factor, 3)),
        [3.0, 4.0, 2.25]
    );
}
