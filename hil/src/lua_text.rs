//! Pieces of the tests that we write for users.

use crate::scene::{Scene, Selector};

/// Indented steps, with a loop for each that comes several times in a row.
pub fn body(steps: &[String]) -> String {
    let run = |same: &[String]| match same.len() {
        count @ 3.. => format!("  for _ = 1, {count} do {} end\n", same[0]),
        count => format!("  {}\n", same[0]).repeat(count),
    };
    steps.chunk_by(PartialEq::eq).map(run).collect()
}

/// Any bytes as a Lua string.
pub fn quoted(bytes: &[u8]) -> String {
    cartbench_emulator::Variable::quote(bytes)
}

/// A widget's text, id or input name.
pub fn any(name: &str) -> Selector {
    Selector {
        any: Some(name.to_owned()),
        ..Selector::default()
    }
}

/// The most lasting Lua expression by which a test's tap finds this widget.
pub fn name(scene: &Scene, target: usize) -> Option<String> {
    let widget = &scene.widgets[target];
    let fields = [
        ("id", &widget.id),
        ("text", &widget.text),
        ("input", &widget.input),
    ];
    let names = fields.into_iter().filter_map(|(field, value)| {
        Some((field, value.clone().filter(|it| !it.trim().is_empty())?))
    });
    let finds = |selector: &Selector| scene.to_tap(selector) == Ok(target);
    if let Some((_, value)) = names.clone().find(|(_, value)| finds(&any(value))) {
        return Some(quoted(value.as_bytes()));
    }
    let (field, value) = names.clone().next_back()?;
    let named = |wanted| (field == wanted).then(|| value.clone());
    let mut selector = Selector {
        text: named("text"),
        id: named("id"),
        input: named("input"),
        ..Selector::default()
    };
    let nth = 1 + scene.all(&selector).iter().position(|&it| it == target)?;
    selector.nth = Some(nth);
    finds(&selector).then(|| format!("{{ {field} = {}, nth = {nth} }}", quoted(value.as_bytes())))
}
