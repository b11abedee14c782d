//! What real adapters and drivers do to the reset and BOOT0 lines.

use cartbench_testkit::Run;

use crate::rig::Rig;

const NO_START: &str = "flash-not-started";

#[test]
fn a_reset_that_the_wire_holds_off_is_done_by_that_wire() {
    let rig = Rig::new();
    let board = rig.board("--uart rfc2217 --boot console --offset 1MiB --fault reset-held-high");
    let flashed = rig.flash(&board.port).exits(0);
    assert!(!flashed.stderr.contains(NO_START), "{}", flashed.stderr);
    let monitor = format!("monitor --port {} --until hello --for 60s", board.port);
    rig.run(&monitor).exits(0);
}

#[test]
fn a_flash_whose_closing_reset_did_not_happen_says_so() {
    let rig = Rig::new();
    let board = rig.board("--uart tcp --boot bootloader --fault reset-held-high");
    rig.flash(&board.port).exits(0).says(NO_START).says("diode");
    rig.assert_on(&board);
}

#[test]
fn a_driver_that_lets_go_of_the_lines_does_not_leave_the_rom_running() {
    let rig = Rig::new();
    let board = rig.board("--uart rfc2217 --boot console --offset 1MiB --fault drops-lines");
    let mut flash = rig.flash_command(&format!("--port {} --verbose", board.port));
    let flashed = flash.run().exits(0);
    assert!(
        !flashed.stderr.contains("resetting again"),
        "{}",
        flashed.stderr
    );
    let monitor = format!("monitor --port {} --until hello --for 60s", board.port);
    rig.run(&monitor).exits(0);
}

#[cfg(feature = "probe")]
#[test]
fn a_port_that_resets_when_opened_is_opened_before_the_probe_connects() {
    let rig = Rig::new();
    let board = rig.board("--uart rfc2217 --boot console --offset 1MiB --fault deaf=5ms");
    let (port, probe) = (&board.port, board.ready["probe"].as_str().unwrap());
    let mut flash = rig
        .flash_command(&format!("--port {port} --probe {probe} --run"))
        .start();
    flash.line_with("hello from the cart");
    rig.assert_on(&board);
}

#[cfg(feature = "probe")]
#[test]
fn a_probe_whose_reset_is_held_off_names_the_wire() {
    let rig = Rig::new();
    let board = rig.board("--boot console --fault reset-held-high");
    let probe = format!("--probe {}", board.ready["probe"].as_str().unwrap());
    rig.flash_command(&probe).run().exits(3).says("diode");
}

#[cfg(feature = "probe")]
#[test]
fn a_chip_that_wakes_only_at_the_second_attach_under_reset_is_flashed() {
    let rig = Rig::new();
    let board = rig.board("--boot console --fault sleeps");
    let probe = format!("--probe {}", board.ready["probe"].as_str().unwrap());
    let log = rig
        .flash_command(&format!("{probe} --verbose"))
        .run()
        .exits(0)
        .stderr;
    // probe-rs enables debugging only after the first reset, so that one does not halt the core.
    assert_eq!(log.matches("under reset true").count(), 2, "{log}");
    rig.assert_on(&board);
}

#[test]
fn silence_behind_a_plain_server_is_put_down_to_parity_too() {
    let rig = Rig::new();
    let board = rig.board("--uart tcp --boot console --fault no-card");
    rig.flash(&board.port).exits(3).says("parity").says("BOOT0");
}
