//! Where a run gets its cart.

use std::path::{Path, PathBuf};

use cartbench_cart::{Finding, Image};
use cartbench_support::Result;
use cartbench_support::atomic::folder_of;

/// A cart to run, described so that it can be loaded again after an edit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Source {
    /// A cart, a project, an archive or a card image.
    pub path: PathBuf,
    /// Where the cart lies in a card image.
    pub offset: Option<u64>,
    /// Whether it is taken as the console would take it: unverified, and never upgraded.
    pub is_strict: bool,
    /// Whether only its source is run, and none of its bytecode. This outranks `is_strict`.
    pub is_untrusted: bool,
    read_back: Option<Image>,
}

impl Source {
    /// Reads nothing yet.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            ..Self::default()
        }
    }

    /// A cart that has been read from `card`, to be run as the console would run it.
    pub fn read_from(card: &Path, cart: Image) -> Self {
        Self {
            is_strict: true,
            read_back: Some(cart),
            ..Self::new(card)
        }
    }

    /// The cart, with what there is to say about it.
    pub fn load(&self) -> Result<(Image, Vec<Finding>)> {
        if let Some(cart) = &self.read_back {
            return Ok((cart.clone(), Vec::new()));
        }
        let (cart, warnings) = match (self.is_untrusted, self.is_strict) {
            (true, _) => crate::load_untrusted(&self.path, self.offset)?,
            (false, true) => return crate::load(&self.path, self.offset),
            (false, false) => crate::load_runnable(&self.path, self.offset)?,
        };
        Ok((cart.image().clone(), warnings))
    }

    /// Its folder, if it is a project.
    pub fn project(&self) -> Option<&Path> {
        match self.path.is_dir() {
            true => Some(&self.path),
            false => self
                .path
                .ends_with("pack.json")
                .then(|| folder_of(&self.path)),
        }
    }

    /// Says that the test at `path` passes, with the flags that `cartbench test` needs for that.
    pub fn describe_passing(&self, test: &Path, is_stock: bool, is_console_speed: bool) -> String {
        let real = |path: &Path| path.canonicalize().ok();
        let project = self.project().and_then(real);
        let cart = match project.zip(real(test)) {
            Some((project, test)) if test.starts_with(&project) => None,
            _ if self.offset.is_some() || self.read_back.is_some() => {
                Some(" --cart and this cart's own file".to_owned())
            }
            _ => Some(format!(" --cart {}", self.path.display())),
        };
        let switch = |is_on: bool, flag: &str| is_on.then(|| flag.to_owned());
        let flags: String = [
            switch(is_stock, " --stock"),
            switch(is_console_speed, " --console-speed"),
            cart,
        ]
        .into_iter()
        .flatten()
        .collect();
        let with = if flags.is_empty() { "" } else { " with" };
        format!("Saved {}, which passes{with}{flags}", test.display())
    }
}
