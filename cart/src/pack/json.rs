//! pack.json as JSON whose every value knows its line, so that each complaint can name one.

use std::cell::RefCell;
use std::collections::HashMap;

use cartbench_support::codes::{self, Code};
use cartbench_support::text;
use serde_json::Value;

use crate::{BuildError, Finding};

#[derive(Debug)]
pub struct Document {
    file: String,
    pub root: Value,
    /// By path, such as `chunks[1].glob`.
    lines: HashMap<String, usize>,
    warnings: RefCell<Vec<Finding>>,
}

/// A place in pack.json.
#[derive(Clone, Debug)]
pub struct Place {
    file: String,
    line: usize,
}

impl Place {
    pub fn error(&self, cause: impl Into<String>, remedy: impl Into<String>) -> BuildError {
        BuildError::Setting {
            file: self.file.clone(),
            line: self.line,
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }

    pub fn warning(&self, code: Code, message: impl std::fmt::Display) -> Finding {
        Finding::warn(code, format!("{}:{}: {message}", self.file, self.line))
    }
}

impl Document {
    pub fn parse(file: String, bytes: &[u8]) -> Result<Self, BuildError> {
        let text = text::decode(bytes).map_err(|source| BuildError::Encoding {
            file: file.clone(),
            source,
        })?;
        let root =
            serde_json::from_str(&text).map_err(|error| syntax_error(&file, &text, &error))?;
        let (lines, repeated) = locate(&text);
        let warn = |(path, line)| {
            Place {
                file: file.clone(),
                line,
            }
            .warning(
                codes::PACK_KEY_REPEATED,
                format!("{path} is given twice, and the last wins"),
            )
        };
        let warnings = RefCell::new(repeated.into_iter().map(warn).collect());
        Ok(Self {
            file,
            root,
            lines,
            warnings,
        })
    }

    pub fn line_of(&self, path: &str) -> Option<usize> {
        self.lines.get(path).copied()
    }

    pub fn place(&self, line: usize) -> Place {
        Place {
            file: self.file.clone(),
            line,
        }
    }

    pub fn warn(&self, warning: Finding) {
        self.warnings.borrow_mut().push(warning);
    }

    pub fn into_warnings(self) -> Vec<Finding> {
        self.warnings.into_inner()
    }
}

fn syntax_error(file: &str, text: &str, error: &serde_json::Error) -> BuildError {
    let line_start: usize = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    let at = text.floor_char_boundary((line_start + error.column()).saturating_sub(1));
    let mut line = error.line().max(1);
    let message = error.to_string();
    let message = message.split(" at line ").next().unwrap_or_default();
    let (cause, remedy) = match (message, text[at..].chars().next()) {
        _ if text.trim().is_empty() => (
            "the file is empty".to_owned(),
            "write the project's settings in it, or start from `cartbench new`",
        ),
        ("trailing comma", Some(bracket)) => {
            let closing_line = std::mem::replace(&mut line, text[..at].trim_end().lines().count());
            (
                format!("trailing comma before the `{bracket}` on line {closing_line}"),
                "remove the comma",
            )
        }
        ("invalid escape", _) => (
            "a backslash starts an invalid escape".to_owned(),
            "write paths with / or with \\\\",
        ),
        _ if error.is_eof() => (
            format!("the file ends too soon ({message})"),
            "close every string, list and object",
        ),
        (_, Some('/' | '#')) => ("JSON has no comments".to_owned(), "remove the comment"),
        (_, Some(found)) if found == '\'' || !found.is_ascii() => (
            format!(
                "{message}, but found `{found}` (U+{:04X})",
                u32::from(found)
            ),
            "use plain ASCII double quotes, commas, colons and spaces",
        ),
        _ => (
            format!("{message} at column {}", error.column()),
            "correct the JSON there, or at the end of the line before",
        ),
    };
    BuildError::Json {
        file: file.to_owned(),
        line,
        cause,
        remedy,
    }
}

/// The line of each value of valid JSON, and the keys that occur again.
fn locate(text: &str) -> (HashMap<String, usize>, Vec<(String, usize)>) {
    /// No setting lies deeper, or has a longer key.
    const DEEPEST: usize = 4;
    const LONGEST_KEY: usize = 64;
    let (mut lines, mut repeated) = (HashMap::new(), Vec::new());
    // The path of each open container and, for a list, the index reached.
    let mut open: Vec<(String, Option<usize>)> = Vec::new();
    let (mut path, mut line, mut at) = (String::new(), 1, 0);
    let mut expects_key = false;
    while let Some(&byte) = text.as_bytes().get(at) {
        let start = at;
        at += 1;
        if byte == b'"' {
            while text.as_bytes().get(at).is_some_and(|&byte| byte != b'"') {
                at += if text.as_bytes()[at] == b'\\' { 2 } else { 1 };
            }
            at += 1;
        }
        match byte {
            b'\n' => line += 1,
            b' ' | b'\t' | b':' => {}
            b'}' | b']' => drop(open.pop()),
            b',' => {
                expects_key = true;
                if let Some((list, Some(index))) = open.last_mut() {
                    *index += 1;
                    (path, expects_key) = (format!("{list}[{index}]"), false);
                }
            }
            b'"' if expects_key => {
                let key: String = serde_json::from_str(&text[start..at]).unwrap_or_default();
                let parent = open
                    .last()
                    .filter(|_| open.len() <= DEEPEST)
                    .map_or("?", |(parent, _)| parent);
                (path, expects_key) = (
                    join(parent, &key[..key.floor_char_boundary(LONGEST_KEY)]),
                    false,
                );
                if lines.insert(path.clone(), line).is_some()
                    && open.len() <= DEEPEST
                    && !is_remark(&key)
                {
                    repeated.push((path.clone(), line));
                }
            }
            _ => {
                if !lines.contains_key(&path) {
                    lines.insert(path.clone(), line);
                }
                if matches!(byte, b'{' | b'[') {
                    expects_key = byte == b'{';
                    let container = if open.len() < DEEPEST {
                        path.clone()
                    } else {
                        "?".to_owned()
                    };
                    path = format!("{container}[0]");
                    open.push((container, (byte == b'[').then_some(0)));
                }
            }
        }
    }
    (lines, repeated)
}

pub fn join(parent: &str, key: &str) -> String {
    if parent.is_empty() {
        key.to_owned()
    } else {
        format!("{parent}.{key}")
    }
}

/// The usual ways to leave a note in JSON.
pub fn is_remark(key: &str) -> bool {
    key.starts_with(['$', '_', '/', '#']) || key == "comment"
}
