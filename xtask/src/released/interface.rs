//! The names that a release's own manual gives: flags, their values, and error codes.

use serde_json::{Value, json};

/// Each flag in the command reference, as words that a later release must still take.
pub fn flags(reference: &str) -> Vec<Value> {
    let mut flags = Vec::new();
    let mut command = "";
    for line in reference.lines() {
        command = line.strip_prefix("## ").unwrap_or(command);
        let Some((usage, meaning)) = line
            .strip_prefix("| `-")
            .and_then(|row| row.split_once('`'))
        else {
            continue;
        };
        let usage = format!("-{usage}");
        let choices = meaning.split_once(" (`").map(|(_, rest)| {
            let list = rest.split_once("`)").map_or(rest, |(list, _)| list);
            list.split("`, `").collect::<Vec<_>>()
        });
        let names = usage.split([' ', ',']).filter(|word| word.starts_with('-'));
        flags.extend(names.map(|name| {
            json!({
                "command": command,
                "flag": name,
                "needs_value": usage.contains(" <"),
                "choices": choices.clone().unwrap_or_default(),
            })
        }));
    }
    flags
}

/// The first column of the page of codes.
pub fn codes(page: &str) -> Vec<Value> {
    let rows = page.lines().filter_map(|line| line.strip_prefix("| `"));
    rows.filter_map(|row| Some(row.split_once('`')?.0.into()))
        .collect()
}
