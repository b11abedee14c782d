//! Packs egui's two text fonts to half their size, for `src/ui/fonts.rs`.

use std::{env, fs, path::Path};

use epaint_default_fonts::{HACK_REGULAR, UBUNTU_LIGHT};

fn main() {
    let out = env::var_os("OUT_DIR").expect("Cargo sets it");
    for (name, file) in [("hack", HACK_REGULAR), ("ubuntu", UBUNTU_LIGHT)] {
        let packed = miniz_oxide::deflate::compress_to_vec(file, 6);
        fs::write(Path::new(&out).join(name), packed).expect("OUT_DIR is writable");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
