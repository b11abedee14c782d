//! A Lua step: due timers, then the callbacks of a frame, on one coroutine that any may suspend.

use crate::storage::file::MAX_PAYLOAD;
use cartbench_lua::{Anchor, Given, Machine, Progress, Stop};
use cartbench_lvgl::Touch;
use cartbench_support::console::FRAME_MS;

use crate::api::{App, timer};
use crate::event::Stage;

const LONGEST_FRAME_MS: u64 = 100;
const FIXED_DT: f32 = 1.0 / 60.0;
const MAX_FIXED_STEPS: u8 = 5;

/// The callbacks that the console reads, once, after the chunk has run. `on_message` and
/// `on_reload` are left out, because nothing in the firmware triggers them.
struct Callbacks {
    init: Option<Anchor>,
    on_input: Option<Anchor>,
    fixed_update: Option<Anchor>,
    update: Option<Anchor>,
    late_update: Option<Anchor>,
    last: Option<Anchor>,
}

/// What runs next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Init,
    Input,
    Fixed(u8),
    Update,
    LateUpdate,
    BetweenFrames,
}

pub struct Scheduler {
    callbacks: Callbacks,
    /// The `self` that every callback gets.
    pub this: Anchor,
    phase: Phase,
    /// The stage of the callback that is running or suspended.
    stage: Stage,
    is_suspended: bool,
    is_initialised: bool,
    last_step: Option<u64>,
    last_frame: u64,
    dt: f32,
    accumulator: f32,
    pub frames: u64,
}

impl Scheduler {
    pub fn new(machine: &Machine, now: u64) -> Result<Self, Stop> {
        let callbacks = Callbacks {
            init: machine.global_function(c"init")?,
            on_input: machine.global_function(c"on_input")?,
            fixed_update: machine.global_function(c"fixed_update")?,
            update: machine.global_function(c"update")?,
            late_update: machine.global_function(c"late_update")?,
            last: machine.global_function(c"final")?,
        };
        let tables = [c"state", c"ui", c"assets", c"timers", c"services"]
            .map(|name| (name, Given::Record(&[])));
        Ok(Self {
            is_initialised: callbacks.init.is_none(),
            callbacks,
            this: machine.create(Given::Record(&tables))?,
            phase: Phase::Init,
            stage: Stage::Init,
            is_suspended: false,
            last_step: None,
            last_frame: now,
            dt: 0.0,
            accumulator: 0.0,
            frames: 0,
        })
    }

    pub fn is_due(&self, now: u64) -> bool {
        self.last_step.is_none_or(|last| now - last >= FRAME_MS)
    }

    pub fn step(&mut self, app: &App, machine: &Machine) -> Result<(), (Stage, Stop)> {
        let now = app.device.now.get();
        // The console takes its save buffer after the top level, and hangs if there is no room.
        if self.last_step.replace(now).is_none() && app.cart_id.get() != 0 {
            machine
                .create_buffer(MAX_PAYLOAD)
                .map_err(|stop| (Stage::Init, stop))?;
        }
        timer::fire_due(app, machine, now).map_err(|stop| (Stage::Timer, stop))?;
        self.run_callbacks(app, machine, now)
            .map_err(|stop| (self.stage, stop))
    }

    /// Runs `final`, if `init` has finished.
    pub fn finish(&self, machine: &Machine) -> Result<(), Stop> {
        if let Some(last) = self.callbacks.last.as_ref().filter(|_| self.is_initialised) {
            machine.call_plainly(last, &[Given::Anchored(&self.this)])?;
        }
        Ok(())
    }

    fn run_callbacks(&mut self, app: &App, machine: &Machine, now: u64) -> Result<(), Stop> {
        let mut progress = if self.is_suspended {
            machine.resume()?
        } else {
            Progress::Finished
        };
        while progress == Progress::Finished {
            if self.phase == Phase::BetweenFrames {
                self.is_initialised = true;
                if now - self.last_frame < FRAME_MS {
                    break;
                }
                self.dt = (now - self.last_frame).min(LONGEST_FRAME_MS) as f32 / 1000.0;
                self.accumulator += self.dt;
                (self.last_frame, self.phase, self.frames) = (now, Phase::Input, self.frames + 1);
            }
            progress = self.advance(app, machine)?;
        }
        self.is_suspended = progress == Progress::Yielded;
        Ok(())
    }

    /// Moves on by one callback, or by one phase that has none to run.
    fn advance(&mut self, app: &App, machine: &Machine) -> Result<Progress, Stop> {
        let (this, callbacks) = (Given::Anchored(&self.this), &self.callbacks);
        let start = |callback: &Option<Anchor>, arguments: &[Given]| match callback {
            Some(function) => machine.start(function, arguments),
            None => Ok(Progress::Finished),
        };
        let dt = Given::Float(self.dt.into());
        let (progress, stage, next) = match self.phase {
            Phase::Init => (
                start(&callbacks.init, &[this]),
                Stage::Init,
                Phase::BetweenFrames,
            ),
            Phase::Input => {
                let input = app.ui.borrow_mut().inputs.pop_front();
                let (progress, next) = match input {
                    Some((name, touch)) => {
                        let arguments = [this, Given::String(&name), Given::Record(&action(touch))];
                        (start(&callbacks.on_input, &arguments), Phase::Input)
                    }
                    None => (Ok(Progress::Finished), Phase::Fixed(0)),
                };
                (progress, Stage::Input, next)
            }
            Phase::Fixed(done) if self.accumulator >= FIXED_DT && done < MAX_FIXED_STEPS => {
                self.accumulator -= FIXED_DT;
                (
                    start(
                        &callbacks.fixed_update,
                        &[this, Given::Float(FIXED_DT.into())],
                    ),
                    Stage::Update,
                    Phase::Fixed(done + 1),
                )
            }
            Phase::Fixed(_) => {
                if self.accumulator >= FIXED_DT {
                    self.accumulator = 0.0;
                }
                (Ok(Progress::Finished), Stage::Update, Phase::Update)
            }
            Phase::Update => (
                start(&callbacks.update, &[this, dt]),
                Stage::Update,
                Phase::LateUpdate,
            ),
            Phase::LateUpdate | Phase::BetweenFrames => (
                start(&callbacks.late_update, &[this, dt]),
                Stage::Update,
                Phase::BetweenFrames,
            ),
        };
        (self.stage, self.phase) = (stage, next);
        progress
    }
}

fn action(touch: Touch) -> [(&'static std::ffi::CStr, Given<'static>); 9] {
    let (event, pressed, released) = match touch {
        Touch::Pressed => ("pressed", true, false),
        Touch::Released => ("released", false, true),
        Touch::Clicked => ("clicked", true, true),
    };
    let zero = Given::Float(0.0);
    [
        (c"event", Given::String(event.as_bytes())),
        (c"pressed", Given::Boolean(pressed)),
        (c"released", Given::Boolean(released)),
        (c"repeated", Given::Boolean(false)),
        (c"value", Given::Float(u8::from(pressed).into())),
        (c"x", zero),
        (c"y", zero),
        (c"dx", zero),
        (c"dy", zero),
    ]
}
