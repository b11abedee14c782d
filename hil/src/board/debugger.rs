//! Reaching the agent through a probe: its commands and its answers are strings in the Lua heap.

use std::collections::VecDeque;

use cartbench_flasher::Station;
use cartbench_support::Result;
use cartbench_support::console::{LUA_HEAP_ADDRESS, LUA_HEAP_SIZE};

use super::agent::{self, ANSWER_HEAD, Nonce, Printed, Report};

/// The heap is searched in pieces, with a look at the port between them.
const PIECE_SIZE: usize = 8 << 10;
const PIECES: usize = LUA_HEAP_SIZE / PIECE_SIZE;

/// The string in the Lua heap through which the agent takes commands.
#[derive(Default)]
pub struct Mailbox {
    /// Where the last one was, and the next most likely is.
    address: Option<u32>,
    bell: u8,
}

impl Mailbox {
    /// Writes a command and rings. False if that launch's mailbox is not in the heap.
    pub fn post<G>(&mut self, station: &mut Station<G>, nonce: Nonce, body: &[u8]) -> Result<bool> {
        let Some(mailbox) = self.find(station, &agent::mailbox_mark(nonce))? else {
            return Ok(false);
        };
        // Never 0, which a new mailbox holds.
        self.bell = self.bell % u8::MAX + 1;
        station.write_memory(mailbox + agent::BODY, body)?;
        station.write_memory(mailbox + agent::BELL, &u32::from(self.bell).to_le_bytes())?;
        Ok(true)
    }

    /// Looks before every write, since a cart that restarts itself frees its mailbox.
    fn find<G>(&mut self, station: &mut Station<G>, mark: &[u8]) -> Result<Option<u32>> {
        if let Some(address) = self.address
            && station.read_memory(address, mark.len())? == mark
        {
            return Ok(Some(address));
        }
        for piece in 0..PIECES {
            if let Some(&address) = search(station, piece, mark)?.first() {
                self.address = Some(address);
                return Ok(self.address);
            }
        }
        Ok(None)
    }
}

/// The search for an answer that the port has not brought. The heap is filled from its start, and
/// all of it takes seconds to read, so each pass goes twice as far as the last.
#[derive(Default)]
pub struct AnswerSearch {
    last_found: usize,
    furthest_found: usize,
    reach: usize,
    pass: VecDeque<usize>,
}

impl AnswerSearch {
    pub fn start_over(&mut self) {
        (self.reach, self.pass) = (self.furthest_found + 4, VecDeque::new());
    }

    /// Looks in one more piece.
    pub fn go_on<G>(&mut self, station: &mut Station<G>, mark: &[u8]) -> Result<Option<Report>> {
        if self.pass.is_empty() {
            let near = self.last_found..self.last_found + 2;
            let pieces = near.chain(0..self.reach).filter(|&piece| piece < PIECES);
            (self.pass, self.reach) = (pieces.collect(), PIECES.min(2 * self.reach));
        }
        let piece = self.pass.pop_front().unwrap_or_default();
        let found = answer_in(station, piece, mark)?;
        if found.is_some() {
            (self.last_found, self.furthest_found) = (piece, self.furthest_found.max(piece));
        }
        Ok(found)
    }

    /// Looks everywhere.
    pub fn finish<G>(&mut self, station: &mut Station<G>, mark: &[u8]) -> Result<Option<Report>> {
        self.pass = (0..PIECES).collect();
        let mut looks = (0..PIECES).map(|_| self.go_on(station, mark));
        looks.find_map(Result::transpose).transpose()
    }
}

/// Freed memory may hold a damaged copy, which its checksum gives away.
fn answer_in<G>(station: &mut Station<G>, piece: usize, mark: &[u8]) -> Result<Option<Report>> {
    for address in search(station, piece, mark)? {
        let start = address - ANSWER_HEAD as u32;
        let room = (LUA_HEAP_ADDRESS + LUA_HEAP_SIZE as u32 - start) as usize;
        let length = agent::answer_length(&station.read_memory(start, ANSWER_HEAD)?);
        if let Some(length) = length.filter(|&length| length <= room)
            && let Printed::Agent(report) = Printed::read(&station.read_memory(start, length)?)
        {
            return Ok(Some(report));
        }
    }
    Ok(None)
}

/// The addresses in one piece at which `mark` begins.
fn search<G>(station: &mut Station<G>, piece: usize, mark: &[u8]) -> Result<Vec<u32>> {
    let offset = piece * PIECE_SIZE;
    let start = LUA_HEAP_ADDRESS + offset as u32;
    let bytes =
        station.read_memory(start, (PIECE_SIZE + mark.len()).min(LUA_HEAP_SIZE - offset))?;
    let places = (start..).zip(bytes.windows(mark.len()));
    Ok(places
        .filter_map(|(address, window)| (window == mark).then_some(address))
        .collect())
}
