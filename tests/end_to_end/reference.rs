//! Errors against those in `tests/data/schemes.csv`, which the independent implementation in `scripts/oracle` gives.

use std::collections::BTreeMap;

use crate::common::{Case, assert_below, assert_near, deviation, project_file};
use crate::support::{SCHEMES, check_each, flows, largest};

type Row = BTreeMap<String, String>;

fn flow(name: &str) -> Case {
    let (velocity, pressure) = match name {
        "vortex" => return Case::file("cases/vortex.toml"),
        "polynomial" => (["2*exp(t)*x^2*(x-1)^2*y*(y-1)*(2*y-1)", "-2*exp(t)*y^2*(y-1)^2*x*(x-1)*(2*x-1)"], "y*exp(t)"),
        "waves" => (
            ["t*exp(-t^2)*sin(3*pi*x)^2*sin(6*pi*y)", "-t*exp(-t^2)*sin(3*pi*y)^2*sin(6*pi*x)"],
            "t*exp(-t)*sin(2*pi*x)*sin(2*pi*y)",
        ),
        "pulse" => (["cos(4*t)*sin(pi*x)^2*sin(2*pi*y)", "-cos(4*t)*sin(2*pi*x)*sin(pi*y)^2"], "sin(t)*(x-y)"),
        _ => panic!("there is no flow {name}"),
    };
    flows::exact(1, &velocity, pressure)
}

fn case(row: &Row) -> Case {
    let mut case = flow(&row["flow"]).with(&flows::unit_mesh(2, row["n_coarse"].parse().unwrap()));
    if row["kappa"] != "0" {
        case = case.set("fluid.model", "kelvin-voigt").set("fluid.kappa", &row["kappa"]);
    }
    if row["gamma"] != "0" {
        case = case.set("fluid.model", "oldroyd").set("fluid.gamma", &row["gamma"]).set("fluid.delta", &row["delta"]);
    }
    case.set("mesh.subdivide", format!("{}/{}", row["n_fine"], row["n_coarse"]))
        .set("fluid.nu", &row["nu"])
        .set("method.scheme", &row["scheme"])
        .set("method.convection", &row["convection"])
        .set("method.element", &row["element"])
        .set("time", format!("{{ end = 1, step = '1/{}', bdf = {} }}", row["steps"], row["bdf"]))
}

fn rows() -> Vec<Row> {
    let mut table = csv::Reader::from_path(project_file("tests/data/schemes.csv")).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

fn assert_rows_match(ranks: usize) {
    check_each(rows(), |row| {
        let expected = ["u_l2", "u_h1", "p_l2"].map(|name| row[name].parse().unwrap());
        let errors = case(row).solve_on(ranks).errors().into_iter().zip(expected);
        assert_below("deviation", largest(errors.map(|(error, expected)| deviation(error, expected))), 0.01);
    });
}

#[test]
fn the_table_has_every_scheme() {
    let rows = rows();
    assert_eq!(rows.len(), 42);
    check_each(SCHEMES, |scheme| assert!(rows.iter().any(|row| format!("method.scheme={}", row["scheme"]) == *scheme)));
}

#[test]
fn every_row_matches_on_one_rank() {
    assert_rows_match(1);
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn every_row_matches_on_three_ranks() {
    assert_rows_match(3);
}

/// Four steps span more than half a period of the pulse, so the extrapolated velocity is a poor one to linearise about.
#[test]
fn at_long_steps_the_coarse_solve_of_fas_keeps_the_pressure_accurate() {
    let case = flow("pulse")
        .with(&flows::unit_mesh(2, 4))
        .with("mesh.subdivide=4; fluid.nu=0.02; time={ end = 1, step = 0.25, bdf = 2 }");
    let [fas, linearized, galerkin] =
        ["fas", "linearized", "galerkin"].map(|scheme| case.set("method.scheme", scheme).solve().errors()[2]);
    assert_below("p_l2 of fas over that of linearized", fas / linearized, 1.0 / 8.0);
    assert_near("p_l2 of fas against that of galerkin", fas, galerkin, 0.01);
}
