//! Letting a card go: its volumes are unmounted, and its reader is told.

use std::path::Path;

use cartbench_support::{Problem, Result, codes};

use super::{mounts, os};

/// False unless `path` is a device, or the root of a volume on one.
pub fn eject(path: &Path) -> Result<bool> {
    let path = &mounts::with_root(path);
    let real = path.canonicalize().ok().filter(|_| cfg!(unix));
    let named = real.as_deref().unwrap_or(path).to_string_lossy();
    let (device, volumes) = if path.is_dir() {
        match mounts::holding(path) {
            Some((volume, true)) => (volume.device.clone(), vec![volume]),
            _ => return Ok(false),
        }
    } else {
        let own = mounts::list().into_iter().filter(|it| it.is_on(&named));
        (named.to_string(), own.collect())
    };
    if !is_device(&device) || volumes.iter().any(|it| it.at == Path::new("/")) {
        return Ok(false);
    }
    log::debug!("ejecting {device}, with {volumes:?}");
    os::eject(&device, &volumes).map_err(|cause| {
        let message = format!("cannot eject {}: {cause}", path.display());
        Problem::new(codes::DISK_NOT_EJECTED, message)
    })?;
    Ok(true)
}

fn is_device(name: &str) -> bool {
    name.starts_with(r"\\.\") || name.starts_with("/dev/") && !Path::new(name).is_file()
}
