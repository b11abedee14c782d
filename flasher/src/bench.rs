//! `bench.toml`: named boards and regions.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use cartbench_support::{Problem, atomic, codes, read_at_most, text, units};
use serde::Deserialize;

use crate::hook::{self, CommandLine};
use crate::link::Wiring;
use crate::{BoardProfile, Error, Hook, Hooks, Place, Result, Target};

const FILE_NAME: &str = "bench.toml";
const LARGEST_FILE: u64 = 4 << 20;

/// The boards and regions of a `bench.toml`.
#[derive(Clone, Debug)]
pub struct Bench {
    path: PathBuf,
    boards: BTreeMap<String, Target>,
    regions: BTreeMap<String, Place>,
}

#[derive(Debug, thiserror::Error)]
enum BenchError {
    #[error("there is no bench.toml in {} or above it", .0.display())]
    Missing(PathBuf),
    #[error("cannot read {}: {}", .0.display(), .1)]
    Unreadable(PathBuf, io::Error),
    #[error("{place}: {cause}")]
    Invalid {
        place: String,
        cause: String,
        remedy: &'static str,
    },
    #[error("{} has no {what} named {name:?}", path.display())]
    Unknown {
        path: PathBuf,
        what: &'static str,
        name: String,
        remedy: String,
    },
}

impl From<BenchError> for Error {
    fn from(error: BenchError) -> Self {
        let code = match &error {
            BenchError::Missing(..) => codes::BENCH_MISSING,
            BenchError::Unreadable(..) => codes::BENCH_UNREADABLE,
            BenchError::Invalid { .. } => codes::BENCH_INVALID,
            BenchError::Unknown { .. } => codes::BENCH_UNKNOWN_NAME,
        };
        let problem = Problem::of(code, &error);
        Self::from(match error {
            BenchError::Invalid { remedy, .. } => problem.with_remedy(remedy),
            BenchError::Unknown { remedy, .. } => problem.with_remedy(remedy),
            _ => problem,
        })
    }
}

impl Bench {
    /// Loads the `bench.toml` in `folder` or in the nearest folder above it.
    pub fn find(folder: &Path) -> Result<Self> {
        let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
        let mut candidates = folder.ancestors().map(|above| above.join(FILE_NAME));
        match candidates.find(|path| path.exists()) {
            Some(path) => Self::load(&path),
            None => Err(BenchError::Missing(folder).into()),
        }
    }

