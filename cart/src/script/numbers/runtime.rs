//! The Lua that formats numbers, compiled as small as it can be.

use std::sync::LazyLock;

use cartbench_lua::NUMBERS_CHUNK;

use crate::BuildError;
use crate::script::bytecode::{Chunk, Function};
use crate::script::edit::Edited;
use crate::script::link::quote;

/// Each name follows the digit that says, in `runtime.lua`, how it is replaced.
const REPLACED: &str = "0string.sub 0string.byte 1string.len 1string.upper 1string.lower \
    1string.reverse 1string.packsize 1utf8.len 1utf8.codepoint 1utf8.codes 1utf8.offset \
    3string.find 3string.match 3string.gmatch 3string.unpack 3_G.load 5string.rep 8_G.warn \
    9log.debug 9log.info 9log.warn 9log.error a_G.print b_G.tostring cui.container cui.label \
    cui.button cui.image dui.patch fstring.format gstring.gsub htable.concat istring.pack";
/// `runtime.lua` loads these when it needs them.
const PARTS: [(&str, &str); 5] = [
    ("exact", include_str!("lua/exact.lua")),
    ("format", include_str!("lua/format.lua")),
    ("gsub", include_str!("lua/gsub.lua")),
    ("concat", include_str!("lua/concat.lua")),
    ("pack", include_str!("lua/pack.lua")),
];
/// `..` needs the first, and someone at the simulator's prompt the others.
const ALWAYS: [&str; 4] = ["exact", "format", "print", "tostring"];

/// The dump of a function whose `_ENV` is its parent's first upvalue. To spare the console's heap,
/// it leaves a function alone unless the cart `can_reach` its name.
pub fn function(can_reach: impl Fn(&str) -> bool) -> Result<Vec<u8>, BuildError> {
    let is_needed = |name: &str| ALWAYS.contains(&name) || can_reach(name);
    let entries = REPLACED.split(' ');
    let entries = entries.filter(|entry| entry.split('.').next_back().is_some_and(is_needed));
    let mut sources = Vec::new();
    for (name, part) in PARTS {
        let small = is_needed(name).then(|| compile_part(name, part));
        sources.push(quote(small.transpose()?.unwrap_or_default()));
    }
    let source = include_str!("lua/runtime.lua")
        .replace("\"REPLACED\"", &quote(Vec::from_iter(entries).join(" ")))
        .replace("\"SOURCES\"", &sources.join(","));
    let bytecode = cartbench_lua::compile(source.as_bytes(), NUMBERS_CHUNK)?;
    let mut main = main_of(&bytecode);
    main.upvalues = &[[0, 0, 0]];
    Ok(stripped(&main))
}

/// Whether this is bytecode that safe numbers pass to `load`, and so our compiler's own.
pub fn is_part_of_safe_numbers(bytecode: &[u8]) -> bool {
    static COMPILED: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
        let compiled = PARTS.iter().map(|(name, part)| compile_part(name, part));
        compiled.flatten().collect()
    });
    COMPILED.iter().any(|part| part == bytecode)
}

fn compile_part(name: &str, source: &str) -> Result<Vec<u8>, BuildError> {
    let bytecode = cartbench_lua::compile(source.as_bytes(), &format!("{NUMBERS_CHUNK} {name}"))?;
    let main = main_of(&bytecode);
    Ok([&bytecode[..main.range.start], &stripped(&main)].concat())
}

fn main_of(bytecode: &[u8]) -> Function<'_> {
    Chunk::load(bytecode).expect("our compiler made it").main
}

fn stripped(function: &Function) -> Vec<u8> {
    let mut edited = Edited::of(function);
    edited.keeps_debug_information = false;
    edited.children = function.children.iter().map(stripped).collect();
    edited.dump().expect("no jump has changed")
}
