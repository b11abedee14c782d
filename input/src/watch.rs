//! Waiting for a project's files to change.
//!
//! The system's notifications only say when to look. A change is a difference in the inputs
//! themselves, so editors' temporary files and our own outputs never count, and a lost
//! notification only costs time.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use cartbench_support::atomic::folder_of;
use notify::{EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};

/// How long the inputs must stay as they are before a save counts as finished.
const QUIET: Duration = Duration::from_millis(20);
/// How long a file that has just vanished or been emptied gets to come back. Editors pass through
/// both states when they save.
const GRACE: Duration = Duration::from_millis(300);
/// Inputs that never come to rest are reported after this long.
const LONGEST_SETTLING: Duration = Duration::from_secs(3);
/// Network drives and container mounts send no notifications, so we also look unprompted.
const LOOK_INTERVAL: Duration = Duration::from_millis(500);
const STOP_INTERVAL: Duration = Duration::from_millis(100);

/// What a result is made from. It is listed afresh at every look.
#[derive(Debug, Default)]
pub struct Watched {
    /// Every input, including those that are named but missing.
    pub files: Vec<PathBuf>,
    /// Each folder in which a new input may appear. One in any other folder is found later.
    pub folders: Vec<PathBuf>,
}

impl Watched {
    /// Leaves out a command's own output, files or folders, which would start it again and again.
    /// A folder that holds the whole `cart` is not taken for output.
    #[must_use]
    pub fn without(mut self, outputs: &[PathBuf], cart: &Path) -> Self {
        let real = |path: &Path| path.canonicalize().ok();
        let outputs: Vec<PathBuf> = outputs.iter().filter_map(|path| real(path)).collect();
        let holds_cart = |output: &PathBuf| real(cart).is_some_and(|cart| cart.starts_with(output));
        let outputs: Vec<_> = outputs
            .iter()
            .filter(|output| !holds_cart(output))
            .collect();
        let is_output = |file: &Path| {
            let is_in = |file: PathBuf| outputs.iter().any(|output| file.starts_with(output));
            !outputs.is_empty()
                && !crate::has_extension(file, "lua")
                && real(file).is_some_and(is_in)
        };
        self.files.retain(|file| !is_output(file));
        self
    }
}

/// Notices changes from its creation on, so make it before the inputs are first read.
pub struct Watcher {
    list: Box<dyn Fn() -> Watched + Send>,
    known: Stamps,
    next_look: Instant,
    notifier: Option<RecommendedWatcher>,
    /// With its time of creation, since a folder that is made anew needs a new subscription.
    subscribed: BTreeSet<(PathBuf, Option<SystemTime>)>,
    prompts: Receiver<()>,
    /// Keeps `prompts` open where there is no notifier.
    _prompter: SyncSender<()>,
}

type Stamps = BTreeMap<PathBuf, Stamp>;

#[derive(Debug, PartialEq)]
struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
    identity: Option<(u64, i64, i64)>,
}

impl Watcher {
    /// Watches what a CART argument is made from.
    pub fn of_cart(path: &Path) -> Self {
        let path = path.to_owned();
        Self::new(move || {
            let inputs = crate::watched(&path);
            Watched {
                files: inputs.files.into_iter().collect(),
                folders: inputs.folders.into_iter().collect(),
            }
        })
    }

    /// Watches whatever `list` names.
    pub fn new(list: impl Fn() -> Watched + Send + 'static) -> Self {
        let (prompter, prompts) = mpsc::sync_channel(1);
        let prompt = prompter.clone();
        // Without the mask, our own reads would prompt the next look.
        let config = notify::Config::default().with_event_kinds(EventKindMask::CORE);
        let on_event = move |_: notify::Result<notify::Event>| {
            let _ = prompt.try_send(());
        };
        let mut watcher = Self {
            list: Box::new(list),
            known: Stamps::new(),
            next_look: Instant::now(),
            notifier: RecommendedWatcher::new(on_event, config).ok(),
            subscribed: BTreeSet::new(),
            prompts,
            _prompter: prompter,
        };
        watcher.known = watcher.look();
        watcher
    }

