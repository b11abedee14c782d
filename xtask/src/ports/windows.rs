//! Windows, built with MinGW and run under Wine.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use cartbench_testkit::{Background, Run};
use xshell::{Shell, cmd};

use super::Port;
use crate::toolchain::Toolchain;

const TARGET: &str = "x86_64-pc-windows-gnu";

/// Wine's server for our own prefix, and a private X server. They stop when this is dropped.
pub struct Wine {
    settings: Vec<(String, PathBuf)>,
    programs: Vec<Background>,
}

pub fn set_up(shell: &Shell) -> Result<(Port, Wine)> {
    let prefix = shell.create_dir(super::folder(shell).join("wine"))?;
    // Wine keeps the display that its first program saw.
    let mut screen = Command::new("Xvfb")
        .args("-displayfd 1 -nolisten tcp -noreset -screen 0 1800x1100x24".split(' '))
        .start();
    let display = format!(":{}", screen.line_with(""));
    let settings = vec![
        ("DISPLAY".into(), display.into()),
        ("WINEPREFIX".into(), prefix.clone()),
        ("WINEDEBUG".into(), "-all".into()),
        // Or Wine would offer to download Mono and Gecko.
        ("WINEDLLOVERRIDES".into(), "mscoree,mshtml=".into()),
        ("LANG".into(), "C.UTF-8".into()),
    ];
    let port = Port {
        target: TARGET,
        toolchain: Toolchain::find(shell, TARGET)?,
        settings: settings.clone(),
        runner: "wine".into(),
        unable: &[],
    };
    let mut wine = Wine {
        settings,
        programs: vec![screen],
    };
    wine.run("wineserver", "-p")?;
    wine.run("wineboot", "-i")?;
    wine.keep_desktop();
    let library = prefix.join("drive_c/windows/system32/bcryptprimitives.dll");
    cmd!(
        shell,
        "x86_64-w64-mingw32-gcc -shared -Wall -Wextra -Werror"
    )
    .args(["xtask/src/ports/random.c", "-ladvapi32", "-o"])
    .arg(library)
    .run()?;
    Ok((port, wine))
}

impl Wine {
    fn command(&self, program: &str, words: &str) -> Command {
        let mut command = Command::new(program);
        command.args(words.split(' '));
        command.envs(self.settings.iter().cloned());
        command
    }

    /// Or a test would start the desktop, which would then hold that test's pipes open.
    fn keep_desktop(&mut self) {
        let notepad = self.command("wine", "notepad").start();
        self.command("xdotool", "search --sync --name Notepad")
            .run()
            .exits(0);
        self.programs.push(notepad);
    }

    /// Wine's services inherit the output of whatever starts them, and would hold a pipe open.
    fn run(&self, program: &str, argument: &str) -> Result<()> {
        let status = self
            .command(program, argument)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status()?;
        ensure!(status.success(), "{program} {argument} failed ({status})");
        Ok(())
    }
}

impl Drop for Wine {
    fn drop(&mut self) {
        let _ = self.run("wineserver", "-k");
    }
}
