//! Values and frames as plain data, and how they are written.

use std::fmt::{self, Write};

use crate::natives::Location;

/// A table that is narrower than this stays on one line.
const WIDTH: usize = 72;

/// Names a table, for as long as it lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TableId(pub(super) usize);

/// A value, with some of its members. It is displayed on one line, much as Lua source has it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variable {
    /// Such as `count`, `[1]` or `["a b"]`.
    pub name: String,
    /// Its Lua type.
    pub kind: &'static str,
    /// The first members of a table, or a handle's properties.
    pub members: Vec<Variable>,
    /// If it is a table.
    pub table: Option<TableId>,
    /// How it is written, unless that is by its members.
    pub(super) text: Option<String>,
    pub(super) string: Option<String>,
    pub(super) has_more: bool,
}

/// A function that is running.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StackFrame {
    /// Its number for an [`Inspector`](super::Inspector), from 0 for the innermost.
    pub level: usize,
    /// Its name, or else a description.
    pub function: String,
    /// The line that it has come to.
    pub location: Location,
    /// The text of that line, for the caller to fill in.
    pub source: Option<String>,
    /// Likewise.
    pub variables: Vec<Variable>,
}

impl Variable {
    /// One that is written as `text`, whatever its members.
    pub fn new(name: impl Into<String>, text: impl Into<String>, members: Vec<Self>) -> Self {
        Self {
            name: name.into(),
            text: Some(text.into()),
            members,
            ..Self::default()
        }
    }

    /// Any bytes as a Lua string.
    pub fn quote(bytes: &[u8]) -> String {
        let mut text = String::from('"');
        for chunk in bytes.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '"' | '\\' | '\n' | '\r' | '\t' => text.extend(character.escape_default()),
                    _ if character.is_control() => text.extend(character.escape_unicode()),
                    _ => text.push(character),
                }
            }
            for byte in chunk.invalid() {
                let _ = write!(text, "\\x{byte:02x}");
            }
        }
        text + "\""
    }

    /// As it is displayed, but a string is its own text.
    pub fn to_text(&self) -> String {
        self.string.clone().unwrap_or_else(|| self.to_string())
    }

    /// With a line for each member of a table that is too wide.
    pub fn pretty(&self) -> String {
        let line = self.to_string();
        if self.text.is_some() || line.chars().count() <= WIDTH {
            return line;
        }
        let rows = self
            .entries(Self::pretty)
            .map(|row| format!("  {},\n", row.replace('\n', "\n  ")));
        format!("{{\n{}}}", rows.collect::<String>())
    }

    fn entries(&self, write: fn(&Self) -> String) -> impl Iterator<Item = String> {
        let entries = self.members.iter().zip(1..).map(move |(member, place)| {
            match member.name == format!("[{place}]") {
                true => write(member),
                false => format!("{} = {}", member.name, write(member)),
            }
        });
        entries.chain(self.has_more.then(|| "...".to_owned()))
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.text {
            Some(text) => formatter.write_str(text),
            None if self.members.is_empty() && !self.has_more => formatter.write_str("{}"),
            None => write!(
                formatter,
                "{{ {} }}",
                Vec::from_iter(self.entries(Self::to_string)).join(", ")
            ),
        }
    }
}
