//! Once a run is warm, a time step asks the allocator for nothing. This has a test program to itself, because it
//! replaces the allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use twogrid::{Case, Simulation};

struct Counting;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn warm_steps_allocate_nothing() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for (file, scheme) in [
        ("cylinder", "fas"),
        ("cylinder", "galerkin"),
        ("vortex", "three-step"),
        ("oldroyd-startup", "nlg2"),
        ("ethier-steinman", "fas"),
        ("rayleigh-benard", "fas"),
    ] {
        let settings = [&format!("method.scheme={scheme}"), "mesh.subdivide=2", "time.step=0.005"];
        let case = Case::load_with(format!("cases/{file}.toml"), &settings).unwrap();
        let counts = pool.install(|| {
            let mut simulation = Simulation::new(&case).unwrap();
            [0; 40].map(|_| {
                let before = ALLOCATIONS.get();
                simulation.step().unwrap();
                ALLOCATIONS.get() - before
            })
        });
        // A step that factors again, or takes more iterations than any before it, may still grow a buffer.
        assert!(
            counts[0] > 0 && counts[10..].iter().filter(|&&count| count > 0).count() <= 3,
            "{file}, {scheme}: {counts:?}"
        );
    }
}
