//! Following one test's cart on a board, from its launch on, and getting answers from its agent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cartbench_flasher::link::{Entry, Record};
use cartbench_support::{Problem, codes};

use super::agent::{self, Command, Instrumented, Nonce, Printed, Report};
use super::error::BoardError;
use super::rig::Rig;
use super::widgets::Widgets;
use crate::driver::{ConsoleOutput, DriverResult, OutputParser, Stop};
use crate::scene::Scene;
use crate::screen::Screen;
use crate::suites::Subject;

/// A report younger than this, about a frame, still counts as the present.
const FRESH: Duration = Duration::from_millis(15);
/// How long a reply may be overdue before the command is rung again; it doubles each time.
const FIRST_RETRY: Duration = Duration::from_millis(150);
const LONGEST_RETRY: Duration = Duration::from_secs(1);
/// How many times the board's patience a person gets to start the cart.
const HUMAN_PATIENCE: u32 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Phase {
    /// No cart of ours has started since the reset.
    Launcher,
    /// The agent holds the cart's `init` back until it is told to go.
    Held,
    Running,
    /// By an error or by `system.exit`, or about to restart.
    Ended,
    Frozen(String),
}

pub struct AgentClient<'rig, 'run> {
    rig: &'rig mut Rig<'run>,
    subject: &'rig Subject,
    phase: Phase,
    image: Option<Arc<Instrumented>>,
    widgets: Widgets,
    listener: OutputParser,
    has_font: bool,
    shows_error: bool,
    misprints_numbers: bool,
    now_ms: u64,
    last_report: Instant,
    /// Counts the cart's starts.
    launches: u32,
    /// The current launch, and the uptime at which it began.
    launch: Option<(Nonce, u32)>,
    booted_ms: u64,
    a_cart_has_started: bool,
    has_crashed: bool,
    has_cut_a_line: bool,
    command_id: u32,
    reply: Option<Vec<u8>>,
}

impl<'rig, 'run> AgentClient<'rig, 'run> {
    pub fn new(rig: &'rig mut Rig<'run>, subject: &'rig Subject) -> Self {
        Self {
            rig,
            subject,
            phase: Phase::Launcher,
            image: None,
            widgets: Widgets::default(),
            listener: OutputParser::default(),
            has_font: false,
            shows_error: false,
            misprints_numbers: false,
            now_ms: 0,
            last_report: Instant::now(),
            launches: 0,
            launch: None,
            booted_ms: 0,
            a_cart_has_started: false,
            has_crashed: false,
            has_cut_a_line: false,
            // Unlike any of an earlier test or run, and never 0.
            command_id: getrandom::u32().unwrap_or_default() >> 1 | 1,
            reply: None,
        }
    }

    pub fn has_mailbox(&self) -> bool {
        self.rig.has_probe()
    }

    pub fn phase(&self) -> &Phase {
        &self.phase
    }

    /// The console's time, as last heard.
    pub fn now_ms(&self) -> u64 {
        self.now_ms
    }

    pub fn has_restarted(&self) -> bool {
        self.launches > 1
    }

    /// Whether the cart runs, and its last report still counts as the present.
    pub fn is_fresh(&self) -> bool {
        self.phase == Phase::Running && self.last_report.elapsed() < FRESH
    }

    /// Of the image that ran, agent included.
    pub fn image_sha256(&self) -> Option<String> {
        self.image.as_ref().map(|image| image.sha256.clone())
    }

    pub fn number_fault(&self) -> Option<Problem> {
        (self.misprints_numbers && !self.subject.cart.has_safe_numbers())
            .then(|| BoardError::NumberFormatting.into())
    }

    /// The screen's widgets, and the agent's key for each.
    pub fn scene(&self) -> (Scene, Vec<u32>) {
        match self.shows_error {
            true => Default::default(),
            false => self.widgets.scene(),
        }
    }

    pub fn screen(&mut self) -> DriverResult<Screen> {
        self.refuse_if_frozen()?;
        let is_paused = self.phase == Phase::Running && self.ask(&Command::Pause)?.is_some();
        let screen = self.rig.screen()?;
        if is_paused {
            self.ask(&Command::Go)?;
        }
        Ok(screen)
    }

    pub fn take_output(&mut self) -> ConsoleOutput {
        ConsoleOutput {
            now_ms: self.now_ms,
            has_font: self.has_font,
            ..std::mem::take(&mut self.listener.output)
        }
    }

