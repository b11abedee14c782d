//! Putting a board together, and taking it down.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use cartbench_protocol::{BoardId, Digester};
use cartbench_support::{Problem, codes};

use crate::chip::{Chip, DebugAccess, Program};
use crate::uart::Adapter;
use crate::{Action, Options, card, control, programs, swd};

/// The console's Lua and LVGL recurse on the core's thread.
const STACK_BYTES: usize = 16 << 20;

/// Why a board cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The image cannot serve as a card.
    #[error(transparent)]
    Card(#[from] card::OpenError),
    /// The system refuses a pty, a socket, a link or a thread.
    #[error("the virtual board cannot have its {what}: {source}")]
    Endpoint {
        /// What was refused.
        what: &'static str,
        /// The system's reason.
        source: io::Error,
    },
}

impl From<&StartError> for Problem {
    fn from(error: &StartError) -> Self {
        let code = match error {
            StartError::Card(error) => return error.into(),
            StartError::Endpoint { .. } => codes::BOARD_ENDPOINT,
        };
        Self::of(code, error)
    }
}

cartbench_support::diagnostic!(StartError);

/// A running board. Dropping it switches it off and closes its endpoints.
pub struct VirtualBoard {
    pub(crate) chip: Arc<Chip>,
    adapter: Arc<Adapter>,
    probe: swd::Server,
    control_port: u16,
    monitor: card::Monitor,
    threads: Vec<JoinHandle<()>>,
}

impl VirtualBoard {
    /// Starts a board on threads of its own. It is ready when this returns.
    pub fn start(options: Options) -> Result<Self, StartError> {
        let refused = |what| move |source| StartError::Endpoint { what, source };
        let card = card::Card::open(
            &options.card,
            options.kind,
            options.size,
            options.card_faults.clone(),
        )?;
        let id = options.id.unwrap_or_else(|| id_of(&options));
        let adapter = Arc::new(Adapter::plug_in(&options).map_err(refused("UART"))?);
        let (listener, control_port) =
            listen(options.control_port).map_err(refused("control port"))?;
        let chip = Arc::new(Chip::new(options, id));
        let probe = swd::Server::start(DebugAccess(Arc::clone(&chip)), chip.options.pace);
        let mut board = Self {
            chip,
            adapter: Arc::clone(&adapter),
            probe: probe.map_err(refused("SWD port"))?,
            control_port,
            monitor: card.monitor(),
            threads: Vec::new(),
        };
        let receiver = Arc::clone(&adapter);
        (board.spawn("core", move |chip| programs::run(chip, card)))
            .and_then(|()| board.spawn("uart-in", move |chip| receiver.carry_to_board(chip)))
            .and_then(|()| board.spawn("uart-out", move |chip| adapter.carry_to_host(chip)))
            .and_then(|()| board.spawn("control", move |chip| control::serve(chip, &listener)))
            .map_err(refused("threads"))?;
        Ok(board)
    }

    /// Its UART, as `--port` takes it.
    pub fn port(&self) -> String {
        self.adapter.name()
    }

    /// Its probe, as `--probe` and probe-rs take it.
    pub fn probe(&self) -> String {
        self.probe.selector()
    }

    /// The loopback port for [`press`](crate::press).
    pub fn control_port(&self) -> u16 {
        self.control_port
    }

    /// Its chip's unique id.
    pub fn id(&self) -> BoardId {
        BoardId(self.chip.state().memory.id)
    }

    /// Counters and faults of its card.
    pub fn card(&self) -> &card::Monitor {
        &self.monitor
    }

    /// The bytes that have been put on its serial line: towards it, and by it.
    pub fn line_bytes(&self) -> (u64, u64) {
        let state = self.chip.state();
        (state.to_board.carried(), state.to_host.carried())
    }

    /// The erase and protect commands that its ROM bootloader has heard, and refused.
    pub fn harmful_rom_commands(&self) -> Vec<u8> {
        self.chip.state().harmful_commands.clone()
    }

    /// Does what a hand would.
    pub fn press(&self, action: Action) {
        self.chip.press(action);
    }

    fn spawn(&mut self, name: &str, work: impl FnOnce(&Chip) + Send + 'static) -> io::Result<()> {
        let chip = Arc::clone(&self.chip);
        let builder = thread::Builder::new()
            .name(name.into())
            .stack_size(STACK_BYTES);
        self.threads.push(builder.spawn(move || work(&chip))?);
        Ok(())
    }
}

impl Drop for VirtualBoard {
    fn drop(&mut self) {
        self.chip.change(|state| {
            state.stopping = true;
            state.start(Program::Off);
        });
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

fn id_of(options: &Options) -> [u8; 12] {
    let path = std::fs::canonicalize(&options.card).unwrap_or_else(|_| options.card.clone());
    let digest = Digester::of(path.as_os_str().as_encoded_bytes());
    std::array::from_fn(|index| digest[index])
}

/// A loopback listener that does not block, and its port.
pub fn listen(port: u16) -> io::Result<(TcpListener, u16)> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
    listener.set_nonblocking(true)?;
    let port = listener.local_addr()?.port();
    Ok((listener, port))
}
