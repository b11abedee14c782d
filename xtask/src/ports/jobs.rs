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
        click_plus(port, &mut flash);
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

/// Runs a command that opens the counter's window, and clicks on +1.
fn click_plus(port: &Port, command: &mut Command) {
    let xdotool = |words: &str| {
        let mut xdotool = Command::new("xdotool");
        xdotool
            .args(words.split(' '))
            .envs(port.settings.iter().cloned());
        xdotool.run().exits(0);
    };
    let mut window = command.start();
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
