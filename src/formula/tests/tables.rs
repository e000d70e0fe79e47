//! Tables: their interpolation, and their place in formulas.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use super::{assert_close, formula};
use crate::formula::{Formula, Program, Scratch, Table, Variable};

/// On uneven rows from zero to one.
fn table(name: &str, rows: u32, is_periodic: bool, f: impl Fn(f64) -> f64) -> Table {
    let rows: Vec<_> =
        (0..=rows).map(|i| f64::from(i) / f64::from(rows)).map(|s| s * (1.0 + s) / 2.0).map(|x| [x, f(x)]).collect();
    Table::linear(name, ["here".into(), "there".into()], &rows, is_periodic)
}

fn parse(text: &str) -> Formula {
    let tables = [
        table("line", 3, false, |x| 2.0 * x),
        table("cube", 5, false, |x| x.powi(3) - x).cubic(),
        table("wave", 9, true, |x| (TAU * x).sin()),
    ];
    let tables = tables.map(|table| (table.name.clone(), Arc::new(table)));
    Formula::parse_with_tables(text, &BTreeMap::new(), &tables.into()).unwrap()
}

#[test]
fn a_spline_keeps_a_cubic_with_its_derivatives() {
    let (mut found, mut exact) = (parse("cube(x*t) + line(x)"), formula("(x*t)^3 - x*t + 2*x"));
    for order in 0..5 {
        let (points, mut values) = ([0.0, 0.21, 0.77, 1.0].map(|x| [x, 0.0, 0.0]), [0.0; 4]);
        Program::compile(std::slice::from_ref(&found)).evaluate(&points, 0.9, &mut values, &mut Scratch::default());
        points
            .iter()
            .zip(values)
            .for_each(|(&x, value)| assert_close(value, exact.value(x, 0.9), 1e-10, &format!("order {order}")));
        (found, exact) = (found.derivative(Variable::X), exact.derivative(Variable::X));
    }
}

#[test]
fn a_periodic_spline_has_fourth_order_across_its_seam() {
    let [coarse, fine] = [20, 40].map(|rows| {
        let (f, arguments) = (|x: f64| (TAU * x + 1.0).sin(), (-300..300).map(|i| f64::from(i) / 211.0));
        let spline = table("f", rows, true, f).cubic();
        arguments.map(|x| (spline.value(0, x) - f(x)).abs()).fold(0.0, f64::max)
    });
    assert!((13.0..20.0).contains(&(coarse / fine)), "{coarse} {fine}");
}

#[test]
fn only_a_table_that_is_needed_complains() {
    let complaint = |text: &str| parse(text).table_complaint([0.0; 3], 1.5);
    assert!(complaint("max(0, line(t))").unwrap().contains("ends at 1, in there"));
    assert!(complaint("wave(line(-t))").unwrap().contains("starts at 0, in here"));
    assert_eq!([complaint("if(t < 1, line(t), 0)"), complaint("wave(t)")], [None, None]);
}

#[test]
fn a_formula_knows_whether_it_repeats() {
    for (text, repeats) in [
        ("1 + sin(2*t - 1)^2", true),
        ("wave(t/3)*cos(t)", true),
        ("3", false),
        ("t*sin(t)", false),
        ("sin(t^2)", false),
        ("sin(min(t, 1))", false),
        ("line(t)", false),
    ] {
        assert_eq!(parse(text).repeats(), repeats, "{text}");
    }
}

#[test]
fn a_monotone_cubic_stays_between_its_rows_and_has_no_kink() {
    let mut random = fastrand::Rng::with_seed(3);
    for is_periodic in [false, true].repeat(20) {
        let mut rows: Vec<_> = (0..7).map(|row| [f64::from(row) + 0.8 * random.f64(), random.f64().powi(6)]).collect();
        rows[6][1] = rows[0][1];
        let table = Table::linear("q", Default::default(), &rows, is_periodic).monotone();
        for pair in rows.windows(2) {
            let ([from, first], [to, last]) = (pair[0], pair[1]);
            let values: Vec<_> =
                (0..20).map(|i| table.value(0, from + (to - from) * f64::from(i) / 20.0)).chain([last]).collect();
            assert!(
                values.windows(2).all(|pair| (pair[1] - pair[0]) * (last - first) >= -1e-16)
                    && (values[0] - first).abs() < 1e-14
            );
            assert!(from == rows[0][0] || (table.value(1, from - 1e-9) - table.value(1, from + 1e-9)).abs() < 1e-6);
        }
    }
}
