//! Pictures of the screen, and their differences.

use std::io::Cursor;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cartbench_support::console::{HEIGHT, WIDTH, frame_to_rgb};
use serde::{Deserialize, Serialize};

use crate::scene::{Point, Rect};

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Screen {
    rgb: Vec<u8>,
}

/// What a comparison lets pass.
#[derive(Debug, Default)]
pub(crate) struct Tolerance {
    pub per_channel: u8,
    pub masks: Vec<Rect>,
}

impl std::fmt::Debug for Screen {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Screen")
    }
}

impl Screen {
    pub fn from_bgra(bgra: &[u8]) -> Self {
        Self {
            rgb: frame_to_rgb(bgra),
        }
    }

    pub fn into_rgb(self) -> Vec<u8> {
        self.rgb
    }

    /// Takes any colour type, since image optimisers rewrite stored snapshots.
    pub fn from_png(bytes: &[u8]) -> Result<Self, String> {
        let mut decoder = png::Decoder::new(Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::normalize_to_color8());
        let mut reader = decoder.read_info().map_err(|error| error.to_string())?;
        let (width, height) = reader.info().size();
        if (width as usize, height as usize) != (WIDTH, HEIGHT) {
            return Err(format!("it is {width}x{height}, not {WIDTH}x{HEIGHT}"));
        }
        let channels = reader.output_color_type().0.samples();
        let mut samples = vec![0; WIDTH * HEIGHT * channels];
        reader
            .next_frame(&mut samples)
            .map_err(|error| error.to_string())?;
        let pixels = samples.chunks(channels);
        let rgb = match channels {
            3 => samples,
            4 => pixels
                .flat_map(|pixel| [pixel[0], pixel[1], pixel[2]])
                .collect(),
            _ => pixels.flat_map(|grey| [grey[0]; 3]).collect(),
        };
        Ok(Self { rgb })
    }

    pub fn to_png(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, WIDTH as u32, HEIGHT as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_deflate_compression(png::DeflateCompression::Level(3));
        encoder.set_filter(png::Filter::Up);
        let written = encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&self.rgb));
        written.expect("a whole screen is written to memory");
        bytes
    }

    /// The pixels that differ by more than `tolerance`, by their place in the picture.
    pub fn differences(&self, other: &Self, tolerance: &Tolerance) -> Vec<usize> {
        let mut found = Vec::new();
        let rows = self.rgb.chunks(WIDTH * 3).zip(other.rgb.chunks(WIDTH * 3));
        for (y, (ours, theirs)) in rows
            .enumerate()
            .filter(|(_, (ours, theirs))| ours != theirs)
        {
            for (x, (ours, theirs)) in ours.chunks(3).zip(theirs.chunks(3)).enumerate() {
                let is_off = |channel: usize| {
                    ours[channel].abs_diff(theirs[channel]) > tolerance.per_channel
                };
                if (is_off(0) || is_off(1) || is_off(2)) && !tolerance.hides(y * WIDTH + x) {
                    found.push(y * WIDTH + x);
                }
            }
        }
        found
    }

    /// A faded copy, with `differences` in red and masks in blue.
    pub fn marked(&self, differences: &[usize], tolerance: &Tolerance) -> Self {
        let mut rgb = self.rgb.clone();
        let pixels = rgb.as_chunks_mut::<3>().0;
        for (index, pixel) in pixels.iter_mut().enumerate() {
            let faded = 192 + pixel[1] / 4;
            *pixel = if tolerance.hides(index) {
                [faded - 60, faded - 30, 255]
            } else {
                [faded; 3]
            };
        }
        for &index in differences {
            pixels[index] = [255, 0, 0];
        }
        Self { rgb }
    }
}

impl Tolerance {
    pub fn pixels_compared(&self) -> usize {
        match self.per_channel {
            u8::MAX => 0,
            _ if self.masks.is_empty() => WIDTH * HEIGHT,
            _ => (0..WIDTH * HEIGHT)
                .filter(|&index| !self.hides(index))
                .count(),
        }
    }

    fn hides(&self, index: usize) -> bool {
        let point = Point {
            x: (index % WIDTH) as i64,
            y: (index / WIDTH) as i64,
        };
        self.masks.iter().any(|mask| mask.contains(point))
    }
}

impl From<Screen> for String {
    fn from(screen: Screen) -> Self {
        BASE64_STANDARD.encode(screen.to_png())
    }
}

impl TryFrom<String> for Screen {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::from_png(
            &BASE64_STANDARD
                .decode(text)
                .map_err(|error| error.to_string())?,
        )
    }
}
