//! The console's flash: every cart's committed saves, and the launcher's twelve slots.

pub(crate) mod file;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use cartbench_cart::console;
use cartbench_support::atomic::AtomicFile;
use cartbench_support::console::LAUNCHER_SLOTS;
use cartbench_support::{Problem, codes};

use file::Entries;
pub use file::Saved;

/// No file of ours is longer, so no more of one is read.
const LONGEST_FILE: u64 = 256 << 10;

/// Why saves cannot be kept.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StorageError {
    /// The host refused.
    #[error("cannot write {}: {source}", path.display())]
    Unwritable {
        /// The file or folder.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// The console would refuse, in these words.
    #[error("{0}")]
    Refused(&'static str),
}

impl From<&StorageError> for Problem {
    fn from(error: &StorageError) -> Self {
        let code = match error {
            StorageError::Unwritable { .. } => codes::STORAGE_UNWRITABLE,
            StorageError::Refused(..) => codes::STORAGE_REFUSED,
        };
        Self::of(code, error)
    }
}

cartbench_support::diagnostic!(StorageError);

/// What a console keeps when it is switched off. Clones share it.
///
/// The default lives in memory. A running cart works on its own copy until it is launched again.
#[derive(Clone, Debug, Default)]
pub struct Storage {
    folder: Option<PathBuf>,
    /// By path, when there is no folder.
    files: Arc<Mutex<BTreeMap<String, Vec<u8>>>>,
}

impl Storage {
    /// Kept under `folder`, which is created, with the console's own paths and save format.
    pub fn in_folder(folder: &Path) -> Result<Self, StorageError> {
        fs::create_dir_all(folder).map_err(unwritable(folder))?;
        Ok(Self {
            folder: Some(folder.to_owned()),
            ..Self::default()
        })
    }

    /// A cart's committed keys and values; none if its file is damaged.
    pub fn values(&self, cart_id: u64) -> Vec<(Vec<u8>, Saved)> {
        self.load(cart_id).unwrap_or_default().0
    }

    /// Saves one value, as if the cart had set and committed it.
    pub fn set(&self, cart_id: u64, key: &[u8], value: Saved) -> Result<(), StorageError> {
        let mut entries = self.load(cart_id).unwrap_or_default();
        entries.set(key, value).map_err(StorageError::Refused)?;
        self.set_file(cart_id, &entries.to_file())
    }

    /// Forgets a cart's saves.
    pub fn clear(&self, cart_id: u64) -> Result<(), StorageError> {
        self.files().remove(&save_name(cart_id));
        let file = self
            .folder
            .iter()
            .map(|folder| folder.join(save_name(cart_id)));
        for path in file
            .flat_map(|path| [path.with_extension("tmp"), path])
            .filter(|path| path.exists())
        {
            fs::remove_file(&path).map_err(unwritable(&path))?;
        }
        Ok(())
    }

    /// A cart's `storage.bin`.
    pub fn file(&self, cart_id: u64) -> Option<Vec<u8>> {
        self.read(&save_name(cart_id)).ok()?
    }

    /// Replaces a cart's `storage.bin`, unchecked.
    pub fn set_file(&self, cart_id: u64, file: &[u8]) -> Result<(), StorageError> {
        self.write(save_name(cart_id), file)
    }

    /// The ids in the launcher's slots.
    pub fn remembered(&self) -> Vec<u64> {
        let id = |slot| Some(console::listed(&self.slot(slot)?)?.cart_id());
        (0..LAUNCHER_SLOTS).filter_map(id).collect()
    }

    /// `None` if the file is damaged or unreadable.
    pub(crate) fn load(&self, cart_id: u64) -> Option<Entries> {
        match self.read(&save_name(cart_id)).ok()? {
            Some(file) => Entries::parse(&file),
            None => Some(Entries::default()),
        }
    }

    pub(crate) fn describe(&self, cart_id: u64) -> String {
        self.folder
            .clone()
            .unwrap_or_default()
            .join(save_name(cart_id))
            .display()
            .to_string()
    }

    /// The start of the cart that a slot holds, then the cart's size as a little-endian u64.
    pub(crate) fn slot(&self, slot: usize) -> Option<Vec<u8>> {
        self.read(&slot_name(slot)).ok()?
    }

    pub(crate) fn set_slot(&self, slot: usize, record: &[u8]) -> Result<(), StorageError> {
        self.write(slot_name(slot), record)
    }

    fn read(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        let Some(folder) = &self.folder else {
            return Ok(self.files().get(name).cloned());
        };
        let mut path = folder.join(name);
        // The console writes `storage.tmp` and renames it, and adopts one that is left alone.
        if !path.exists() && fs::rename(path.with_extension("tmp"), &path).is_err() {
            path.set_extension("tmp");
        }
        match fs::metadata(&path) {
            Ok(file) if file.is_file() && file.len() <= LONGEST_FILE => fs::read(&path).map(Some),
            Ok(_) => Err(io::ErrorKind::InvalidData.into()),
            Err(_) => Ok(None),
        }
    }

    fn write(&self, name: String, bytes: &[u8]) -> Result<(), StorageError> {
        let Some(folder) = &self.folder else {
            self.files().insert(name, bytes.to_vec());
            return Ok(());
        };
        let path = folder.join(name);
        let written = AtomicFile::create(&path).and_then(|mut file| {
            io::Write::write_all(&mut file, bytes)?;
            file.commit_durably()
        });
        written.map_err(unwritable(&path))
    }

    fn files(&self) -> MutexGuard<'_, BTreeMap<String, Vec<u8>>> {
        self.files.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn save_name(cart_id: u64) -> String {
    format!("apps/{cart_id:016X}/storage.bin")
}

fn slot_name(slot: usize) -> String {
    format!("launcher/slot-{slot:02}.bin")
}

fn unwritable(path: &Path) -> impl FnOnce(io::Error) -> StorageError {
    move |source| StorageError::Unwritable {
        path: path.to_owned(),
        source,
    }
}
