//! From chunks to members: which files are packed, and under what paths.

use std::collections::HashMap;
use std::path::Path;

use cartbench_support::codes;
use cartbench_support::text::closest;

use super::chunk::Chunk;
use super::settings::Settings;
use super::strays::{Strays, is_shadow};
use crate::console::{MAX_RESOURCES, path_fault};
use crate::limits::MAX_PATH_BYTES;
use crate::script::{file_name, has_lua_extension};
use crate::verify::escape;
use crate::{BuildError, Dialect, Finding};

/// One file on its way into DATA.
pub struct Selected<'a> {
    /// Its path in the project.
    pub file: String,
    /// Its path in the cart.
    pub path: String,
    pub chunk: &'a Chunk,
}

/// The members in DATA's order. `is_output` tells the project's own carts, which are left out.
pub fn select<'a>(
    settings: &'a Settings,
    folder: &Path,
    is_output: impl Fn(&str) -> Result<bool, BuildError>,
    warnings: &mut Vec<Finding>,
) -> Result<Vec<Selected<'a>>, BuildError> {
    let mut selected: Vec<Selected> = Vec::new();
    let mut by_path: HashMap<String, usize> = HashMap::new();
    let mut strays = Strays::default();
    for chunk in &settings.chunks {
        for file in chunk_files(chunk, folder, &mut strays, warnings)? {
            if is_output(&file)? {
                continue;
            }
            let path = member_path(chunk, &file);
            let Some(&earlier) = by_path.get(&path) else {
                by_path.insert(path.clone(), selected.len());
                selected.push(Selected { file, path, chunk });
                continue;
            };
            let conflict = format!(
                "path conflict: {} and {file} are both packed as {path}",
                selected[earlier].file
            );
            let remedy = "give one chunk another name_prefix, or exclude one of the files";
            if settings.fail_on_conflict {
                return Err(chunk.place.error(conflict, remedy));
            }
            warnings.push(
                chunk
                    .place
                    .warning(
                        codes::PACK_CONFLICT,
                        format!("{conflict}; the first is kept"),
                    )
                    .with_remedy(remedy),
            );
        }
    }
    warnings.extend(strays.warnings(&selected));
    Ok(selected)
}

fn chunk_files(
    chunk: &Chunk,
    folder: &Path,
    strays: &mut Strays,
    warnings: &mut Vec<Finding>,
) -> Result<Vec<String>, BuildError> {
    let glob = &chunk.glob.text;
    if glob.starts_with('/') || matches!(glob.as_bytes(), [_, b':', b'/', ..]) {
        return Err(chunk.place.error(
            format!("the glob {glob:?} is absolute"),
            "write it relative to the folder of pack.json",
        ));
    }
    let matches = chunk.glob.find(folder)?;
    strays.note(chunk, folder, &matches);
    let found = matches.files;
    if found.is_empty() {
        let remedy = if chunk.glob.ends_in_folders() {
            format!("write \"{glob}/*\": a final ** matches only folders")
        } else {
            "correct the pattern, which is case-sensitive, or remove the chunk".to_owned()
        };
        warnings.push(
            chunk
                .place
                .warning(
                    codes::PACK_GLOB_EMPTY,
                    format!("the glob {glob:?} matches no file"),
                )
                .with_remedy(remedy),
        );
    }
    let files: Vec<String> = found
        .into_iter()
        .filter(|file| !is_excluded(chunk, file))
        .collect();
    for pattern in &chunk.exclude {
        let under_it = |file: &&String| {
            file.match_indices('/')
                .any(|(slash, _)| pattern.excludes(&file[..slash]))
        };
        // `*.bak` is about files, even if some folder happens to match.
        let names_folder = pattern.ends_in_folders()
            || !file_name(pattern.text.trim_end_matches('/')).contains(['*', '?']);
        if let Some(kept) = files.iter().filter(|_| names_folder).find(under_it) {
            let message = format!(
                "the exclude pattern {:?} does not reach {kept}, which is packed",
                pattern.text
            );
            let folder = pattern.text.trim_end_matches("**").trim_end_matches('/');
            warnings.push(
                chunk
                    .place
                    .warning(codes::PACK_EXCLUDE_SHALLOW, message)
                    .with_remedy(format!(
                        "write \"{folder}/**/*\" to exclude everything in that folder"
                    )),
            );
        }
    }
    Ok(files)
}

