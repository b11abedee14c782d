//! The pictures in a cart, and turning image files into them.

mod decode;
mod fit;
mod resample;

use image::ImageEncoder;

pub(crate) use fit::{Fit, Mode};
pub(crate) use resample::Filter;

use crate::bytes::{u16_at, u32_at};
use crate::limits::MAX_IMAGE_PIXELS;
use crate::verify::{ICON_BYTES, TITLE_ROWS};
use crate::{Cart, Dialect, Member, SlotId};

pub(crate) const ICON_SIDE: u32 = 200;
const XIMG_MAGIC: &[u8; 4] = b"XIMG";
const XIMG_HEAD: usize = 24;

/// The order of the four bytes of an icon's pixel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IconOrder {
    /// As the v2.2 text has it.
    Argb,
    /// As the console reads it.
    Bgra,
}

impl IconOrder {
    /// `ARGB` or `BGRA`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Argb => "ARGB",
            Self::Bgra => "BGRA",
        }
    }
}

/// Pixels with straight alpha, top row first.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
    /// R, G, B and A of each pixel.
    pub rgba: Vec<[u8; 4]>,
}

impl Picture {
    /// The picture as a PNG file.
    pub(crate) fn write_png(&self, out: impl std::io::Write) -> std::io::Result<()> {
        let encoder = image::codecs::png::PngEncoder::new(out);
        let written = encoder.write_image(
            self.rgba.as_flattened(),
            self.width,
            self.height,
            image::ExtendedColorType::Rgba8,
        );
        written.map_err(std::io::Error::other)
    }

    pub(crate) fn filled(width: u32, height: u32, color: [u8; 4]) -> Self {
        Self {
            width,
            height,
            rgba: vec![color; width as usize * height as usize],
        }
    }

    pub(crate) fn into_stored(mut self, order: IconOrder) -> Vec<u8> {
        for pixel in &mut self.rgba {
            let [r, g, b, a] = *pixel;
            *pixel = match order {
                IconOrder::Argb => [a, r, g, b],
                IconOrder::Bgra => [b, g, r, a],
            };
        }
        self.rgba.into_flattened()
    }

    /// The picture as a member that the console draws, or with the `XIMG` prefix that it does not know.
    pub(crate) fn into_member(self, path: String, with_prefix: bool) -> (Member, Vec<u8>) {
        let member = image_member(path, self.width as u16, self.height as u16);
        let pixels = self.into_stored(IconOrder::Bgra);
        if !with_prefix {
            return (member, pixels);
        }
        let shape = [1, XIMG_HEAD as u16, member.width, member.height].map(u16::to_le_bytes);
        let sizes = [u32::from(member.width) * 4, pixels.len() as u32].map(u32::to_le_bytes);
        let bytes = [
            XIMG_MAGIC,
            shape.as_flattened(),
            &[Member::BGRA8888, 4, 0, 0],
            sizes.as_flattened(),
            &pixels,
        ]
        .concat();
        (member, bytes)
    }
}

pub(crate) fn image_member(path: String, width: u16, height: u16) -> Member {
    Member {
        path,
        kind: Member::IMAGE,
        format: Member::BGRA8888,
        width,
        height,
        ..Member::default()
    }
}

/// Whether a packer would convert a file of this name.
pub(crate) fn has_image_extension(path: &str) -> bool {
    let extension = path.rsplit_once('.').map_or("", |(_, extension)| extension);
    ["png", "jpg", "jpeg", "bmp", "webp"]
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}

/// The width, height and pixels of a member that has a consistent `XIMG` prefix.
pub(crate) fn split_prefix(bytes: &[u8]) -> Option<(u16, u16, &[u8])> {
    let (head, pixels) = bytes
        .split_at_checked(XIMG_HEAD)
        .filter(|(head, _)| head.starts_with(XIMG_MAGIC))?;
    let (width, height) = (u16_at(head, 8)?, u16_at(head, 10)?);
    let size = u64::from(width) * u64::from(height) * 4;
    (head[12] == Member::BGRA8888
        && u64::from(u32_at(head, 20)?) == size
        && pixels.len() as u64 == size)
        .then_some((width, height, pixels))
}

