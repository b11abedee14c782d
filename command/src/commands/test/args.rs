//! The flags of `cartbench test`.

use std::fs::File;
use std::io::Read;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use cartbench_hil::Shard;
use cartbench_input::has_extension;
use cartbench_support::units::parse_duration;
use cartbench_support::{Problem, codes};

use crate::target::TargetArgs;

const USUAL_LCOV: &str = "lcov.info";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// *.test.lua files, or folders to search for them [default: the current folder]
    #[arg(value_name = "SUITE")]
    pub suites: Vec<PathBuf>,

    /// The cart to test [default: the nearest pack.json or cart.bin, beside or above each suite]
    #[arg(long)]
    pub cart: Option<PathBuf>,

    /// Run again whenever a suite or the cart changes
    #[arg(long, conflicts_with = "list")]
    pub watch: bool,

    /// Record the screenshots that are missing or differ
    #[arg(long, short)]
    pub update_snapshots: bool,

    /// Only tests whose file or name holds this text, in any case; repeat it for more
    #[arg(long, value_name = "TEXT", help_heading = "Choosing tests")]
    pub filter: Vec<String>,

    /// Only tests with one of these tags
    #[arg(long, value_delimiter = ',', help_heading = "Choosing tests")]
    pub tag: Vec<String>,

    /// No tests with one of these tags
    #[arg(
        long,
        value_name = "TAG",
        value_delimiter = ',',
        help_heading = "Choosing tests"
    )]
    pub exclude_tag: Vec<String>,

    /// Only the I-th of N shares of the tests, from 1
    #[arg(long, value_name = "I/N", help_heading = "Choosing tests")]
    pub shard: Option<Shard>,

    /// Name the tests, and run none
    #[arg(long, help_heading = "Choosing tests")]
    pub list: bool,

    /// How many emulators run at once [default: one for each core]
    #[arg(long, short, value_name = "N", help_heading = "Running")]
    pub jobs: Option<NonZeroUsize>,

    /// Run each test this many times, on the emulator with another seed each time
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..), help_heading = "Running")]
    pub repeat: u32,

    /// Try a failed test again this many times; if it then passes, it is flaky
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Running")]
    pub retries: u32,

    /// Start no more tests once this many have failed
    #[arg(long, value_name = "N", help_heading = "Running")]
    pub max_failures: Option<NonZeroUsize>,

    /// The real time that a test may take [default: 30s, or 2m on a board]
    #[arg(long, value_name = "TIME", value_parser = limit, help_heading = "Running")]
    pub timeout: Option<Duration>,

    /// The console time that a step may wait
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = parse_duration, help_heading = "Running")]
    pub step_timeout: Duration,

    /// Be the stock firmware, on the emulator or with --sim: it prints `ld` for an integer
    #[arg(long, help_heading = "Running")]
    pub stock: bool,

    /// Run as slowly as the console is estimated to, on the emulator or with --sim
    #[arg(long, help_heading = "Running")]
    pub console_speed: bool,

    /// Try a stranger's cart: run only its source, and let suites neither write files nor run programs
    #[arg(long, help_heading = "Running")]
    pub untrusted: bool,

    /// Show the tests in a window, one at a time and at a pace that you can follow
    #[arg(long, help_heading = "Running", conflicts_with_all = ["jobs", "list", "merge"])]
    pub headed: bool,

    /// The emulator's random seed
    #[arg(long, value_name = "N", help_heading = "Running")]
    pub seed: Option<u64>,

    /// A .qfnt pack or a TTF for the emulator or --sim [default: build.font in pack.json]
    #[arg(long, value_name = "FILE", help_heading = "Running")]
    pub font: Option<PathBuf>,

    /// Write JUnit XML
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub junit: Option<PathBuf>,

    /// Write DIR/index.html, one self-contained page with each step's screen
    #[arg(long, value_name = "DIR", help_heading = "Reports")]
    pub html: Option<PathBuf>,

    /// Write lcov for the cart's Lua, on the emulator [default: lcov.info]
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = USUAL_LCOV, help_heading = "Reports")]
    pub coverage: Option<PathBuf>,

    /// Write results, screens and coverage as JSON lines, for --merge
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub report: Option<PathBuf>,

    /// Run nothing, and join the --report or --json files of a run's shards
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Reports",
        conflicts_with_all = ["suites", "cart", "watch", "list", "shard", "filter", "tag", "exclude_tag", "update_snapshots"])]
    pub merge: Vec<PathBuf>,

    /// Exit with 1 if a test is flaky
    #[arg(long, help_heading = "Reports")]
    pub deny_flaky: bool,

    /// Exit with 1 if a test is skipped
    #[arg(long, help_heading = "Reports")]
    pub deny_skips: bool,

    /// Exit with 1 if there is any warning
    #[arg(long, help_heading = "Reports")]
    pub deny_warnings: bool,

    /// Print nothing for tests that pass
    #[arg(long, short, help_heading = "Reports")]
    pub quiet: bool,

    #[command(flatten)]
    pub target: TargetArgs,

    /// The ELF file of the console's debug build, through which the probe launches the cart
    #[arg(long, value_name = "ELF", help_heading = "Target")]
    pub firmware: Option<PathBuf>,

    /// Reserve a labgrid place with these tags, such as board=xhgc, and use its console and power
    #[arg(long, value_name = "TAGS", conflicts_with_all = ["port", "sim", "board"], help_heading = "Target")]
    pub labgrid: Option<String>,

    /// How long to wait for a locked board or a free labgrid place
    #[arg(long, value_name = "TIME", default_value = "2m", value_parser = parse_duration, help_heading = "Target")]
    pub wait: Duration,

    /// How long a board may be silent when it should boot or answer
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = limit, help_heading = "Target")]
    pub board_timeout: Duration,

    #[arg(long, hide = true)]
    pub worker: bool,

    #[arg(long, hide = true)]
    pub serve_board: Option<PathBuf>,

    #[arg(long, hide = true)]
    pub serve_offset: Option<u64>,

    #[arg(long, hide = true)]
    pub serve_partition: Option<cartbench_flasher::Partition>,
}

