//! Refuses an HDF5 that is too old, before the compiler would report a missing method.

use std::env;

fn main() {
    let has = |version: &str| env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some();
    // These are the first releases in which a program can turn off file locking, which many cluster file systems lack.
    if !(has("1_12_1") || (has("1_10_7") && !has("1_12_0"))) {
        println!(
            "cargo::error=twogrid needs HDF5 1.10.7 or later, but not 1.12.0; load a newer parallel HDF5, or point HDF5_DIR at one"
        );
    }
    println!("cargo::rerun-if-changed=build.rs");
}