fn unpack<const N: usize>(
    width: u32,
    height: u32,
    bytes: &[u8],
    pixel: fn([u8; N]) -> [u8; 4],
) -> Option<Picture> {
    let stored = bytes
        .as_chunks()
        .0
        .get(..width as usize * height as usize)
        .filter(|stored| !stored.is_empty())?;
    Some(Picture {
        width,
        height,
        rgba: stored.iter().copied().map(pixel).collect(),
    })
}

fn from_bgra([b, g, r, a]: [u8; 4]) -> [u8; 4] {
    [r, g, b, a]
}

fn from_alpha([a]: [u8; 1]) -> [u8; 4] {
    [255, 255, 255, a]
}

fn from_rgb565(bytes: [u8; 2]) -> [u8; 4] {
    let pixel = u32::from(u16::from_le_bytes(bytes));
    let channel = |shift: u32, top: u32| ((((pixel >> shift) & top) * 255 + top / 2) / top) as u8;
    [channel(11, 31), channel(5, 63), channel(0, 31), 255]
}

impl Cart {
    /// Whether [`icon_order`](Self::icon_order) is a guess: two dialects were written both ways.
    pub fn icon_order_is_guessed(&self) -> bool {
        matches!(self.dialect(), Dialect::NoIndex | Dialect::V1Padded)
    }

    /// The icon's byte order. When it must be guessed, alpha is taken to be the end of the pixel
    /// that is more often 0 or 255.
    pub fn icon_order(&self) -> IconOrder {
        let pixels = self
            .segment(SlotId::ICON)
            .unwrap_or_default()
            .as_chunks::<4>()
            .0;
        let extremes = |at: usize| {
            pixels
                .iter()
                .filter(|pixel| matches!(pixel[at], 0 | 255))
                .count()
        };
        if self.dialect() == Dialect::Text22
            || (self.icon_order_is_guessed() && extremes(0) > extremes(3))
        {
            IconOrder::Argb
        } else {
            IconOrder::Bgra
        }
    }

    /// The icon, read in `order` or else in [`icon_order`](Self::icon_order).
    pub fn icon(&self, order: Option<IconOrder>) -> Option<Picture> {
        let bytes = self
            .segment(SlotId::ICON)
            .filter(|bytes| bytes.len() == ICON_BYTES)?;
        let pixel = match order.unwrap_or_else(|| self.icon_order()) {
            IconOrder::Argb => |[a, r, g, b]: [u8; 4]| [r, g, b, a],
            IconOrder::Bgra => from_bgra,
        };
        unpack(ICON_SIDE, ICON_SIDE, bytes, pixel)
    }

    /// The width and height of TITLE_A8.
    pub fn title_mask_size(&self) -> Option<(u32, u32)> {
        Some((
            (self.segment(SlotId::TITLE_A8)?.len() / TITLE_ROWS) as u32,
            TITLE_ROWS as u32,
        ))
    }

    /// TITLE_A8, as white with the mask for alpha.
    pub(crate) fn title_mask(&self) -> Option<Picture> {
        let (width, height) = self
            .title_mask_size()
            .filter(|&(width, _)| width <= u16::MAX.into())?;
        unpack(width, height, self.segment(SlotId::TITLE_A8)?, from_alpha)
    }
}

impl Member {
    /// The picture in this member's decoded bytes, if it is raw pixels of a known size.
    pub fn picture(&self, bytes: &[u8]) -> Option<Picture> {
        if let Some((width, height, pixels)) = split_prefix(bytes) {
            return unpack(width.into(), height.into(), pixels, from_bgra);
        }
        let (width, height) = (u32::from(self.width), u32::from(self.height));
        match (self.kind, self.format) {
            _ if u64::from(width * height) > MAX_IMAGE_PIXELS => None,
            (Self::IMAGE, Self::BGRA8888) => unpack(width, height, bytes, from_bgra),
            (Self::IMAGE, 2) => unpack(width, height, bytes, from_rgb565),
            (Self::IMAGE, 3) => unpack(width, height, bytes, from_alpha),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_colour_of_clear_pixels_does_not_bleed_when_scaling() {
        let picture = Picture {
            width: 2,
            height: 1,
            rgba: vec![[255, 0, 0, 0], [0, 0, 255, 255]],
        };
        let fit = Fit {
            width: 1,
            height: 1,
            mode: Mode::Stretch,
            filter: Filter::Bilinear,
            background: [0; 4],
        };
        assert_eq!(fit.apply(picture).rgba, [[0, 0, 255, 128]]);
    }
}
