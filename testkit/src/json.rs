//! What a script can rely on in a command's JSON.

use std::collections::BTreeSet;

use serde_json::Value;

/// Every key in `lines` with its type, as `event/key[].key: type`. A key that holds null has no
/// type, and a `code` has its value.
pub fn json_shape(lines: &[Value]) -> BTreeSet<String> {
    let mut shape = BTreeSet::new();
    for line in lines {
        let event = line["event"].as_str().unwrap_or_default();
        add(line, &format!("{event}/"), &mut shape);
    }
    shape
}

fn add(value: &Value, path: &str, shape: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(code) if path.ends_with(".code") => code,
        Value::String(_) => "string",
        Value::Array(items) => {
            let path = format!("{path}[]");
            items.iter().for_each(|item| add(item, &path, shape));
            "array"
        }
        Value::Object(fields) => {
            for (key, value) in fields {
                let path = format!("{path}.{key}");
                add(value, &path, shape);
                if value.is_null() {
                    shape.insert(path);
                }
            }
            "object"
        }
    };
    shape.insert(format!("{path}: {kind}"));
}
