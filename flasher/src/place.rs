//! Where on a card a cart goes.

use std::fmt::{self, Display};
use std::path::Path;
use std::str::FromStr;

use cartbench_protocol::Area;

use crate::region::Region;
use crate::{Access, Disk};

/// Where on a card a cart goes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// `cart.bin` in the root of the FAT volume, the only place where stock firmware looks.
    #[default]
    Fat,
    /// Bare sectors.
    Raw {
        /// The partition that `offset` counts from; otherwise it counts from the card's start.
        partition: Option<Partition>,
        /// The region's first byte, a multiple of 512.
        offset: u64,
        /// The region's size; otherwise it runs to the end of the partition or card.
        length: Option<u64>,
    },
}

impl Place {
    /// The raw region from `offset` to the end of the card.
    pub fn at(offset: u64) -> Self {
        Self::Raw {
            partition: None,
            offset,
            length: None,
        }
    }

    /// The area and the byte at which a raw place starts on a card image. `None` for the FAT
    /// volume, and for a partition that the image does not have.
    pub fn start_in_image(&self, image: &Path) -> Option<(Area, u64)> {
        let Self::Raw {
            partition, offset, ..
        } = self
        else {
            return None;
        };
        Some(match partition {
            None => (Area::User, *offset),
            Some(Partition::Boot0) => (Area::Boot0, *offset),
            Some(Partition::Boot1) => (Area::Boot1, *offset),
            Some(_) => {
                let mut disk = Disk::open(image, Access::Read).ok()?;
                let region = Region::find(&mut disk, partition.as_ref(), *offset, None).ok()?;
                (Area::User, region.bytes.start)
            }
        })
    }
}

/// A partition, as a user names it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Partition {
    /// An MBR or GPT entry, from 1. Logical MBR partitions start at 5.
    Number(u32),
    /// A GPT entry's name.
    Label(String),
    /// An eMMC's first boot partition.
    Boot0,
    /// An eMMC's second boot partition.
    Boot1,
}

impl FromStr for Partition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "" => Err("name a partition by its number, its GPT label, boot0 or boot1"),
            "boot0" => Ok(Self::Boot0),
            "boot1" => Ok(Self::Boot1),
            _ => match text.parse() {
                Ok(0) => Err("partitions are numbered from 1"),
                Ok(number) => Ok(Self::Number(number)),
                Err(_) => Ok(Self::Label(text.to_owned())),
            },
        }
    }
}

impl Display for Partition {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(formatter, "{number}"),
            Self::Label(label) => write!(formatter, "{label:?}"),
            Self::Boot0 => formatter.write_str("boot0"),
            Self::Boot1 => formatter.write_str("boot1"),
        }
    }
}
