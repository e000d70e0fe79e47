//! Every physics has cases beside its code, which between them use all its terms.

use std::path::Path;

use crate::case::Case;
use crate::flow::{Form, Hierarchy, Momentum, TermSettings};
use crate::parallel::Comm;
use crate::physics::PHYSICS;
use crate::solver::{Operator, Precision, System};
use crate::testing::{distance, largest};

#[test]
fn the_derivative_of_every_registered_term_matches_differences() {
    let entries = |folder: &Path| std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let folders = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/physics"));
    let cases =
        folders.map(|folder| entries(&folder).filter(|path| path.extension() == Some("toml".as_ref())).collect());
    let cases: Vec<Vec<_>> = cases.filter(|cases: &Vec<_>| !cases.is_empty()).collect();
    assert_eq!(cases.len(), PHYSICS.len(), "a physics lacks a case in its folder");
    for path in cases.concat() {
        let (case, mut rng) = (Case::load(&path).unwrap(), fastrand::Rng::with_seed(5));
        let (problem, ..) = case.problem().unwrap();
        assert!(!problem.terms.is_empty(), "{path:?}");
        for term in &problem.terms {
            let alone = crate::flow::Problem { terms: vec![term.clone()], ..problem.clone() };
            let grid = Hierarchy::new(Comm::SOLO, vec![alone], vec![], case.method.pair, 1).unwrap().fine;
            let [u, mut x] =
                [0.5, 0.0].map(|mean| Vec::from_iter((0..grid.space.len()).map(|_| mean + 0.5 * rng.f64() - 0.25)));
            let (terms, zero) = (Some(TermSettings { time: 0.7, ..Default::default() }), vec![0.0; u.len()]);
            let (system, mut image) =
                (Momentum::new(&grid, Form { terms, ..Form::default() }, None, &zero), zero.clone());
            system.jacobian(&u).apply(Precision::Double, &mut x, &mut image);
            let shifted = |step: f64| Vec::from_iter(u.iter().zip(&x).map(|(u, x)| u + step * x));
            let [ahead, behind] = [1e-6, -1e-6].map(|step| system.unconstrained_residual(&shifted(step)));
            assert!(largest(ahead.iter().copied()) > 0.0, "{path:?} has no place for its term on {:?}", term.domain);
            let mut slope = Vec::from_iter(ahead.iter().zip(&*behind).map(|(ahead, behind)| (ahead - behind) / 2e-6));
            grid.layout.constraints.clear(&mut slope);
            // A derivative is kept in single precision.
            assert!(distance(&slope, &image) <= 1e-6 * largest(image), "{path:?}, on {:?}", term.domain);
        }
    }
}
