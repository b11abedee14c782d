//! `--verbose`: the libraries' log, on standard error.

use std::io::{self, Write};
use std::time::Instant;

use cartbench_support::text::printable;
use log::{Level, LevelFilter, Log, Metadata, Record};

struct Logger {
    started: Instant,
    shows_all: bool,
}

/// Given once, the log has our own steps. Twice adds frames, and what probe-rs says.
pub fn start(times: u8) {
    let filter = match times {
        0 => return,
        1 => LevelFilter::Debug,
        _ => LevelFilter::Trace,
    };
    let logger = Logger {
        started: Instant::now(),
        shows_all: times > 1,
    };
    if log::set_boxed_logger(Box::new(logger)).is_ok() {
        log::set_max_level(filter);
    }
    let (version, system, cpu) = (
        env!("CARGO_PKG_VERSION"),
        std::env::consts::OS,
        std::env::consts::ARCH,
    );
    let words: Vec<_> = std::env::args_os().skip(1).collect();
    log::debug!("version {version} on {system} {cpu}, given {words:?}");
}

/// Whether there is a log, with which progress bars would get mixed up.
pub fn is_on() -> bool {
    log::max_level() != LevelFilter::Off
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        // Below its debug level, probe-rs logs every word that it moves.
        let is_probe_rs =
            metadata.target().starts_with("probe_rs") && metadata.level() <= Level::Debug;
        metadata.target().starts_with("cartbench") || self.shows_all && is_probe_rs
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let seconds = self.started.elapsed().as_secs_f64();
            let source = record.target().split("::").next().unwrap_or_default();
            let source = source.trim_start_matches("cartbench_");
            let message = record.args().to_string();
            let line = format!("[{seconds:9.4} {source}] {}\n", printable(&message));
            let _ = io::stderr().write_all(line.as_bytes());
        }
    }

    fn flush(&self) {}
}
