//! The session's threads, and the window's handle on them.
//!
//! The cart runs on a thread of its own, so that an endless loop cannot stop the window.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use cartbench_emulator::Debugger;
use cartbench_support::console::FRAME_MS;
use cartbench_support::text::{printable, printable_lines};
use cartbench_support::{Problem, codes};

use super::source::Loaded;
use super::{Prepared, Session};
use crate::view::{Command, Level, View};
use crate::{Activity, Observer};

/// The console's own frame. At a monitor's 16 ms, two of a cart's fixed steps would often share a picture.
const FRAME: Duration = Duration::from_millis(FRAME_MS);
const SUPERVISION: Duration = Duration::from_millis(100);
/// After this long in one call into the cart, the window says so.
const STUCK_AFTER: Duration = Duration::from_secs(1);
/// How long a cart gets to notice that we are quitting.
const PATIENCE: Duration = Duration::from_secs(5);
/// As much as a main thread has, since Lua's parser and patterns recurse.
const STACK_SIZE: usize = 8 << 20;

/// Whether the run passed.
type Outcome = Result<bool, Problem>;

pub enum Message {
    Command(Command),
    Reloaded(PathBuf, Result<Loaded, Problem>),
}

impl Message {
    /// Whether it replaces the running cart, and so need not wait for it.
    fn ends_the_run(&self) -> bool {
        use Command::{ClearSaves, Launcher, NewRecording, Open, Quit, Restart};
        matches!(
            self,
            Self::Command(Restart | Launcher | Open(_) | ClearSaves | NewRecording | Quit)
                | Self::Reloaded(_, Ok(_))
        )
    }
}

#[derive(Clone)]
pub struct SessionHandle {
    messages: Sender<Message>,
    shared: Arc<Shared>,
    observer: Arc<dyn Observer>,
}

#[derive(Default)]
struct Shared {
    view: Mutex<View>,
    repaint: OnceLock<Box<dyn Fn() + Send + Sync>>,
    /// Ends a call into the cart that has run for too long.
    interrupt: Arc<AtomicBool>,
    in_cart_since: Mutex<Option<Instant>>,
    quitting_since: OnceLock<Instant>,
    outcome: OnceLock<Outcome>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SessionHandle {
    pub fn new(observer: Arc<dyn Observer>) -> (Self, Receiver<Message>) {
        let (messages, inbox) = mpsc::channel();
        let shared = Arc::default();
        (
            Self {
                messages,
                shared,
                observer,
            },
            inbox,
        )
    }

    /// Runs the session. `repaint` is called when the view has changed.
    pub fn start(
        &self,
        prepared: Prepared,
        inbox: Receiver<Message>,
        repaint: impl Fn() + Send + Sync + 'static,
    ) -> std::io::Result<()> {
        let _ = self.shared.repaint.set(Box::new(repaint));
        let (handle, signalled) = (self.clone(), Arc::clone(&prepared.launch.interrupt));
        let debugger = prepared.launch.setup.options.debugger.clone();
        let builder = thread::Builder::new().name("console".to_owned());
        let session = builder.stack_size(STACK_SIZE).spawn(move || {
            let outcome = drive(Session::new(prepared, handle.clone()), &inbox, &handle);
            handle.end(outcome);
        })?;
        let handle = self.clone();
        thread::spawn(move || handle.supervise(&session, &signalled, debugger.as_deref()));
        Ok(())
    }

    pub fn send(&self, command: Command) {
        if command == Command::Quit {
            self.shared.quitting_since.get_or_init(Instant::now);
        }
        self.post(Message::Command(command));
    }

    pub(super) fn post(&self, message: Message) {
        (self.shared.interrupt).fetch_or(message.ends_the_run(), Ordering::SeqCst);
        let _ = self.messages.send(message);
    }

    /// Ends the session, and waits for its files to be written.
    pub fn finish(&self) -> Outcome {
        self.send(Command::Quit);
        self.shared.outcome.wait().clone()
    }

    pub fn view(&self) -> MutexGuard<'_, View> {
        lock(&self.shared.view)
    }

