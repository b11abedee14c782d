//! Rewriting a chunk so that it carries the runtime, and every `..` asks it first.
//!
//! The main function gains an upvalue, which its first instructions fill with the runtime's `join`
//! or, on a sound firmware, with nil. Each `..` then becomes:
//!
//! ```text
//!        if join then goto ready end
//! back:  the original instruction
//!        ...
//! ready: operands = join(operands); goto back
//! ```
//!
//! The original instruction still does the work, so `__concat` and the order of evaluation are
//! Lua's own. Lua names a faulty operand by reading the code that comes before it, which is why
//! `ready` lies after the function's end.

use std::collections::HashSet;

use super::flow::Flow;
use crate::BuildError;
use crate::script::bytecode::{Chunk, Constant, Function};
use crate::script::edit::{Edited, Instruction, Label};
use crate::script::op;

const MOST_REGISTERS: usize = 255;
const MOST_UPVALUES: usize = 255;
const MOST_CHILDREN: usize = 1 << 17;

pub fn route(bytecode: &[u8], chunk: &Chunk) -> Result<Vec<u8>, BuildError> {
    let main = &chunk.main;
    let flow = Flow::of(chunk);
    let runtime = super::runtime::function(|name| flow.computes_names || mentions(main, name))?;
    let router = Router {
        tail_calls: flow.tail_calls,
    };
    let join = main.upvalues.len();
    let mut edited = router.edit(main, join, [1, join as u8, 0])?;
    let Some(first) = edited
        .code
        .iter()
        .position(|it| op::code(it.word) != op::VARARGPREP)
    else {
        return Err(too_large(main, "has no code"));
    };
    if main.parameter_count > 0 || join != 1 || edited.children.len() >= MOST_CHILDREN {
        return Err(too_large(main, "is not the dump of a whole file"));
    }
    let prologue = [
        op::CLOSURE | (edited.children.len() as u32) << 15,
        encode(op::CALL, [0, 1, 2]),
        encode(op::SETUPVAL, [0, join, 0]),
    ];
    let line = edited.code[first].line;
    edited
        .code
        .splice(first..first, prologue.map(|word| plain(word, line)));
    edited.children.push(runtime);

    let mut routed = bytecode[..main.range.start].to_vec();
    *routed.last_mut().expect("the count of upvalues") = join as u8 + 1;
    routed.extend(dump(&edited, main)?);
    Ok(routed)
}

struct Router {
    tail_calls: HashSet<(usize, usize)>,
}

impl Router {
    /// `join` is the upvalue that the function gets, and `source` is where that comes from.
    fn edit<'a>(
        &self,
        function: &'a Function<'a>,
        join: usize,
        source: [u8; 3],
    ) -> Result<Edited<'a>, BuildError> {
        if join >= MOST_UPVALUES {
            return Err(too_large(function, "uses 255 variables of other functions"));
        }
        let mut edited = self.keeping_frames(function);
        edited.added_upvalues = vec![source; join + 1 - function.upvalues.len()];
        for child in &function.children {
            edited.children.push(self.child(child, join)?);
        }
        let (mut code, mut tail) = (Vec::new(), Vec::new());
        let mut labels = function.code.len() + 1..;
        for &instruction in &edited.code {
            if op::code(instruction.word) != op::CONCAT {
                code.push(instruction);
                continue;
            }
            let [first, mut count, _] = op::operands(instruction.word);
            let mut label = instruction.label;
            // `..` joins from the right, so a chain that is short of registers can go in pieces.
            while count > 1 {
                let free = first + count;
                let piece = count.min(MOST_REGISTERS.saturating_sub(free + 1));
                if piece < 2 {
                    return Err(too_large(function, "has no registers to spare"));
                }
                let site = Site {
                    operands: free - piece..free,
                    line: instruction.line,
                    labels: [(); 2].map(|()| labels.next().expect("they do not end")),
                };
                site.write(join, label.take(), &mut code, &mut tail);
                edited.stack_size = edited.stack_size.max((free + piece + 1) as u8);
                count -= piece - 1;
            }
        }
        // A function must end in a return.
        let last = code.last().filter(|_| !tail.is_empty());
        tail.extend(last.map(|last| plain(last.word, last.line)));
        edited.code = [code, tail].concat();
        Ok(edited)
    }

    fn child(&self, function: &Function, outer_join: usize) -> Result<Vec<u8>, BuildError> {
        if !concatenates(function) {
            let mut edited = self.keeping_frames(function);
            for child in &function.children {
                edited.children.push(self.child(child, outer_join)?);
            }
            return dump(&edited, function);
        }
        // Never the first upvalue, which `load` sets to the globals in a dumped function.
        let join = function.upvalues.len().max(1);
        dump(
            &self.edit(function, join, [0, outer_join as u8, 0])?,
            function,
        )
    }

    /// A tail call of a C function keeps the caller's frame, and so its line in errors. Those that
    /// the runtime replaces with Lua must keep it too.
    fn keeping_frames<'a>(&self, function: &'a Function<'a>) -> Edited<'a> {
        let mut edited = Edited::of(function);
        for (at, instruction) in edited.code.iter_mut().enumerate() {
            if self.tail_calls.contains(&(function.range.start, at)) {
                let [callee, arguments, _] = op::operands(instruction.word);
                instruction.word = encode(op::CALL, [callee, arguments, 0]);
            }
        }
        edited
    }
}

