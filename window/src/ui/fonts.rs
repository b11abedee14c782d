//! The window's fonts: egui's usual two, which `build.rs` has packed, and the emulator's for Chinese.

use eframe::egui::{FontData, FontDefinitions, FontFamily};

const HACK: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/hack"));
const UBUNTU: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/ubuntu"));

pub fn definitions() -> FontDefinitions {
    let unpacked = |packed| {
        let file = miniz_oxide::inflate::decompress_to_vec(packed);
        FontData::from_owned(file.expect("a test reads it"))
    };
    let chinese = FontData::from_static(cartbench_emulator::built_in_font());
    let mut fonts = FontDefinitions::empty();
    let mut add = |name: &str, data: FontData, families: &[FontFamily]| {
        fonts.font_data.insert(name.into(), data.into());
        for family in families {
            let names = fonts.families.entry(family.clone()).or_default();
            names.push(name.into());
        }
    };
    let both = [FontFamily::Monospace, FontFamily::Proportional];
    add("Hack", unpacked(HACK), &[FontFamily::Monospace]);
    add("Ubuntu", unpacked(UBUNTU), &both);
    add("Chinese", chinese, &both);
    fonts
}

#[cfg(test)]
mod tests {
    use eframe::egui::{Context, FontId, RawInput};

    #[test]
    fn only_the_monospace_family_has_letters_of_one_width() {
        let context = Context::default();
        context.set_fonts(super::definitions());
        let mut output = context.run_ui(RawInput::default(), |ui| {
            let widths = |font: FontId| {
                ['i', 'W', '字'].map(|it| ui.fonts_mut(|fonts| fonts.glyph_width(&font, it)))
            };
            let [narrow, wide, chinese] = widths(FontId::monospace(20.0));
            assert!(narrow == wide && wide > 10.0 && chinese > 18.0);
            let [narrow, wide, chinese] = widths(FontId::proportional(20.0));
            assert!(narrow * 2.0 < wide && narrow > 0.0 && chinese > 18.0);
        });
        output.textures_delta.clear();
    }
}