    pub(super) fn observer(&self) -> &dyn Observer {
        &*self.observer
    }

    /// Says what the simulator has done, in the window and to the observer.
    pub(super) fn tell(&self, activity: Activity<'_>, text: &str) {
        let text = printable(text);
        let mut view = self.view();
        view.log(Level::Simulator, None, &text);
        view.announce(Level::Info, text.clone());
        drop(view);
        self.repaint();
        self.observer.activity(activity, Some(&text));
    }

    /// Says what the simulator could not do.
    pub(super) fn complain(&self, problem: &Problem) {
        self.observer.activity(Activity::Failed(problem), None);
        let mut view = self.view();
        let message = printable(&problem.message);
        let remedy = printable_lines(problem.remedy.as_deref().unwrap_or_default().as_bytes());
        view.log(Level::Error, None, &format!("{message}\n{remedy}"));
        view.announce(Level::Error, message);
        drop(view);
        self.repaint();
    }

    pub(super) fn repaint(&self) {
        if let Some(repaint) = self.shared.repaint.get() {
            repaint();
        }
    }

    pub(super) fn interrupt(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.shared.interrupt)
    }

    /// Runs `call`, which enters the cart and may never return.
    pub(super) fn in_cart<T>(&self, call: impl FnOnce() -> T) -> T {
        *lock(&self.shared.in_cart_since) = Some(Instant::now());
        let result = call();
        *lock(&self.shared.in_cart_since) = None;
        result
    }

    fn end(&self, outcome: Outcome) {
        let _ = self.shared.outcome.set(outcome);
        self.view().has_ended = true;
        self.repaint();
    }

    fn supervise(
        &self,
        session: &thread::JoinHandle<()>,
        signalled: &AtomicBool,
        debugger: Option<&dyn Debugger>,
    ) {
        while self.shared.outcome.get().is_none() {
            thread::sleep(SUPERVISION);
            if signalled.load(Ordering::SeqCst) {
                self.send(Command::Quit);
            }
            let is_stopped = debugger.is_some_and(Debugger::is_stopped);
            let mut since = lock(&self.shared.in_cart_since);
            *since = since.map(|since| if is_stopped { Instant::now() } else { since });
            let busy = since.map(|since| since.elapsed());
            drop(since);
            let (now, mut view) = ((busy > Some(STUCK_AFTER), is_stopped), self.view());
            let has_changed = now != (view.is_stuck, view.is_stopped);
            (view.is_stuck, view.is_stopped) = now;
            drop(view);
            if has_changed {
                self.repaint();
            }
            let quitting = self.shared.quitting_since.get().map(Instant::elapsed);
            if session.is_finished() || busy.min(quitting) > Some(PATIENCE) {
                // This changes nothing if the session has ended as it should.
                self.end(Err(Problem::new(
                    codes::WINDOW_ABANDONED,
                    "the emulator stopped answering, so recordings were not written",
                )));
            }
        }
    }
}

fn drive(mut session: Session, inbox: &Receiver<Message>, handle: &SessionHandle) -> Outcome {
    let mut advanced = Instant::now();
    let mut next_frame = advanced;
    while !session.is_over() {
        let wait = next_frame.saturating_duration_since(Instant::now());
        let Ok(message) = inbox.recv_timeout(wait) else {
            let now = Instant::now();
            session.advance(now - advanced);
            advanced = now;
            next_frame = (next_frame + FRAME).max(now);
            continue;
        };
        if message.ends_the_run() && handle.shared.quitting_since.get().is_none() {
            handle.shared.interrupt.store(false, Ordering::SeqCst);
        }
        match message {
            Message::Command(command) => session.handle(command),
            Message::Reloaded(path, result) => session.reloaded(&path, result),
        }
    }
    session.finish()
}
