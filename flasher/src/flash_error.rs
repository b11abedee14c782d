//! Why a plan was refused or a card did not verify.

use cartbench_support::units::format_size;
use cartbench_support::{Problem, codes};

use crate::Error;

#[derive(Debug, thiserror::Error)]
pub(crate) enum FlashError {
    #[error("the card has no FAT volume")]
    NoVolume,
    #[error("the console cannot read this card, which has {0}")]
    Unreadable(&'static str),
    #[error("the card's FAT volume is damaged: {0}")]
    Damaged(&'static str),
    #[error("the card's FAT volume is damaged: {0} {1}")]
    DamagedFile(String, &'static str),
    #[error("the cart needs {} and the FAT volume has room for {}", exact(*.needed), exact(*.room))]
    VolumeFull { needed: u64, room: u64 },
    #[error("the root folder of the FAT volume has no room for another name")]
    RootFull,
    #[error("cart.bin on the card is a folder")]
    CartIsFolder,
    #[error("cart.bin on the card is marked read-only")]
    CartReadOnly,
    #[error("the cart is {}, and a FAT file must be under 4 GiB", exact(*.0))]
    TooBigForFat(u64),
    #[error("cannot format: {0}")]
    CannotFormat(&'static str),
    #[error("offset {0} is not a multiple of 512")]
    Unaligned(u64),
    #[error("the region reaches byte {end}, past the end of {within} at {}", exact(*.capacity))]
    OutOfRange {
        end: u64,
        within: String,
        capacity: u64,
    },
    #[error("the cart is {} and does not fit in the region's {}", exact(*.needed), exact(*.room))]
    DoesNotFit { needed: u64, room: u64 },
    #[error("the card has no partition {name}{reason}")]
    NoPartition {
        name: String,
        reason: &'static str,
        remedy: String,
    },
    #[error("writing {start:#x}..{end:#x} would destroy {victim}")]
    WouldDestroy {
        start: u64,
        end: u64,
        victim: String,
        remedy: String,
    },
    #[error("the card is {found}, not {expected}")]
    WrongCard { expected: String, found: String },
    #[error("the board is {found}, not {expected}")]
    WrongBoard { expected: String, found: String },
    #[error("there is no cart in {0}")]
    NoCart(String),
    #[error("the card differs from the cart in {0}")]
    Differs(String),
    #[error("what was read back differs from what was written, in {0}")]
    ReadBack(String),
    #[error("writing the cart also changed the sector at {0:#x}: the card's addresses wrap around")]
    Wraps(u64),
    #[error("the card gave different bytes when it was read again")]
    Unsteady,
    #[error("cannot save what was read: {0}")]
    CannotSave(std::io::Error),
}

/// A size for people, and to the byte, because a refusal can turn on one.
fn exact(bytes: u64) -> String {
    match bytes {
        ..1024 => format!("{bytes} bytes"),
        _ => format!("{bytes} bytes ({})", format_size(bytes)),
    }
}

impl From<FlashError> for Error {
    fn from(error: FlashError) -> Self {
        let code = match &error {
            FlashError::NoVolume => codes::FLASH_NO_VOLUME,
            FlashError::Unreadable(..) => codes::FLASH_CONSOLE_CANNOT_READ,
            FlashError::Damaged(..) | FlashError::DamagedFile(..) => codes::FLASH_VOLUME_DAMAGED,
            FlashError::VolumeFull { .. } => codes::FLASH_VOLUME_FULL,
            FlashError::RootFull => codes::FLASH_ROOT_FULL,
            FlashError::CartIsFolder => codes::FLASH_CART_IS_FOLDER,
            FlashError::CartReadOnly => codes::FLASH_CART_READ_ONLY,
            FlashError::TooBigForFat(..) => codes::FLASH_TOO_BIG_FOR_FAT,
            FlashError::CannotFormat(..) => codes::FLASH_CANNOT_FORMAT,
            FlashError::Unaligned(..) => codes::FLASH_UNALIGNED,
            FlashError::OutOfRange { .. } => codes::FLASH_OUT_OF_RANGE,
            FlashError::DoesNotFit { .. } => codes::FLASH_DOES_NOT_FIT,
            FlashError::NoPartition { .. } => codes::FLASH_NO_PARTITION,
            FlashError::WouldDestroy { .. } => codes::FLASH_WOULD_DESTROY,
            FlashError::WrongCard { .. } => codes::FLASH_WRONG_CARD,
            FlashError::WrongBoard { .. } => codes::FLASH_WRONG_BOARD,
            FlashError::NoCart(..) => codes::FLASH_NO_CART,
            FlashError::Differs(..) => codes::FLASH_DIFFERS,
            FlashError::ReadBack(..) => codes::FLASH_READ_BACK_DIFFERS,
            FlashError::Wraps(..) => codes::FLASH_CARD_WRAPS,
            FlashError::Unsteady => codes::FLASH_CARD_UNSTEADY,
            FlashError::CannotSave(..) => codes::FLASH_CANNOT_SAVE,
        };
        let problem = Problem::of(code, &error);
        Self::from(match error {
            FlashError::NoPartition { remedy, .. } => problem.with_remedy(remedy),
            FlashError::WouldDestroy { remedy, .. } => {
                problem.with_remedy(format!("{remedy}, or add --force to write there anyway"))
            }
            _ => problem,
        })
    }
}
