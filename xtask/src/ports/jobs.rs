//! What a user does, with a port's command. A failed job panics, as a test would.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use cartbench_testkit::{Run, write_project};
use xshell::{Shell, cmd};

use super::Port;

const EXAMPLES: [&str; 3] = ["counter", "flashcards", "starfall"];

pub fn run(shell: &Shell, port: &Port) -> Result<()> {
    let scratch = tempfile::Builder::new().prefix("游 戏").tempdir()?;
    let place = scratch.path();
    cmd!(shell, "cp -R examples {place}").quiet().run()?;
    let cartbench = |words: &str| {
        println!("{}: cartbench {words}", port.target);
        port.cartbench(shell, place, words)
    };

    for example in EXAMPLES {
        let (project, here) = (format!("examples/{example}"), place.join("here.bin"));
        cmd!(shell, "cargo run --quiet -- pack {project} -o {here}").read()?;
        cartbench(&format!("pack {project} -o there.bin"))
            .run()
            .exits(0);
        assert!(fs::read(here)? == fs::read(place.join("there.bin"))?);
        cartbench(&format!("test {project}")).run().exits(0);
    }
    cartbench("test examples/counter --sim board.img")
        .run()
        .exits(0)
        .says("4 passed");
    watch(place, &cartbench);

    let mut flash = cartbench("flash examples/counter --sim card.img --format --yes --run");
    if port.is_windows() {
        // Windows always has a display.
        click_plus(&mut flash);
    } else {
        flash.run().exits(0).says("counter ready at 0");
    }
    Ok(())
}

/// A saved script, and a cart that is replaced while it runs, each start a new run.
fn watch(place: &Path, cartbench: &impl Fn(&str) -> Command) {
    let save = |word| {
        let script = format!("function init() log.info('{word}') end");
        write_project(&place.join("game"), &script, &[]);
    };
    save("first");
    cartbench("pack game -o game.bin").run().exits(0);
    let mut runs = ["game", "game.bin"]
        .map(|cart| cartbench(&format!("run {cart} --headless --watch")).start());
    for run in &mut runs {
        run.line_with("first");
    }
    save("second");
    cartbench("pack game -o game.bin").run().exits(0);
    for run in &mut runs {
        run.line_with("second");
    }
}

/// Runs a command that opens the counter's window, on a private X server, and clicks on +1.
fn click_plus(command: &mut Command) {
    let mut server = Command::new("Xvfb")
        .args("-displayfd 1 -nolisten tcp -noreset -screen 0 1800x1100x24".split(' '))
        .start();
    let display = format!(":{}", server.line_with(""));
    let xdotool = |words: &str| {
        let mut xdotool = Command::new("xdotool");
        xdotool.args(words.split(' ')).env("DISPLAY", &display);
        xdotool.run().exits(0);
    };
    let mut window = command.env("DISPLAY", &display).start();
    window.line_with("counter ready at 0");
    let find = "search --sync --onlyvisible --name cartbench";
    xdotool(&format!("{find} windowfocus --sync sleep 3"));
    xdotool(&format!(
        "{find} mousemove --window %1 578 327 sleep 1 click 1"
    ));
    window.line_with("plus 1");
    xdotool("key ctrl+q");
    window.finish().exits(0);
}
