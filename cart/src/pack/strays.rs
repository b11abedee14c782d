//! What a pattern meets in a real folder besides the project's files: litter, links and odd names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use cartbench_support::text::composed;
use cartbench_support::{Litter, codes};

use super::chunk::Chunk;
use super::files::Selected;
use super::pattern::{Matches, Pattern};
use crate::Finding;
use crate::script::{file_name, has_lua_extension};

const MOST_NAMED: usize = 3;

/// Whether it is left out as litter. A glob that spells out its name means it.
pub fn is_shadow(chunk: &Chunk, file: &str) -> bool {
    let name = file_name(file);
    Litter::of(name) == Some(Litter::Shadow) && name != file_name(&chunk.glob.text)
}

#[derive(Default)]
pub struct Strays {
    shadows: BTreeSet<String>,
    broken_links: BTreeSet<String>,
    /// Each file behind a link to a folder, with the link and the glob that would reach it.
    behind_links: BTreeMap<String, (String, String)>,
}

impl Strays {
    pub fn note(&mut self, chunk: &Chunk, folder: &Path, matches: &Matches) {
        let shadows = matches
            .files
            .iter()
            .filter(|file| is_shadow(chunk, file) && !chunk.excludes(file));
        self.shadows.extend(shadows.cloned());
        let is_wanted = |file: &str| !is_shadow(chunk, file) && !chunk.excludes(file);
        for link in &matches.links {
            let Some(link) = link.strip_suffix('/') else {
                self.broken_links
                    .extend(is_wanted(link).then(|| link.clone()));
                continue;
            };
            let end = chunk.glob.text.split_once("**").map_or("", |(_, end)| end);
            let glob = format!("{}/**{end}", glob::Pattern::escape(link));
            let behind = Pattern::new(&glob).find(folder).unwrap_or_default().files;
            for file in behind
                .into_iter()
                .filter(|file| is_wanted(file) && is_wanted(link))
            {
                self.behind_links
                    .insert(file, (link.to_owned(), glob.clone()));
            }
        }
    }

    pub fn warnings(mut self, selected: &[Selected]) -> Vec<Finding> {
        let mut warnings = Vec::new();
        let mut warn = |code, files: Vec<&str>, cause: &str| {
            let more = files.len().saturating_sub(MOST_NAMED);
            let rest = if more > 0 {
                format!(" and {more} more")
            } else {
                String::new()
            };
            if !files.is_empty() {
                let named = files[..files.len() - more].join(", ");
                warnings.push(Finding::warn(code, format!("{named}{rest}: {cause}")));
            }
        };
        let files = |is_it: fn(&Selected) -> bool| {
            Vec::from_iter(selected.iter().filter(|it| is_it(it)).map(|it| &*it.file))
        };
        warn(
            codes::PACK_LITTER,
            self.shadows.iter().map(|it| &**it).collect(),
            "left out, as a sidecar of macOS or an editor's lock or swap file",
        );
        // xhgc-pack packs these, and the cart must stay the same as its.
        warn(
            codes::PACK_LITTER,
            files(|it| Litter::of(file_name(&it.file)) == Some(Litter::Leftover)),
            "packed, though it looks like a backup or a folder's settings",
        );
        warn(
            codes::PACK_NAME_DECOMPOSED,
            // `require` finds a script under either form.
            files(|it| {
                !it.path.is_ascii() && composed(&it.path) != it.path && !has_lua_extension(&it.path)
            }),
            "the name is in decomposed Unicode (NFD), so a script that has it as typed does not find it",
        );
        warn(
            codes::PACK_LINK,
            self.broken_links.iter().map(|it| &**it).collect(),
            "left out, since the link leads nowhere",
        );
        for member in selected {
            self.behind_links.remove(&member.file);
        }
        for (link, glob) in BTreeSet::from_iter(self.behind_links.into_values()) {
            let message = format!(
                "{link} is a link to a folder, which ** does not follow, so its files are left out"
            );
            let remedy =
                format!("add a chunk like this one with the glob {glob:?}, or exclude the link");
            warnings.push(Finding::warn(codes::PACK_LINK, message).with_remedy(remedy));
        }
        warnings
    }
}
