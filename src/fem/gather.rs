//! Moving the values of a batch's cells between a vector and the lanes of registers.
#![allow(clippy::needless_range_loop, reason = "fixed-size index loops are what unrolls into registers")]

use crate::linalg::simd::MAX_LANES;
use crate::linalg::{Lanes, Real};

/// What of the flow is moved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Velocity,
    WithPressure,
}

/// Fills `cell` with velocity components, pressures if asked, and the remainder's components.
///
/// # Safety
/// Each of `entries` must be the first entry of a node that lies within `x`.
#[inline(always)]
pub unsafe fn gather<L: Lanes, const D: usize>(
    counts: [usize; 3],
    part: Part,
    entries: &[u32],
    x: &[f64],
    cell: &mut [L::Raw],
) {
    let (velocities, rest) = entries.split_at(counts[0] * L::COUNT);
    let (pressures, remainder) = rest.split_at(counts[1] * L::COUNT);
    // SAFETY: the caller's promise.
    unsafe {
        gather_nodes::<L, D>(velocities, x, cell);
        if part == Part::WithPressure {
            gather_nodes::<L, 1>(pressures, x, &mut cell[D * counts[0]..]);
        }
        gather_nodes::<L, D>(remainder, x, &mut cell[D * counts[0] + counts[1]..]);
    }
}

/// The transpose of `gather`.
///
/// # Safety
/// Each of `places` must be the first place of a node that lies within `sums`, and not at its very end.
#[inline(always)]
pub unsafe fn scatter<L: Lanes, const D: usize>(
    counts: [usize; 3],
    part: Part,
    places: &[u16],
    cell: &[L::Raw],
    sums: &mut [L::Real],
) {
    let (velocities, rest) = places.split_at(counts[0] * L::COUNT);
    let (pressures, remainder) = rest.split_at(counts[1] * L::COUNT);
    // SAFETY: the caller's promise.
    unsafe {
        scatter_nodes::<L, D>(velocities, cell, sums);
        if part == Part::WithPressure {
            scatter_nodes::<L, 1>(pressures, &cell[D * counts[0]..], sums);
        }
        scatter_nodes::<L, D>(remainder, &cell[D * counts[0] + counts[1]..], sums);
    }
}

/// # Safety
/// As for `gather`, with nodes of this width.
#[inline(always)]
pub unsafe fn gather_nodes<L: Lanes, const WIDTH: usize>(entries: &[u32], x: &[f64], cell: &mut [L::Raw]) {
    for node in 0..entries.len() / L::COUNT {
        let (entries, cell) = (&entries[node * L::COUNT..][..L::COUNT], &mut cell[node * WIDTH..][..WIDTH]);
        #[cfg(target_arch = "x86_64")]
        if size_of::<L::Raw>() == 64 {
            // SAFETY: such lanes exist only with AVX-512, and the rest is the caller's promise.
            unsafe { avx512::gather::<WIDTH>(entries, x.as_ptr(), bytemuck::cast_slice_mut(cell)) };
            continue;
        }
        #[cfg(target_arch = "x86_64")]
        if size_of::<L::Raw>() == 32 {
            // SAFETY: likewise with AVX2.
            unsafe { avx2::gather::<WIDTH>(entries, x.as_ptr(), bytemuck::cast_slice_mut(cell)) };
            continue;
        }
        let mut values = [[L::Real::round(0.0); MAX_LANES]; WIDTH];
        for lane in 0..L::COUNT {
            for c in 0..WIDTH {
                // SAFETY: the caller's promise.
                values[c][lane] = L::Real::round(unsafe { *x.get_unchecked(entries[lane] as usize + c) });
            }
        }
        for c in 0..WIDTH {
            bytemuck::cast_slice_mut(&mut cell[c..=c]).copy_from_slice(&values[c][..L::COUNT]);
        }
    }
}

/// # Safety
/// As for `scatter`, with nodes of this width.
#[inline(always)]
pub unsafe fn scatter_nodes<L: Lanes, const WIDTH: usize>(places: &[u16], cell: &[L::Raw], sums: &mut [L::Real]) {
    for node in 0..places.len() / L::COUNT {
        let (places, cell) = (&places[node * L::COUNT..][..L::COUNT], &cell[node * WIDTH..][..WIDTH]);
        let cell: &[L::Real] = bytemuck::cast_slice(cell);
        #[cfg(target_arch = "x86_64")]
        if WIDTH > 1 && L::COUNT >= 4 {
            // SAFETY: such lanes imply AVX2, and the rest is the caller's promise.
            unsafe {
                match WIDTH {
                    2 => avx2::scatter_pairs(places, cell, sums.as_mut_ptr()),
                    _ => avx2::scatter_triples(places, cell, sums.as_mut_ptr()),
                }
            }
            continue;
        }
        for lane in 0..L::COUNT {
            for c in 0..WIDTH {
                // SAFETY: the caller's promise.
                *unsafe { sums.get_unchecked_mut(usize::from(places[lane]) + c) } += cell[c * L::COUNT + lane];
            }
        }
    }
}

