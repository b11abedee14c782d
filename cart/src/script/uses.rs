//! Which globals a chunk reads, sets and calls, and where.
//!
//! Working on bytecode means that comments, strings and local variables are never mistaken for
//! globals, and that carts without source can be examined. Instructions are followed in order,
//! and what a branch has loaded is forgotten where the branch ends.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::bytecode::{Chunk, Constant, Function};
use super::names::CALLBACKS;
use super::op;

/// Longer dotted names and larger tables are of no interest, and would cost time to follow.
const LONGEST_NAME: usize = 64;
const MOST_KEYS: usize = 32;

/// One use of a global, or of a field under one: `gpio`, `ui.button.create`, `self.children`.
pub struct Use<'c> {
    pub name: Rc<str>,
    pub kind: Kind<'c>,
    pub function: &'c Function<'c>,
    pub line: Option<u32>,
    /// Whether every call of `function` comes here, unless it fails first.
    pub is_sure: bool,
}

pub enum Kind<'c> {
    Read,
    /// Read only to see what it is: tested, compared, or given to `type` or `print`.
    Probe,
    /// Under the name `_G`, the globals are changed in a way that cannot be followed.
    Set(Option<&'c Function<'c>>),
    /// A local function is taken, to be called or passed on. It has no name.
    Local {
        function: &'c Function<'c>,
        is_called: bool,
    },
    Call {
        /// Unknown when the last argument is a call or `...`.
        argument_count: Option<usize>,
        /// The first argument, if it is a string literal.
        literal: Option<&'c [u8]>,
        /// The keys of the tables written out among the arguments.
        keys: Vec<&'c [u8]>,
    },
}

impl<'c> Use<'c> {
    pub fn file(&self) -> Cow<'c, str> {
        self.function.file()
    }

    /// `file:line`.
    pub fn position(&self) -> String {
        match self.line {
            Some(line) => format!("{}:{line}", self.file()),
            None => self.file().into_owned(),
        }
    }
}

#[derive(Clone, Default)]
enum Value<'c> {
    #[default]
    Unknown,
    Globals,
    Named(Rc<str>),
    Text(&'c [u8]),
    /// A function's own child.
    Closure(usize),
    /// One that an upvalue holds.
    Function(&'c Function<'c>),
    Table(Vec<&'c [u8]>),
}

impl Value<'_> {
    fn name_of_field(&self, key: &Self) -> Option<Rc<str>> {
        let Self::Text(key) = key else { return None };
        let key = str::from_utf8(Some(key).filter(|key| key.len() < LONGEST_NAME)?).ok()?;
        match self {
            Self::Globals => Some(key.into()),
            Self::Named(table) if table.len() < LONGEST_NAME => {
                Some(format!("{table}.{key}").into())
            }
            _ => None,
        }
    }
}

/// What a function starts with.
#[derive(Clone, Default)]
struct Scope<'c> {
    upvalues: Vec<Value<'c>>,
    is_callback: bool,
}

pub fn uses<'c>(chunk: &'c Chunk<'c>) -> Vec<Use<'c>> {
    let mut found = Vec::new();
    let mut pending = vec![(&chunk.main, Scope::default())];
    while let Some((function, mut scope)) = pending.pop() {
        if function.first_line == 0 {
            scope.upvalues = vec![Value::Globals];
        }
        let mut walk = Walk {
            function,
            registers: vec![Value::Unknown; 256],
            upvalues: scope.upvalues,
            children: vec![Scope::default(); function.children.len()],
            line: None,
            branches: Branches::default(),
            found: &mut found,
        };
        if scope.is_callback && function.parameter_count > 0 {
            walk.registers[0] = Value::Named("self".into());
        }
        let mut lines = function.lines();
        for at in 0..function.code.len() {
            walk.line = lines.next();
            walk.branches.arrive(at, &mut walk.registers);
            walk.step(at);
            walk.branches
                .leave(at, function.instruction(at).unwrap_or_default());
        }
        let children = function.children.iter().zip(walk.children).rev();
        pending.extend(children.filter(|(child, _)| !child.is_runtime()));
    }
    found
}

