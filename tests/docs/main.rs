//! The manual is true: its commands run, its flags exist, its links lead somewhere, and the
//! command reference is current.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use cartbench_testkit::{Run, cartbench, repository};

fn pages() -> Vec<(PathBuf, String)> {
    let files = ["", "docs", "docs/zh-CN"]
        .into_iter()
        .flat_map(|folder| fs::read_dir(repository(folder)).unwrap());
    let markdown = files
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|end| end == "md"));
    markdown
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

/// The page's fenced blocks that have this tag, joined.
fn blocks(page: &str, tag: &str) -> String {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(tag)?.strip_prefix('\n'))
        .collect()
}

#[cfg(all(unix, feature = "probe"))]
#[test]
fn every_sh_block_runs() {
    use std::process::Command;

    // The built command stands in for `cargo run`. CI runs the README's cargo lines as they are.
    const PRELUDE: &str = r#"cartbench() { "$CARTBENCH" "$@"; }
        cargo() { if [ "$1" = run ]; then shift 2; cartbench "$@"; fi; }
        "#;
    let mut lines_run = 0;
    // A translation has the same blocks as its original.
    let is_original = |(path, _): &(PathBuf, _)| !path.to_string_lossy().contains("zh-CN");
    for (path, page) in pages().into_iter().filter(is_original) {
        let script = blocks(&page, "sh");
        let scratch = tempfile::tempdir().unwrap();
        Command::new("cp")
            .arg("-R")
            .arg(repository("examples"))
            .arg(scratch.path())
            .run()
            .exits(0);
        let outcome = Command::new("bash")
            .args(["-exo", "pipefail", "-c", &format!("{PRELUDE}{script}")])
            .env("CARTBENCH", env!("CARGO_BIN_EXE_cartbench"))
            .env("CARTBENCH_NO_DISPLAY", "1")
            .current_dir(scratch.path())
            .run();
        assert_eq!(
            outcome.code,
            Some(0),
            "{}\n{}{}",
            path.display(),
            outcome.stdout,
            outcome.stderr
        );
        lines_run += script.lines().count();
    }
    assert!(lines_run > 20);
}

#[test]
fn commands_that_need_a_bench_or_a_window_at_least_parse() {
    let mut checked = 0;
    for (path, page) in pages() {
        let transcript = blocks(&page, "console").replace("\\\n", " ");
        for line in transcript
            .lines()
            .filter_map(|line| line.strip_prefix("$ cartbench "))
        {
            let words = shlex::split(line).unwrap_or_else(|| panic!("{}: {line}", path.display()));
            let own_words = words
                .iter()
                .take_while(|word| !word.starts_with(['|', '>', '&', ';']));
            // Arguments before --help are parsed, and nothing is run.
            let outcome = cartbench!().args(own_words).arg("--help").run();
            assert_eq!(
                outcome.code,
                Some(0),
                "{}: {line}\n{}",
                path.display(),
                outcome.stderr
            );
            checked += 1;
        }
    }
    assert!(checked > 5);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor_of = |heading: &str| -> String {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .chars()
            .filter(|&c| c.is_alphanumeric() || " -_".contains(c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    for (path, page) in pages() {
        let prose: String = page.split("```").step_by(2).collect();
        let links = prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.parent().unwrap_or(Path::new("")).join(file)
            };
            assert!(target.exists(), "{}: {link}", path.display());
            if !anchor.is_empty() {
                let text = fs::read_to_string(&target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                assert!(
                    headings.any(|heading| anchor_of(heading) == anchor),
                    "{}: {link}",
                    path.display()
                );
            }
        }
    }
}

#[test]
fn each_translation_has_the_code_and_the_outline_of_its_original() {
    let parts = |page: &str| {
        let text = fs::read_to_string(repository(page)).unwrap();
        let fenced = Vec::from_iter(text.split("```").skip(1).step_by(2).map(str::to_owned));
        let prose: String = text.split("```").step_by(2).collect();
        let inline = prose.split('`').skip(1).step_by(2).map(str::to_owned);
        let starts = prose.lines().filter_map(|line| line.split(' ').next());
        let outline = starts.filter(|start| ["#", "##", "###", "|", "-"].contains(start));
        let outline = Vec::from_iter(outline.map(str::to_owned));
        (fenced, BTreeSet::from_iter(inline), outline)
    };
    let pages = ["getting-started", "lua-api", "testing"]
        .map(|name| [format!("docs/{name}.md"), format!("docs/zh-CN/{name}.md")]);
    let readmes = ["README.md", "README.zh-CN.md"].map(str::to_owned);
    for [original, translation] in pages.iter().chain([&readmes]) {
        let (english, chinese) = (parts(original), parts(translation));
        assert_eq!(english.0, chinese.0, "{translation}");
        let unshared = Vec::from_iter(english.1.symmetric_difference(&chinese.1));
        assert!(unshared.is_empty(), "{translation}: {unshared:?}");
        assert_eq!(english.2, chinese.2, "{translation}");
    }
}

#[test]
fn the_command_reference_is_current() {
    let committed = fs::read_to_string(repository("docs/commands.md")).unwrap();
    assert!(
        cartbench!("manual").run().exits(0).stdout == committed,
        "run `cargo xtask docs`"
    );
}

#[test]
fn completions_and_man_pages_cover_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        cartbench!("completions", shell)
            .run()
            .exits(0)
            .says("verify-only");
    }
    let folder = tempfile::tempdir().unwrap();
    cartbench!("manual", "--man", folder.path()).run().exits(0);
    assert!(
        fs::read_to_string(folder.path().join("cartbench-flash.1"))
            .unwrap()
            .contains(r"verify\-only")
    );
}
