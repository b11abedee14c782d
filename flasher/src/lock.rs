//! Keeps the programs of one computer off a board that one of them is using.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use cartbench_protocol::Digester;
use cartbench_support::atomic::folder_of;
use cartbench_support::{Problem, codes};

use crate::{Result, Target};

/// A claim on a board, held until it is dropped or the process ends, however that happens.
#[derive(Debug)]
pub struct Lock {
    _files: Vec<File>,
}

impl Target {
    /// Claims the board for longer than one connection. `None` while another process has any of
    /// its parts.
    pub fn try_lock(&self) -> Result<Option<Lock>> {
        let mut files = Vec::new();
        for path in lock_files(self) {
            let failed = |cause| {
                let message = format!("cannot lock {}: {cause}", path.display());
                Problem::new(codes::TARGET_CANNOT_LOCK, message)
            };
            // Another user's file can still be read, which is enough to lock it.
            let opened = File::create_new(&path).or_else(|_| File::open(&path));
            let file = opened.map_err(failed)?;
            match file.try_lock() {
                Ok(()) => files.push(file),
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(cause)) => return Err(failed(cause).into()),
            }
        }
        Ok(Some(Lock { _files: files }))
    }

    /// Fails while a [`Lock`] is held on any of the board's parts.
    pub fn check_unlocked(&self) -> Result<()> {
        let is_held = |file: File| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
        if lock_files(self).flat_map(File::open).any(is_held) {
            return Err(self.locked().into());
        }
        Ok(())
    }

    pub(crate) fn locked(&self) -> Problem {
        let message = format!(
            "{} is busy: another cartbench command has locked it",
            self.name
        );
        Problem::new(codes::TARGET_LOCKED, message)
    }
}

fn lock_files(target: &Target) -> impl Iterator<Item = PathBuf> {
    parts(target).into_iter().map(|part| {
        let key = u128::from_be_bytes(Digester::of(part.as_bytes())) >> 64;
        std::env::temp_dir().join(format!("cartbench-{key:016x}.lock"))
    })
}

/// By what they are and not by name, since two bench files may name one board differently.
fn parts(target: &Target) -> Vec<String> {
    let file = |path: &Path| format!("file {}", real_path(path).display());
    if let Some(card) = &target.sim {
        return vec![file(card)];
    }
    let port = target.port.as_ref().map(|port| match Path::new(port) {
        path if path.is_absolute() || cfg!(unix) && !port.contains("://") => file(path),
        _ => format!("port {port}"),
    });
    let probe = target
        .probe
        .as_ref()
        .map(|selector| format!("probe {selector}"));
    [port, probe, target.disk.as_deref().map(file)]
        .into_iter()
        .flatten()
        .collect()
}

/// The same before and after the file is made.
fn real_path(path: &Path) -> PathBuf {
    let in_real_folder = |_| {
        Ok::<_, std::io::Error>(
            folder_of(path)
                .canonicalize()?
                .join(path.file_name().unwrap_or_default()),
        )
    };
    path.canonicalize()
        .or_else(in_real_folder)
        .unwrap_or_else(|_| path.to_owned())
}