/// Left to itself the compiler picks gather instructions, or moves single numbers, and takes three times as long. Eight
/// indices mean double precision, and sixteen single.
#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    /// The even and the odd numbers of eight pairs.
    #[inline(always)]
    unsafe fn unzip(pairs: [__m128d; 8]) -> [__m512d; 2] {
        // SAFETY: the caller has AVX-512.
        unsafe {
            let mut joined = [_mm512_setzero_pd(); 2];
            for i in 0..2 {
                let (low, high) =
                    (_mm256_set_m128d(pairs[i + 2], pairs[i]), _mm256_set_m128d(pairs[i + 6], pairs[i + 4]));
                joined[i] = _mm512_insertf64x4::<1>(_mm512_castpd256_pd512(low), high);
            }
            [_mm512_unpacklo_pd(joined[0], joined[1]), _mm512_unpackhi_pd(joined[0], joined[1])]
        }
    }

    /// The components of eight nodes.
    #[inline(always)]
    unsafe fn load<const WIDTH: usize>(entries: &[u32], x: *const f64) -> [__m512d; WIDTH] {
        // SAFETY: the caller has AVX-512, and the nodes lie within `x`.
        unsafe {
            let mut components = [_mm512_setzero_pd(); WIDTH];
            for c in (0..WIDTH).step_by(2) {
                let mut pairs = [_mm_setzero_pd(); 8];
                for lane in 0..8 {
                    let node = x.add(entries[lane] as usize + c);
                    pairs[lane] = if c + 1 < WIDTH { _mm_loadu_pd(node) } else { _mm_set_sd(node.read_volatile()) };
                }
                let [first, second] = unzip(pairs);
                components[c] = first;
                if c + 1 < WIDTH {
                    components[c + 1] = second;
                }
            }
            components
        }
    }

    #[inline(always)]
    pub unsafe fn gather<const WIDTH: usize>(entries: &[u32], x: *const f64, cell: &mut [[u8; 64]]) {
        // SAFETY: as for `load`.
        unsafe {
            let low = load::<WIDTH>(entries, x);
            let high = if entries.len() == 16 { load::<WIDTH>(&entries[8..], x) } else { low };
            for c in 0..WIDTH {
                cell[c] = match entries.len() {
                    8 => cast(low[c]),
                    _ => cast(_mm512_insertf32x8::<1>(
                        _mm512_castps256_ps512(_mm512_cvtpd_ps(low[c])),
                        _mm512_cvtpd_ps(high[c]),
                    )),
                };
            }
        }
    }
}

