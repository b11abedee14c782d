//! The thread that owns the probe, and the watchdog over it.
//!
//! A call into probe-rs may never return: its driver for networked probes spins when the peer
//! closes. So the caller only waits for this thread, and abandons it when it stops making progress.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use probe_rs::{Core, MemoryInterface};

use super::error::{ProbeError, root_cause};
use super::open::Chosen;
use crate::{Cancel, Result};

/// A probe that moves nothing for this long is lost.
const STALL: Duration = Duration::from_secs(5);
/// probe-rs calls a silent chip for a little over five seconds, and shows no progress meanwhile.
const ATTACH_STALL: Duration = Duration::from_secs(8);
const TICK: Duration = Duration::from_millis(20);
/// How long a probe gets to let go of the chip.
const FAREWELL: Duration = Duration::from_secs(2);
/// Bytes between two signs of progress.
const STRIDE: usize = 4096;

type ProbeCall = Box<dyn FnOnce(&mut Wire) -> Result<(), ProbeError> + Send>;

struct Shared {
    name: String,
    progress: AtomicU64,
    abandoned: AtomicBool,
    /// After one failure a probe's state is unknown, so every later job fails the same way.
    failure: OnceLock<ProbeError>,
}

/// The chip, as a job sees it.
pub struct Wire<'session> {
    core: Core<'session>,
    shared: &'session Shared,
    insists: bool,
}

impl Wire<'_> {
    pub fn name(&self) -> String {
        self.shared.name.clone()
    }

    /// One step of progress. `action` completes "failed to".
    pub fn step<T>(
        &mut self,
        action: impl FnOnce() -> String,
        work: impl FnOnce(&mut Core) -> Result<T, probe_rs::Error>,
    ) -> Result<T, ProbeError> {
        if self.shared.abandoned.load(Ordering::SeqCst) && !self.insists {
            return Err(ProbeError::Lost(self.name()));
        }
        let result = work(&mut self.core).map_err(|error| self.failed(action(), &error));
        self.shared.progress.fetch_add(1, Ordering::SeqCst);
        result
    }

    pub fn read(&mut self, address: u32, length: usize) -> Result<Vec<u8>, ProbeError> {
        let mut bytes = vec![0; length];
        for (at, piece) in strides(address, length) {
            let piece = &mut bytes[piece];
            self.step(|| format!("read {at:#010x}"), |core| core.read(at, piece))?;
        }
        Ok(bytes)
    }

    pub fn read_word(&mut self, address: u32) -> Result<u32, ProbeError> {
        let action = || format!("read {address:#010x}");
        self.step(action, |core| core.read_word_32(address.into()))
    }

    /// Some probes hold writes back until [`Self::flush`], but keep their order.
    pub fn write(&mut self, address: u32, bytes: &[u8]) -> Result<(), ProbeError> {
        for (at, piece) in strides(address, bytes.len()) {
            let piece = &bytes[piece];
            self.step(|| format!("write {at:#010x}"), |core| core.write(at, piece))?;
        }
        Ok(())
    }

    /// Does `work` even if the caller has stopped waiting.
    pub fn insist<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.insists = true;
        let result = work(self);
        self.insists = false;
        result
    }

    /// Lets a halted core run, even if the caller has stopped waiting.
    pub fn resume(&mut self) -> Result<(), ProbeError> {
        self.core
            .run()
            .map_err(|error| self.failed("resume the core".into(), &error))
    }

    fn failed(&self, action: String, error: &probe_rs::Error) -> ProbeError {
        log::debug!("probe: failed to {action}: {error:?}");
        ProbeError::Failed {
            probe: self.name(),
            action,
            cause: root_cause(error),
        }
    }

    pub fn flush(&mut self) -> Result<(), ProbeError> {
        self.step(|| "finish a write".into(), |core| core.flush())
    }
}

/// Cuts a range at multiples of [`STRIDE`], where a probe has to send a new address anyway.
fn strides(address: u32, length: usize) -> impl Iterator<Item = (u64, std::ops::Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let at = u64::from(address) + done as u64;
        let piece = done..length.min(done + STRIDE - at as usize % STRIDE);
        done = piece.end;
        (!piece.is_empty()).then_some((at, piece))
    })
}

