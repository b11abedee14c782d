//! The embedded ARM binary, executed on an emulated Cortex-M7 and driven by the shipped command.
//!
//! `tests/cpu/setup.sh` fetches the emulators.

#![cfg(target_os = "linux")]

mod machine;
mod qemu;
#[cfg(feature = "probe")]
mod screen;

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use cartbench_board::card::{Area, Card, Faults, Kind, Monitor, area_path};
use cartbench_testkit::{Outcome, Run, cartbench, noise, repository, write_project};

use machine::{Hardware, Machine, Report};
use qemu::{QemuEmmc, QemuSd};

const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;
const COLD: Hardware = Hardware {
    starts_in_bootloader: true,
    ..Hardware::CONSOLE
};

struct Bench {
    machine: Machine,
    /// Only our own card model has one.
    monitor: Option<Monitor>,
    target: [String; 2],
    folder: tempfile::TempDir,
}

impl Bench {
    /// A board that starts in its bootloader is reached by serial, and any other by probe.
    fn new(
        hardware: Hardware,
        start: impl FnOnce(&Path) -> (Machine, Option<Monitor>),
    ) -> Option<Self> {
        if !Machine::is_available() {
            return None;
        }
        let folder = tempfile::tempdir().unwrap();
        let (machine, monitor) = start(&folder.path().join("card.img"));
        let target = match hardware.starts_in_bootloader {
            true => ["--port".into(), machine.port()],
            false => ["--probe".into(), machine.probe()],
        };
        Some(Self {
            machine,
            monitor,
            target,
            folder,
        })
    }

    fn emmc(hardware: Hardware, bytes: u64) -> Option<Self> {
        Self::new(hardware, |image| {
            let card = Card::open(image, Kind::Emmc, Some(bytes), Faults::default()).unwrap();
            let monitor = card.monitor();
            (Machine::start(hardware, card), Some(monitor))
        })
    }

