//! What the stack of a failed call tells its author.

use cartbench_cart::{Cart, advice_on};
use cartbench_lua::{Inspector, Scope, StackFrame};
use cartbench_support::text::excerpt;

use crate::device::Device;

/// Of a deeper stack than these two, the middle is left out.
const INNERMOST: usize = 200;
const OUTERMOST: usize = 50;

/// Each frame with its line, its locals, and the upvalues that the line names.
pub fn describe(device: &Device, inspector: &Inspector) -> Vec<StackFrame> {
    let cart = device
        .card
        .borrow()
        .clone()
        .and_then(|image| Cart::parse(image).ok());
    let sources = cart.map(|cart| cart.sources()).unwrap_or_default();
    let depth = inspector.depth();
    let levels = (0..depth).filter(|level| *level < INNERMOST || depth - level <= OUTERMOST);
    let describe = |level| {
        let mut frame = inspector.frame(level)?;
        let source = sources.iter().find(|it| it.name == frame.location.file);
        let line = source.and_then(|it| {
            it.text
                .lines()
                .nth((frame.location.line as usize).checked_sub(1)?)
        });
        let is_named = |name: &str| {
            line.is_some_and(|line| line.split(|it| !is_of_name(it)).any(|word| word == name))
        };
        frame.variables = inspector.variables(Scope::Locals(level))?;
        // `self` is lent to every frame.
        frame.variables.retain(|it| {
            it.name != "self"
                || level + 1 == depth && frame.function != "the top level"
                || is_named("self")
        });
        let upvalues = inspector.variables(Scope::Upvalues(level))?.into_iter();
        frame
            .variables
            .extend(upvalues.filter(|it| is_named(&it.name) && it.kind != "function"));
        frame.source = line.map(excerpt);
        Some(frame)
    };
    levels.filter_map(describe).collect()
}

fn is_of_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// For one of Lua's messages about a nil value, what may have been meant.
pub fn advice(inspector: &Inspector, message: &str, line: &str) -> Option<String> {
    let (_, culprit) = message.split_once(" a nil value (")?;
    let (kind, name) = culprit.strip_suffix("')")?.split_once(" '")?;
    // Lua names only the last part, and the line has the rest.
    let paths = line
        .split(|it| !is_of_name(it) && !".:".contains(it))
        .flat_map(|it| it.split(".."));
    let paths = paths.map(|path| Vec::from_iter(path.split(['.', ':'])));
    let is_first = !matches!(kind, "field" | "method");
    let mut found = paths.filter_map(|parts| {
        let at = parts
            .iter()
            .position(|part| *part == name)
            .filter(|at| (*at == 0) == is_first)?;
        Some((
            parts[..at].join("."),
            parts[..=at].join("."),
            parts.join("."),
        ))
    });
    let alone = || (String::new(), name.to_owned(), name.to_owned());
    let (holder, nil, whole) = found.next().or_else(|| is_first.then(alone))?;
    let beside = inspector.names(0, &holder);
    let habit = advice_on(&whole, []).filter(|_| kind == "global");
    habit.or_else(|| {
        advice_on(&nil, beside.iter().map(String::as_str)).filter(|_| kind == "global" || !is_first)
    })
}
