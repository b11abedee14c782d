//! Rebuilding a cart of any dialect as one that today's console runs.

use std::borrow::Cow;
use std::collections::HashSet;
use std::io::{Cursor, Write};

use cartbench_support::codes;

use crate::check::{refused_index, require_finding};
use crate::console::{self, ICON_RANGE};
use crate::index::check_unpacked_size;
use crate::limits::{MAX_ALL_SCRIPTS_BYTES, MAX_CARRIED_BYTES};
use crate::picture::{ICON_SIDE, has_image_extension, image_member, split_prefix};
use crate::script::{
    Chunk, Refusal, Script, file_name, has_lua_extension, is_bytecode, link_modules, link_prelude,
    make_safe, unmet_require,
};
use crate::writer::{Blueprint, Crcs, IMAGE_ALIGNMENT, Writer, build_unnamed};
use crate::{
    BuildError, Built, Cart, CartError, Dialect, Field, Finding, HEADER_SIZE, Header, IconOrder,
    Image, IndexKind, Lz4, Member, Picture, SlotId, lz4,
};

const BLANK_ICON: [u8; 4] = [0x40, 0x40, 0x40, 0xFF];

/// What [`upgrade`] cannot know from the cart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct UpgradeOptions {
    /// Which members are compressed.
    pub lz4: Lz4,
    /// The icon's byte order, if [`Cart::icon_order`] is wrong.
    pub icon_order: Option<IconOrder>,
    /// Turn PNG, JPEG, BMP and WebP members into the pixels that the console draws.
    pub convert_images: bool,
    /// Give the entry number formatting of its own, as `build.safe_numbers` does.
    pub safe_numbers: bool,
    /// Start every image on a 32-byte boundary. One that does so already always stays so.
    pub align_images: bool,
}

/// An `idx2` cart with 8-byte bytecode and `require` linked. One that already is all that comes
/// back byte for byte. Verify `cart` first: rebuilding gives damaged bytes fresh CRCs.
pub fn upgrade(cart: &Cart, options: &UpgradeOptions) -> Result<Built, BuildError> {
    let mut warnings = Vec::new();
    let mut entry = runnable_entry(cart, options.lz4, &mut warnings)?;
    if options.safe_numbers {
        entry = make_safe(entry)?;
    }
    let loaded = console::open(cart.bytes())
        .ok()
        .and_then(|opened| opened.entry().ok());
    let is_current = cart.dialect() == Dialect::Idx2
        && loaded.is_some_and(|loaded| cart.bytes()[loaded.range] == entry)
        && cart
            .segments()
            .iter()
            .any(|segment| segment.slot == Some(SlotId::ICON) && segment.range == ICON_RANGE)
        && !cart
            .members()
            .iter()
            .any(|member| member.path.contains('\\'))
        && cart.header().overlong_texts().next().is_none()
        && UpgradeOptions {
            safe_numbers: false,
            ..*options
        } == UpgradeOptions::default();
    if is_current {
        return Ok(Built {
            cart: cart.clone(),
            warnings,
        });
    }
    let mut built = rebuild(cart, cart.header().cart_id(), entry, options)?;
    built.warnings.extend(warnings);
    built.warnings.extend(refused_index(&built.cart));
    Ok(built)
}

/// A copy with a right header CRC, if the only fault of the header is [`CartError::StaleHeaderCrc`].
/// That CRC vouches for the header's text, and verifying the copy vouches for its slots.
pub fn repair_header(image: &[u8]) -> Result<Option<Image>, BuildError> {
    let (Err(CartError::StaleHeaderCrc), Ok(mut header)) =
        (Header::parse(image), Header::parse_without_crc(image))
    else {
        return Ok(None);
    };
    header.seal();
    let copy = build_unnamed(|out, destination| {
        let written = out
            .write_all(header.bytes())
            .and_then(|()| out.write_all(&image[HEADER_SIZE..]));
        written
            .map(|()| Vec::new())
            .map_err(BuildError::unwritable(destination))
    })?;
    Ok(Some(copy.cart.image().clone()))
}

/// The cart under another id, with the Lua source `prelude` linked in front of its entry.
///
/// The prelude runs first, in the cart's environment. If it returns a function, that is called
/// once the entry has run. `chunk_name` follows Lua's rule: `@agent.lua` names a file. Files and
/// lines in errors are unchanged; a traceback from the entry's top level gains one last frame.
pub fn instrument(
    cart: &Cart,
    cart_id: u64,
    prelude: &str,
    chunk_name: &str,
) -> Result<Cart, BuildError> {
    let entry = runnable_entry(cart, Lz4::Auto, &mut Vec::new())?;
    let entry = link_prelude(
        &cartbench_lua::compile(prelude.as_bytes(), chunk_name)?,
        &entry,
    )?;
    Ok(rebuild(cart, cart_id, entry, &UpgradeOptions::default())?.cart)
}

