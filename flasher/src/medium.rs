//! A card as the flasher sees it, whatever lies between.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cartbench_protocol::Digester;
use cartbench_support::{Problem, codes};

use crate::error::Result;

/// The unit of writing, in bytes.
pub const SECTOR: u64 = 512;

/// The protocol's strong digest of a byte range.
pub type Digest = cartbench_protocol::Digest;

/// A card, reached through a stub or as a disk.
///
/// Offsets are bytes within the selected [`Area`]. Operations take effect in the order of the
/// calls. `select`, `write`, `copy` and `flush` may only queue their work, so their failure may
/// come back from a later call. `read`, `crcs` and `digests` wait for everything before them, even
/// when given no ranges, and answer from the medium, never from a cache. Each takes many ranges so
/// that it costs one round trip.
pub trait Medium: Send {
    /// The card that was found on opening.
    fn card(&self) -> &CardInfo;

    /// Chooses the area that later calls address. It starts as [`Area::User`].
    fn select(&mut self, area: Area) -> Result<()>;

    /// Writes whole sectors, any number of them.
    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()>;

    /// Copies `length` bytes from any byte offset onto whole sectors. The ranges may overlap: the
    /// result is as if the source had been read first.
    fn copy(&mut self, from: u64, to: u64, length: u64) -> Result<()>;

    /// Makes all earlier writes survive a power cut before any later operation starts.
    fn flush(&mut self) -> Result<()>;

    /// The bytes of each range.
    fn read(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>>;

    /// The CRC-32 of each range.
    fn crcs(&mut self, ranges: &[Range<u64>]) -> Result<Vec<u32>>;

    /// The strong digest of each range.
    fn digests(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Digest>>;

    /// Whether these bytes lie at these offsets. It never rests on a CRC.
    fn holds(&mut self, expected: &[(u64, &[u8])]) -> Result<Vec<bool>> {
        let range = |(offset, bytes): &(u64, &[u8])| *offset..offset + bytes.len() as u64;
        let found = self.digests(&expected.iter().map(range).collect::<Vec<_>>())?;
        let wanted = expected.iter().map(|(_, bytes)| Digester::of(bytes));
        Ok(wanted
            .zip(found)
            .map(|(wanted, found)| wanted == found)
            .collect())
    }

    /// What has crossed the link since it was opened. `None` for a disk.
    fn traffic(&self) -> Option<Traffic>;

    /// Whether opening it put the stub in place of whatever the board was running.
    fn loaded_stub(&self) -> bool {
        false
    }

    /// Resets the board into the console's firmware, after which the medium is of no more use.
    /// A disk does nothing.
    fn boot_console(&mut self) -> Result<()>;
}

/// A hardware partition of a card.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Area {
    /// The main area, and the only one of an SD card or a disk.
    #[default]
    User,
    /// An eMMC's first boot partition.
    Boot0,
    /// An eMMC's second boot partition.
    Boot1,
}

/// What holds the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CardKind {
    /// An SD card behind a stub.
    Sd,
    /// An eMMC behind a stub.
    Emmc,
    /// A block device of this computer.
    Disk,
    /// One partition of a block device of this computer.
    DiskPartition,
    /// An image file.
    Image,
    /// The folder of a mounted card, whose size and id are not known.
    Folder,
}

/// A card's identity and size.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct CardInfo {
    /// What it is.
    pub kind: CardKind,
    /// Bytes in the user area.
    pub capacity: u64,
    /// Bytes in each boot partition; 0 if it has none.
    pub boot_capacity: u64,
    /// The unit that its partition table counts in: 512, except on some disks.
    pub sector_size: u32,
    /// The card's CID in hex, or what identifies the disk.
    pub id: String,
    /// The unique id of the board's chip, in hex.
    pub board_id: Option<String>,
}

impl CardInfo {
    /// A card with no boot partitions and no board. Set those fields afterwards.
    pub fn new(kind: CardKind, capacity: u64, id: String) -> Self {
        Self {
            kind,
            capacity,
            boot_capacity: 0,
            sector_size: SECTOR as u32,
            id,
            board_id: None,
        }
    }
}

/// A link's counters, framing and handshake included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// Bytes to the board.
    pub sent: u64,
    /// Bytes from the board.
    pub received: u64,
    /// Frames that had to be sent again.
    pub resent_frames: u64,
    /// The rate that both ends settled on, if the link has one.
    pub baud: Option<u32>,
}

/// A flag that stops work early. Every wait checks it.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks the work to stop.
    pub fn raise(&self) {
        self.0.store(true, Ordering::SeqCst);
    }

    /// Fails with [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted) once raised.
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::SeqCst) {
            return Err(Problem::new(codes::FLASH_INTERRUPTED, "interrupted").into());
        }
        Ok(())
    }
}

impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}
