//! The `cartbench` program. The link is optimised at this crate's level, which is for speed, so
//! the command itself is another crate, which is optimised for size.

fn main() -> std::process::ExitCode {
    cartbench_command::main()
}
