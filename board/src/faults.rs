//! Faults by the names that `--fault` gives them.

use std::time::Duration;

use cartbench_support::text::closest;
use cartbench_support::units::{parse_duration, parse_size};
use cartbench_support::{Problem, Result, codes};

use crate::card::{Counterfeit, PowerCut};
use crate::{Direction, Options};

/// No flasher would wait for more.
const LONGEST_DEAFNESS: Duration = Duration::from_secs(60);

/// Each fault as it is written, and what it does.
pub const FAULTS: &[(&str, &str)] = &[
    ("corrupt=N", "One byte in N is changed, in each direction"),
    ("drop=N", "One byte in N is lost, in each direction"),
    (
        "chatter",
        "Text and stray bytes between frames, and from an idle console",
    ),
    (
        "garble-to-board=BAUD",
        "At this rate the board hears only garbage",
    ),
    (
        "garble-to-host=BAUD",
        "At this rate the host hears only garbage",
    ),
    ("silent=BAUD", "At this rate nothing passes"),
    (
        "deaf=TIME",
        "Opening the port restarts the board, which hears nothing for TIME",
    ),
    (
        "needs-dtr",
        "Nothing passes while DTR is released (--uart rfc2217)",
    ),
    (
        "ignore-modem",
        "Purge and modem-line requests are ignored (--uart rfc2217)",
    ),
    (
        "reset-held-high",
        "The adapter drives NRST high, so neither the stub nor a probe can reset the chip",
    ),
    (
        "sleeps",
        "The debug port is silent until a probe attaches under reset",
    ),
    (
        "no-routine",
        "The routine that reads the screen through a probe never answers",
    ),
    (
        "drops-lines",
        "Each change of rate or parity releases DTR and RTS (--uart rfc2217)",
    ),
    (
        "hang=SIZE",
        "The chip hangs after receiving SIZE bytes, until it is reset",
    ),
    (
        "replug=SIZE",
        "The adapter is out for a moment after SIZE bytes",
    ),
    (
        "mute=SIZE",
        "The board's transmitter fails after sending SIZE bytes",
    ),
    (
        "lose-lines=N",
        "Every Nth line that a cart logs or prints is lost",
    ),
    (
        "reduced-printf",
        "The firmware is the stock one, as under `run --stock`",
    ),
    ("no-card", "No card answers"),
    ("write-protected", "The card refuses writes"),
    ("slow-card=SIZE", "The card moves SIZE bytes a second"),
    (
        "drop-writes[=FROM..TO]",
        "Writes, or those to a range, are acknowledged and forgotten",
    ),
    (
        "wraps=SIZE",
        "A counterfeit card: addresses wrap around at SIZE",
    ),
    ("zeros=SIZE", "A counterfeit card: only zeros from SIZE on"),
    (
        "volatile-cache",
        "An eMMC's cache cannot be turned off, and is lost with the power",
    ),
    ("write-error=OFFSET", "Writing this sector fails"),
    ("read-error=OFFSET", "Reading this sector fails"),
    (
        "card-crc=N",
        "Every Nth transfer on the card's bus is damaged",
    ),
    ("stuck-busy", "The card never finishes a write"),
    (
        "power-cut=N",
        "The power fails for a moment in the Nth write, tearing a sector",
    ),
    ("power-cut-sector=N", "The same, in the Nth sector written"),
];

fn name_of(usage: &str) -> &str {
    usage.split(['=', '[']).next().unwrap_or(usage)
}

impl Options {
    /// Switches on one of the [`FAULTS`], written `NAME` or `NAME=VALUE`.
    pub fn switch_on(&mut self, fault: &str) -> Result<()> {
        let (name, value) = fault
            .split_once('=')
            .map_or((fault, None), |(name, value)| (name, Some(value)));
        let Some((usage, _)) = FAULTS.iter().find(|(usage, _)| name_of(usage) == name) else {
            let unknown = Problem::new(
                codes::BOARD_FAULT_UNKNOWN,
                format!("there is no fault {name:?}"),
            );
            return Err(
                match closest(name, FAULTS.iter().map(|(usage, _)| name_of(usage))) {
                    Some(known) => unknown.with_remedy(format!("did you mean {known}?")),
                    None => unknown,
                },
            );
        };
        let applied = match value {
            Some(_) if !usage.contains('=') => Err("it takes no value".to_owned()),
            _ => apply(name, value, self),
        };
        applied.map_err(|cause| {
            Problem::new(codes::BOARD_FAULT_VALUE, format!("fault {name}: {cause}"))
                .with_remedy(format!("write it as --fault {usage}"))
        })
    }
}

