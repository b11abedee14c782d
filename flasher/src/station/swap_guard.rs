//! Noticing that a disk was swapped between an unfinished flash and the next attempt.
//!
//! A device's name says nothing about the card behind it, and the other card carries no trace of
//! the attempt. So while a device is being written, a note in the user's cache holds its id.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs};

use cartbench_support::{Problem, atomic, codes};

use crate::{CardInfo, CardKind};

/// After this long, a flash is no longer taken for a second attempt.
const REMEMBERED_FOR: Duration = Duration::from_secs(60 * 60);

pub struct SwapGuard {
    note: PathBuf,
    disk: PathBuf,
    id: String,
}

impl SwapGuard {
    /// `None` for anything but a device, or if the user has no cache folder.
    pub fn on(disk: Option<&Path>, card: &CardInfo) -> Option<Self> {
        let disk = disk.filter(|_| card.kind != CardKind::Image)?;
        let variable = |name| {
            env::var_os(name)
                .map(PathBuf::from)
                .filter(|path| path.is_absolute())
        };
        let cache = variable("XDG_CACHE_HOME")
            .or_else(|| variable("LOCALAPPDATA"))
            .or_else(|| Some(variable("HOME")?.join(".cache")))?;
        let device = fs::canonicalize(disk).unwrap_or_else(|_| disk.to_owned());
        let key = crc32fast::hash(device.as_os_str().as_encoded_bytes());
        Some(Self {
            note: cache.join(format!("cartbench/unfinished-{key:08x}")),
            disk: disk.to_owned(),
            id: card.id.clone(),
        })
    }

    pub fn refuse_if_swapped(&self) -> Result<(), Problem> {
        let written = fs::metadata(&self.note).and_then(|note| note.modified());
        let is_recent = written.is_ok_and(|at| at.elapsed().unwrap_or_default() < REMEMBERED_FOR);
        let earlier = fs::read_to_string(&self.note).unwrap_or_default();
        if !is_recent || earlier == self.id || earlier == without_serial(&self.id) {
            return Ok(());
        }
        let (disk, id) = (self.disk.display(), &self.id);
        let message =
            format!("{disk} is now {id}, but the flash that did not finish there was on {earlier}");
        let remedy = format!("put that card back or, if this one is meant, add --card-id {id}");
        Err(Problem::new(codes::DISK_SWAPPED, message).with_remedy(remedy))
    }

    /// Writing sector 0 changes the serial number that ends a card reader's id.
    pub fn begin(&self, writes_sector_0: bool) {
        let id = if writes_sector_0 {
            without_serial(&self.id)
        } else {
            &self.id
        };
        // A cache that cannot be written is no reason not to flash.
        let _ = atomic::write(&self.note, id.as_bytes());
    }

    pub fn end(&self) {
        let _ = fs::remove_file(&self.note);
    }
}

fn without_serial(id: &str) -> &str {
    id.split_once('/').map_or(id, |(reader, _)| reader)
}
