//! The keys of a case file.

use std::sync::LazyLock;

use crate::input::document::Schema::{self, Keys, Names, Text, Value};
use crate::physics::PHYSICS;

/// With those of every physics.
pub static SCHEMA: LazyLock<Schema> =
    LazyLock::new(|| PHYSICS.iter().fold(Keys(TABLES), |all, physics| all.with(physics.keys)));

const GRID: Schema =
    Keys(&[("from", Value), ("to", Value), ("cells", Value), ("grading", Value), ("symmetric", Value)]);
const BALL: Schema = Keys(&[("center", Value), ("radius", Value)]);
const BOUNDARY: Schema = Keys(&[
    ("type", Value),
    ("velocity", Value),
    ("pressure", Value),
    ("backflow", Value),
    ("flow_rate", Value),
    ("profile", Value),
    ("resistance", Value),
    ("windkessel", Keys(&[("proximal", Value), ("capacitance", Value), ("distal", Value), ("initial", Value)])),
    ("partner", Text),
    ("where", Value),
    ("smooth", Value),
    ("circle", BALL),
    ("sphere", BALL),
    ("cylinder", Keys(&[("center", Value), ("axis", Value), ("radius", Value)])),
]);
const MESH: Schema = Keys(&[
    ("file", Text),
    ("boundaries", Text),
    ("coarse", Text),
    ("coarse_boundaries", Text),
    ("rectangle", GRID),
    ("box", GRID),
    ("subdivide", Value),
    ("scale", Value),
    ("regions", Value),
]);
const FLUID: Schema = Keys(&[
    ("model", Value),
    ("nu", Value),
    ("kappa", Value),
    ("gamma", Value),
    ("delta", Value),
    ("force", Value),
    ("density", Value),
]);
const METHOD: Schema = Keys(&[
    ("scheme", Value),
    ("element", Value),
    ("history", Value),
    ("galerkin_until", Value),
    ("grad_div", Value),
    ("stabilize", Value),
    ("convection", Value),
    ("quadrature", Value),
]);

/// The tables, in the order in which they are written.
const TABLES: &[(&str, Schema)] = &[
    ("constants", Names(&Value)),
    (
        "tables",
        Names(&Keys(&[
            ("file", Text),
            ("periodic", Value),
            ("period", Value),
            ("interpolation", Value),
            ("columns", Value),
        ])),
    ),
    ("mesh", MESH),
    ("fluid", FLUID),
    ("zone", Names(&Keys(&[("where", Value)]))),
    ("initial", Keys(&[("velocity", Value), ("from", Text)])),
    ("boundary", Names(&BOUNDARY)),
    ("exact", Keys(&[("velocity", Value), ("pressure", Value)])),
    ("method", METHOD),
    (
        "time",
        Keys(&[
            ("end", Value),
            ("step", Value),
            ("bdf", Value),
            ("tolerance", Value),
            ("steady", Value),
            ("periodic", Keys(&[("period", Value), ("tolerance", Value)])),
        ]),
    ),
    ("solver", Keys(&[("tolerance", Value)])),
    (
        "forces",
        Names(&Keys(&[
            ("reference_velocity", Value),
            ("reference_size", Value),
            ("center", Value),
            ("direction", Value),
        ])),
    ),
    ("probes", Names(&Value)),
    (
        "output",
        Keys(&[
            ("directory", Text),
            ("snapshot_every", Value),
            ("snapshot_from", Value),
            ("fields", Value),
            ("precision", Value),
            ("compress", Value),
            ("checkpoint_minutes", Value),
            ("fluxes", Value),
            ("wall_shear", Value),
            ("average_from", Value),
        ]),
    ),
    ("converge", Keys(&[("vary", Value), ("sizes", Value), ("levels", Value), ("rules", Value), ("against", Value)])),
    ("compare", Keys(&[("schemes", Value)])),
];
