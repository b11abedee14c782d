//! Reading what a test passes to the API, with messages that name the mistake.

use std::collections::VecDeque;

use cartbench_lua::mlua::{self, Function, Lua, Table, Value};
use cartbench_support::{text, units};

use crate::driver::Saved;
use crate::scene::{Point, Rect, Selector};
use crate::session::{Mask, Place};

pub(super) type Result<T> = mlua::Result<T>;

/// How deep a step's title shows the tables in its arguments.
const SHOWN_DEPTH: usize = 3;

pub(super) fn mistake<T>(message: impl std::fmt::Display) -> Result<T> {
    Err(mlua::Error::runtime(message))
}

fn wrong<T>(wanted: &str, found: &Value) -> Result<T> {
    mistake(format!("expected {wanted}, not {}", show(found)))
}

/// The arguments of one call, taken from the left.
pub(super) struct Arguments(pub VecDeque<Value>);

impl Arguments {
    pub fn next(&mut self) -> Value {
        self.0.pop_front().unwrap_or(Value::Nil)
    }

    /// One that may be `nil`, but must be written. Otherwise a check could pass by an oversight.
    pub fn given(&mut self, what: &str) -> Result<Value> {
        self.0.pop_front().map_or_else(
            || mistake(format!("{what} is missing; write nil if you mean none")),
            Ok,
        )
    }

    pub fn string(&mut self) -> Result<String> {
        string(&self.next())
    }

    pub fn function(&mut self) -> Result<Function> {
        match self.next() {
            Value::Function(function) => Ok(function),
            other => wrong("a function", &other),
        }
    }

    pub fn point(&mut self) -> Result<Point> {
        point(&self.next(), &self.next())
    }

    /// A target, `{ x, y }`, or `x, y`.
    pub fn place(&mut self) -> Result<Place> {
        Ok(match self.next() {
            x @ (Value::Integer(_) | Value::Number(_)) => Place::Position(point(&x, &self.next())?),
            Value::Table(pair) if pair.raw_len() > 0 => {
                Place::Position(point(&pair.get(1)?, &pair.get(2)?)?)
            }
            target => Place::Widget(selector(&target)?),
        })
    }

    /// The last argument: a table with no keys but `known`, or nothing.
    pub fn options(&mut self, known: &[&str]) -> Result<Options> {
        let options = Options::new(&self.next(), known)?;
        self.end()?;
        Ok(options)
    }

    pub fn end(&mut self) -> Result<()> {
        match self.0.iter().find(|extra| !extra.is_nil()) {
            Some(extra) => mistake(format!("{} is one argument too many", show(extra))),
            None => Ok(()),
        }
    }

    pub fn show(&self) -> String {
        self.0.iter().map(show).collect::<Vec<_>>().join(", ")
    }
}

pub(super) struct Options(Option<Table>);

impl Options {
    pub fn new(value: &Value, known: &[&str]) -> Result<Self> {
        let table = match value {
            Value::Nil => return Ok(Self(None)),
            Value::Table(table) => table,
            other => return wrong("a table of options", other),
        };
        for pair in table.pairs::<Value, Value>() {
            let key = pair?.0.to_string()?;
            if !known.contains(&key.as_str()) {
                return mistake(match text::closest(&key, known.iter().copied()) {
                    Some(close) => format!("there is no option {key:?}; did you mean {close:?}?"),
                    None => format!(
                        "there is no option {key:?}; choose from {}",
                        known.join(", ")
                    ),
                });
            }
        }
        Ok(Self(Some(table.clone())))
    }

    pub fn get<T>(&self, key: &str, read: impl FnOnce(&Value) -> Result<T>) -> Result<Option<T>> {
        let Some(table) = &self.0 else {
            return Ok(None);
        };
        match table.get(key)? {
            Value::Nil => Ok(None),
            value => read(&value)
                .map(Some)
                .or_else(|error| mistake(format!("{key}: {}", super::cause(&error)))),
        }
    }

    pub fn timeout(&self) -> Result<Option<u32>> {
        self.get("timeout", milliseconds)
    }
}

pub(super) fn string(value: &Value) -> Result<String> {
    Ok(String::from_utf8_lossy(&bytes(value)?).into_owned())
}

pub(super) fn bytes(value: &Value) -> Result<Vec<u8>> {
    match value {
        Value::String(text) => Ok(text.as_bytes().to_vec()),
        other => wrong("a string", other),
    }
}

pub(super) fn boolean(value: &Value) -> Result<bool> {
    value
        .as_boolean()
        .map_or_else(|| wrong("true or false", value), Ok)
}