/// The bytecode that the console should be given for this cart.
pub(crate) fn runnable_entry(
    cart: &Cart,
    lz4: Lz4,
    warnings: &mut Vec<Finding>,
) -> Result<Vec<u8>, BuildError> {
    let member = entry_member(cart);
    let slot = cart.segment(SlotId::ENTRY);
    let path = member.map_or_else(|| entry_path(cart), |member| member.path.clone());
    let entry = match (slot, member) {
        (Some(slot), _) if Chunk::load(slot).is_ok() => slot.to_vec(),
        (Some(slot), _) if !is_bytecode(slot) => text_entry(cart, slot, &path)?.compile()?,
        (_, Some(member)) => script(cart, member, lz4)?.compile()?,
        (slot, None) => return Err(BuildError::NoSource(why_no_source(cart, slot, &path))),
    };
    let Some(position) = unmet_require(&entry) else {
        return Ok(entry);
    };
    let others = other_scripts(cart, &path, lz4)?;
    Ok(
        link_modules(&entry, [&path.replace('\\', "/"), &path], &others, warnings)?.unwrap_or_else(
            || {
                warnings.push(require_finding(&position, false));
                entry
            },
        ),
    )
}

/// An ENTRY that holds source text.
pub(crate) fn text_entry<'a>(
    cart: &Cart,
    slot: &'a [u8],
    path: &'a str,
) -> Result<Script<'a>, BuildError> {
    let name = if path.is_empty() { "ENTRY" } else { path };
    let bytes = match lz4::recognise(slot).filter(|_| cart.dialect() == Dialect::Text22) {
        Some(framing) => lz4::decode("ENTRY", slot, framing)?.into(),
        None => slot.into(),
    };
    Ok(Script {
        name,
        path: name,
        bytes,
        is_resource: false,
    })
}

/// Every script but the entry.
pub(crate) fn other_scripts<'a>(
    cart: &'a Cart,
    entry_path: &str,
    lz4: Lz4,
) -> Result<Vec<Script<'a>>, BuildError> {
    let (mut others, mut total) = (Vec::new(), 0);
    let is_other = |it: &&Member| has_lua_extension(&it.path) && it.path != entry_path;
    for other in distinct_members(cart).filter(is_other) {
        let other = script(cart, other, lz4)?;
        total += other.bytes.len();
        if total > MAX_ALL_SCRIPTS_BYTES {
            return Err(BuildError::too_large(
                "all the scripts together",
                MAX_ALL_SCRIPTS_BYTES as u64,
            ));
        }
        others.push(other);
    }
    Ok(others)
}

pub(crate) fn script<'a>(
    cart: &'a Cart,
    member: &'a Member,
    lz4: Lz4,
) -> Result<Script<'a>, BuildError> {
    Ok(Script {
        name: &member.path,
        path: &member.path,
        bytes: cart.contents(member, lz4)?.bytes,
        is_resource: cart.index_kind() == IndexKind::Idx2 && member.kind != Member::SCRIPT,
    })
}

pub(crate) fn entry_path(cart: &Cart) -> String {
    let in_header = Some(cart.header().entry()).filter(|path| !path.is_empty());
    in_header
        .or_else(|| cart.manifest()?.get(Field::Entry))
        .unwrap_or_default()
}

/// The member that the header names. The original packer never checked that name, so failing
/// that, the one script that has the file name recorded in ENTRY.
pub(crate) fn entry_member(cart: &Cart) -> Option<&Member> {
    let plain = |path: &str| path.replace('\\', "/").trim_start_matches("./").to_owned();
    let path = plain(&entry_path(cart));
    cart.members()
        .iter()
        .find(|member| plain(&member.path) == path)
        .or_else(|| {
            let compiled_from = Chunk::parse(cart.segment(SlotId::ENTRY)?).ok()?.main.file();
            let mut namesakes = distinct_members(cart)
                .filter(|member| file_name(&member.path) == file_name(&compiled_from));
            namesakes.next().filter(|_| namesakes.next().is_none())
        })
}

fn why_no_source(cart: &Cart, slot: Option<&[u8]>, path: &str) -> String {
    let entry = match slot.and_then(|slot| Chunk::load(slot).err()) {
        None => "it has no ENTRY".to_owned(),
        Some(Refusal::IntegerSize) => "its ENTRY is bytecode with 4-byte integers".to_owned(),
        Some(refusal) => format!("its ENTRY does not load ({refusal})"),
    };
    if cart.members().is_empty() {
        format!("{entry}, and there is no DATA with Lua source to compile")
    } else {
        format!("{entry}, and the source of its entry script {path:?} is not in DATA")
    }
}

/// Without later members of the same path, which the console never reaches.
fn distinct_members(cart: &Cart) -> impl Iterator<Item = &Member> {
    let mut seen = HashSet::new();
    cart.members()
        .iter()
        .filter(move |member| seen.insert(member.path.replace('\\', "/")))
}

