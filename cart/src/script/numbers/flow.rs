//! Where a chunk turns a number into text, as far as its code shows without running it.
//!
//! A `Walk` follows one function's instructions in order, ignoring jumps. What it stores in a
//! field, an argument or the like is remembered for the next pass, so facts spread through the
//! chunk. All fields of one name count as one, and a place that holds both numbers and strings
//! holds neither: the result errs towards silence.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::library::{self, Gives, Takes};
use crate::script::bytecode::{Chunk, Constant, Function};
use crate::script::op;

/// Facts seldom travel through more variables than this.
const PASSES: usize = 6;
/// Bounds the search for a captured local.
const MOST_LOCALS: usize = 1000;

#[derive(Default)]
pub struct Flow {
    /// Files and lines; 0 in a stripped chunk.
    pub conversions: BTreeSet<(String, u32)>,
    /// Tail calls of functions that take text: a function's offset, and an instruction of it.
    pub tail_calls: HashSet<(usize, usize)>,
    /// Whether it may reach a function of the console without a literal of its name: it loads
    /// code, hands a library on, or looks up a computed key in one.
    pub computes_names: bool,
    walked: HashSet<usize>,
}

/// A function, by its offset in the chunk, or a table, by that and the instruction that makes it.
type Object = (usize, usize);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Value<'c> {
    #[default]
    Unknown,
    Mixed,
    Number,
    /// With its bytes, if it is a literal.
    Text(Option<&'c [u8]>),
    Object(Object),
    Globals,
    /// One of the console's globals, or a member of one.
    Library(&'c [u8], Option<&'c [u8]>),
}

