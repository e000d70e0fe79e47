//! The built-in examples: each runs in a short form, and the quick ones meet their published figures.

use crate::common::{Case, FINISHED, Folder, Twogrid, assert_below, assert_near};
use crate::support::files::field;
use crate::support::{check_each, largest};

/// The figures in a case's head, on lines such as `# Expect c.u = 0.5 within 1 %, and that errors.u_l2 is at most 1e-3`.
fn promises<'a>(text: &'a str) -> Vec<(&'a str, f64, f64)> {
    let words: Vec<&str> =
        text.lines().take_while(|line| line.starts_with('#')).flat_map(|line| line[1..].split_whitespace()).collect();
    let promise = |words: &[&'a str]| match *words {
        [column, "=", figure, "within", share] => {
            Some((column, str::parse(figure).ok()?, str::parse::<f64>(share).ok()? / 100.0))
        }
        [column, "is", "at", "most", bound] => {
            Some((column, str::parse::<f64>(bound.trim_end_matches(['.', ','])).ok()? / 2.0, 1.0))
        }
        _ => None,
    };
    words.windows(5).filter_map(promise).collect()
}

/// These take too long as they are, and have tests of their own below, or in a short form.
const LONG: [&str; 9] = [
    "branch",
    "blood",
    "cylinder",
    "cylinder-accurate",
    "cylinder-periodic",
    "cylinder-backflow",
    "cylinder-3d",
    "cylinder-3d-unsteady",
    "taylor-green-3d",
];

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_example_keeps_the_promises_of_its_head() {
    let list = Twogrid::new(["init"]).run().expect(FINISHED).stdout;
    let names: Vec<&str> = list.lines().filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"cylinder"), "{list}");
    check_each(names, |name| {
        let folder = Folder::new();
        Twogrid::new(["init", name]).arg(folder.path()).run().expect(FINISHED);
        let (case, text) = (Case::file(folder.join(format!("{name}.toml"))), folder.text(&format!("{name}.toml")));
        if LONG.contains(name) {
            let ends =
                [("steady = true", ""), ("periodic = {", "time={ end = 0.1, step = 0.008 }"), ("", "time.end=0.1")];
            let short = case.with("mesh.subdivide=1").with(ends.iter().find(|end| text.contains(end.0)).unwrap().1);
            return assert_eq!(short.solve().summary()["status"], "finished");
        }
        let (run, promises) = (case.solve(), promises(&text));
        assert!(!promises.is_empty() && run.warnings().is_empty(), "{promises:?} {:?}", run.warnings());
        for (column, figure, share) in promises {
            let value = if column.starts_with("errors.") { run.number(column) } else { run.series().last(column) };
            assert_near(column, value, figure, share);
        }
    });
}

/// Schaefer and Turek's 2D-1, with the figures of FEAT3's benchmark.
#[test]
fn the_steady_cylinder_meets_the_benchmark() {
    let series = Case::file("cases/cylinder-steady.toml").solve_on(2).series();
    assert_near("cd", series.last("cylinder.cd"), 5.57953523384, 5e-4);
    assert_near("cl", series.last("cylinder.cl"), 0.010618948146, 5e-3);
    assert_near("dp", series.last("front.p") - series.last("back.p"), 0.11752016697, 5e-4);
}

/// Their 3D-1Z with the figures of FEAT3's benchmark, and 3D-3Z with FeatFlow's.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_cylinder_in_a_duct_meets_the_benchmarks() {
    let series = Case::file("cases/cylinder-3d.toml").solve_on(2).series();
    assert_near("cd", series.last("cylinder.cd"), 6.18533, 1e-3);
    assert_near("cl", series.last("cylinder.cl"), 0.009401, 1e-2);
    let swelling = Case::file("cases/cylinder-3d-unsteady.toml").set("time.end", 4.2).solve_on(2);
    assert_near("max cd", swelling.number("forces.cylinder.cd_max"), 3.2978, 5e-3);
}

/// John's figures for 2D-3.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_quickest_cylinder_meets_the_benchmark_with_a_shorter_step_and_a_finer_mesh_too() {
    check_each(["", "time.step=0.004", "mesh.subdivide=3"], |change| {
        let folder = Case::file("cases/cylinder-accurate.toml").with(change).solve();
        assert_near("max cd", folder.number("forces.cylinder.cd_max"), 2.950921575, 1e-3);
        assert_near("max cl", folder.number("forces.cylinder.cl_max"), 0.47795, 1e-2);
        assert_near("dp", folder.series().last("front.p") - folder.series().last("back.p"), -0.1116, 1e-2);
    });
}

/// The extremes on the centre lines, as Botella and Peyret give them.
#[test]
fn the_cavity_meets_the_benchmark() {
    let slow = "constants.Re=100; probes={ low = [0.5, 0.4581], left = [0.2370, 0.5], right = [0.8104, 0.5] }";
    for (settings, figures) in [(slow, [-0.2140424, 0.1795728, -0.2538030]), ("", [-0.3885698, 0.3769447, -0.5270771])]
    {
        let series = Case::file("cases/cavity.toml").with(settings).solve().series();
        for (column, figure) in ["low.u", "left.v", "right.v"].into_iter().zip(figures) {
            assert_near(column, series.last(column), figure, 2e-3);
        }
    }
}

#[test]
fn the_cylinder_at_re_500_stays_bounded_with_a_near_outlet() {
    let case = Case::file("cases/cylinder-backflow.toml").with("mesh.subdivide=2; time.step=0.004; time.end=3");
    // The channel holds 0.135 with the inflow's profile throughout.
    assert_below("the energy", largest(case.solve().series().column("energy")), 0.25);
}

/// His solution for this flow rate has a mean stress of 0.5749 Pa, and an oscillatory index of 0.0423.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn the_forks_inlet_pipe_has_womersleys_wall_shear_at_every_point() {
    let folder = Case::file("cases/branch.toml").solve_on(2);
    assert_below("the end", folder.number("time"), 3.3);
    let [stresses, indices] = ["tawss", "osi"].map(|name| field(&folder, "average.h5", name));
    let on_wall = stresses.iter().zip(&indices).filter(|((x, _), _)| x[0] < -5e-3 && x[1].hypot(x[2]) > 2.99e-3);
    assert!(on_wall.clone().count() > 500);
    for ((_, stress), (_, index)) in on_wall {
        assert_near("mean stress", stress[0], 0.5749, 0.02);
        assert_below("the error in the index", (index[0] - 0.0423).abs(), 0.01);
    }
}
