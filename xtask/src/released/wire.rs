//! One flash as it passes over the serial line.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;

use anyhow::{Context, Result};
use cartbench_support::Child;
use xshell::{Shell, cmd};

/// Flashes `cart.bin` to a blank card, and leaves `requests.wire` and `replies.wire`.
pub fn record(shell: &Shell, binary: &Path) -> Result<()> {
    let cards = shell.create_temp_dir()?;
    let mut board = Command::new(binary);
    board
        .args("board --card card.img --size 4MiB --uart tcp --json".split(' '))
        .current_dir(cards.path())
        .stdout(Stdio::piped());
    let mut board = Child::start(&mut board)?;
    let mut ready = String::new();
    BufReader::new(board.take_stdout().context("no output")?).read_line(&mut ready)?;
    let ready: serde_json::Value = serde_json::from_str(&ready)?;
    let port = ready["port"].as_str().context("the board names no port")?;
    let line = TcpStream::connect(port.trim_start_matches("tcp://"))?;

    let listener = TcpListener::bind("127.0.0.1:0")?;
    let port = format!("tcp://{}", listener.local_addr()?);
    let relay = thread::spawn(move || -> io::Result<[Vec<u8>; 2]> {
        let (host, _) = listener.accept()?;
        thread::scope(|scope| {
            let replies = scope.spawn(|| copy(&line, &host));
            Ok([copy(&host, &line)?, replies.join().expect("no panic")?])
        })
    });
    cmd!(shell, "{binary} flash cart.bin --offset 1MiB --port {port}").run()?;
    let [requests, replies] = relay.join().expect("no panic")?;
    shell.write_file("requests.wire", requests)?;
    Ok(shell.write_file("replies.wire", replies)?)
}

fn copy(mut from: &TcpStream, mut to: &TcpStream) -> io::Result<Vec<u8>> {
    let (mut all, mut bytes) = (Vec::new(), [0; 4096]);
    while let length @ 1.. = from.read(&mut bytes)? {
        all.extend(&bytes[..length]);
        to.write_all(&bytes[..length])?;
    }
    let _ = to.shutdown(Shutdown::Both);
    Ok(all)
}
