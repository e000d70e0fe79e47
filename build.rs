//! Refuses an HDF5 that is too old, and tells the code whether this is the profile `quick`, which needs one instruction set.

use std::env;
use std::path::Path;

fn main() {
    check_hdf5();
    println!("cargo::rustc-check-cfg=cfg(quick, avx2_only)");
    if is_quick() {
        println!("cargo::rustc-cfg=quick");
    }
    if is_quick() && has_avx2() {
        println!("cargo::rustc-cfg=avx2_only");
    }
    println!("cargo::rerun-if-changed=build.rs");
}

/// Speaks before the compiler would report a missing method.
fn check_hdf5() {
    let has = |version: &str| env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some();
    // These are the first releases in which a program can turn off file locking, which many cluster file systems lack.
    if !(has("1_12_1") || (has("1_10_7") && !has("1_12_0"))) {
        println!(
            "cargo::error=twogrid needs HDF5 1.10.7 or later, but not 1.12.0; load a newer parallel HDF5, or point HDF5_DIR at one"
        );
    }
}

/// Cargo names a custom profile nowhere but in this path, which ends in PROFILE/build/PACKAGE/out.
fn is_quick() -> bool {
    env::var_os("OUT_DIR")
        .is_some_and(|out| Path::new(&out).ancestors().nth(3).is_some_and(|dir| dir.ends_with("quick")))
}

fn has_avx2() -> bool {
    #[cfg(target_arch = "x86_64")]
    return env::var_os("HOST") == env::var_os("TARGET") && is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    false
}
