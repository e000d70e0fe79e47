//! Asking for memory before it is needed, where the hardware cannot foresee that.

use std::ops::Range;

use arrayvec::ArrayVec;

/// The bytes in a cache line.
pub const LINE: usize = 64;

/// Asks for the cache line that holds `values[index]`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    fetch(values.as_ptr().wrapping_add(index).cast());
}

/// How far ahead of a stream it is fetched, in bytes. The hardware's own prefetching falls behind at every short loop.
pub const AHEAD: isize = 4096;

/// Asks for the cache line so many bytes from `value`, which need not exist.
#[inline(always)]
pub fn prefetch_beyond<T>(value: &T, bytes: isize) {
    fetch(std::ptr::from_ref(value).cast::<u8>().wrapping_offset(bytes));
}

/// Asks for one of so many equal parts of `values`.
#[inline(always)]
pub fn prefetch_part<T>(values: &[T], (part, parts): (usize, usize)) {
    let lines = size_of_val(values).div_ceil(LINE * parts);
    for line in part * lines..(part + 1) * lines {
        fetch(values.as_ptr().cast::<u8>().wrapping_add(line * LINE));
    }
}

#[inline(always)]
fn fetch(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint; it reads nothing and cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    let _ = address;
}

/// Short arrays that will be needed next. Asked for a few lines at a time, they arrive during other work.
#[derive(Default)]
pub struct Upcoming(ArrayVec<Range<*const u8>, 6>);

impl Upcoming {
    /// The last to be added comes first.
    pub fn add<T>(&mut self, values: &[T]) {
        let range = values.as_ptr_range();
        self.0.push(range.start.cast()..range.end.cast());
    }

    #[inline(always)]
    pub fn fetch_some(&mut self) {
        let Some(range) = self.0.last_mut() else { return };
        for _ in 0..8 {
            fetch(range.start);
            range.start = range.start.wrapping_add(LINE);
        }
        if range.is_empty() {
            self.0.pop();
        }
    }
}
