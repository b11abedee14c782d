//! Source text to bytecode, as `luac` 5.4 does it.

use cartbench_support::{Problem, codes};
use mlua::chunk::ChunkMode;
use mlua::{Lua, LuaOptions, StdLib};

/// Why a script does not compile.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}{}: {reason}", line.map(|line| format!(":{line}")).unwrap_or_default())]
#[non_exhaustive]
pub struct SyntaxError {
    /// The chunk name without its `@` or `=`.
    pub file: String,
    /// From 1. Lua gives none for a few limits, such as nesting too deep.
    pub line: Option<u32>,
    /// Lua's own words, such as `'end' expected near <eof>`.
    pub reason: String,
}

impl From<&SyntaxError> for Problem {
    fn from(error: &SyntaxError) -> Self {
        Self::of(codes::LUA_SYNTAX, error)
    }
}

cartbench_support::diagnostic!(SyntaxError);

/// Compiles `source` to the bytes that `luac` 5.4 writes without `-s`.
///
/// `chunk_name` is stored in the bytecode and follows Lua's rule: `@main.lua` names a file. As in
/// `luac`, a UTF-8 byte-order mark and a first line that starts with `#` are skipped.
pub fn compile(source: &[u8], chunk_name: &str) -> Result<Vec<u8>, SyntaxError> {
    let dump = || {
        let lua = Lua::new_with(StdLib::NONE, LuaOptions::new())?;
        let chunk = lua.load(without_preamble(source)).set_name(chunk_name);
        Ok(chunk.set_mode(ChunkMode::Text).into_function()?.dump(false))
    };
    dump().map_err(|error| {
        let message = match error {
            mlua::Error::SyntaxError { message, .. } | mlua::Error::RuntimeError(message) => {
                message
            }
            other => other.to_string(),
        };
        let (line, reason) = split_position(&message);
        SyntaxError {
            file: chunk_name.trim_start_matches(['@', '=']).to_owned(),
            line,
            reason: reason.to_owned(),
        }
    })
}

fn without_preamble(source: &[u8]) -> &[u8] {
    let source = source.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(source);
    if !source.starts_with(b"#") {
        return source;
    }
    // The line end stays, so that line numbers do not shift.
    let line_end = source.iter().position(|&byte| byte == b'\n');
    &source[line_end.unwrap_or(source.len())..]
}

/// Splits `name:12: reason`. Lua shortens long names, so the name cannot be matched.
fn split_position(message: &str) -> (Option<u32>, &str) {
    let positioned = message.match_indices(':').find_map(|(colon, _)| {
        let (line, reason) = message[colon + 1..].split_once(": ")?;
        Some((Some(line.parse().ok()?), reason))
    });
    positioned.unwrap_or((None, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_is_the_one_that_the_console_accepts() {
        let bytecode = compile(b"", "@a.lua").unwrap();
        assert!(bytecode.starts_with(b"\x1bLua\x54\x00\x19\x93\r\n\x1a\n\x04\x08\x08"));
    }

    #[test]
    fn a_mark_and_a_shebang_change_neither_code_nor_lines() {
        let marked = compile(b"\xEF\xBB\xBF#!/usr/bin/lua\nreturn 1", "@a.lua");
        assert_eq!(marked, compile(b"\nreturn 1", "@a.lua"));
    }

    #[test]
    fn an_error_keeps_a_name_that_lua_would_shorten() {
        let name = format!("{}main.lua", "folder/".repeat(20));
        let error = compile(b"if x then\n\n", &format!("@{name}")).unwrap_err();
        assert_eq!((error.file, error.line), (name, Some(3)));
        assert!(error.reason.starts_with("'end' expected"));
    }

    #[test]
    fn bytecode_and_endless_nesting_are_errors() {
        let bytecode = compile(b"", "@a.lua").unwrap();
        assert!(compile(&bytecode, "@a.lua").is_err());
        assert!(compile(&[b"x=", &[b'('; 9999][..]].concat(), "@a.lua").is_err());
    }
}