    /// Lets a cart go on that has just been launched, or has restarted itself.
    pub fn release(&mut self) -> DriverResult {
        while self.phase == Phase::Held {
            let launch = self.launches;
            self.ask(&Command::Go)?;
            if self.launches == launch && self.phase == Phase::Held {
                self.phase = Phase::Running;
            }
        }
        Ok(())
    }

    /// Has a running cart start again, with its saves.
    pub fn restart_cart(&mut self) -> DriverResult {
        let launch = self.launches;
        self.ask(&Command::Restart)?;
        let asked = Instant::now();
        while self.launches == launch {
            self.listen()?;
            if asked.elapsed() > self.rig.patience() {
                return Err(self.explain_silence());
            }
        }
        Ok(())
    }

    /// Lets up to `ms` pass on this computer's clock, while no agent tells the console's.
    pub fn idle(&mut self, ms: u32) -> DriverResult {
        let (started, before_ms) = (Instant::now(), self.now_ms);
        while self.phase == Phase::Ended && started.elapsed().as_millis() <= ms.into() {
            self.listen()?;
        }
        self.now_ms = self
            .now_ms
            .max(before_ms + started.elapsed().as_millis() as u64);
        Ok(())
    }

    /// Flashes if need be, resets, and launches until the agent speaks.
    pub fn start(&mut self) -> DriverResult {
        self.image = Some(self.rig.load(self.subject)?);
        self.widgets = Widgets::of(&self.subject.cart);
        self.rig.reset()?;
        (self.phase, self.launch, self.a_cart_has_started) = (Phase::Launcher, None, false);
        self.booted_ms = self.now_ms;
        self.rig.launch()?;

        let started = Instant::now();
        let mut should_prompt = self.rig.launches_by_hand();
        let patience = self.rig.patience() * if should_prompt { HUMAN_PATIENCE } else { 1 };
        while self.phase == Phase::Launcher {
            if started.elapsed() > patience {
                let fault = if self.a_cart_has_started {
                    BoardError::WrongCart
                } else {
                    BoardError::NotLaunched(patience)
                };
                return Err(fault.into());
            }
            if !self.listen()? && !self.a_cart_has_started {
                self.rig.retry_launch()?;
                if started.elapsed().as_secs() >= 2 && std::mem::take(&mut should_prompt) {
                    self.rig.ask_for_a_hand();
                }
            }
        }
        self.rig.launched();
        Ok(())
    }

    /// Takes in the next line. False if none came for a moment.
    fn listen(&mut self) -> DriverResult<bool> {
        self.refuse_if_frozen()?;
        match self.rig.hear()? {
            None => return Ok(false),
            Some(Entry::Boot) if self.phase == Phase::Launcher => {}
            Some(Entry::Boot) if self.has_crashed => {
                return Err(self.freeze("the console crashed and restarted".to_owned()));
            }
            Some(Entry::Boot) => return Err(BoardError::Restarted.into()),
            Some(Entry::Record(mut record)) => {
                // A line that was given up has no end, so what is printed next seems to be its rest.
                let report = agent::find_report(&record.message);
                let printed = report.map(|start| record.message.split_off(start));
                record.is_cut |= printed.is_some();
                self.take_record(&record);
                for line in printed
                    .iter()
                    .flat_map(|text| text.split(|&byte| byte == b'\n'))
                {
                    if !line.is_empty() {
                        self.take_text(line)?;
                    }
                }
            }
            Some(Entry::Text(line)) => self.take_text(&line)?,
            Some(_) => {}
        }
        Ok(true)
    }

    fn take_text(&mut self, line: &[u8]) -> DriverResult {
        match Printed::read(line) {
            Printed::Agent(report) => self.take_report(report)?,
            Printed::Cart if self.phase != Phase::Launcher => {
                self.has_crashed |= line.starts_with(b"[CRASH]");
                self.listener.print(line.to_vec());
            }
            _ => {}
        }
        Ok(())
    }

    fn take_record(&mut self, record: &Record) {
        let Some((_, began_ms)) = self.launch else {
            self.has_font |= record.message.starts_with(b"QFLASH font mounted");
            self.a_cart_has_started |= record.is_run_boundary();
            return;
        };
        if record.tag == "launcher" {
            return;
        }
        if record.is_cut && !std::mem::replace(&mut self.has_cut_a_line, true) {
            let message = "the console is too busy drawing to send whole log lines, and may lose what is printed";
            let warning = Problem::new(codes::TEST_LOG_STARVED, message);
            self.listener.output.warnings.push(warning);
        }
        let failed = self.listener.log(
            record.uptime_ms.into(),
            record.level.name(),
            &record.tag,
            &record.message,
        );
        // `print` overtakes the log, so the lines that end one launch can follow the next's start.
        if failed || record.is_run_boundary() && record.uptime_ms > began_ms {
            self.phase = Phase::Ended;
            self.shows_error |= failed;
            self.widgets.clear();
        }
    }