/// Fractions are rounded, since positions and times are often worked out by division.
pub(super) fn number<T: TryFrom<i64>>(value: &Value, wanted: &str) -> Result<T> {
    let whole = match *value {
        Value::Integer(integer) => Some(integer),
        Value::Number(float) if float.is_finite() => Some(float.round() as i64),
        _ => None,
    };
    whole
        .and_then(|whole| whole.try_into().ok())
        .map_or_else(|| wrong(wanted, value), Ok)
}

pub(super) fn milliseconds(value: &Value) -> Result<u32> {
    match value {
        Value::String(_) => match units::parse_duration(&string(value)?) {
            Ok(time) => time
                .as_millis()
                .try_into()
                .or_else(|_| wrong("a shorter time", value)),
            Err(error) => mistake(error),
        },
        _ => number(value, "milliseconds, from 0"),
    }
}

pub(super) fn size(value: &Value) -> Result<u64> {
    match value {
        Value::String(_) => units::parse_size(&string(value)?).or_else(mistake),
        _ => number(value, "bytes, or a size such as \"512KiB\""),
    }
}

pub(super) fn list<T>(value: &Value, read: impl Fn(&Value) -> Result<T>) -> Result<Vec<T>> {
    match value {
        Value::Table(table) if table.pairs::<Value, Value>().count() == table.raw_len() => {
            table.sequence_values().map(|item| read(&item?)).collect()
        }
        other => wrong("a list", other),
    }
}

fn point(x: &Value, y: &Value) -> Result<Point> {
    let point = Point {
        x: number(x, "a number for x")?,
        y: number(y, "a number for y")?,
    };
    if !Rect::SCREEN.contains(point) {
        return mistake(format!(
            "{},{} is outside the 800x480 screen",
            point.x, point.y
        ));
    }
    Ok(point)
}

pub(super) fn selector(value: &Value) -> Result<Selector> {
    let fields = match value {
        Value::String(_) => {
            return Ok(Selector {
                any: Some(string(value)?),
                ..Selector::default()
            });
        }
        Value::Table(_) => Options::new(value, &["text", "id", "input", "nth"])?,
        other => return wrong("a widget's text, id or input name", other),
    };
    let nth = |value: &Value| match number(value, "a number from 1")? {
        0 => wrong("a number from 1", value),
        nth => Ok(nth),
    };
    let selector = Selector {
        any: None,
        text: fields.get("text", string)?,
        id: fields.get("id", string)?,
        input: fields.get("input", string)?,
        nth: fields.get("nth", nth)?,
    };
    if selector.text.is_none() && selector.id.is_none() && selector.input.is_none() {
        return mistake("a selector needs text, id or input");
    }
    Ok(selector)
}

pub(super) fn mask(value: &Value) -> Result<Mask> {
    if value.as_table().is_none_or(|table| table.raw_len() == 0) {
        return selector(value).map(Mask::Widgets);
    }
    let numbers = list(value, |item| number::<i32>(item, "a number").map(i64::from))?;
    numbers.try_into().map_or_else(
        |_| wrong("{ x, y, w, h }", value),
        |area| Ok(Mask::Area(Rect::new(area))),
    )
}

/// `value` as `storage.set` would keep it, which makes a float of a string that reads as a number.
pub(super) fn saved(lua: &Lua, value: &Value) -> Result<Saved> {
    match value {
        Value::Boolean(boolean) => Ok(Saved::Boolean(*boolean)),
        Value::Integer(_) => number(value, "an integer that fits 32 bits").map(Saved::Integer),
        Value::Number(_) | Value::String(_) => match lua.coerce_number(value.clone())? {
            Some(float) if float.is_finite() => Ok(Saved::Float(float.to_bits())),
            Some(_) => wrong("a finite number", value),
            None => bytes(value).map(Saved::Text),
        },
        other => wrong("a boolean, a number or a string", other),
    }
}

/// `value` as a test would write it.
pub(super) fn show(value: &Value) -> String {
    show_within(value, SHOWN_DEPTH)
}

fn show_within(value: &Value, depth: usize) -> String {
    match value {
        Value::String(text) => format!("{:?}", text.to_string_lossy()),
        Value::Nil | Value::Boolean(_) | Value::Integer(_) | Value::Number(_) => {
            value.to_string().unwrap_or_default()
        }
        Value::Table(table) if depth > 0 => {
            let inner = |item: Value| show_within(&item, depth - 1);
            let named = table.pairs::<Value, Value>().flatten();
            let mut fields: Vec<String> = named
                .filter_map(|(key, item)| {
                    Some(format!(
                        "{} = {}",
                        key.as_string()?.to_string_lossy(),
                        inner(item)
                    ))
                })
                .collect();
            fields.sort();
            fields.splice(..0, table.sequence_values().flatten().map(inner));
            format!("{{ {} }}", fields.join(", "))
        }
        other => format!("a {}", other.type_name()),
    }
}