pub fn is_excluded(chunk: &Chunk, file: &str) -> bool {
    // Our own half-written outputs, which a killed process may leave behind.
    file_name(file).starts_with(".cartbench-") || is_shadow(chunk, file) || chunk.excludes(file)
}

/// Plain text work, as in the original packer: no slash is added.
fn member_path(chunk: &Chunk, file: &str) -> String {
    let rest = file.strip_prefix(&chunk.strip_prefix).unwrap_or(file);
    format!(
        "{}{}",
        chunk.name_prefix,
        rest.strip_prefix('/').unwrap_or(rest)
    )
}

/// Refuses paths that no reader could use, and warns of what makes the console drop the index.
pub fn check_paths(
    selected: &[Selected],
    dialect: Dialect,
    warnings: &mut Vec<Finding>,
) -> Result<(), BuildError> {
    const RENAME: &str = "rename the file, or change the chunk's strip_prefix or name_prefix";
    let longest = if dialect == Dialect::Idx2 {
        MAX_PATH_BYTES
    } else {
        u8::MAX.into()
    };
    for Selected { file, path, chunk } in selected {
        let describe = |fault| format!("{file} is packed as {path:?}, which {fault}");
        if let Some(fault) =
            escape(path).or((path.len() > longest).then_some("is too long for the index"))
        {
            return Err(chunk.place.error(describe(fault), RENAME));
        }
        if let Some(fault) = path_fault(path.as_bytes()) {
            warnings.push(
                chunk
                    .place
                    .warning(
                        codes::CONSOLE_INDEX,
                        format!(
                            "{}, so the console will load no resource at all",
                            describe(fault)
                        ),
                    )
                    .with_remedy(RENAME),
            );
        }
    }
    if selected.len() > MAX_RESOURCES {
        let message = format!(
            "the cart has {} members, and with more than {MAX_RESOURCES} the console loads no resource at all",
            selected.len()
        );
        warnings.push(
            Finding::warn(codes::CONSOLE_INDEX, message)
                .with_remedy("exclude some files, or merge images into a sheet"),
        );
    }
    Ok(())
}

/// The number of the member that `meta.entry` names.
pub fn find_entry(settings: &Settings, selected: &[Selected]) -> Result<usize, BuildError> {
    let entry = settings.entry.as_str();
    let wanted = entry.trim_start_matches("./");
    let exact = selected.iter().position(|member| member.path == entry);
    let found = exact.or_else(|| selected.iter().position(|member| member.path == wanted));
    found.ok_or_else(|| {
        let message = format!("meta.entry is {entry:?}, which is no member of the cart");
        settings
            .entry_place
            .error(message, entry_remedy(settings, selected, wanted))
    })
}

fn entry_remedy(settings: &Settings, selected: &[Selected], wanted: &str) -> String {
    let is_empty = |chunk: &&Chunk| {
        chunk.is_lua
            && !selected
                .iter()
                .any(|member| std::ptr::eq(member.chunk, *chunk))
    };
    if let Some(chunk) = settings.chunks.iter().find(is_empty) {
        return format!(
            "correct the LUA chunk whose glob {:?} gives no file; case matters, and so does exclude",
            chunk.glob.text
        );
    }
    let scripts = || {
        selected
            .iter()
            .filter(|member| has_lua_extension(&member.path))
    };
    let paths = || scripts().map(|script| script.path.as_str());
    let meant = scripts()
        .find(|script| script.file == wanted)
        .map(|script| script.path.as_str())
        .or_else(|| closest(wanted, paths()))
        .or_else(|| paths().find(|path| file_name(path) == file_name(wanted)))
        .or_else(|| paths().next());
    match meant {
        Some(meant) => format!(
            "name the script by its path in the cart, after the prefixes: did you mean \"{meant}\"?"
        ),
        None => "correct the LUA chunk's glob, which gives no .lua file".to_owned(),
    }
}
