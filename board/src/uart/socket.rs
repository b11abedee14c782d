//! The UART as a loopback serial server, plain or RFC 2217, for one client at a time.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use cartbench_protocol::telnet::{self, Decoder, Event, com_port};

use super::{Endpoint, READ_WAIT, UNPLUGGED_TIME, lock, on_open};
use crate::chip::{Chip, Program};

/// Output that is kept for the next client, as a pty would keep it.
const KEPT_BYTES: usize = 64 * 1024;

pub struct Socket {
    listener: TcpListener,
    port: u16,
    is_telnet: bool,
    client: Mutex<Option<Arc<TcpStream>>>,
    /// Encoded bytes that no client has taken yet.
    unsent: Mutex<VecDeque<u8>>,
    settings: Mutex<Settings>,
    baud: Mutex<Option<u32>>,
}

#[derive(Default)]
struct Settings {
    decoder: Decoder,
    rts: bool,
}

impl Socket {
    pub fn listen(is_telnet: bool) -> io::Result<Self> {
        let (listener, port) = crate::board::listen(0)?;
        Ok(Self {
            listener,
            port,
            is_telnet,
            client: Mutex::default(),
            unsent: Mutex::default(),
            settings: Mutex::default(),
            baud: Mutex::default(),
        })
    }

    fn accept(&self, chip: &Chip) -> io::Result<()> {
        let (client, _) = self.listener.accept()?;
        client.set_nonblocking(false)?;
        client.set_nodelay(true)?;
        client.set_read_timeout(Some(READ_WAIT))?;
        client.set_write_timeout(Some(READ_WAIT))?;
        lock(&self.settings).decoder = Decoder::default();
        *lock(&self.client) = Some(Arc::new(client));
        chip.change(|state| {
            // A server that obeys its client leaves DTR to it.
            state.dtr = !self.is_telnet || chip.options.link_faults.ignores_modem_requests;
            on_open(state, &chip.options);
        });
        Ok(())
    }

    fn send_unsent(&self) {
        let Some(client) = lock(&self.client).clone() else {
            return;
        };
        let mut unsent = lock(&self.unsent);
        if !unsent.is_empty() {
            let length = (&*client).write(unsent.make_contiguous()).unwrap_or(0);
            unsent.drain(..length);
        }
    }

    fn decode(&self, bytes: &[u8], chip: &Chip) -> Vec<u8> {
        let (mut data, mut answers) = (Vec::new(), Vec::new());
        let Settings { decoder, rts } = &mut *lock(&self.settings);
        for &byte in bytes {
            match decoder.feed(byte) {
                Some(Event::Data(byte)) => data.push(byte),
                Some(Event::Option { verb, option }) => {
                    let is_known = [telnet::BINARY, telnet::SUPPRESS_GO_AHEAD, com_port::OPTION]
                        .contains(&option);
                    let answer = match (verb, is_known) {
                        (telnet::WILL, true) => telnet::DO,
                        (telnet::WILL, false) => telnet::DONT,
                        (telnet::DO, true) => telnet::WILL,
                        (telnet::DO, false) => telnet::WONT,
                        _ => continue,
                    };
                    answers.extend([telnet::IAC, answer, option]);
                }
                Some(Event::Subnegotiation(&[com_port::OPTION, setting, ref value @ ..])) => {
                    match (setting, value) {
                        (com_port::SET_CONTROL | com_port::PURGE, _)
                            if chip.options.link_faults.ignores_modem_requests =>
                        {
                            continue;
                        }
                        (com_port::SET_CONTROL, &[control]) => drive(control, rts, chip),
                        (com_port::SET_BAUD, &[a, b, c, d]) if [a, b, c, d] != [0; 4] => {
                            *lock(&self.baud) = Some(u32::from_be_bytes([a, b, c, d]));
                        }
                        _ => {}
                    }
                    if chip.options.link_faults.drops_lines
                        && matches!(setting, com_port::SET_BAUD | com_port::SET_PARITY)
                    {
                        drive(com_port::DTR_OFF, rts, chip);
                        drive(com_port::RTS_OFF, rts, chip);
                    }
                    answers.extend(com_port::encode(
                        setting.wrapping_add(com_port::ANSWER),
                        value,
                    ));
                }
                _ => {}
            }
        }
        lock(&self.unsent).extend(answers);
        data
    }
}

/// An asserted line is low: RTS then holds NRST, and DTR holds BOOT0 down.
fn drive(control: u8, rts: &mut bool, chip: &Chip) {
    chip.change(|state| match control {
        com_port::DTR_ON => (state.dtr, state.boot0) = (true, false),
        com_port::DTR_OFF => (state.dtr, state.boot0) = (false, true),
        com_port::RTS_ON => {
            *rts = true;
            state.start(Program::Off);
        }
        com_port::RTS_OFF if std::mem::take(rts) => state.reset(),
        _ => {}
    });
}

impl Endpoint for Socket {
    fn name(&self) -> String {
        let scheme = if self.is_telnet { "rfc2217" } else { "tcp" };
        format!("{scheme}://127.0.0.1:{}", self.port)
    }

    fn read(&self, chip: &Chip) -> Vec<u8> {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        self.send_unsent();
        let Some(client) = lock(&self.client).clone() else {
            if self.accept(chip).is_err() {
                thread::sleep(READ_WAIT);
            }
            return Vec::new();
        };
        let mut bytes = [0; 4096];
        match (&*client).read(&mut bytes) {
            Ok(length @ 1..) if self.is_telnet => return self.decode(&bytes[..length], chip),
            Ok(length @ 1..) => return bytes[..length].to_vec(),
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {}
            _ => *lock(&self.client) = None,
        }
        Vec::new()
    }

    fn write(&self, bytes: &[u8]) -> usize {
        let mut unsent = lock(&self.unsent);
        let bytes = &bytes[..bytes.len().min(KEPT_BYTES.saturating_sub(unsent.len()))];
        if self.is_telnet {
            unsent.extend(telnet::escape(bytes));
        } else {
            unsent.extend(bytes);
        }
        drop(unsent);
        self.send_unsent();
        if bytes.is_empty() {
            thread::sleep(READ_WAIT);
        }
        bytes.len()
    }

    fn baud(&self) -> Option<u32> {
        *lock(&self.baud)
    }

    fn replug(&self) {
        if let Some(client) = lock(&self.client).take() {
            let _ = client.shutdown(Shutdown::Both);
        }
        thread::sleep(UNPLUGGED_TIME);
    }
}