    /// Blocks until inputs have changed and come to rest, and names them. `None` once `stop` is set.
    pub fn wait(&mut self, stop: &AtomicBool) -> Option<Vec<PathBuf>> {
        while !stop.load(Ordering::SeqCst) {
            let prompted = self.prompts.recv_timeout(STOP_INTERVAL).is_ok();
            if prompted || Instant::now() >= self.next_look {
                let changed = self.changes();
                if !changed.is_empty() {
                    log::debug!("changed: {changed:?}");
                    return Some(changed);
                }
                if prompted {
                    // A busy file that is no input must not keep us looking.
                    thread::sleep(QUIET);
                }
            }
        }
        None
    }

    fn changes(&mut self) -> Vec<PathBuf> {
        let mut current = self.look();
        let start = Instant::now();
        while current != self.known && start.elapsed() < LONGEST_SETTLING {
            thread::sleep(QUIET);
            let previous = std::mem::replace(&mut current, self.look());
            let is_mid_save = start.elapsed() < GRACE && self.has_lost_contents(&current);
            if current == previous && !is_mid_save {
                break;
            }
        }
        let paths: BTreeSet<&PathBuf> = self.known.keys().chain(current.keys()).collect();
        let differs = |path: &&PathBuf| self.known.get(*path) != current.get(*path);
        let changed = paths.into_iter().filter(differs).cloned().collect();
        self.known = current;
        changed
    }

    fn has_lost_contents(&self, current: &Stamps) -> bool {
        let is_gone = |path| current.get(path).is_none_or(|now: &Stamp| now.length == 0);
        let mut known = self.known.iter();
        known.any(|(path, before)| before.length > 0 && is_gone(path))
    }

    fn look(&mut self) -> Stamps {
        let start = Instant::now();
        let watched = (self.list)();
        self.subscribe(&watched);
        let stamped = |path: PathBuf| Stamp::of(&path).map(|stamp| (path, stamp));
        let stamps = watched.files.into_iter().filter_map(stamped).collect();
        // However large the project, unprompted looks take about 1% of a core.
        let pause = (start.elapsed() * 100).clamp(LOOK_INTERVAL, LOOK_INTERVAL * 10);
        self.next_look = Instant::now() + pause;
        stamps
    }

    /// Subscribes to folders, never to files: a save by rename would end a file's subscription.
    fn subscribe(&mut self, watched: &Watched) {
        let Some(notifier) = &mut self.notifier else {
            return;
        };
        let parents = watched.files.iter().map(|file| folder_of(file));
        let folders: BTreeSet<&Path> = parents
            .chain(watched.folders.iter().map(PathBuf::as_path))
            .collect();
        let identified = |folder: &Path| {
            let created = fs::metadata(folder).ok()?.created().ok();
            Some((fs::canonicalize(folder).ok()?, created))
        };
        let wanted: BTreeSet<_> = folders.into_iter().filter_map(identified).collect();
        // Where the system refuses, as at its limit of watches, the unprompted looks remain.
        for (folder, _) in self.subscribed.difference(&wanted) {
            let _ = notifier.unwatch(folder);
        }
        for (folder, _) in wanted.difference(&self.subscribed) {
            let _ = notifier.watch(folder, RecursiveMode::NonRecursive);
        }
        self.subscribed = wanted;
    }
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let metadata = fs::metadata(path).ok().filter(|found| !found.is_dir())?;
        Some(Self {
            length: metadata.len(),
            modified: metadata.modified().ok(),
            identity: identity(path, &metadata),
        })
    }
}

/// Tells a replaced file from the old one when the copy has kept its length and its date.
#[cfg(unix)]
fn identity(_: &Path, metadata: &fs::Metadata) -> Option<(u64, i64, i64)> {
    use std::os::unix::fs::MetadataExt;
    Some((metadata.ino(), metadata.ctime(), metadata.ctime_nsec()))
}

