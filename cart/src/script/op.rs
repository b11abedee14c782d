//! Lua 5.4's opcodes, and the fields of an instruction.

pub const MOVE: u32 = 0;
pub const LOADI: u32 = 1;
pub const LOADF: u32 = 2;
pub const LOADK: u32 = 3;
pub const GETUPVAL: u32 = 9;
pub const SETUPVAL: u32 = 10;
pub const GETTABUP: u32 = 11;
pub const GETTABLE: u32 = 12;
pub const GETI: u32 = 13;
pub const GETFIELD: u32 = 14;
pub const SETTABUP: u32 = 15;
pub const SETTABLE: u32 = 16;
pub const SETI: u32 = 17;
pub const SETFIELD: u32 = 18;
pub const NEWTABLE: u32 = 19;
pub const SELF: u32 = 20;
pub const ADDI: u32 = 21;
pub const SHR: u32 = 45;
pub const MMBIN: u32 = 46;
pub const MMBINK: u32 = 48;
pub const UNM: u32 = 49;
pub const BNOT: u32 = 50;
pub const NOT: u32 = 51;
pub const LEN: u32 = 52;
pub const CONCAT: u32 = 53;
pub const CLOSE: u32 = 54;
pub const JMP: u32 = 56;
pub const EQ: u32 = 57;
pub const EQK: u32 = 60;
pub const TEST: u32 = 66;
pub const TESTSET: u32 = 67;
pub const CALL: u32 = 68;
pub const TAILCALL: u32 = 69;
pub const RETURN: u32 = 70;
pub const RETURN1: u32 = 72;
pub const FORLOOP: u32 = 73;
pub const FORPREP: u32 = 74;
pub const TFORPREP: u32 = 75;
pub const TFORCALL: u32 = 76;
pub const TFORLOOP: u32 = 77;
pub const SETLIST: u32 = 78;
pub const CLOSURE: u32 = 79;
pub const VARARGPREP: u32 = 81;
pub const EXTRAARG: u32 = 82;

/// The flag that marks a constant operand, or the sense of a test.
pub const K: u32 = 1 << 15;

pub fn code(instruction: u32) -> u32 {
    instruction & 0x7F
}

/// Its operands A, B and C.
pub fn operands(instruction: u32) -> [usize; 3] {
    [7, 16, 24].map(|shift| (instruction >> shift) as u8 as usize)
}

/// Its operand Bx.
pub fn wide(instruction: u32) -> usize {
    (instruction >> 15) as usize
}

/// How many instructions it may pass over, if it jumps ahead.
pub fn skips(instruction: u32) -> Option<usize> {
    match code(instruction) {
        JMP => ((instruction >> 7) as usize).checked_sub((1 << 24) - 1),
        FORPREP => Some(wide(instruction) + 1),
        TFORPREP => Some(wide(instruction)),
        _ => None,
    }
}

/// Whether it leaves register A as it is.
pub fn keeps_a(opcode: u32) -> bool {
    matches!(
        opcode,
        SETUPVAL | SETTABUP..=SETFIELD | MMBIN..=MMBINK | CLOSE..=TEST | RETURN..=RETURN1 | SETLIST | VARARGPREP | EXTRAARG
    )
}
