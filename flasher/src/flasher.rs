//! The entry to everything that is done with an open card.

use std::io::Write;
use std::ops::Range;

use cartbench_cart::{Cart, Header};
use cartbench_support::units::format_size;

use crate::extents::{Extents, pieces, size};
use crate::flash_error::FlashError;
use crate::image::{self, HEADER, Image};
use crate::plan::{self, Holding};
use crate::region::Region;
use crate::{
    Area, Cancel, CardKind, Error, ErrorKind, Medium, Options, Place, Plan, Report, Result,
    contents, fat,
};

/// How much one request reads or checks, so that progress shows and Ctrl-C is heard.
const CHECKED_AT_ONCE: u64 = 64 << 20;
/// A raw cart up to this size is read into memory, to see whether its dialect has no padding.
const MAX_TRIMMED: u64 = 32 << 20;
const CRC_PIECE: u64 = 4 << 20;

/// What a flasher is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Finding what the card holds already.
    Compare,
    /// Zeroing a new volume's tables.
    Format,
    /// Copying within the card.
    Move,
    /// Sending.
    Write,
    /// Reading CRCs back.
    Verify,
    /// Copying the cart to this computer.
    Read,
}

/// Plans, writes, verifies and reads carts on one card.
pub struct Flasher<'a> {
    pub(crate) medium: &'a mut dyn Medium,
    pub(crate) cancel: Cancel,
    pub(crate) progress: Box<dyn FnMut(Phase, u64, u64) + 'a>,
}

/// A cart that is on a card.
pub(crate) struct Stored {
    pub place: String,
    /// The whole file, or the whole region.
    pub extents: Extents,
    /// By the directory for a file, by the header for a region. `None` if there is no cart.
    pub length: Option<u64>,
}

impl<'a> Flasher<'a> {
    /// A flasher that stops, with the card in a safe state, once `cancel` is raised.
    pub fn new(medium: &'a mut dyn Medium, cancel: &Cancel) -> Self {
        Self {
            medium,
            cancel: cancel.clone(),
            progress: Box::new(|_, _, _| {}),
        }
    }

    /// Has `progress` called with each phase, its bytes done and its bytes in all.
    pub fn on_progress(mut self, progress: impl FnMut(Phase, u64, u64) + 'a) -> Self {
        self.progress = Box::new(progress);
        self
    }

    /// Plans and executes a flash, and fails unless it verifies.
    pub fn flash(&mut self, cart: &Cart, place: &Place, options: &Options) -> Result<Report> {
        let plan = self.plan(cart, place, options)?;
        let report = self.execute(&plan)?;
        report.check()?;
        Ok(report)
    }

    /// Works out every write of a flash, or why it is refused, as a damaged cart is. Nothing is
    /// written.
    pub fn plan(&mut self, cart: &Cart, place: &Place, options: &Options) -> Result<Plan> {
        let image = &Image::new(cart)?;
        let plan = match place {
            Place::Fat => fat::plan(self, image, options),
            Place::Raw { .. } if options.format => {
                Err(FlashError::CannotFormat("a raw place was given").into())
            }
            Place::Raw {
                partition,
                offset,
                length,
            } => Region::find(self.medium, partition.as_ref(), *offset, *length)
                .and_then(|region| plan::raw::plan(self, image, &region, options)),
        };
        plan.map_err(|error| match error.kind() {
            ErrorKind::Bench | ErrorKind::Interrupted => error.adding(Holding::Untouched),
            ErrorKind::Wrong | ErrorKind::Usage => self.with_contents(error),
        })
    }

    /// Copies the cart at `place` into `output`, checked against the card's CRCs, and returns its
    /// size. A raw cart ends with its last segment and that one's padding, or with the region.
    pub fn read(&mut self, place: &Place, output: &mut dyn Write) -> Result<u64> {
        let stored = self.locate(place)?;
        let length = stored.length.ok_or(FlashError::NoCart(stored.place))?;
        if *place == Place::Fat || length > MAX_TRIMMED {
            self.copy_out(&stored.extents, length, output)?;
            return Ok(length);
        }
        let mut bytes = Vec::new();
        self.copy_out(&stored.extents, length, &mut bytes)?;
        let bytes = cartbench_cart::Image::from(bytes);
        let length = image::unpadded_length(&bytes).unwrap_or(bytes.len());
        output
            .write_all(&bytes[..length])
            .map_err(FlashError::CannotSave)?;
        Ok(length as u64)
    }

