//! What a call that failed on a name may have meant.

use cartbench_support::text::{closest, composed};

/// Names from other toolkits, and what stands for them here.
const HABITS: [(&str, &str); 5] = [
    ("visible show hide", "write hidden = true or false"),
    (
        "on_click onclick onClick callback on_press",
        "give a button an input, and handle that in on_input",
    ),
    (
        "x y w h width height pos size",
        "write rect = { x, y, width, height }",
    ),
    ("disabled", "write enabled = false"),
    ("label title caption", "did you mean text?"),
];

pub fn on_property(key: &str, accepted: &[&str], only_at_creation: &[&str]) -> String {
    let habit = HABITS
        .iter()
        .find(|(names, _)| names.split(' ').any(|it| it == key));
    let meant = match closest(key, accepted.iter().copied()) {
        _ if only_at_creation.contains(&key) => {
            Some(format!("{key} can be given only when the widget is made"))
        }
        Some(meant) => Some(format!("did you mean {meant}?")),
        None => habit.map(|(_, advice)| (*advice).to_owned()),
    };
    let list = format!("the properties here are {}", accepted.join(", "));
    meant.map_or(list.clone(), |meant| format!("{meant}\n        {list}"))
}

pub fn on_asset(path: &str, packed: &[String]) -> String {
    let name = |path: &str| {
        path.rsplit(['/', '\\'])
            .next()
            .unwrap_or_default()
            .to_lowercase()
    };
    let stem = |path: &str| name(path).split('.').next().unwrap_or_default().to_owned();
    let find =
        |is_it: &dyn Fn(&str) -> bool| packed.iter().map(String::as_str).find(|it| is_it(it));
    if let Some(decomposed) = find(&|it| composed(it) == composed(path)) {
        return format!(
            "{decomposed} is packed, but one of the two names is in decomposed Unicode (NFD); rename the file, or type the path anew"
        );
    }
    let names: Vec<String> = packed.iter().map(|it| name(it)).collect();
    let by_name = closest(&name(path), names.iter().map(String::as_str));
    let meant = find(&|it| it.eq_ignore_ascii_case(path))
        .or_else(|| find(&|it| name(it) == name(path)))
        .or_else(|| closest(path, packed.iter().map(String::as_str)))
        .or_else(|| find(&|it| stem(it) == stem(path) || Some(&*name(it)) == by_name));
    match meant {
        Some(meant) => format!("did you mean {meant:?}?"),
        None => "give its path in the cart, as `cartbench inspect` lists it, or add it to a RES chunk of pack.json".to_owned(),
    }
}
