//! Compiles Lua 5.4.8 without its 5.3 compatibility options, with the edits of `patches.rs`.

mod patches;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    println!("cargo::rerun-if-changed=c");
    let patched = PathBuf::from(env::var_os("OUT_DIR").expect("set by Cargo")).join("lua");
    fs::create_dir_all(&patched)?;

    let mut build = cc::Build::new();
    for entry in fs::read_dir(cartbench_c_sources::lua()?)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let text =
            cartbench_c_sources::patched(&name, fs::read_to_string(entry.path())?, patches::ALL);
        fs::write(patched.join(&name), text)?;
        if name.ends_with("lib.c") || name == "linit.c" {
            build.file(patched.join(name));
        }
    }
    if env::var_os("CARGO_CFG_UNIX").is_some() {
        build.define("LUA_USE_POSIX", None);
    }
    let standard = if build.get_compiler().is_like_msvc() {
        build.flag("/utf-8");
        "c11"
    } else {
        "gnu11"
    };
    build
        .files(["c/core.c", "c/verify.c"])
        .includes([patched, "c".into()])
        .std(standard)
        // A fused multiply-add would round differently on some hosts.
        .flag_if_supported("-ffp-contract=off")
        // Otherwise position-independent code may not inline a function that it exports.
        .flag_if_supported("-fno-semantic-interposition")
        .opt_level(2)
        .debug(false)
        .warnings(false)
        // mlua needs the libraries too, and GNU ld does not look back for them.
        .link_lib_modifier("+whole-archive")
        .compile("cartbench_lua");
    Ok(())
}