    pub(crate) fn copy_out(
        &mut self,
        extents: &Extents,
        length: u64,
        output: &mut dyn Write,
    ) -> Result<()> {
        let mut crc = crc32fast::Hasher::new();
        let step = if self.is_disk() { 8 << 20 } else { 256 << 10 };
        for part in pieces(0..length, step) {
            self.advance(Phase::Read, part.start, length)?;
            let runs: Vec<_> = extents.map(part).map(|(_, run)| run).collect();
            for bytes in self.medium.read(&runs)? {
                crc.update(&bytes);
                output.write_all(&bytes).map_err(FlashError::CannotSave)?;
            }
        }
        let whole = 0..length;
        if self.crcs_of(Phase::Verify, extents, &[whole], &[])? != [crc.finalize()] {
            return Err(FlashError::Unsteady.into());
        }
        Ok(())
    }

    /// One line about the cart at `place`, from its header alone.
    pub fn describe(&mut self, place: &Place) -> Result<String> {
        let stored = self.locate(place)?;
        let Some(length) = stored.length else {
            return Err(FlashError::NoCart(stored.place).into());
        };
        let runs: Vec<_> = stored.extents.map(0..HEADER).map(|(_, run)| run).collect();
        let header = Header::parse(&self.medium.read(&runs)?.concat())?;
        let (title, size) = (header.title(), format_size(length));
        Ok(format!("{title:?}, {size}, in {}", stored.place))
    }

    pub(crate) fn locate(&mut self, place: &Place) -> Result<Stored> {
        let Place::Raw {
            partition,
            offset,
            length,
        } = place
        else {
            self.medium.select(Area::User)?;
            return fat::locate(self.medium).map_err(|error| self.with_contents(error));
        };
        let region = Region::find(self.medium, partition.as_ref(), *offset, *length)?;
        let header = region.head.bytes();
        let length = image::length_by_slots(header).filter(|_| image::is_cart(header));
        Ok(Stored {
            length: length.map(|length| length.min(size(&region.bytes))),
            extents: Extents::single(region.bytes),
            place: region.name,
        })
    }

    /// Nobody should be told to erase a card without being told what is on it.
    fn with_contents(&mut self, error: Error) -> Error {
        match error
            .suggests_erasing()
            .then(|| contents::describe(self.medium))
        {
            Some(Ok(Some(held))) => error.adding(format!("it holds {held}")),
            Some(Ok(None)) => error.adding("its start is blank"),
            _ => error,
        }
    }

    pub(crate) fn is_disk(&self) -> bool {
        !matches!(self.medium.card().kind, CardKind::Sd | CardKind::Emmc)
    }

    pub(crate) fn advance(&mut self, phase: Phase, done: u64, total: u64) -> Result<()> {
        (self.progress)(phase, done, total);
        self.cancel.check()
    }

    /// Whether the card holds these bytes at these offsets.
    pub(crate) fn holds(&mut self, phase: Phase, expected: &[(u64, &[u8])]) -> Result<Vec<bool>> {
        let weigh = |(_, bytes): &(u64, &[u8])| bytes.len() as u64;
        self.in_batches(phase, expected, weigh, |medium, batch| medium.holds(batch))
    }

    /// The card's CRC of each of `parts` of a cart, followed by that of each of `others`.
    pub(crate) fn crcs_of(
        &mut self,
        phase: Phase,
        cart: &Extents,
        parts: &[Range<u64>],
        others: &[Range<u64>],
    ) -> Result<Vec<u32>> {
        let mapped = parts.iter().enumerate().flat_map(|(owner, part)| {
            let runs = cart.map(part.clone());
            runs.map(move |(_, run)| (owner, run))
        });
        let (owners, ranges): (Vec<usize>, Vec<Range<u64>>) = mapped
            .chain((parts.len()..).zip(others.iter().cloned()))
            .flat_map(|(owner, run)| pieces(run, CRC_PIECE).map(move |piece| (owner, piece)))
            .unzip();
        let crcs = self.in_batches(phase, &ranges, size, |medium, batch| medium.crcs(batch))?;
        let mut sums = vec![crc32fast::Hasher::new(); parts.len() + others.len()];
        for ((owner, range), crc) in owners.into_iter().zip(&ranges).zip(crcs) {
            sums[owner].combine(&crc32fast::Hasher::new_with_initial_len(crc, size(range)));
        }
        Ok(sums.into_iter().map(crc32fast::Hasher::finalize).collect())
    }

    fn in_batches<Q, A>(
        &mut self,
        phase: Phase,
        mut questions: &[Q],
        weigh: impl Fn(&Q) -> u64,
        ask: impl Fn(&mut dyn Medium, &[Q]) -> Result<Vec<A>>,
    ) -> Result<Vec<A>> {
        let total = questions.iter().map(&weigh).sum();
        let (mut answers, mut done) = (Vec::new(), 0);
        while !questions.is_empty() {
            self.advance(phase, done, total)?;
            let (limit, mut count) = (done + CHECKED_AT_ONCE, 0);
            while count < questions.len() && done < limit {
                done += weigh(&questions[count]);
                count += 1;
            }
            answers.extend(ask(self.medium, &questions[..count])?);
            questions = &questions[count..];
            (self.progress)(phase, done, total);
        }
        Ok(answers)
    }
}
