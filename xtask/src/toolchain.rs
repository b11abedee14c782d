//! A compiler for another target: rustup's, or else Debian's with the standard library built here.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use xshell::{Cmd, Shell, cmd};

const DEBIAN_PACKAGES: [&str; 4] = [
    "rustc-web",
    "libstd-rust-web-dev",
    "rust-web-src",
    "rust-web-clippy",
];
/// Settings meant for the host's build, which would change the image or where it lands.
const FOREIGN_SETTINGS: [&str; 7] = [
    "CARGO_BUILD_",
    "CARGO_ENCODED_RUSTFLAGS",
    "CARGO_INCREMENTAL",
    "CARGO_PROFILE_",
    "CARGO_TARGET_",
    "RUSTC_WORKSPACE_WRAPPER",
    "RUSTFLAGS",
];

pub struct Toolchain {
    /// Holds scripts that start the private tools. `None` for rustup's.
    private: Option<PathBuf>,
    identity: String,
}

impl Toolchain {
    pub fn find(shell: &Shell, target: &str) -> Result<Self> {
        let libraries = cmd!(shell, "rustc --print target-libdir --target {target}").read()?;
        let mut toolchain = Self {
            private: None,
            identity: String::new(),
        };
        let mut rustc = PathBuf::from("rustc");
        if !Path::new(&libraries).exists() {
            let folder = shell.current_dir().join("target/toolchain");
            rustc = folder.join("bin/rustc");
            toolchain.private = Some(folder.clone());
            toolchain.install(shell, &folder, target).with_context(|| {
                format!("no compiler for {target}: run `rustup target add {target}`")
            })?;
        }
        let details = cmd!(shell, "{rustc} --version --verbose").read()?;
        let cargo = cmd!(shell, "cargo --version").read()?;
        let telling = |line: &&str| {
            ["rustc ", "host", "LLVM"]
                .iter()
                .any(|key| line.starts_with(key))
        };
        let parts: Vec<&str> = details.lines().filter(telling).chain([&*cargo]).collect();
        toolchain.identity = parts.join("; ");
        Ok(toolchain)
    }

    /// Everything besides the sources that decides the image's bytes.
    pub fn identity(&self) -> &str {
        &self.identity
    }

    /// Cargo with this compiler, building into `target` in the shell's folder.
    pub fn cargo<'a>(&self, shell: &'a Shell, subcommand: &str) -> Cmd<'a> {
        let mut command = match &self.private {
            Some(folder) if subcommand == "clippy" => shell.cmd(folder.join("bin/cargo-clippy")),
            _ => shell.cmd("cargo"),
        };
        let is_foreign = |name: &OsString| {
            let name = name.to_string_lossy();
            FOREIGN_SETTINGS.iter().any(|start| name.starts_with(start))
        };
        for name in env::vars_os().map(|(name, _)| name).filter(is_foreign) {
            command = command.env_remove(name);
        }
        if let Some(folder) = &self.private {
            command = command.env("RUSTC", folder.join("bin/rustc"));
        }
        command.env("CARGO_TARGET_DIR", "target").arg(subcommand)
    }

    /// Where rustup cannot add the target, Debian has a compiler with the source of its library.
    fn install(&self, shell: &Shell, folder: &Path, target: &str) -> Result<()> {
        let libraries = folder.join(format!("usr/lib/rustlib/{target}/lib"));
        if libraries.exists() {
            return Ok(());
        }
        eprintln!("rustup lacks {target}; adding it to Debian's compiler in {folder:?}");
        if !folder.join("bin/rustc").exists() {
            unpack_compiler(shell, folder)?;
        }
        let finished = self.build_library(shell, folder, target)?;
        shell.create_dir(libraries.parent().unwrap_or(folder))?;
        Ok(std::fs::rename(finished, libraries)?)
    }

    /// Returns a folder with the libraries that rustup's target would have supplied.
    fn build_library(&self, shell: &Shell, folder: &Path, target: &str) -> Result<PathBuf> {
        let manifest = "[package]\nname = \"empty\"\nedition = \"2024\"\n[workspace]\n";
        let _inside = shell.push_dir(shell.create_dir(folder.join("core"))?);
        shell.write_file("Cargo.toml", manifest)?;
        shell.write_file("src/lib.rs", "#![no_std]\n")?;
        let build = self.cargo(shell, "build").env("RUSTC_BOOTSTRAP", "1");
        let build = build.args(["--release", "--target", target]);
        if target.contains("-none-") {
            build
                .arg("-Zbuild-std=core")
                .arg("-Zbuild-std-features=compiler-builtins-mem")
                .env("RUSTFLAGS", "-Cembed-bitcode=yes")
        } else {
            build
                .arg("-Zbuild-std=std,panic_abort,test")
                .env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "1")
        }
        .run()?;
        shell.remove_path("lib")?;
        let finished = shell.create_dir("lib")?;
        for file in shell.read_dir(format!("target/{target}/release/deps"))? {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with("lib") && !name.starts_with("libempty-") {
                shell.copy_file(&file, &finished)?;
            }
        }
        ensure!(!shell.read_dir(&finished)?.is_empty(), "nothing was built");
        if target.ends_with("windows-gnu") {
            let sources = folder.join("usr/lib/rustlib/src/rust/library/rtstartup");
            for part in ["rsbegin", "rsend"] {
                cmd!(shell, "{folder}/bin/rustc --target {target} --emit=obj")
                    .args(["-o", &format!("lib/{part}.o")])
                    .arg(sources.join(format!("{part}.rs")))
                    .env("RUSTC_BOOTSTRAP", "1")
                    .run()?;
            }
        }
        Ok(finished)
    }
}

