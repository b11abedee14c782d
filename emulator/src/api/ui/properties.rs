//! Reading a properties table, with the console's words for each mistake.

use std::cell::Cell;
use std::ffi::CStr;
use std::ops::RangeInclusive;

use cartbench_lua::{Call, Slot, Value};

use super::Widget;
use super::apply::own_keys;
use crate::api::{App, Failure, KEPT_MESSAGE, advice};
use crate::device::{cut, lossy};
use crate::widgets::WidgetKind;

pub struct Properties<'a> {
    app: &'a App,
    pub call: &'a Call,
    pub widget: &'a Widget,
    pub kind: WidgetKind,
    table: Slot<'a>,
    /// What messages put before a key.
    prefix: &'static str,
    /// The bits of the keys that the table may hold. Most are absent, and need no look-up.
    present: Cell<u64>,
}

fn key_bit(key: &[u8]) -> u64 {
    let first = key.first().copied().unwrap_or(0);
    1 << ((usize::from(first) + 7 * key.len()) % 64)
}

impl<'a> Properties<'a> {
    pub fn new(
        app: &'a App,
        call: &'a Call,
        table: Slot<'a>,
        widget: &'a Widget,
        kind: WidgetKind,
    ) -> Self {
        Self {
            app,
            call,
            widget,
            kind,
            table,
            prefix: "",
            present: Cell::new(u64::MAX),
        }
    }

    pub fn fault(&self, key: &CStr, complaint: &str) -> Failure {
        format!(
            "property '{}{}' {complaint}",
            self.prefix,
            key.to_string_lossy()
        )
        .into()
    }

    pub fn check_keys(&self, accepted: &[&[&str]]) -> Result<(), Failure> {
        let inherits = self.call.has_metatable(self.table)?;
        self.present.set(if inherits { u64::MAX } else { 0 });
        let is_accepted = |key: &[u8]| {
            self.present.update(|bits| bits | key_bit(key));
            let key = cut(key, KEPT_MESSAGE);
            accepted
                .iter()
                .any(|group| group.iter().any(|known| known.as_bytes() == key))
        };
        match self.call.find_key(self.table, is_accepted)? {
            None => Ok(()),
            Some(Value::String(key)) => {
                let at_creation = if self.prefix.is_empty() {
                    own_keys(self.kind)[1]
                } else {
                    &[]
                };
                let remedy = advice::on_property(
                    &lossy(cut(key, KEPT_MESSAGE)),
                    &accepted.concat(),
                    at_creation,
                );
                self.app.advice.replace(Some((String::new(), remedy)));
                let id = self.widget.id.borrow();
                let id = id.as_deref().unwrap_or(b"(unnamed)");
                let kind = format!("', type='{}', property='", self.kind);
                let parts = [
                    b"ui.patch failed: object='",
                    id,
                    kind.as_bytes(),
                    cut(key, KEPT_MESSAGE),
                    b"' is unsupported",
                ];
                Err(Failure::Refused(parts.concat().into()))
            }
            Some(_) => Err("property names must be strings".into()),
        }
    }

    /// How many of its keys were found.
    pub fn count(&self) -> u32 {
        self.present.get().count_ones().min(8)
    }

    pub fn get(&self, key: &CStr) -> Result<Value<'a>, Failure> {
        if self.present.get() & key_bit(key.to_bytes()) == 0 {
            return Ok(Value::Nil);
        }
        Ok(self.call.field(self.table, key)?)
    }

    /// Numbers are converted.
    pub fn string(&self, key: &CStr) -> Result<Option<&'a [u8]>, Failure> {
        match self.get(key)? {
            Value::Nil => Ok(None),
            value => self
                .call
                .coerce_to_string(value)?
                .map(Some)
                .ok_or_else(|| self.fault(key, "expects string")),
        }
    }

    pub fn boolean(&self, key: &CStr) -> Result<Option<bool>, Failure> {
        match self.get(key)? {
            Value::Nil => Ok(None),
            Value::Boolean(boolean) => Ok(Some(boolean)),
            _ => Err(self.fault(key, "expects boolean")),
        }
    }

    /// An integer within `range`, wrapped to 32 bits.
    pub fn integer(&self, key: &CStr, range: RangeInclusive<i64>) -> Result<Option<i32>, Failure> {
        match self.get(key)? {
            Value::Nil => Ok(None),
            Value::Integer(integer) if range.contains(&integer) => Ok(Some(integer as i32)),
            Value::Integer(_) if key == c"opacity" => Err(self.fault(key, "expects 0..255")),
            Value::Integer(_) => Err(self.fault(key, "is out of range")),
            _ => Err(self.fault(key, "expects integer")),
        }
    }

    /// Like [`integer`](Self::integer), and then within 0..255.
    pub fn alpha(&self, key: &CStr, range: RangeInclusive<i64>) -> Result<Option<i32>, Failure> {
        match self.integer(key, range)? {
            alpha @ (None | Some(0..=255)) => Ok(alpha),
            _ => Err(self.fault(key, "expects 0..255")),
        }
    }

    pub fn four_integers(&self, key: &CStr) -> Result<Option<[i32; 4]>, Failure> {
        let Some(table) = self.table_at(key)? else {
            return Ok(None);
        };
        let fits = |value: &Value| matches!(value, Value::Integer(integer) if i32::try_from(*integer).is_ok());
        let mut integers = [0; 4];
        for (integer, value) in integers
            .iter_mut()
            .zip(self.call.elements::<4>(table, fits)?)
        {
            let Value::Integer(value) = value else {
                return Err(self.fault(key, "expects four integers"));
            };
            *integer = value
                .try_into()
                .map_err(|_| self.fault(key, "integer is out of range"))?;
        }
        Ok(Some(integers))
    }

    /// A nested table of styles, with its keys checked.
    pub fn styles(&self, key: &CStr, accepted: &[&str]) -> Result<Option<Self>, Failure> {
        let Some(table) = self.table_at(key)? else {
            return Ok(None);
        };
        let styles = Self {
            table,
            prefix: "style.",
            present: Cell::new(u64::MAX),
            ..*self
        };
        styles.check_keys(&[accepted])?;
        Ok(Some(styles))
    }

    fn table_at(&self, key: &CStr) -> Result<Option<Slot<'a>>, Failure> {
        match self.get(key)? {
            Value::Nil => Ok(None),
            Value::Table(table) => Ok(Some(table)),
            _ => Err(self.fault(key, "expects a table")),
        }
    }
}
