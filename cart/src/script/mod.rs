//! A cart's Lua: compiling it, linking it into one chunk, and reading what it uses.

mod bytecode;
mod edit;
mod link;
mod mistakes;
mod names;
mod numbers;
mod older;
mod op;
mod uses;

use std::borrow::Cow;
use std::collections::HashMap;

use cartbench_support::text;

pub(crate) use bytecode::{Chunk, Refusal, is_bytecode};
pub(crate) use link::{link_modules, link_prelude, unmet_require};
pub(crate) use mistakes::mistakes;
pub use mistakes::unused_callbacks;
pub use names::{advice_on, built_in_names};
pub(crate) use numbers::make_safe;
pub use numbers::{has_safe_numbers, is_part_of_safe_numbers, number_note, number_note_at};
pub use older::{OldName, older_api};

use crate::limits::MAX_SCRIPT_BYTES;
use crate::{BuildError, Cart, IndexKind, Lz4, Member, SlotId};

/// A script on its way into ENTRY.
pub(crate) struct Script<'a> {
    /// What errors call it: its path in the project, or failing that in the cart.
    pub name: &'a str,
    /// Its path in the cart.
    pub path: &'a str,
    /// Source text, or bytecode.
    pub bytes: Cow<'a, [u8]>,
    /// Packed as a resource, so perhaps data, and linked only if some script requires it by name.
    pub is_resource: bool,
}

impl Script<'_> {
    /// Bytecode that the console loads.
    pub fn compile(&self) -> Result<Vec<u8>, BuildError> {
        if self.bytes.len() > MAX_SCRIPT_BYTES {
            return Err(BuildError::too_large(self.name, MAX_SCRIPT_BYTES as u64));
        }
        let bytecode = if is_bytecode(&self.bytes) {
            self.bytes.to_vec()
        } else {
            // Inside an old cart, text in a legacy encoding is kept: Lua takes any bytes.
            let source = normalise(&self.bytes).unwrap_or(Cow::Borrowed(&self.bytes));
            cartbench_lua::compile(&source, &format!("@{}", self.name))?
        };
        Chunk::load(&bytecode).map_err(|refusal| BuildError::Bytecode {
            file: self.name.to_owned(),
            cause: refusal.to_string(),
        })?;
        Ok(bytecode)
    }
}

/// Source text as UTF-8 with `\n` line ends and no byte-order mark. Bytecode is left alone.
pub(crate) fn normalise(bytes: &[u8]) -> Result<Cow<'_, [u8]>, text::EncodingError> {
    if is_bytecode(bytes) {
        return Ok(bytes.into());
    }
    Ok(match text::decode(bytes)? {
        Cow::Borrowed(text) => text.as_bytes().into(),
        Cow::Owned(text) => text.into_bytes().into(),
    })
}

pub(crate) fn has_lua_extension(path: &str) -> bool {
    path.rsplit_once('.')
        .is_some_and(|(_, extension)| extension.eq_ignore_ascii_case("lua"))
}

pub(crate) fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// The text of one of a cart's scripts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Source {
    /// The chunk name, without `@`, under which it runs. It is the path in the project for a script
    /// that was packed into ENTRY, and otherwise the same as `path`.
    pub name: String,
    /// Its path in the cart.
    pub path: String,
    /// Its text.
    pub text: String,
}

/// The lines of a script's file at which a debugger can stop, in order. None if it does not compile.
pub fn lines_with_code(file: &[u8]) -> Vec<u32> {
    let source = normalise(file).unwrap_or(Cow::Borrowed(file));
    let bytecode = cartbench_lua::compile(&source, "=").unwrap_or_default();
    let chunk = Chunk::parse(&bytecode).ok();
    let (mut pending, mut lines) = (Vec::from_iter(chunk.iter().map(|it| &it.main)), Vec::new());
    while let Some(function) = pending.pop() {
        let has_prologue = function.instruction(0).map(op::code) == Some(op::VARARGPREP);
        lines.extend(function.lines().skip(has_prologue.into()));
        pending.extend(&function.children);
    }
    lines.sort_unstable();
    lines.dedup();
    lines
}

impl Cart {
    /// The members that are Lua source, each with the name that errors and hooks know it by.
    pub fn sources(&self) -> Vec<Source> {
        let chunk = self
            .segment(SlotId::ENTRY)
            .and_then(|entry| Chunk::parse(entry).ok());
        let is_safe = self.has_safe_numbers();
        let mut compiled: HashMap<_, Vec<_>> = HashMap::new();
        for function in chunk.iter().flat_map(Chunk::main_functions) {
            compiled
                .entry(file_name(&function.file()).to_owned())
                .or_default()
                .push(function);
        }
        let source = |member: &Member| {
            let bytes = self.contents(member, Lz4::Auto).ok()?.bytes;
            if is_bytecode(&bytes) || bytes.len() > MAX_SCRIPT_BYTES {
                return None;
            }
            let text = text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes));
            // pack.json may change the front of a path, so only compiling tells which is which.
            let candidates = compiled.iter().filter(|(name, _)| {
                file_name(&member.path).ends_with(name.as_str())
                    || name.ends_with(file_name(&member.path))
            });
            let name = candidates
                .flat_map(|(_, functions)| functions)
                .find_map(|function| {
                    let name = function.file().into_owned();
                    let bytecode =
                        cartbench_lua::compile(text.as_bytes(), &format!("@{name}")).ok()?;
                    let resembles =
                        || Chunk::parse(&bytecode).is_ok_and(|it| function.resembles(&it.main));
                    (bytecode.ends_with(function.bytes) || is_safe && resembles()).then_some(name)
                });
            Some(Source {
                name: name.unwrap_or_else(|| member.path.clone()),
                path: member.path.clone(),
                text: text.into_owned(),
            })
        };
        self.members()
            .iter()
            .filter(|member| has_lua_extension(&member.path))
            .filter_map(source)
            .collect()
    }

    /// Whether ENTRY carries its own number formatting.
    pub fn has_safe_numbers(&self) -> bool {
        self.segment(SlotId::ENTRY).is_some_and(has_safe_numbers)
    }

    /// Where ENTRY turns numbers into text, as [`number_note`] says it.
    pub fn number_note(&self) -> Option<cartbench_support::Problem> {
        number_note(self.segment(SlotId::ENTRY)?)
    }

    /// The width of the integers in ENTRY, if it is Lua 5.4 bytecode: 8 for today's console, 4 before.
    pub fn entry_integer_bytes(&self) -> Option<u8> {
        bytecode::integer_bytes(self.segment(SlotId::ENTRY)?)
    }

    pub(crate) fn index_kind(&self) -> IndexKind {
        if self.dialect() == crate::Dialect::Idx2 {
            IndexKind::Idx2
        } else {
            IndexKind::V1
        }
    }
}
