//! What a user waits for: a flash that starts and ends with the console's own firmware running.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use cartbench_testkit::bench::{median, time_command, time_row};
use cartbench_testkit::{Background, Run, has_tool, repository};

use crate::serial::command;

const RELEASED_STUB: &str = "521e969:flasher/src/stub_image/stm32h743.bin";

fn board(folder: &Path, flags: &str) -> (Background, String) {
    let flags = format!("board --size 4GiB --pace --latency 8ms --json {flags}");
    let mut board = command(folder, &flags).start();
    let ready: serde_json::Value = serde_json::from_str(&board.line_with("port")).unwrap();
    (board, ready["port"].as_str().unwrap().to_owned())
}

/// It needs a pty, and knows only the chip's DTCM as RAM. Resetting and flashing are left out.
fn stm32flash(folder: &Path) -> Option<Duration> {
    let mut git = Command::new("git");
    let stub = git
        .args(["show", RELEASED_STUB])
        .current_dir(repository(""))
        .output();
    let stub = stub
        .ok()
        .filter(|it| it.status.success() && has_tool("stm32flash"))?;
    fs::write(folder.join("stub.bin"), stub.stdout).unwrap();
    let (_board, port) = board(folder, "--card rom.img --boot bootloader");
    let mut peer = Command::new("stm32flash");
    peer.args("-b 115200 -m 8n1 -S 0x20004100 -w stub.bin -v".split(' '));
    Some(time_command(1, peer.arg(port).current_dir(folder)))
}

pub fn from_a_running_console(folder: &Path) {
    command(folder, "new game").run().exits(0);
    let (_board, port) = board(folder, "--card card.img --boot console --uart rfc2217");
    let flash = |flags: &str| command(folder, &format!("flash game --port {port} {flags}"));
    flash("--format --yes").run().exits(0);
    let ours = time_command(5, &mut flash(""));
    match stm32flash(folder) {
        Some(theirs) => {
            let what = "Flash an unchanged cart onto FAT, from a running console to its restart";
            let peer = "stm32flash, only loading the release's stub";
            time_row(what, ours, peer, theirs, 15.0);
        }
        None => eprintln!("skipped: stm32flash, or the release's stub, is missing"),
    }

    let mut watch = flash("--watch --run").start();
    let script = folder.join("game/script/main.lua");
    let (text, mut edits) = (fs::read_to_string(&script).unwrap(), 0);
    let mut await_boot = || {
        watch.line_with("on the wire");
        watch.line_with("SDRAM LAYOUT");
    };
    await_boot();
    let edited = median(5, || {
        edits += 1;
        fs::write(&script, format!("{text}print({edits})\n")).unwrap();
        await_boot();
    });
    let what = "`flash --watch` there, from a saved edit to the console's boot text";
    time_row(what, edited, "that flash", ours, 140.0);
}
