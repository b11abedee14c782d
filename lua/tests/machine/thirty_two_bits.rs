//! The heap's accounting against a real 32-bit Lua. `--nocapture` shows the figures.

use std::fs;
use std::path::Path;
use std::process::Command;

/// On x86, `-malign-double` lays structures out as ARM does. `None` without a 32-bit C library.
fn reference() -> Option<String> {
    let (lua, scratch) = (
        cartbench_c_sources::lua().unwrap(),
        Path::new(env!("CARGO_TARGET_TMPDIR")),
    );
    let here = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/machine");
    let names = fs::read_dir(&lua)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let includes: String = names
        .filter(|name| name.ends_with(".c"))
        .map(|name| format!("#include \"{name}\"\n"))
        .collect();
    fs::write(scratch.join("sources.h"), includes).unwrap();
    let program = scratch.join("lua32");
    let mut compile = Command::new("cc");
    compile
        .args(["-m32", "-malign-double", "-I"])
        .arg(lua)
        .arg("-I")
        .arg(scratch);
    compile
        .arg(here.join("reference.c"))
        .args(["-lm", "-o"])
        .arg(&program);
    compile
        .output()
        .ok()
        .filter(|compiled| compiled.status.success())?;
    let ran = Command::new(program)
        .arg(here.join("workloads.lua"))
        .output()
        .ok()?;
    Some(String::from_utf8(ran.stdout).unwrap())
}

#[test]
fn objects_take_what_they_take_in_a_32_bit_lua() {
    let Some(reference) = reference() else {
        return cartbench_testkit::skip("`cc -m32` does not work");
    };
    let ours = crate::run(include_str!("workloads.lua"));
    assert_eq!(
        ours.lines().count(),
        reference.lines().count(),
        "{reference}"
    );
    for (ours, reference) in ours.lines().zip(reference.lines()) {
        println!("{ours} against {reference}");
        let figures = |row: &str| {
            row.split(',')
                .skip(1)
                .map(|figure| figure.parse().unwrap())
                .collect::<Vec<f64>>()
        };
        for (ours, reference) in figures(ours).into_iter().zip(figures(reference)) {
            // The two programs begin with stacks and string tables of different sizes.
            assert!(
                (ours - reference).abs() < 2048.0,
                "{ours} against {reference}"
            );
        }
    }
}
