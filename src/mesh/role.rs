//! What a boundary is for, as far as its file or its name tells.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Role {
    Wall,
    /// A wall that slides.
    Lid,
    Inlet,
    Outlet,
    Symmetry,
    FarField,
    /// With the name of its partner.
    Periodic(String),
}

impl Role {
    /// From a boundary's name, or that of its kind.
    pub fn of_name(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let words: Vec<&str> = name.split(|letter: char| !letter.is_alphabetic()).collect();
        let clues: [(&[&str], &[&str], Role); 6] = [
            (&["movingwall", "moving_wall"], &["lid"], Self::Lid),
            (&["wall"], &[], Self::Wall),
            (&["inlet", "inflow", "intake"], &["in"], Self::Inlet),
            (&["outlet", "outflow", "atmosphere", "opening", "exhaust"], &["out", "exit", "cap"], Self::Outlet),
            (&["symm", "axis", "wedge"], &["sym", "slip"], Self::Symmetry),
            (&["farfield", "far-field", "far_field", "freestream"], &["far"], Self::FarField),
        ];
        let is_no_slip = words.contains(&"no") && words.contains(&"slip");
        let found = clues.into_iter().find(|(parts, whole, _)| {
            parts.iter().any(|part| name.contains(part)) || whole.iter().any(|word| words.contains(word))
        });
        found.map(|(.., role)| if is_no_slip { Self::Wall } else { role })
    }
}
