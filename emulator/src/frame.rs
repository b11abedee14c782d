//! A picture of the screen.

use std::cell::Ref;

use cartbench_lvgl::Lvgl;
use cartbench_support::console::{HEIGHT, WIDTH, frame_to_rgb};

/// The frame buffer, borrowed from its console. Its pixels are painted when they are first read.
pub struct Frame<'a>(pub(crate) Ref<'a, Lvgl>);

impl Frame<'_> {
    /// Four bytes a pixel, top row first, as they lie in the console's memory.
    pub fn bgra(&self) -> &[u8] {
        self.0.pixels()
    }

    /// Three bytes a pixel. Alpha, which stretched images can leave just short of 255, is dropped.
    pub fn to_rgb(&self) -> Vec<u8> {
        frame_to_rgb(self.bgra())
    }

    /// An 8-bit RGB PNG file.
    pub fn to_png(&self) -> Vec<u8> {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, WIDTH as u32, HEIGHT as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let written = encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&self.to_rgb()));
        written.expect("a whole frame fits in memory");
        file
    }
}
