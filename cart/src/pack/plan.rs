//! Everything about a cart that can be settled, and can go wrong, before its file is touched.

use std::borrow::Cow;
use std::fs::{self, File};
use std::path::Path;

use cartbench_support::codes;
use serde_json::{Value, json};

use super::files::{self, Selected};
use super::settings::Settings;
use super::{PackOptions, Project, read_at_most};
use crate::check::require_finding;
use crate::limits::{MAX_ALL_SCRIPTS_BYTES, MAX_SCRIPT_BYTES};
use crate::script::{Script, has_lua_extension, link_modules, make_safe, normalise, unmet_require};
use crate::writer::{Blueprint, Crcs};
use crate::{
    BuildError, Dialect, Finding, Header, IconOrder, Image, IndexKind, Manifest, Picture, Severity,
    SlotId,
};

pub struct Plan<'a> {
    pub blueprint: Blueprint,
    pub members: Vec<Selected<'a>>,
    /// For each member, its text if it is Lua.
    pub scripts: Vec<Option<Vec<u8>>>,
    pub warnings: Vec<Finding>,
}

impl Project {
    pub(super) fn plan(
        &self,
        options: &PackOptions,
        output: Option<&Path>,
    ) -> Result<Plan<'_>, BuildError> {
        let settings = &self.settings;
        let dialect = options.dialect;
        let mut warnings = self.warnings.clone();
        let manifest = self.manifest(dialect)?;
        let icon = self.icon(&mut warnings)?;

        let old_output = output.and_then(|path| fs::canonicalize(path).ok());
        let is_output = |file: &str| {
            let is_replaced = is_old_cart(&self.folder().join(file), old_output.as_deref())?;
            Ok(is_replaced || self.is_own_cart(file))
        };
        is_old_cart(&self.file, old_output.as_deref())?;
        is_output(&settings.icon)?;
        let members = files::select(settings, self.folder(), is_output, &mut warnings)?;
        for member in &members {
            log::debug!("packing {} as {}", member.file, member.path);
        }
        let entry = files::find_entry(settings, &members)?;
        files::check_paths(&members, dialect, &mut warnings)?;
        let scripts = self.read_scripts(&members, entry)?;
        let mut bytecode = compile(&members, &scripts, entry, &mut warnings)?;
        match (settings.safe_numbers || options.safe_numbers, dialect) {
            (false, _) => {}
            (true, Dialect::Idx2) => bytecode = make_safe(bytecode)?,
            (true, _) => {
                let message = "a text-2.2 cart holds no bytecode, so it cannot have safe numbers";
                warnings.push(Finding::warn(codes::PACK_SAFE_NUMBERS_DIALECT, message));
            }
        }
        warnings.extend(self.dialect_warnings(dialect));

