//! The font installed in the console's flash.

mod built_in;
mod outline;
mod qfnt;

use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cartbench_lvgl::{Face, FontSize, Glyph};
use cartbench_support::{Problem, codes};

pub use self::built_in::built_in_font;

/// The largest font file that is read.
pub const MAX_FONT_FILE: u64 = 256 << 20;

/// Why a font cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FontError {
    /// The file cannot be read.
    #[error("cannot read {}: {source}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// A QFNT pack that the console would not mount.
    #[error("the console would reject this font pack: {0}")]
    Rejected(&'static str),
    /// Neither kind of font.
    #[error("this is neither a QFNT pack nor a TrueType or OpenType font with a face number {0}")]
    Unknown(u32),
}

impl From<&FontError> for Problem {
    fn from(error: &FontError) -> Self {
        let code = match error {
            FontError::Unreadable { source, .. }
                if source.kind() == io::ErrorKind::FileTooLarge =>
            {
                return Self::of(codes::FONT_UNREADABLE, error).with_remedy("name a font file");
            }
            FontError::Unreadable { .. } => codes::FONT_UNREADABLE,
            FontError::Rejected(..) => codes::FONT_PACK_REJECTED,
            FontError::Unknown(..) => codes::FONT_UNKNOWN,
        };
        Self::of(code, error)
    }
}

cartbench_support::diagnostic!(FontError);

/// A font for the console. Clones share its data.
#[derive(Clone, Debug)]
pub struct Font {
    source: Arc<Source>,
    is_fallback: bool,
    /// Set once it has been asked for anything but ASCII.
    was_needed: Arc<AtomicBool>,
}

#[derive(Debug)]
enum Source {
    Pack(Vec<u8>, [qfnt::Strike; 2]),
    Outlines(ab_glyph::FontVec),
    BuiltIn,
}

impl Font {
    /// A [fallback](Self::as_fallback) for Chinese that is the same on every computer. Its
    /// characters are 20 pixels apart, like those of the console's own font.
    pub fn built_in() -> Self {
        Self {
            source: Arc::new(Source::BuiltIn),
            is_fallback: true,
            was_needed: Arc::default(),
        }
    }

    /// Reads a font file; of a collection, its first face.
    pub fn open(path: &Path) -> Result<Self, FontError> {
        Self::open_face(path, 0)
    }

    /// Reads one face of a font collection, from 0.
    pub fn open_face(path: &Path, index: u32) -> Result<Self, FontError> {
        let read = cartbench_support::read_at_most(path, MAX_FONT_FILE);
        let bytes = read.map_err(|source| FontError::Unreadable {
            path: path.to_owned(),
            source,
        })?;
        Self::from_bytes(bytes, index)
    }

    /// A QFNT pack, which gives the pixels of a board that has it, or a TrueType or OpenType font,
    /// which comes close. `index` chooses a face of a collection.
    pub fn from_bytes(bytes: Vec<u8>, index: u32) -> Result<Self, FontError> {
        let source = if bytes.starts_with(qfnt::MAGIC) {
            let strikes = qfnt::parse(&bytes).map_err(FontError::Rejected)?;
            Source::Pack(bytes, strikes)
        } else {
            Source::Outlines(
                ab_glyph::FontVec::try_from_vec_and_index(bytes, index)
                    .map_err(|_| FontError::Unknown(index))?,
            )
        };
        Ok(Self {
            source: Arc::new(source),
            is_fallback: false,
            was_needed: Arc::default(),
        })
    }

    /// Keeps Montserrat and its metrics, and takes only the glyphs that it lacks from this font.
    /// No console does that; it shows Chinese text while leaving all other pixels alone.
    #[must_use]
    pub fn as_fallback(&self) -> Self {
        Self {
            is_fallback: true,
            ..self.clone()
        }
    }

    /// A copy that keeps its own record of being needed.
    pub(crate) fn unused(&self) -> Self {
        Self {
            was_needed: Arc::default(),
            ..self.clone()
        }
    }

    pub(crate) fn was_needed(&self) -> bool {
        self.was_needed.load(Ordering::Relaxed)
    }

    pub(crate) fn face(&self) -> Rc<dyn Face> {
        Rc::new(Installed(self.clone()))
    }
}

/// Keeps LVGL's trait out of [`Font`]'s interface.
struct Installed(Font);

fn pixels(size: FontSize) -> f32 {
    match size {
        FontSize::Small => 16.0,
        FontSize::Normal => 20.0,
    }
}

impl Face for Installed {
    fn metrics(&self, size: FontSize) -> (i16, i16) {
        match &*self.0.source {
            Source::Pack(_, strikes) => (
                strikes[size as usize].line_height,
                strikes[size as usize].base_line,
            ),
            Source::Outlines(font) => outline::metrics(font, pixels(size)),
            // A fallback's are never used, and asking would unpack it.
            Source::BuiltIn => (0, 0),
        }
    }

    fn glyph(&self, size: FontSize, code_point: u32) -> Option<Glyph> {
        if code_point > 0x7F {
            self.0.was_needed.store(true, Ordering::Relaxed);
        }
        match &*self.0.source {
            Source::Pack(pack, strikes) => strikes[size as usize].glyph(pack, code_point),
            Source::Outlines(font) => outline::glyph(font, pixels(size), code_point),
            Source::BuiltIn if code_point <= 0x7F => None,
            Source::BuiltIn => outline::glyph(&*built_in::OUTLINES, pixels(size), code_point),
        }
    }

    fn is_fallback(&self) -> bool {
        self.0.is_fallback
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_built_in_font_tells_all_common_hanzi_apart_on_the_consoles_advance() {
        // GB2312's 6,763 lie within these.
        let (face, hanzi) = (Font::built_in().face(), 0x4E00..=0x9FA0);
        let glyphs = hanzi
            .clone()
            .map(|code| face.glyph(FontSize::Normal, code).unwrap());
        let glyphs = glyphs.inspect(|glyph| assert_eq!(glyph.advance, 20));
        let looks: HashSet<_> = glyphs.map(|glyph| glyph.coverage).collect();
        assert!(hanzi.count() - looks.len() < 20, "{}", looks.len());
        for mark in "，。！？：“”《》、…—￥×→★①ぁЖΩ".chars() {
            assert!(
                face.glyph(FontSize::Normal, mark.into()).is_some(),
                "{mark}"
            );
        }
    }
}