fn limit(text: &str) -> Result<Duration, String> {
    match parse_duration(text).map_err(|error| error.to_string())? {
        time if time.is_zero() || time.as_millis() > u32::MAX.into() => {
            Err("give a time from 1ms to 1000h".to_owned())
        }
        time => Ok(time),
    }
}

impl Args {
    /// Fills in what clap cannot, and refuses a report that would replace an input.
    pub fn tidy(&mut self) -> Result<(), Problem> {
        // In `--coverage game`, the word is the suite and not the file to write.
        if let Some(suite) = self
            .coverage
            .take_if(|path| path.is_dir() || has_extension(path, "lua"))
        {
            self.suites.push(suite);
            self.coverage = Some(USUAL_LCOV.into());
        }
        if self.suites.is_empty() {
            self.suites.push(".".into());
        }
        let inputs: Vec<_> = self
            .merge
            .iter()
            .chain(&self.cart)
            .flat_map(|path| path.canonicalize())
            .collect();
        for path in [&self.junit, &self.coverage, &self.report]
            .into_iter()
            .flatten()
        {
            if has_extension(path, "lua")
                || path.canonicalize().is_ok_and(|path| inputs.contains(&path))
            {
                let message = format!("a report would replace {}", path.display());
                return Err(Problem::new(codes::TEST_REPORT_OVER_INPUT, message));
            }
        }
        Ok(())
    }

    /// If the run fails before its first test, CI must not find the results of an earlier one.
    pub fn remove_old_junit(&self) {
        if let Some(path) = self
            .junit
            .as_ref()
            .filter(|path| path.symlink_metadata().is_ok_and(|old| old.is_file()))
        {
            let mut start = Vec::new();
            let _ = File::open(path).and_then(|old| old.take(128).read_to_end(&mut start));
            let is_ours = String::from_utf8_lossy(&start).contains("<testsuites name=\"cartbench");
            if is_ours {
                let _ = std::fs::remove_file(path);
            }
        }
    }
}
