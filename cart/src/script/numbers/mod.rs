//! Numbers as text, which the stock firmware gets wrong.
//!
//! [`number_note`] says where an entry needs them. [`make_safe`] gives it formatting of its own.

mod flow;
mod library;
mod route;
mod runtime;

use cartbench_support::{Problem, codes};

use self::flow::Flow;
pub use self::runtime::is_part_of_safe_numbers;
use super::bytecode::Chunk;
use crate::BuildError;

const NAMED_PLACES: usize = 3;

/// Whether an entry's bytecode carries its own number formatting.
pub fn has_safe_numbers(entry: &[u8]) -> bool {
    Chunk::parse(entry).is_ok_and(|chunk| is_safe(&chunk))
}

/// Where an entry turns numbers into text, if its code shows that and it has no safe numbers.
pub fn number_note(entry: &[u8]) -> Option<Problem> {
    let chunk = Chunk::parse(entry).ok().filter(|chunk| !is_safe(chunk))?;
    let place = |(file, line)| match line {
        0 => file,
        _ => format!("{file}:{line}"),
    };
    let places: Vec<String> = Flow::of(&chunk)
        .conversions
        .into_iter()
        .map(place)
        .collect();
    (!places.is_empty()).then(|| number_note_at(&places))
}

/// The same note, for places that a run has shown.
pub fn number_note_at(places: &[String]) -> Problem {
    let mut named = places[..places.len().min(NAMED_PLACES)].join(", ");
    if let more @ 1.. = places.len().saturating_sub(NAMED_PLACES) {
        named += &format!(" and {more} more");
    }
    let at = if named.is_empty() { "" } else { " at " };
    let message = format!(
        "the cart turns numbers into text{at}{named}; a stock console writes `ld` for an integer, \
         and a float can crash it"
    );
    Problem::new(codes::NUMBER_TEXT, message)
}

/// The entry with number formatting of its own. One that has it comes back as it is.
pub fn make_safe(entry: Vec<u8>) -> Result<Vec<u8>, BuildError> {
    let load = |bytecode| {
        Chunk::load(bytecode).map_err(|refusal| BuildError::Bytecode {
            file: "the entry".to_owned(),
            cause: refusal.to_string(),
        })
    };
    let chunk = load(&entry)?;
    if is_safe(&chunk) {
        return Ok(entry);
    }
    let routed = route::route(&entry, &chunk)?;
    load(&routed)?;
    Ok(routed)
}

fn is_safe(chunk: &Chunk) -> bool {
    let files = chunk.main_functions();
    files
        .iter()
        .any(|main| main.children.last().is_some_and(|last| last.is_runtime()))
}
