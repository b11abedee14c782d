//! Building a cart from a project's pack.json.

mod chunk;
mod files;
mod json;
mod node;
mod pattern;
mod plan;
mod settings;
mod strays;
mod write;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use cartbench_support::atomic::{AtomicFile, folder_of};

use self::json::Document;
use self::settings::Settings;
use crate::limits::MAX_JSON_BYTES;
use crate::picture::has_image_extension;
use crate::script::has_lua_extension;
use crate::writer::build_unnamed;
use crate::{BuildError, Built, Dialect, Field, Finding, HEADER_SIZE, Header, Manifest};

/// How to pack.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PackOptions {
    /// [`Dialect::Idx2`], the default, or [`Dialect::Text22`].
    pub dialect: Dialect,
    /// Once this is set, packing stops with [`BuildError::Interrupted`].
    pub interrupted: Arc<AtomicBool>,
    /// As `build.safe_numbers`, whatever pack.json says.
    pub safe_numbers: bool,
    /// As `build.align_images`, whatever pack.json says.
    pub align_images: bool,
}

impl Default for PackOptions {
    fn default() -> Self {
        Self {
            dialect: Dialect::Idx2,
            interrupted: Arc::default(),
            safe_numbers: false,
            align_images: false,
        }
    }
}

/// A cart that was packed into a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Written {
    /// Its header.
    pub header: Header,
    /// Its length.
    pub length: u64,
    /// How many members it has.
    pub member_count: usize,
    /// What the original packer reports as `header_crc32` after its first pass: a CRC of the header
    /// as it then stood, its own CRC included. It matches nothing in the file.
    pub first_pass_crc32: u32,
    /// What its author should know.
    pub warnings: Vec<Finding>,
}

/// What a project's cart depends on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inputs {
    /// pack.json, the icon and every file that is packed.
    pub files: BTreeSet<PathBuf>,
    /// The existing folders in which a new, removed or replaced entry could change the cart.
    /// Watching each, without recursion, sees every change.
    pub folders: BTreeSet<PathBuf>,
}

/// A project whose pack.json has been read and checked.
#[derive(Debug)]
pub struct Project {
    file: PathBuf,
    settings: Settings,
    warnings: Vec<Finding>,
}

impl Project {
    /// Reads a pack.json, given itself or its folder.
    pub fn open(path: &Path) -> Result<Self, BuildError> {
        let file = settings_file(path);
        if path.is_dir() && !file.exists() {
            return Err(BuildError::NoProject {
                folder: path.to_owned(),
            });
        }
        let bytes = read_at_most(&file, MAX_JSON_BYTES)?;
        let shown = file
            .strip_prefix(".")
            .unwrap_or(&file)
            .display()
            .to_string();
        let document = Document::parse(shown, &bytes)?;
        let settings = Settings::read(node::Node::root(&document))?;
        Ok(Self {
            file,
            settings,
            warnings: document.into_warnings(),
        })
    }

    /// What the cart of the project at `path` depends on, as far as can be told: a project that
    /// does not pack still depends on its pack.json.
    pub fn inputs(path: &Path) -> Inputs {
        let mut inputs = Inputs::default();
        inputs.files.insert(settings_file(path));
        if let Ok(project) = Self::open(path) {
            let folder = project.folder();
            inputs.files.insert(folder.join(&project.settings.icon));
            for chunk in &project.settings.chunks {
                let matches = chunk.glob.find(folder).unwrap_or_default();
                let packed = matches
                    .files
                    .iter()
                    .filter(|file| !files::is_excluded(chunk, file) && !project.is_own_cart(file));
                inputs.files.extend(packed.map(|file| folder.join(file)));
                inputs.folders.extend(matches.folders);
            }
        }
        let holders = inputs
            .files
            .iter()
            .filter_map(|file| folder_of(file).ancestors().find(|folder| folder.is_dir()));
        inputs.folders.extend(holders.map(Path::to_owned));
        inputs
    }

    /// The file that `build.font` names: the font that is installed on the author's console.
    pub fn font(&self) -> Option<PathBuf> {
        Some(self.folder().join(self.settings.font.as_ref()?))
    }

    /// What `build.keys` binds: each key of the simulator's keyboard, with its button.
    pub fn keys(&self) -> &[(String, String)] {
        &self.settings.keys
    }

    /// Its `meta` object.
    pub fn metadata(&self) -> Manifest {
        Manifest::from_json(self.settings.meta.clone())
    }

    /// Packs a cart for immediate use.
    pub fn pack(&self, options: &PackOptions) -> Result<Built, BuildError> {
        let plan = self.plan(options, None)?;
        build_unnamed(|out, destination| Ok(self.write(plan, out, destination, options)?.warnings))
    }

    /// Packs into a file, a member at a time. On any failure an earlier file is left as it was.
    pub fn pack_to(&self, path: &Path, options: &PackOptions) -> Result<Written, BuildError> {
        let plan = self.plan(options, Some(path))?;
        let mut file = AtomicFile::create(path).map_err(BuildError::unwritable(path))?;
        let written = self.write(plan, &mut file, path, options)?;
        file.commit().map_err(BuildError::unwritable(path))?;
        Ok(written)
    }

    /// Whether a file is a cart that this project was packed into before, which is no input.
    fn is_own_cart(&self, file: &str) -> bool {
        if has_lua_extension(file) || has_image_extension(file) {
            return false;
        }
        let mut start = [0; HEADER_SIZE];
        let read =
            File::open(self.folder().join(file)).and_then(|mut it| it.read_exact(&mut start));
        let header = read
            .ok()
            .and_then(|()| Header::parse_without_crc(&start).ok());
        header.is_some_and(|header| {
            // Many projects leave their id at 0.
            let title = || self.metadata().get(Field::Title);
            header.cart_id() == self.settings.cart_id
                && (header.cart_id() != 0 || title() == Some(header.title()))
        })
    }

    fn folder(&self) -> &Path {
        folder_of(&self.file)
    }
}

fn settings_file(path: &Path) -> PathBuf {
    if path.is_dir() {
        path.join("pack.json")
    } else {
        path.to_owned()
    }
}

fn read_at_most(path: &Path, limit: usize) -> Result<Vec<u8>, BuildError> {
    // Opening a named pipe would wait for a writer.
    let read = match fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        true => Err(io::Error::other("it is not a regular file")),
        false => cartbench_support::read_at_most(path, limit as u64),
    };
    read.map_err(|error| match error.kind() {
        io::ErrorKind::FileTooLarge => BuildError::too_large(path.display(), limit as u64),
        _ => BuildError::unreadable(path)(error),
    })
}
