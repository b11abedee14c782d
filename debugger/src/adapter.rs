//! The session with one client, from its first request to its last.

use std::collections::VecDeque;
use std::fmt;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use cartbench_cart::Cart;
use cartbench_support::{Problem, Result, codes};
use serde_json::{Value, json};

use crate::breakpoints::Breakpoints;
use crate::console::Pace;
use crate::scripts::Scripts;
use crate::wire::{Answer, Client, Request, read_message};

pub(crate) const THREAD: u32 = 1;
/// How often a thread that waits looks for an interruption.
const NAP: Duration = Duration::from_millis(50);
const FOR_THE_CONSOLE: [&str; 11] = [
    "stackTrace",
    "scopes",
    "variables",
    "setVariable",
    "evaluate",
    "completions",
    "exceptionInfo",
    "continue",
    "next",
    "stepIn",
    "stepOut",
];

/// A debugger that an editor drives.
pub struct Adapter {
    pub(crate) client: Client,
    state: Mutex<State>,
    changed: Condvar,
    interrupt: Arc<AtomicBool>,
}

#[derive(Default)]
pub(crate) struct State {
    launch: Option<Request>,
    is_configured: bool,
    is_running: bool,
    has_left: bool,
    /// Why the client was given up.
    fault: Option<Problem>,
    /// How much lower the client's lines and columns are than ours, which count from 1.
    pub shift: [u32; 2],
    pub scripts: Option<Arc<Scripts>>,
    pub breakpoints: Breakpoints,
    pub ignores_uncaught: bool,
    pub stops_at_caught: bool,
    pub pace: Pace,
    pub never_stops: bool,
    pub is_stopped: bool,
    pub for_the_console: VecDeque<Request>,
}

impl fmt::Debug for Adapter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Adapter")
    }
}

impl Adapter {
    /// Sets `interrupt` when the client wants the run ended, or has gone, and waits for nothing once
    /// it is set.
    pub fn start(
        input: impl Read + Send + 'static,
        output: impl Write + Send + 'static,
        interrupt: Arc<AtomicBool>,
    ) -> Arc<Self> {
        let adapter = Arc::new(Self {
            client: Client::new(output),
            state: Mutex::default(),
            changed: Condvar::new(),
            interrupt,
        });
        let listener = Arc::clone(&adapter);
        std::thread::spawn(move || listener.listen(BufReader::new(input)));
        adapter
    }

    /// The arguments of `launch`, or `None` if the client leaves first.
    pub fn await_launch(&self) -> Option<Value> {
        let state = self.wait_until(|state| state.launch.is_some() || self.is_interrupted());
        Some(state.launch.as_ref()?.arguments.clone())
    }

    /// Answers `launch` with an error. The client may ask again.
    pub fn refuse(&self, problem: &Problem) {
        let request = self.state().launch.take();
        request.inspect(|request| self.client.answer(request, Err(describe(problem))));
    }

    /// Answers `launch`, and waits until the client has set its breakpoints. Without its project, the
    /// client is shown the sources in the cart.
    pub fn accept(&self, cart: &Cart, project: Option<&Path>) {
        let (scripts, mut state) = (Scripts::of(cart, project), self.state());
        state.breakpoints.place_in(&scripts, &self.client);
        (state.scripts, state.is_running) = (Some(Arc::new(scripts)), true);
        if let Some(request) = state.launch.take() {
            state.never_stops = request.arguments["noDebug"] == true;
            if request.arguments["stopOnEntry"] == true {
                state.pace = Pace::Entry;
            }
            self.client.answer(&request, Ok(json!({})));
        }
        drop(state);
        drop(self.wait_until(|state| state.is_configured || self.is_interrupted()));
    }

    /// Shows the client a warning or an error of the caller's.
    pub fn tell(&self, problem: &Problem) {
        self.client.print("stderr", &describe(problem));
    }

