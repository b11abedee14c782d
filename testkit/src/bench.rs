//! Measuring for `cargo bench`. Every benchmark prints rows of one Markdown table.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::Run;

/// Prints `| what | ours | peer or baseline | goal | met |`.
pub fn row(what: &str, ours: &str, peer: &str, goal: &str, met: bool) {
    println!(
        "| {what} | {ours} | {peer} | {goal} | {} |",
        if met { "yes" } else { "**no**" }
    );
}

/// Reports a figure that has no goal, on standard error and so outside the table.
pub fn aside(what: &str, figure: &str) {
    eprintln!("{what}: {figure}");
}

/// Prints the row of a time that should be at most `most` percent of a peer's.
pub fn time_row(what: &str, ours: Duration, peer: &str, theirs: Duration, most: f64) {
    let share = 100.0 * ours.div_duration_f64(theirs);
    row(
        what,
        &format!("{} ({share:.0}%)", show(ours)),
        &format!("{peer}: {}", show(theirs)),
        &format!("at most {most}%"),
        share <= most,
    );
}

/// The same command line for the latest release, which `cargo xtask bench` builds.
pub fn by_release(command: &Command) -> Option<Command> {
    let Some(program) = std::env::var_os("CARTBENCH_RELEASE") else {
        eprintln!("skipped: `cargo xtask bench` builds the release that this row needs");
        return None;
    };
    let mut release = Command::new(program);
    release.args(command.get_args());
    Some(release)
}

/// The median times of two commands that take turns, so that the machine's moods hit both.
pub fn time_pair(runs: usize, mut commands: [&mut Command; 2]) -> [Duration; 2] {
    let turn = |_| commands.each_mut().map(|command| time_command(1, command));
    let mut turns: Vec<_> = (0..runs).map(turn).collect();
    [0, 1].map(|side| {
        turns.sort_by_key(|times| times[side]);
        turns[runs / 2][side]
    })
}

/// The median time of `runs` calls.
pub fn median(runs: usize, mut work: impl FnMut()) -> Duration {
    let timed = |_| {
        let start = Instant::now();
        work();
        start.elapsed()
    };
    let mut times: Vec<Duration> = (0..runs).map(timed).collect();
    times.sort();
    times[runs / 2]
}

/// The median time of a command that must succeed, from its start to its exit.
pub fn time_command(runs: usize, command: &mut Command) -> Duration {
    command
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    median(runs, || {
        assert!(
            command.status().is_ok_and(|status| status.success()),
            "{command:?}"
        )
    })
}

/// The peak resident memory of a command that must succeed, in MiB, by GNU time. Of a tree of
/// processes it is the largest one's.
pub fn peak_memory(command: &Command) -> f64 {
    let mut timed = Command::new("time");
    timed
        .args(["-f", "%M"])
        .arg(command.get_program())
        .args(command.get_args());
    if let Some(folder) = command.get_current_dir() {
        timed.current_dir(folder);
    }
    let report = timed.run().exits(0).stderr;
    let kibibytes: f64 = report
        .lines()
        .last()
        .and_then(|line| line.parse().ok())
        .expect(&report);
    kibibytes / 1024.0
}

/// `time` to three figures or so: `4.2 ms`, `180 ms`, `21.40 s`.
pub fn show(time: Duration) -> String {
    match time.as_secs_f64() * 1000.0 {
        ms if ms < 100.0 => format!("{ms:.1} ms"),
        ms if ms < 1000.0 => format!("{ms:.0} ms"),
        ms => format!("{:.2} s", ms / 1000.0),
    }
}
