//! An eMMC or SD card, modelled command by command over a sparse image.
//!
//! [`Card`] is a `Host` with the card already attached, so the stub's real driver runs on it. It
//! keeps its own time, and so a driver's timeouts pass at once.

mod commands;
mod faults;
mod identity;
#[cfg(test)]
mod odd_cards;
mod storage;
#[cfg(test)]
mod tests;
mod transfers;

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

pub use cartbench_protocol::{Area, CardKind as Kind};
use cartbench_support::{Problem, codes};
use commands::Controller;
pub use faults::{Counterfeit, Faults, Monitor, PowerCut};
pub use identity::BOOT_PARTITION_BYTES;
use identity::Identity;
use storage::Storage;
pub use storage::area_path;

/// The size of a new card image when none is given.
pub const DEFAULT_BYTES: u64 = 4 << 30;

/// Why an image cannot serve as a card.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// The file cannot be opened or made.
    #[error("cannot open the card image {}: {source}", path.display())]
    Unusable {
        /// The image.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
    /// A card's registers cannot state this size.
    #[error("the card image {} cannot be {bytes} bytes long: no such card exists", path.display())]
    ImpossibleSize {
        /// The image.
        path: PathBuf,
        /// Its size.
        bytes: u64,
    },
    /// The image exists, with another size than the one asked for.
    #[error("the card image {} holds {bytes} bytes, not {wanted}", path.display())]
    OtherSize {
        /// The image.
        path: PathBuf,
        /// Its size.
        bytes: u64,
        /// The size asked for.
        wanted: u64,
    },
}

impl From<&OpenError> for Problem {
    fn from(error: &OpenError) -> Self {
        let code = match error {
            OpenError::Unusable { .. } => codes::CARD_IMAGE_UNUSABLE,
            OpenError::ImpossibleSize { .. } => codes::CARD_IMAGE_SIZE,
            OpenError::OtherSize { .. } => codes::CARD_IMAGE_OTHER_SIZE,
        };
        Self::of(code, error)
    }
}

cartbench_support::diagnostic!(OpenError);

/// A card and the controller that it is wired to.
#[derive(Debug)]
pub struct Card {
    identity: Identity,
    controller: Controller,
    storage: Storage,
    monitor: Monitor,
    host_width: u8,
    clock_hz: u32,
    transfers: u64,
    millis: u32,
}

impl Card {
    /// Opens the image of a card's user area. A missing or empty file becomes a sparse one of
    /// `size` bytes, or [`DEFAULT_BYTES`]; any other file keeps its size.
    pub fn open(
        path: &Path,
        kind: Kind,
        size: Option<u64>,
        faults: Faults,
    ) -> Result<Self, OpenError> {
        let unusable = |source| OpenError::Unusable {
            path: path.to_owned(),
            source,
        };
        let existing = match fs::metadata(path) {
            Ok(found) if found.is_file() => Some(found.len()).filter(|&bytes| bytes > 0),
            Ok(_) => return Err(unusable(io::Error::other("not a regular file"))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(unusable(error)),
        };
        let bytes = existing.or(size).unwrap_or(DEFAULT_BYTES);
        if let Some(wanted) = size.filter(|&wanted| wanted != bytes) {
            return Err(OpenError::OtherSize {
                path: path.to_owned(),
                bytes,
                wanted,
            });
        }
        let identity = Identity::new(kind, bytes).ok_or_else(|| OpenError::ImpossibleSize {
            path: path.to_owned(),
            bytes,
        })?;
        let file = open_image(path, existing.is_none().then_some(bytes)).map_err(unusable)?;
        let monitor = Monitor::default();
        monitor.set_faults(faults);
        Ok(Self {
            identity,
            controller: Controller::new(&identity),
            storage: Storage::new(path, file),
            monitor,
            host_width: 1,
            clock_hz: 400_000,
            transfers: 0,
            millis: 0,
        })
    }

    /// The size of the user area.
    pub fn bytes(&self) -> u64 {
        self.identity.bytes
    }

    /// A handle that stays with the caller when the card goes to a driver.
    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }
}

fn open_image(path: &Path, new_size: Option<u64>) -> io::Result<File> {
    let file = OpenOptions::new()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)?;
    if let Some(bytes) = new_size {
        #[cfg(windows)]
        make_sparse(&file);
        file.set_len(bytes)?;
    }
    Ok(file)
}

/// NTFS gives a file all its room unless it is asked not to. FAT cannot, so a refusal is no error.
#[cfg(windows)]
#[allow(unsafe_code)]
fn make_sparse(file: &File) {
    use std::os::windows::io::AsRawHandle;
    use std::ptr::{null, null_mut};

    use windows_sys::Win32::System::IO::DeviceIoControl;
    use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;

    let (handle, mut returned) = (file.as_raw_handle(), 0);
    // SAFETY: the handle is open, and this request takes no buffers.
    unsafe {
        DeviceIoControl(
            handle,
            FSCTL_SET_SPARSE,
            null(),
            0,
            null_mut(),
            0,
            &mut returned,
            null_mut(),
        );
    }
}
