//! Flashing over a probe beside probe-rs's plain RAM writes, and the real stub's cost per byte.

#[cfg(target_os = "linux")]
#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../tests/cpu/machine/mod.rs"]
mod machine;

use std::path::{Path, PathBuf};
use std::process::Command;

use cartbench_board::{Boot, Options, VirtualBoard};
use cartbench_testkit::bench::{median, row, time_command};
use cartbench_testkit::{Run, cartbench, noise, write_project};
use probe_rs::probe::{DebugProbeSelector, list::Lister};
use probe_rs::{MemoryInterface, Permissions};

const MIB: usize = 1 << 20;
const SWD_KHZ: u32 = 4000;
/// Four data lines at the stub's 12 MHz.
const CARD_BYTES_A_SECOND: u64 = 6_000_000;

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    compare(folder, 4 * MIB);
    #[cfg(target_os = "linux")]
    if machine::Machine::is_available() {
        instructions::report(folder);
    }
}

fn pack_noise(folder: &Path, bytes: usize) -> PathBuf {
    let (project, cart) = (folder.join("project"), folder.join("cart.bin"));
    write_project(&project, "", &[("assets/noise.bin", &noise(1, bytes))]);
    cartbench!("pack", &project, "-o", &cart).run().exits(0);
    cart
}

fn start_board(folder: &Path) -> VirtualBoard {
    let mut options = Options::new(folder.join("card.img"));
    let _ = std::fs::remove_file(&options.card);
    options.boot = Boot::Bootloader;
    options.pace = true;
    options.card_speed = Some(CARD_BYTES_A_SECOND);
    VirtualBoard::start(options).unwrap()
}

fn flash(cart: &Path, probe: &str) -> Command {
    let mut command = cartbench!(
        "flash", cart, "--probe", probe, "--offset", "1MiB", "--full"
    );
    command.args(["--probe-speed", &SWD_KHZ.to_string()]);
    command
}

/// Ours is the whole command, with attaching, loading the stub and the read-back, and counts only
/// the cart's incompressible bytes. The baseline is the writes alone.
fn compare(folder: &Path, bytes: usize) {
    let cart = pack_noise(folder, bytes);
    let board = start_board(folder);
    let other = tempfile::tempdir().unwrap();
    let other = start_board(other.path());
    let ours = || bytes as f64 / time_command(1, &mut flash(&cart, &board.probe())).as_secs_f64();
    // A paced link sleeps, and how late sleeps end varies by the minute. So both run at once.
    let pair = |_| {
        std::thread::scope(|scope| {
            let probe = other.probe();
            let plain = scope.spawn(move || plain_write_rate(&probe, bytes));
            let ours = ours();
            (plain.join().unwrap(), ours)
        })
    };
    let mut pairs = [0; 3].map(pair);
    pairs.sort_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)));
    let (plain, ours) = pairs[1];
    row(
        &format!("Flash {} MiB by probe, onto a 6 MB/s card", bytes / MIB),
        &format!("{:.0} KiB/s, {:.1}%", ours / 1024.0, 100.0 * ours / plain),
        &format!("probe-rs RAM writes: {:.0} KiB/s", plain / 1024.0),
        "90%",
        ours >= 0.9 * plain,
    );
}

fn plain_write_rate(selector: &str, bytes: usize) -> f64 {
    let selector: DebugProbeSelector = selector.parse().unwrap();
    let mut probe = Lister::new().open(selector).unwrap();
    probe.set_speed(SWD_KHZ).unwrap();
    let mut session = probe.attach("Cortex-M7", Permissions::new()).unwrap();
    let mut core = session.core(0).unwrap();
    let block = noise(2, MIB / 4);
    let time = median(1, || {
        for _ in 0..bytes / block.len() {
            core.write(0x2400_0000, &block).unwrap();
        }
        core.flush().unwrap();
    });
    bytes as f64 / time.as_secs_f64()
}

#[cfg(target_os = "linux")]
mod instructions {
    use std::ops::Range;

    use cartbench_board::card::{Card, Faults, Kind};
    use cartbench_flasher::link::{self, Client, PortOptions};
    use cartbench_flasher::probe::{self, ProbeOptions};
    use cartbench_flasher::{Cancel, Medium};
    use cartbench_testkit::bench::aside;

    use super::machine::{Hardware, Machine};
    use super::*;

    const CORE_HZ: f64 = 480e6;

    struct Meter {
        client: Client,
        machine: Machine,
    }

