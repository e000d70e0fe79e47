//! Properties of the schemes that the output does not show.

use super::field::{Coarse, Field};
use super::*;
use crate::fem::Pair;
use crate::flow::{BoundaryPart, Condition, Convection, Fluid, Force, Form, Problem};
use crate::formula::Formula;
use crate::linalg::vector::local_dot;
use crate::mesh::Mesh;
use crate::parallel::Comm;

const EULER: Stepping = Stepping { end: 20.0, step: 0.1, bdf: 1, tolerance: None };

fn swirl(fluid: Fluid, scheme: &str, element: &str) -> Marcher {
    let mesh = Mesh::grid(2, [0.0; 3], [1.0, 1.0, 0.0], [3, 3, 1]);
    let walls = BoundaryPart { name: "walls".into(), facets: mesh.exterior_facets(), condition: Condition::NoSlip };
    let initial = ["sin(pi*x)^2*sin(2*pi*y) + x*y", "-sin(2*pi*x)*sin(pi*y)^2"];
    let initial = Some(initial.map(|text| Formula::parse(text, &Default::default()).unwrap()).into());
    let (periodicity, bodies, probes, boundaries) = (vec![], vec![], vec![], vec![walls]);
    let problem = Problem {
        mesh,
        periodicity,
        fluid,
        grad_div: 0.0,
        force: Force::Zero,
        initial,
        exact: None,
        boundaries,
        bodies,
        probes,
    };
    let (scheme, pair) = (SCHEMES.into_iter().find(|info| info.name == scheme).unwrap(), Pair::named(element).unwrap());
    let method = Method {
        scheme,
        pair,
        history: History::Shared,
        galerkin_until: 0.0,
        subdivide: 3,
        tolerance: DEFAULT_TOLERANCE,
    };
    let mut marcher = Marcher::new(Comm::SOLO, &problem, method, Some(EULER)).unwrap();
    marcher.start(&problem, None).unwrap();
    marcher
}

#[test]
fn without_forcing_the_discrete_energy_of_each_fluid_decays() {
    for ((kappa, gamma), scheme) in
        [(0.0, 0.0), (0.05, 0.0), (0.0, 0.3)].into_iter().flat_map(|fluid| [(fluid, "fas"), (fluid, "galerkin")])
    {
        let mut marcher = swirl(Fluid { nu: 0.004, kappa, gamma, delta: 0.1 }, scheme, "p2p1");
        let mut schedule = Schedule { stepping: EULER, snapshot_every: None, adaptation: Adaptation::default() };
        let (mut energies, mut kinetic) = (Vec::new(), Vec::new());
        while !schedule.is_finished(marcher.now().time) {
            schedule.advance(&mut marcher).unwrap();
            let (grid, Track { u, memory }) = (&marcher.grids.fine, &marcher.now().fine);
            let gradient =
                |field| local_dot(&grid.evaluate(&Form { viscous: 0.5, ..Form::default() }, field, None), field);
            kinetic.push(marcher.kinetic_energy());
            energies.push(
                marcher.kinetic_energy() + kappa * gradient(u) + memory.as_ref().map_or(0.0, |m| gradient(m) / gamma),
            );
        }
        assert_eq!(energies.len(), 200);
        assert!(energies.windows(2).all(|pair| pair[1] < pair[0]), "{scheme}, kappa {kappa}, gamma {gamma}");
        // Only the elastic fluid gives kinetic energy back.
        assert_eq!(kinetic.windows(2).any(|pair| pair[1] > pair[0]), gamma > 0.0);
    }
}

#[test]
fn a_coarse_mini_field_is_exact_on_the_fine_grid() {
    let grids = swirl(Fluid { nu: 1.0, kappa: 0.0, gamma: 0.0, delta: 0.0 }, "newton", "mini").grids;
    let mut rng = fastrand::Rng::with_seed(4);
    let [u, w]: [Field<Coarse>; 2] = [0, 1].map(|_| {
        let mut field = grids.coarse.zeros();
        field.fill_with(|| rng.f64() - 0.5);
        field
    });
    let (form, between) =
        (Form { viscous: 0.1, constraint: 1.0, ..Form::mass(2.0) }.with(Convection::NEWTON), grids.between());
    let through_fine = between.restrict(&grids.fine.evaluate(&form, &between.prolong(&u), Some(&between.prolong(&w))));
    assert!(
        through_fine
            .minus(&grids.coarse.evaluate(&form, &u, Some(&w)))
            .iter()
            .all(|difference| difference.abs() < 1e-13)
    );
}
