//! What goes wrong with serial links in the field.

#[cfg(unix)]
use cartbench_testkit::{Run, eventually};

use crate::rig::{OFFSET, Rig};

#[test]
fn text_and_stray_bytes_between_frames_do_no_harm() {
    let rig = Rig::new();
    let board = rig.board("--fault chatter");
    // The console is still printing its boot text when the flasher calls.
    board.press("reset");
    rig.run(&format!("monitor --port {} --until SDRAM", board.port))
        .exits(0);
    rig.flash_to(&board);
}

#[test]
fn a_board_that_only_talks_is_quoted() {
    let rig = Rig::new();
    let board = rig.board("--boot console --fault chatter");
    rig.flash(&board.port)
        .exits(3)
        .says("link-only-text")
        .says("[INFO][app] still here")
        .says("hold BOOT0");
}

#[test]
fn damaged_and_missing_bytes_are_sent_again() {
    let rig = Rig::new();
    let board = rig.board("--fault corrupt=3000 --fault drop=9000");
    assert!(rig.flash_to(&board)["resent_frames"].as_u64() > Some(20));
    rig.run(&format!(
        "read --port {} --offset {OFFSET} -o back.bin",
        board.port
    ))
    .exits(0);
    assert!(std::fs::read(rig.path("back.bin")).unwrap() == std::fs::read(&rig.cart).unwrap());
}

#[test]
fn a_hopeless_line_fails_in_bounded_time() {
    let rig = Rig::new();
    let board = rig.board("--uart tcp --fault corrupt=60");
    rig.flash(&board.port).exits(3);
}

#[track_caller]
fn rate_with(faults: &str) -> u64 {
    let rig = Rig::new();
    let board = rig.board(&format!("--uart rfc2217 {faults}"));
    rig.flash_to(&board)["baud"].as_u64().unwrap()
}

#[test]
fn a_rate_garbled_towards_the_board_is_given_up() {
    assert!((230_400..=921_600).contains(&rate_with("--fault garble-to-board=2000000")));
}

#[test]
fn a_rate_garbled_towards_the_host_is_given_up() {
    assert!((230_400..=921_600).contains(&rate_with("--fault garble-to-host=2000000")));
}

#[test]
fn silence_after_every_switch_leaves_the_starting_rate() {
    let faults =
        [2_000_000, 921_600, 460_800, 230_400].map(|rate| format!("--fault silent={rate}"));
    assert_eq!(rate_with(&faults.join(" ")), 115_200);
}

#[cfg(target_os = "linux")]
#[test]
fn both_ends_of_a_paced_pty_fall_back_and_the_rate_is_reported() {
    let rig = Rig::with("", b"small");
    let board = rig.board("--pace --fault garble-to-host=3000000");
    let flash = format!(
        "flash cart.bin --offset {OFFSET} --port {} --baud 3000000",
        board.port
    );
    let report = rig.run(&flash).exits(0).says("00 baud");
    assert!(!report.stdout.contains("3000000 baud"), "{report:?}");
    rig.assert_on(&board);
}

#[cfg(target_os = "linux")]
#[test]
fn a_stub_that_a_killed_flasher_left_at_speed_is_found_again() {
    let rig = Rig::new();
    let board = rig.board("--pace");
    let first = rig.flash_command(&format!("--port {}", board.port)).start();
    eventually(|| !board.is_blank());
    drop(first);
    rig.flash_to(&board);
}

#[test]
fn a_board_that_is_deaf_after_the_port_opens_is_waited_for() {
    for boot in ["stub", "bootloader"] {
        let rig = Rig::new();
        rig.flash_to(&rig.board(&format!("--boot {boot} --fault deaf=2s")));
    }
}

#[test]
fn a_device_that_needs_dtr_and_a_port_without_it_both_connect() {
    let rig = Rig::new();
    rig.flash_to(&rig.board_on("lines.img", "--uart rfc2217 --fault needs-dtr"));
    rig.flash_to(&rig.board_on("none.img", ""));

    // The fault is real: with wiring that keeps DTR released, nothing is heard.
    let board = rig.board("--uart rfc2217 --fault needs-dtr --boot console");
    let bench = format!(
        "[boards.b]\nport = {:?}\nlines = {{ boot0 = 'dtr', reset = 'none' }}",
        board.port
    );
    std::fs::write(rig.path("bench.toml"), bench).unwrap();
    rig.run("monitor --board b --for 1s --until still").exits(1);
}