/// The jumps ahead that are open.
#[derive(Default)]
struct Branches {
    /// The earliest jump to each place.
    open: BTreeMap<usize, usize>,
    /// Where each register was last loaded.
    loaded: BTreeMap<usize, usize>,
    may_have_returned: bool,
}

impl Branches {
    fn arrive(&mut self, at: usize, registers: &mut [Value]) {
        if let Some(from) = self.open.remove(&at) {
            for (&register, _) in self.loaded.iter().filter(|(_, loaded)| **loaded > from) {
                registers[register] = Value::Unknown;
            }
        }
    }

    fn leave(&mut self, at: usize, instruction: u32) {
        let opcode = op::code(instruction);
        if !op::keeps_a(opcode) {
            self.loaded.insert(op::operands(instruction)[0], at);
        }
        self.may_have_returned |= matches!(opcode, op::RETURN..=op::RETURN1);
        if let Some(skipped) = op::skips(instruction) {
            self.open.entry(at + 1 + skipped).or_insert(at);
        }
    }
}

struct Walk<'c, 'f> {
    function: &'c Function<'c>,
    registers: Vec<Value<'c>>,
    upvalues: Vec<Value<'c>>,
    children: Vec<Scope<'c>>,
    line: Option<u32>,
    branches: Branches,
    found: &'f mut Vec<Use<'c>>,
}

