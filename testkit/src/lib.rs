//! Helpers for cartbench's end-to-end tests and benchmarks.

pub mod bench;
mod command;
mod files;
mod json;
pub mod uart;

pub use command::{Background, Outcome, Run, eventually, has_tool};
pub use files::{Picture, noise, repository, shared, skip, write_project};
pub use json::json_shape;

/// The built `cartbench` command with these arguments, which may be of mixed types.
#[macro_export]
macro_rules! cartbench {
    ($($argument:expr),* $(,)?) => {{
        let mut command = ::std::process::Command::new(env!("CARGO_BIN_EXE_cartbench"));
        command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        if !cfg!(target_os = "linux") {
            command.env("CARTBENCH_NO_DISPLAY", "1");
        }
        $(command.arg($argument);)*
        command
    }};
}