impl Value<'_> {
    fn is_library(self) -> bool {
        matches!(
            self,
            Self::Globals | Self::Library(b"string" | b"table" | b"utf8" | b"ui" | b"log", None)
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place<'c> {
    Field(&'c [u8]),
    Element(Object),
    /// A table's `text`, `id` and `input`.
    Caption(Object),
    /// A captured local, by its function, the instruction at which its scope starts, and its register.
    Variable(usize, usize, usize),
    Argument(Object, usize),
    Result(Object),
    Saved(&'c [u8]),
}

#[derive(Default)]
struct Facts<'c> {
    values: HashMap<Place<'c>, Value<'c>>,
    has_changed: bool,
}

impl<'c> Facts<'c> {
    fn get(&self, place: Place<'c>) -> Value<'c> {
        self.values.get(&place).copied().unwrap_or_default()
    }

    fn store(&mut self, place: Place<'c>, value: Value<'c>) {
        let old = self.get(place);
        let new = match (old, value) {
            (kept, Value::Unknown) | (Value::Unknown, kept) => kept,
            _ if old == value => old,
            (Value::Text(_), Value::Text(_)) => Value::Text(None),
            (Value::Object(_), Value::Object(_)) => old,
            _ => Value::Mixed,
        };
        if new != old {
            self.values.insert(place, new);
            self.has_changed = true;
        }
    }
}

impl Flow {
    pub fn of<'c>(chunk: &'c Chunk<'c>) -> Self {
        let (mut facts, mut flow) = (Facts::default(), Self::default());
        for _ in 0..PASSES {
            (facts.has_changed, flow) = (false, Self::default());
            Walk::run(&chunk.main, &[], &mut facts, &mut flow);
            for name in ["update", "fixed_update", "late_update"] {
                if let Value::Object(callback) = facts.get(Place::Field(name.as_bytes())) {
                    facts.store(Place::Argument(callback, 1), Value::Number);
                }
            }
            if !facts.has_changed {
                break;
            }
        }
        flow
    }
}

struct Walk<'c, 'w> {
    function: &'c Function<'c>,
    /// `None` is `_ENV`.
    upvalues: &'w [Option<Place<'c>>],
    /// A few more than an instruction can name, for those that a loop uses after its own.
    registers: Vec<Value<'c>>,
    /// The register up to which the last call, or `...`, left its values.
    top: usize,
    at: usize,
    line: u32,
    facts: &'w mut Facts<'c>,
    flow: &'w mut Flow,
}

impl<'c> Walk<'c, '_> {
    fn run(
        function: &'c Function<'c>,
        upvalues: &[Option<Place<'c>>],
        facts: &mut Facts<'c>,
        flow: &mut Flow,
    ) {
        let mut walk = Walk {
            function,
            upvalues: if function.first_line == 0 {
                &[None]
            } else {
                upvalues
            },
            registers: vec![Value::Unknown; 264],
            top: 0,
            at: 0,
            line: 0,
            facts,
            flow,
        };
        for at in 0..function.parameter_count.into() {
            walk.registers[at] = walk.facts.get(Place::Argument(walk.own(), at));
        }
        let mut lines = function.lines();
        for (at, &bytes) in function.code.iter().enumerate() {
            (walk.at, walk.line) = (at, lines.next().unwrap_or(0));
            walk.step(u32::from_le_bytes(bytes));
        }
    }

    fn own(&self) -> Object {
        (self.function.range.start, usize::MAX)
    }

    fn step(&mut self, instruction: u32) {
        let ([a, b, c], opcode) = (op::operands(instruction), op::code(instruction));
        let last = match instruction & op::K {
            0 => self.registers[c],
            _ => self.constant(c),
        };
        let table = self.registers[b];
        self.registers[a] = match opcode {
            op::MOVE | op::TESTSET => table,
            op::LOADI | op::LOADF | op::LEN => Value::Number,
            op::LOADK => self.constant(op::wide(instruction)),
            op::GETUPVAL => self.upvalue(b),
            op::GETTABUP => self.read(self.upvalue(b), self.constant(c)),
            op::GETTABLE => self.read(table, self.registers[c]),
            op::GETI => self.read(table, Value::Number),
            op::GETFIELD => self.read(table, self.constant(c)),
            op::SELF => self.method(a, table, last),
            op::NEWTABLE => Value::Object((self.function.range.start, self.at)),
            op::ADDI..=op::SHR | op::UNM | op::BNOT if matches!(table, Value::Object(_)) => table,
            op::ADDI..=op::SHR | op::UNM | op::BNOT => Value::Number,
            op::CONCAT => {
                self.shows(self.values(a, b).contains(&Value::Number));
                Value::Text(None)
            }
            op::CLOSURE => self.close_over(op::wide(instruction), a),
            op::CALL | op::TAILCALL => self.call(a, b, opcode == op::TAILCALL),
            op::FORPREP => return self.registers[a + 3] = Value::Number,
            op::TFORPREP => return self.iterate(a),
            op::TFORCALL | op::TFORLOOP | op::FORLOOP => return,
            _ if op::keeps_a(opcode) => return self.store(opcode, [a, b, c], last),
            _ => {
                self.top = a;
                Value::Unknown
            }
        };
    }

    fn store(&mut self, opcode: u32, [a, b, _]: [usize; 3], last: Value<'c>) {
        let first = self.registers[a];
        match opcode {
            op::SETUPVAL => {
                if let Some(&Some(place)) = self.upvalues.get(b) {
                    self.facts.store(place, first);
                }
            }
            op::SETTABUP => self.write(self.upvalue(a), self.constant(b), last),
            op::SETTABLE => self.write(first, self.registers[b], last),
            op::SETI => self.write(first, Value::Number, last),
            op::SETFIELD => self.write(first, self.constant(b), last),
            op::SETLIST => (self.values(a + 1, b).into_iter())
                .for_each(|it| self.write(first, Value::Number, it)),
            op::RETURN if b > 1 => self.facts.store(Place::Result(self.own()), first),
            op::RETURN1 => self.facts.store(Place::Result(self.own()), first),
            _ => {}
        }
    }

    fn values(&self, first: usize, count: usize) -> Vec<Value<'c>> {
        self.registers
            .iter()
            .skip(first)
            .take(count)
            .copied()
            .collect()
    }

    fn constant(&self, index: usize) -> Value<'c> {
        match self.function.constants.get(index) {
            Some(Constant::Text(text)) => Value::Text(Some(text)),
            Some(Constant::Number) => Value::Number,
            _ => Value::Unknown,
        }
    }

    fn upvalue(&self, index: usize) -> Value<'c> {
        match self.upvalues.get(index) {
            Some(Some(place)) => self.facts.get(*place),
            Some(None) => Value::Globals,
            None => Value::Unknown,
        }
    }

    fn read(&mut self, table: Value<'c>, key: Value<'c>) -> Value<'c> {
        self.flow.computes_names |= match key {
            Value::Text(Some(name)) => name == b"load" && table == Value::Globals,
            _ => table.is_library() || matches!(table, Value::Text(_)),
        };
        match (table, key) {
            (Value::Globals, Value::Text(Some(b"_G"))) => Value::Globals,
            (Value::Library(b"math", None), Value::Text(Some(name)))
                if library::is_constant(name) =>
            {
                Value::Number
            }
            (Value::Library(module, None), Value::Text(Some(name))) => {
                Value::Library(module, Some(name))
            }
            (Value::Globals, Value::Text(Some(name))) if library::is_global(name) => {
                Value::Library(name, None)
            }
            (_, Value::Text(Some(name))) => self.facts.get(Place::Field(name)),
            (Value::Object(table), _) => self.facts.get(Place::Element(table)),
            _ => Value::Unknown,
        }
    }

    fn write(&mut self, table: Value<'c>, key: Value<'c>, value: Value<'c>) {
        self.flow.computes_names |= value.is_library() && !matches!(key, Value::Text(Some(_)));
        match (table, key) {
            (_, Value::Text(Some(name))) => self.facts.store(Place::Field(name), value),
            (Value::Object(table), _) => self.facts.store(Place::Element(table), value),
            _ => {}
        }
        if let (
            Value::Object(table),
            Value::Text(Some(b"text" | b"id" | b"input")),
            Value::Number,
        ) = (table, key, value)
        {
            self.facts.store(Place::Caption(table), value);
        }
    }

    fn method(&mut self, a: usize, receiver: Value<'c>, key: Value<'c>) -> Value<'c> {
        self.registers[a + 1] = receiver;
        match (receiver, self.read(Value::Unknown, key), key) {
            (Value::Text(_), ..) | (_, Value::Unknown, Value::Text(Some(_))) => {
                self.read(Value::Library(b"string", None), key)
            }
            (_, found, _) => found,
        }
    }

    fn iterate(&mut self, a: usize) {
        self.flow.computes_names |= self.registers[a + 1].is_library();
        let (key, value) = match self.registers[a] {
            Value::Library(b"ipairs", None) => (
                Value::Number,
                self.read(self.registers[a + 1], Value::Number),
            ),
            Value::Library(b"pairs", None) => (
                Value::Unknown,
                self.read(self.registers[a + 1], Value::Number),
            ),
            _ => Default::default(),
        };
        self.registers[a + 4..][..2].copy_from_slice(&[key, value]);
    }

    fn close_over(&mut self, child: usize, target: usize) -> Value<'c> {
        let child = self.function.children.get(child);
        // Only damaged code makes a function twice, which could take for ever to follow.
        let is_new =
            |child: &&Function| !child.is_runtime() && self.flow.walked.insert(child.range.start);
        let Some(child) = child.filter(is_new) else {
            return Value::Unknown;
        };
        let (closure, own) = (
            Value::Object((child.range.start, usize::MAX)),
            self.function.range.start,
        );
        self.registers[target] = closure;
        let mut capture = |&[in_register, index, _]: &[u8; 3]| {
            let index = usize::from(index);
            if in_register == 0 {
                let outer = self.upvalues.get(index).copied();
                return outer.unwrap_or(Some(Place::Variable(own, usize::MAX, index)));
            }
            // A local function's scope starts after the instruction that makes it.
            let at = self.at as u32 + 1;
            let mut alive = self
                .function
                .locals
                .iter()
                .take(MOST_LOCALS)
                .filter(|it| it.scope[0] <= at && at <= it.scope[1]);
            let start = alive.nth(index).map_or(0, |local| local.scope[0] as usize);
            let place = Place::Variable(own, start, index);
            self.facts.store(place, self.registers[index]);
            Some(place)
        };
        let upvalues: Vec<_> = child.upvalues.iter().take(256).map(&mut capture).collect();
        Walk::run(child, &upvalues, self.facts, self.flow);
        closure
    }

    fn call(&mut self, a: usize, b: usize, is_tail: bool) -> Value<'c> {
        let count = b.checked_sub(1).unwrap_or(self.top.saturating_sub(a));
        let (callee, arguments) = (self.registers[a], self.values(a + 1, count));
        let first = arguments.first().copied().unwrap_or_default();
        self.flow.computes_names |= arguments.iter().any(|it| it.is_library());
        self.top = a;
        self.registers
            .iter_mut()
            .skip(a + 1)
            .take(count.max(4))
            .for_each(|it| *it = Value::Unknown);
        let result = match callee {
            Value::Object(function) => {
                for (at, &argument) in arguments.iter().enumerate() {
                    self.facts.store(Place::Argument(function, at), argument);
                }
                self.facts.get(Place::Result(function))
            }
            Value::Library(b"ipairs" | b"pairs", None) => {
                self.registers[a + 1] = first;
                callee
            }
            Value::Library(module, member) => {
                let (takes, gives) = library::signature(module, member);
                self.shows(self.converts(takes, &arguments));
                if is_tail && takes != Takes::Nothing {
                    self.flow
                        .tail_calls
                        .insert((self.function.range.start, self.at));
                }
                self.result(gives, &arguments)
            }
            _ => Value::Unknown,
        };
        if is_tail {
            self.facts.store(Place::Result(self.own()), result);
        }
        result
    }

    fn converts(&self, takes: Takes, arguments: &[Value<'c>]) -> bool {
        let holds_number = |place: fn(Object) -> Place<'c>, value: Option<&Value>| matches!(value, Some(&Value::Object(table)) if self.facts.get(place(table)) == Value::Number);
        let has_number = arguments.contains(&Value::Number);
        match takes {
            Takes::Nothing => false,
            Takes::All => has_number,
            Takes::At(places) => places
                .iter()
                .any(|&at| arguments.get(at) == Some(&Value::Number)),
            Takes::Format => match arguments {
                [Value::Text(Some(template)), values @ ..] => {
                    let mut letters = library::conversions(template).enumerate();
                    letters.any(|(at, letter)| match letter {
                        b's' | b'q' => values.get(at) == Some(&Value::Number),
                        _ => !b"cp".contains(&letter),
                    })
                }
                _ => has_number,
            },
            Takes::List => holds_number(Place::Element, arguments.first()),
            Takes::Properties => holds_number(Place::Caption, arguments.last()),
        }
    }

    fn result(&mut self, gives: Gives, arguments: &[Value<'c>]) -> Value<'c> {
        match (gives, arguments) {
            (Gives::Number, _) => Value::Number,
            (Gives::Text, _) => Value::Text(None),
            (Gives::First, &[first, ..]) => first,
            (Gives::Saved, &[_, default]) => default,
            (Gives::Saved, &[Value::Text(Some(key))]) => self.facts.get(Place::Saved(key)),
            (Gives::NothingButSaves, &[Value::Text(Some(key)), value]) => {
                self.facts.store(Place::Saved(key), value);
                Value::Unknown
            }
            (Gives::NothingButInserts, &[list, .., value]) => {
                self.write(list, Value::Number, value);
                Value::Unknown
            }
            _ => Value::Unknown,
        }
    }

    fn shows(&mut self, converts: bool) {
        if converts {
            let place = (self.function.file().into_owned(), self.line);
            self.flow.conversions.insert(place);
        }
    }
}
