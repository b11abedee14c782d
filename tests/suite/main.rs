//! `cartbench test`, from the outside.

mod api;
#[cfg(all(unix, feature = "probe"))]
mod board;
#[cfg(all(unix, feature = "probe"))]
mod busy_board;
mod drawing;
mod explore;
mod false_passes;
#[cfg(all(unix, feature = "probe"))]
mod field_faults;
#[cfg(all(target_os = "linux", feature = "probe"))]
mod labgrid;
#[cfg(all(unix, feature = "probe"))]
mod labs;
mod logic;
mod reports;
mod running;
#[cfg(all(unix, feature = "probe"))]
mod station;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use cartbench_testkit::{Outcome, Run, cartbench, write_project};
use serde_json::Value;
use tempfile::TempDir;

const COUNTER: &str = include_str!("../../examples/counter/main.lua");
const PLAYGROUND: &str = include_str!("lua/playground.lua");
const PLAYGROUND_SUITE: &str = include_str!("lua/playground.test.lua");

/// A cart and its suite, `a.test.lua`, in a folder of their own.
struct Project(TempDir);

impl Project {
    fn new(cart: &str, suite: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        // With no asset, every run would warn of an empty pattern.
        let files = [("a.test.lua", suite.as_bytes()), ("assets/note.txt", b"")];
        write_project(folder.path(), cart, &files);
        Self(folder)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        cartbench_support::atomic::write(&self.path(name), contents.as_ref()).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `cartbench` with these words, run in the project.
    fn command(&self, words: &str) -> Command {
        let mut command = cartbench!();
        command
            .args(words.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    #[track_caller]
    fn test(&self, words: &str) -> Outcome {
        self.command(&format!("test {words}")).run()
    }
}

fn events(outcome: &Outcome, kind: &str) -> Vec<Value> {
    let mut found = outcome.json_lines();
    found.retain(|line| line["event"] == kind);
    found
}

/// The results of a `--json` run, in the order of declaration.
fn results(outcome: &Outcome) -> Vec<Value> {
    let mut results = events(outcome, "test");
    results.sort_by_key(|result| (result["order"].as_u64(), result["repetition"].as_u64()));
    results
}

fn outcomes(outcome: &Outcome) -> Vec<String> {
    results(outcome)
        .iter()
        .map(|result| text(&result["outcome"]).to_owned())
        .collect()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// Checks results against names like `failed: WORDS OF THE MESSAGE`.
#[track_caller]
fn assert_as_named(results: &[Value], skipped_means: &str) {
    assert!(!results.is_empty());
    for result in results {
        let (outcome, words) = text(&result["name"]).split_once(": ").unwrap();
        assert_eq!(
            result["outcome"],
            outcome.replace("skipped", skipped_means),
            "{result:#}"
        );
        assert!(
            outcome != "failed" || text(&result["message"]).contains(words),
            "{result:#}"
        );
    }
}

/// The names of an XML file's elements. Fails unless it is well-formed XML 1.0.
#[track_caller]
fn xml_elements(xml: &str) -> Vec<String> {
    let is_allowed = |c| matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..);
    assert!(xml.chars().all(is_allowed), "{xml:?}");
    let (mut reader, mut names) = (quick_xml::Reader::from_str(xml), Vec::new());
    loop {
        use quick_xml::events::Event::{Empty, Eof, Start};
        match reader.read_event().unwrap() {
            Start(tag) | Empty(tag) => {
                tag.attributes()
                    .for_each(|attribute| drop(attribute.unwrap()));
                names.push(tag.name().as_ref().to_owned());
            }
            Eof => return names,
            _ => {}
        }
    }
}