impl<'c> Walk<'c, '_> {
    fn step(&mut self, at: usize) {
        let instruction = self.function.instruction(at).unwrap_or_default();
        let [a, b, c] = op::operands(instruction);
        let (opcode, wide) = (op::code(instruction), op::wide(instruction));
        self.registers[a] = match opcode {
            op::MOVE => self.take(self.registers[b].clone(), false),
            op::LOADK => self.constant(wide),
            op::GETUPVAL => self.take(self.upvalue(b), false),
            op::GETTABUP => self.read(self.upvalue(b).name_of_field(&self.constant(c)), a, at),
            op::GETTABLE => self.read(self.registers[b].name_of_field(&self.registers[c]), a, at),
            op::GETFIELD => self.read(self.registers[b].name_of_field(&self.constant(c)), a, at),
            op::SETTABUP | op::SETTABLE | op::SETFIELD => {
                let key = if opcode == op::SETTABLE {
                    self.registers[b].clone()
                } else {
                    self.constant(b)
                };
                let stores_constant = instruction & op::K != 0;
                let value = if stores_constant {
                    Value::Unknown
                } else {
                    self.registers[c].clone()
                };
                return match (opcode, &mut self.registers[a], &key) {
                    (op::SETTABUP, ..) => self.set(self.upvalue(a).name_of_field(&key), &value),
                    (_, Value::Table(keys), Value::Text(key)) if keys.len() < MOST_KEYS => {
                        keys.push(key)
                    }
                    (_, Value::Globals, key) if !matches!(key, Value::Text(_)) => self.lose_track(),
                    _ => self.set(self.registers[a].name_of_field(&key), &value),
                };
            }
            op::NEWTABLE => Value::Table(Vec::new()),
            op::CLOSURE => self.close_over(wide),
            op::CALL | op::TAILCALL => self.call(a, b.checked_sub(1)),
            _ if op::keeps_a(opcode) => return,
            _ => Value::Unknown,
        };
    }

    fn constant(&self, index: usize) -> Value<'c> {
        match self.function.constants.get(index) {
            Some(Constant::Text(text)) => Value::Text(text),
            _ => Value::Unknown,
        }
    }

    fn upvalue(&self, index: usize) -> Value<'c> {
        self.upvalues.get(index).cloned().unwrap_or_default()
    }

    fn record(&mut self, name: Rc<str>, kind: Kind<'c>) {
        self.found.push(Use {
            name,
            kind,
            function: self.function,
            line: self.line,
            is_sure: self.branches.open.is_empty() && !self.branches.may_have_returned,
        });
    }

    fn lose_track(&mut self) {
        self.record("_G".into(), Kind::Set(None));
    }

    fn function_in(&self, value: &Value<'c>) -> Option<&'c Function<'c>> {
        match *value {
            Value::Closure(child) => self.function.children.get(child),
            Value::Function(function) => Some(function),
            _ => None,
        }
    }

    fn take(&mut self, value: Value<'c>, is_called: bool) -> Value<'c> {
        if let Some(function) = self.function_in(&value) {
            self.record(
                "".into(),
                Kind::Local {
                    function,
                    is_called,
                },
            );
        }
        value
    }

    fn read(&mut self, name: Option<Rc<str>>, register: usize, at: usize) -> Value<'c> {
        let name = match name {
            None => return Value::Unknown,
            Some(name) if &*name == "_G" => return Value::Globals,
            Some(name) => name,
        };
        let next = op::code(self.function.instruction(at + 1).unwrap_or_default());
        let callee = register.checked_sub(1).map(|below| &self.registers[below]);
        let is_shown = next == op::CALL
            && matches!(callee, Some(Value::Named(callee)) if matches!(&**callee, "type" | "print" | "tostring"));
        let is_probe =
            is_shown || matches!(next, op::NOT | op::EQ | op::EQK | op::TEST | op::TESTSET);
        self.record(
            name.clone(),
            if is_probe { Kind::Probe } else { Kind::Read },
        );
        Value::Named(name)
    }

    fn set(&mut self, name: Option<Rc<str>>, value: &Value<'c>) {
        let Some(name) = name else { return };
        if let Value::Closure(child) = *value {
            // The console passes `self` first to these, as it once did to `start`.
            self.children[child].is_callback |= CALLBACKS.contains(&&*name) || &*name == "start";
        }
        self.record(name, Kind::Set(self.function_in(value)));
    }

    fn close_over(&mut self, child: usize) -> Value<'c> {
        let Some(function) = self.function.children.get(child) else {
            return Value::Unknown;
        };
        let capture = |&[in_register, index, _]: &[u8; 3]| {
            let value = if in_register != 0 {
                self.registers.get(usize::from(index))
            } else {
                self.upvalues.get(usize::from(index))
            };
            match value {
                Some(value @ (Value::Globals | Value::Named(_))) => value.clone(),
                other => other
                    .and_then(|it| self.function_in(it))
                    .map_or(Value::Unknown, Value::Function),
            }
        };
        if self.children[child].upvalues.is_empty() {
            let captured = function.upvalues.iter().take(256).map(capture).collect();
            self.children[child].upvalues = captured;
        }
        Value::Closure(child)
    }

    fn call(&mut self, callee: usize, argument_count: Option<usize>) -> Value<'c> {
        let mut passed = (self.registers.iter().skip(callee + 1)).take(argument_count.unwrap_or(0));
        if passed.any(|argument| matches!(argument, Value::Globals)) {
            self.lose_track();
        }
        let called = std::mem::take(&mut self.registers[callee]);
        if let Value::Named(name) = self.take(called, true) {
            let arguments = self
                .registers
                .iter_mut()
                .skip(callee + 1)
                .take(argument_count.unwrap_or(0));
            let (mut literal, mut keys) = (None, Vec::new());
            for (position, argument) in arguments.map(std::mem::take).enumerate() {
                match argument {
                    Value::Text(text) if position == 0 => literal = Some(text),
                    Value::Table(more) if keys.len() < MOST_KEYS => keys.extend(more),
                    _ => {}
                }
            }
            self.record(
                name,
                Kind::Call {
                    argument_count,
                    literal,
                    keys,
                },
            );
        }
        Value::Unknown
    }
}
