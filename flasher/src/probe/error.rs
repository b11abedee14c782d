//! What can go wrong between the host and the chip.

use cartbench_protocol::image::Stage;
use cartbench_support::{Problem, codes};
use probe_rs::probe::stlink::StlinkError;

use crate::Error;

#[derive(Clone, Debug, thiserror::Error)]
pub enum ProbeError {
    #[error("{0:?} is not a probe selector")]
    Selector(String),

    #[error("no debug probe is connected")]
    NoneConnected,

    #[error("the probe {0} is not connected")]
    NotFound(String),

    #[error("several probes are connected: {0}")]
    Several(String),

    #[error("no permission to use the probe {0}")]
    Forbidden(String),

    #[error("cannot open the probe {probe}: {cause}")]
    Unusable { probe: String, cause: String },

    #[error("the probe {probe} cannot run at {khz} kHz")]
    Speed { probe: String, khz: u32 },

    #[error("no STM32H743 answers the probe {probe}: {cause}")]
    NoTarget { probe: String, cause: String },

    #[error("the chip at the probe {probe} has the device id {id:#05x}, not an STM32H743's 0x450")]
    WrongChip { probe: String, id: u32 },

    #[error("the probe {probe} failed to {action}: {cause}")]
    Failed {
        probe: String,
        action: String,
        cause: String,
    },

    #[error("the probe {0} stopped answering")]
    Lost(String),

    #[error("the stub reads back wrong at {address:#010x} through the probe {probe}")]
    LoadDamaged { probe: String, address: u32 },

    #[error("the stub arrived damaged through the probe {0}")]
    SumWrong(String),

    #[error("the stub behind the probe {probe} {}", halted_at(*stage))]
    StubStopped { probe: String, stage: u32 },
}

fn halted_at(stage: u32) -> &'static str {
    let known = [
        (Stage::Loaded, "did not start"),
        (Stage::Supply, "found the core's voltage not ready"),
        (Stage::Clocks, "could not start the clocks"),
        (Stage::Crashed, "crashed"),
    ];
    let found = known.iter().find(|(known, _)| *known as u32 == stage);
    found.map_or("is gone: the board was reset", |(_, text)| text)
}

impl From<ProbeError> for Error {
    fn from(error: ProbeError) -> Self {
        let code = match &error {
            ProbeError::Selector(..) => codes::PROBE_SELECTOR,
            ProbeError::NoneConnected => codes::PROBE_ABSENT,
            ProbeError::NotFound(..) => codes::PROBE_NOT_FOUND,
            ProbeError::Several(..) => codes::PROBE_AMBIGUOUS,
            ProbeError::Forbidden(..) => codes::PROBE_FORBIDDEN,
            ProbeError::Unusable { .. } => codes::PROBE_UNUSABLE,
            ProbeError::Speed { .. } => codes::PROBE_SPEED,
            ProbeError::NoTarget { .. } => codes::PROBE_NO_TARGET,
            ProbeError::WrongChip { .. } => codes::PROBE_WRONG_CHIP,
            ProbeError::Failed { .. } => codes::PROBE_FAILED,
            ProbeError::Lost(..) => codes::PROBE_LOST,
            ProbeError::LoadDamaged { .. } | ProbeError::SumWrong(..) => codes::PROBE_LOAD_DAMAGED,
            ProbeError::StubStopped { .. } => codes::PROBE_STUB_STOPPED,
        };
        let problem = Problem::of(code, &error);
        match particular_remedy(&error) {
            Some(remedy) => problem.with_remedy(remedy).into(),
            None => problem.into(),
        }
    }
}

/// For causes at which the code's own remedy would blame the wrong part.
fn particular_remedy(error: &ProbeError) -> Option<&'static str> {
    use ProbeError::{Failed, NoTarget, Unusable};
    let outdated = |version| root_cause(&StlinkError::ProbeFirmwareOutdated(version));
    match error {
        Unusable { cause, .. } | NoTarget { cause, .. } | Failed { cause, .. }
            if (0..=u8::MAX).any(|version| *cause == outdated(version)) =>
        {
            Some(
                "update the ST-Link with ST's upgrade tool: an STM32H7 needs firmware V2J28 or later",
            )
        }
        Failed { action, .. } if action.starts_with("reset") => Some(
            "if a serial adapter's RTS is wired to NRST, put a diode in that wire or unplug it, \
             since it holds the reset off; otherwise check the probe's cable and the board's power",
        ),
        _ => None,
    }
}

/// probe-rs's outer errors say little, and its messages are sentences, so this keeps the innermost.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    let root = std::iter::successors(Some(error), |error| error.source()).last();
    let text = root.unwrap_or(error).to_string();
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    text.trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use probe_rs::probe::DebugProbeError;

    use super::*;

    #[test]
    fn an_old_st_link_is_blamed_and_not_the_wires() {
        let old = DebugProbeError::from(StlinkError::ProbeFirmwareOutdated(28));
        let remedy = |cause| {
            particular_remedy(&ProbeError::NoTarget {
                probe: "p".into(),
                cause,
            })
        };
        let cause = root_cause(&probe_rs::Error::from(old));
        assert!(remedy(cause).unwrap().contains("update the ST-Link"));
        assert_eq!(remedy("no answer".into()), None);
    }
}
