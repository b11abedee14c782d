//! Compiles the parts of LVGL 9.5.0 that the console uses, with `c/lv_conf.h`.

mod patches;

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Folders under LVGL's `src`, without their subfolders.
#[rustfmt::skip]
const FOLDERS: &[&str] = &[
    "", "core", "display", "draw", "draw/convert", "draw/sw", "draw/sw/blend", "font",
    "font/fmt_txt", "indev", "layouts", "libs/bin_decoder", "misc", "misc/cache",
    "misc/cache/class", "misc/cache/instance", "osal", "stdlib", "stdlib/builtin", "stdlib/clib",
    "themes", "themes/default", "tick", "widgets/button", "widgets/image", "widgets/label",
];

/// Layout spends its time in tiny calls between these files. As one unit they are inlined.
#[rustfmt::skip]
const COMPILED_TOGETHER: &[&str] = &[
    "lv_area.c", "lv_obj.c", "lv_obj_pos.c", "lv_obj_scroll.c", "lv_obj_style.c", "lv_obj_tree.c",
    "lv_style.c",
];

const INCLUDE: &str = "#include \"shim.h\"\n";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    println!("cargo::rerun-if-changed=c");
    let lvgl = cartbench_c_sources::lvgl()?;
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("set by Cargo"));
    let mut build = cc::Build::new();
    let mut together = format!("{INCLUDE}#include \"style_memo.c\"\n");
    for folder in FOLDERS {
        for entry in fs::read_dir(lvgl.join("src").join(folder))? {
            let path = entry?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_unused_font = name.starts_with("lv_font_")
                && ![
                    "lv_font_montserrat_16.c",
                    "lv_font_montserrat_20.c",
                    "lv_font_fmt_txt.c",
                ]
                .contains(&&*name);
            if COMPILED_TOGETHER.contains(&&*name) {
                together += &edited(&path, &name)?;
            } else if patches::touch(&name) {
                fs::write(
                    out.join(&*name),
                    INCLUDE.to_owned() + &edited(&path, &name)?,
                )?;
                build.file(out.join(&*name));
            } else if name.ends_with(".c") && !is_unused_font {
                build.file(&path);
            }
        }
    }
    fs::write(out.join("together.c"), together)?;
    // MSVC reads sources in the system's code page, and these name the user's home folder in UTF-8.
    if build.get_compiler().is_like_msvc() {
        build.flag("/utf-8");
    }
    build
        .file(out.join("together.c"))
        .files(
            [
                "backlog", "clock", "display", "font", "memory", "pool", "prices", "widget",
            ]
            .map(|name| format!("c/{name}.c")),
        )
        .includes([lvgl, "c".into()])
        .define("LV_CONF_INCLUDE_SIMPLE", None)
        // Carts can pass any coordinates, and sums of them must wrap as they do on the console.
        .flag_if_supported("-fwrapv")
        // Otherwise position-independent code may not inline a function that it exports.
        .flag_if_supported("-fno-semantic-interposition")
        .opt_level(3)
        .debug(false)
        .warnings(false)
        .compile("cartbench_lvgl");
    Ok(())
}

/// A file's text with its patches and redirections, fit to be compiled from another folder.
fn edited(source: &Path, name: &str) -> io::Result<String> {
    let folder = source.parent().expect("a file has a folder");
    let relocated = |line: &str| {
        let header = line.trim().strip_prefix("#include \"");
        let header = header.and_then(|rest| rest.split('"').next());
        match header.map(|header| folder.join(header)) {
            Some(path) => format!("#include \"{}\"\n", path.display()),
            None => format!("{line}\n"),
        }
    };
    let text = fs::read_to_string(source)?.lines().map(relocated).collect();
    let mut text = cartbench_c_sources::patched(name, text, patches::ALL);
    let redirections = patches::REDIRECTIONS.iter();
    for (_, from, to) in redirections.filter(|(file, ..)| *file == name) {
        text = format!("#define {from} {to}\n{text}#undef {from}\n");
    }
    Ok(text)
}
