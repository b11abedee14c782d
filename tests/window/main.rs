//! The real window, on a private X server, with real clicks and keys.
#![cfg(all(feature = "window", target_os = "linux"))]

mod desk;
mod headed;
mod inspector;
mod panels;
mod record;
mod reload;
mod screen;

use std::process::Command;

use cartbench_testkit::{Picture, Run, cartbench, repository};

use crate::desk::Desk;

/// A desk with a copy of one of the examples in `game`.
fn desk_with(example: &str) -> Option<Desk> {
    let desk = Desk::new()?;
    let original = repository("examples").join(example);
    let mut copy = Command::new("cp");
    copy.arg("-r").arg(original).arg(desk.path("game"));
    copy.run().exits(0);
    Some(desk)
}

fn count(picture: &Picture, colour: [u8; 3]) -> usize {
    let pixels = picture.rgb.as_chunks().0.iter();
    pixels.filter(|pixel| **pixel == colour).count()
}

#[test]
fn with_no_display_it_names_headless() {
    let outcome = cartbench!("run", repository("examples/counter")).run();
    outcome.exits(2).says("no display").says("--headless");
}

#[test]
fn a_display_can_be_denied() {
    let mut run = cartbench!("run", repository("examples/counter"));
    run.env("WAYLAND_DISPLAY", "nobody");
    run.env("CARTBENCH_NO_DISPLAY", "1");
    run.run().exits(2).says("there is no display");
}

#[test]
fn with_a_dead_display_it_names_headless() {
    let folder = tempfile::tempdir().unwrap();
    let mut run = cartbench!("run", repository("examples/counter"));
    run.env("WAYLAND_DISPLAY", folder.path().join("nobody"));
    run.run().exits(2).says("no-display").says("--headless");
}

#[test]
fn mistakes_in_the_flags_are_told_before_the_window_opens() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let run = |arguments| desk.command(arguments).run().exits(2);
    run(&["run", "missing", "--watch"]).says("missing");
    run(&["run", "game", "--record", "game"]).says("cannot write game");
}

#[test]
fn it_closes_by_itself_after_the_given_time() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let mut run = desk.command(&["run", "game", "--for", "300ms", "--json"]);
    assert_eq!(
        run.run().exits(0).says("counter ready").json()["uptime_ms"],
        300
    );
}
