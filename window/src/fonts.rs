//! Finding a font with Chinese in it among those installed.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use fontdb::{Database, FaceInfo, Source, Style};
use skrifa::MetadataProvider;

/// The console's own face, then each system's usual one for Simplified Chinese.
const PREFERRED: [&str; 9] = [
    "LXGW ZhenKai",
    "Noto Sans CJK SC",
    "Noto Sans SC",
    "Source Han Sans SC",
    "Microsoft YaHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "WenQuanYi Micro Hei",
    "Droid Sans Fallback",
];
/// Simplified forms, which Japanese and Korean fonts lack.
const SAMPLE: &str = "应启动败设";

pub const HOW_TO_GET_ONE: &str = if cfg!(windows) {
    "add \"Chinese (Simplified) Supplemental Fonts\" under Optional features in Settings, or pass --font FILE"
} else if cfg!(target_os = "macos") {
    "install Noto Sans CJK (brew install --cask font-noto-sans-cjk-sc), or pass --font FILE"
} else {
    "install Noto Sans CJK (apt install fonts-noto-cjk, dnf install google-noto-sans-cjk-fonts or pacman -S noto-fonts-cjk), or pass --font FILE"
};

pub struct SystemFont {
    pub path: PathBuf,
    /// Of the face within a collection.
    pub index: u32,
    pub bytes: Arc<Vec<u8>>,
}

/// `given` are the user's own font files, which serve if the system has none.
pub fn find_chinese<'a>(given: impl IntoIterator<Item = &'a PathBuf>) -> Option<SystemFont> {
    let mut installed = Database::new();
    installed.load_system_fonts();
    choose(&installed).or_else(|| {
        let mut own = Database::new();
        // One that is no font, such as a .qfnt, just adds no face.
        (given.into_iter()).for_each(|path| drop(own.load_font_file(path)));
        choose(&own)
    })
}

fn choose(database: &Database) -> Option<SystemFont> {
    let mut faces: Vec<&FaceInfo> = database.faces().collect();
    faces.sort_by_cached_key(|face| {
        let is_named = |name: &&str| face.families.iter().any(|(family, _)| family == name);
        let rank = PREFERRED.iter().position(is_named).unwrap_or(usize::MAX);
        let oddness = (face.style != Style::Normal, face.weight.0.abs_diff(400));
        (rank, oddness, face.post_script_name.clone())
    });
    faces.into_iter().find_map(|face| {
        let (Source::File(path) | Source::SharedFile(path, _)) = &face.source else {
            return None;
        };
        database
            .with_face_data(face.id, has_chinese)?
            .then_some(())?;
        Some(SystemFont {
            path: std::path::absolute(path).ok()?,
            index: face.index,
            bytes: Arc::new(fs::read(path).ok()?),
        })
    })
}

/// Asks for outlines too, since some system fonts hold only bitmaps or a private format.
fn has_chinese(bytes: &[u8], index: u32) -> bool {
    skrifa::FontRef::from_index(bytes, index).is_ok_and(|font| {
        let (map, outlines) = (font.charmap(), font.outline_glyphs());
        let outline = |character| outlines.get(map.map(character)?);
        SAMPLE.chars().all(|character| outline(character).is_some())
    })
}