    /// Loads a file. Its relative paths and its commands start from its own folder.
    pub fn load(path: &Path) -> Result<Self> {
        let unreadable = |error| BenchError::Unreadable(path.to_owned(), error);
        let invalid = |line: Option<usize>, cause: String, remedy| BenchError::Invalid {
            place: match line {
                Some(line) => format!("{}:{line}", path.display()),
                None => path.display().to_string(),
            },
            cause,
            remedy,
        };
        let bytes = read_at_most(path, LARGEST_FILE).map_err(|error| match error.kind() {
            io::ErrorKind::FileTooLarge => invalid(None, error.to_string(), "name a bench file"),
            _ => unreadable(error),
        })?;
        let text = text::decode(&bytes)
            .map_err(|error| invalid(None, error.to_string(), "save the file as UTF-8"))?;
        let file: File = toml::from_str(&text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start));
            let line = before.map(|before| 1 + before.matches('\n').count());
            let cause = error.message().trim().replace('\n', "; ");
            let remedy = "correct that line; put a path with backslashes in 'single quotes'";
            invalid(line, cause, remedy)
        })?;

        let folder = std::path::absolute(atomic::folder_of(path)).map_err(unreadable)?;
        let mut bench = Self {
            path: path.to_owned(),
            boards: BTreeMap::new(),
            regions: BTreeMap::new(),
        };
        let in_table = |table: String, cause: String| {
            invalid(None, format!("[{table}]: {cause}"), "correct that table")
        };
        for (name, region) in file.regions {
            let place = region
                .into_place()
                .map_err(|cause| in_table(format!("regions.{name}"), cause))?;
            bench.regions.insert(name, place);
        }
        for (name, board) in file.boards {
            let region = board.region.as_ref().map(|region| bench.region(region));
            let mut target = board
                .into_target(&name, &folder)
                .map_err(|cause| in_table(format!("boards.{name}"), cause))?;
            target.place = region.transpose()?;
            bench.boards.insert(name, target);
        }
        Ok(bench)
    }

    /// The board of that name.
    pub fn board(&self, name: &str) -> Result<Target> {
        self.look_up("board", &self.boards, name)
    }

    /// Every board, by name.
    pub fn boards(&self) -> impl Iterator<Item = &Target> {
        self.boards.values()
    }

    /// The region of that name.
    pub fn region(&self, name: &str) -> Result<Place> {
        self.look_up("region", &self.regions, name)
    }

    fn look_up<T: Clone>(
        &self,
        what: &'static str,
        table: &BTreeMap<String, T>,
        name: &str,
    ) -> Result<T> {
        if let Some(found) = table.get(name) {
            return Ok(found.clone());
        }
        let known: Vec<&str> = table.keys().map(String::as_str).collect();
        let remedy = match text::closest(name, known.iter().copied()) {
            Some(close) => format!("did you mean {close:?}?"),
            None if known.is_empty() => format!("add a [{what}s.{name}] table"),
            None => format!("choose one of: {}", known.join(", ")),
        };
        Err(Error::from(BenchError::Unknown {
            path: self.path.clone(),
            what,
            name: name.to_owned(),
            remedy,
        }))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    boards: BTreeMap<String, BoardTable>,
    #[serde(default)]
    regions: BTreeMap<String, RegionTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BoardTable {
    port: Option<String>,
    baud: Option<std::num::NonZeroU32>,
    probe: Option<ProbeValue>,
    probe_speed_khz: Option<std::num::NonZeroU32>,
    disk: Option<PathBuf>,
    sim: Option<PathBuf>,
    board_id: Option<String>,
    card_id: Option<String>,
    region: Option<String>,
    firmware: Option<PathBuf>,
    power_on: Option<CommandLine>,
    power_off: Option<CommandLine>,
    reset: Option<CommandLine>,
    boot0_on: Option<CommandLine>,
    boot0_off: Option<CommandLine>,
    launch: Option<CommandLine>,
    timeout: Option<String>,
    #[serde(default)]
    lines: Wiring,
    #[serde(default)]
    profile: BoardProfile,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "true, or a selector such as \"0483:3748\"")]
enum ProbeValue {
    Any(bool),
    Selector(String),
}