pub(crate) fn rebuild(
    cart: &Cart,
    cart_id: u64,
    entry: Vec<u8>,
    options: &UpgradeOptions,
) -> Result<Built, BuildError> {
    let mut warnings = Vec::from_iter(cart.lz4_guess(options.lz4));
    let blueprint = blueprint(cart, cart_id, entry, options, &mut warnings)?;
    let mut members: Vec<_> = distinct_members(cart)
        .map(|member| (member, member.path.replace('\\', "/")))
        .collect();
    if members.len() < cart.members().len() {
        let message = format!(
            "{} members repeat an earlier path and were dropped",
            cart.members().len() - members.len()
        );
        warnings.push(Finding::warn(codes::UPGRADE_DUPLICATE, message));
    }
    members.sort_by_key(|(member, _)| (member.offset, member.size));
    build_unnamed(|out, destination| {
        let mut writer = Writer::begin(
            out,
            destination,
            blueprint,
            members.iter().map(|(_, path)| path.as_str()),
        )?;
        let mut total = 0;
        let data = cart
            .header()
            .slot(SlotId::DATA)
            .map_or(0, |data| data.offset);
        for (old, path) in &members {
            let (member, bytes) = upgrade_member(cart, old, path.clone(), options, &mut warnings)?;
            let start = data.wrapping_add(old.offset.into());
            let was_aligned = old.kind == Member::IMAGE && start.is_multiple_of(IMAGE_ALIGNMENT);
            if was_aligned || options.align_images && member.kind == Member::IMAGE {
                writer.align_next()?;
            }
            total += bytes.len() as u64;
            check_unpacked_size(total)?;
            writer.add_bytes(member, &bytes)?;
        }
        writer.finish()?;
        cart.image().check_unchanged()?;
        Ok(warnings)
    })
}

fn blueprint(
    cart: &Cart,
    cart_id: u64,
    entry: Vec<u8>,
    options: &UpgradeOptions,
    warnings: &mut Vec<Finding>,
) -> Result<Blueprint, BuildError> {
    let mut header = cart.header().clone();
    header.set_cart_id(cart_id);
    for (field, limit) in cart.header().overlong_texts() {
        header.shorten(field, limit);
        let message = format!("the header's {} was cut to {limit} bytes", field.name());
        warnings.push(Finding::warn(codes::UPGRADE_SHORTENED, message));
    }
    let mut manifest = cart.full_manifest();
    manifest.set_cart_id(cart_id);
    if let Some(field) = manifest.oversized_field() {
        let message = format!("the manifest's {field} is over 65535 bytes and was dropped");
        warnings.push(Finding::warn(codes::UPGRADE_MANIFEST, message));
    }
    let icon = cart.icon(options.icon_order).unwrap_or_else(|| {
        let message = "the cart has no icon, without which the launcher cannot list it, so it was given a grey one";
        warnings.push(Finding::warn(codes::UPGRADE_ICON, message));
        Picture::filled(ICON_SIDE, ICON_SIDE, BLANK_ICON)
    });

    let mut segments = vec![
        (SlotId::ICON, icon.into_stored(IconOrder::Bgra)),
        (SlotId::MANF, manifest.to_binary()),
        (SlotId::ENTRY, entry),
    ];
    let rebuilt = [
        SlotId::ICON,
        SlotId::MANF,
        SlotId::ENTRY,
        SlotId::INDEX,
        SlotId::DATA,
    ];
    let carried = SlotId::all().filter(|id| !rebuilt.contains(id));
    for (id, bytes) in carried.filter_map(|id| Some((id, cart.segment(id)?))) {
        if bytes.len() > MAX_CARRIED_BYTES {
            return Err(BuildError::too_large(id, MAX_CARRIED_BYTES as u64));
        }
        segments.push((id, bytes.to_vec()));
    }
    let image =
        cart.header().image_crc_slot().is_some() && cart.segment(SlotId::IMAGE_CRC).is_none();
    Ok(Blueprint {
        header,
        segments,
        index: IndexKind::Idx2,
        alignment: HEADER_SIZE,
        crcs: Crcs {
            segments: true,
            members: true,
            image,
        },
    })
}

fn upgrade_member<'a>(
    cart: &'a Cart,
    old: &Member,
    path: String,
    options: &UpgradeOptions,
    warnings: &mut Vec<Finding>,
) -> Result<(Member, Cow<'a, [u8]>), BuildError> {
    let bytes = cart.contents(old, options.lz4)?.bytes;
    let is_untyped = cart.index_kind() == IndexKind::V1;
    // A v1 index has no room for an image's size, so there the prefix is what records it.
    if let Some((width, height, pixels)) =
        split_prefix(&bytes).filter(|_| is_untyped || options.convert_images)
    {
        return Ok((image_member(path, width, height), pixels.to_vec().into()));
    }
    if options.convert_images && old.kind == 0 && has_image_extension(&path) {
        let picture = Picture::decode(Cursor::new(&bytes[..]), &path, warnings)?;
        let (member, pixels) = picture.into_member(path, false);
        return Ok((member, pixels.into()));
    }
    let kind = if is_untyped && has_lua_extension(&path) {
        Member::SCRIPT
    } else {
        old.kind
    };
    Ok((
        Member {
            path,
            kind,
            ..old.clone()
        },
        bytes,
    ))
}
