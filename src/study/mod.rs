//! Studies, which solve one case several times and tabulate the differences: over a ladder of meshes or steps, or over
//! the schemes.

mod compare;
mod converge;
mod figures;
mod ladder;
mod observer;
mod plot;
mod report;
mod richardson;
mod table;
mod trial;

pub use compare::compare;
pub use converge::converge;
pub use observer::StudyObserver;
pub use report::{Destination, Report};