    /// Says how the run has ended, if there was one, and waits for the client to leave. Fails if it
    /// broke the protocol.
    pub fn finish(&self, exit_code: Option<u8>) -> Result<()> {
        let mut state = self.state();
        state.is_running = false;
        for request in std::mem::take(&mut state.for_the_console) {
            self.client
                .answer(&request, Err("the cart has ended".to_owned()));
        }
        drop(state);
        if let Some(code) = exit_code {
            self.client.event("exited", json!({ "exitCode": code }));
            self.client.event("terminated", json!({}));
        }
        // After `terminate` comes `disconnect`, but after a signal nothing may.
        let mut naps = 0;
        let mut state = self.wait_until(|state| {
            naps += u32::from(self.is_interrupted());
            state.has_left || naps > 40
        });
        state.fault.take().map_or(Ok(()), Err)
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::SeqCst)
    }

    pub(crate) fn wait_until(
        &self,
        mut is_done: impl FnMut(&State) -> bool,
    ) -> MutexGuard<'_, State> {
        let mut state = self.state();
        while !is_done(&state) {
            state = (self.changed.wait_timeout(state, NAP))
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
        state
    }

    fn listen(&self, mut input: impl BufRead) {
        while !self.state().has_left {
            let message = read_message(&mut input);
            log::trace!("from the client: {message:?}");
            let mut state = self.state();
            match message {
                Ok(Some(message)) => Request::of(message)
                    .into_iter()
                    .for_each(|it| self.take(it, &mut state)),
                Err(error) if error.kind() == std::io::ErrorKind::Other => {
                    (state.fault, state.has_left) =
                        (Some(Problem::new(codes::DEBUG_PROTOCOL, error)), true);
                }
                _ => state.has_left = true,
            }
            self.interrupt.fetch_or(state.has_left, Ordering::SeqCst);
            self.changed.notify_all();
        }
    }

    fn take(&self, request: Request, state: &mut State) {
        match &*request.command {
            "launch" if state.scripts.is_none() && state.launch.is_none() => {
                state.launch = Some(request)
            }
            command if state.is_running && FOR_THE_CONSOLE.contains(&command) => {
                state.for_the_console.push_back(request)
            }
            command => {
                self.client.answer(&request, self.answer(&request, state));
                if command == "initialize" {
                    self.client.event("initialized", json!({}));
                }
            }
        }
    }

    fn answer(&self, request: &Request, state: &mut State) -> Answer {
        let arguments = &request.arguments;
        match &*request.command {
            "initialize" => {
                state.shift = ["linesStartAt1", "columnsStartAt1"]
                    .map(|key| (arguments[key] == false).into());
                return Ok(capabilities());
            }
            "setBreakpoints" => {
                let set =
                    state
                        .breakpoints
                        .set(arguments, state.scripts.as_deref(), state.shift[0]);
                return Ok(json!({ "breakpoints": set }));
            }
            "threads" => return Ok(json!({ "threads": [{ "id": THREAD, "name": "cart" }] })),
            "source" => {
                let text = |source| state.scripts.as_ref()?.text_of(source);
                let text = text(arguments).or_else(|| text(&arguments["source"]));
                return Ok(
                    json!({ "content": text.ok_or("the cart does not hold this script's source")? }),
                );
            }
            "setExceptionBreakpoints" => {
                let has = |name: &str| {
                    arguments["filters"]
                        .as_array()
                        .is_some_and(|all| all.contains(&name.into()))
                };
                (state.ignores_uncaught, state.stops_at_caught) = (!has("uncaught"), has("caught"));
            }
            "configurationDone" => state.is_configured = true,
            "pause" if state.is_stopped => {}
            "pause" => state.pace = Pace::Pausing(0),
            "terminate" => self.interrupt.store(true, Ordering::SeqCst),
            "disconnect" => state.has_left = true,
            "launch" => return Err("a session runs one cart; start another session".to_owned()),
            "attach" => {
                return Err("there is nothing to attach to; use a launch request".to_owned());
            }
            command if FOR_THE_CONSOLE.contains(&command) => {
                return Err("no cart is running".to_owned());
            }
            command => return Err(format!("cartbench has no request {command:?}")),
        }
        Ok(json!({}))
    }
}

fn capabilities() -> Value {
    json!({
        "supportsConfigurationDoneRequest": true,
        "supportsConditionalBreakpoints": true,
        "supportsLogPoints": true,
        "supportsEvaluateForHovers": true,
        "supportsSetVariable": true,
        "supportsCompletionsRequest": true,
        "supportsExceptionInfoRequest": true,
        "supportsTerminateRequest": true,
        "supportsDelayedStackTraceLoading": true,
        "exceptionBreakpointFilters": [
            { "filter": "uncaught", "label": "Uncaught errors", "default": true },
            { "filter": "caught", "label": "Errors that pcall catches", "default": false },
        ],
    })
}

pub(crate) fn describe(problem: &Problem) -> String {
    let help = problem.remedy.as_ref().map(|it| format!("\n  help: {it}"));
    format!("{problem} [{}]{}", problem.code, help.unwrap_or_default())
}