#[cfg(unix)]
#[test]
fn absent_forbidden_and_busy_ports_each_get_their_own_remedy() {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;
    use std::os::unix::process::CommandExt;

    let rig = Rig::new();
    rig.flash("./ttyNone")
        .exits(3)
        .says("port-absent")
        .says("cartbench devices");
    rig.flash("./cart.bin").exits(3).says("port-unusable");

    let board = rig.board("--boot console");
    let mut monitor = rig
        .command(&format!("monitor --port {}", board.port))
        .start();
    monitor.line_with("SDRAM");
    rig.flash(&board.port)
        .exits(3)
        .says("port-busy")
        .says("close the terminal");
    drop(monitor);

    fs::set_permissions(&board.port, Permissions::from_mode(0o000)).unwrap();
    let mut doctor = rig.command(&format!("doctor --port {}", board.port));
    if nix::unistd::geteuid().is_root() {
        // Root may open anything, and another user may not reach the build folder.
        fs::set_permissions(rig.path(""), Permissions::from_mode(0o755)).unwrap();
        let copied = std::process::Command::new("cp")
            .arg(doctor.get_program())
            .arg(rig.path("copy"))
            .run();
        copied.exits(0);
        doctor = std::process::Command::new(rig.path("copy"));
        doctor
            .args(["doctor", "--port", &board.port])
            .current_dir(rig.path(""))
            .uid(65534);
    }
    doctor.run().exits(3).says("port-forbidden").says("dialout");
}

#[test]
fn a_flash_carries_on_when_the_adapter_comes_back() {
    let rig = Rig::new();
    rig.flash_to(&rig.board_on("tcp.img", "--uart tcp --fault replug=100KiB"));
    if cfg!(unix) {
        rig.flash_to(&rig.board("--link tty --fault replug=100KiB"));
    }
}

#[cfg(unix)]
#[test]
fn a_board_that_takes_over_the_ports_name_gets_no_write() {
    use std::os::unix::fs::symlink;

    let rig = Rig::new();
    let ours = rig.board("--fault slow-card=32KiB");
    let other = rig.board_on("other.img", "--id 0123456789ABCDEF01234567");
    symlink(&ours.port, rig.path("tty")).unwrap();
    let flash = rig.flash_command("--port ./tty").start();
    eventually(|| !ours.is_blank());
    symlink(&other.port, rig.path("swapped")).unwrap();
    std::fs::rename(rig.path("swapped"), rig.path("tty")).unwrap();
    ours.press("replug");
    flash
        .finish()
        .exits(3)
        .says("link-wrong-board")
        .says("0123456789ABCDEF01234567");

    let expecting = format!(
        "--port ./tty --board-id {}",
        ours.ready["id"].as_str().unwrap()
    );
    assert_ne!(rig.flash_command(&expecting).run().code, Some(0));
    other.process.interrupt();
    assert_eq!(other.process.finish().exits(0).json()["card_writes"], 0);
}

#[test]
fn slow_writes_from_small_frames_and_a_long_crc_are_waited_for() {
    // Over eight seconds for each pass: more than any fixed deadline allows a dead board.
    let rig = Rig::with("", &vec![7; 900 << 10]);
    let board = rig.board("--fault slow-card=128KiB");
    let wire = rig.flash_exactly(&board, &format!("--full --port {}", board.port));
    assert!(
        wire["sent"].as_u64() < Some(32 << 10) && wire["resent_frames"] == 0,
        "{wire}"
    );
}

#[test]
fn a_board_that_dies_fails_the_flash_and_the_next_one_finishes() {
    let rig = Rig::new();
    let board = rig.board("--fault hang=100KiB");
    rig.flash(&board.port).exits(3).says("link-silent");
    board.press("reset");
    rig.flash_to(&board);
}

#[test]
fn a_board_that_restarts_is_not_written_to_blindly() {
    let rig = Rig::new();
    let board = rig.board("--fault power-cut=5");
    rig.flash(&board.port).exits(3).says("link-restarted");
    rig.flash_to(&board);
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_the_wait_for_a_board() {
    let rig = Rig::new();
    let board = rig.board("--boot console");
    let mut doctor = rig
        .command(&format!("doctor --port {}", board.port))
        .start();
    doctor.line_with("is open");
    doctor.interrupt();
    doctor.finish().exits(130);
}
