//! A run's pictures, kept on disk under their checksums so that each is stored once.

use std::path::{Path, PathBuf};
use std::{fs, io};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cartbench_support::sha256;

const NAME_LENGTH: usize = 20;

pub(crate) struct Gallery<'a> {
    folder: &'a Path,
}

impl<'a> Gallery<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder }
    }

    pub fn add(&self, png: &[u8]) -> io::Result<String> {
        let name = sha256(png)[..NAME_LENGTH].to_owned();
        if !self.has(&name) {
            cartbench_support::atomic::write(&self.path(&name), png)?;
        }
        Ok(name)
    }

    /// Names may come from a file that is being merged, so only our own kind counts.
    pub fn has(&self, name: &str) -> bool {
        name.bytes().all(|byte| byte.is_ascii_hexdigit()) && self.path(name).exists()
    }

    /// Calls `each` with every picture's name and its PNG in base64.
    pub fn for_each(&self, mut each: impl FnMut(&str, String) -> io::Result<()>) -> io::Result<()> {
        for entry in fs::read_dir(self.folder)? {
            let path = entry?.path();
            if let Some(name) = path
                .file_name()
                .and_then(|name| name.to_str()?.strip_suffix(".png"))
            {
                each(name, BASE64_STANDARD.encode(fs::read(&path)?))?;
            }
        }
        Ok(())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.png"))
    }
}
