//! Flags, codes, JSON keys and the names of the Lua test API.

use std::collections::BTreeSet;

use cartbench_support::codes;
use cartbench_testkit::json_shape;

use crate::Release;

#[test]
fn every_flag_is_still_taken() {
    for release in Release::all() {
        for known in release.list("flags.jsonl") {
            let text = |key: &str| known[key].as_str().unwrap();
            let words = format!("{} {}", text("command"), text("flag"));
            if known["needs_value"] == true {
                release.run(&words).exits(2).says("a value is required");
            } else {
                // Arguments before --help are parsed, and nothing is run.
                release.run(&format!("{words} --help")).exits(0);
            }
            for choice in known["choices"].as_array().unwrap() {
                let choice = choice.as_str().unwrap();
                release.run(&format!("{words} {choice} --help")).exits(0);
            }
        }
    }
}

#[test]
fn every_code_is_still_listed() {
    for release in Release::all() {
        for code in release.list("codes.jsonl") {
            assert!(codes::named(code.as_str().unwrap()).is_some(), "{code}");
        }
    }
}

#[test]
fn calls_exit_as_they_did_and_keep_their_keys() {
    for release in Release::all() {
        for call in release.list("calls.jsonl") {
            let line = call["line"].as_str().unwrap();
            let outcome = release.run(&format!("--json {line}"));
            let code = outcome.code;
            assert_eq!(call["exit"], code.unwrap(), "{line}\n{}", outcome.stderr);
            assert_eq!(outcome.json()["ok"], code == Some(0), "{line}");
            let shape = json_shape(&outcome.json_lines());
            let is_kept = |key: &str| {
                let typed = format!("{key}: ");
                // With no ptys, `--sim` is reached by TCP, which has no baud rate.
                (cfg!(windows) && key.contains("/.wire.baud"))
                    || shape.iter().any(|it| it == key || it.starts_with(&typed))
            };
            let keys = call["json"].as_array().unwrap().iter();
            let lost: Vec<_> = keys.filter(|key| !is_kept(key.as_str().unwrap())).collect();
            assert!(lost.is_empty(), "{line} lost {lost:?}");
        }
    }
}

#[test]
fn the_lua_test_api_keeps_its_functions_and_options() {
    fn names(definitions: &str) -> BTreeSet<&str> {
        let declared = definitions.lines().filter_map(|line| {
            let function = line.strip_prefix("function ");
            function.or(line.strip_prefix("---@field "))
        });
        declared
            .filter_map(|rest| rest.split(['(', '?', ' ']).next())
            .collect()
    }
    for release in Release::all() {
        let before = String::from_utf8(release.read("game/types/test.lua")).unwrap();
        let (before, now) = (names(&before), names(cartbench_hil::LUA_DEFINITIONS));
        assert!(before.contains("t:tap") && before.contains("timeout"));
        assert_eq!(Vec::from_iter(before.difference(&now)), [] as [&&str; 0]);
    }
}
