//! `cartbench board`.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use cartbench_board::card::{Area, Kind};
use cartbench_board::{Action, Boot, FAULTS, Options, Uart, VirtualBoard};
use cartbench_support::atomic;
use cartbench_support::units::{parse_duration, parse_size};
use cartbench_support::{Problem, codes};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use crate::exit::{Exit, Outcome};
use crate::output::Output;
use crate::{interrupt, play};

#[derive(Debug, clap::Args)]
#[command(after_long_help = faults_help())]
pub struct Args {
    /// The card's user area, byte for byte; made, sparse, if it is missing
    #[arg(long, value_name = "FILE", required_unless_present = "press")]
    card: Option<PathBuf>,

    /// The size of a new card [default: 4GiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    size: Option<u64>,

    /// The kind of card
    #[arg(long, default_value = "emmc", value_parser = one_of(&[(Kind::Emmc, "emmc"), (Kind::Sd, "sd")]))]
    kind: Kind,

    /// What runs when the power comes on
    #[arg(long, value_name = "PROGRAM", default_value = "stub", value_parser = one_of(BOOTS))]
    boot: Boot,

    /// Give bytes the time that the baud rate does, and garble them if the two ends' rates differ
    #[arg(long)]
    pace: bool,

    /// Delay each direction of the serial line by this much
    #[arg(long, value_name = "TIME", value_parser = parse_latency)]
    latency: Option<Duration>,

    /// Switch a fault on; repeat for several. --help lists them
    #[arg(long, value_name = "NAME[=VALUE]")]
    fault: Vec<String>,

    /// Where to offer the UART [default: pty, or tcp where there are no ptys]
    #[arg(long, value_name = "KIND", value_parser = one_of(UARTS))]
    uart: Option<Uart>,

    /// Keep a symbolic link with this name pointing at the pty
    #[arg(long, value_name = "PATH")]
    link: Option<PathBuf>,

    /// The loopback port for --press [default: any free one]
    #[arg(long, value_name = "PORT")]
    control: Option<u16>,

    /// Start no board: do this to the one that has the --control port
    #[arg(long, value_name = "ACTION", requires = "control", conflicts_with = "card", value_parser = one_of(&Action::NAMES))]
    press: Option<Action>,

    /// The chip's unique id, as 24 hex digits [default: derived from the card's path]
    #[arg(long, value_name = "ID", value_parser = parse_id)]
    id: Option<[u8; 12]>,

    /// The console finds its cart at this offset, and not on the FAT volume
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Console")]
    offset: Option<u64>,

    /// The console finds its cart in this eMMC boot partition
    #[arg(long, value_parser = one_of(&[(Area::Boot0, "boot0"), (Area::Boot1, "boot1")]), help_heading = "Console")]
    partition: Option<Area>,

    /// Whether a finger starts the cart after each boot
    #[arg(long, value_name = "WHEN", default_value = "auto", value_parser = one_of(&[(true, "auto"), (false, "manual")]), action = clap::ArgAction::Set, help_heading = "Console")]
    launch: bool,

    /// Run carts as slowly as the console is estimated to
    #[arg(long)]
    console_speed: bool,

    /// Keep the console's saves in this folder [default: in memory, until the board ends]
    #[arg(long, value_name = "DIR", help_heading = "Console")]
    storage: Option<PathBuf>,

    /// The console's font: a .qfnt or a TTF
    #[arg(long, value_name = "FILE", help_heading = "Console")]
    font: Option<PathBuf>,
}

const BOOTS: &[(Boot, &str)] = &[
    (Boot::Bootloader, "bootloader"),
    (Boot::Stub, "stub"),
    (Boot::Console, "console"),
];
const UARTS: &[(Uart, &str)] = &[
    (Uart::Pty, "pty"),
    (Uart::Tcp, "tcp"),
    (Uart::Rfc2217, "rfc2217"),
];
/// No flasher would wait for more.
const MAX_LATENCY: Duration = Duration::from_secs(60);

