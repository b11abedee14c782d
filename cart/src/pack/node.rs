//! Taking typed values out of pack.json, with a complaint that names the place when they are wrong.

use cartbench_support::codes::{self, Code};
use cartbench_support::text::closest;
use serde_json::Value;

use super::json::{Document, Place, is_remark, join};
use crate::BuildError;

/// Nothing is packed without these, so any likeness to one is worth stopping for.
const REQUIRED_KEYS: [&str; 12] = [
    "type",
    "glob",
    "format",
    "pack_version",
    "meta",
    "title",
    "version",
    "cart_id",
    "entry",
    "icon",
    "path",
    "chunks",
];

/// A value of the document, or the place where one is missing. `null` counts as missing.
#[derive(Clone)]
pub struct Node<'a> {
    document: &'a Document,
    value: Option<&'a Value>,
    pub path: String,
    line: usize,
}

impl<'a> Node<'a> {
    pub fn root(document: &'a Document) -> Self {
        Self {
            document,
            value: Some(&document.root),
            path: String::new(),
            line: document.line_of("").unwrap_or(1),
        }
    }

    fn child(&self, path: String, value: Option<&'a Value>) -> Self {
        let line = self.document.line_of(&path).unwrap_or(self.line);
        Self {
            document: self.document,
            value,
            path,
            line,
        }
    }

    pub fn get(&self, key: &str) -> Self {
        self.child(
            join(&self.path, key),
            self.value.and_then(|value| value.get(key)),
        )
    }

    pub fn value(&self) -> Option<&'a Value> {
        self.value.filter(|value| !value.is_null())
    }

    pub fn place(&self) -> Place {
        self.document.place(self.line)
    }

    /// An error that starts with this value's path.
    pub fn error(
        &self,
        predicate: impl std::fmt::Display,
        remedy: impl Into<String>,
    ) -> BuildError {
        let subject = if self.path.is_empty() {
            "the file"
        } else {
            &self.path
        };
        self.place().error(format!("{subject} {predicate}"), remedy)
    }

    pub fn warn(&self, code: Code, predicate: impl std::fmt::Display) {
        self.warn_with(code, predicate, code.remedy);
    }

    pub fn warn_with(
        &self,
        code: Code,
        predicate: impl std::fmt::Display,
        remedy: impl Into<String>,
    ) {
        let warning = self
            .place()
            .warning(code, format!("{} {predicate}", self.path));
        self.document.warn(warning.with_remedy(remedy));
    }

    /// Fails if the value is missing. `example` is JSON that would do.
    pub fn required(self, example: &str) -> Result<Self, BuildError> {
        let key = self.path.rsplit('.').next().unwrap_or_default();
        match self.value() {
            Some(_) => Ok(self),
            None => Err(self.error(
                "is missing",
                format!("add it, for example \"{key}\": {example}"),
            )),
        }
    }

    fn typed<T>(
        &self,
        expected: &str,
        convert: impl Fn(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, BuildError> {
        let mistyped = |value: &Value| {
            let found = match value {
                Value::Array(_) => "a list".to_owned(),
                Value::Object(_) => "an object".to_owned(),
                scalar => scalar.to_string().chars().take(80).collect(),
            };
            self.error(
                format!("must be {expected}, not {found}"),
                format!("write it as {expected}"),
            )
        };
        self.value()
            .map(|value| convert(value).ok_or_else(|| mistyped(value)))
            .transpose()
    }

    pub fn text(&self) -> Result<Option<&'a str>, BuildError> {
        self.typed("text in double quotes", Value::as_str)
    }

    /// A path or a pattern, with `/` for either separator.
    pub fn path_text(&self) -> Result<Option<String>, BuildError> {
        let text = self.text()?;
        if let Some(text) = text.filter(|text| text.contains(char::is_control)) {
            return Err(self.error(
                format!("is {text:?}, in which a single backslash made a control character"),
                "write paths with / or with \\\\",
            ));
        }
        Ok(text.map(|text| text.replace('\\', "/")))
    }

    pub fn flag(&self, default: bool) -> Result<bool, BuildError> {
        Ok(self
            .typed("true or false", Value::as_bool)?
            .unwrap_or(default))
    }

    pub fn number(&self) -> Result<Option<u64>, BuildError> {
        let whole = |number: &f64| number.fract() == 0.0 && *number >= 0.0;
        self.typed("a whole number", |value| {
            value
                .as_u64()
                .or_else(|| Some(value.as_f64().filter(whole)? as u64))
        })
    }

    /// The meaning of one of several words, in any case.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<Option<T>, BuildError> {
        let Some(word) = self.text()? else {
            return Ok(None);
        };
        if let Some(&(_, meaning)) = choices
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(word.trim()))
        {
            return Ok(Some(meaning));
        }
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        let remedy = closest(word, names.iter().copied()).map_or_else(
            || format!("write \"{}\"", names.join("\" or \"")),
            |meant| format!("did you mean \"{meant}\"?"),
        );
        Err(self.error(
            format!("is {word:?}, but must be {}", names.join(" or ")),
            remedy,
        ))
    }

    pub fn items(&self) -> Result<Vec<Self>, BuildError> {
        let items = self
            .typed("a list in [ ]", Value::as_array)?
            .into_iter()
            .flatten()
            .enumerate();
        Ok(items
            .map(|(index, item)| self.child(format!("{}[{index}]", self.path), Some(item)))
            .collect())
    }

    /// Like [`items`](Self::items), but one string counts as a list of one.
    pub fn one_or_more(&self) -> Result<Vec<Self>, BuildError> {
        if self.value.is_some_and(Value::is_string) {
            Ok(vec![self.clone()])
        } else {
            self.items()
        }
    }

    /// Checks that this is an object, if present. A stray key is an error if it is clearly a slip
    /// for one of the `known` that is not there, and otherwise a warning.
    pub fn object(self, known: &[&str]) -> Result<Self, BuildError> {
        let Some(object) = self.typed("an object in { }", Value::as_object)? else {
            return Ok(self);
        };
        for key in object
            .keys()
            .filter(|key| !known.contains(&key.as_str()) && !is_remark(key))
        {
            let absent = known
                .iter()
                .copied()
                .filter(|known| !object.contains_key(*known));
            let node = self.get(key);
            let Some(meant) = closest(key.trim(), absent) else {
                node.warn(
                    codes::PACK_KEY_UNKNOWN,
                    "is not a setting, and has no effect",
                );
                continue;
            };
            let (cause, remedy) = (
                format!("is not a setting; did you mean \"{meant}\"?"),
                format!(
                    "rename the key to \"{meant}\", or start its name with _ to keep it as a note"
                ),
            );
            if REQUIRED_KEYS.contains(&meant) || strsim::osa_distance(&bare(key), &bare(meant)) <= 1
            {
                return Err(node.error(cause, remedy));
            }
            node.warn_with(codes::PACK_KEY_UNKNOWN, cause, remedy);
        }
        Ok(self)
    }
}

/// Without what tells `cartId` from `cart_id`.
fn bare(key: &str) -> String {
    key.trim().to_lowercase().replace(['_', '-'], "")
}
