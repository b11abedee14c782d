//! 64-bit ARM Linux, built with Debian's cross compiler and run under QEMU.

use anyhow::{Context, Result};
use xshell::{Shell, cmd};

use super::Port;
use crate::toolchain::{Toolchain, unpack_debian, write_script};

const TARGET: &str = "aarch64-unknown-linux-gnu";
/// Unpacked, since installing them would remove the 32-bit compiler that a test needs.
const PACKAGES: [&str; 2] = ["gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross"];
/// Debian's QEMU lacks the `TCGETS2` request, without which no serial port opens.
const QEMU: &str = "qemu-execve-aarch64=10.2.2";

const COMPILER: &str = r#"#!/bin/sh
root=$(dirname "$0")
export LD_LIBRARY_PATH="$root/usr/lib/$(uname -m)-linux-gnu"
exec "$root/usr/bin/aarch64-linux-gnu-gcc-12" --sysroot="$root" "$@"
"#;

/// cartbench starts itself, so the kernel must hand ARM programs to QEMU. It is told so only
/// inside a namespace, which takes Linux 6.7 and leaves the machine as it was. The program runs
/// there as an ordinary user, on a Raspberry Pi 3's CPU, which has none of the later extensions.
const RUNNER: &str = r#"#!/bin/sh
root=$(dirname "$0")
export QEMU_LD_PREFIX="$root/usr/aarch64-linux-gnu" QEMU_CPU=cortex-a53
exec unshare --map-root-user --mount sh -ec '
    mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
    printf %s ":arm:M:18:\\xb7\\x00::$0:F" >/proc/sys/fs/binfmt_misc/register
    exec unshare --map-user=1000 --map-group=1000 "$@"' "$root/qemu/bin/qemu-execve-aarch64" "$@"
"#;

pub fn set_up(shell: &Shell) -> Result<Port> {
    let root = super::folder(shell).join("arm-tools");
    let (compiler, runner) = (root.join("cc"), root.join("run"));
    if !runner.exists() {
        unpack_debian(shell, &root, &PACKAGES)?;
        cmd!(
            shell,
            "micromamba create --yes --channel conda-forge {QEMU}"
        )
        .arg("--prefix")
        .arg(root.join("qemu"))
        .run()
        .context("QEMU comes from conda-forge: install micromamba, and run this again")?;
    }
    write_script(shell, &compiler, COMPILER)?;
    write_script(shell, &runner, RUNNER)?;
    Ok(Port {
        target: TARGET,
        toolchain: Toolchain::find(shell, TARGET)?,
        settings: vec![
            (format!("CC_{TARGET}"), compiler.clone()),
            (format!("AR_{TARGET}"), "ar".into()),
            // QEMU translates a program anew at each start, so less code runs much sooner.
            ("CARGO_PROFILE_DEV_OPT_LEVEL".into(), "1".into()),
            (
                "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER".into(),
                compiler,
            ),
        ],
        runner,
        // They load Unicorn and the X11 libraries, which are here only for x86-64.
        unable: &["cpu", "window"],
    })
}
