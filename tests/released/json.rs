//! With `--json`, the last line has `ok` also where no command got to its result.

use cartbench_testkit::{Run, cartbench};

#[test]
fn a_usage_error_of_any_command_ends_with_ok_false() {
    let reference = cartbench!("manual").run().exits(0).stdout;
    let commands = reference
        .lines()
        .filter_map(|line| line.strip_prefix("## "));
    let mut tried = 0;
    for command in commands.chain(["no-such-command"]) {
        let last = cartbench!(command, "--no-such-flag", "--json").run();
        let last = last.exits(2).says("error: ").json();
        assert_eq!(last["ok"], false, "{command}");
        assert_eq!(last["error"]["code"], "usage", "{command}");
        let message = last["error"]["message"].as_str().unwrap();
        assert!(message.contains("no-such-"), "{message}");
        tried += 1;
    }
    assert!(tried > 15);
    assert_eq!(cartbench!("--json").run().exits(2).json()["ok"], false);
}

#[test]
fn help_and_version_are_json_too() {
    for flag in ["--help", "--version"] {
        let last = cartbench!("--json", flag).run().exits(0).json();
        assert_eq!(last["ok"], true);
        assert!(last["text"].as_str().unwrap().contains("cartbench"));
    }
}

#[cfg(unix)]
#[test]
fn commands_that_run_until_ctrl_c_end_with_ok() {
    let release = crate::Release::all().remove(0);
    for (words, sign) in [
        ("run game --headless", "found"),
        ("run game --headless --for 50ms --watch", "uptime_ms"),
        ("flash game --board raw --watch", "segments"),
        ("test game --tag quick --watch", "\"ok\""),
        ("monitor --board raw", "found"),
        ("board --card blank.img --size 4MiB", "port"),
    ] {
        let mut running = release.command(&format!("{words} --json")).start();
        let seen = running.line_with(sign);
        running.interrupt();
        let outcome = running.finish();
        let last = outcome.json_lines().pop();
        let last = last.unwrap_or_else(|| serde_json::from_str(&seen).unwrap());
        assert_eq!(last["ok"], outcome.code == Some(0), "{words}: {outcome:?}");
    }
}
