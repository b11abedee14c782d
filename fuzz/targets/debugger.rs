//! The input is lines of a command and its arguments, for a cart that has stopped at a breakpoint.
//! It is also given to the debugger as it is, to try the framing.
#![no_main]

use std::io::{self, Cursor, PipeWriter, Write};
use std::sync::{Arc, LazyLock, Mutex};

use cartbench_cart::{Cart, PackOptions};
use cartbench_debugger::Adapter;
use cartbench_emulator::{Console, Options};

const SCRIPT: &str = "local list = { 1, 'two', { three = 3.5 } }
function init(self)
  self.ui.label = ui.label({ text = '中' })
  coroutine.wrap(function(n) list[n] = list end)(4)
  pcall(error, list)
end";
const OPENING: &str = r#"launch {}
setBreakpoints {"source":{"sourceReference":1},"breakpoints":[{"line":4}]}
setExceptionBreakpoints {"filters":["caught"]}
configurationDone {}"#;

static CART: LazyLock<Cart> =
    LazyLock::new(|| cartbench_fuzz::pack(SCRIPT, &PackOptions::default()));

#[derive(Clone)]
struct Requests(Arc<Mutex<PipeWriter>>);

impl Requests {
    fn send(&self, lines: &str) {
        for (command, arguments) in lines.lines().filter_map(|line| line.split_once(' ')) {
            let text =
                format!(r#"{{"type":"request","command":"{command}","arguments":{arguments}}}"#);
            let message = format!("Content-Length: {}\r\n\r\n{text}", text.len());
            self.0
                .lock()
                .unwrap()
                .write_all(message.as_bytes())
                .unwrap();
        }
    }
}

/// Sends its lines at the first stop, and lets the cart go on after every stop.
struct Editor(Requests, String);

impl Write for Editor {
    fn write(&mut self, message: &[u8]) -> io::Result<usize> {
        if String::from_utf8_lossy(message).contains(r#""event":"stopped""#) {
            self.0
                .send(&(std::mem::take(&mut self.1) + "\ncontinue {}"));
        }
        Ok(message.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let _ = Adapter::start(Cursor::new(input.to_vec()), io::sink(), Arc::default()).finish(None);

    // Longer input could fill the pipe.
    let Some(lines) = str::from_utf8(input).ok().filter(|it| it.len() < 1000) else {
        return;
    };
    let (reader, writer) = io::pipe().unwrap();
    // The adapter may leave early, and libFuzzer dies of a broken pipe.
    let _kept_open = reader.try_clone().unwrap();
    let requests = Requests(Arc::new(Mutex::new(writer)));
    let editor = Editor(requests.clone(), lines.to_owned());
    let adapter = Adapter::start(reader, editor, Arc::default());
    requests.send(OPENING);
    adapter.await_launch();
    adapter.accept(&CART, None);
    let mut options = Options::default();
    options.instruction_limit = 100_000;
    options.debugger = Some(adapter.clone());
    Console::when_free(Some(CART.image().clone()), options).run_for(20);
    requests.send("disconnect {}");
    let _ = adapter.finish(Some(0));
});
