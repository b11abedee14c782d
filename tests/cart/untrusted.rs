//! `--untrusted` runs a cart's source, and never its bytecode.

use std::io::Write;
use std::process::Stdio;

use cartbench_cart::SlotId;
use cartbench_testkit::cartbench;
use serde_json::json;

use crate::{Scratch, set_slot};

const HONEST: &str = "function init() log.info('the source ran') end -- and more to make room";
const OTHER: &str = "function init() error('forged') end";

/// `forged.bin` carries the source `HONEST`, and the bytecode of `OTHER`.
fn forged() -> Scratch {
    let scratch = Scratch::with_project(OTHER, &[]);
    let other = scratch.packed("").segment(SlotId::ENTRY).unwrap().to_vec();
    scratch.write("game/main.lua", HONEST);
    let honest = scratch.packed("");
    let offset = honest.header().slot(SlotId::ENTRY).unwrap().offset as usize;
    let mut bytes = honest.bytes().to_vec();
    bytes[offset..][..other.len()].copy_from_slice(&other);
    set_slot(&mut bytes, 3, offset, other.len(), crc32fast::hash(&other));
    scratch.write("forged.bin", bytes);
    let suite = "test('a', function(t) t:expect_log('the source ran') end)";
    scratch.write("a.test.lua", suite);
    scratch
}

#[test]
fn a_forged_entry_is_named_and_runs_under_no_command() {
    let scratch = forged();
    scratch.run("check game.bin").exits(0);
    scratch.run("check forged.bin").says("cart-entry-differs");
    for command in [
        "run forged.bin --headless --for 50ms",
        "test a.test.lua --cart forged.bin",
        "explore forged.bin --tries 3 --out found",
    ] {
        scratch.run(command).exits(1).says("forged");
        let outcome = scratch.run(&format!("{command} --untrusted"));
        outcome.exits(0).says("cart-entry-differs");
    }
}

#[test]
fn a_launch_configuration_cannot_switch_it_off() {
    let scratch = forged();
    let mut debug = cartbench!("debug", "--untrusted");
    let piped = debug.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut debug = piped.spawn().unwrap();
    let program = scratch.path("forged.bin");
    let launch = json!({ "program": program, "headless": true, "for": "50ms", "untrusted": false, "noDebug": true });
    for (command, arguments) in [("launch", launch), ("configurationDone", json!({}))] {
        let text = json!({ "type": "request", "command": command, "arguments": arguments });
        let (text, input) = (text.to_string(), debug.stdin.as_mut().unwrap());
        write!(input, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }
    let mut said = String::new();
    for line in std::io::BufRead::lines(std::io::BufReader::new(debug.stdout.take().unwrap())) {
        said += &line.unwrap();
        if said.contains("exitCode") || said.contains(r#""success":false"#) {
            break;
        }
    }
    drop(debug.stdin.take());
    debug.wait().unwrap();
    assert!(said.contains("the source ran"), "{said}");
}

#[test]
fn load_takes_only_text() {
    let main = "local dumped = string.dump(function() return 1 end)
        local left = dumped
        local function reader() local piece = left left = nil return piece end
        print('whole', load(dumped) ~= nil, load(dumped, 'x', 'b') ~= nil)
        print('pieces', load(reader) ~= nil)
        print('text', load('return 2')())";
    let scratch = Scratch::with_project(main, &[]);
    for (flag, loads) in [("", true), (" --untrusted", false)] {
        let outcome = scratch.run(&format!("run game --headless --for 20ms{flag}"));
        outcome
            .exits(0)
            .says(&format!("whole\\t{loads}\\t{loads}"))
            .says(&format!("pieces\\t{loads}"))
            .says("text\\t2");
    }
}

#[test]
fn a_script_without_source_is_refused() {
    let scratch = Scratch::with_project("return 1", &[]);
    let bytecode = scratch.packed("").segment(SlotId::ENTRY).unwrap().to_vec();
    for (main, name) in [
        (&bytecode[..], "its entry"),
        (b"require('util')", "util.lua"),
    ] {
        scratch.write("game/main.lua", main);
        scratch.write("game/util.lua", &bytecode);
        scratch.run("run game --headless --for 20ms").exits(0);
        let outcome = scratch.run("run game --headless --for 20ms --untrusted");
        outcome.exits(2).says("cart-no-source").says(name);
    }
}

#[test]
fn honest_carts_run_as_they_would_have() {
    let main =
        "local util = require('util') function init() log.info(util.half(3)) util.half() end";
    let util = "return { half = function(n) return ('%.1f of '):format(n / 2) .. n end }";
    let scratch = Scratch::with_project(main, &[("util.lua", util.as_bytes())]);
    for (packing, flags) in [("", ""), ("--safe-numbers", " --stock")] {
        scratch.packed(packing);
        let run = format!("run game.bin --headless --for 50ms{flags}");
        let plain = scratch.run(&run).exits(1).says("1.5 of 3");
        let untrusted = scratch.run(&format!("{run} --untrusted")).exits(1);
        assert_eq!(
            (untrusted.stdout, untrusted.stderr),
            (plain.stdout, plain.stderr)
        );
    }
}

#[test]
fn a_suite_can_neither_write_files_nor_run_programs() {
    let scratch = Scratch::with_project("", &[]);
    for (call, cause) in [
        ("io.open('made', 'w')", "io.open is not allowed"),
        ("os.execute('echo > made')", "os.execute is not allowed"),
        ("require('os').remove('x')", "os.remove is not allowed"),
        ("assert(load(string.dump(function() end)))", "binary chunk"),
    ] {
        let suite = format!("test('a', function() {call} end)");
        scratch.write("game/a.test.lua", suite);
        scratch.run("test game --untrusted").exits(1).says(cause);
    }
    assert!(!scratch.path("made").exists());
}
