//! Time-dependent incompressible flow by two-grid finite elements.
