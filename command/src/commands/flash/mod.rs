//! `cartbench flash`.

pub(super) mod bars;
mod confirm;
mod destination;
mod play;
mod show;

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use cartbench_cart::Cart;
use cartbench_flasher::Target;
use cartbench_input::{self as input, Watcher};
use cartbench_support::units::parse_duration;
use cartbench_support::{Problem, codes};

use self::bars::Bars;
use self::destination::Destination;
use crate::exit::{Exit, Outcome};
use crate::interrupt;
use crate::output::Output;
use crate::target::{self, PlaceArgs, TargetArgs};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A cart.bin; a project, by its folder, its pack.json or a script; or an archive that holds a cart
    #[arg(value_parser = crate::cart_flags::cart_path())]
    cart: PathBuf,

    /// Compare the card with the cart, and write nothing
    #[arg(long, conflicts_with_all = ["full", "dry_run", "format", "force", "watch"])]
    verify_only: bool,

    /// Send every byte, even those that the card holds already
    #[arg(long)]
    full: bool,

    /// Say what would be written, and write nothing
    #[arg(long, conflicts_with_all = ["run", "watch", "after"])]
    dry_run: bool,

    /// Write over a partition table, a file system that was not named, or a read-only cart.bin
    #[arg(long)]
    force: bool,

    /// First erase the card and make an MBR and a FAT volume that the console can read
    #[arg(long, conflicts_with_all = ["offset", "partition"])]
    format: bool,

    /// Do not ask before --format erases the card
    #[arg(long, short)]
    yes: bool,

    /// Then run the cart: from the card in the emulator, or on a real board while following its log
    #[arg(long)]
    run: bool,

    /// Stop following a real board's log after this long
    #[arg(long = "for", value_name = "TIME", value_parser = parse_duration)]
    #[arg(requires = "run", conflicts_with = "watch")]
    duration: Option<Duration>,

    /// The ELF file of the console's debug build, through which --run has the probe launch the cart
    #[arg(long, value_name = "ELF", requires = "run")]
    firmware: Option<PathBuf>,

    /// Then unmount the card and eject it, so that it can be pulled
    #[arg(long, conflicts_with_all = ["run", "watch", "port", "probe", "sim"])]
    eject: bool,

    /// Flash again whenever the cart or its project changes
    #[arg(long)]
    watch: bool,

    /// What the board does afterwards [default: reset, unless its stub was running already]
    #[arg(long, value_enum, value_name = "ACTION", conflicts_with = "run")]
    after: Option<AfterChoice>,

    #[command(flatten)]
    target: TargetArgs,

    #[command(flatten)]
    place: PlaceArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum AfterChoice {
    /// Start the console's firmware
    Reset,
    /// Stay in the stub, ready for another command
    Stay,
}

pub fn run(args: Args, output: Output) -> Outcome {
    // Before the cart is packed, so that Ctrl-C in any phase ends in our words.
    interrupt::flag();
    let place = args.place.resolve(&args.target)?;
    let mut targets = match args.run {
        true => vec![args.target.resolve_one()?],
        false => args.target.resolve()?,
    };
    for target in &mut targets {
        target.place = place.clone().or(target.place.take());
        target::set_firmware(target, args.firmware.as_deref(), output)?;
        if args.firmware.is_some() && target.probe.is_none() && target.sim.is_none() {
            return Err(target::firmware_without_probe());
        }
    }
    if args.watch {
        return watch(&args, targets, output);
    }
    let cart = load(&args, output)?;
    let mut destinations = destinations(targets);
    let exit = flash_all(&args, &cart, &mut destinations, output);
    match destinations.pop() {
        Some(destination) if args.run && exit == Exit::Done => {
            play::after_flash(destination, args.duration, output)
        }
        _ => Ok(exit),
    }
}

fn load(args: &Args, output: Output) -> Result<Cart, Problem> {
    let (image, warnings) = input::load(&args.cart, None)?;
    output.warnings(warnings);
    let cart = input::verified(&args.cart, image)?;
    if let Some(problem) = cart.stock_problem().filter(|_| !args.verify_only) {
        let subject = "the cart is written unchanged, but stock firmware will not run it";
        output.warning(Problem::from(problem).about(subject));
    }
    if let Some(note) = cart.number_note().filter(|_| !args.verify_only) {
        output.advice(&note);
    }
    Ok(cart)
}

fn destinations(targets: Vec<Target>) -> Vec<Destination> {
    let unclaimed = |target| Destination {
        target,
        station: None,
    };
    targets.into_iter().map(unclaimed).collect()
}

/// Flashes every target at once and prints each result. The exit code is the worst of them.
fn flash_all(args: &Args, cart: &Cart, destinations: &mut [Destination], output: Output) -> Exit {
    let bars = &Bars::new(output);
    let several = destinations.len() > 1;
    let exits: Vec<Exit> = thread::scope(|scope| {
        let threads: Vec<_> = destinations
            .iter_mut()
            .map(|destination| {
                scope.spawn(move || {
                    let result = destination.flash(args, cart, bars);
                    let exit =
                        bars.pause(|| show::result(&destination.target, result, several, output));
                    if args.eject && exit == Exit::Done {
                        return bars.pause(|| destination.eject(output));
                    }
                    exit
                })
            })
            .collect();
        let joined = threads.into_iter().map(|thread| thread.join());
        joined.map(|exit| exit.unwrap_or(Exit::Bench)).collect()
    });
    if several {
        let names = destinations
            .iter()
            .map(|destination| destination.target.name.as_str());
        show::summary(
            &names.zip(exits.iter().copied()).collect::<Vec<_>>(),
            output,
        );
    }
    exits.into_iter().max().unwrap_or(Exit::Done)
}

/// A cart that does not build, or a board that does not answer, is reported and waited out.
fn watch(args: &Args, targets: Vec<Target>, output: Output) -> Outcome {
    if args.run && targets.iter().any(|target| target.disk.is_some()) {
        return Err(Problem::new(
            codes::FLASH_NOTHING_TO_FOLLOW,
            "--watch with --run follows a board's log, and a disk has none",
        ));
    }
    if let Err(error) = std::fs::metadata(&args.cart) {
        return Err(Problem::cannot_read(&args.cart, &error));
    }
    let mut watcher = Watcher::of_cart(&args.cart);
    let mut destinations = destinations(targets);
    let mut is_first = true;
    loop {
        let exit = match load(args, output) {
            Ok(cart) => match flash_all(args, &cart, &mut destinations, output) {
                // No edit of the cart mends a wrong place or a refused format.
                Exit::Usage if std::mem::take(&mut is_first) => return Ok(Exit::Usage),
                exit => {
                    is_first = false;
                    exit
                }
            },
            Err(problem) => output.failure(problem),
        };
        output.note(format!("Watching {}; Ctrl-C stops.", args.cart.display()));
        let mut wait = || watcher.wait(&interrupt::flag());
        let changed = match &mut destinations[..] {
            [destination] if args.run && exit == Exit::Done => {
                play::following(destination, output, wait)
            }
            all => {
                all.iter_mut()
                    .flat_map(|it| &mut it.station)
                    .for_each(|it| it.share());
                wait()
            }
        };
        if changed.is_none() {
            return Ok(Exit::Interrupted);
        }
    }
}
