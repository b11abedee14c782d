//! A new author's first minutes.

use std::fs;

use cartbench_testkit::{Run, cartbench};

#[test]
fn a_new_project_runs_and_passes_its_test_without_a_warning() {
    let scratch = tempfile::tempdir().unwrap();
    let project = scratch.path().join("我的 'game' & [co]");
    cartbench!("new", &project).run().exits(0);

    let run = cartbench!(
        "run",
        &project,
        "--headless",
        "--for",
        "1s",
        "--strict",
        "--deny-warnings"
    )
    .run()
    .exits(0)
    .says("ready");
    assert_eq!(run.stderr, "");
    cartbench!("check", &project).run().exits(0);
    cartbench!("test")
        .current_dir(&project)
        .run()
        .exits(0)
        .says("taps are counted");

    let script = project.join("script/main.lua");
    fs::write(
        &script,
        fs::read_to_string(&script).unwrap().replace("+ 1", "+ 2"),
    )
    .unwrap();
    cartbench!("test").current_dir(&project).run().exits(1);
}

#[test]
fn each_project_has_its_own_id_and_editor_support() {
    let scratch = tempfile::tempdir().unwrap();
    let [first, second] = ["a", "b"].map(|name| {
        cartbench!("new", scratch.path().join(name), "--json")
            .run()
            .exits(0)
            .json()
    });
    assert_ne!(first["cart_id"], second["cart_id"]);

    let read = |path: &str| fs::read_to_string(scratch.path().join("a").join(path)).unwrap();
    assert!(read("pack.json").contains(first["cart_id"].as_str().unwrap()));
    let editor: serde_json::Value = serde_json::from_str(&read(".luarc.json")).unwrap();
    let library = editor["workspace.library"][0].as_str().unwrap();
    assert!(read(&format!("{library}/console.lua")).contains("function storage.commit"));
    assert!(read(&format!("{library}/test.lua")).contains("expect_text"));
}

#[test]
fn no_file_is_replaced_and_nothing_is_left_behind() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("icon.png"), "mine").unwrap();
    cartbench!("new", folder.path())
        .run()
        .exits(2)
        .says("icon.png already exists");
    cartbench!("new", folder.path().join("sub"), "--title", "长".repeat(22))
        .run()
        .exits(2)
        .says("66 bytes");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert_eq!(fs::read(folder.path().join("icon.png")).unwrap(), b"mine");
}

#[test]
fn a_long_folder_name_still_makes_a_cart() {
    let scratch = tempfile::tempdir().unwrap();
    let project = scratch.path().join(format!("a{}", "长".repeat(30)));
    cartbench!("new", &project).run().exits(0);
    cartbench!("pack", &project, "-o", scratch.path().join("cart.bin"))
        .run()
        .exits(0);
}

#[test]
fn a_real_checker_passes_the_template_and_catches_misspelt_names() {
    if !cartbench_testkit::has_tool("emmylua_check") {
        return;
    }
    let project = tempfile::tempdir().unwrap();
    cartbench!("new", project.path()).run().exits(0);
    let append = |name: &str, code: &str| {
        let path = project.path().join(name);
        fs::write(&path, fs::read_to_string(&path).unwrap() + code).unwrap();
    };
    let check = || {
        std::process::Command::new("emmylua_check")
            .args(["--warnings-as-errors", "."])
            .current_dir(&project)
            .run()
    };
    append(
        "tests/main.test.lua",
        "print(os.getenv('CI'), io.open('a'))",
    );
    check().exits(0);
    append(
        "script/main.lua",
        "---@param self App\nfunction update(self) ui.buton({}) log.inf(self.stat) end",
    );
    check()
        .exits(1)
        .says("`buton`")
        .says("`inf`")
        .says("`stat`");
}
