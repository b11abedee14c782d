//! The files of a new project.

const ICON_SIZE: u32 = 200;

/// Each file's path and content.
pub fn files(title: &str, cart_id: u64) -> Vec<(&'static str, Vec<u8>)> {
    let settings = serde_json::json!({
        "format": "XHGC_PACK",
        "pack_version": 1,
        "meta": { "title": title, "version": "0.1.0", "cart_id": format!("0x{cart_id:016X}"), "entry": "main.lua" },
        "icon": { "path": "icon.png" },
        "build": { "safe_numbers": true, "align_images": true },
        "chunks": [
            { "type": "LUA", "glob": "script/**/*.lua", "strip_prefix": "script/" },
            { "type": "RES", "glob": "assets/**/*", "exclude": [".DS_Store", "Thumbs.db", "desktop.ini", "*~"], "image_format": "BGRA8888" },
        ],
    });
    vec![
        ("pack.json", format!("{settings:#}\n").into()),
        ("icon.png", icon(cart_id)),
        ("script/main.lua", include_str!("main.lua").into()),
        ("assets/about.txt", "Files in this folder are packed. Read them with assets.data(\"assets/about.txt\"),\nor show them with ui.image({ src = \"assets/picture.png\" }).\n".into()),
        ("tests/main.test.lua", include_str!("main.test.lua").into()),
        ("types/console.lua", cartbench_emulator::LUA_DEFINITIONS.into()),
        ("types/test.lua", cartbench_hil::LUA_DEFINITIONS.into()),
        (".luarc.json", include_str!("luarc.json").into()),
        (".vscode/launch.json", include_str!("launch.json").into()),
        (".gitignore", include_str!("gitignore").into()),
    ]
}

/// A mirrored pattern drawn from the id, so that new carts look different in the launcher.
fn icon(cart_id: u64) -> Vec<u8> {
    const CELL: u32 = 28;
    const MARGIN: u32 = (ICON_SIZE - 5 * CELL) / 2;
    let [red, green, blue, ..] = cart_id.to_be_bytes();
    let background = [red, green, blue].map(|channel| 32 + channel / 2);
    let cell_of =
        |position: u32| Some(position.checked_sub(MARGIN)? / CELL).filter(|&cell| cell < 5);
    let pixel = |index: u32| match (cell_of(index % ICON_SIZE), cell_of(index / ICON_SIZE)) {
        (Some(column), Some(row)) if cart_id >> (row * 3 + column.abs_diff(2)) & 1 == 1 => [255; 3],
        _ => background,
    };
    let pixels: Vec<u8> = (0..ICON_SIZE * ICON_SIZE).flat_map(pixel).collect();

    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, ICON_SIZE, ICON_SIZE);
    encoder.set_color(png::ColorType::Rgb);
    let written = encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels));
    written.expect("a whole image, written to memory");
    file
}
