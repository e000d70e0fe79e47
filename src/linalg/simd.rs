//! Arithmetic on as many numbers at once as the processor offers. The choice is made at run time, because a cluster's
//! nodes differ from the machine that built the program.

use std::ops::{Add, Mul, Sub};

pub use pulp::{Simd, WithSimd};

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

/// The number of doubles in [`Lanes`] on this processor.
pub fn width() -> usize {
    struct Width;
    impl WithSimd for Width {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    dispatch(Width)
}

/// Asks for the cache line that holds `values[index]`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint; it reads nothing and cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(index).cast());
    }
    let _ = (values, index);
}

/// One double for each of several cells, with the usual operators.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd>(pub S, pub S::f64s);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(self, value: f64) -> Self {
        Self(self.0, self.0.splat_f64s(value))
    }

    /// self + a b.
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(a.1, b.1, self.1))
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
