//! Unpacking a cart into a folder.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use cartbench_support::tree::{self, Item, Kind, TreeError};
use cartbench_support::{Problem, codes};

use crate::{Cart, CartError, Finding, Framing, IconOrder, Lz4, Member, Picture};

/// What to unpack, and how.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ExtractOptions {
    /// Which members to decompress.
    pub lz4: Lz4,
    /// The icon's byte order, if [`Cart::icon_order`] is wrong.
    pub icon_order: Option<IconOrder>,
    /// Write images as PNG files, and add `icon.png` and `title.png`.
    pub png: bool,
    /// Add every segment, as `segments/NAME.bin`.
    pub segments: bool,
}

/// What was unpacked.
#[derive(Debug)]
#[non_exhaustive]
pub struct Extracted {
    /// The paths written, relative to the folder.
    pub files: Vec<String>,
    /// What was guessed or left out.
    pub warnings: Vec<Finding>,
}

/// Why nothing was unpacked.
#[derive(Debug, thiserror::Error)]
pub enum ExtractError {
    /// The cart is at fault.
    #[error(transparent)]
    Cart(#[from] CartError),
    /// Its paths collide, or the folder cannot take them.
    #[error(transparent)]
    Tree(#[from] TreeError),
}

impl From<&ExtractError> for Problem {
    fn from(error: &ExtractError) -> Self {
        match error {
            ExtractError::Cart(error) => error.into(),
            ExtractError::Tree(error) => error.into(),
        }
    }
}

cartbench_support::diagnostic!(ExtractError);

enum Content<'a> {
    Member(&'a Member),
    Picture(Picture),
    Bytes(&'a [u8]),
}

/// The files to write. Members keep their own paths; what is added gives way to them.
#[derive(Default)]
struct Listing<'a> {
    files: Vec<(String, Content<'a>)>,
    /// Files and the folders above them.
    taken: HashSet<String>,
}

impl Listing<'_> {
    fn items(&self) -> Vec<Item> {
        self.files
            .iter()
            .map(|(path, _)| Item::new(path, Kind::File))
            .collect()
    }

    fn reserve(&mut self, path: &str) {
        self.taken.extend(
            path.match_indices('/')
                .map(|(slash, _)| path[..slash].to_owned()),
        );
        self.taken.insert(path.to_owned());
    }

    /// `name`, with `_` before it as often as it takes to be unused.
    fn unused(&mut self, folder: &str, name: &str) -> String {
        let mut path = format!("{folder}{name}");
        while !self.taken.insert(path.clone()) {
            path.insert(folder.len(), '_');
        }
        path
    }
}

impl Cart {
    /// Writes the members under `folder`, all or none, and never outside it or through a link.
    /// CRCs are left to [`verify`](Self::verify).
    pub fn extract(
        &self,
        folder: &Path,
        options: &ExtractOptions,
    ) -> Result<Extracted, ExtractError> {
        let mut warnings = Vec::from_iter(self.lz4_guess(options.lz4));
        let listing = self.listing(options, &mut warnings)?;
        let (items, files) = (listing.items(), listing.files);
        // Several threads write, but only one at a time may hold a decoded member.
        let decoding = Mutex::new(());
        tree::extract(folder, &items, |number, out| -> Result<(), ExtractError> {
            let (path, content) = &files[number];
            let written = match content {
                Content::Bytes(bytes) => out.write_all(bytes),
                Content::Picture(picture) => write_png(picture, out),
                Content::Member(member) => {
                    let needs_memory = options.png || self.framing(member, options.lz4).is_some();
                    let _turn = needs_memory
                        .then(|| decoding.lock().unwrap_or_else(PoisonError::into_inner));
                    let bytes = self.contents(member, options.lz4)?.bytes;
                    match options.png.then(|| member.picture(&bytes)).flatten() {
                        Some(picture) => write_png(&picture, out),
                        None => out.write_all(&bytes),
                    }
                }
            };
            self.image().check_unchanged()?;
            Ok(written.map_err(|source| TreeError::Write {
                path: folder.join(path),
                source,
            })?)
        })?;
        Ok(Extracted {
            files: items.into_iter().map(|item| item.path).collect(),
            warnings,
        })
    }

    fn listing(
        &self,
        options: &ExtractOptions,
        warnings: &mut Vec<Finding>,
    ) -> Result<Listing<'_>, ExtractError> {
        let mut listing = Listing::default();
        let mut seen = HashSet::new();
        for member in self.members() {
            if let Some(why) = crate::verify::escape(&member.path) {
                return Err(CartError::MemberPath {
                    path: member.path.clone(),
                    why,
                }
                .into());
            }
            let parts: Vec<_> = member
                .path
                .split(['/', '\\'])
                .filter(|part| !matches!(*part, "" | "."))
                .collect();
            let path = parts.join("/");
            if seen.insert(path.clone()) {
                listing.files.push((path, Content::Member(member)));
            } else {
                let message = format!(
                    "{path} occurs again; only the first, which the console uses, was written"
                );
                warnings.push(Finding::warn(codes::EXTRACT_DUPLICATE, message));
            }
        }
        if options.png || options.segments {
            // First, because it bounds the number of folders to reserve.
            tree::check(&listing.items())?;
            seen.iter().for_each(|path| listing.reserve(path));
        }
        if options.png {
            self.add_pictures(&mut listing, options)?;
        }
        if options.segments {
            let folder = listing.unused("", "segments");
            let segments = self.segments().iter().map(|segment| {
                (
                    format!("{folder}/{}.bin", segment.name),
                    Content::Bytes(&self.bytes()[segment.range.clone()]),
                )
            });
            listing.files.extend(segments);
        }
        Ok(listing)
    }

    fn add_pictures(
        &self,
        listing: &mut Listing,
        options: &ExtractOptions,
    ) -> Result<(), CartError> {
        for number in 0..listing.files.len() {
            let (path, Content::Member(member)) = &listing.files[number] else {
                continue;
            };
            if !path.to_ascii_lowercase().ends_with(".png")
                && member
                    .picture(&self.contents(member, options.lz4)?.bytes)
                    .is_some()
            {
                let name = format!("{path}.png");
                let (folder, name) = name.split_at(name.rfind('/').map_or(0, |slash| slash + 1));
                listing.files[number].0 = listing.unused(folder, name);
            }
        }
        for (name, picture) in [
            ("icon.png", self.icon(options.icon_order)),
            ("title.png", self.title_mask()),
        ] {
            if let Some(picture) = picture {
                let path = listing.unused("", name);
                listing.files.push((path, Content::Picture(picture)));
            }
        }
        Ok(())
    }

    /// The warning that some members are taken for bare lz4 blocks without being asked.
    pub(crate) fn lz4_guess(&self, lz4: Lz4) -> Option<Finding> {
        let is_guessed =
            |member: &&Member| lz4 == Lz4::Auto && self.framing(member, lz4) == Some(Framing::Raw);
        let mut guessed = self.members().iter().filter(is_guessed);
        let message = format!(
            "{} and {} more were taken for bare lz4 blocks, which nothing marks, because they decode as such",
            guessed.next()?.path,
            guessed.count()
        );
        Some(Finding::warn(codes::CART_LZ4_GUESS, message))
    }
}

fn write_png(picture: &Picture, out: &mut dyn Write) -> std::io::Result<()> {
    let mut out = std::io::BufWriter::new(out);
    picture.write_png(&mut out)?;
    out.flush()
}
