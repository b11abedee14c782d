//! Laying out a cart. DATA is streamed first; what precedes it is written once its CRCs are known.

use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use tempfile::{SpooledData, SpooledTempFile};

use crate::bytes::join_crcs;
use crate::image_crc::Replay;
use crate::index::check_count;
use crate::{
    BuildError, Cart, Finding, HEADER_SIZE, Header, Image, IndexKind, Member, Slot, SlotId,
};

/// The console reads an image at such an offset in few card requests, and any other sector by sector.
pub const IMAGE_ALIGNMENT: u64 = 32;
const BUFFER: usize = 256 << 10;
/// A cart that is built for immediate use moves to a temporary file beyond this size.
const KEPT_IN_MEMORY: usize = 16 << 20;

/// A cart that has just been built.
#[derive(Debug)]
#[non_exhaustive]
pub struct Built {
    /// The cart.
    pub cart: Cart,
    /// What its author should know.
    pub warnings: Vec<Finding>,
}

/// Everything of a cart but its members.
pub struct Blueprint {
    pub header: Header,
    /// What precedes INDEX, in order. The first lies straight after the header whatever the
    /// alignment, because the launcher reads the icon there.
    pub segments: Vec<(SlotId, Vec<u8>)>,
    pub index: IndexKind,
    pub alignment: usize,
    pub crcs: Crcs,
}

/// Which optional CRCs are recorded.
#[derive(Clone, Copy, Debug)]
pub struct Crcs {
    pub segments: bool,
    pub members: bool,
    pub image: bool,
}

pub struct Writer<'a, W: Write> {
    out: BufWriter<W>,
    /// For errors.
    destination: &'a Path,
    blueprint: Blueprint,
    /// Of each of the blueprint's segments, then of INDEX.
    offsets: Vec<usize>,
    data_offset: usize,
    data_size: u32,
    data_crc: crc32fast::Hasher,
    /// A pass of the image CRC can reach this far into DATA when the alignment is below 4096.
    data_start: Vec<u8>,
    members: Vec<Member>,
    buffer: Vec<u8>,
}