pub fn run(args: Args, output: Output) -> Outcome {
    let Some(card) = &args.card else {
        return press(
            args.control.unwrap_or(0),
            args.press.expect("clap requires one of the two"),
            output,
        );
    };
    let stop = interrupt::flag();
    let board = VirtualBoard::start(options(card, &args)?)?;
    let firmware = write_firmware(card, output);
    let (port, probe, control, id) = (
        board.port(),
        board.probe(),
        board.control_port(),
        board.id().to_string(),
    );
    output.json(&json!({ "port": port, "probe": probe, "control": control, "id": id, "firmware": firmware }));
    output.line(format!(
        "port      {port}\nprobe     {probe}\ncontrol   {control}\nid        {id}"
    ));
    if let Some(firmware) = firmware {
        output.line(format!("firmware  {firmware}"));
    }
    while !stop.load(Ordering::SeqCst) {
        thread::sleep(Duration::from_millis(20));
    }
    let ((received, sent), writes) = (board.line_bytes(), board.card().writes());
    for violation in board.card().violations() {
        output.warning(Problem::new(codes::CARD_VIOLATION, violation));
    }
    for command in board.harmful_rom_commands() {
        let message =
            format!("the ROM heard the command {command:#04x}, which erases or locks a chip");
        output.warning(Problem::new(codes::ROM_HARMFUL_COMMAND, message));
    }
    output.json(&json!({ "ok": true, "received": received, "sent": sent, "card_writes": writes }));
    output.line(format!(
        "the UART received {received} bytes and sent {sent}; the card took {writes} writes"
    ));
    Ok(Exit::Done)
}

fn options(card: &Path, args: &Args) -> Result<Options, Problem> {
    if args.partition.is_some() && args.kind == Kind::Sd {
        let message = "an SD card has no boot partitions";
        return Err(Problem::new(codes::BOARD_NO_BOOT_PARTITION, message));
    }
    cartbench_support::card_image::refuse_wrapped(card)?;
    let mut options = Options::new(card);
    options.size = args.size;
    options.kind = args.kind;
    options.boot = args.boot;
    options.pace = args.pace;
    options.latency = args.latency.unwrap_or_default();
    options.uart = args.uart.unwrap_or(options.uart);
    options.link = args
        .link
        .as_ref()
        .map(|link| std::path::absolute(link).unwrap_or_else(|_| link.clone()));
    options.control_port = args.control.unwrap_or(0);
    options.id = args.id;
    options.raw_cart = (args.offset.is_some() || args.partition.is_some()).then(|| {
        (
            args.partition.unwrap_or(Area::User),
            args.offset.unwrap_or(0),
        )
    });
    options.auto_launch = args.launch;
    options.console_speed = args.console_speed;
    for fault in &args.fault {
        options.switch_on(fault)?;
    }
    options.storage = play::storage(args.storage.as_deref())?;
    options.font = play::font(args.font.as_deref())?;
    Ok(options)
}

/// Puts the ELF file for `test --firmware` beside the card. Only that flag needs it.
fn write_firmware(card: &Path, output: Output) -> Option<String> {
    let path = std::path::absolute(card)
        .unwrap_or_else(|_| card.to_owned())
        .with_added_extension("elf");
    let elf = cartbench_board::firmware_elf();
    let written = match cartbench_support::read_at_most(&path, elf.len() as u64) {
        Ok(there) if there == elf => Ok(()),
        _ if path.exists() => Err(std::io::Error::other("another file has that name")),
        _ => atomic::write(&path, &elf),
    };
    if let Err(error) = &written {
        let message = format!("cannot write {}: {error}", path.display());
        output.warning(Problem::new(codes::BOARD_NO_FIRMWARE, message));
    }
    written.ok().map(|()| path.display().to_string())
}

fn press(control: u16, action: Action, output: Output) -> Outcome {
    cartbench_board::press(control, action).map_err(|error| {
        let message = format!("no virtual board takes {action} on control port {control}: {error}");
        Problem::new(codes::BOARD_UNREACHABLE, message)
    })?;
    output.json(&json!({ "ok": true }));
    Ok(Exit::Done)
}

fn faults_help() -> String {
    let rows = FAULTS
        .iter()
        .map(|(usage, effect)| format!("\n  {usage:<24}{effect}"));
    format!("Faults:{}", rows.collect::<String>())
}

fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(T, &'static str)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(_, name)| name)).map(|chosen| {
        let found = choices.iter().find(|(_, name)| *name == chosen);
        found.expect("clap has checked it").0
    })
}

fn parse_latency(text: &str) -> Result<Duration, String> {
    match parse_duration(text).map_err(|error| error.to_string())? {
        time if time > MAX_LATENCY => Err(format!("it can be {} s at most", MAX_LATENCY.as_secs())),
        time => Ok(time),
    }
}

fn parse_id(text: &str) -> Result<[u8; 12], &'static str> {
    let is_hex = text.len() == 24 && text.bytes().all(|digit| digit.is_ascii_hexdigit());
    let number = u128::from_str_radix(text, 16)
        .ok()
        .filter(|_| is_hex)
        .ok_or("write 24 hex digits")?;
    Ok(std::array::from_fn(|index| number.to_be_bytes()[4 + index]))
}
