//! Earlier results stay whole, whatever happens to the disk.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::common::{BAD_INPUT, FAILED, FINISHED, Folder};
use crate::support::files::{assert_each_step_once, assert_readable, assert_same_results, contents, snapshots};
use crate::support::{check_each, flows};

fn half_done() -> Folder {
    flows::channel().set("time.end", 0.25).solve()
}

#[test]
fn results_are_replaced_only_on_request() {
    let (folder, shorter) = (flows::channel().solve(), flows::channel().set("time.end", 0.125));
    fs::write(folder.join("notes.txt"), "mine").unwrap();
    let before = contents(&folder);
    for ranks in [1, 2] {
        shorter.to(&folder).ranks(ranks).run().expect_error(BAD_INPUT, &["--resume", "--overwrite"]);
    }
    check_each(["fluid.nu=-1", "probes.far=[9, 9]", "initial.velocity=['sqrt(-1 - x)', 0]"], |mistake| {
        shorter.with(mistake).to(&folder).arg("--overwrite").run().expect_error(BAD_INPUT, &[]);
    });
    assert!(contents(&folder) == before, "a refusal changed the folder");
    shorter.to(&folder).arg("--overwrite").run().expect(FINISHED);
    assert_eq!((snapshots(&folder).len(), folder.text("notes.txt").as_str()), (2, "mine"));
    assert_each_step_once(&folder);
}

#[test]
fn a_truncated_checkpoint_is_refused() {
    let folder = half_done();
    let whole = fs::read(folder.join("checkpoint.h5")).unwrap();
    check_each([(0, 1), (7, 1), (600, 1), (whole.len() / 2, 2), (whole.len() - 1, 1)], |&(length, ranks)| {
        fs::write(folder.join("checkpoint.h5"), &whole[..length]).unwrap();
        let before = contents(&folder);
        let resume = flows::channel().to(&folder).arg("--resume").ranks(ranks);
        resume.run().expect_error(BAD_INPUT, &["checkpoint.h5", "damaged"]);
        assert!(contents(&folder) == before, "the refusal changed the folder");
    });
}

/// Some bytes of an HDF5 file mean nothing, so a changed one may also go unnoticed.
#[test]
fn a_flipped_bit_in_a_checkpoint_never_changes_the_result() {
    let (half, unbroken, mut random) = (half_done(), flows::channel().solve(), fastrand::Rng::with_seed(1));
    let whole = fs::read(half.join("checkpoint.h5")).unwrap();
    // The file's own bookkeeping is at its start.
    let flips = (0..60).map(|round| (random.usize(..if round < 30 { 2048 } else { whole.len() }), random.u8(..8)));
    check_each(flips, |&(place, bit)| {
        let (folder, mut damaged) = (Folder::copy_of(half.path()), whole.clone());
        damaged[place] ^= 1 << bit;
        fs::write(folder.join("checkpoint.h5"), damaged).unwrap();
        let outcome = flows::channel().to(&folder).arg("--resume").run();
        if outcome.code == FINISHED {
            assert_same_results(&folder, &unbroken);
        } else {
            outcome.expect_error(BAD_INPUT, &["checkpoint.h5", "damaged"]);
        }
    });
}

#[test]
fn a_full_disk_ends_the_run_and_loses_nothing() {
    let case = flows::channel().set("mesh.subdivide", 8);
    let (half, unbroken) = (case.set("time.end", 0.25).solve(), case.solve());
    let size = |name: &str| fs::metadata(half.join(name)).unwrap().len();
    check_each([400, size("mesh.h5") / 2, size("mesh.h5") + 100, size("checkpoint.h5") - 100], |&limit| {
        let folder = Folder::copy_of(half.path());
        let resume = case.to(&folder).arg("--resume");
        resume.clone().file_size_limit(limit).run().expect_error(FAILED, &["cannot write", "space"]);
        assert_readable(&folder);
        resume.run().expect(FINISHED);
        assert_eq!(folder.number("resumed_at_step"), 4.0);
        assert_each_step_once(&folder);
        assert_same_results(&folder, &unbroken);
    });
}

#[test]
fn a_folder_that_cannot_be_written_is_named() {
    check_each([("", 1), ("", 2), ("snapshots", 1), ("snapshots", 2)], |&(part, ranks)| {
        let folder = half_done();
        let allow = |mode: u32| fs::set_permissions(folder.join(part), Permissions::from_mode(mode)).unwrap();
        allow(0o555);
        let outcome = flows::channel().to(&folder).arg("--resume").ranks(ranks).unprivileged().run();
        allow(0o755);
        outcome.expect_error(FAILED, &[folder.path().to_str().unwrap(), "Permission denied"]);
        assert_readable(&folder);
    });
}

#[test]
fn a_file_in_the_place_of_the_folder_is_left_alone() {
    let folder = Folder::new();
    fs::write(folder.path(), "mine").unwrap();
    flows::channel().to(&folder).arg("--overwrite").run().expect_error(FAILED, &[folder.path().to_str().unwrap()]);
    assert_eq!(fs::read(folder.path()).unwrap(), b"mine");
}
