//! The release archive for this machine's system.

use std::env::consts::EXE_SUFFIX;
use std::fs::File;
use std::io::{self, Cursor};
use std::path::PathBuf;

use anyhow::Result;
use xshell::{Shell, cmd};
use zip::ZipArchive;

use crate::wheel;

const COMPLETIONS: [(&str, &str); 5] = [
    ("bash", "cartbench.bash"),
    ("elvish", "cartbench.elv"),
    ("fish", "cartbench.fish"),
    ("powershell", "_cartbench.ps1"),
    ("zsh", "_cartbench"),
];
const COPIED: [&str; 6] = [
    "README.md",
    "README.zh-CN.md",
    "LICENSE-MIT",
    "LICENSE-APACHE",
    "docs",
    "examples",
];

#[derive(clap::Args)]
pub struct Args {
    /// Pack an unoptimised binary, to try the packaging quickly
    #[arg(long)]
    pub debug: bool,
}

/// Where everything that is released lands.
pub fn folder(shell: &Shell) -> Result<PathBuf> {
    Ok(shell.create_dir("target/dist")?)
}

pub fn run(shell: &Shell, args: Args) -> Result<()> {
    let name = format!(
        "cartbench-{}-{}",
        env!("CARGO_PKG_VERSION"),
        cmd!(shell, "rustc --print host-tuple").read()?
    );
    let dist = folder(shell)?;
    // The wheel's own program, which on Linux asks for an old glibc.
    let wheel = shell.read_binary_file(wheel::build(shell, args.debug)?)?;
    shell.remove_path(dist.join(&name))?;
    let folder = shell.create_dir(dist.join(&name))?;
    let binary = folder.join(format!("cartbench{EXE_SUFFIX}"));
    let mut wheel = ZipArchive::new(Cursor::new(wheel))?;
    let inside = format!(
        "cartbench-{}.data/scripts/cartbench{EXE_SUFFIX}",
        env!("CARGO_PKG_VERSION")
    );
    io::copy(&mut wheel.by_name(&inside)?, &mut File::create(&binary)?)?;
    if cfg!(unix) {
        cmd!(shell, "chmod +x {binary}").quiet().run()?;
    }
    for file in cmd!(shell, "git -c core.quotepath=off ls-files {COPIED...}")
        .read()?
        .lines()
    {
        shell.write_file(folder.join(file), shell.read_binary_file(file)?)?;
    }
    shell.copy_file(
        "packaging/70-cartbench.rules",
        shell.create_dir(folder.join("udev"))?,
    )?;
    shell.copy_file(wheel::NOTICES, &folder)?;
    for (kind, file) in COMPLETIONS {
        shell.write_file(
            folder.join("completions").join(file),
            cmd!(shell, "{binary} completions {kind}").read()? + "\n",
        )?;
    }
    cmd!(shell, "{binary} manual --man {folder}/man").run()?;

    let archive = format!("{name}.{}", if cfg!(windows) { "zip" } else { "tar.gz" });
    let _in_dist = shell.push_dir(&dist);
    cmd!(shell, "tar -a -c -f {archive} {name}").run()?;
    println!("{}", dist.join(archive).display());
    Ok(())
}
