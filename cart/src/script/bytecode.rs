//! Reading Lua 5.4 dumps, with 4- or 8-byte integers. Lua's own loader trusts its input, so it is
//! not asked about files from anywhere.

use std::borrow::Cow;
use std::ops::Range;

use crate::bytes::u32_at;
use crate::limits::{MAX_FUNCTION_NESTING, MAX_PATH_BYTES, MAX_SCRIPT_BYTES};

const SIGNATURE: &[u8; 4] = b"\x1bLua";
const INTEGER_BYTES_AT: usize = 13;

/// Why the console's Lua does not load a chunk, in Lua's words where it has any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("attempt to load a text chunk (mode is 'b')")]
    Text,
    #[error("bad binary format (lua_Integer size mismatch)")]
    IntegerSize,
    #[error("bad binary format ({0})")]
    Format(&'static str),
    #[error("lua chunk has no _ENV upvalue")]
    NoEnvironment,
    #[error("not enough memory")]
    TooLarge,
}

const TRUNCATED: Refusal = Refusal::Format("truncated chunk");

pub fn is_bytecode(bytes: &[u8]) -> bool {
    bytes.starts_with(&SIGNATURE[..1])
}

pub fn integer_bytes(bytecode: &[u8]) -> Option<u8> {
    bytecode
        .get(INTEGER_BYTES_AT)
        .copied()
        .filter(|_| bytecode.starts_with(b"\x1bLua\x54"))
}

pub struct Chunk<'a> {
    pub main: Function<'a>,
    upvalue_count: u8,
}

pub struct Function<'a> {
    /// Its whole dump, nested functions included.
    pub bytes: &'a [u8],
    /// Where `bytes` lie in the chunk.
    pub range: Range<usize>,
    pub source: &'a [u8],
    /// From the source's name to just before the stack's size.
    pub head: &'a [u8],
    pub stack_size: u8,
    /// The list of constants, as it is dumped.
    pub constant_bytes: &'a [u8],
    /// 0 for the main function of a file.
    pub first_line: u32,
    pub parameter_count: u8,
    pub code: &'a [[u8; 4]],
    pub constants: Vec<Constant<'a>>,
    /// Whether each is a register of the enclosing function, its index there, and its kind.
    pub upvalues: &'a [[u8; 3]],
    pub children: Vec<Function<'a>>,
    line_steps: &'a [u8],
    absolute_lines: Vec<u32>,
    pub locals: Vec<Local<'a>>,
    /// None if the chunk was stripped.
    pub upvalue_names: Vec<Option<&'a [u8]>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Constant<'a> {
    Text(&'a [u8]),
    Number,
    /// Nil or a boolean.
    Other,
}

#[derive(Clone, Copy)]
pub struct Local<'a> {
    pub name: Option<&'a [u8]>,
    /// The instruction at which it comes to life, and the one at which it is dead.
    pub scope: [u32; 2],
}

impl<'a> Chunk<'a> {
    /// Parses what the console's Lua would load.
    pub fn load(bytes: &'a [u8]) -> Result<Self, Refusal> {
        let chunk = Self::read(bytes, &[8])?;
        if chunk.upvalue_count == 0 {
            return Err(Refusal::NoEnvironment);
        }
        Ok(chunk)
    }

    /// Parses a chunk with integers of either width.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Refusal> {
        Self::read(bytes, &[4, 8])
    }

    fn read(bytes: &'a [u8], integer_widths: &[u8]) -> Result<Self, Refusal> {
        if !is_bytecode(bytes) {
            return Err(Refusal::Text);
        }
        if bytes.len() > MAX_SCRIPT_BYTES {
            return Err(Refusal::TooLarge);
        }
        let mut reader = Reader {
            bytes,
            at: 0,
            integer_bytes: 0,
        };
        reader.expect(SIGNATURE, "not a binary chunk")?;
        reader.expect(&[0x54], "version mismatch")?;
        reader.expect(&[0], "format mismatch")?;
        reader.expect(b"\x19\x93\r\n\x1a\n", "corrupted chunk")?;
        reader.expect(&[4], "Instruction size mismatch")?;
        let width = reader.byte()?;
        if !integer_widths.contains(&width) {
            return Err(Refusal::IntegerSize);
        }
        reader.integer_bytes = width.into();
        reader.expect(&[8], "lua_Number size mismatch")?;
        reader.expect(
            &0x5678_u64.to_le_bytes()[..width.into()],
            "integer format mismatch",
        )?;
        reader.expect(&370.5_f64.to_le_bytes(), "float format mismatch")?;
        let upvalue_count = reader.byte()?;
        Ok(Self {
            main: reader.function(b"=?", 0)?,
            upvalue_count,
        })
    }

    /// The main function of each file in it: several, if it was linked.
    pub fn main_functions(&self) -> Vec<&Function<'a>> {
        let (mut found, mut pending) = (Vec::new(), vec![&self.main]);
        while let Some(function) = pending.pop() {
            if function.first_line == 0 && !function.is_runtime() {
                found.push(function);
            }
            pending.extend(function.children.iter().rev());
        }
        found
    }
}

