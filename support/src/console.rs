//! Facts about the console that several crates need.

/// The screen's width in pixels.
pub const WIDTH: usize = 800;
/// The screen's height in pixels.
pub const HEIGHT: usize = 480;
/// The EXIT button of a cart's screen: left, top, width and height.
pub const EXIT_BUTTON: [i32; 4] = [688, 16, 96, 42];
/// The period at which the finger is read, the screen is laid out and a Lua frame runs.
pub const FRAME_MS: u64 = 10;
/// How many carts the launcher remembers. It never forgets one.
pub const LAUNCHER_SLOTS: usize = 12;

/// Where the Lua heap lies in memory.
pub const LUA_HEAP_ADDRESS: u32 = 0xD1C6_5000;
/// The size of the Lua heap, in bytes.
pub const LUA_HEAP_SIZE: usize = 2 << 20;
/// The size of LVGL's heap, in bytes.
pub const LVGL_HEAP_SIZE: usize = 256 << 10;
/// The most bytes that `assets.data` returns.
pub const LARGEST_DATA: usize = 256 << 10;

/// LTDC_L2CFBAR: the register that holds the address of the frame buffer on show.
pub const FRAME_BUFFER_REGISTER: u32 = 0x5000_112C;
/// Where the chip's 96-bit unique id lies.
pub const UNIQUE_ID_ADDRESS: u32 = 0x1FF1_E800;
/// The STM32H743's device id, as its debug unit and its ROM bootloader give it.
pub const CHIP_ID: u16 = 0x450;

/// A frame buffer's B, G, R, A pixels as R, G, B. Alpha is dropped, because the renderer leaves it
/// uneven inside images.
pub fn frame_to_rgb(bgra: &[u8]) -> Vec<u8> {
    let mut rgb = Vec::with_capacity(WIDTH * HEIGHT * 3);
    // Each pixel is written as a whole word, whose last byte the next pixel replaces.
    let mut row = [0; WIDTH * 3 + 1];
    for pixels in bgra.as_chunks().0.chunks(WIDTH).take(HEIGHT) {
        for (x, &pixel) in pixels.iter().enumerate() {
            let word = u32::from_be_bytes(pixel) >> 8;
            row[x * 3..][..4].copy_from_slice(&word.to_le_bytes());
        }
        rgb.extend_from_slice(&row[..pixels.len() * 3]);
    }
    rgb.resize(WIDTH * HEIGHT * 3, 0);
    rgb
}

/// Whether an error record with this tag and message says that the cart has ended.
pub fn is_runtime_failure(tag: &str, message: &[u8]) -> bool {
    tag == "lua-runtime" && !message.starts_with(b"restart rejected")
}
