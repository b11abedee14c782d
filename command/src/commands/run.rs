//! `cartbench run`.

use crate::exit::Outcome;
use crate::output::Output;
use crate::play;
pub use crate::play::Args;

pub fn run(args: Args, output: Output) -> Outcome {
    let source = args.source();
    if args.is_headless() {
        play::headless(&args, &source, output)
    } else {
        play::in_window(args, source, output)
    }
}
