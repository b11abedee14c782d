//! Selecting widgets, the stack after a crash, the prompt, bound keys, and the debugger's window.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;

use cartbench_testkit::{Picture, Run, has_tool, write_project};
use serde_json::json;

use crate::count;
use crate::desk::{Desk, Window, crop, screen};

const CART: &str = "local function price(item)
  local cost = item.cost * 3
  return cost * item.count
end
function init(self)
  self.state.basket = { cost = 2 }
  ui.button({ id = 'pay', input = 'pay', text = 'Pay', rect = { 300, 200, 200, 80 } })
  ui.button({ input = 'left', text = '<', rect = { 300, 300, 90, 60 } })
  for row = 1, 30 do ui.label({ text = 'Row', rect = { 20, row * 14, 90, 22 } }) end
  print('ready')
end
function on_input(self, input, action)
  print(input .. ' ' .. action.event)
  if input == 'pay' and action.event == 'clicked' then self.state.paid = price(self.state.basket) end
end";
const LINK: [u8; 3] = [0x6C, 0xB6, 0xFF];
const SCROLL_BAR: [u8; 3] = [0x55, 0x5B, 0x6B];
const CHOSEN: [u8; 3] = [0x4A, 0x41, 0x22];
const COPY_LOCATOR: (u32, u32) = (890, 217);
const BIND_A_KEY: (u32, u32) = (970, 217);
const MADE_AT: (u32, u32) = (1040, 217);
const INNER_PLACE: (u32, u32) = (940, 421);
const OUTER_FRAME: (u32, u32) = (884, 491);

/// With an editor that notes what it is asked to open.
fn open<'a>(desk: &'a Desk, flags: &[&str]) -> Window<'a> {
    write_project(&desk.path("game"), CART, &[]);
    fs::write(desk.path("editor"), "#!/bin/sh\necho \"$@\" >> edited\n").unwrap();
    fs::set_permissions(desk.path("editor"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = desk.command(&[&["run", "game", "--json"], flags].concat());
    let mut window = desk.open_with(command.env("CARTBENCH_EDITOR", desk.path("editor")));
    window.says("ready");
    window.shows("a scroll bar", |it| {
        count(&crop(it, [1178, 70, 14, 230]), SCROLL_BAR) > 100
    });
    window
}

fn has_link(display: &Picture, (x, y): (u32, u32)) -> bool {
    count(&crop(display, [x - 20, y - 8, 40, 16]), LINK) > 10
}

fn opens_editor(desk: &Desk, window: &Window, link: (u32, u32), place: &str) {
    window.shows("a link", |it| has_link(it, link));
    window.click(link.0, link.1);
    window.shows("the editor", |_| {
        fs::read_to_string(desk.path("edited")).is_ok_and(|it| it.ends_with(place))
    });
}

#[test]
fn a_widget_shows_its_line_and_locator_and_takes_a_key() {
    let Some(desk) = Desk::new().filter(|_| has_tool("xclip")) else {
        return;
    };
    let mut window = open(&desk, &["--key", "r=<"]);
    for key in ["Left", "r"] {
        window.keys(key);
        window.says("left clicked");
    }
    // The third row, and then the same place as a widget that is picked on the screen.
    window.click(1000, 85 + 2 * 18);
    opens_editor(&desk, &window, MADE_AT, "game/main.lua:8\n");
    window.right_click(418, 302);
    window.shows("the other widget", |_| {
        window.click(COPY_LOCATOR.0, COPY_LOCATOR.1);
        window.clipboard() == "\"pay\""
    });
    let before = crop(&window.look(), [1008, 208, 20, 18]);
    window.click(BIND_A_KEY.0, BIND_A_KEY.1);
    window.point(1000, 20);
    window.shows("the request for a key", |it| {
        crop(it, [1008, 208, 20, 18]) != before
    });
    let log = |display: &Picture| crop(display, [10, 615, 800, 125]);
    let before = log(&window.look());
    window.keys("x");
    window.shows("the binding", |it| log(it) != before);
    window.keys("x");
    window.says("pay pressed");
    window.says("pay clicked");
    window.says("\"error\"");
    window.quit().exits(1);
}

#[test]
fn after_a_crash_the_prompt_works_in_each_frame_and_completes_names() {
    let Some(desk) = Desk::new() else { return };
    let mut window = open(&desk, &[]);
    window.tap(400, 240);
    window.says("\"error\"");
    opens_editor(&desk, &window, INNER_PLACE, "game/main.lua:3\n");
    let ask = |window: &mut Window, line: &str| {
        window.keys("Return");
        window.type_line(line);
        let answer = window.says("evaluated");
        window.keys("Escape");
        answer
    };
    assert!(ask(&mut window, "item.count = 7").contains("\"value\":\"\""));
    assert!(ask(&mut window, "cost * item.count").contains("\"value\":\"42\""));
    assert!(ask(&mut window, "ui.label({})").contains("would change the console"));

    window.click(OUTER_FRAME.0, OUTER_FRAME.1);
    window.shows("the other frame", |it| {
        count(&crop(it, [850, 434, 70, 20]), CHOSEN) > 300
    });
    window.keys("Return");
    window.type_text("action.ev");
    let is_longer =
        |display: &Picture| count(&crop(display, [101, 752, 14, 16]), [0x12, 0x13, 0x18]) < 200;
    window.shows("the start of a name", |it| !is_longer(it));
    window.keys("Tab");
    window.shows("the whole name", is_longer);
    window.keys("Return");
    assert!(window.says("evaluated").contains("clicked"));
    window.quit().exits(1);
}

#[test]
fn the_debugger_opens_the_window_and_stops_at_a_click() {
    let Some(desk) = Desk::new() else { return };
    write_project(&desk.path("game"), CART, &[]);
    let mut debug = desk.command(&["debug", "--listen", "0"]).start();
    let address = debug.line_with("Listening on");
    let mut client =
        TcpStream::connect(address.trim().trim_start_matches("Listening on ")).unwrap();
    let mut reader = client.try_clone().unwrap();
    let mut send = |command: &str, arguments| {
        let text =
            json!({ "seq": 1, "type": "request", "command": command, "arguments": arguments })
                .to_string();
        write!(client, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    };
    let mut hear = |wanted: &str| {
        let (mut heard, mut byte) = (Vec::new(), [0]);
        while !heard.ends_with(wanted.as_bytes()) {
            reader.read_exact(&mut byte).unwrap();
            heard.extend(byte);
        }
    };
    send("launch", json!({ "program": "game" }));
    send(
        "setBreakpoints",
        json!({ "source": { "path": desk.path("game/main.lua") }, "breakpoints": [{ "line": 13 }] }),
    );
    send("configurationDone", json!({}));
    hear("ready");
    let window = desk.window_of(debug);
    window.shows("the cart", |it| screen(it).pixel(5, 5) == [255; 3]);
    window.tap(340, 330);
    hear("\"reason\":\"breakpoint\"");
    window.shows("that it is stopped", |it| {
        it.pixel(18, 565) == [0xFF, 0xC2, 0x3D]
    });
    // Closing the window ends a cart that is stopped.
    window.keys("ctrl+q");
    hear("terminated");
    send("disconnect", json!({}));
    window.process.finish().exits(0);
}
