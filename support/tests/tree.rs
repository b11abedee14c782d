//! Extraction's guards.

use std::fs;
use std::io::Write;
use std::path::Path;

use cartbench_support::tree::{self, Item, Kind, TreeError};

fn file(path: &str) -> Item {
    Item::new(path, Kind::File)
}

fn extract(into: &Path, items: &[Item]) -> Result<(), TreeError> {
    tree::extract(into, items, |index, out: &mut dyn Write| {
        out.write_all(b"new").unwrap();
        if items[index].path.ends_with("broken") {
            Err(TreeError::TooMany)
        } else {
            Ok(())
        }
    })
}

fn names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn escaping_and_colliding_paths_are_refused() {
    let link = || Item::new("a", Kind::Symlink("..".into()));
    for items in [
        vec![file("../x")],
        vec![file("/x")],
        vec![file("a/./x")],
        vec![file("a"), file("a")],
        vec![file("a/x"), file("a")],
        vec![link(), file("a/x")],
        vec![file("a/x"), link()],
        vec![link(), Item::new("b", Kind::HardLink("a".into()))],
        vec![file(&("d/".repeat(tree::MAX_DEPTH) + "x"))],
    ] {
        assert!(
            matches!(tree::check(&items), Err(TreeError::BadPath { .. })),
            "{items:?}"
        );
    }
}

#[test]
fn only_extraction_on_windows_refuses_the_names_that_it_cannot_make() {
    for name in [r"..\x", "c:x", "d/aux.lua", "a?.png", "a./b", "tab\t"] {
        let (scratch, items) = (tempfile::tempdir().unwrap(), [file(name)]);
        tree::check(&items).unwrap();
        let extracted = extract(&scratch.path().join("out"), &items);
        let is_refused = matches!(extracted, Err(TreeError::BadPath { .. }));
        assert_eq!(is_refused, cfg!(windows), "{name}");
        assert_eq!(names(scratch.path()).is_empty(), is_refused, "{name}");
    }
}

#[test]
fn a_failure_leaves_the_folder_as_it_was() {
    let root = tempfile::tempdir().unwrap();
    fs::write(root.path().join("a"), "old").unwrap();
    let items = [file("a"), file("d/b"), file("d/broken")];
    assert!(extract(root.path(), &items).is_err());
    assert!(extract(&root.path().join("fresh"), &items).is_err());
    assert_eq!(names(root.path()), ["a"]);
    assert_eq!(fs::read(root.path().join("a")).unwrap(), b"old");
}

#[test]
fn a_tree_merges_into_an_existing_folder() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("d")).unwrap();
    fs::write(root.path().join("d/kept"), "old").unwrap();
    fs::write(root.path().join("d/b"), "old").unwrap();
    extract(root.path(), &[file("d/b"), file("e/f/g")]).unwrap();
    assert_eq!(names(root.path()), ["d", "e"]);
    let content =
        ["d/kept", "d/b", "e/f/g"].map(|path| fs::read_to_string(root.path().join(path)).unwrap());
    assert_eq!(content, ["old", "new", "new"]);
}

#[cfg(unix)]
#[test]
fn links_already_in_the_folder_are_never_written_through() {
    let (root, outside) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let victim = outside.path().join("victim");
    fs::write(&victim, "old").unwrap();
    std::os::unix::fs::symlink(outside.path(), root.path().join("d")).unwrap();
    std::os::unix::fs::symlink(&victim, root.path().join("f")).unwrap();
    assert!(matches!(
        extract(root.path(), &[file("d/victim")]),
        Err(TreeError::InTheWay { .. })
    ));
    extract(root.path(), &[file("f")]).unwrap();
    assert_eq!(fs::read(&victim).unwrap(), b"old");
}
