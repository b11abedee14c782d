//! Carrying out a plan, with one member in memory at most.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::Path;
use std::sync::atomic::Ordering;

use super::files::Selected;
use super::plan::Plan;
use super::{PackOptions, Project, Written};
use crate::image_crc::Replay;
use crate::limits::MAX_LZ4_MEMBER_BYTES;
use crate::picture::has_image_extension;
use crate::writer::Writer;
use crate::{BuildError, Dialect, Finding, HEADER_SIZE, Header, Image, Member, SlotId, lz4};

impl Project {
    pub(super) fn write(
        &self,
        plan: Plan,
        out: impl Write + Seek,
        destination: &Path,
        options: &PackOptions,
    ) -> Result<Written, BuildError> {
        let Plan {
            blueprint,
            members,
            scripts,
            mut warnings,
        } = plan;
        let icon = blueprint.segments[0].1.clone();
        let mut writer = Writer::begin(
            out,
            destination,
            blueprint,
            members.iter().map(|member| member.path.as_str()),
        )?;
        for (selected, script) in members.iter().zip(scripts) {
            self.add(&mut writer, selected, script, options, &mut warnings)?;
            if options.interrupted.load(Ordering::Relaxed) {
                return Err(BuildError::Interrupted);
            }
        }
        let (header, length) = writer.finish()?;
        Ok(Written {
            first_pass_crc32: first_pass_crc(&header, icon),
            header,
            length,
            member_count: members.len(),
            warnings,
        })
    }

    fn add(
        &self,
        writer: &mut Writer<impl Write + Seek>,
        selected: &Selected,
        script: Option<Vec<u8>>,
        options: &PackOptions,
        warnings: &mut Vec<Finding>,
    ) -> Result<(), BuildError> {
        let dialect = options.dialect;
        let Selected { file, path, chunk } = selected;
        let source = self.folder().join(file);
        let kind = if chunk.is_lua { Member::SCRIPT } else { 0 };
        let plain = Member {
            path: path.clone(),
            kind,
            ..Member::default()
        };
        let (member, bytes): (Member, Image) =
            match (script, chunk.images.filter(|_| has_image_extension(file))) {
                (Some(text), _) => (plain, text.into()),
                (None, Some(images)) => {
                    let picture = self.picture(file, warnings)?;
                    let picture = match images.fit {
                        Some(fit) => fit.apply(picture),
                        None => picture,
                    };
                    let (member, pixels) = picture.into_member(path.clone(), images.with_prefix);
                    if self.settings.align_images || options.align_images {
                        writer.align_next()?;
                    }
                    (member, pixels.into())
                }
                (None, None) if dialect == Dialect::Idx2 => {
                    let opened = File::open(&source).map_err(BuildError::unreadable(&source))?;
                    return writer.add(plain, opened, BuildError::unreadable(&source));
                }
                (None, None) => (plain, Image::open(&source)?),
            };
        // Nothing marks a member as compressed, so a file that merely looks it is wrapped too, and
        // comes back unchanged.
        if dialect == Dialect::Text22 && (chunk.compress || lz4::recognise(&bytes).is_some()) {
            if bytes.len() > MAX_LZ4_MEMBER_BYTES {
                return Err(BuildError::too_large(
                    format!("{file} as an lz4 member"),
                    MAX_LZ4_MEMBER_BYTES as u64,
                ));
            }
            writer.add_bytes(
                member,
                &lz4::encode(&bytes).map_err(BuildError::unreadable(&source))?,
            )?;
        } else {
            writer.add_bytes(member, &bytes)?;
        }
        Ok(bytes.check_unchanged()?)
    }
}

fn first_pass_crc(header: &Header, mut icon: Vec<u8>) -> u32 {
    let mut first = header.after_first_pass();
    if header.image_crc_slot().is_some() {
        icon.resize(icon.len().next_multiple_of(HEADER_SIZE), 0);
        let replay = Replay {
            header: &first,
            slot: SlotId::IMAGE_CRC,
            length: (HEADER_SIZE + icon.len()) as u32,
            icon_crc_comes_last: false,
        };
        first = replay.last_header(|_| crc32fast::hash(&icon));
    }
    crc32fast::hash(first.bytes())
}