impl<'a> Function<'a> {
    /// Its chunk name without the `@` or `=`.
    pub fn file(&self) -> Cow<'a, str> {
        match self.source {
            [b'@' | b'=', name @ ..] => {
                String::from_utf8_lossy(&name[..name.len().min(MAX_PATH_BYTES)])
            }
            _ => "?".into(),
        }
    }

    /// The line of each instruction. There are none if the chunk was stripped.
    pub fn lines(&self) -> impl Iterator<Item = u32> {
        const ABSOLUTE: i8 = i8::MIN;
        let mut absolute = self.absolute_lines.iter();
        self.line_steps
            .iter()
            .scan(self.first_line, move |line, step| {
                *line = match step.cast_signed() {
                    ABSOLUTE => *absolute.next()?,
                    step => line.wrapping_add_signed(step.into()),
                };
                Some(*line)
            })
    }

    /// Whether it is the top of the number formatting that a cart carries, and none of its own code.
    pub fn is_runtime(&self) -> bool {
        self.source == cartbench_lua::NUMBERS_CHUNK.as_bytes()
    }

    /// Whether it is from one of the cart's scripts, and not from what packing has added.
    pub fn is_authors(&self) -> bool {
        !cartbench_lua::is_added_chunk(self.source)
    }

    /// Whether it was compiled from the same text as `other`, though safe numbers may have changed
    /// its instructions since.
    pub fn resembles(&self, other: &Function) -> bool {
        let children = self.children.iter().filter(|child| !child.is_runtime());
        (self.head, self.constant_bytes) == (other.head, other.constant_bytes)
            && children.clone().count() == other.children.len()
            && children
                .zip(&other.children)
                .all(|(own, other)| own.resembles(other))
    }

    /// Whether it does just what `other` does, whatever their names and line numbers.
    pub fn has_code_of(&self, other: &Function) -> bool {
        let shape = |it: &Function| (it.parameter_count, it.head.last().copied(), it.stack_size);
        shape(self) == shape(other)
            && (self.code, self.constant_bytes) == (other.code, other.constant_bytes)
            && self.upvalues == other.upvalues
            && self.children.len() == other.children.len()
            && (self.children.iter().zip(&other.children)).all(|(own, it)| own.has_code_of(it))
    }

    pub fn instruction(&self, at: usize) -> Option<u32> {
        u32_at(self.code.get(at)?, 0)
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
    integer_bytes: usize,
}

impl<'a> Reader<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8], Refusal> {
        let taken = self.bytes[self.at..].get(..length).ok_or(TRUNCATED)?;
        self.at += length;
        Ok(taken)
    }

    fn byte(&mut self) -> Result<u8, Refusal> {
        Ok(self.take(1)?[0])
    }

    fn expect(&mut self, expected: &[u8], why: &'static str) -> Result<(), Refusal> {
        if self.take(expected.len())? == expected {
            Ok(())
        } else {
            Err(Refusal::Format(why))
        }
    }

    /// Seven bits a byte, the highest first; the top bit marks the last.
    fn number(&mut self) -> Result<u32, Refusal> {
        let mut number = 0u32;
        loop {
            let byte = self.byte()?;
            if number >= i32::MAX as u32 >> 7 {
                return Err(Refusal::Format("integer overflow"));
            }
            number = number << 7 | u32::from(byte & 0x7F);
            if byte & 0x80 != 0 {
                return Ok(number);
            }
        }
    }

    fn string(&mut self) -> Result<Option<&'a [u8]>, Refusal> {
        self.number()?
            .checked_sub(1)
            .map(|length| self.take(length as usize))
            .transpose()
    }

    fn array<const N: usize>(&mut self) -> Result<&'a [[u8; N]], Refusal> {
        let length = (self.number()? as usize).checked_mul(N).ok_or(TRUNCATED)?;
        Ok(self.take(length)?.as_chunks().0)
    }

    /// Grows with what is really there, so a false count costs nothing.
    fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Refusal>,
    ) -> Result<Vec<T>, Refusal> {
        (0..self.number()?).map(|_| item(self)).collect()
    }

    fn constant(&mut self) -> Result<Constant<'a>, Refusal> {
        match self.byte()? {
            0 | 1 | 17 => Ok(Constant::Other),
            3 => self.take(self.integer_bytes).map(|_| Constant::Number),
            19 => self.take(8).map(|_| Constant::Number),
            4 | 20 => (self.string()?.map(Constant::Text))
                .ok_or(Refusal::Format("bad format for constant string")),
            _ => Err(Refusal::Format("unknown kind of constant")),
        }
    }

    fn function(&mut self, outer_source: &'a [u8], depth: usize) -> Result<Function<'a>, Refusal> {
        if depth > MAX_FUNCTION_NESTING {
            return Err(Refusal::Format("functions nested too deeply"));
        }
        let start = self.at;
        let source = self.string()?.unwrap_or(outer_source);
        let (first_line, _last_line) = (self.number()?, self.number()?);
        let parameter_count = self.take(2)?[0];
        let (head, stack_size) = (&self.bytes[start..self.at], self.byte()?);
        let code = self.array()?;
        let constants_start = self.at;
        let constants = self.list(Self::constant)?;
        let constant_bytes = &self.bytes[constants_start..self.at];
        let upvalues = self.array()?;
        let children = self.list(|reader| reader.function(source, depth + 1))?;
        let line_steps = self.array::<1>()?.as_flattened();
        let absolute_lines =
            self.list(|reader| reader.number().and_then(|_instruction| reader.number()))?;
        let locals = self.list(|reader| {
            let (name, scope) = (reader.string()?, [reader.number()?, reader.number()?]);
            Ok(Local { name, scope })
        })?;
        let named = if self.number()? == 0 { &[] } else { upvalues };
        let upvalue_names = named
            .iter()
            .map(|_| self.string())
            .collect::<Result<_, _>>()?;
        Ok(Function {
            bytes: &self.bytes[start..self.at],
            range: start..self.at,
            source,
            head,
            stack_size,
            constant_bytes,
            first_line,
            parameter_count,
            code,
            constants,
            upvalues,
            children,
            line_steps,
            absolute_lines,
            locals,
            upvalue_names,
        })
    }
}
