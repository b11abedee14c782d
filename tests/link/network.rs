//! Serial servers.

use std::net::TcpListener;

use crate::rig::Rig;

#[test]
fn a_plain_socket_has_no_rate_to_negotiate() {
    let rig = Rig::new();
    assert!(rig.flash_to(&rig.board("--uart tcp --boot bootloader"))["baud"].is_null());
}

#[test]
fn a_server_that_ignores_purge_and_modem_requests_passes_every_byte_value() {
    let rig = Rig::new();
    let board = rig.board("--uart rfc2217 --fault ignore-modem");
    assert_eq!(rig.flash_to(&board)["resent_frames"], 0);
    rig.run(&format!(
        "read --port {} --offset 1MiB -o back.bin",
        board.port
    ))
    .exits(0);
    let back = std::fs::read(rig.path("back.bin")).unwrap();
    assert!(
        back == std::fs::read(&rig.cart).unwrap() && (0..=255).all(|value| back.contains(&value))
    );
}

#[test]
fn bad_addresses_and_closed_servers_are_told_apart() {
    let rig = Rig::new();
    for port in [
        "tcp://127.0.0.1",
        "rfc2217://:1",
        "http://127.0.0.1:1",
        "tcp://127.0.0.1:99999",
    ] {
        rig.flash(port).exits(2).says("port-address");
    }
    let closed = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    rig.flash(&format!("tcp://{closed}"))
        .exits(3)
        .says("port-unreachable");
}

#[cfg(target_os = "linux")]
#[test]
fn ser2net_carries_the_bootloader_a_change_of_rate_and_a_flash() {
    use cartbench_testkit::{Run, has_tool};

    if !has_tool("ser2net") {
        return;
    }
    for (scheme, accepter, flags) in [
        ("rfc2217", "telnet(rfc2217),", "--boot bootloader"),
        // Paced, the board hears nothing unless ser2net really changes the pty's rate.
        ("rfc2217", "telnet(rfc2217),", "--pace"),
        ("tcp", "", ""),
    ] {
        let rig = Rig::new();
        let board = rig.board(flags);
        let number = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .port();
        let settings = format!(
            "connection: &board\n  accepter: {accepter}tcp,127.0.0.1,{number}\n  connector: serialdev,{},115200n81,local\n  options:\n    kickolduser: true\n    chardelay: false\n",
            board.port
        );
        std::fs::write(rig.path("ser2net.yaml"), settings).unwrap();
        let _server = std::process::Command::new("ser2net")
            .args(["-n", "-u", "-c"])
            .arg(rig.path("ser2net.yaml"))
            .start();
        let listening = format!("0100007F:{number:04X} 00000000:0000 0A");
        cartbench_testkit::eventually(|| {
            std::fs::read_to_string("/proc/net/tcp")
                .unwrap()
                .contains(&listening)
        });
        let wire = rig.flash_exactly(&board, &format!("--port {scheme}://127.0.0.1:{number}"));
        assert_eq!(
            wire["baud"].as_u64().is_some_and(|baud| baud > 115_200),
            scheme == "rfc2217",
            "{wire}"
        );
    }
}
