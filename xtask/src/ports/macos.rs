//! macOS: zig compiles the C, and the Rust is type-checked. Linking would need Apple's SDK.

use anyhow::Result;
use xshell::Shell;

use crate::python;
use crate::toolchain::{Toolchain, write_script};

const TARGET: &str = "aarch64-apple-darwin";

pub fn check(shell: &Shell) -> Result<()> {
    python::install(shell, &[python::ZIG])?;
    let tools = super::folder(shell).join("macos-tools");
    for (name, words) in [("cc", "cc -target aarch64-macos"), ("ar", "ar")] {
        let zig = r#""$(dirname "$0")/../../python/bin/python" -m ziglang"#;
        let script = format!("#!/bin/sh\nexec {zig} {words} \"$@\"\n");
        write_script(shell, &tools.join(name), &script)?;
    }
    super::cargo(shell, &Toolchain::find(shell, TARGET)?, TARGET, "check")
        .args(["--workspace", "--exclude", "xtask"])
        .args(["--all-features", "--all-targets"])
        // In place of hidapi's build script, whose C includes headers of that SDK.
        .arg("--config")
        .arg(format!("target.{TARGET}.hidapi.rustc-cfg=['hidapi']"))
        .env(format!("CC_{TARGET}"), tools.join("cc"))
        .env(format!("AR_{TARGET}"), tools.join("ar"))
        // The default flags are for Apple's compiler.
        .env("CRATE_CC_NO_DEFAULTS", "1")
        .run()?;
    println!("{TARGET} compiles");
    Ok(())
}
