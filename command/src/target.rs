//! The TARGET and PLACE flags, and opening what they name.

use std::path::{Path, PathBuf};

use cartbench_board::VirtualBoard;
use cartbench_flasher::{Bench, Observer, Partition, Place, Station, Target};
use cartbench_support::atomic::folder_of;
use cartbench_support::units::parse_size;
use cartbench_support::{Problem, codes};

use crate::interrupt;
use crate::output::Output;

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = "Target")]
pub struct TargetArgs {
    /// A serial device, rfc2217://HOST:PORT or tcp://HOST:PORT
    #[arg(long, value_name = "PORT", conflicts_with_all = ["sim", "board"])]
    pub port: Option<String>,

    /// The fastest baud rate to try; slower ones follow if it fails [default: 2000000]
    #[arg(long, value_name = "RATE", value_parser = clap::value_parser!(u32).range(1..))]
    pub baud: Option<u32>,

    /// A debug probe: VID:PID[:SERIAL], or nothing for the only one that is plugged in
    #[arg(long, value_name = "SELECTOR", num_args = 0..=1, default_missing_value = "")]
    pub probe: Option<String>,

    /// The probe's clock, in kHz
    #[arg(long, value_name = "KHZ", value_parser = clap::value_parser!(u32).range(1..))]
    pub probe_speed: Option<u32>,

    /// The folder of a mounted card, a card reader, the console in mass-storage mode, or an image file
    #[arg(long, value_name = "DEVICE", conflicts_with_all = ["port", "probe", "sim", "board"])]
    pub disk: Option<PathBuf>,

    /// A board of bench.toml; repeat it, or list names with commas, for several at once
    #[arg(long, value_name = "NAME", value_delimiter = ',', conflicts_with_all = ["probe", "sim"])]
    pub board: Vec<String>,

    /// Start a virtual board on this card image, which is made if it is missing
    #[arg(long, value_name = "CARD")]
    pub sim: Vec<PathBuf>,

    /// The file of named boards and regions [default: $CARTBENCH_BENCH, or the nearest bench.toml]
    #[arg(long, value_name = "FILE")]
    pub bench: Option<PathBuf>,

    /// Refuse any board but the one with this id
    #[arg(long, value_name = "ID")]
    pub board_id: Option<String>,

    /// Refuse any card but the one with this id
    #[arg(long, value_name = "ID")]
    pub card_id: Option<String>,
}

impl TargetArgs {
    pub fn is_given(&self) -> bool {
        let reaches_one = self.port.is_some() || self.probe.is_some() || self.disk.is_some();
        reaches_one || !self.board.is_empty() || !self.sim.is_empty()
    }

    pub fn bench(&self) -> Result<Bench, Problem> {
        let named = std::env::var_os("CARTBENCH_BENCH").filter(|path| !path.is_empty());
        let bench = match self.bench.clone().or(named.map(PathBuf::from)) {
            Some(path) => Bench::load(&path),
            None => Bench::find(Path::new(".")),
        };
        Ok(bench?)
    }

    /// The targets, at least one. Nothing is opened or started: see [`claim`].
    pub fn resolve(&self) -> Result<Vec<Target>, Problem> {
        if !self.is_given() {
            return Err(Problem::new(
                codes::TARGET_MISSING,
                "no target was given, and none is ever chosen for you",
            ));
        }
        let mut targets = Vec::new();
        if !self.board.is_empty() {
            let bench = self.bench()?;
            for name in &self.board {
                targets.push(bench.board(name)?);
            }
        } else if self.sim.is_empty() {
            targets.push(self.described(None));
        } else {
            targets.extend(self.sim.iter().map(|card| self.described(Some(card))));
        }
        for target in &mut targets {
            target.baud = self.baud.or(target.baud);
            target.probe_speed_khz = self.probe_speed.or(target.probe_speed_khz);
            target.board_id = self.board_id.clone().or(target.board_id.take());
            target.card_id = self.card_id.clone().or(target.card_id.take());
        }
        for (index, target) in targets.iter().enumerate() {
            if targets[..index]
                .iter()
                .any(|other| other.name == target.name)
            {
                let message = format!("{} is given twice", target.name);
                return Err(Problem::new(codes::TARGET_REPEATED, message));
            }
        }
        Ok(targets)
    }

    pub fn resolve_one(&self) -> Result<Target, Problem> {
        let only = <[Target; 1]>::try_from(self.resolve()?).map(|[only]| only);
        only.map_err(|_| {
            let message = "this works on one target at a time";
            Problem::new(codes::TARGET_SEVERAL, message)
        })
    }

