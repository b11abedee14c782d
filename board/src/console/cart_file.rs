//! Finding the cart as the firmware does: `CART.BIN` in the root of the first FAT volume.

use std::io::{self, Read, Seek, SeekFrom, Write};

use cartbench_cart::{HEADER_SIZE, Header, Image, console};
use cartbench_firmware_stub::Card as _;
use cartbench_firmware_stub::card::{Driver, Limits};
use cartbench_protocol::{Area, CardError, SECTOR};

use crate::card::Card;
use crate::chip::Chip;

/// A longer cart is kept in a temporary file.
const MAX_IN_MEMORY: u64 = 64 << 20;
/// The launcher shows a cart even if its header is damaged, from this many bytes.
const LAUNCHER_READS: u64 = console::ICON_RANGE.end as u64;
const BLOCK: u64 = 32 * 1024;

/// The cart, if there is one. An error means that the card itself does not start.
pub fn load(chip: &Chip, card: &mut Card) -> Result<Option<Image>, CardError> {
    let mut driver = Driver::new(card, Limits::default());
    let info = driver.open()?;
    let (area, start) = chip.options.raw_cart.unwrap_or((Area::User, 0));
    let end = info.capacity(area);
    let reader = Reader {
        chip,
        driver,
        area,
        start,
        end,
        position: 0,
        block: None,
    };
    let found = if chip.options.raw_cart.is_some() {
        raw(reader)
    } else {
        on_volume(reader)
    };
    Ok(found.ok())
}

fn raw(mut reader: Reader) -> io::Result<Image> {
    let mut header = vec![0; HEADER_SIZE];
    reader.read_exact(&mut header)?;
    let length = Header::parse(&header).map_or(LAUNCHER_READS, |header| header.cart_length());
    reader.rewind()?;
    keep(reader, length)
}

fn on_volume(mut reader: Reader) -> io::Result<Image> {
    let first = sector(&mut reader, 0)?;
    let partitions = first[446..510].as_chunks::<16>().0.iter();
    let starts = partitions
        .filter(|entry| entry[4] != 0 && first.ends_with(&[0x55, 0xAA]))
        .map(|entry| {
            u64::from(u32::from_le_bytes([
                entry[8], entry[9], entry[10], entry[11],
            ]))
        });
    let start = (std::iter::once(0).chain(starts))
        .find(|&start| sector(&mut reader, start).is_ok_and(|boot| is_fat(&boot)))
        .ok_or(io::ErrorKind::NotFound)?;
    (reader.start, reader.position) = (start * SECTOR as u64, 0);
    let volume = fatfs::FileSystem::new(reader, fatfs::FsOptions::new())?;
    // A directory has at most this many entries, even if its chain is a loop.
    for entry in volume.root_dir().iter().take(1 << 16) {
        let entry = entry?;
        if entry.is_file() && entry.short_file_name_as_bytes() == b"CART.BIN" {
            return keep(entry.to_file(), entry.len());
        }
    }
    Err(io::ErrorKind::NotFound.into())
}

fn sector(reader: &mut Reader, number: u64) -> io::Result<[u8; SECTOR]> {
    let mut bytes = [0; SECTOR];
    reader.position = number * SECTOR as u64;
    reader.read_exact(&mut bytes).map(|()| bytes)
}

fn is_fat(boot: &[u8; SECTOR]) -> bool {
    matches!(boot, [0xE9, ..] | [0xEB, _, 0x90, ..])
        && boot.ends_with(&[0x55, 0xAA])
        && boot[11..13] == (SECTOR as u16).to_le_bytes()
        && (boot[54..].starts_with(b"FAT") || boot[82..].starts_with(b"FAT3"))
}

fn keep(source: impl Read, length: u64) -> io::Result<Image> {
    let mut source = source.take(length);
    if length > MAX_IN_MEMORY {
        let mut file = tempfile::tempfile()?;
        io::copy(&mut source, &mut file)?;
        return Image::from_file(file);
    }
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

/// An area of the card from `start` on, through the real driver.
struct Reader<'a> {
    chip: &'a Chip,
    driver: Driver<&'a mut Card>,
    area: Area,
    start: u64,
    end: u64,
    position: u64,
    block: Option<(u64, Vec<u8>)>,
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let offset = self.start.saturating_add(self.position);
        if offset >= self.end {
            return Ok(0);
        }
        if self.chip.state().is_superseded() {
            return Err(io::Error::other("the board was reset"));
        }
        let first = offset / BLOCK * BLOCK;
        let (_, block) = match &mut self.block {
            Some(block) if block.0 == first => block,
            stale => {
                let mut bytes = vec![0; BLOCK.min(self.end - first) as usize];
                self.driver
                    .read(self.area, first / SECTOR as u64, &mut bytes)
                    .map_err(io::Error::other)?;
                stale.insert((first, bytes))
            }
        };
        let length = (&block[(offset - first) as usize..]).read(buffer)?;
        self.position += length as u64;
        Ok(length)
    }
}

impl Seek for Reader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(step) => self.position.saturating_add_signed(step),
            SeekFrom::End(step) => self
                .end
                .saturating_sub(self.start)
                .saturating_add_signed(step),
        };
        Ok(self.position)
    }
}

/// fatfs asks for it, and may mark the volume on leaving. The firmware does not.
impl Write for Reader<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
