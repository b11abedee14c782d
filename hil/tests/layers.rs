//! The crate's modules do not import each other in a circle.

use std::fs;
use std::path::Path;

fn sources(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|it| sources(&it.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path.with_extension("rs")).unwrap(),
    }
}

#[test]
fn each_module_imports_only_from_the_groups_above_its_own() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut above = Vec::new();
    for group in include_str!("../src/lib.rs").split("\n\n") {
        let modules = group
            .lines()
            .filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'));
        for module in modules.clone() {
            let text = sources(&folder.join(module));
            let code = text.lines().filter(|line| !line.trim().starts_with("//"));
            for path in code.flat_map(|line| line.split("crate::").skip(1)) {
                let used = path.split([':', ';']).next().unwrap();
                assert!(above.contains(&used), "{module} imports crate::{path}");
            }
        }
        above.extend(modules);
    }
    assert!(above.contains(&"runner"));
}