impl<'a, W: Write + Seek> Writer<'a, W> {
    /// Starts a cart whose members will have exactly these paths.
    pub fn begin<'p>(
        out: W,
        destination: &'a Path,
        blueprint: Blueprint,
        paths: impl ExactSizeIterator<Item = &'p str>,
    ) -> Result<Self, BuildError> {
        check_count(paths.len())?;
        let sizes = blueprint.segments.iter().map(|(_, bytes)| bytes.len());
        let mut offsets = Vec::new();
        let mut next = HEADER_SIZE;
        for size in sizes.chain([blueprint.index.size_for(paths)]) {
            offsets.push(next);
            next = (next + size).next_multiple_of(blueprint.alignment);
        }
        let mut out = BufWriter::with_capacity(BUFFER, out);
        out.seek(SeekFrom::Start(next as u64))
            .map_err(BuildError::unwritable(destination))?;
        Ok(Self {
            out,
            destination,
            blueprint,
            offsets,
            data_offset: next,
            data_size: 0,
            data_crc: crc32fast::Hasher::new(),
            data_start: Vec::new(),
            members: Vec::new(),
            buffer: vec![0; BUFFER],
        })
    }

    /// Appends a member to DATA. `failed` explains an error of `source`.
    pub fn add(
        &mut self,
        mut member: Member,
        source: impl Read,
        failed: impl Fn(io::Error) -> BuildError,
    ) -> Result<(), BuildError> {
        member.offset = self.data_size;
        let crc = self.append(source, failed)?;
        member.size = self.data_size - member.offset;
        member.crc32 = if self.blueprint.crcs.members { crc } else { 0 };
        self.members.push(member);
        Ok(())
    }

    /// Pads DATA, so that the console can read the next member straight into its memory.
    pub fn align_next(&mut self) -> Result<(), BuildError> {
        let end = self.data_offset as u64 + u64::from(self.data_size);
        let padding = io::repeat(0).take(end.next_multiple_of(IMAGE_ALIGNMENT) - end);
        self.append(padding, BuildError::unwritable(self.destination))
            .map(drop)
    }

    /// Returns the CRC of what it has added to DATA.
    fn append(
        &mut self,
        mut source: impl Read,
        failed: impl Fn(io::Error) -> BuildError,
    ) -> Result<u32, BuildError> {
        let mut crc = crc32fast::Hasher::new();
        loop {
            let piece = match source.read(&mut self.buffer) {
                Ok(0) => break,
                Ok(length) => &self.buffer[..length],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(failed(error)),
            };
            self.data_size = self
                .data_size
                .checked_add(piece.len() as u32)
                .ok_or_else(|| BuildError::too_large("DATA", 1 << 32))?;
            crc.update(piece);
            self.data_start
                .extend(&piece[..piece.len().min(HEADER_SIZE - self.data_start.len())]);
            self.out
                .write_all(piece)
                .map_err(BuildError::unwritable(self.destination))?;
        }
        self.data_crc.combine(&crc);
        Ok(crc.finalize())
    }

    /// Appends a member that is in memory.
    pub fn add_bytes(&mut self, member: Member, bytes: &[u8]) -> Result<(), BuildError> {
        self.add(member, bytes, BuildError::unwritable(self.destination))
    }

    /// Writes the rest, and returns the header and the cart's length.
    pub fn finish(mut self) -> Result<(Header, u64), BuildError> {
        let Blueprint {
            header,
            mut segments,
            index,
            alignment,
            crcs,
        } = self.blueprint;
        self.members.sort_by(|one, other| one.path.cmp(&other.path));
        segments.push((SlotId::INDEX, index.encode(&self.members)));

        let mut header = header.without_slots();
        let mut front = vec![0; self.data_offset];
        let recorded = |crc| if crcs.segments { crc } else { 0 };
        for ((id, bytes), &offset) in segments.iter().zip(&self.offsets) {
            front[offset..][..bytes.len()].copy_from_slice(bytes);
            header.set_slot(
                *id,
                Slot {
                    offset: offset as u64,
                    size: bytes.len() as u32,
                    crc32: recorded(crc32fast::hash(bytes)),
                },
            );
        }
        let data = Slot {
            offset: self.data_offset as u64,
            size: self.data_size,
            crc32: recorded(self.data_crc.clone().finalize()),
        };
        header.set_slot(SlotId::DATA, data);
        let length = data
            .end()
            .next_multiple_of(alignment.max(HEADER_SIZE) as u64);
        let padding = vec![0; (length - data.end()) as usize];

        if crcs.image {
            let length = u32::try_from(length)
                .map_err(|_| BuildError::too_large("a cart with an image CRC", 1 << 32))?;
            self.data_crc.update(&padding);
            let whole = join_crcs(
                crc32fast::hash(&front[HEADER_SIZE..]),
                self.data_crc.finalize(),
                u64::from(length) - data.offset,
            );
            front.extend(self.data_start);
            front.resize(self.data_offset + HEADER_SIZE, 0);
            let replay = Replay {
                header: &header,
                slot: SlotId::IMAGE_CRC,
                length,
                icon_crc_comes_last: false,
            };
            let crc32 = replay.crc(|end| {
                if end == length {
                    whole
                } else {
                    crc32fast::hash(&front[HEADER_SIZE..end as usize])
                }
            });
            header.set_slot(
                SlotId::IMAGE_CRC,
                Slot {
                    offset: 0,
                    size: length,
                    crc32,
                },
            );
        }
        header.seal();
        front[..HEADER_SIZE].copy_from_slice(header.bytes());

        let mut write = || {
            self.out.write_all(&padding)?;
            self.out.rewind()?;
            self.out.write_all(&front[..self.data_offset])?;
            self.out.flush()
        };
        write().map_err(BuildError::unwritable(self.destination))?;
        Ok((header, length))
    }
}

/// The cart that `write` makes, without a file of its own.
pub fn build_unnamed(
    write: impl FnOnce(&mut SpooledTempFile, &Path) -> Result<Vec<Finding>, BuildError>,
) -> Result<Built, BuildError> {
    let folder = std::env::temp_dir();
    let mut spool = SpooledTempFile::new(KEPT_IN_MEMORY);
    let warnings = write(&mut spool, &folder)?;
    let image = match spool.into_inner() {
        SpooledData::InMemory(bytes) => bytes.into_inner().into(),
        SpooledData::OnDisk(file) => {
            Image::from_file(file).map_err(BuildError::unreadable(&folder))?
        }
    };
    Ok(Built {
        cart: Cart::parse(image)?,
        warnings,
    })
}
