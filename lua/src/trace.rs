//! Exact instruction counts by function, line and call stack.

use std::collections::{BTreeMap, HashMap};

use crate::sys::Proto;

/// Counts that outlive a machine, so that they add up over relaunches.
#[derive(Debug, Default)]
pub struct Trace {
    functions: Vec<Counted>,
    by_code: HashMap<(String, u32, Vec<u32>), usize>,
    /// An address is described again whenever it is reused.
    by_address: HashMap<usize, usize>,
    stacks: Vec<(Vec<usize>, u64)>,
    stack_cycles: Vec<f64>,
    by_stack: HashMap<Vec<usize>, usize>,
    /// The call frame and function of the last instruction, and where they are counted.
    current: Option<((usize, usize), usize, usize)>,
    /// The last instruction of a function that is not hidden.
    last_pc: usize,
}

#[derive(Debug)]
struct Counted {
    /// The same in every trace of this code.
    id: u64,
    function: FunctionCount,
    instructions: Vec<Instruction>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Instruction {
    /// 0 if it has none.
    line: u32,
    runs: u64,
    /// Its runs, and the instructions of the hidden functions that it called.
    weight: u64,
    cycles: f64,
    likeness: u8,
}

/// A Lua function that was loaded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FunctionCount {
    /// What its first caller called it, if anything.
    pub name: Option<String>,
    /// Its file.
    pub file: String,
    /// Where its definition starts; 0 for a file's main chunk.
    pub line: u32,
    /// Instructions in the function itself, without those that it calls.
    pub instructions: u64,
    /// What they would cost the console, as far as the machine was priced.
    pub cycles: u64,
}

/// A line that holds code.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LineCount {
    /// Its file.
    pub file: String,
    /// From 1.
    pub line: u32,
    /// How often it ran.
    pub hits: u64,
    /// The instructions that it took in all.
    pub instructions: u64,
    /// What they would cost the console, as far as the machine was priced.
    pub cycles: u64,
}

impl Trace {
    /// Every function that was loaded, in that order.
    pub fn functions(&self) -> Vec<FunctionCount> {
        let total = |counted: &Counted| FunctionCount {
            instructions: counted.instructions.iter().map(|it| it.weight).sum(),
            cycles: counted.instructions.iter().map(|it| it.cycles).sum::<f64>() as u64,
            ..counted.function.clone()
        };
        self.functions.iter().map(total).collect()
    }

    /// Every line that holds code, whether it ran or not, by file and line.
    pub fn lines(&self) -> Vec<LineCount> {
        let mut lines = BTreeMap::<_, (u64, u64, f64)>::new();
        for counted in &self.functions {
            for it in counted.instructions.iter().filter(|it| it.line > 0) {
                let sums = lines.entry((&counted.function.file, it.line)).or_default();
                *sums = (sums.0.max(it.runs), sums.1 + it.weight, sums.2 + it.cycles);
            }
        }
        let count =
            |((file, line), (hits, instructions, cycles)): ((&String, _), (_, _, f64))| LineCount {
                file: file.clone(),
                line,
                hits,
                instructions,
                cycles: cycles as u64,
            };
        lines.into_iter().map(count).collect()
    }

    /// For each instruction: a number that names it in every trace of the same code, how often it
    /// has run, and, if it tests for equality, the most bytes or digits that its two sides have
    /// shared. Later calls give the same ones first.
    pub fn runs(&self) -> impl Iterator<Item = (u64, u64, u8)> {
        self.functions.iter().flat_map(|counted| {
            let places = (0..).map(|pc| counted.id.wrapping_add(pc));
            (places.zip(&counted.instructions)).map(|(place, it)| (place, it.runs, it.likeness))
        })
    }

    /// For each of [`stacks`](Self::stacks), what its instructions would cost the console.
    pub fn stack_cycles(&self) -> impl Iterator<Item = u64> {
        self.stack_cycles.iter().map(|&cycles| cycles as u64)
    }

    /// Call stacks, outermost first, as indexes into [`functions`](Self::functions), each with the
    /// instructions that ran at its top. A coroutine's stack starts at its own body.
    pub fn stacks(&self) -> &[(Vec<usize>, u64)] {
        &self.stacks
    }

    pub(crate) fn describe(&mut self, address: Proto, file: String, line: u32, lines: Vec<u32>) {
        let key = (file, line, lines);
        let index = *self
            .by_code
            .entry(key)
            .or_insert_with_key(|key @ (file, _, lines)| {
                self.functions.push(Counted {
                    id: crate::survey::hash(key),
                    function: FunctionCount {
                        name: None,
                        file: file.clone(),
                        line,
                        instructions: 0,
                        cycles: 0,
                    },
                    instructions: lines
                        .iter()
                        .map(|&line| Instruction {
                            line,
                            ..Instruction::default()
                        })
                        .collect(),
                });
                self.functions.len() - 1
            });
        self.by_address.insert(address.addr(), index);
        self.current = None;
    }

    /// Has a function's instructions counted as its caller's.
    pub(crate) fn hide(&mut self, address: Proto) {
        self.by_address.remove(&address.addr());
    }

    pub(crate) fn name(&mut self, address: Proto, name: impl FnOnce() -> Option<String>) {
        if let Some(&index) = self.by_address.get(&address.addr()) {
            let known = &mut self.functions[index].function.name;
            *known = known.take().or_else(name);
        }
    }

    /// Puts cycles down to the last instruction.
    pub(crate) fn charge(&mut self, cycles: f64) {
        if let Some((_, function, stack)) = self.current {
            self.functions[function].instructions[self.last_pc].cycles += cycles;
            self.stack_cycles[stack] += cycles;
        }
    }

    /// Counts one instruction. `callers` lists the running functions, innermost first.
    pub(crate) fn step(
        &mut self,
        frame: usize,
        address: Proto,
        pc: usize,
        likeness: u8,
        callers: impl FnOnce() -> Vec<Proto>,
    ) {
        let place = (frame, address.addr());
        let has_moved = pc == 0 || self.current.is_none_or(|(last, ..)| last != place);
        let index_of = |address: &Proto| self.by_address.get(&address.addr()).copied();
        let entered = has_moved.then(|| index_of(&address));
        if let Some(Some(function)) = entered {
            let stack: Vec<usize> = callers().iter().rev().filter_map(index_of).collect();
            let stack = *self.by_stack.entry(stack).or_insert_with_key(|stack| {
                self.stacks.push((stack.clone(), 0));
                self.stack_cycles.push(0.0);
                self.stacks.len() - 1
            });
            self.current = Some((place, function, stack));
        }
        if let Some((_, function, stack)) = self.current {
            let instructions = &mut self.functions[function].instructions;
            if entered != Some(None) {
                self.last_pc = pc;
                instructions[pc].runs += 1;
                instructions[pc].likeness = instructions[pc].likeness.max(likeness);
            }
            instructions[self.last_pc].weight += 1;
            self.stacks[stack].1 += 1;
        }
    }
}
