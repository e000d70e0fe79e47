//! Arithmetic on as many numbers at once as the processor offers. The choice is made at run time, because a cluster's
//! nodes differ from the machine that built the program.

pub use pulp::{Simd, WithSimd};

/// The numbers in the widest vector register.
pub const MAX_LANES: usize = 16;

/// Runs `kernel` compiled for this processor. Everything that it calls must be `#[inline(always)]`, which is why kernels
/// are structs: a closure is called through a shim that is not.
#[inline]
pub fn dispatch<K: WithSimd>(kernel: K) -> K::Output {
    #[cfg(test)]
    if let Some(arch) = FORCED.get() {
        return arch.dispatch(kernel);
    }
    pulp::Arch::new().dispatch(kernel)
}

/// The doubles in one of this processor's SIMD registers.
pub fn register_lanes() -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    pulp::Arch::new().dispatch(Lanes)
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<pulp::Arch>> = const { std::cell::Cell::new(None) });

/// Runs a test on one thread, once for each instruction set that this processor has.
#[cfg(test)]
pub fn with_each_instruction_set(test: impl Fn() + Sync) {
    let mut sets = vec![pulp::Arch::Scalar, pulp::Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    for set in sets {
        rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
            FORCED.set(Some(set));
            test();
        });
    }
}
