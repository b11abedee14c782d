//! The patterns of `glob` and `exclude`.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::BuildError;

#[derive(Debug)]
pub struct Pattern {
    pub text: String,
    parts: Vec<Part>,
}

#[derive(Debug)]
enum Part {
    Literal(String),
    Wildcard(glob::Pattern),
    /// `**`
    Folders,
}

impl Part {
    fn new(text: &str) -> Self {
        if text == "**" {
            return Self::Folders;
        }
        let mut stars_merged: Vec<char> = text.chars().collect();
        stars_merged.dedup_by(|one, other| (*one, *other) == ('*', '*'));
        // An unclosed `[` stands for itself.
        let wildcard = glob::Pattern::new(&String::from_iter(stars_merged))
            .ok()
            .filter(|_| text.contains(['*', '?', '[']));
        wildcard.map_or_else(|| Self::Literal(text.to_owned()), Self::Wildcard)
    }

    fn matches(&self, name: &str) -> bool {
        match self {
            Self::Literal(literal) => literal == name,
            Self::Wildcard(wildcard) => wildcard.matches(name),
            Self::Folders => true,
        }
    }
}

/// What a glob found.
#[derive(Default)]
pub struct Matches {
    /// Relative to the project, in the order of their bytes.
    pub files: BTreeSet<String>,
    /// The folders that were looked in.
    pub folders: BTreeSet<PathBuf>,
    /// Links that were passed over: to folders, with a `/` at the end, and to nothing.
    pub links: BTreeSet<String>,
}

impl Pattern {
    pub fn new(text: &str) -> Self {
        let parts = text
            .split('/')
            .filter(|part| !matches!(*part, "" | "."))
            .map(Part::new)
            .collect();
        Self {
            text: text.to_owned(),
            parts,
        }
    }

    pub fn ends_in_folders(&self) -> bool {
        matches!(self.parts.last(), Some(Part::Folders))
    }

    /// Whether this, as an `exclude` pattern, matches the end of `path`; or all of it, if the
    /// pattern starts with `/`.
    ///
    /// `**` is any number of folders, but at the very end it is one name. The original packer has
    /// it so, and changing that would change the carts of existing projects.
    pub fn excludes(&self, path: &str) -> bool {
        let names: Vec<&str> = path.split('/').collect();
        // Whether the parts so far can account for each number of leading names.
        let mut reached = vec![!self.text.starts_with('/'); names.len() + 1];
        reached[0] = true;
        for (number, part) in self.parts.iter().enumerate() {
            if matches!(part, Part::Folders) && number + 1 < self.parts.len() {
                let first = reached
                    .iter()
                    .position(|&reached| reached)
                    .unwrap_or(reached.len());
                reached[first..].fill(true);
                continue;
            }
            for (at, name) in names.iter().enumerate().rev() {
                reached[at + 1] = reached[at] && part.matches(name);
            }
            reached[0] = false;
        }
        !self.parts.is_empty() && reached[names.len()]
    }

    /// The files under `root` that this matches as a `glob`. `**` does not follow links to folders.
    pub fn find(&self, root: &Path) -> Result<Matches, BuildError> {
        let mut matches = Matches::default();
        // A folder, as a prefix of relative paths, and the part to match within it.
        let mut pending = vec![(String::new(), 0)];
        let mut visited = BTreeSet::new();
        while let Some((prefix, number)) = pending.pop() {
            let Some(part) = self
                .parts
                .get(number)
                .filter(|_| visited.insert((prefix.clone(), number)))
            else {
                continue;
            };
            let is_last = number + 1 == self.parts.len();
            let folder = root.join(&prefix);
            let entries = match part {
                Part::Literal(name) => vec![(name.into(), None)],
                _ => list(&folder)?,
            };
            if matches!(part, Part::Folders) {
                pending.push((prefix.clone(), number + 1));
            }
            for (name, kind) in entries {
                let name: std::ffi::OsString = name;
                let followed = || {
                    kind.filter(|kind| !kind.is_symlink())
                        .or_else(|| Some(fs::metadata(folder.join(&name)).ok()?.file_type()))
                };
                let is_wanted = match part {
                    Part::Folders => kind.is_some_and(|kind| kind.is_dir()),
                    _ => {
                        part.matches(&name.to_string_lossy())
                            && followed().is_some_and(|kind| {
                                if is_last {
                                    kind.is_file()
                                } else {
                                    kind.is_dir()
                                }
                            })
                    }
                };
                if !is_wanted {
                    let name = name.to_string_lossy();
                    let is_link = kind.is_some_and(|kind| kind.is_symlink());
                    match (part, is_link.then(followed)) {
                        (Part::Folders, Some(Some(kind))) if kind.is_dir() => {
                            _ = matches.links.insert(format!("{prefix}{name}/"))
                        }
                        (_, Some(None)) if part.matches(&name) => {
                            _ = matches.links.insert(format!("{prefix}{name}"))
                        }
                        _ => {}
                    }
                    continue;
                }
                let name = name.to_str().ok_or_else(|| BuildError::FileName {
                    path: folder.join(&name),
                })?;
                match part {
                    Part::Folders => pending.push((format!("{prefix}{name}/"), number)),
                    _ if is_last => drop(matches.files.insert(format!("{prefix}{name}"))),
                    _ => pending.push((format!("{prefix}{name}/"), number + 1)),
                }
            }
            matches.folders.insert(folder.components().collect());
        }
        Ok(matches)
    }
}

fn list(folder: &Path) -> Result<Vec<(std::ffi::OsString, Option<fs::FileType>)>, BuildError> {
    let entries = fs::read_dir(folder).and_then(|entries| {
        entries
            .map(|entry| entry.map(|entry| (entry.file_name(), entry.file_type().ok())))
            .collect()
    });
    match entries {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries.map_err(BuildError::unreadable(folder)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exclusion() {
        for (pattern, path, excluded) in [
            ("*.psd", "res/a/b.psd", true),
            ("*.psd", "res/B.PSD", false),
            ("**/x", "x", true),
            ("res/**/*.psd", "res/b.psd", true),
            ("res/**/*.psd", "res/a/b/c.psd", true),
            ("res/**/*.psd", "art/c.psd", false),
            ("res/tmp/**", "res/tmp/one", true),
            ("res/tmp/**", "res/tmp/d/two", false),
            ("res/tmp/**/*", "res/tmp/d/two", true),
            ("cache", "res/cache/three", false),
            ("/a.txt", "res/a.txt", false),
            ("/a.txt", "a.txt", true),
            ("[!a]?.txt", "res/b1.txt", true),
            ("a[.txt", "a[.txt", true),
            ("", "a", false),
        ] {
            assert_eq!(
                Pattern::new(pattern).excludes(path),
                excluded,
                "{pattern} on {path}"
            );
        }
    }
}
