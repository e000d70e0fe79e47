use std::fs;

use super::{assert_refused, load, load_bytes, meaning, sample_text, saved};
use crate::case::Case;

#[test]
fn a_case_means_the_same_however_it_is_saved_or_typed() {
    let text = sample_text("channel.toml");
    let utf16 =
        |mark: &str, bytes: fn(u16) -> [u8; 2]| Vec::from_iter(format!("{mark}{text}").encode_utf16().flat_map(bytes));
    let retyped =
        |pairs: &[(&str, &str)]| pairs.iter().fold(text.clone(), |text, (a, b)| text.replace(a, b)).into_bytes();
    let forms: [Vec<u8>; 8] = [
        format!("\u{feff}{text}").into_bytes(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        [b"# Sch\xe4fer, 20 \xb0C\n", text.as_bytes()].concat(),
        retyped(&[("\n", "\r\n")]),
        retyped(&[("\n", "\r"), (" = ", "\u{a0}=\u{a0}")]),
        retyped(&[("[boundary.top", "[Boundary.top"), ("nu =", "NU ="), ("no-slip", "No Slip"), ("/Re", "/re")]),
        retyped(&[("[4, 2]", "[4.0, \"2\"]"), ("1.5", "\" 1.5\""), ("snapshot_every", "snapshot-every")]),
    ];
    let clean = meaning(&load_bytes(&text).unwrap());
    for form in forms {
        assert_eq!(meaning(&load_bytes(form).unwrap()), clean);
    }
    assert_refused(load_bytes(utf16("", u16::to_le_bytes)), "save the case as plain text in UTF-8");
    assert_refused(load_bytes(b"[probes]\n'm\xe4t' = [0, 0]"), "save the file as UTF-8");
}

#[test]
fn the_case_as_run_loads_from_its_folder() {
    let scratch = tempfile::tempdir().unwrap();
    fs::create_dir_all(scratch.path().join("deep/down")).unwrap();
    std::os::unix::fs::symlink(scratch.path().join("deep/down"), scratch.path().join("link")).unwrap();
    let runs = [
        ("channel.toml", "probes.'a \"b\", <c>.d'=[1, 0.1]; time.tolerance=1e-4; boundary.top.velocity=[1, 0]"),
        ("channel.toml", "time.steady=true; method.history=separate"),
        ("manufactured.toml", "fluid.model=navier-stokes; converge.rules=k = h^2"),
    ];
    for (index, (name, overrides)) in runs.into_iter().enumerate() {
        let (case, folder) = (load(name, overrides).unwrap(), scratch.path().join(format!("link/run {index}")));
        let text = saved(&case, &folder);
        assert!(text.contains("element = \"p2p1\"") && text.contains("directory = \".\"") && !text.contains("= \"/"));
        fs::create_dir(&folder).unwrap();
        fs::write(folder.join("case.toml"), &text).unwrap();
        let again = Case::load(folder.join("case.toml")).unwrap();
        assert_eq!(meaning(&again), meaning(&case));
        assert_eq!((saved(&again, &folder), again.notes), (text, Vec::new()));
    }
}
