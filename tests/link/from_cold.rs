//! Boards on which no stub is running.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::mpsc;
use std::{fs, thread};

use cartbench_testkit::Run;
#[cfg(unix)]
use cartbench_testkit::noise;
use cartbench_testkit::uart::harmful_commands;

use crate::rig::Rig;

const GO: &[u8] = &[0x21, 0xDE];

#[test]
fn the_stub_is_loaded_through_the_rom_again_and_again() {
    let rig = Rig::new();
    let board = rig.board("--boot bootloader");
    for _ in 0..2 {
        let wire = rig.flash_to(&board);
        assert!(
            wire["sent"].as_u64() > Some(32 << 10),
            "the stub is sent: {wire}"
        );
    }
}

#[test]
fn a_noisy_line_does_not_spoil_the_load() {
    let rig = Rig::new();
    rig.flash_to(&rig.board("--boot bootloader --fault corrupt=20000"));
}

#[test]
fn the_first_stage_falls_back_from_rates_that_fail_in_either_direction() {
    let rig = Rig::new();
    let faults =
        "--fault silent=2000000 --fault garble-to-host=921600 --fault garble-to-board=460800";
    let board = rig.board(&format!("--uart rfc2217 --boot console --pace {faults}"));
    let mut doctor = rig.command(&format!("doctor --port {} --verbose", board.port));
    let log = doctor.run().exits(0).stderr;
    let failed = log
        .lines()
        .filter(|line| line.contains("first stage: ") && line.contains("not work"));
    assert_eq!(failed.count(), 3, "{log}");
}

#[test]
fn a_first_stage_whose_host_has_gone_gives_the_console_back() {
    let rig = Rig::new();
    let board = rig.board("--uart rfc2217 --boot console --pace");
    let mut flash = rig.flash_command(&format!("--port {} --baud 115200 --verbose", board.port));
    let mut flash = flash.stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(flash.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains("first stage: sending")));
    flash.kill().and(flash.wait()).unwrap();
    let monitor = format!("monitor --port {} --until QFNT --for 60s", board.port);
    rig.run(&monitor).exits(0);
}

/// Everything that a host sends to a `tcp://` port through the relay that this returns.
fn recording(port: &str) -> (String, thread::JoinHandle<Vec<u8>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let relay = format!("tcp://{}", listener.local_addr().unwrap());
    let board = TcpStream::connect(port.trim_start_matches("tcp://")).unwrap();
    let record = move || {
        let (host, _) = listener.accept().unwrap();
        host.set_nodelay(true).and(board.set_nodelay(true)).unwrap();
        let (mut from_board, mut to_host) = (board.try_clone().unwrap(), host.try_clone().unwrap());
        thread::spawn(move || io::copy(&mut from_board, &mut to_host));
        let (mut sent, mut bytes) = (Vec::new(), [0; 4096]);
        while let Ok(length @ 1..) = (&host).read(&mut bytes) {
            sent.extend(&bytes[..length]);
            (&board).write_all(&bytes[..length]).unwrap();
        }
        sent
    };
    (relay, thread::spawn(record))
}

#[test]
fn nothing_in_a_whole_flash_could_be_heard_as_an_erase_or_protect_command() {
    let rig = Rig::new();
    let board = rig.board("--uart tcp --boot bootloader");
    let (relay, recorder) = recording(&board.port);
    rig.flash_exactly(&board, &format!("--port {relay} --after stay"));
    let sent = recorder.join().unwrap();
    assert!(sent.len() > 240 << 10);
    assert_eq!(harmful_commands(&sent, false), [0u8; 0]);
    // Only the ROM is spoken to with parity.
    let go = sent
        .windows(3)
        .position(|bytes| bytes == [GO[0], GO[1], 0x24])
        .unwrap();
    assert_eq!(harmful_commands(&sent[..go + 7], true), [0u8; 0]);
}

#[cfg(unix)]
#[test]
fn a_chip_that_falls_back_into_its_rom_in_mid_flash_is_not_locked() {
    let mut asset = noise(1, 400 << 10);
    for (place, command) in asset
        .chunks_exact_mut(1001)
        .zip([0x82, 0x92, 0x73].iter().cycle())
    {
        place[..2].copy_from_slice(&[*command, !command]);
    }
    let rig = Rig::with("", &asset);
    let board = rig.board("--boot bootloader --pace --fault power-cut=4");
    rig.flash(&board.port).exits(3);
    board.process.interrupt();
    let ended = board.process.finish().exits(0);
    assert!(
        !ended.stderr.contains("rom-harmful-command"),
        "{}",
        ended.stderr
    );

    let board = rig.board("--uart tcp --boot bootloader");
    let mut other = TcpStream::connect(board.port.trim_start_matches("tcp://")).unwrap();
    other.write_all(&[0x7F, 0x82, 0x7D]).unwrap();
    other.read_exact(&mut [0; 2]).unwrap();
    board.process.interrupt();
    board.process.finish().says("rom-harmful-command");
}

