//! Flashes through the virtual board, which counts the bytes on its line itself.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use cartbench_support::units::format_size;
use cartbench_testkit::bench::{row, show};
use cartbench_testkit::{Run, cartbench, has_tool, noise, shared, write_project};
use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::zmodem;

/// 2 Mbaud, at ten bits a byte.
pub const BYTES_A_SECOND: f64 = 200_000.0;
pub const LATENCY: Duration = Duration::from_millis(16);
const RAW: &str = "--offset 1MiB";
const SCRIPT: &str = "function init()\n  log.info('ready')\nend\n";

struct Flash {
    time: Duration,
    wire: u64,
    card_writes: u64,
}

pub fn command(folder: &Path, words: &str) -> Command {
    let mut command = cartbench!();
    command.args(words.split_whitespace()).current_dir(folder);
    command
}

fn pack(folder: &Path, script: &str, assets: &[(&str, &[u8])]) -> u64 {
    write_project(&folder.join("project"), script, assets);
    command(folder, "pack project -o cart.bin").run().exits(0);
    fs::metadata(folder.join("cart.bin")).unwrap().len()
}

fn flash(folder: &Path, card: &str, place: &str, faults: &str) -> Flash {
    let flags =
        format!("board --card {card} --size 256MiB --pace --latency {LATENCY:?} --json {faults}");
    let mut board = command(folder, &flags).start();
    let ready: serde_json::Value = serde_json::from_str(&board.line_with("port")).unwrap();
    let port = ready["port"].as_str().unwrap();
    let start = Instant::now();
    command(folder, &format!("flash cart.bin --port {port} {place}"))
        .run()
        .exits(0);
    let time = start.elapsed();
    // The flasher's last frame may still be on its way.
    thread::sleep(LATENCY * 5);
    board.interrupt();
    let counts = board.finish().exits(0).json();
    command(folder, &format!("read --disk {card} {place} -o back.bin"))
        .run()
        .exits(0);
    assert!(
        fs::read(folder.join("back.bin")).unwrap() == fs::read(folder.join("cart.bin")).unwrap()
    );
    let count = |name: &str| counts[name].as_u64().unwrap();
    Flash {
        time,
        wire: count("received") + count("sent"),
        card_writes: count("card_writes"),
    }
}

/// Only the noise counts as payload, though the cart also has a header, an icon and a script.
pub fn line_rate(folder: &Path) {
    let payload = noise(1, 4 << 20);
    pack(folder, SCRIPT, &[("assets/noise.bin", &payload)]);
    let share = |time: Duration| 100.0 * payload.len() as f64 / BYTES_A_SECOND / time.as_secs_f64();
    let figure = |time| format!("{:.1}% of the line ({})", share(time), show(time));
    for (what, corrupt, goal) in [
        ("", None, 97.0),
        (
            ", one byte in 50,000 corrupted each way",
            Some(50_000),
            75.0,
        ),
    ] {
        let faults = corrupt.map_or(String::new(), |one_in| format!("--fault corrupt={one_in}"));
        // Both spend their time waiting for the line, so they can share the machine.
        let (ours, peer) = thread::scope(|scope| {
            let peer =
                scope.spawn(|| has_tool("sz").then(|| zmodem::send(folder, &payload, corrupt)));
            (
                flash(folder, &format!("card{goal}.img"), RAW, &faults),
                peer.join().unwrap(),
            )
        });
        let peer = match peer {
            None => "ZMODEM is not installed".to_owned(),
            Some(None) => format!("ZMODEM: not done in {}", show(zmodem::PATIENCE)),
            Some(Some(time)) => format!("ZMODEM, no read-back: {}", figure(time)),
        };
        let what = format!("Flash 4 MiB of noise at 2 Mbaud{what}");
        row(
            &what,
            &figure(ours.time),
            &peer,
            &format!("{goal}%"),
            share(ours.time) >= goal,
        );
    }
}

