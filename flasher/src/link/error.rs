//! How a link fails.

use std::io;
use std::time::Duration;

use cartbench_protocol::{BoardId, CardError, VERSION};
use cartbench_support::{Problem, codes};

use crate::Error;

#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    #[error("{0:?} is not a port's address")]
    Address(String),

    #[error("port {0} does not exist")]
    Absent(String),

    #[error("no permission to open port {0}")]
    Forbidden(String),

    #[error("port {0} is busy: another program has it open")]
    Busy(String),

    #[error("cannot use {port} as a serial port: {cause}")]
    Unusable { port: String, cause: String },

    #[error("cannot connect to {port}: {cause}")]
    Unreachable { port: String, cause: io::Error },

    #[error("lost port {port}: {cause}")]
    Lost { port: String, cause: io::Error },

    #[error("nothing answers on {0}: neither a stub nor the ROM bootloader")]
    NoAnswer(String),

    #[error("neither a stub nor the ROM bootloader answers on {port}; it only says {text:?}")]
    OnlyText { port: String, text: String },

    #[error("the stub on {port} speaks protocol {version}, and this program speaks {VERSION}")]
    Version { port: String, version: u8 },

    #[error("{port} leads to board {found}, not to board {expected}; it was not written to")]
    WrongBoard {
        port: String,
        expected: String,
        found: BoardId,
    },

    #[error("the board on {0} restarted, or another program took it over")]
    Restarted(String),

    #[error("the board on {port} stopped answering ({} s of silence)", waited.as_secs())]
    Silent { port: String, waited: Duration },

    #[error("too many frames are damaged on {0}")]
    Noisy(String),

    #[error("the stub on {port} {what}")]
    Protocol { port: String, what: String },

    #[error("the card does not start: {0}")]
    CardStart(CardError),

    #[error("the card failed to {action} at byte {offset:#x}: {error}")]
    Card {
        action: &'static str,
        offset: u64,
        error: CardError,
    },

    #[error("bytes {start:#x}..{end:#x} reach beyond the card")]
    OutOfRange { start: u64, end: u64 },

    #[error("the ROM bootloader on {port} {what}")]
    Rom { port: String, what: String },

    #[error("the chip on {port} has product id {id:#05x}, not an STM32H743's 0x450")]
    WrongChip { port: String, id: u16 },

    #[error("the stub was loaded through {0} but does not answer")]
    NotStarted(String),
}

impl From<LinkError> for Error {
    fn from(error: LinkError) -> Self {
        let code = match &error {
            LinkError::Address(..) => codes::PORT_ADDRESS,
            LinkError::Absent(..) => codes::PORT_ABSENT,
            LinkError::Forbidden(..) => codes::PORT_FORBIDDEN,
            LinkError::Busy(..) => codes::PORT_BUSY,
            LinkError::Unusable { .. } => codes::PORT_UNUSABLE,
            LinkError::Unreachable { .. } => codes::PORT_UNREACHABLE,
            LinkError::Lost { .. } => codes::PORT_LOST,
            LinkError::NoAnswer(..) => codes::LINK_NO_ANSWER,
            LinkError::OnlyText { .. } => codes::LINK_ONLY_TEXT,
            LinkError::Version { .. } => codes::LINK_VERSION,
            LinkError::WrongBoard { .. } => codes::LINK_WRONG_BOARD,
            LinkError::Restarted(..) => codes::LINK_RESTARTED,
            LinkError::Silent { .. } => codes::LINK_SILENT,
            LinkError::Noisy(..) => codes::LINK_NOISY,
            LinkError::Protocol { .. } => codes::LINK_PROTOCOL,
            LinkError::CardStart(..) => codes::CARD_NOT_READY,
            LinkError::Card { .. } => codes::CARD_FAILED,
            LinkError::OutOfRange { .. } => codes::CARD_OUT_OF_RANGE,
            LinkError::Rom { .. } => codes::ROM_FAILED,
            LinkError::WrongChip { .. } => codes::ROM_WRONG_CHIP,
            LinkError::NotStarted(..) => codes::STUB_NOT_STARTED,
        };
        let mut problem = Problem::of(code, &error);
        if let LinkError::NoAnswer(port)
        | LinkError::OnlyText { port, .. }
        | LinkError::Rom { port, .. }
        | LinkError::NotStarted(port) = &error
            && port.to_ascii_lowercase().starts_with("tcp://")
        {
            let usual = problem.remedy.clone().unwrap_or_default();
            problem = problem.with_remedy(format!(
                "use rfc2217:// if the server has it: tcp:// cannot switch between the ROM's even \
                 parity and the stub's none. Then {usual}"
            ));
        }
        problem.into()
    }
}