    fn take_report(&mut self, report: Report) -> DriverResult {
        if self
            .image
            .as_ref()
            .is_none_or(|image| image.stamp != report.stamp)
        {
            return Err(BoardError::WrongCart.into());
        }
        if self.launch.is_none_or(|(nonce, _)| nonce != report.nonce) {
            self.launch = Some((report.nonce, report.uptime_ms));
            self.launches += 1;
            self.shows_error = false;
            self.phase = if self.has_mailbox() {
                Phase::Held
            } else {
                Phase::Running
            };
            self.widgets.clear();
            self.misprints_numbers |= !report.prints_numbers;
        }
        if !self.has_mailbox() {
            self.widgets.clear();
        } else if report.id != self.command_id || self.reply.is_some() {
            return Ok(());
        }
        self.widgets.update(&report.widgets);
        self.now_ms = self
            .now_ms
            .max(self.booted_ms + u64::from(report.uptime_ms));
        self.last_report = Instant::now();
        self.reply = Some(report.result);
        Ok(())
    }

    /// The agent's reply; `None` if its launch ends first. A command that is rung again is
    /// answered again, and not done again.
    pub fn ask(&mut self, command: &Command<'_>) -> DriverResult<Option<Vec<u8>>> {
        let (Some((nonce, _)), Some(image)) = (self.launch, &self.image) else {
            return Ok(None);
        };
        (self.command_id, self.reply) = (self.command_id + 1, None);
        let body = command.encode(nonce, self.command_id);
        let mark = agent::answer_mark(image.stamp, nonce, self.command_id);
        let takes = Duration::from_millis(command.takes_ms().into());
        let (launch, mut retry, mut ring_at) = (self.launches, FIRST_RETRY, Instant::now());
        let (mut posted, mut has_heard, mut due) = (false, false, None);
        self.rig.expect_another_answer();
        while self.launches == launch && self.phase != Phase::Ended && self.reply.is_none() {
            if Instant::now() >= ring_at && self.has_mailbox() {
                self.refuse_if_frozen()?;
                posted |= self.rig.post(nonce, &body)?;
                ring_at = Instant::now() + takes + retry;
                retry = LONGEST_RETRY.min(retry * 2);
            }
            let overdue = due.get_or_insert(Instant::now() + takes).elapsed();
            let is_last_chance = overdue > self.rig.patience();
            let is_quiet = !self.listen()?;
            has_heard |= !is_quiet;
            // A cart that logs while it animates can keep the agent off the port for good. A port
            // that brings nothing at all is broken, and a test would miss the log.
            if posted
                && has_heard
                && self.reply.is_none()
                && (is_last_chance || is_quiet && overdue > FIRST_RETRY)
                && let Some(report) = self.rig.seek_answer(&mark, is_last_chance)?
            {
                self.take_report(report)?;
            }
            if self.reply.is_none() && is_last_chance {
                return Err(if posted || !self.has_mailbox() {
                    self.explain_silence()
                } else {
                    BoardError::NoMailbox.into()
                });
            }
        }
        Ok(self.reply.clone())
    }

    /// A hung cart and a dead bench sound alike. Only the first boots again after a reset.
    fn explain_silence(&mut self) -> Stop {
        match self.rig.reset() {
            Ok(()) => self.freeze(format!(
                "the console went silent for {:?}, but starts after a reset: the cart hangs it, by an endless loop or a full heap",
                self.rig.patience()
            )),
            Err(mut error) => {
                error.message = format!("the console went silent in mid-test, and then {}", error.message);
                Stop::Bench(error)
            }
        }
    }

    fn refuse_if_frozen(&self) -> DriverResult {
        match &self.phase {
            Phase::Frozen(cause) => Err(Stop::Frozen(cause.clone())),
            _ => Ok(()),
        }
    }

    fn freeze(&mut self, cause: String) -> Stop {
        self.phase = Phase::Frozen(cause.clone());
        Stop::Frozen(cause)
    }
}
