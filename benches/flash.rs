//! Flashing a running console, beside stm32flash; over a pty paced at 2 Mbaud with 16 ms of latency each way, beside ZMODEM on a line
//! like it; and to a disk image, beside `dd`. Times run from the command's start to its exit.
//!
//! Arguments choose parts: `cargo bench --bench flash -- cold line art again disk`.

#[cfg(target_os = "linux")]
#[path = "flash_parts/cold.rs"]
mod cold;
#[cfg(target_os = "linux")]
#[path = "flash_parts/disk.rs"]
mod disk;
#[cfg(target_os = "linux")]
#[path = "flash_parts/serial.rs"]
mod serial;
#[cfg(target_os = "linux")]
#[path = "flash_parts/zmodem.rs"]
mod zmodem;

#[cfg(target_os = "linux")]
fn main() {
    let chosen: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    type Part = fn(&std::path::Path);
    let parts: [(&str, Part); 5] = [
        ("cold", cold::from_a_running_console),
        ("line", serial::line_rate),
        ("art", serial::art),
        ("again", serial::again),
        ("disk", disk::beside_dd),
    ];
    for (name, part) in parts {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            part(
                tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))
                    .unwrap()
                    .path(),
            );
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("skipped: this benchmark needs Linux's ptys and direct I/O");
}
