//! Reading a cart's CRCs back, and what they showed.

use std::ops::Range;

use cartbench_cart::Cart;

use crate::extents::{Extents, pieces, size, slice};
use crate::flash_error::FlashError;
use crate::flasher::Stored;
use crate::image::Image;
use crate::plan::Holding;
use crate::{Error, Flasher, Phase, Place, Result, Traffic, Transfer};

/// What a flash or a verification found.
#[derive(Debug, serde::Serialize)]
#[must_use = "a report may say that the card is wrong"]
#[non_exhaustive]
pub struct Report {
    /// Where the cart is, in words.
    pub place: String,
    /// The offset of its first byte on the card.
    pub offset: u64,
    /// Its size in bytes.
    pub size: u64,
    /// Whether anything was written to the card.
    pub wrote: bool,
    /// How its bytes got there.
    pub transfer: Transfer,
    /// Each segment that was read back, and any padding that differs.
    pub segments: Vec<SegmentReport>,
    /// What crossed the link. `None` for a disk.
    pub wire: Option<Traffic>,
    #[serde(skip)]
    pub(crate) fault: Option<Fault>,
    #[serde(skip)]
    pub(crate) holding: Option<Holding>,
}

#[derive(Clone, Debug)]
pub(crate) enum Fault {
    Differs(String),
    ReadBack(String),
    Wraps(u64),
}

impl Report {
    /// Fails, naming what differs, unless the card holds exactly the cart.
    pub fn check(&self) -> Result<()> {
        let error = Error::from(match self.fault.clone() {
            None => return Ok(()),
            Some(Fault::Differs(parts)) => FlashError::Differs(parts),
            Some(Fault::ReadBack(parts)) => FlashError::ReadBack(parts),
            Some(Fault::Wraps(offset)) => FlashError::Wraps(offset),
        });
        Err(match self.holding {
            Some(holding) => error.adding(holding),
            None => error,
        })
    }
}

/// One segment of a cart, against the card.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct SegmentReport {
    /// `HEADER`, `ICON`, `MANF` and so on.
    pub name: String,
    /// Where it starts in the cart.
    pub offset: u64,
    /// Its size in bytes.
    pub size: u64,
    /// The CRC-32 of the cart's bytes.
    pub crc: u32,
    /// The CRC-32 of what the card gave back.
    pub card_crc: u32,
    /// Whether the card holds it.
    pub ok: bool,
    /// The position in the cart of its first wrong byte. Only a verification looks for it.
    pub first_difference: Option<u64>,
}

impl SegmentReport {
    /// The names of those that differ, if any does.
    pub(crate) fn differences(segments: &[Self]) -> Option<String> {
        let wrong = segments.iter().filter(|segment| !segment.ok);
        let names: Vec<&str> = wrong.map(|segment| segment.name.as_str()).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }
}

impl Flasher<'_> {
    /// Compares the card with a cart, by CRC and by digest, and writes nothing.
    pub fn verify(&mut self, cart: &Cart, place: &Place) -> Result<Report> {
        let image = Image::new(cart)?;
        let stored = self.locate(place)?;
        let (needed, room) = (image.length(), stored.extents.length());
        match (place, stored.length) {
            (Place::Fat, None) => return Err(FlashError::NoCart(stored.place).into()),
            (Place::Raw { .. }, _) if needed > room => {
                return Err(FlashError::DoesNotFit { needed, room }.into());
            }
            _ => {}
        }
        self.verify_stored(&image, stored, *place == Place::Fat)
    }

    /// A file must also have the cart's size.
    pub(crate) fn verify_stored(
        &mut self,
        image: &Image,
        stored: Stored,
        is_file: bool,
    ) -> Result<Report> {
        let (needed, room) = (image.length(), stored.extents.length());
        let parts: Vec<_> = image
            .parts()
            .iter()
            .map(|part| part.range.clone())
            .collect();
        let crcs = self.crcs_of(Phase::Verify, &stored.extents, &parts, &[])?;
        let mut segments = Vec::new();
        let differences = self.first_differences(image.bytes(), &stored.extents, parts)?;
        for ((part, crc), difference) in image.parts().iter().zip(crcs).zip(differences) {
            segments.extend(part.report(crc, difference));
        }
        image.check_unchanged()?;
        let wrong_size = (is_file && room != needed)
            .then(|| format!("its size, which is {room} bytes and not {needed}"));
        Ok(Report {
            place: stored.place,
            offset: stored.extents.start(),
            size: needed,
            wrote: false,
            transfer: Transfer {
                kept: needed,
                ..Transfer::default()
            },
            wire: self.medium.traffic(),
            fault: SegmentReport::differences(&segments)
                .or(wrong_size)
                .map(Fault::Differs),
            segments,
            holding: None,
        })
    }

    /// Reports on the segments within `part` of the cart, and gives the CRCs of `others`.
    pub(crate) fn read_back(
        &mut self,
        image: &Image,
        on_card: &Extents,
        part: Range<u64>,
        others: &[Range<u64>],
    ) -> Result<(Vec<SegmentReport>, Vec<u32>)> {
        let all = image.parts().iter();
        let chosen = all.filter(|one| part.contains(&one.range.start));
        let ranges: Vec<_> = chosen.clone().map(|one| one.range.clone()).collect();
        let mut crcs = self.crcs_of(Phase::Verify, on_card, &ranges, others)?;
        let of_others = crcs.split_off(ranges.len());
        let reports = chosen
            .zip(crcs)
            .filter_map(|(one, crc)| one.report(crc, None));
        Ok((reports.collect(), of_others))
    }

    /// Narrows each part down to its first wrong byte, all of them in the same few requests.
    fn first_differences(
        &mut self,
        cart: &[u8],
        on_card: &Extents,
        parts: Vec<Range<u64>>,
    ) -> Result<Vec<Option<u64>>> {
        let end = on_card.length();
        let cut_short = |part: &Range<u64>| (part.end > end).then(|| part.start.max(end));
        let mut found: Vec<Option<u64>> = parts.iter().map(cut_short).collect();
        let mut suspects: Vec<_> = parts.into_iter().enumerate().collect();
        let mut ways = 1;
        while !suspects.is_empty() {
            let (mut owners, mut expected) = (Vec::new(), Vec::new());
            for (owner, suspect) in suspects.drain(..) {
                let step = size(&suspect).div_ceil(ways).min(4 << 20);
                for (position, run) in pieces(suspect, step).flat_map(|one| on_card.map(one)) {
                    let part = position..position + size(&run);
                    expected.push((run.start, slice(cart, &part)));
                    owners.push((owner, part));
                }
            }
            let answers = self.holds(Phase::Verify, &expected)?;
            let wrong = owners.into_iter().zip(answers).filter(|(_, holds)| !holds);
            suspects = wrong.map(|(suspect, _)| suspect).collect();
            suspects.dedup_by_key(|(owner, _)| *owner);
            for (owner, suspect) in &suspects {
                found[*owner] = Some(suspect.start);
            }
            suspects.retain(|(_, suspect)| size(suspect) > 1);
            ways = 16;
        }
        Ok(found)
    }
}
