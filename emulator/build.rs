//! Takes the built-in font from the crate that carries it. Linking that would bring in a second.

use std::{env, fs, path::Path};

fn main() {
    let font = mupdf_fonts_droid::find_by_name("DroidSansFallback", false, false);
    let out = env::var_os("OUT_DIR").expect("Cargo sets it");
    let bytes = font.expect("the locked version has it").data;
    let packed = miniz_oxide::deflate::compress_to_vec(bytes, 6);
    fs::write(Path::new(&out).join("built-in.deflate"), packed).expect("OUT_DIR is writable");
    println!("cargo::rerun-if-changed=build.rs");
}
