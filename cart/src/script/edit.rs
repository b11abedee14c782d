//! Changing a function's instructions, and writing it out as Lua 5.4 dumps it.
//!
//! [`Edited::of`] takes a parsed function apart, and [`Edited::dump`] puts it together again.
//! Jumps and the scopes of locals refer to [`Label`]s meanwhile, so instructions can be inserted.

use super::bytecode::{Function, Local};
use super::op;

/// What is added to a jump's offset to make it unsigned.
const JUMP_BIAS: i64 = (1 << 24) - 1;
/// Lua finds a line from an absolute one at most this many instructions before.
const MOST_RELATIVE_LINES: usize = 128;

/// A place in the code. Those of the original instructions are their numbers.
pub type Label = usize;

#[derive(Clone, Copy)]
pub struct Instruction {
    pub word: u32,
    pub line: u32,
    pub label: Option<Label>,
    pub target: Option<Label>,
}

pub struct Edited<'a> {
    original: &'a Function<'a>,
    pub stack_size: u8,
    pub code: Vec<Instruction>,
    /// Each has an empty name.
    pub added_upvalues: Vec<[u8; 3]>,
    /// Their dumps.
    pub children: Vec<Vec<u8>>,
    pub keeps_debug_information: bool,
}

impl<'a> Edited<'a> {
    /// Without its children.
    pub fn of(original: &'a Function<'a>) -> Self {
        let mut lines = original.lines();
        let code = original.code.iter().enumerate().map(|(at, &bytes)| {
            let word = u32::from_le_bytes(bytes);
            let target = offset(word).map(|offset| (at as i64 + 1 + offset) as Label);
            let (line, label) = (lines.next().unwrap_or(0), Some(at));
            Instruction {
                word,
                line,
                label,
                target,
            }
        });
        Self {
            original,
            stack_size: original.stack_size,
            code: code.collect(),
            added_upvalues: Vec::new(),
            children: Vec::new(),
            keeps_debug_information: original.lines().next().is_some(),
        }
    }

    /// `None` if a jump is too long, or leads nowhere.
    pub fn dump(&self) -> Option<Vec<u8>> {
        let labelled = self.code.iter().enumerate();
        let places: std::collections::HashMap<Label, usize> = labelled
            .filter_map(|(at, it)| Some((it.label?, at)))
            .collect();
        let mut out = [self.original.head, &[self.stack_size]].concat();
        number(&mut out, self.code.len());
        for (at, Instruction { word, target, .. }) in self.code.iter().enumerate() {
            let word = match target {
                Some(label) => with_offset(*word, *places.get(label)? as i64 - at as i64 - 1)?,
                None => *word,
            };
            out.extend(word.to_le_bytes());
        }
        out.extend(self.original.constant_bytes);
        let upvalues = [self.original.upvalues, &self.added_upvalues].concat();
        number(&mut out, upvalues.len());
        out.extend(upvalues.as_flattened());
        number(&mut out, self.children.len());
        out.extend(self.children.iter().flatten());
        if !self.keeps_debug_information {
            (0..4).for_each(|_| number(&mut out, 0));
            return Some(out);
        }

        self.dump_lines(&mut out);
        number(&mut out, self.original.locals.len());
        for Local { name, scope } in &self.original.locals {
            string(&mut out, *name);
            for label in scope {
                let place = places.get(&(*label as Label));
                number(&mut out, place.copied().unwrap_or(self.code.len()));
            }
        }
        number(&mut out, upvalues.len());
        for at in 0..upvalues.len() {
            let name = self.original.upvalue_names.get(at);
            string(&mut out, name.copied().unwrap_or(Some(b"")));
        }
        Some(out)
    }

    fn dump_lines(&self, out: &mut Vec<u8>) {
        number(out, self.code.len());
        let (mut previous, mut since_absolute, mut absolute) =
            (self.original.first_line, 0, Vec::new());
        for (at, &Instruction { line, .. }) in self.code.iter().enumerate() {
            let step = i8::try_from(i64::from(line) - i64::from(previous)).unwrap_or(i8::MIN);
            if step == i8::MIN || since_absolute >= MOST_RELATIVE_LINES {
                out.push(i8::MIN.cast_unsigned());
                absolute.push([at, line as usize]);
                since_absolute = 0;
            } else {
                out.push(step.cast_unsigned());
            }
            (previous, since_absolute) = (line, since_absolute + 1);
        }
        number(out, absolute.len());
        absolute
            .as_flattened()
            .iter()
            .for_each(|&it| number(out, it));
    }
}

/// How far an instruction jumps, from the one after it.
fn offset(word: u32) -> Option<i64> {
    match op::code(word) {
        op::JMP => Some(i64::from(word >> 7) - JUMP_BIAS),
        op::FORPREP | op::TFORPREP => Some(op::wide(word) as i64),
        op::FORLOOP | op::TFORLOOP => Some(-(op::wide(word) as i64)),
        _ => None,
    }
}

fn with_offset(word: u32, offset: i64) -> Option<u32> {
    let (field, shift) = match op::code(word) {
        op::JMP => (offset + JUMP_BIAS, 7),
        op::FORPREP | op::TFORPREP => (offset, 15),
        _ => (-offset, 15),
    };
    Some(word & ((1 << shift) - 1) | u32::try_from(field << shift).ok()?)
}

/// Seven bits a byte, the highest first; the top bit marks the last.
fn number(out: &mut Vec<u8>, value: usize) {
    let groups = value.max(1).ilog2() / 7;
    out.extend(
        (1..=groups)
            .rev()
            .map(|group| (value >> (7 * group)) as u8 & 0x7F),
    );
    out.push(value as u8 | 0x80);
}

fn string(out: &mut Vec<u8>, text: Option<&[u8]>) {
    number(out, text.map_or(0, |text| text.len() + 1));
    out.extend(text.unwrap_or_default());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::script::Chunk;

    fn dump(function: &Function) -> Vec<u8> {
        let mut edited = Edited::of(function);
        edited.children = function.children.iter().map(dump).collect();
        edited.dump().unwrap()
    }

    #[test]
    fn an_unchanged_function_is_dumped_as_lua_dumps_it() {
        let long = format!(
            "local t = {{}} for i = 1, 9 do for k in next, t do {}{} end end return function() return t end",
            "if k then t[i] = k .. i end\n".repeat(100),
            "\n".repeat(300),
        );
        let bytecode = cartbench_lua::compile(long.as_bytes(), "@long.lua").unwrap();
        let main = Chunk::load(&bytecode).unwrap().main;
        assert!(dump(&main) == main.bytes);
    }
}