/// A screen of shaded sky, and of tiles with a few colours each.
fn picture(seed: u64) -> Vec<u8> {
    let (tiles, map) = (noise(seed, 8 * 32 * 32), noise(seed + 1, 25 * 15));
    let pixel = |x: usize, y: usize| {
        let tile = usize::from(map[y / 32 * 25 + x / 32] % 8);
        let shade = tiles[tile * 1024 + y % 32 * 32 + x % 32] % 6;
        match y {
            ..224 => [
                (255 - y / 2) as u8,
                (120 + x / 8) as u8,
                (y + x / 40) as u8,
                255,
            ],
            _ => [
                20 + shade * 9,
                70 + shade * 20 + tile as u8,
                40 + tile as u8 * 15,
                255,
            ],
        }
    };
    (0..800 * 480)
        .flat_map(|index| pixel(index % 800, index / 800))
        .collect()
}

/// esptool sends what zlib makes at level 9.
pub fn art(folder: &Path) {
    let drawn = [
        ("assets/day.bgra", &picture(1)[..]),
        ("assets/night.bgra", &picture(5)),
    ];
    pack(folder, SCRIPT, &drawn);
    beside_zlib(folder, "drawn.img", "generated gradients and tiles", 100.0);
    if let Some(art) = shared("samples/art") {
        command(folder, "new photos").run().exits(0);
        for photo in fs::read_dir(art).unwrap().map(Result::unwrap) {
            fs::copy(
                photo.path(),
                folder.join("photos/assets").join(photo.file_name()),
            )
            .unwrap();
        }
        command(folder, "pack photos -o cart.bin").run().exits(0);
        beside_zlib(folder, "photos.img", "photos", 85.0);
    }
}

fn beside_zlib(folder: &Path, card: &str, what: &str, goal: f64) {
    let cart = fs::read(folder.join("cart.bin")).unwrap();
    let mut zlib = ZlibEncoder::new(Vec::new(), Compression::best());
    zlib.write_all(&cart).unwrap();
    let zlib = zlib.finish().unwrap().len() as u64;
    let ours = flash(folder, card, RAW, "");
    let share = 100.0 * ours.wire as f64 / zlib as f64;
    row(
        &format!("Flash {} of {what}", format_size(cart.len() as u64)),
        &format!(
            "{} on the wire ({share:.0}%), in {}",
            format_size(ours.wire),
            show(ours.time)
        ),
        &format!("zlib at level 9: {}", format_size(zlib)),
        &format!("{goal}%"),
        share <= goal,
    );
}

pub fn again(folder: &Path) {
    let data = noise(2, 8 << 20);
    let names: Vec<String> = (0..100)
        .map(|index| format!("assets/{index:03}.bin"))
        .collect();
    let assets: Vec<_> = names
        .iter()
        .map(String::as_str)
        .zip(data.chunks(data.len() / 100 + 1))
        .collect();
    let (card, place, size) = ("card.img", "--fat", pack(folder, SCRIPT, &assets));
    fs::File::create(folder.join(card))
        .unwrap()
        .set_len(256 << 20)
        .unwrap();
    command(
        folder,
        &format!("flash cart.bin --disk {card} --format --yes"),
    )
    .run()
    .exits(0);
    let whole = format!("sending it whole: {size} bytes");
    let figure = |flash: &Flash| {
        format!(
            "{} bytes, {} card writes, {}",
            flash.wire,
            flash.card_writes,
            show(flash.time)
        )
    };

    let same = flash(folder, card, place, "");
    let met = same.wire < 8 << 10 && same.card_writes == 0;
    row(
        "Flash an unchanged 8 MiB cart onto FAT",
        &figure(&same),
        &whole,
        "under 8 KiB, no write",
        met,
    );

    pack(
        folder,
        &format!("{SCRIPT}log.info('one more line')\n"),
        &assets,
    );
    let grown = flash(folder, card, place, "");
    let what = "Flash it after its script grows by a line";
    row(
        what,
        &figure(&grown),
        &whole,
        "under 64 KiB",
        grown.wire < 64 << 10,
    );
}
