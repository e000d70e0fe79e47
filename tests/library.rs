//! What programs that use the library rely on, besides its functions.

use std::panic::{RefUnwindSafe, UnwindSafe};

use twogrid::{Case, Simulation};

#[test]
fn a_simulation_can_be_stepped_on_another_thread() {
    fn shareable<T: Send + Sync + UnwindSafe + RefUnwindSafe>(value: T) -> T {
        value
    }
    let mut simulation = shareable(Simulation::new(&Case::load("cases/vortex.toml").unwrap()).unwrap());
    let steps = std::thread::spawn(move || simulation.step().map(|()| simulation.steps()));
    assert_eq!(steps.join().unwrap().unwrap(), 1);
}