fn unpack_compiler(shell: &Shell, folder: &Path) -> Result<()> {
    shell.remove_path(folder)?;
    unpack_debian(shell, folder, &DEBIAN_PACKAGES)?;
    let host = cmd!(shell, "rustc --print host-tuple").read()?;
    let link = shell.create_dir(folder.join(format!("usr/lib/rustlib/{host}/bin")))?;
    let linker = bundled_tools(shell)?.join("rust-lld");
    cmd!(shell, "ln -sf {linker} {link}").quiet().run()?;
    // `rustc` comes last, since it marks the folder as whole.
    for tool in ["cargo-clippy", "rustc"] {
        write_script(shell, &folder.join("bin").join(tool), &launcher(tool))?;
    }
    Ok(())
}

/// Unpacks Debian's packages into `folder`, and installs nothing.
pub fn unpack_debian(shell: &Shell, folder: &Path, packages: &[&str]) -> Result<()> {
    Ok(cmd!(shell, "bash xtask/unpack-debs.sh {folder} {packages...}").run()?)
}

pub fn write_script(shell: &Shell, path: &Path, text: &str) -> Result<()> {
    shell.write_file(path, text)?;
    Ok(cmd!(shell, "chmod +x {path}").quiet().run()?)
}

/// The default toolchain's `rust-objcopy`, which does not find its own LLVM library.
pub fn objcopy(shell: &Shell) -> Result<Cmd<'_>> {
    let sysroot = cmd!(shell, "rustc --print sysroot").read()?;
    let libraries = Path::new(&sysroot).join("lib");
    Ok(shell
        .cmd(bundled_tools(shell)?.join("rust-objcopy"))
        .env("LD_LIBRARY_PATH", &libraries)
        .env("DYLD_FALLBACK_LIBRARY_PATH", &libraries))
}

fn bundled_tools(shell: &Shell) -> Result<PathBuf> {
    let libraries = cmd!(shell, "rustc --print target-libdir").read()?;
    Ok(Path::new(&libraries).with_file_name("bin"))
}

/// A script that runs an unpacked tool with its own libraries, wherever the checkout moves to.
fn launcher(tool: &str) -> String {
    let sysroot = if tool == "rustc" {
        r#"--sysroot "$usr" "#
    } else {
        ""
    };
    format!(
        r#"#!/bin/sh
usr=$(cd "$(dirname "$0")/../usr" && pwd)
export SYSROOT="$usr" LD_LIBRARY_PATH="$usr/lib/$(uname -m)-linux-gnu${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}"
exec "$usr/bin/{tool}" {sysroot}"$@"
"#
    )
}