        let (segments, index, crcs) = if dialect == Dialect::Idx2 {
            let segments = vec![
                (SlotId::ICON, icon.into_stored(IconOrder::Bgra)),
                (SlotId::MANF, manifest.to_binary()),
                (SlotId::ENTRY, bytecode),
            ];
            (
                segments,
                IndexKind::Idx2,
                Crcs {
                    segments: true,
                    members: true,
                    ..settings.crcs
                },
            )
        } else {
            let segments = vec![
                (SlotId::ICON, icon.into_stored(IconOrder::Argb)),
                (SlotId::MANF, settings.meta.to_string().into_bytes()),
            ];
            (segments, IndexKind::V1, settings.crcs)
        };
        let header = Header::describing(&manifest, settings.cart_id);
        Ok(Plan {
            blueprint: Blueprint {
                header,
                segments,
                index,
                alignment: settings.alignment,
                crcs,
            },
            members,
            scripts,
            warnings,
        })
    }

    fn manifest(&self, dialect: Dialect) -> Result<Manifest, BuildError> {
        let Settings {
            meta,
            meta_place,
            unterminated,
            cart_id,
            ..
        } = &self.settings;
        match (dialect, unterminated) {
            (Dialect::Text22, _) => return Ok(self.metadata()),
            (Dialect::Idx2, Some((place, cause))) => return Err(place.error(cause, "shorten it")),
            (Dialect::Idx2, None) => {}
            _ => return Err(BuildError::Dialect(dialect)),
        }
        let mut filled =
            json!({ "title_zh": "", "publisher": "", "min_fw": "0.0.0", "category": "app" });
        for (key, value) in meta.as_object().into_iter().flatten() {
            let is_empty = *value == "" || value.as_array().is_some_and(Vec::is_empty);
            match key.as_str() {
                "description" | "tags" | "author" if is_empty => {}
                "title_zh" | "publisher" | "min_fw" if *value == Value::Null => {}
                _ => filled[key] = value.clone(),
            }
        }
        let mut manifest = Manifest::from_json(filled);
        manifest.set_cart_id(*cart_id);
        match manifest.oversized_field() {
            Some(field) => Err(meta_place.error(
                format!("the manifest's {field} is over 65535 bytes"),
                "shorten it",
            )),
            None => Ok(manifest),
        }
    }

    fn icon(&self, warnings: &mut Vec<Finding>) -> Result<Picture, BuildError> {
        let Settings {
            icon,
            icon_place,
            icon_fit,
            ..
        } = &self.settings;
        if !self.folder().join(icon).is_file() {
            return Err(icon_place.error(
                format!("icon.path is {icon:?}, and there is no such file"),
                "name an image, relative to the folder of pack.json",
            ));
        }
        Ok(icon_fit.apply(self.picture(icon, warnings)?))
    }

    pub(super) fn picture(
        &self,
        file: &str,
        warnings: &mut Vec<Finding>,
    ) -> Result<Picture, BuildError> {
        let path = self.folder().join(file);
        let opened = File::open(&path).map_err(BuildError::unreadable(&path))?;
        Picture::decode(opened, file, warnings)
    }

    fn read_scripts(
        &self,
        members: &[Selected],
        entry: usize,
    ) -> Result<Vec<Option<Vec<u8>>>, BuildError> {
        let mut total = 0;
        let read = |(number, member)| {
            let text = self.read_script(member, number == entry)?;
            total += text.as_ref().map_or(0, Vec::len);
            if total > MAX_ALL_SCRIPTS_BYTES {
                return Err(BuildError::too_large(
                    "all the scripts together",
                    MAX_ALL_SCRIPTS_BYTES as u64,
                ));
            }
            Ok(text)
        };
        members.iter().enumerate().map(read).collect()
    }

    /// The member's text in its clean form, if it is Lua.
    fn read_script(
        &self,
        member: &Selected,
        is_entry: bool,
    ) -> Result<Option<Vec<u8>>, BuildError> {
        if !is_entry && !has_lua_extension(&member.file) {
            return Ok(None);
        }
        let bytes = read_at_most(&self.folder().join(&member.file), MAX_SCRIPT_BYTES)?;
        match normalise(&bytes) {
            Ok(text) => Ok(Some(text.into_owned())),
            Err(source) if is_entry || member.chunk.is_lua => Err(BuildError::Encoding {
                file: member.file.clone(),
                source,
            }),
            Err(_) => Ok(Some(bytes)),
        }
    }

    fn dialect_warnings(&self, dialect: Dialect) -> impl Iterator<Item = Finding> {
        self.settings.chunks.iter().filter_map(move |chunk| match (dialect, chunk.images) {
            (Dialect::Idx2, _) if chunk.compress => {
                let message = "compress is lz4, but the console cannot decompress, so this chunk is stored as it is";
                Some(chunk.place.warning(codes::PACK_LZ4, message))
            }
            (Dialect::Text22, Some(images)) if !images.with_prefix => {
                let message = "a text-2.2 index cannot record the size of a converted image, so this chunk's cannot be drawn";
                Some(chunk.place.warning(codes::PACK_IMAGE_SIZE, message))
            }
            _ => None,
        })
    }
}

/// The entry's bytecode, with the other scripts linked in if it calls `require`.
fn compile(
    members: &[Selected],
    texts: &[Option<Vec<u8>>],
    entry: usize,
    warnings: &mut Vec<Finding>,
) -> Result<Vec<u8>, BuildError> {
    let script = |number: usize| Script {
        name: &members[number].file,
        path: &members[number].path,
        bytes: Cow::Borrowed(texts[number].as_deref().unwrap_or_default()),
        is_resource: !members[number].chunk.is_lua,
    };
    let others: Vec<_> = (0..members.len())
        .filter(|&number| number != entry && texts[number].is_some())
        .map(script)
        .collect();
    let entry = script(entry);
    let bytecode = entry.compile()?;
    if let Some(position) = unmet_require(&bytecode) {
        if let Some(linked) = link_modules(&bytecode, [entry.path, entry.name], &others, warnings)?
        {
            return Ok(linked);
        }
        warnings.push(Finding {
            severity: Severity::Warning,
            ..require_finding(&position, false)
        });
    }
    // These travel as source only, so a fault in one does not stop the cart from starting.
    let faults = others
        .iter()
        .filter(|other| !other.is_resource)
        .filter_map(|other| other.compile().err());
    warnings.extend(faults.map(|fault| Finding::of(Severity::Warning, &fault)));
    Ok(bytecode)
}

/// Whether `input` is the file about to be replaced, which is allowed only if that is a cart.
fn is_old_cart(input: &Path, output: Option<&Path>) -> Result<bool, BuildError> {
    let Some(output) = output.filter(|output| input.file_name() == output.file_name()) else {
        return Ok(false);
    };
    if fs::canonicalize(input).ok().as_deref() != Some(output) {
        return Ok(false);
    }
    let old = Image::open(output)?;
    if old.is_empty() || Header::has_magic(&old) {
        Ok(true)
    } else {
        Err(BuildError::OverwritesInput {
            path: input.to_owned(),
        })
    }
}
