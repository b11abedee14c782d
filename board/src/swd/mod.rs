//! An STM32H743's SWD port, with a probe attached that probe-rs reaches over TCP.
//!
//! probe-rs has a driver for the Glasgow Interface Explorer that works over a socket, so the
//! unmodified library and command attach here. This module models the probe, the debug port and
//! the core's debug registers. Memory and execution belong to a [`Chip`].

mod access;
mod cortex;
mod probe;
#[cfg(test)]
mod tests;

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use probe::Probe;

/// How often a connection looks whether the server was dropped.
const STOP_CHECK: Duration = Duration::from_millis(50);
/// What a paced probe adds to each exchange: a high-speed USB microframe each way.
const USB_ROUND_TRIP: Duration = Duration::from_micros(250);

/// An access to an address where nothing answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BusFault;

/// Where a halted core carries on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Registers {
    /// The program counter.
    pub pc: u32,
    /// The stack pointer.
    pub sp: u32,
    /// Whether the debugger set `pc` during this halt. If not, the core goes on with what it was
    /// doing, or boots if it was halted by a reset.
    pub pc_written: bool,
    /// By their numbers in the debug port: r0 to r15, xPSR, and at 20 the interrupt masks.
    pub all: [u32; 21],
    /// The MPU's control register.
    pub mpu_control: u32,
}

/// The memory and the core behind the port.
pub trait Chip: Send + 'static {
    /// Reads one, two or four aligned bytes, whether the core runs or not.
    fn read(&mut self, address: u32, data: &mut [u8]) -> Result<(), BusFault>;

    /// Writes one, two or four aligned bytes, whether the core runs or not.
    fn write(&mut self, address: u32, data: &[u8]) -> Result<(), BusFault>;

    /// Resets the chip. With `halt`, it stops before its first instruction.
    fn reset(&mut self, halt: bool);

    /// Stops the core.
    fn halt(&mut self);

    /// Where a halt has left the core, as [`Registers::all`], if the chip executes code.
    fn halted_registers(&mut self) -> Option<[u32; 21]> {
        None
    }

    /// Lets a halted core run.
    fn resume(&mut self, registers: &Registers);

    /// Whether it can pull its own NRST low, which every reset by software needs.
    fn resets_itself(&self) -> bool {
        true
    }

    /// Whether the port is silent until the probe has asserted NRST.
    fn sleeps(&self) -> bool {
        false
    }
}

/// Serves one client after another on a loopback port, until it is dropped.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// Starts serving on a thread of its own. With `paced`, each exchange takes as long as it
    /// would over USB and at the SWD clock that the client set.
    pub fn start(chip: impl Chip, paced: bool) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let address = listener.local_addr()?;
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = Arc::clone(&stop);
        let mut probe = Probe::new(Box::new(chip));
        let serve = move || {
            while !stopped.load(Ordering::SeqCst) {
                match listener.accept() {
                    // A client that fails has no bearing on the next.
                    Ok((client, _)) => drop(converse(client, &mut probe, paced, &stopped)),
                    Err(_) => thread::sleep(STOP_CHECK),
                }
            }
        };
        let thread = Some(thread::Builder::new().name("swd".into()).spawn(serve)?);
        Ok(Self {
            address,
            stop,
            thread,
        })
    }

    /// The probe's selector, as probe-rs and `--probe` take it.
    pub fn selector(&self) -> String {
        format!("20b7:9db1:tcp:{}", self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::SeqCst);
        // The connection wakes the thread from `accept`.
        if TcpStream::connect_timeout(&self.address, Duration::from_secs(1)).is_ok()
            && let Some(thread) = self.thread.take()
        {
            let _ = thread.join();
        }
    }
}

fn converse(
    mut client: TcpStream,
    probe: &mut Probe,
    paced: bool,
    stop: &AtomicBool,
) -> io::Result<()> {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
    client.set_nodelay(true)?;
    client.set_read_timeout(Some(STOP_CHECK))?;
    client.set_write_timeout(Some(Duration::from_secs(5)))?;
    probe.plug_in();
    let mut input = vec![0; 1 << 16];
    while !stop.load(Ordering::SeqCst) {
        let length = match client.read(&mut input) {
            Ok(0) => return Ok(()),
            Ok(length) => length,
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => continue,
            Err(error) => return Err(error),
        };
        let arrived = Instant::now();
        let Some(output) = probe.receive(&input[..length]) else {
            break;
        };
        let on_the_wire = probe.take_wire_time();
        if paced && !output.is_empty() {
            thread::sleep((on_the_wire + USB_ROUND_TRIP).saturating_sub(arrived.elapsed()));
        }
        client.write_all(&output)?;
    }
    // probe-rs spins for ever on a closed socket, but an empty packet makes it give up.
    client.write_all(&[0])
}
