use std::fs;

use super::{sample, sample_text, saved};
use crate::case::Case;
use crate::error::ErrorKind;

const PIECES: &[u8] = b"[ ] { } \" ' \"\"\" = . , \n # \\ - \xff \0 \xc3\xa4 \xe2\x88\x92 [[ e999 nan 1979-05-27";
const VALUES: &str = "0 -1 3 0.5 1e-320 1e308 99999999999999999999 0xff true '' 'x' 'z' '1/0' 'U' 'west' 'left' 'slip' \
                      'periodic' 'outflow' 'mini' 'nlg1' 'oldroyd' [] [1,2] [1,2,3] [1e308,-1e308] [[0],[0]] {} {a=1} \
                      {center=[0.5,1],radius=1.118034} {from=[0,0,0],to=[1,1,1],cells=[1,1,1]}";
const KEYS: &str = "constants.U mesh.box mesh.scale mesh.regions mesh.subdivide fluid.model fluid.force initial.from \
                    initial.velocity boundary boundary.south.circle boundary.left.type boundary.west.partner \
                    boundary.right.backflow exact.velocity method.scheme method.element time.steady time.tolerance \
                    forces.top probes.p output.directory converge.rules converge.sizes compare.schemes";

#[test]
fn mutated_cases_are_refused_cleanly_or_written_back_whole() {
    let rounds = std::env::var("TWOGRID_FUZZ_ROUNDS").map_or(500, |rounds| rounds.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    fs::copy(sample("square.msh"), folder.path().join("square.msh")).unwrap();
    let path = folder.path().join("case.toml");
    let samples = ["channel.toml", "manufactured.toml"].map(sample_text);
    let pieces: Vec<_> = PIECES.split(|&byte| byte == b' ').collect();
    let [values, keys] = [VALUES, KEYS].map(|words| words.split(' ').collect::<Vec<_>>());
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..rounds {
        let mut lines: Vec<Vec<u8>> = samples[rng.usize(..2)].lines().map(|line| line.into()).collect();
        let mut overrides = Vec::new();
        for _ in 0..rng.usize(1..4) {
            let (index, other, value) =
                (rng.usize(..lines.len()), rng.usize(..lines.len()), rng.choice(&values).unwrap());
            let line = &mut lines[index];
            match (rng.usize(..6), line.iter().position(|&byte| byte == b'=')) {
                (0, _) => {
                    let start = rng.usize(..=line.len());
                    let end = line.len().min(start + rng.usize(..3));
                    line.splice(start..end, rng.choice(&pieces).unwrap().iter().copied());
                }
                (1, _) => lines.swap(index, other),
                (2, _) => line.clear(),
                (3, Some(equals)) => drop(line.splice(equals + 1.., value.bytes())),
                _ => overrides.push(format!("{}={value}", rng.choice(&keys).unwrap())),
            }
        }
        fs::write(&path, lines.join(&b'\n')).unwrap();
        let outcome = Case::load_with(&path, &overrides).and_then(|case| {
            let text = saved(&case, folder.path());
            fs::write(&path, &text).unwrap();
            let again = Case::load(&path).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_eq!(saved(&again, folder.path()), text);
            case.problem()
        });
        assert!(outcome.err().is_none_or(|error| error.kind() == ErrorKind::Input));
    }
}
