//! What each request does to the card.

use cartbench_protocol::{
    Area, CardInfo, Crc32, Digester, MAX_READ, MAX_WRITE, Refusal, Reply, Request, Run, Sum,
};

use super::Card;
use super::store::{Store, Work, failed_at};
use super::unpack::unpack;

pub struct Requests<C> {
    card: C,
    info: Option<CardInfo>,
    unflushed: bool,
}

impl<C: Card> Requests<C> {
    pub fn new(card: C) -> Self {
        Self {
            card,
            info: None,
            unflushed: false,
        }
    }

    /// Returns the reply, and how much of `result` is its data.
    pub fn serve(
        &mut self,
        request: Request,
        data: &[u8],
        work: &mut Work,
        result: &mut [u8],
        beat: &mut dyn FnMut(),
    ) -> Result<(Reply, usize), Refusal> {
        let mut filled = 0;
        match request {
            Request::Hello | Request::SetBaud(_) => {}
            Request::Echo => {
                filled = data.len();
                room(result, filled)?.copy_from_slice(data);
            }
            Request::Open => {
                // The card may be another one by now, so a failure here is not this one's.
                let _ = self.flush();
                (self.info, self.unflushed) = (None, false);
                let info = self.card.open().map_err(failed_at(0))?;
                self.info = Some(info);
                return Ok((Reply::Card(info), 0));
            }
            Request::Read {
                area,
                offset,
                length,
            } => {
                filled = length as usize;
                room(result, filled)?;
                let mut store = self.store(area, work, beat)?;
                let bytes = store.read(offset, filled)?;
                match lz4_flex::block::compress_into(bytes, result) {
                    Ok(size) if size < filled => return Ok((Reply::DoneLz4, size)),
                    _ => result[..filled].copy_from_slice(bytes),
                }
            }
            Request::Write { area, offset } => {
                self.store(area, work, beat)?
                    .write(offset, data.len(), &mut |room| {
                        room.copy_from_slice(data);
                        true
                    })?;
            }
            Request::WriteLz4 {
                area,
                offset,
                length,
                delta,
            } => {
                self.store(area, work, beat)?
                    .write(offset, length as usize, &mut |room| {
                        unpack(data, delta, room)
                    })?;
            }
            Request::Sum { area, sum } => {
                self.flush()?;
                filled = sum_runs(&mut self.store(area, work, beat)?, sum, data, result)?;
            }
            Request::Copy {
                area,
                from,
                to,
                length,
            } => {
                self.store(area, work, beat)?
                    .copy(from, to, length.into())?;
            }
            Request::Flush | Request::Reset => self.flush()?,
        }
        Ok((Reply::Done, filled))
    }

    fn flush(&mut self) -> Result<(), Refusal> {
        if self.unflushed && self.info.is_some() {
            self.card.flush().map_err(failed_at(0))?;
            self.unflushed = false;
        }
        Ok(())
    }

    fn store<'a>(
        &'a mut self,
        area: Area,
        work: &'a mut Work,
        beat: &'a mut dyn FnMut(),
    ) -> Result<Store<'a>, Refusal> {
        let capacity = self.info.ok_or(Refusal::NotOpen)?.capacity(area);
        Ok(Store {
            card: &mut self.card,
            area,
            capacity,
            unflushed: &mut self.unflushed,
            work,
            beat,
        })
    }
}

fn room(result: &mut [u8], length: usize) -> Result<&mut [u8], Refusal> {
    result[..MAX_READ]
        .get_mut(..length)
        .ok_or(Refusal::Malformed)
}

fn sum_runs(
    store: &mut Store,
    sum: Sum,
    mut runs: &[u8],
    result: &mut [u8],
) -> Result<usize, Refusal> {
    let mut filled = 0;
    while !runs.is_empty() {
        let run;
        (run, runs) = Run::take(runs).ok_or(Refusal::Malformed)?;
        let mut unread = run.length.saturating_mul(run.count.into());
        store.check(run.offset, unread)?;
        let mut offset = run.offset;
        // One transfer serves as many short ranges as it holds.
        let mut held: &[u8] = &[];
        for _ in 0..run.count {
            let slot = &mut room(result, filled + sum.size())?[filled..];
            let (mut crc, mut digester) = (Crc32::default(), Digester::default());
            let mut left = run.length;
            while left > 0 {
                if held.is_empty() {
                    let length = unread.min(MAX_WRITE as u64);
                    held = store.read(offset, length as usize)?;
                    offset += length;
                    unread -= length;
                }
                let piece;
                (piece, held) = held.split_at(left.min(held.len() as u64) as usize);
                left -= piece.len() as u64;
                match sum {
                    Sum::Crc32 => crc.update(piece),
                    Sum::Digest => digester.update(piece),
                }
            }
            match sum {
                Sum::Crc32 => slot.copy_from_slice(&crc.finish().to_le_bytes()),
                Sum::Digest => slot.copy_from_slice(&digester.finish()),
            }
            filled += sum.size();
        }
    }
    Ok(filled)
}