fn apply(name: &str, value: Option<&str>, options: &mut Options) -> Result<(), String> {
    let text = || value.ok_or("it needs a value");
    let parse = |text| parse_size(text).map_err(|error| error.to_string());
    let size = || parse(text()?);
    let count = || {
        Ok::<_, String>(
            Some(size()?)
                .filter(|&count| count > 0)
                .ok_or("it must be above 0")?,
        )
    };
    let baud = || u32::try_from(count()?).map_err(|_| "no UART is that fast".to_owned());
    let (link, card) = (&mut options.link_faults, &mut options.card_faults);
    match name {
        "corrupt" => link.corrupt_one_in = Some(count()?),
        "drop" => link.drop_one_in = Some(count()?),
        "chatter" => link.chatter = true,
        "garble-to-board" => link.garbled_rates.push((baud()?, Direction::ToBoard)),
        "garble-to-host" => link.garbled_rates.push((baud()?, Direction::ToHost)),
        "silent" => link.silent_rates.push(baud()?),
        "deaf" => match parse_duration(text()?).map_err(|error| error.to_string())? {
            time if time > LONGEST_DEAFNESS => {
                return Err(format!("it can be {LONGEST_DEAFNESS:?} at most"));
            }
            time => link.deaf_after_open = Some(time),
        },
        "needs-dtr" => link.needs_dtr = true,
        "ignore-modem" => link.ignores_modem_requests = true,
        "reset-held-high" => link.holds_reset_high = true,
        "no-routine" => link.has_no_routine = true,
        "sleeps" => link.sleeps = true,
        "drops-lines" => link.drops_lines = true,
        "hang" => link.hang_after = Some(size()?),
        "replug" => link.replug_after = Some(size()?),
        "mute" => link.mute_after = Some(size()?),
        "lose-lines" => link.lose_line_every = Some(count()?),
        "reduced-printf" => options.reduced_printf = true,
        "no-card" => card.absent = true,
        "write-protected" => card.write_protected = true,
        "slow-card" => options.card_speed = Some(count()?),
        "drop-writes" => {
            card.drop_writes = Some(match value.map(|range| range.split_once("..")) {
                None => 0..u64::MAX,
                Some(Some((from, to))) if parse(from)? < parse(to)? => parse(from)?..parse(to)?,
                Some(_) => return Err("it needs a range, lower end first".to_owned()),
            });
        }
        "wraps" => card.counterfeit = Some(Counterfeit::WrapsAt(count()?)),
        "zeros" => card.counterfeit = Some(Counterfeit::ZerosFrom(size()?)),
        "volatile-cache" => card.volatile_cache = true,
        "write-error" => card.write_error = Some(size()?),
        "read-error" => card.read_error = Some(size()?),
        "card-crc" => card.crc_error_every = Some(count()?),
        "stuck-busy" => card.stuck_busy = true,
        "power-cut" => card.power_cut = Some(PowerCut::AtWrite(count()?)),
        "power-cut-sector" => card.power_cut = Some(PowerCut::AtSector(count()?)),
        _ => unreachable!("every listed fault has an arm"),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_fault_changes_the_board_and_is_documented() {
        let state = |options: &Options| {
            format!(
                "{:?}",
                (
                    &options.link_faults,
                    &options.card_faults,
                    options.card_speed,
                    options.reduced_printf
                )
            )
        };
        let manual =
            std::fs::read_to_string(cartbench_testkit::repository("docs/virtual-board.md"))
                .unwrap();
        for (usage, _) in FAULTS {
            let mut options = Options::new("");
            let fault = match usage.split_once('=') {
                Some((name, "TIME")) => format!("{name}=2s"),
                Some((name, "FROM..TO]")) => format!("{}=1MiB..2MiB", name_of(name)),
                Some((name, _)) => format!("{name}=9600"),
                None => usage.to_string(),
            };
            options.switch_on(&fault).unwrap();
            assert_ne!(state(&options), state(&Options::new("")), "{usage}");
            assert!(manual.contains(&format!("`{usage}`")), "{usage}");
        }
    }
}
