//! Averages over time.

use std::f64::consts::PI;

use crate::common::{Case, FINISHED, Folder, assert_below};
use crate::support::files::{assert_readable, attribute, dataset, distance, field};
use crate::support::{TIGHT, check_each, flows, largest, largest_difference};

const FIELDS: [&str; 6] = ["velocity", "pressure", "reynolds_stress", "wall_shear", "tawss", "osi"];

/// Shear that reverses, with a cross flow in phase.
fn oscillating() -> Case {
    flows::exact(2, &["y*(1 + 2*sin(2*pi*t))", "sin(2*pi*t)"], "(x - 0.5)*(3 + cos(2*pi*t))")
        .with("time={ end = 1.303, step = 0.01, bdf = 3 }; output.average_from=0.303; output.wall_shear=['bottom']; fluid.density=2")
}

#[test]
fn an_oscillating_flow_has_its_means_with_even_and_uneven_steps() {
    check_each([("", 1), ("", 3), ("time.tolerance=1e-7", 2), ("method.element=mini", 2)], |&(variant, ranks)| {
        let folder = oscillating().with(variant).solve_on(ranks);
        let size = 0.2 * (1.0 / 3.0 + 2.0 * 3_f64.sqrt() / PI);
        let exact = |name: &str, [x, y, _]: [f64; 3]| match (name, f64::from(y == 0.0)) {
            ("velocity", _) => vec![y, 0.0, 0.0],
            ("pressure", _) => vec![3.0 * (x - 0.5)],
            ("reynolds_stress", _) => vec![2.0 * y * y, 0.5, 0.0, y, 0.0, 0.0],
            ("wall_shear", on_wall) => vec![0.2 * on_wall, 0.0, 0.0],
            ("tawss", on_wall) => vec![size * on_wall],
            (_, on_wall) => vec![0.5 * (1.0 - 0.2 / size) * on_wall],
        };
        for name in FIELDS {
            let errors = field(&folder, "average.h5", name)
                .into_iter()
                .map(|(x, found)| largest_difference(&found, &exact(name, x)));
            assert_below(name, largest(errors), 3e-4);
        }
        assert_eq!(attribute(&folder, "average.h5", "from"), 0.303);
        assert_readable(&folder);
    });
}

#[test]
fn they_survive_a_resume_on_other_ranks_before_at_and_after_their_start() {
    check_each([(0.125, "p2p1"), (0.25, "p2p0"), (0.375, "mini")], |&(stop, element)| {
        let case = flows::channel()
            .with("output.average_from=0.25; output.wall_shear=['top']")
            .set("method.element", element)
            .with(TIGHT);
        let (folder, whole) = (Folder::new(), case.solve());
        case.set("time.end", stop).to(&folder).ranks(3).run().expect(FINISHED);
        case.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
        for name in FIELDS {
            assert_below(
                name,
                distance(&dataset(&folder, "average.h5", name), &dataset(&whole, "average.h5", name)),
                1e-6,
            );
        }
    });
}

#[test]
fn those_that_are_asked_for_too_late_say_where_they_start() {
    let folder = flows::channel().set("time.end", 0.25).solve();
    let outcome = flows::channel().set("output.average_from", 0).to(&folder).arg("--resume").run().expect(FINISHED);
    assert!(outcome.stderr.contains("they start at t = 0.25"), "{}", outcome.stderr);
    assert_eq!(attribute(&folder, "average.h5", "from"), 0.25);
}

#[test]
fn walls_that_a_resume_adds_have_means_of_their_own_and_cost_no_other() {
    let case = flows::channel().with(flows::HEATED).with("output.average_from=0.125");
    let (folder, with_walls) = (case.set("time.end", 0.25).solve(), case.with("output.wall_shear=['top']"));
    with_walls.to(&folder).arg("--resume").ranks(2).run().expect(FINISHED);
    let (whole, late) = (with_walls.solve(), with_walls.set("output.average_from", 0.25).solve());
    // The shear of the first new step stands in for that at its start.
    for (name, expected, limit) in
        [("reynolds_stress", &whole, 1e-6), ("temperature", &whole, 1e-6), ("tawss", &late, 0.02)]
    {
        assert_below(
            name,
            distance(&dataset(&folder, "average.h5", name), &dataset(expected, "average.h5", name)),
            limit,
        );
    }
    assert_eq!(["from", "wall_from"].map(|name| attribute(&folder, "average.h5", name)), [0.125, 0.25]);
    assert_readable(&folder);
}

#[test]
fn those_that_a_resume_cannot_continue_stay_or_are_set_aside() {
    let case = flows::channel().with("output.wall_shear=['top']");
    check_each(["output.average_from=0.3", "output.average_from=0; output.wall_shear=['bottom']", ""], |change| {
        let folder = case.with("output.average_from=0; time.end=0.25").solve();
        let means = std::fs::read(folder.join("average.h5")).unwrap();
        case.with(change).to(&folder).arg("--resume").run().expect(FINISHED);
        let home = Folder::copy_of(folder.join(if change.is_empty() { "" } else { "earlier/1" }));
        assert!(std::fs::read(home.join("average.h5")).unwrap() == means);
        assert_readable(&home);
    });
}