pub struct Worker {
    jobs: Option<Sender<ProbeCall>>,
    /// Disconnects when the thread has let go of the probe.
    ended: Receiver<()>,
    stalled: bool,
    shared: Arc<Shared>,
    cancel: Cancel,
}

impl Worker {
    /// Starts attaching. A failure comes back from the first job.
    pub fn start(
        probe: Chosen,
        speed_khz: Option<u32>,
        under_reset: bool,
        cancel: &Cancel,
    ) -> Self {
        let shared = Arc::new(Shared {
            name: probe.name.clone(),
            progress: AtomicU64::new(0),
            abandoned: AtomicBool::new(false),
            failure: OnceLock::new(),
        });
        let (jobs, queue) = mpsc::channel();
        let (running, ended) = mpsc::channel();
        let theirs = Arc::clone(&shared);
        thread::spawn(move || {
            match probe.attach(speed_khz, under_reset) {
                Ok(mut session) => serve(&mut session, queue, &theirs),
                Err(error) => drop(theirs.failure.set(error)),
            }
            drop(running);
        });
        Self {
            jobs: Some(jobs),
            ended,
            stalled: false,
            shared,
            cancel: cancel.clone(),
        }
    }

    pub fn name(&self) -> &str {
        &self.shared.name
    }

    pub fn failure(&self) -> Option<&ProbeError> {
        self.shared.failure.get()
    }

    /// Queues a job without waiting. A failure comes back from the next [`Self::call`].
    pub fn post(&self, job: impl FnOnce(&mut Wire) -> Result<(), ProbeError> + Send + 'static) {
        if let Some(jobs) = &self.jobs {
            let _ = jobs.send(Box::new(job));
        }
    }

    /// Runs a job after all earlier ones, and waits for it.
    pub fn call<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&mut Wire) -> Result<T, ProbeError> + Send + 'static,
    ) -> Result<T> {
        let answered = self.ask(job);
        self.wait(answered)
    }

    /// Queues a job whose result is for [`Self::wait`].
    pub fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Wire) -> Result<T, ProbeError> + Send + 'static,
    ) -> Receiver<T> {
        let (answer, answered) = mpsc::channel();
        self.post(move |wire| {
            // The failure is on record before the caller wakes.
            let value =
                job(wire).inspect_err(|error| drop(wire.shared.failure.set(error.clone())))?;
            let _ = answer.send(value);
            Ok(())
        });
        answered
    }

    /// Waits for as long as the probe makes progress.
    pub fn wait<T>(&mut self, answered: Receiver<T>) -> Result<T> {
        let (mut seen, mut quiet) = (0, Duration::ZERO);
        while !self.stalled {
            self.cancel.check()?;
            let start = Instant::now();
            match answered.recv_timeout(TICK) {
                Ok(value) => return Ok(value),
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => {}
            }
            let progress = self.shared.progress.load(Ordering::SeqCst);
            if std::mem::replace(&mut seen, progress) == progress {
                // Time for which this process was suspended does not count against the probe.
                quiet += start.elapsed().min(STALL / 5);
            } else {
                quiet = Duration::ZERO;
            }
            self.stalled = quiet > if seen == 0 { ATTACH_STALL } else { STALL };
        }
        let lost = || ProbeError::Lost(self.shared.name.clone());
        Err(self.shared.failure.get_or_init(lost).clone().into())
    }
}

fn serve(session: &mut probe_rs::Session, queue: Receiver<ProbeCall>, shared: &Shared) {
    let served = session
        .core(0)
        .map_err(|error| ProbeError::NoTarget {
            probe: shared.name.clone(),
            cause: root_cause(&error),
        })
        .and_then(|core| {
            let mut wire = Wire {
                core,
                shared,
                insists: false,
            };
            queue.iter().try_for_each(|job| job(&mut wire))
        });
    if let Err(error) = served {
        let _ = shared.failure.set(error);
    }
}

impl Drop for Worker {
    /// Waits for the probe to be free, so that it can be opened again at once.
    fn drop(&mut self) {
        self.shared.abandoned.store(true, Ordering::SeqCst);
        self.jobs = None;
        if !self.stalled {
            let _ = self.ended.recv_timeout(FAREWELL);
        }
    }
}
