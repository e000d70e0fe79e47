//! Tables as people save them.

use super::assert_refused;
use crate::input::table_text::{Column, read};

const ROWS: [[f64; 2]; 3] = [[0.0, 1.5], [0.5, -2.0], [1.0, 1250.0]];

#[test]
fn every_usual_layout_gives_the_same_rows() {
    let layouts = [
        "0,1.5\n0.5,-2\n1,1250",
        "t,Q\n0, 1.5,\n\n0.5 , -2,\n,,\n1,1.25e3,\n",
        "Patient 7, 2024\n\n\"time, s\";\"rate\"\n0;1,5\n0,5;-2\n;\n1;1250\n",
        "sep=;\n;t;Q\n;0;1,5\n;0,5;\u{2212}2\n;1;1250\n",
        "t\tQ\n0\t1,5\n0,5\t-2\n1\t1250\n",
        "0\t\t1.5\n0.5\t-2\n1\t\t1250\n",
        "# t Q\n  0,0   1,5\n  0,5  -2,0\n  1,0 1250\n",
        "% from a logger\n 0.0D0  1.5D0\n 5.0D-1 -2.0D0\n 1.0D0  1.25D3\n# end\n",
        "\"0\",\"1,5\"\n\"0,5\",\"-2\"\n\"1\",\"1250\"\n",
        "0,1.5 # start\n0.5,-2\t// then\n1,1250\n",
        "Run 3\n0 1.5\n0.5 -2\n1 1250\n",
        "3 10\n0 1.5\n0.5 -2\n1 1250\n",
        "0|1.5|a\n0.5|-2|b\n1|1250|c\n",
        "t,Q,remark\n0,1.5,start\n0.5,-2,\n1,1250,3\n",
    ];
    for text in layouts {
        assert_eq!(read(text, None).unwrap_or_else(|error| panic!("{text:?}: {error}")).numbers, ROWS, "{text:?}");
    }
}

#[test]
fn columns_are_chosen_by_heading_or_number() {
    let text = "Run 3\n,Rate,note,Time (s)\n0,1.5,a,0\n1,-2,b,0.5\n2,1250,c,1\n";
    let headings = ["time (s)", "Rate"].map(|heading| Column::Heading(heading.into()));
    for columns in [headings, [4, 2].map(Column::Number)] {
        assert_eq!(read(text, Some(&columns)).unwrap().numbers, ROWS);
    }
    assert_refused(read(text, Some(&["t", "Rate"].map(|heading| Column::Heading(heading.into())))), "line 2");
}

#[test]
fn what_is_ambiguous_or_damaged_is_refused_with_its_line() {
    let faults = [
        ("0,1,5\n0,5,2,25\n1,3\n", "line 1 (\"0,1,5\"): this is ambiguous"),
        ("t,Q\n0,1\n1,2,5\n", "line 3"),
        (",t,Q\n0,0.0,1.5\n1,0.5,2.5\n", "may be an index"),
        ("   t  q\n0  0.0  1.5\n1  0.5  2.5\n", "may be an index"),
        ("t,p\n0.0,1,000\n0.5,1,250\n", "between thousands"),
        ("t\tp\n0\t1 000\n1\t1 250\n", "between thousands"),
        ("t;p\n0;950\n1;1.250\n", "between thousands"),
        ("0;1.5\n1;2,5\n", "line 2"),
        ("0\t900\n1\t1,250\n", "line 2 (\"1\\t1,250\"): the comma is ambiguous"),
        ("0;1\n1;2\n2;1.234,5\n", "line 3"),
        ("0 1\n2 1\n1 1\n", "line 3 (\"1 1\"): the argument must rise"),
        ("0 1\n1 1\n1 2\n", "line 3"),
        ("t,Q\n0,n/a\n1,2\n2,3\n", "line 2"),
        ("t,Q\n#N/A,1\n1,2\n2,3\n", "line 2"),
        ("t,Q\nNaN,1\n1,2\n2,3\n", "line 2"),
        ("0,1\n1,nan\n2,3\n", "line 2"),
        ("0\t1\t5\n1\t\t5\n2\t3\t5\n", "line 2"),
        ("0,1\n1,2\ntotal,3\n", "line 3"),
        ("t,Q\n0,1\n", "needs two"),
        ("", "no line has two numbers"),
    ];
    faults.into_iter().for_each(|(text, expected)| assert_refused(read(text, None), expected));
}

#[test]
fn no_text_makes_the_reader_panic() {
    let (mut rng, pieces) = (
        fastrand::Rng::with_seed(5),
        ["0", "1", "2.5", ",", ";", "\t", " ", "\n", "\n", "\"", "#", "t", "e", "\u{2212}"],
    );
    for _ in 0..20_000 {
        let text: String = (0..rng.usize(..24)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let columns = [Column::Number(rng.usize(1..4)), Column::Heading("t".into())];
        if let Ok(rows) = read(&text, rng.bool().then_some(&columns)) {
            assert!(rows.numbers.is_sorted_by(|a, b| a[0] < b[0]), "{text:?}");
        }
    }
}
