//! Keeps a user's words in a CSV file from becoming a spreadsheet's formula.

/// Text that has apostrophes before such a sign gets one more, so that the first can always be taken off again.
fn is_formula(text: &str) -> bool {
    text.trim_start_matches('\'').trim_start().starts_with(['=', '+', '-', '@'])
}

/// With an apostrophe in front, if it needs one.
pub fn as_text(text: &str) -> String {
    if is_formula(text) { format!("'{text}") } else { text.into() }
}

/// The inverse of `as_text`.
pub fn as_typed(field: &str) -> &str {
    field.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(field)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_comes_back_and_none_starts_a_formula() {
        for name in ["=1+1", "+a", "-x.u", "@b", " =c", "'=d", "''-e", "'f", "g=h", ""] {
            assert_eq!(as_typed(&as_text(name)), name);
            assert!(!as_text(name).trim_start().starts_with(['=', '+', '-', '@']));
        }
        assert_eq!(as_text("wake.u"), "wake.u");
    }
}