    impl Meter {
        fn start(folder: &Path, by_serial: bool) -> Self {
            let card = Card::open(
                &folder.join("card.img"),
                Kind::Emmc,
                None,
                Faults::default(),
            );
            let hardware = Hardware {
                starts_in_bootloader: by_serial,
                counts_instructions: true,
                ..Hardware::CONSOLE
            };
            let machine = Machine::start(hardware, card.unwrap());
            let mut options = ProbeOptions::default();
            options.selector = Some(machine.probe());
            // So fast a link gets only lz4.
            options.speed_khz = Some(24_000);
            let client = match by_serial {
                true => link::connect(&PortOptions::new(machine.port()), &Cancel::default()),
                false => probe::connect(&options, &Cancel::default()),
            };
            let client = client.unwrap();
            Self { client, machine }
        }

        /// All that the core executes during `work` on a MiB: its instructions for each of those
        /// bytes, and the share of them that crossed the link.
        fn measure(&mut self, work: impl FnOnce(&mut Client)) -> (f64, f64) {
            let read = |meter: &Self| {
                [
                    meter.machine.report().instructions,
                    meter.client.traffic().unwrap().sent,
                ]
            };
            let before = read(self);
            work(&mut self.client);
            self.client.crcs(&[]).unwrap();
            let after = read(self);
            [0, 1]
                .map(|index| (after[index] - before[index]) as f64 / MIB as f64)
                .into()
        }

        fn write(&mut self, bytes: &[u8]) -> (f64, f64) {
            self.measure(|client| client.write(0, bytes).unwrap())
        }
    }

    /// Flat runs of a few hundred colours, as in drawn BGRA art.
    fn drawing() -> Vec<u8> {
        let choices = noise(3, MIB);
        let run = |&[length, colour]: &[u8; 2]| {
            [colour, colour.rotate_left(3), !colour, 0xFF].repeat(1 + usize::from(length % 16))
        };
        choices
            .as_chunks()
            .0
            .iter()
            .flat_map(run)
            .take(MIB)
            .collect()
    }

    /// Brightness that wanders, under noise in each colour.
    fn photo() -> Vec<u8> {
        let mut light = 0u8;
        let pixel = |&[step, b, g, r]: &[u8; 4]| {
            light = light.wrapping_add(step % 17).wrapping_sub(8);
            let [b, g, r] = [b, g, r].map(|grain| light.wrapping_add(grain % 4));
            [b, g, r, 0xFF]
        };
        noise(5, MIB).as_chunks().0.iter().flat_map(pixel).collect()
    }

    pub fn report(folder: &Path) {
        let mut by_probe = Meter::start(folder, false);
        let (mailbox, _) = by_probe.write(&noise(4, MIB));
        let (lz4, lz4_share) = by_probe.write(&drawing());
        drop(by_probe);
        let mut serial = Meter::start(folder, true);
        let (uart, _) = serial.write(&noise(4, MIB));
        let (compressed, share) = serial.write(&photo());
        let blocks: Vec<Range<u64>> = (0..MIB as u64)
            .step_by(4096)
            .map(|at| at..at + 4096)
            .collect();
        let (digest, _) = serial.measure(|client| drop(client.digests(&blocks).unwrap()));
        let (crc, _) = serial.measure(|client| drop(client.crcs(&blocks).unwrap()));

        for (what, cost) in [
            ("receive by UART and write", uart),
            ("receive by mailbox and write", mailbox),
            (
                "decompress lz4, per byte of output",
                lz4 - lz4_share * mailbox,
            ),
            (
                "inflate and unfilter a photo, per byte of output",
                compressed - share * uart,
            ),
            ("read and digest", digest),
            ("read and CRC", crc),
        ] {
            let ours = format!(
                "{cost:.1} instructions/byte, {:.1} MB/s",
                CORE_HZ / cost / 1e6
            );
            aside(&format!("Stub at 480 MHz, {what}"), &ours);
        }
        for (what, per_link_byte) in [
            ("incompressible data".to_owned(), uart),
            (
                format!("a photo that deflate shrinks {:.1}-fold", 1.0 / share),
                compressed / share,
            ),
            (
                "a digest and a CRC of each byte as well".to_owned(),
                uart + digest + crc,
            ),
        ] {
            let ours = format!("{:.0} Mbaud", 10.0 * CORE_HZ / per_link_byte / 1e6);
            let what = format!("Fastest 8N1 link at one instruction a cycle, with {what}");
            aside(&what, &ours);
        }
    }
}
