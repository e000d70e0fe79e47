//! Turns what earlier releases have stored into what this one would have. Nothing else knows their formats.

use serde_json::{Value, json};

use crate::input::document::{Content, Document, Item};

/// The first release took any positive number for `backflow = true`, and stored it as it was typed.
pub fn case(mut document: Document) -> Document {
    let tables =
        document.root.get("boundary").filter(|_| document.is_stored).map_or(Vec::new(), |all| all.members().to_vec());
    for (name, table) in &tables {
        let Some(old) = table.get("backflow") else { continue };
        let weight = old.to_value().as_str().map_or_else(|| old.to_value().to_string(), String::from).parse::<f64>();
        if let Ok(weight) = weight {
            let content = Content::Scalar((weight > 0.0).into());
            document.root.put(&["boundary", name, "backflow"], Some(Item { content, ..old.clone() }));
        }
    }
    document
}

/// A checkpoint's `state`. The first release knew one transported field, and kept its average beside the viscosity's.
pub fn checkpoint(mut state: Value) -> Value {
    if !state["identity"].is_object() || state["identity"].get("fields").is_some() || !state["progress"].is_object() {
        return state;
    }
    let (scale, varies) = (state["identity"]["temperature"].take(), state["identity"]["nu"] == 0.0);
    state["identity"]["fields"] = if scale.is_null() { json!([]) } else { json!([["temperature", scale]]) };
    if let Some(walls) = state.pointer("/average/walls").and_then(Value::as_array) {
        let first = 14 * (1 + usize::from(!walls.is_empty()));
        let datasets = [("temperature", !scale.is_null()), ("viscosity", varies)].into_iter().zip(first..);
        let datasets =
            datasets.filter(|((_, is_there), _)| *is_there).map(|((name, _), mean)| json!([name, [mean, mean + 4]]));
        state["average"]["datasets"] = datasets.collect();
    }
    let progress = &mut state["progress"];
    if progress["eased"] == true {
        progress["cures"] = json!({ "is_stabilized": true, "is_guarded": true, "is_imposed": true });
    }
    if let Some(strategy) =
        progress.pointer_mut("/search/stage/strategy").filter(|strategy| strategy.get("Kept").is_some())
    {
        *strategy = json!({ "Eased": strategy["Kept"] });
        progress["cures"] = json!({ "is_stabilized": true, "is_guarded": true, "is_imposed": true });
    }
    state
}