/// One `..` instruction.
struct Site {
    operands: std::ops::Range<usize>,
    line: u32,
    labels: [Label; 2],
}

impl Site {
    fn write(
        &self,
        join: usize,
        label: Option<Label>,
        code: &mut Vec<Instruction>,
        tail: &mut Vec<Instruction>,
    ) {
        let (first, free, count) = (self.operands.start, self.operands.end, self.operands.len());
        let [back, ready] = self.labels.map(Some);
        let new = |opcode, operands| plain(encode(opcode, operands), self.line);
        let jump = |target| Instruction {
            target,
            ..plain(op::JMP, self.line)
        };
        code.extend([
            Instruction {
                label,
                ..new(op::GETUPVAL, [free, join, 0])
            },
            new(op::TEST | op::K, [free, 0, 0]),
            jump(ready),
            Instruction {
                label: back,
                ..new(op::CONCAT, [first, count, 0])
            },
        ]);
        let start = tail.len();
        tail.extend((0..count).map(|at| new(op::MOVE, [free + 1 + at, first + at, 0])));
        tail.push(new(op::CALL, [free, count + 1, count + 1]));
        tail.extend((0..count).map(|at| new(op::MOVE, [first + at, free + at, 0])));
        tail.push(jump(back));
        tail[start].label = ready;
    }
}

fn mentions(function: &Function, name: &str) -> bool {
    function
        .constants
        .contains(&Constant::Text(name.as_bytes()))
        || function.children.iter().any(|child| mentions(child, name))
}

fn concatenates(function: &Function) -> bool {
    let is_concat = |&bytes| op::code(u32::from_le_bytes(bytes)) == op::CONCAT;
    function.code.iter().any(is_concat) || function.children.iter().any(concatenates)
}

fn dump(edited: &Edited, function: &Function) -> Result<Vec<u8>, BuildError> {
    let dumped = edited.dump();
    dumped.ok_or_else(|| too_large(function, "has a jump that is too long, or damaged"))
}

fn encode(opcode: u32, [a, b, c]: [usize; 3]) -> u32 {
    opcode | (a << 7 | b << 16 | c << 24) as u32
}

fn plain(word: u32, line: u32) -> Instruction {
    Instruction {
        word,
        line,
        label: None,
        target: None,
    }
}

fn too_large(function: &Function, cause: &str) -> BuildError {
    BuildError::SafeNumbers {
        place: format!("{}:{}", function.file(), function.first_line.max(1)),
        cause: cause.to_owned(),
    }
}
