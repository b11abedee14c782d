//! What the stock firmware gets wrong. `c/stock.c` finds each case, and the host says what follows.

/// The chunk name of the number formatting that a cart can carry, and the start of its parts'
/// names. A trace counts it as part of the line that calls it.
pub const NUMBERS_CHUNK: &str = "=[numbers]";

/// Whether a chunk name is of the code that packing adds, which no stack or error should point at.
pub fn is_added_chunk(name: &[u8]) -> bool {
    name.starts_with(NUMBERS_CHUNK.as_bytes()) || matches!(name, b"=[require]" | b"=[linker]")
}

/// Something that Lua on the stock firmware does otherwise than Lua on a PC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quirk {
    /// An integer becomes `ld` or the like, and `%a` of a float becomes `a`.
    WrongDigits,
    /// Any other float becomes stray bytes or a fault. It is imitated by no digits.
    UndefinedDigits,
    /// A number in one of Lua's own messages, such as a line's, becomes `ld`.
    NumberInMessage,
    /// Nested C calls have used up the 32 KiB stack. It cannot be imitated.
    StackOverflow,
}

/// What a stock machine does about a [`Quirk`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reaction {
    /// What the firmware does, as far as that is known.
    Imitate,
    /// What Lua on a PC does.
    Spare,
    /// It stops for good, with [`HaltReason::Requested`](crate::HaltReason::Requested).
    Halt,
}
