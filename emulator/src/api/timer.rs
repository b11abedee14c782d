//! `timer`.

use cartbench_lua::{Anchor, Call, Given, Machine, Stop, Value};

use super::{App, Failure, HandleKind, Reply, give, give_true, no_arguments};

const MAX_TIMERS: usize = 32;
const HANDLE_BYTES: u8 = 56;
const MAX_FIRED_PER_STEP: usize = 8;
const INTERVALS: std::ops::RangeInclusive<i64> = 5..=86_400_000;

/// Oldest first.
#[derive(Default)]
pub struct Timers(Vec<Timer>);

struct Timer {
    id: u32,
    handle: Anchor,
    /// Taken out while it runs.
    function: Option<Anchor>,
    /// `None` for a one-shot timer whose function is running: inactive, but still counted.
    deadline: Option<u64>,
    period: Option<u64>,
}

impl Timers {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    fn is_active(&self, id: u32) -> bool {
        self.0
            .iter()
            .any(|timer| timer.id == id && timer.deadline.is_some())
    }

    /// Takes the function of the newest timer that is due, and moves its deadline on.
    fn take_due(&mut self, now: u64) -> Option<(u32, Anchor)> {
        let timer = self
            .0
            .iter_mut()
            .rev()
            .find(|timer| timer.deadline.is_some_and(|deadline| deadline <= now))?;
        let next =
            |(deadline, period): (u64, u64)| deadline + ((now - deadline) / period + 1) * period;
        timer.deadline = timer.deadline.zip(timer.period).map(next);
        Some((timer.id, timer.function.take()?))
    }
}

/// The first part of a Lua step.
pub fn fire_due(app: &App, machine: &Machine, now: u64) -> Result<(), Stop> {
    for _ in 0..MAX_FIRED_PER_STEP {
        let Some((id, function)) = app.timers.borrow_mut().take_due(now) else {
            break;
        };
        machine.call(&function, &[], c"timer callback failed")?;
        let mut timers = app.timers.borrow_mut();
        if let Some(timer) = timers
            .0
            .iter_mut()
            .find(|timer| timer.id == id && timer.deadline.is_some())
        {
            timer.function = Some(function);
            continue;
        }
        drop(timers);
        machine.with_stack(|call| {
            call.release(function);
            destroy(app, call, id);
            Ok(())
        })?;
    }
    Ok(())
}

pub fn destroy(app: &App, call: &Call, id: u32) {
    let timer = app
        .timers
        .borrow_mut()
        .0
        .extract_if(.., |timer| timer.id == id)
        .next();
    for anchor in timer
        .into_iter()
        .flat_map(|timer| [Some(timer.handle), timer.function])
        .flatten()
    {
        call.release(anchor);
    }
}

pub fn now_ms(app: &App, call: &Call) -> Reply {
    no_arguments(call, "timer.now_ms")?;
    give(call, Given::Integer(app.device.now.get() as i64))
}

pub fn after(app: &App, call: &Call) -> Reply {
    create(
        app,
        call,
        false,
        "timer.after expects delay_ms and callback",
    )
}

pub fn every(app: &App, call: &Call) -> Reply {
    create(
        app,
        call,
        true,
        "timer.every expects interval_ms and callback",
    )
}

fn create(app: &App, call: &Call, repeats: bool, usage: &'static str) -> Reply {
    let (2, Value::Integer(ms), Value::Function(function)) =
        (call.count(), call.argument(1), call.argument(2))
    else {
        return Err(usage.into());
    };
    if !INTERVALS.contains(&ms) {
        return Err("timer interval must be 5..86400000 ms".into());
    }
    app.require_owner("timer")?;
    if app.timers.borrow().0.len() >= MAX_TIMERS {
        return Err("application timer limit reached".into());
    }
    let (id, ms) = (app.next_handle(HandleKind::Timer), ms as u64);
    let (handle, function) = (
        call.new_sized_handle(id, HANDLE_BYTES)?,
        Some(call.anchor(function)?),
    );
    let reply = give(call, Given::Anchored(&handle));
    let (deadline, period) = (Some(app.device.now.get() + ms), repeats.then_some(ms));
    app.timers.borrow_mut().0.push(Timer {
        id: id.id,
        handle,
        function,
        deadline,
        period,
    });
    reply
}

fn handle_argument(app: &App, call: &Call, usage: &'static str) -> Result<u32, Failure> {
    if call.count() != 1 {
        return Err(usage.into());
    }
    let id = HandleKind::Timer
        .of(call.argument(1))
        .ok_or("expected a CartDesk timer handle")?;
    match app.has_owner.get() {
        true => Ok(id),
        false => Err("timer handle belongs to another application".into()),
    }
}

pub fn cancel(app: &App, call: &Call) -> Reply {
    let id = handle_argument(app, call, "timer.cancel expects a handle")?;
    if !app.timers.borrow().is_active(id) {
        return Err("timer is not active".into());
    }
    destroy(app, call, id);
    give_true(call)
}

pub fn active(app: &App, call: &Call) -> Reply {
    let id = handle_argument(app, call, "timer.active expects a handle")?;
    let is_active = app.timers.borrow().is_active(id);
    give(call, Given::Boolean(is_active))
}