    fn described(&self, sim: Option<&PathBuf>) -> Target {
        let mut target = Target::default();
        target.name = match (
            sim.or(self.disk.as_ref()),
            &self.port,
            self.probe.as_deref(),
        ) {
            (Some(path), ..) => path.display().to_string(),
            (None, Some(port), _) => port.clone(),
            (None, None, Some("") | None) => "probe".to_owned(),
            (None, None, Some(selector)) => selector.to_owned(),
        };
        target.port = self.port.clone();
        target.probe = self.probe.clone();
        target.disk = self.disk.clone();
        target.sim = sim.cloned();
        target
    }
}

/// Gives `target` the firmware that a flag names. A virtual board has only its own, but checks it.
pub fn set_firmware(
    target: &mut Target,
    given: Option<&Path>,
    output: Output,
) -> Result<(), Problem> {
    target.firmware = given.map(Path::to_owned).or(target.firmware.take());
    if target.sim.is_some() {
        target.check_firmware()?;
        if let Some(file) = target.firmware.take() {
            output.note(format_args!(
                "{} has the variables that launch a cart. The virtual board runs none of its code.",
                file.display()
            ));
        }
    }
    Ok(())
}

pub fn firmware_without_probe() -> Problem {
    let message = "--firmware is used through a probe, and there is none";
    Problem::new(codes::TEST_FIRMWARE_WITHOUT_PROBE, message)
}

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = "Place")]
pub struct PlaceArgs {
    /// cart.bin on the card's FAT volume, the only place where stock firmware looks [default]
    #[arg(long, conflicts_with_all = ["offset", "length", "partition", "region"])]
    pub fat: bool,

    /// A raw region that starts this far into the card, or into --partition
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub offset: Option<u64>,

    /// The size of the raw region [default: the rest of the card or partition]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub length: Option<u64>,

    /// A raw region in a partition: its number, its GPT label, boot0 or boot1
    #[arg(long, value_name = "PARTITION")]
    pub partition: Option<Partition>,

    /// A region of bench.toml
    #[arg(long, value_name = "NAME", conflicts_with_all = ["offset", "length", "partition"])]
    pub region: Option<String>,
}

impl PlaceArgs {
    /// `None` if no place was given: use the target's own then, or else the default.
    pub fn resolve(&self, target: &TargetArgs) -> Result<Option<Place>, Problem> {
        if let Some(name) = &self.region {
            return Ok(Some(target.bench()?.region(name)?));
        }
        if self.offset.is_some() || self.partition.is_some() {
            return Ok(Some(Place::Raw {
                partition: self.partition.clone(),
                offset: self.offset.unwrap_or(0),
                length: self.length,
            }));
        }
        if self.length.is_some() {
            let message = "--length gives the size of a region that has no start";
            return Err(Problem::new(codes::PLACE_NO_START, message));
        }
        Ok(self.fat.then_some(Place::Fat))
    }

    /// The only target, with this place if one was given.
    pub fn on_one(&self, args: &TargetArgs) -> Result<Target, Problem> {
        let mut target = args.resolve_one()?;
        target.place = self.resolve(args)?.or(target.place);
        Ok(target)
    }
}

/// A station that keeps the virtual board of a `--sim` target running.
pub type Claimed = Station<Option<VirtualBoard>>;

pub fn claim(target: Target, mut output: Output) -> Result<Claimed, Problem> {
    claim_with(target, &mut output, |_| Ok(()))
}

/// Like [`claim`], with changes to the virtual board.
pub fn claim_with(
    target: Target,
    observer: &mut dyn Observer,
    configure: impl FnOnce(&mut cartbench_board::Options) -> Result<(), Problem>,
) -> Result<Claimed, Problem> {
    Station::claim_with(target, &interrupt::cancel(), observer, |mut target| {
        let Some(card) = &target.sim else {
            return Ok((target, None));
        };
        let mut options = virtual_board(card, target.place.as_ref())?;
        configure(&mut options)?;
        let board = VirtualBoard::start(options)?;
        target.port = Some(board.port());
        target.probe = target.probe.map(|_| board.probe());
        Ok((target, Some(board)))
    })
}

/// A virtual board on this card, whose console looks for its cart at `place`.
pub fn virtual_board(
    card: &Path,
    place: Option<&Place>,
) -> Result<cartbench_board::Options, Problem> {
    cartbench_support::card_image::refuse_wrapped(card)?;
    std::fs::create_dir_all(folder_of(card))
        .map_err(|error| Problem::cannot_write(card, &error))?;
    let mut options = cartbench_board::Options::new(card);
    options.raw_cart = place.and_then(|place| place.start_in_image(card));
    Ok(options)
}

impl Observer for Output {
    fn warning(&mut self, warning: Problem) {
        Output::warning(*self, warning);
    }
}