impl BoardTable {
    fn into_target(self, name: &str, folder: &Path) -> Result<Target, String> {
        let timeout = match &self.timeout {
            Some(time) => units::parse_duration(time).map_err(|error| error.to_string())?,
            None => hook::DEFAULT_TIMEOUT,
        };
        let hook = |key: &str, line: Option<CommandLine>| {
            let mut hook = Hook::new(key, line?);
            hook.folder = Some(folder.to_owned());
            hook.board = Some(name.to_owned());
            hook.timeout = timeout;
            Some(hook)
        };
        let target = Target {
            name: name.to_owned(),
            // On Windows a port's name is no path.
            port: self.port.map(|port| {
                if cfg!(windows) || port.is_empty() || port.contains("://") {
                    return port;
                }
                folder.join(port).to_string_lossy().into_owned()
            }),
            baud: self.baud.map(u32::from),
            probe: match self.probe {
                Some(ProbeValue::Any(true)) => Some(String::new()),
                Some(ProbeValue::Selector(selector)) => Some(selector),
                Some(ProbeValue::Any(false)) | None => None,
            },
            probe_speed_khz: self.probe_speed_khz.map(u32::from),
            disk: self.disk.map(|path| folder.join(path)),
            sim: self.sim.map(|path| folder.join(path)),
            board_id: self.board_id,
            card_id: self.card_id,
            place: None,
            firmware: self.firmware.map(|path| folder.join(path)),
            hooks: Hooks {
                power_on: hook("power_on", self.power_on),
                power_off: hook("power_off", self.power_off),
                reset: hook("reset", self.reset),
                boot0_on: hook("boot0_on", self.boot0_on),
                boot0_off: hook("boot0_off", self.boot0_off),
                launch: hook("launch", self.launch),
            },
            wiring: self.lines,
            profile: self.profile,
        };
        match (&target.port, &target.probe, &target.disk, &target.sim) {
            (None, None, None, None) => Err("it needs port, probe, disk or sim".to_owned()),
            (Some(_), _, _, Some(_)) | (_, _, Some(_), Some(_)) => {
                Err("sim cannot be combined with port or disk".to_owned())
            }
            _ => Ok(target),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RegionTable {
    offset: Option<Scalar>,
    length: Option<Scalar>,
    partition: Option<Scalar>,
    #[serde(default)]
    fat: bool,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a whole number from 0, or text in quotes")]
enum Scalar {
    Number(u64),
    Text(String),
}

impl Scalar {
    fn into_text(self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text,
        }
    }
}

impl RegionTable {
    fn into_place(self) -> Result<Place, String> {
        let size = |value: Option<Scalar>| {
            let size = value.map(|value| units::parse_size(&value.into_text()));
            size.transpose().map_err(|error| error.to_string())
        };
        let partition = self.partition.map(|value| value.into_text().parse());
        let (offset, length) = (size(self.offset)?, size(self.length)?);
        match (self.fat, partition.transpose()?, offset) {
            (true, None, None) if length.is_none() => Ok(Place::Fat),
            (true, ..) => Err("fat cannot be combined with offset, length or partition".into()),
            (false, None, None) => Err("it needs offset, partition or fat = true".into()),
            (false, partition, offset) => Ok(Place::Raw {
                partition,
                offset: offset.unwrap_or(0),
                length,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Partition;

    fn load(text: &[u8]) -> Result<Bench> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(FILE_NAME), text).unwrap();
        Bench::find(&folder.path().join("carts/game"))
    }

    #[test]
    fn a_board_takes_its_region_and_paths_from_the_file() {
        let text = "\u{FEFF}[regions.spare]\r\npartition = 2\r\noffset = '1MiB'\r\n\
                    [boards.left]\r\nsim = 'left.img'\r\nregion = 'spare'\r\nreset = ['relay', '1']";
        let left = load(text.as_bytes()).unwrap().board("left").unwrap();
        let spare = Place::Raw {
            partition: Some(Partition::Number(2)),
            offset: 1 << 20,
            length: None,
        };
        assert_eq!(left.place, Some(spare));
        assert!(left.sim.unwrap().is_absolute());
        assert!(left.hooks.reset.is_some() && left.hooks.launch.is_none());
    }

    #[cfg(unix)]
    #[test]
    fn a_relative_port_starts_from_the_file_too() {
        let text = "[boards]\na.port = 'tty'\nb.port = '/dev/ttyS0'\nc.port = 'tcp://lab:1'";
        let bench = load(text.as_bytes()).unwrap();
        let port = |name| bench.board(name).unwrap().port.unwrap();
        assert_eq!(Path::new(&port("a")), bench.path.with_file_name("tty"));
        assert_eq!([port("b"), port("c")], ["/dev/ttyS0", "tcp://lab:1"]);
    }

    #[test]
    fn each_mistake_is_named() {
        for (text, cause) in [
            (
                "[boards.a]\nprot = 'x'",
                "bench.toml:2: unknown field `prot`",
            ),
            ("[boards.a]\nbaud = 9600", "needs port, probe, disk or sim"),
            ("[boards.a]\nport = 'x'\nregion = 'b'", "no region named"),
            ("[regions.a]\noffset = '1MB'", "1MiB"),
            ("[regions.a]\noffset = -1", "bench.toml:2: a whole number"),
            ("[regions.a]\nfat = true\noffset = 0", "cannot be combined"),
        ] {
            let error = load(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
