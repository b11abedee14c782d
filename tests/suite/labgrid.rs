//! `--labgrid`, against labgrid's own coordinator and exporter, ser2net and a virtual board.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::Command;
use std::sync::mpsc::{self, Receiver};

use cartbench_testkit::{Run, eventually, has_tool};

use crate::board::Board;
use crate::{COUNTER, Project, outcomes, results};

const INSIDE: &str = "CARTBENCH_TEST_IN_NAMESPACE";

/// The exporter and ser2net listen on every interface, so this test runs itself again in a
/// network that has only loopback. All that it starts ends with its process namespace.
#[test]
fn a_place_is_reserved_used_and_always_released() {
    if std::env::var_os(INSIDE).is_some() {
        return use_a_lab();
    }
    if ["labgrid-coordinator", "ser2net", "unshare", "ip"]
        .into_iter()
        .all(has_tool)
    {
        let mut again = Command::new("unshare");
        if !nix::unistd::geteuid().is_root() {
            again.arg("--map-root-user");
        }
        again
            .args(["--net", "--pid", "--fork", "--kill-child"])
            .arg(std::env::current_exe().unwrap());
        again.args(["--exact", std::thread::current().name().unwrap()]);
        for (name, _) in std::env::vars()
            .filter(|(name, _)| name.to_lowercase().ends_with("_proxy") || name.starts_with("LG_"))
        {
            again.env_remove(name);
        }
        again.env(INSIDE, "1").run().exits(0).says("1 passed");
    }
}

fn use_a_lab() {
    let links = Command::new("ip")
        .args(["-brief", "link", "show", "up"])
        .run()
        .exits(0);
    assert_eq!(links.stdout, "", "this is not a new network");
    Command::new("ip")
        .args(["link", "set", "lo", "up"])
        .run()
        .exits(0);
    // With 127.0.0.1 alone, the C library counts IPv4 as absent and ser2net cannot listen.
    Command::new("ip")
        .args(["address", "add", "127.0.0.2/8", "dev", "lo"])
        .run()
        .exits(0);

    let suite = "test('looks', function(t) t:expect_text('Count: 0') end)
                 test('taps', function(t) t:tap('+1') t:expect_log('plus 1') end)
                 test('fails', function(t) t:expect_text('Count: 9', { timeout = 0 }) end)
                 test('endless', function(t) t:wait(900000) end)";
    let project = Project::new(COUNTER, suite);
    let board = Board::start(&project, "card.img", "");
    let (relay, switched) = serve_relay(&board);
    let resources = serde_json::json!({ "desk": {
        "RawSerialPort": { "port": board.port(), "speed": 115_200 },
        "NetworkPowerPort": { "model": "rest", "host": format!("http://127.0.0.1:{relay}/{{index}}"), "index": 1 },
    }});
    project.write("exporter.yaml", format!("{resources:#}"));
    let tool = |words: &str| {
        let mut words = words.split(' ');
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(project.path(""));
        command
    };
    let client = |words: &str| tool(&format!("labgrid-client {words}")).run();
    let _coordinator = tool("labgrid-coordinator --listen 127.0.0.1:20408").start();
    eventually(|| std::net::TcpStream::connect("127.0.0.1:20408").is_ok());
    let _exporter = tool("labgrid-exporter --name lab --hostname 127.0.0.1 exporter.yaml").start();
    for words in ["create", "add-match lab/desk/*", "set-tags board=xhgc"] {
        client(&format!("-p desk-1 {words}")).exits(0);
    }
    eventually(|| client("resources").stdout.contains("NetworkPowerPort"));
    let assert_free = || {
        assert!(
            client("-p desk-1 show")
                .exits(0)
                .stdout
                .contains("acquired: None")
        );
        assert_eq!(client("reservations").exits(0).stdout, "");
    };

    // Console and power alone: the cart is flashed through ser2net.
    // What a shell has set up for other labgrid work is ignored, by the power switch too.
    let run = project
        .command("test --labgrid board=xhgc --json --filter looks")
        .envs([
            ("LG_ENV", "other.yaml"),
            ("STATE", "shell"),
            ("LG_PLACE", "other"),
        ])
        .run()
        .exits(0);
    assert_eq!(results(&run)[0]["attempts"][0]["board"], "desk-1");
    assert_eq!(
        switched.try_iter().collect::<Vec<_>>()[..2],
        ["power-off", "power-on"]
    );
    assert_free();

    // A board named as the place adds its probe. A failure and Ctrl-C still give the place back.
    project.write(
        "bench.toml",
        format!(
            "[boards.desk-1]\nprobe = {}\nfirmware = {}",
            board.endpoints["probe"], board.endpoints["firmware"]
        ),
    );
    let mut running = project
        .command("test --labgrid board=xhgc --json --timeout 20m")
        .start();
    running.line_with("\"looks\"");
    assert!(
        running
            .line_with("\"taps\"")
            .contains("\"outcome\":\"passed\",\"message\":null")
    );
    running.line_with("\"fails\"");
    project
        .test("--labgrid board=xhgc --wait 1s")
        .exits(3)
        .says("labgrid-busy");
    running.interrupt();
    assert_eq!(outcomes(&running.finish().exits(130)), ["skipped"]);
    assert_free();
}

/// A networked relay for the board's power. Returns its port, and what it is told to do.
fn serve_relay(board: &Board) -> (u16, Receiver<&'static str>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let actions = ["power-off", "power-on"].map(|action| (action, board.press(action)));
    let (sender, switched) = mpsc::channel();
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut stream = BufReader::new(stream.unwrap());
            let head: Vec<String> = stream
                .by_ref()
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty())
                .collect();
            if head[0].starts_with("PUT") {
                let mut state = [0];
                stream.read_exact(&mut state).unwrap();
                let (action, command) = &actions[usize::from(state == *b"1")];
                Command::new("sh").args(["-c", command]).run().exits(0);
                let _ = sender.send(*action);
            }
            stream
                .get_mut()
                .write_all(b"HTTP/1.0 200 OK\r\nContent-Length: 1\r\n\r\n1")
                .unwrap();
        }
    });
    (port, switched)
}