#[cfg(windows)]
#[allow(unsafe_code)]
fn identity(path: &Path, _: &fs::Metadata) -> Option<(u64, i64, i64)> {
    use std::os::windows::fs::OpenOptionsExt;
    use std::os::windows::io::AsRawHandle;

    use windows_sys::Win32::Storage::FileSystem::{
        BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_READ_ATTRIBUTES, FileBasicInfo,
        GetFileInformationByHandle, GetFileInformationByHandleEx,
    };

    // With no access to its contents, it cannot get in the way of an editor that is saving.
    let file = fs::File::options()
        .access_mode(FILE_READ_ATTRIBUTES)
        .open(path)
        .ok()?;
    let (mut about, mut times) = (
        BY_HANDLE_FILE_INFORMATION::default(),
        FILE_BASIC_INFO::default(),
    );
    let (handle, size) = (file.as_raw_handle(), size_of_val(&times) as u32);
    // SAFETY: the handle is open, and each structure is the one that its call fills.
    let is_known = unsafe {
        GetFileInformationByHandle(handle, &mut about) != 0
            && GetFileInformationByHandleEx(handle, FileBasicInfo, (&raw mut times).cast(), size)
                != 0
    };
    let index = u64::from(about.nFileIndexHigh) << 32 | u64::from(about.nFileIndexLow);
    is_known.then_some((index, times.ChangeTime, 0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Watches every `.lua` file in a new folder that holds `main.lua`.
    fn project() -> (tempfile::TempDir, Watcher) {
        fn scripts(folder: &Path) -> Vec<PathBuf> {
            let entries = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path());
            let within = |path: PathBuf| match path.is_dir() {
                true => scripts(&path),
                false => vec![path],
            };
            let is_script = |path: &PathBuf| path.extension().is_some_and(|it| it == "lua");
            entries.flat_map(within).filter(is_script).collect()
        }
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().to_owned();
        fs::write(root.join("main.lua"), "one").unwrap();
        let watcher = Watcher::new(move || Watched {
            files: scripts(&root),
            folders: vec![root.clone()],
        });
        (folder, watcher)
    }

    fn next(watcher: &mut Watcher) -> Vec<PathBuf> {
        watcher.wait(&AtomicBool::new(false)).unwrap()
    }

    #[test]
    fn each_save_by_rename_is_one_change() {
        let (folder, mut watcher) = project();
        let (main, draft) = (folder.path().join("main.lua"), folder.path().join("4913"));
        for text in ["two!", "three"] {
            fs::write(&draft, text).unwrap();
            fs::rename(&main, folder.path().join("main.lua~")).unwrap();
            fs::rename(&draft, &main).unwrap();
            assert_eq!(next(&mut watcher), std::slice::from_ref(&main));
            assert!(watcher.changes().is_empty());
        }
    }

    #[test]
    fn new_and_removed_inputs_count_and_outputs_do_not() {
        let (folder, mut watcher) = project();
        fs::write(folder.path().join("cart.bin"), "ours").unwrap();
        assert!(watcher.changes().is_empty());
        let module = folder.path().join("new/deep/module.lua");
        fs::create_dir_all(folder_of(&module)).unwrap();
        fs::write(&module, "return {}").unwrap();
        assert_eq!(next(&mut watcher), std::slice::from_ref(&module));
        fs::remove_file(&module).unwrap();
        assert_eq!(next(&mut watcher), [module]);
    }

    #[test]
    fn changes_are_found_without_notifications() {
        let (folder, mut watcher) = project();
        watcher.notifier = None;
        fs::write(folder.path().join("main.lua"), "longer").unwrap();
        assert_eq!(next(&mut watcher).len(), 1);
    }

    #[test]
    fn the_stop_flag_ends_the_wait() {
        let (_folder, mut watcher) = project();
        assert_eq!(watcher.wait(&AtomicBool::new(true)), None);
    }
}
