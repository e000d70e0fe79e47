//! Arithmetic on as many numbers at once as the processor offers. The choice is made at run time, because a cluster's
//! nodes differ from the machine that built the program.

use std::sync::LazyLock;

use pulp::Arch;
pub use pulp::{Scalar, Simd, WithSimd};

/// The numbers in the widest vector register.
pub const MAX_LANES: usize = 16;

/// The best that the processor has. `TWOGRID_SIMD=avx2` leaves out AVX-512, to see what that gains.
static INSTRUCTION_SET: LazyLock<Arch> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    if !std::is_x86_feature_detected!("f16c") {
        return Arch::Scalar;
    } else if cfg!(avx2_only) || std::env::var_os("TWOGRID_SIMD").is_some_and(|set| set == "avx2") {
        return pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3);
    }
    Arch::new()
});

/// Runs `kernel` compiled for this processor. Everything that it calls must be `#[inline(always)]`, which is why kernels
/// are structs: a closure is called through a shim that is not.
#[inline]
pub fn dispatch<K: WithSimd>(kernel: K) -> K::Output {
    #[cfg(test)]
    if let Some(set) = FORCED.get() {
        return dispatch_to(set, kernel);
    }
    dispatch_to(*INSTRUCTION_SET, kernel)
}

#[cfg(not(target_arch = "x86_64"))]
#[inline]
fn dispatch_to<K: WithSimd>(set: Arch, kernel: K) -> K::Output {
    set.dispatch(kernel)
}

/// pulp's AVX2 lacks the conversion from half precision.
#[cfg(target_arch = "x86_64")]
#[inline]
fn dispatch_to<K: WithSimd>(set: Arch, kernel: K) -> K::Output {
    #[target_feature(enable = "avx2,bmi1,bmi2,fma,lzcnt,popcnt,f16c")]
    fn with_avx2<K: WithSimd>(simd: pulp::x86::V3, kernel: K) -> K::Output {
        kernel.with_simd(simd)
    }
    match set {
        #[cfg(not(avx2_only))]
        Arch::V4(simd) => Simd::vectorize(simd, kernel),
        // SAFETY: the token proves all but the last, without which it is not chosen.
        Arch::V3(simd) => unsafe { with_avx2(simd, kernel) },
        #[cfg(not(avx2_only))]
        _ => Simd::vectorize(pulp::Scalar, kernel),
        #[cfg(avx2_only)]
        _ => panic!("a build with the profile `quick` runs only on processors with AVX2, like the one that made it"),
    }
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Arch>> = const { std::cell::Cell::new(None) });

/// Runs a test on one thread, once for each instruction set that this processor and this build have.
#[cfg(test)]
pub fn with_each_instruction_set(test: impl Fn() + Sync) {
    let mut sets = if cfg!(avx2_only) { Vec::new() } else { vec![Arch::Scalar, Arch::new()] };
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    for set in sets {
        rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
            FORCED.set(Some(set));
            test();
        });
    }
}
