//! Testing each stage of reaching a card, without writing to it.

use std::time::Instant;

use cartbench_protocol::{Crc32, Digester};
use cartbench_support::units::format_size;
use cartbench_support::{Kind, Problem, Result, codes};

use super::{After, Station};
use crate::link::{self, Client, PortOptions, Stage};
use crate::{Access, Cancel, CardKind, Flasher, Medium, SECTOR, Target};

/// How much is read from each end of the card.
const SAMPLE: u64 = 32 * 1024;

/// What [`Station::examine`] found at one stage.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Check {
    /// Such as `port` or `card`.
    pub stage: &'static str,
    /// How it went.
    pub result: CheckResult,
    /// What was seen.
    pub detail: String,
}

/// How a stage went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckResult {
    /// It works.
    Ok,
    /// It works, but there is something to know.
    Note,
    /// It does not work, and is the last.
    Failed,
}

/// Knows which stage is under way.
struct Examination<'a> {
    tell: &'a mut dyn FnMut(Check),
    stage: &'static str,
}

impl Examination<'_> {
    fn passed(&mut self, detail: impl ToString, next: &'static str) {
        self.report(CheckResult::Ok, &detail.to_string());
        self.stage = next;
    }

    fn report(&mut self, result: CheckResult, detail: &str) {
        (self.tell)(Check {
            stage: self.stage,
            result,
            detail: detail.to_owned(),
        });
    }
}

impl<G> Station<G> {
    /// Tells of each stage as it ends. An error names the stage that failed.
    pub fn examine(&mut self, tell: &mut dyn FnMut(Check)) -> Result<()> {
        let mut examination = Examination {
            tell,
            stage: "port",
        };
        self.pass_stages(&mut examination).map_err(|problem| {
            if problem.kind == Kind::Interrupted {
                return problem;
            }
            examination.report(CheckResult::Failed, &problem.message);
            problem.about(format!("stage {}", examination.stage))
        })
    }

    fn pass_stages(&mut self, examination: &mut Examination) -> Result<()> {
        self.hold(&mut ())?;
        self.disconnect();
        let mut medium = connect(&self.target, examination, &self.cancel)?;
        examination.stage = "read";
        read_both_ends(&mut *medium, examination)?;
        let found = Flasher::new(&mut *medium, &self.cancel).describe(&self.place());
        match found.map_err(Problem::from) {
            Ok(found) => examination.report(CheckResult::Ok, &found),
            Err(problem) if matches!(problem.kind, Kind::Wrong | Kind::Usage) => {
                examination.report(CheckResult::Note, &problem.message);
            }
            Err(problem) => return Err(problem),
        }
        examination.stage = "reset";
        if self.leave(medium, After::AsFound)? {
            examination.report(CheckResult::Ok, "the board is back in its own firmware");
        }
        Ok(())
    }
}

fn connect(
    target: &Target,
    examination: &mut Examination,
    cancel: &Cancel,
) -> Result<Box<dyn Medium>> {
    #[cfg(feature = "probe")]
    if let (None, Some(options)) = (&target.disk, target.probe_options()) {
        let client = through_probe(&options, examination, cancel)?;
        return with_card(client, target, examination);
    }
    if let (None, None, Some(options)) = (&target.disk, &target.probe, target.port_options()) {
        let client = through_port(&options, examination, cancel)?;
        return with_card(client, target, examination);
    }
    examination.stage = if target.disk.is_some() {
        "disk"
    } else {
        "probe"
    };
    let medium = target.open(Access::Read, cancel)?;
    examination.passed(
        format!(
            "{}, id {}",
            format_size(medium.card().capacity),
            medium.card().id
        ),
        "read",
    );
    Ok(medium)
}

fn through_port(
    options: &PortOptions,
    examination: &mut Examination,
    cancel: &Cancel,
) -> crate::Result<Client> {
    link::connect_in_stages(options, cancel, &mut |stage| match stage {
        Stage::Opened => examination.passed(format!("{} is open", options.port), "answer"),
        Stage::Bootloader { version } => {
            let version = format!("{}.{}", version >> 4, version & 15);
            examination.passed(
                format!("the ROM bootloader of an STM32H743, protocol {version}"),
                "load",
            );
        }
        Stage::Loaded { bytes } => {
            examination.passed(format!("{bytes} bytes of stub, read back"), "stub")
        }
        Stage::Greeted(id) => examination.passed(format!("the stub runs on board {id}"), "baud"),
        Stage::Settled { baud, failed } => {
            let mut detail = baud.map_or("the port's own rate".to_owned(), |baud| {
                format!("{baud} baud")
            });
            if !failed.is_empty() {
                detail += &format!("; {failed:?} did not work");
            }
            examination.passed(detail, "card");
        }
    })
}

#[cfg(feature = "probe")]
fn through_probe(
    options: &crate::probe::ProbeOptions,
    examination: &mut Examination,
    cancel: &Cancel,
) -> crate::Result<Client> {
    examination.stage = "probe";
    let mut probe = crate::probe::Probe::attach(options, cancel)?;
    examination.passed(format!("{} reaches an STM32H743", probe.name()), "load");
    let bytes = probe.load_stub()?;
    examination.passed(format!("{bytes} bytes of stub, read back"), "stub");
    let mailbox = probe.start_stub()?;
    examination.passed(
        "the stub has set up its clocks and opened its mailbox",
        "card",
    );
    Client::over(mailbox, cancel)
}

fn with_card(
    client: Client,
    target: &Target,
    examination: &mut Examination,
) -> Result<Box<dyn Medium>> {
    target.check_ids(client.card())?;
    let (card, details) = (client.card(), client.card_details());
    let detail = format!(
        "{} of {}, {}-bit bus at {} MHz, id {}, on board {}",
        if card.kind == CardKind::Sd {
            "SD card"
        } else {
            "eMMC"
        },
        format_size(card.capacity),
        details.bus_width,
        f64::from(details.clock_hz) / 1e6,
        card.id,
        card.board_id.as_deref().unwrap_or("unknown"),
    );
    examination.report(CheckResult::Ok, &detail);
    if details.write_protected {
        examination.report(CheckResult::Note, "the card is write-protected");
    }
    Ok(Box::new(client))
}

/// The bytes, and the sums of a second and a third reading, must agree.
fn read_both_ends(medium: &mut dyn Medium, examination: &mut Examination) -> Result<()> {
    let end = medium.card().capacity / SECTOR * SECTOR;
    let ranges = [0..SAMPLE.min(end), end.saturating_sub(SAMPLE)..end];
    let start = Instant::now();
    let bytes = medium.read(&ranges)?;
    let (crcs, digests) = (medium.crcs(&ranges)?, medium.digests(&ranges)?);
    for (index, bytes) in bytes.iter().enumerate() {
        if (Crc32::of(bytes), Digester::of(bytes)) != (crcs[index], digests[index]) {
            let message = format!(
                "bytes {:#x?} of the card differ from one reading to the next",
                ranges[index]
            );
            return Err(Problem::new(codes::CARD_UNSTABLE, message));
        }
    }
    let resent = medium.traffic().map_or(0, |traffic| traffic.resent_frames);
    let detail = format!(
        "both ends of the card read alike three times, in {} ms",
        start.elapsed().as_millis()
    );
    examination.passed(
        if resent > 0 {
            format!("{detail}; {resent} frames were sent again")
        } else {
            detail
        },
        "cart",
    );
    Ok(())
}
