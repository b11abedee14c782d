//! Finding and making the files that tests use.

use std::fs;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

/// `path` within this repository.
pub fn repository(path: &str) -> PathBuf {
    // Under Wine, this adds the drive.
    let testkit = std::path::absolute(env!("CARGO_MANIFEST_DIR")).expect("a path");
    testkit.parent().expect("in the workspace").join(path)
}

/// A third-party sample that cannot be committed, from `CARTBENCH_SHARED` or a `shared` folder
/// beside the repository. Without that folder the test says that it is skipped.
#[track_caller]
pub fn shared(path: &str) -> Option<PathBuf> {
    let named = std::env::var_os("CARTBENCH_SHARED").map(PathBuf::from);
    let folder = named.clone().unwrap_or_else(|| repository("../shared"));
    let found = Some(folder.join(path)).filter(|file| file.exists());
    let reason = format!("the outside sample {path} is absent");
    match found {
        Some(_) => {}
        // A folder that is there, or was asked for, must not quietly go unused.
        None if named.is_some() || folder.join("samples").exists() => skip(&reason),
        None => say_skipped(&reason),
    }
    found
}

/// Says that the test is skipped for want of something on this machine. With
/// `CARTBENCH_REQUIRE_TOOLS` set, as in CI, it fails instead.
#[track_caller]
pub fn skip(reason: &str) {
    let is_required = std::env::var_os("CARTBENCH_REQUIRE_TOOLS").is_some();
    assert!(!is_required, "CARTBENCH_REQUIRE_TOOLS is set, but {reason}");
    say_skipped(reason);
}

fn say_skipped(reason: &str) {
    let thread = std::thread::current();
    // Not eprintln!, whose output the test harness hides for tests that pass.
    let name = thread.name().unwrap_or("a test");
    let _ = writeln!(std::io::stderr(), "skipped {name}: {reason}");
}

/// Incompressible bytes, the same for the same seed.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1;
    let mut bytes = vec![0; length.next_multiple_of(8)];
    for word in bytes.as_chunks_mut().0 {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        *word = state.to_le_bytes();
    }
    bytes.truncate(length);
    bytes
}

/// Writes a project whose entry is `main.lua`. Every `.lua` file at its top is packed as a
/// script, and `files` under `assets/` as resources.
pub fn write_project(folder: &Path, main_lua: &str, files: &[(&str, &[u8])]) {
    let settings = serde_json::json!({
        "format": "XHGC_PACK",
        "pack_version": 1,
        "meta": { "title": "Test", "version": "1.0.0", "cart_id": "0x0123456789ABCDEF", "entry": "main.lua" },
        "icon": { "path": "icon.png" },
        "chunks": [
            { "type": "LUA", "glob": "*.lua", "exclude": ["*.test.lua"] },
            { "type": "RES", "glob": "assets/**/*", "image_format": "BGRA8888" },
        ],
    })
    .to_string();
    let icon = Picture {
        width: 200,
        height: 200,
        rgb: [30, 110, 200].repeat(200 * 200),
    }
    .to_png();
    let basics = [
        ("pack.json", settings.as_bytes()),
        ("icon.png", &icon),
        ("main.lua", main_lua.as_bytes()),
    ];
    for (name, bytes) in basics.iter().chain(files) {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().expect("inside the folder")).expect("a writable folder");
        fs::write(path, bytes).expect("a writable folder");
    }
}

/// An image without alpha.
#[derive(PartialEq, Eq)]
pub struct Picture {
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
    /// Three bytes a pixel, top row first.
    pub rgb: Vec<u8>,
}

impl Picture {
    /// Reads a colour PNG.
    #[track_caller]
    pub fn open(path: &Path) -> Self {
        let bytes = fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let mut decoder = png::Decoder::new(Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::normalize_to_color8());
        let mut reader = decoder.read_info().expect("a PNG");
        let mut rgb = vec![0; reader.output_buffer_size().expect("a sane size")];
        let info = reader.next_frame(&mut rgb).expect("a PNG");
        if info.color_type == png::ColorType::Rgba {
            rgb = rgb
                .chunks(4)
                .flat_map(|pixel| &pixel[..3])
                .copied()
                .collect();
        }
        Self {
            width: info.width,
            height: info.height,
            rgb,
        }
    }

    /// The colour at a position.
    pub fn pixel(&self, x: u32, y: u32) -> [u8; 3] {
        self.rgb.as_chunks().0[(y * self.width + x) as usize]
    }

    /// The image as a PNG file.
    pub fn to_png(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width, self.height);
        encoder.set_color(png::ColorType::Rgb);
        let written = encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&self.rgb));
        written.expect("a whole image");
        bytes
    }
}