/// A relay to a `tcp://` port that loses one ACK of the Go command: that of the host's `request`.
fn losing_the_answer_to(request: &'static [u8], port: &str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let relay = format!("tcp://{}", listener.local_addr().unwrap());
    let board = TcpStream::connect(port.trim_start_matches("tcp://")).unwrap();
    thread::spawn(move || -> io::Result<()> {
        let (host, _) = listener.accept()?;
        host.set_nodelay(true)?;
        board.set_nodelay(true)?;
        let (lose, losses) = mpsc::channel();
        let (mut from_board, mut to_host) = (board.try_clone()?, host.try_clone()?);
        thread::spawn(move || -> io::Result<()> {
            let mut bytes = [0; 4096];
            while let length @ 1.. = from_board.read(&mut bytes)? {
                to_host.write_all(&bytes[usize::from(losses.try_recv().is_ok())..length])?;
            }
            Ok(())
        });
        let (mut bytes, mut go_was_sent, mut lose) = ([0; 4096], false, Some(lose));
        while let length @ 1.. = (&host).read(&mut bytes)? {
            go_was_sent |= bytes[..length] == *GO;
            if let Some(lose) = lose.take_if(|_| go_was_sent && bytes[..length] == *request) {
                lose.send(()).unwrap();
            }
            (&board).write_all(&bytes[..length])?;
        }
        board.shutdown(Shutdown::Both)
    });
    relay
}

#[test]
fn the_stub_starts_though_an_ack_of_go_is_lost() {
    for request in [GO, &[0x24, 0x07, 0x80, 0, 0xA3]] {
        let rig = Rig::new();
        let board = rig.board("--uart tcp --boot bootloader");
        let relay = losing_the_answer_to(request, &board.port);
        rig.flash_exactly(&board, &format!("--port {relay}"));
    }
}

#[test]
fn dtr_and_rts_put_a_console_into_its_bootloader() {
    let rig = Rig::new();
    let board = rig.board("--uart rfc2217 --boot console --offset 1MiB");
    rig.flash_to(&board);
    // BOOT0 is low again, so the reset that ends the flash has started the console.
    rig.run(&format!(
        "monitor --port {} --until hello --for 60s",
        board.port
    ))
    .exits(0);
}

#[test]
fn commands_in_bench_toml_do_the_same() {
    let rig = Rig::new();
    let program = std::path::absolute(env!("CARGO_BIN_EXE_cartbench")).unwrap();
    for (card, actions) in [
        ("a.img", "reset boot0_on boot0_off"),
        ("b.img", "power_off power_on boot0_on boot0_off"),
    ] {
        let board = rig.board_on(card, "--boot console");
        let mut bench = format!("[boards.desk]\nport = {:?}\n", board.port);
        for action in actions.split(' ') {
            let (control, press) = (board.ready["control"].to_string(), action.replace('_', "-"));
            let words = [
                program.to_str().unwrap(),
                "board",
                "--control",
                &control,
                "--press",
                &press,
            ];
            bench += &format!("{action} = {words:?}\n");
        }
        fs::write(rig.path("bench.toml"), bench).unwrap();
        rig.flash_exactly(&board, "--board desk");
    }
}

#[test]
fn without_either_the_user_is_told_what_to_press() {
    let rig = Rig::new();
    // With no card, the firmware says nothing at all.
    let board = rig.board("--boot console --fault no-card");
    rig.flash(&board.port)
        .exits(3)
        .says("link-no-answer")
        .says("hold BOOT0, press and release RESET");
    for action in ["boot0-on", "reset", "boot0-off"] {
        board.press(action);
    }
    rig.flash(&board.port).exits(3).says("card-not-ready");
}

#[cfg(unix)]
#[test]
fn stm32flash_identifies_the_rom_and_writes_and_reads_its_ram() {
    use cartbench_testkit::has_tool;

    if !has_tool("stm32flash") {
        return;
    }
    let rig = Rig::new();
    let board = rig.board("--boot bootloader");
    let stm32flash = |words: &str| {
        // A pty has no parity.
        let mut command = std::process::Command::new("stm32flash");
        command
            .args(["-m", "8n1"])
            .args(words.split_whitespace())
            .arg(&board.port);
        command.current_dir(rig.path("")).run()
    };
    stm32flash("").exits(0).says("0x0450").says("STM32H74");
    fs::write(rig.path("in.bin"), noise(3, 3000)).unwrap();
    stm32flash("-S 0x20004100 -w in.bin -v").exits(0);
    stm32flash("-S 0x20004100:3000 -r out.bin").exits(0);
    assert_eq!(fs::read(rig.path("out.bin")).unwrap(), noise(3, 3000));
    // It has left the ROM synchronised.
    rig.flash_to(&board);
}