/// Gathers by four or eight indices. Wider registers are scattered here too, in halves.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::{Pod, cast};

    /// The components of four nodes.
    #[inline(always)]
    unsafe fn load<const WIDTH: usize>(entries: &[u32], x: *const f64) -> [__m256d; WIDTH] {
        // SAFETY: the caller has AVX2, and the nodes lie within `x`.
        unsafe {
            let mut components = [_mm256_setzero_pd(); WIDTH];
            for c in (0..WIDTH).step_by(2) {
                let mut pairs = [_mm_setzero_pd(); 4];
                for lane in 0..4 {
                    let node = x.add(entries[lane] as usize + c);
                    pairs[lane] = if c + 1 < WIDTH { _mm_loadu_pd(node) } else { _mm_set_sd(node.read_volatile()) };
                }
                let (even, odd) = (_mm256_set_m128d(pairs[2], pairs[0]), _mm256_set_m128d(pairs[3], pairs[1]));
                components[c] = _mm256_unpacklo_pd(even, odd);
                if c + 1 < WIDTH {
                    components[c + 1] = _mm256_unpackhi_pd(even, odd);
                }
            }
            components
        }
    }

    #[inline(always)]
    pub unsafe fn gather<const WIDTH: usize>(entries: &[u32], x: *const f64, cell: &mut [[u8; 32]]) {
        // SAFETY: as for `load`.
        unsafe {
            let low = load::<WIDTH>(entries, x);
            let high = if entries.len() == 8 { load::<WIDTH>(&entries[4..], x) } else { low };
            for c in 0..WIDTH {
                cell[c] = match entries.len() {
                    4 => cast(low[c]),
                    _ => cast(_mm256_set_m128(_mm256_cvtpd_ps(high[c]), _mm256_cvtpd_ps(low[c]))),
                };
            }
        }
    }

    /// Adds both components of a node with one instruction. `cell` has each component for all the nodes in turn.
    #[inline(always)]
    pub unsafe fn scatter_pairs<R: Pod>(places: &[u16], cell: &[R], sums: *mut R) {
        // SAFETY: the caller has AVX2, and the nodes lie within `sums`.
        unsafe {
            let registers: &[[u8; 32]] = bytemuck::cast_slice(cell);
            for (part, places) in places.chunks_exact(32 / size_of::<R>()).enumerate() {
                let (x, y) = (registers[part], registers[registers.len() / 2 + part]);
                if size_of::<R>() == 8 {
                    let (x, y) = (cast(x), cast(y));
                    let pairs: [[__m128d; 2]; 2] = cast([_mm256_unpacklo_pd(x, y), _mm256_unpackhi_pd(x, y)]);
                    for lane in 0..4 {
                        let node = sums.add(places[lane].into()).cast();
                        _mm_storeu_pd(node, _mm_add_pd(_mm_loadu_pd(node), pairs[lane % 2][lane / 2]));
                    }
                } else {
                    let (x, y) = (cast(x), cast(y));
                    let pairs: [[[f64; 2]; 2]; 2] = cast([_mm256_unpacklo_ps(x, y), _mm256_unpackhi_ps(x, y)]);
                    let pairs = std::hint::black_box(&pairs);
                    for lane in 0..8 {
                        let node = sums.add(places[lane].into()).cast();
                        let pair = _mm_castpd_ps(_mm_set_sd(pairs[lane / 2 % 2][lane / 4][lane % 2]));
                        _mm_storeu_si64(
                            node,
                            _mm_castps_si128(_mm_add_ps(_mm_castsi128_ps(_mm_loadu_si64(node)), pair)),
                        );
                    }
                }
            }
        }
    }

    /// Adds a node's three components and a zero with one instruction.
    #[inline(always)]
    pub unsafe fn scatter_triples<R: Pod>(places: &[u16], cell: &[R], sums: *mut R) {
        // SAFETY: the caller has AVX2, and the nodes lie within `sums` with an entry to spare.
        unsafe {
            let registers: &[[u8; 32]] = bytemuck::cast_slice(cell);
            let parts = registers.len() / 3;
            for (part, places) in places.chunks_exact(32 / size_of::<R>()).enumerate() {
                let (x, y, z) = (registers[part], registers[parts + part], registers[2 * parts + part]);
                if size_of::<R>() == 8 {
                    let (x, y, z, zero) = (cast(x), cast(y), cast(z), _mm256_setzero_pd());
                    let even = (_mm256_unpacklo_pd(x, y), _mm256_unpacklo_pd(z, zero));
                    for (lane, (xy, z)) in
                        [even, (_mm256_unpackhi_pd(x, y), _mm256_unpackhi_pd(z, zero))].into_iter().enumerate()
                    {
                        let nodes = [_mm256_permute2f128_pd::<0x20>(xy, z), _mm256_permute2f128_pd::<0x31>(xy, z)];
                        for half in 0..2 {
                            let node = sums.add(places[2 * half + lane].into()).cast();
                            _mm256_storeu_pd(node, _mm256_add_pd(_mm256_loadu_pd(node), nodes[half]));
                        }
                    }
                } else {
                    let (x, y, z, zero) = (cast(x), cast(y), cast(z), _mm256_setzero_ps());
                    let low = (_mm256_unpacklo_ps(x, y), _mm256_unpacklo_ps(z, zero));
                    let high = (_mm256_unpackhi_ps(x, y), _mm256_unpackhi_ps(z, zero));
                    let nodes: [[__m128; 2]; 4] = cast([
                        _mm256_shuffle_ps::<0x44>(low.0, low.1),
                        _mm256_shuffle_ps::<0xee>(low.0, low.1),
                        _mm256_shuffle_ps::<0x44>(high.0, high.1),
                        _mm256_shuffle_ps::<0xee>(high.0, high.1),
                    ]);
                    for lane in 0..8 {
                        let node = sums.add(places[lane].into()).cast();
                        _mm_storeu_ps(node, _mm_add_ps(_mm_loadu_ps(node), nodes[lane % 4][lane / 4]));
                    }
                }
            }
        }
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;

    /// The widest registers go through the same instructions, so any processor with AVX2 can try them.
    #[test]
    fn pairs_and_triples_are_added_from_registers_of_every_width() {
        fn check<R: Real>(lanes: usize) {
            for (width, scatter) in
                [(2, avx2::scatter_pairs as unsafe fn(&[u16], &[R], *mut R)), (3, avx2::scatter_triples)]
            {
                let places: Vec<u16> = (0..lanes as u16).map(|lane| 3 * (lane * 5 % 7)).collect();
                let cell: Vec<R> = (0..width * lanes).map(|i| R::round(i as f64)).collect();
                let (mut sums, mut plain) = ([R::round(1.0); 22], [1.0; 22]);
                // SAFETY: the processor has AVX2, and the last node ends short of the sums.
                unsafe { scatter(&places, &cell, sums.as_mut_ptr()) };
                (0..width * lanes).for_each(|i| plain[usize::from(places[i % lanes]) + i / lanes] += i as f64);
                assert_eq!(sums.map(Into::into), plain);
            }
        }
        if std::is_x86_feature_detected!("avx2") {
            [4, 8].into_iter().for_each(check::<f64>);
            [8, 16].into_iter().for_each(check::<f32>);
        }
    }
}
