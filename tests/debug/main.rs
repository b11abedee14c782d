//! `cartbench debug`, driven by VS Code's own test client. The cases are in `editors/vscode/test`.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use cartbench_testkit::{Run, cartbench, has_tool, repository, skip};

#[test]
fn the_editors_client_debugs_a_cart() {
    let folder = repository("editors/vscode");
    if !has_tool("node") || !folder.join("node_modules").exists() {
        return skip("the test client is missing: run `npm ci` in editors/vscode");
    }
    let mut node = Command::new("node");
    node.args(["--test", "--test-reporter=tap", "test/debug.test.js"])
        .current_dir(folder);
    let outcome = node.env("CARTBENCH", env!("CARGO_BIN_EXE_cartbench")).run();
    outcome.exits(0).says("# fail 0").says("ok 8 ");
}

#[test]
fn a_client_that_speaks_http_gets_no_answer() {
    let mut debug = cartbench!("debug", "--listen", "0").start();
    let line = debug.line_with("Listening on 127.0.0.1:");
    let mut client = TcpStream::connect(line.trim().trim_start_matches("Listening on ")).unwrap();
    let body = r#"{"seq":1,"type":"request","command":"threads"}"#;
    let request = format!(
        "POST / HTTP/1.1\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    client.write_all(request.as_bytes()).unwrap();
    debug.finish().exits(2).says("debug-protocol");
    assert_eq!(client.read(&mut [0]).unwrap_or(0), 0);
}
