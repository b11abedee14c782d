//! Reading image files, and noticing those that do not look in a cart as they do in a viewer.

use std::io::{BufRead, BufReader, Cursor, Read, Seek};

use cartbench_support::codes;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder};

use super::Picture;
use crate::limits::MAX_IMAGE_PIXELS;
use crate::{BuildError, Finding};

const JPEG_START: [u8; 2] = [0xFF, 0xD8];

/// Every decoder is compiled anew for each type that it reads from, so there is only this one.
type Source<'a> = BufReader<&'a mut dyn File>;

trait File: Read + Seek {}

impl<T: Read + Seek> File for T {}

impl Picture {
    /// Goes by a file's content, and not its name.
    pub(crate) fn decode(
        mut file: impl Read + Seek,
        name: &str,
        warnings: &mut Vec<Finding>,
    ) -> Result<Self, BuildError> {
        let refuse = |cause| BuildError::Image {
            file: name.to_owned(),
            cause,
        };
        let mut file = Source::new(&mut file);
        let mut jpeg = Vec::new();
        if file
            .fill_buf()
            .is_ok_and(|start| start.starts_with(&JPEG_START))
        {
            let read = file
                .by_ref()
                .take(4 * MAX_IMAGE_PIXELS)
                .read_to_end(&mut jpeg);
            read.and_then(|_| file.rewind())
                .map_err(|error| refuse(error.to_string()))?;
        }
        let (picture, orientation) = Self::decode_pixels(file).map_err(refuse)?;
        if !jpeg.is_empty() && !has_end_mark(&jpeg) {
            // The decoder fills in what is missing, so other data must change nothing.
            jpeg.extend([0x5A; 256].into_iter().chain([0xFF, 0xD9]));
            if Self::decode_pixels(Source::new(&mut Cursor::new(jpeg)))
                .is_ok_and(|(other, _)| other != picture)
            {
                return Err(refuse(
                    "the file is cut off before the picture's end".to_owned(),
                ));
            }
            let message = format!("{name} has no end mark, so it may be cut off");
            warnings.push(Finding::warn(codes::PACK_IMAGE_UNFINISHED, message));
        }
        if orientation != Orientation::NoTransforms {
            // xhgc-pack does not turn it either, and the cart must stay the same as its.
            let message = format!(
                "{name} is packed as it is stored, though viewers turn or flip it by its EXIF orientation {}",
                orientation.to_exif()
            );
            warnings.push(Finding::warn(codes::PACK_IMAGE_TURNED, message));
        }
        Ok(picture)
    }

    fn decode_pixels(file: Source<'_>) -> Result<(Self, Orientation), String> {
        let reader = image::ImageReader::new(file)
            .with_guessed_format()
            .map_err(|error| error.to_string())?;
        let mut decoder = reader.into_decoder().map_err(|error| error.to_string())?;
        let (width, height) = decoder.dimensions();
        let pixels = u64::from(width) * u64::from(height);
        if pixels == 0
            || pixels > MAX_IMAGE_PIXELS
            || decoder.total_bytes() > 4 * MAX_IMAGE_PIXELS
            || width.max(height) > u16::MAX.into()
        {
            return Err(format!(
                "at {width} x {height} it is outside the limits of 65535 a side and {MAX_IMAGE_PIXELS} 8-bit pixels"
            ));
        }
        let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
        let image = DynamicImage::from_decoder(decoder).map_err(|error| error.to_string())?;
        let color = image.color();
        let sample_bytes = usize::from(color.bytes_per_pixel() / color.channel_count());
        // The original packer cuts 16-bit samples to their high byte, where `image` would round.
        let high = if cfg!(target_endian = "little") {
            sample_bytes - 1
        } else {
            0
        };
        let widen = |pixel: &[u8]| {
            let channels = match color.channel_count() {
                1 | 2 => [0, 0, 0, 1],
                _ => [0, 1, 2, 3],
            };
            channels.map(|channel| {
                pixel
                    .get(channel * sample_bytes + high)
                    .copied()
                    .unwrap_or(255)
            })
        };
        let rgba = image
            .as_bytes()
            .chunks_exact(color.bytes_per_pixel().into())
            .map(widen)
            .collect();
        Ok((
            Self {
                width,
                height,
                rgba,
            },
            orientation,
        ))
    }
}

