//! Source text to bytecode, as `luac` 5.4 does it.

use cartbench_support::text::excerpt;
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
    /// That line, and what to write instead if that is known.
    help: Option<String>,
}

impl From<&SyntaxError> for Problem {
    fn from(error: &SyntaxError) -> Self {
        let problem = Self::of(codes::LUA_SYNTAX, error);
        error.help.iter().fold(problem, Self::with_remedy)
    }
}

cartbench_support::diagnostic!(SyntaxError);

/// Compiles `source` to the bytes that `luac` 5.4 writes without `-s`.
///
/// `chunk_name` is stored in the bytecode and follows Lua's rule: `@main.lua` names a file. As in
/// `luac`, a UTF-8 byte-order mark and a first line that starts with `#` are skipped.
pub fn compile(source: &[u8], chunk_name: &str) -> Result<Vec<u8>, SyntaxError> {
    dump(source, chunk_name).map_err(|message| {
        let (line, reason) = split_position(&message);
        let stray = line.and_then(|line| stray_character(source, line, &message));
        let reason = match (stray, reason.rsplit_once(" near ")) {
            (Some(it), Some((start, _))) => {
                format!("{start} near '{it}' (U+{:04X})", u32::from(it))
            }
            _ => reason.to_owned(),
        };
        let help = line.and_then(|line| {
            let text = source
                .split(|&byte| byte == b'\n')
                .nth((line as usize).checked_sub(1)?)?;
            let text = String::from_utf8_lossy(text);
            let advice =
                advice(stray, &reason, &text).unwrap_or(codes::LUA_SYNTAX.remedy.to_owned());
            Some(format!("{advice}\n    {line} | {}", excerpt(&text)))
        });
        SyntaxError {
            file: chunk_name.trim_start_matches(['@', '=']).to_owned(),
            line,
            reason,
            help,
        }
    })
}

fn dump(source: &[u8], chunk_name: &str) -> Result<Vec<u8>, String> {
    let dump = || {
        let lua = Lua::new_with(StdLib::NONE, LuaOptions::new())?;
        let chunk = lua.load(without_preamble(source)).set_name(chunk_name);
        Ok(chunk.set_mode(ChunkMode::Text).into_function()?.dump(false))
    };
    dump().map_err(|error| match error {
        mlua::Error::SyntaxError { message, .. } | mlua::Error::RuntimeError(message) => message,
        other => other.to_string(),
    })
}

/// The character of which Lua names only the first byte. It is the first after which the source
/// can be cut without changing the error, since one in a string or a comment gives another.
fn stray_character(source: &[u8], line: u32, message: &str) -> Option<char> {
    let near = &message[message.rfind(" near '<\\")?..];
    let before = source
        .split(|&byte| byte == b'\n')
        .take((line as usize).checked_sub(1)?);
    let start: usize = before.map(|text| text.len() + 1).sum();
    let text = source
        .get(start..)?
        .utf8_chunks()
        .next()?
        .valid()
        .lines()
        .next()?;
    let places: Vec<_> = text
        .char_indices()
        .filter(|(_, it)| !it.is_ascii())
        .collect();
    let is_before = |&(at, _): &(usize, char)| {
        !dump(&source[..=start + at], "=").is_err_and(|it| it.ends_with(near))
    };
    Some(places.get(places.partition_point(is_before))?.1)
}

fn advice(stray: Option<char>, reason: &str, line: &str) -> Option<String> {
    let plain = match stray {
        Some(wide @ '！'..='～') => char::from_u32(u32::from(wide) - 0xFEE0)?,
        Some('“' | '”' | '「' | '」') => '"',
        Some('‘' | '’') => '\'',
        Some('。') => '.',
        Some('、') => ',',
        Some('【') => '[',
        Some('】') => ']',
        Some('《') => '<',
        Some('》') => '>',
        Some('—' | '–' | '−') => '-',
        Some(letter) if letter.is_alphabetic() => {
            return Some(
                "a name can have only ASCII letters, digits and _; put text in quotes".to_owned(),
            );
        }
        Some(blank) if blank.is_whitespace() => return Some("write a plain space".to_owned()),
        Some(_) => return Some("delete it".to_owned()),
        None if reason.starts_with("unfinished string") && line.contains(['“', '”', '‘', '’']) =>
        {
            return Some("end the string with a straight quote, not with ” or ’".to_owned());
        }
        None if reason.ends_with("near '!'") => {
            return Some("write ~= for !=, and not for !".to_owned());
        }
        None => return None,
    };
    Some(format!(
        "write {plain} in its place, with the input method switched to English"
    ))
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
    fn a_character_from_an_input_method_is_named() {
        for (line, named, advice) in [
            ("f('甲，乙（'， 2)", "near '，' (U+FF0C)", "write , in"),
            ("f（1) -- 注：", "near '（' (U+FF08)", "write ( in"),
            ("x = “a”", "near '“' (U+201C)", "write \" in"),
            ("x =\u{3000}1", "(U+3000)", "plain space"),
            ("local 分数 = 1", "near '分'", "only ASCII"),
            ("x = \"a”", "unfinished string", "straight quote"),
        ] {
            let error = compile(format!("-- 说明\n{line}\n").as_bytes(), "@a.lua").unwrap_err();
            let help = Problem::from(&error).remedy.unwrap();
            assert!(
                error.reason.contains(named) && help.contains(advice),
                "{error} {help}"
            );
            assert!(help.ends_with(&format!("2 | {line}")), "{help}");
        }
    }

    #[test]
    fn bytecode_and_endless_nesting_are_errors() {
        let bytecode = compile(b"", "@a.lua").unwrap();
        assert!(compile(&bytecode, "@a.lua").is_err());
        assert!(compile(&[b"x=", &[b'('; 9999][..]].concat(), "@a.lua").is_err());
    }
}
