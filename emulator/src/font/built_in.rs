//! The built-in font. It is stored at half its size, and unpacked when it is first needed.

use std::io::Read;
use std::sync::LazyLock;

use ab_glyph::FontRef;
use flate2::bufread::DeflateDecoder;

static FILE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let packed = include_bytes!(concat!(env!("OUT_DIR"), "/built-in.deflate"));
    let mut file = Vec::with_capacity(4 << 20);
    let read = DeflateDecoder::new(&packed[..]).read_to_end(&mut file);
    read.expect("a test reads it");
    file
});

pub(super) static OUTLINES: LazyLock<FontRef> =
    LazyLock::new(|| FontRef::try_from_slice(&FILE).expect("a test reads it"));

/// The file of [`Font::built_in`](super::Font::built_in): Droid Sans Fallback, by Google, under the
/// Apache License 2.0.
pub fn built_in_font() -> &'static [u8] {
    &FILE
}