/// Segments are stepped over, since a thumbnail in one has an end mark of its own.
fn has_end_mark(mut rest: &[u8]) -> bool {
    loop {
        let skipped = match *rest {
            [0xFF, 0xD9, ..] => return true,
            [0xFF, 0xC0..=0xCF | 0xDA..=0xFE, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            [_, ..] => 1,
            [] => return false,
        };
        rest = rest.get(skipped..).unwrap_or_default();
    }
}

#[cfg(test)]
mod tests {
    use image::{ImageBuffer, ImageFormat, LumaA, Rgb, Rgba};

    use super::*;

    fn encoded(format: ImageFormat) -> Vec<u8> {
        let noise = cartbench_testkit::noise(1, 64 * 64 * 3);
        let mut file = Cursor::new(Vec::new());
        let image = ImageBuffer::<Rgb<u8>, _>::from_raw(64, 64, noise).unwrap();
        image.write_to(&mut file, format).unwrap();
        file.into_inner()
    }

    fn warnings_of(file: &[u8]) -> Option<Vec<String>> {
        let mut warnings = Vec::new();
        Picture::decode(Cursor::new(file), "a", &mut warnings).ok()?;
        Some(warnings.into_iter().map(|it| it.code).collect())
    }

    #[test]
    fn a_file_that_is_cut_off_is_refused() {
        for format in [
            ImageFormat::Jpeg,
            ImageFormat::Png,
            ImageFormat::Bmp,
            ImageFormat::WebP,
            ImageFormat::Gif,
        ] {
            let file = encoded(format);
            assert_eq!(warnings_of(&file), Some(Vec::new()));
            for tenths in [3, 5, 9] {
                assert_eq!(
                    warnings_of(&file[..file.len() * tenths / 10]),
                    None,
                    "{format:?} {tenths}"
                );
            }
        }
    }

    #[test]
    fn a_jpeg_that_is_turned_or_lacks_only_its_end_mark_gets_a_warning() {
        let file = encoded(ImageFormat::Jpeg);
        assert_eq!(
            warnings_of(&file[..file.len() - 2]).unwrap(),
            ["pack-image-unfinished"]
        );
        let exif = b"\xFF\xE1\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
        let turned = [&file[..2], exif, &file[2..], b"a trailer"].concat();
        assert_eq!(warnings_of(&turned).unwrap(), ["pack-image-turned"]);
    }

    #[test]
    fn every_file_format_and_depth_becomes_8_bit_rgba() {
        let opaque = || DynamicImage::from(ImageBuffer::from_pixel(3, 2, Rgb([200u8, 100, 50])));
        let translucent =
            || DynamicImage::from(ImageBuffer::from_pixel(3, 2, Rgba([200u8, 100, 50, 9])));
        for (image, format, expected, tolerance) in [
            (opaque(), ImageFormat::Jpeg, [200, 100, 50, 255], 3),
            (opaque(), ImageFormat::Bmp, [200, 100, 50, 255], 0),
            (translucent(), ImageFormat::WebP, [200, 100, 50, 9], 0),
            (
                ImageBuffer::from_pixel(3, 2, LumaA([7u8, 8])).into(),
                ImageFormat::Png,
                [7, 7, 7, 8],
                0,
            ),
            (
                ImageBuffer::from_pixel(3, 2, Rgb([0x01FFu16, 0x80FF, 0xFE00])).into(),
                ImageFormat::Png,
                [1, 128, 254, 255],
                0,
            ),
        ] {
            let mut file = Cursor::new(Vec::new());
            image.write_to(&mut file, format).unwrap();
            let picture = Picture::decode_pixels(Source::new(&mut Cursor::new(file.into_inner())))
                .unwrap()
                .0;
            assert_eq!((picture.width, picture.height), (3, 2));
            let errors = picture.rgba[5]
                .iter()
                .zip(expected)
                .map(|(found, expected)| found.abs_diff(expected));
            assert!(
                errors.max() <= Some(tolerance),
                "{format:?}: {:?}",
                picture.rgba[5]
            );
        }
    }
}