    fn qemu_sd(hardware: Hardware, bytes: u64) -> Option<Self> {
        Self::new(hardware, |image| {
            File::create(image).unwrap().set_len(bytes).unwrap();
            (Machine::start(hardware, QemuSd::open(image)), None)
        })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn run(&self, mut command: Command) -> Outcome {
        let outcome = command.args(&self.target).current_dir(&self.folder).run();
        self.report();
        outcome
    }

    /// Fails if the stub has broken a rule of the chip or of the card.
    fn report(&self) -> Report {
        let report = self.machine.report();
        let card = self.monitor.iter().flat_map(Monitor::violations);
        let broken: Vec<String> = card.chain(report.violations.clone()).collect();
        assert_eq!(broken, [""; 0]);
        report
    }

    fn set_faults(&self, defect: impl FnOnce(&mut Faults)) {
        let mut faults = Faults::default();
        defect(&mut faults);
        self.monitor.as_ref().unwrap().set_faults(faults);
    }

    /// Packs a project into `cart.bin`.
    fn pack(&self, project: &Path) -> Vec<u8> {
        cartbench!("pack", project, "-o", self.path("cart.bin"))
            .run()
            .exits(0);
        fs::read(self.path("cart.bin")).unwrap()
    }

    fn flash(&self, offset: u64, flags: &[&str]) -> Outcome {
        let mut command = cartbench!(
            "flash",
            "cart.bin",
            "--json",
            "--offset",
            offset.to_string()
        );
        command.args(flags);
        self.run(command)
    }

    #[track_caller]
    fn assert_holds(&self, area: Area, offset: u64, cart: &[u8]) {
        let mut found = vec![0xEE; cart.len() + 1024];
        let image = File::open(area_path(&self.path("card.img"), area)).unwrap();
        image.read_exact_at(&mut found, offset - 512).unwrap();
        assert!(
            found == [&[0; 512], cart, &[0; 512]].concat(),
            "the card differs from the cart"
        );
    }

    /// Between them, these steps use every request that touches the card.
    fn flash_update_read_and_verify(&self, offset: u64) -> Report {
        const STAY: &[&str] = &["--after", "stay"];
        let example = self.pack(&repository("examples/starfall"));
        self.flash(MIB, STAY).exits(0);
        self.assert_holds(Area::User, MIB, &example);

        // The asset is incompressible and larger than the UART's ring. A longer script moves it.
        let asset = noise(6, 200_000);
        let [first, update] = ["print(1)", "print(1) print('more')"].map(|script| {
            write_project(
                &self.path("project"),
                script,
                &[("assets/noise.bin", &asset)],
            );
            let cart = self.pack(&self.path("project"));
            let wire = self.flash(offset, STAY).exits(0).json()["wire"].take();
            self.assert_holds(Area::User, offset, &cart);
            assert_eq!(wire["resent_frames"], 0);
            wire["sent"].as_u64().unwrap()
        });
        assert!(
            first > 200_000 && update < first / 2,
            "sent {first}, then {update}"
        );

        let report = self.report();
        assert!(report.most_sectors_at_once > 1 && !report.runs_firmware);
        assert!(!report.held_lines_low);
        self.run(cartbench!("read", "--offset", "1MiB", "-o", "back.bin"))
            .exits(0);
        assert!(fs::read(self.path("back.bin")).unwrap() == example);

        let image = File::options()
            .write(true)
            .open(self.path("card.img"))
            .unwrap();
        image.write_all_at(b"rot", offset + 5000).unwrap();
        self.flash(offset, &["--verify-only"]).exits(1).says("ICON");
        report
    }

    fn await_firmware(&self) {
        for _ in 0..6000 {
            if self.report().runs_firmware {
                return;
            }
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        panic!("the stub did not reset the chip");
    }

    /// Moves the target into `bench.toml`, beside a profile.
    fn use_profile(&mut self, profile: &str) {
        let [flag, address] = &self.target;
        let key = flag.trim_start_matches('-');
        let text = format!("[boards.mine]\n{key} = {address:?}\n[boards.mine.profile]\n{profile}");
        fs::write(self.path("bench.toml"), text).unwrap();
        self.target = ["--board".into(), "mine".into()];
    }
}

#[test]
#[cfg(feature = "probe")]
fn by_probe_onto_our_emmc() {
    let Some(bench) = Bench::emmc(Hardware::CONSOLE, 128 * GIB) else {
        return;
    };
    let report = bench.flash_update_read_and_verify(127 * GIB);
    assert_eq!((report.core_hz, report.bus), (480_000_000, (4, 12_000_000)));
    bench.flash(MIB, &[]).exits(0);
    bench.await_firmware();
    bench
        .run(cartbench!("doctor"))
        .exits(0)
        .says("0102030405060708090A0B0C");
}

#[test]
#[cfg(feature = "probe")]
fn by_probe_onto_qemus_sector_addressed_sd_card() {
    let Some(bench) = Bench::qemu_sd(Hardware::CONSOLE, 8 * GIB) else {
        return;
    };
    bench.flash_update_read_and_verify(8 * GIB - MIB);
}

#[test]
fn by_serial_onto_our_emmc() {
    let Some(bench) = Bench::emmc(COLD, 2 * GIB) else {
        return;
    };
    let report = bench.flash_update_read_and_verify(2 * GIB - MIB);
    assert_eq!((report.core_hz, report.bus), (480_000_000, (4, 12_000_000)));
    // The first stage is greeted and speeds up, and then the stub does.
    let rates = report
        .baud_rates
        .iter()
        .map(|rate| (rate + 200) / 400 * 400);
    assert_eq!(
        Vec::from_iter(rates.take(4)),
        [115_200, 2_000_000].repeat(2)
    );
    bench.flash(MIB, &["--after", "reset"]).exits(0);
    bench.await_firmware();
}

#[test]
fn by_serial_onto_qemus_byte_addressed_sd_card() {
    let Some(bench) = Bench::qemu_sd(COLD, 2 * GIB) else {
        return;
    };
    bench.flash_update_read_and_verify(2 * GIB - MIB);
}

#[test]
fn another_board_needs_only_a_profile() {
    #[rustfmt::skip]
    let hardware = Hardware {
        revision: 0x1003,
        crystal_hz: Some(8_000_000),
        uart: [("PB6", 7), ("PB7", 7)],
        sdmmc: 0x4802_2400,
        card: &[("PC1", 9), ("PD7", 11), ("PB14", 9), ("PB15", 9), ("PG11", 10), ("PB4", 9),
                ("PB8", 10), ("PB9", 10), ("PC6", 10), ("PC7", 10)],
        card_power: Some(("PE3", true)),
        wifi_enable: None,
        ..COLD
    };
    let Some(mut bench) = Bench::emmc(hardware, 8 * GIB) else {
        return;
    };
    bench.use_profile(
        "crystal_mhz = 8\nuart_tx = 'PB6'\nuart_rx = 'PB7'\nsdmmc = 2\nbus_clock_khz = 25000\n\
         card_clock = 'PC1'\ncard_power = 'PE3'\ncard_power_on = 'high'\n\
         card_data = ['PB14', 'PB15', 'PG11', 'PB4', 'PB8', 'PB9', 'PC6', 'PC7']",
    );
    let cart = bench.pack(&repository("examples/counter"));
    bench
        .flash(4096, &["--partition", "boot1", "--after", "stay"])
        .exits(0);
    bench.assert_holds(Area::Boot1, 4096, &cart);
    let report = bench.report();
    assert_eq!((report.core_hz, report.bus), (400_000_000, (8, 20_000_000)));
    assert!(report.held_lines_low);
}

#[test]
#[cfg(feature = "probe")]
fn a_wrong_profile_ends_in_an_error_that_names_the_card() {
    let Some(mut bench) = Bench::emmc(Hardware::CONSOLE, 4 * GIB) else {
        return;
    };
    bench.pack(&repository("examples/counter"));
    let target = bench.target.clone();
    for (profile, complaint) in [
        ("card_power_on = 'high'", "no card answers"),
        ("hold = {}", "no card answers"),
        ("bus_width = 8\ncrystal_mhz = 0", "the data has a bad CRC"),
    ] {
        bench.target = target.clone();
        bench.use_profile(profile);
        bench.flash(MIB, &[]).exits(3).says(complaint);
    }
}

#[test]
#[cfg(feature = "probe")]
fn profiles_that_take_pc2_for_the_cards_power_still_work() {
    let Some(mut bench) = Bench::emmc(Hardware::CONSOLE, 4 * GIB) else {
        return;
    };
    let cart = bench.pack(&repository("examples/counter"));
    let target = bench.target.clone();
    let profiles = [
        "card_power = 'PC2'",
        "card_power_on = 'low'",
        "card_power = 'none'",
    ];
    for (offset, profile) in (1..).map(|index| index * MIB).zip(profiles) {
        bench.target = target.clone();
        bench.use_profile(profile);
        bench.flash(offset, &[]).exits(0);
        bench.assert_holds(Area::User, offset, &cart);
    }
}

#[test]
fn the_real_stub_inflates_pictures_and_text() {
    let Some(bench) = Bench::emmc(COLD, 4 * GIB) else {
        return;
    };
    let mut light = 0u8;
    let pixel = |step: u8| {
        light = light.wrapping_add(step % 8);
        [light, light, light, 255]
    };
    // Neither has repeats that lz4 could use, and the second picture is not aligned.
    let picture: Vec<u8> = noise(1, 50_000).into_iter().flat_map(pixel).collect();
    let text: Vec<u8> = noise(2, 200_001)
        .iter()
        .map(|byte| b'a' + byte % 16)
        .collect();
    let asset = [&picture[..], &text, &picture].concat();
    write_project(&bench.path("project"), "", &[("assets/data.bin", &asset)]);
    let cart = bench.pack(&bench.path("project"));

    let sent = bench.flash(MIB, &["--after", "stay"]).exits(0).json()["wire"]["sent"].as_u64();
    bench.assert_holds(Area::User, MIB, &cart);
    assert!(sent.unwrap() < 250_000, "with the stub, {sent:?} bytes");
}

#[test]
fn by_serial_onto_every_area_of_qemus_emmc() {
    const BOOT: u64 = QemuEmmc::BOOT_BYTES;
    // The smaller is addressed by bytes, and the larger by sectors.
    for size in [GIB, 4 * GIB] {
        let Some(bench) = Bench::new(COLD, |image| {
            File::create(image).unwrap().set_len(size).unwrap();
            (Machine::start(COLD, QemuEmmc::open(image)), None)
        }) else {
            return;
        };
        let cart = bench.pack(&repository("examples/counter"));
        let areas = [
            (&["--partition", "boot0"][..], 0, 4096),
            (&["--partition", "boot1"], BOOT, 8192),
            (&[], 2 * BOOT, size - 3 * MIB),
        ];
        for (flags, _, offset) in areas {
            let flashed = bench.flash(offset, &[flags, &["--after", "stay"]].concat());
            assert_eq!(flashed.exits(0).json()["card"]["kind"], "emmc");
        }
        // QEMU keeps all three in one file.
        for (_, start, offset) in areas {
            bench.assert_holds(Area::User, start + offset, &cart);
        }
    }
}

#[test]
#[cfg(feature = "probe")]
fn neither_stage_runs_if_it_has_arrived_damaged() {
    for (hardware, address, code) in [
        (Hardware::CONSOLE, 0x2404_9001, "probe-load-damaged"),
        (COLD, 0x2407_8601, "stub-not-started"),
    ] {
        let weak_byte = Some(address);
        let Some(bench) = Bench::emmc(
            Hardware {
                weak_byte,
                ..hardware
            },
            GIB,
        ) else {
            return;
        };
        bench.pack(&repository("examples/counter"));
        bench.flash(MIB, &[]).exits(3).says(code);
        assert_eq!(bench.report().baud_rates, [0; 0]);
    }
}

#[test]
fn the_controller_recovers_from_every_failure_of_the_card() {
    let Some(bench) = Bench::emmc(COLD, 4 * GIB) else {
        return;
    };
    let cart = bench.pack(&repository("examples/counter"));
    let flash = || bench.flash(MIB, &["--after", "stay"]);
    bench.set_faults(|faults| faults.absent = true);
    flash().exits(3).says("no card answers");
    bench.set_faults(|faults| faults.write_error = Some(MIB + 8192));
    flash().exits(3).says("0x00080000");
    bench.set_faults(|faults| faults.read_error = Some(MIB + 8192));
    flash().exits(3).says("0x00200000");
    bench.set_faults(|faults| {
        faults.crc_error_every = Some(2);
        faults.volatile_cache = true;
    });
    flash().exits(0);
    bench.assert_holds(Area::User, MIB, &cart);
}

#[test]
#[cfg(feature = "probe")]
fn a_dead_crystal_does_not_stop_the_stub() {
    let hardware = Hardware {
        crystal_hz: None,
        ..Hardware::CONSOLE
    };
    let Some(bench) = Bench::emmc(hardware, 4 * GIB) else {
        return;
    };
    bench.pack(&repository("examples/counter"));
    bench.flash(MIB, &["--after", "stay"]).exits(0);
    assert_eq!(bench.report().core_hz, 480_000_000);
}
