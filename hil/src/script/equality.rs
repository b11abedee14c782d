//! Where two Lua values differ.

use std::collections::HashSet;
use std::ffi::c_void;

use cartbench_lua::mlua::{Table, Value};

use super::arguments::{Result, mistake, show};

const SHOWN: usize = 10;
const DEEPEST: usize = 200;

#[derive(Default)]
struct Comparison {
    lines: Vec<String>,
    /// Pairs of tables that have been entered, so that a cycle ends.
    seen: HashSet<[*const c_void; 2]>,
}

/// A line for each of the first few places. Tables are equal if their keys and values are.
pub(super) fn differences(found: &Value, expected: &Value) -> Result<Vec<String>> {
    let mut comparison = Comparison::default();
    comparison.values("", found, expected, 0)?;
    let mut lines = comparison.lines;
    if lines.len() > SHOWN {
        let more = lines.split_off(SHOWN).len();
        lines.push(format!("and {more} more"));
    }
    Ok(lines)
}

impl Comparison {
    fn values(&mut self, path: &str, found: &Value, expected: &Value, depth: usize) -> Result<()> {
        match (found, expected) {
            (Value::Table(found), Value::Table(expected)) => {
                self.tables(path, [found, expected], depth)?
            }
            _ if found == expected => {}
            (Value::String(found), Value::String(expected))
                if expected.as_bytes().contains(&b'\n') =>
            {
                let [found, expected] = [found, expected].map(|text| text.to_string_lossy());
                let [found, expected] =
                    [&found, &expected].map(|text| Vec::from_iter(text.split('\n')));
                let line = (0..found.len()).find(|&at| found.get(at) != expected.get(at));
                let line = line.unwrap_or(found.len());
                let [found, expected] = [found, expected].map(|lines| {
                    lines
                        .get(line)
                        .map_or("missing".to_owned(), |it| format!("{it:?}"))
                });
                self.lines.push(format!(
                    "line {} of value{path} is {found}, not {expected}",
                    line + 1
                ));
            }
            _ => self.lines.push(format!(
                "value{path} is {}, not {}",
                show(found),
                show(expected)
            )),
        }
        Ok(())
    }

    fn tables(&mut self, path: &str, tables: [&Table; 2], depth: usize) -> Result<()> {
        if !self.seen.insert(tables.map(Table::to_pointer)) {
            return Ok(());
        } else if depth == DEEPEST {
            return mistake(format!("the tables are nested more than {DEEPEST} deep"));
        }
        let keys_of = |table: &Table| {
            table
                .pairs::<Value, Value>()
                .map(|pair| Ok(pair?.0))
                .collect::<Result<Vec<_>>>()
        };
        let mut keys = keys_of(tables[1])?;
        let is_extra = |key: &Value| tables[1].raw_get::<Value>(key).is_ok_and(|it| it.is_nil());
        keys.extend(keys_of(tables[0])?.into_iter().filter(is_extra));
        keys.sort_by_cached_key(|key| (key.as_integer().is_none(), key.as_integer(), show(key)));
        for key in keys {
            let is_name = |name: &String| {
                name.chars().all(|it| it.is_alphabetic() || it == '_') && !name.is_empty()
            };
            let step = match key
                .as_string()
                .map(|name| name.to_string_lossy())
                .filter(is_name)
            {
                Some(name) => format!("{path}.{name}"),
                None => format!("{path}[{}]", show(&key)),
            };
            self.values(
                &step,
                &tables[0].raw_get(&key)?,
                &tables[1].raw_get(&key)?,
                depth + 1,
            )?;
        }
        Ok(())
    }
}
