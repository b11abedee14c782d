//! One play of the cart, by the same steps as a test's, and the faults that it meets.

use std::cell::RefCell;
use std::rc::Rc;

use cartbench_support::codes::{self, Code};

use super::Explorer;
use crate::driver::{Driver, TAP_HOLD_MS};
use crate::emulator::{Emulator, is_running};
use crate::lua_text::{name, quoted};
use crate::play::{Action, Fault, Feature, Play};
use crate::report::Coverage;
use crate::scene::Scene;
use crate::session::{CART_ERROR, DRAG_MS, Place, Role, Session};

/// The warnings that are bugs wherever they come.
const FAULTS: [Code; 7] = [
    codes::API_CALL_FAILED,
    codes::STORAGE_COMMIT_LOST,
    codes::STORAGE_UNCOMMITTED,
    codes::FINAL_ERROR,
    codes::FINALIZER_ERROR,
    codes::STOCK_NUMBER_TEXT,
    codes::STOCK_UNALIGNED,
];
/// The last of the doubling stretches over which memory must grow. A history that is kept to a
/// thousand entries has stopped growing before it.
const LEAK_CYCLES: usize = 1024;
const LEAK_BYTES_A_CYCLE: usize = 4;
/// A cycle that takes longer is not repeated, since thousands of them would hold everything up.
const LONGEST_CYCLE_MS: u64 = 1500;
const LIVE_BYTES: &str = "collectgarbage() return collectgarbage('count') * 1024 // 1";

pub(super) struct Run<'a> {
    explorer: &'a Explorer,
    emulator: Rc<RefCell<Emulator>>,
    /// Absent only while an invariant has it.
    session: Option<Session>,
    pub play: Play,
    pub faults: Vec<(Fault, Play)>,
    pub actions_done: u64,
    /// The lines of a test that does the same, if they are wanted.
    pub steps: Option<Vec<String>>,
    /// The console's time when the last action ended.
    acted_until: u64,
    runs: Vec<u64>,
    warnings_seen: usize,
    is_over: bool,
}

impl<'a> Run<'a> {
    pub fn start(explorer: &'a Explorer, seed: u64) -> Self {
        let mut setup = explorer.setup.clone();
        setup.options.seed = seed;
        let emulator = Rc::new(RefCell::new(Emulator::new(
            explorer.cart.image().clone(),
            setup,
        )));
        let mut run = Self {
            explorer,
            session: Some(Session::new(emulator.clone(), None, explorer.job.clone())),
            emulator,
            play: Play {
                seed,
                ..Play::default()
            },
            faults: Vec::new(),
            actions_done: 0,
            steps: None,
            acted_until: 0,
            runs: Vec::new(),
            warnings_seen: 0,
            is_over: false,
        };
        run.perform(Action::Wait(0));
        run
    }

    pub fn is_over(&self) -> bool {
        self.is_over
    }

    pub fn coverage(&self) -> Coverage {
        self.emulator.borrow().coverage()
    }

    /// `None` once the cart has ended.
    pub fn scene(&self) -> Option<Scene> {
        let mut emulator = self.emulator.borrow_mut();
        emulator
            .scene()
            .ok()
            .filter(|_| is_running(emulator.console()))
    }

    pub fn act(&mut self, action: Action) {
        if !self.is_over {
            self.play.actions.push(action);
            let lines = self.describe(action);
            self.steps
                .iter_mut()
                .for_each(|steps| steps.extend(lines.clone()));
            self.perform(action);
        }
    }

    /// What has run since the last call, how near each comparison has come, and what the variables hold.
    pub fn features(&mut self, tell: &mut dyn FnMut(Feature)) {
        let emulator = self.emulator.borrow();
        let trace = emulator.console().trace();
        let counts = trace.iter().flat_map(|trace| trace.runs());
        for (index, (place, runs, likeness)) in counts.enumerate() {
            if likeness > 0 {
                tell((!place, likeness.into()));
            }
            self.runs.resize(self.runs.len().max(index + 1), 0);
            match runs - std::mem::replace(&mut self.runs[index], runs) {
                0 => {}
                few @ ..=8 => tell((place, few)),
                many => tell((place, 8 + u64::from(many.ilog2()))),
            }
        }
        emulator
            .console()
            .survey(&mut |place, value| tell((place, value)));
    }

    /// Does `cycle` for as long as the Lua heap or LVGL's grows by it.
    pub fn repeat(&mut self, cycle: Vec<Action>) {
        self.play.cycle.clone_from(&cycle);
        let (mut lines, mut done, mut before) = (Vec::new(), 0, None);
        let mut stretch = 8;
        let leak = loop {
            let started = self.acted_until;
            for &action in cycle.iter().cycle().take(stretch * cycle.len()) {
                if done < cycle.len() {
                    lines.extend(self.describe(action));
                }
                if !self.is_over {
                    self.perform(action);
                    done += 1;
                }
            }
            let now = self
                .live_bytes()
                .filter(|_| self.acted_until - started <= LONGEST_CYCLE_MS * stretch as u64);
            let Some(now) = now else { break None };
            let Some(before) = before.replace(now) else {
                continue;
            };
            let [lua, lvgl] = [0, 1].map(|heap| now[heap].saturating_sub(before[heap]) / stretch);
            if lua.max(lvgl) < LEAK_BYTES_A_CYCLE || stretch == LEAK_CYCLES {
                break (lua >= LEAK_BYTES_A_CYCLE).then_some(lua);
            }
            stretch *= 2;
        };
        let again = |count: usize| format!("for _ = 1, {count} do {} end", lines.join(" "));
        let Some(bytes) = leak else {
            return self
                .steps
                .iter_mut()
                .for_each(|steps| steps.push(again(done.div_ceil(cycle.len().max(1)))));
        };
        let (live, least) = (
            format!("t:eval({})", quoted(LIVE_BYTES.as_bytes())),
            LEAK_BYTES_A_CYCLE * LEAK_CYCLES,
        );
        self.note(Fault {
            key: codes::EXPLORE_LEAK.name.to_owned(),
            code: codes::EXPLORE_LEAK.name.to_owned(),
            message: format!("the Lua heap grows by about {bytes} bytes each time, with no end in {} times", 2 * LEAK_CYCLES),
            checks: vec![
                again(LEAK_CYCLES),
                format!("local before = {live}"),
                again(LEAK_CYCLES),
                format!("local growth = {live} - before"),
                format!("assert(growth < {least}, \"the Lua heap has grown by \" .. growth .. \" bytes\")"),
            ],
        });
    }

    /// Draws the last frame, as a test does.
    pub fn finish(&mut self) {
        if !self.is_over {
            let drawn = self.emulator.borrow_mut().finish();
            let _ = self
                .session()
                .step(String::new(), None, Role::Action, |_| Ok(drawn?));
            self.judge();
        }
    }

    fn session(&mut self) -> &mut Session {
        self.session.as_mut().expect("no invariant is running")
    }

    fn now_ms(&self) -> u64 {
        self.emulator.borrow().console().now_ms()
    }

    /// Of Lua and of LVGL.
    fn live_bytes(&mut self) -> Option<[usize; 2]> {
        let mut emulator = self.emulator.borrow_mut();
        emulator
            .eval("collectgarbage()".to_owned())
            .ok()?
            .ok()
            .filter(|_| !self.is_over)?;
        let stats = emulator.console().stats();
        Some([stats.lua_heap.used, stats.lvgl_heap.used])
    }

    /// The action as a test's steps, after any time that looking at the screen has let pass.
    fn describe(&mut self, action: Action) -> Vec<String> {
        let Some(scene) = self
            .steps
            .as_ref()
            .map(|_| self.scene().unwrap_or_default())
        else {
            return Vec::new();
        };
        let step = match action {
            Action::Tap(at, hold) => {
                let target = scene
                    .pressed_at(at)
                    .filter(|&index| scene.tap_point(index) == Ok(at));
                let place = target.and_then(|index| name(&scene, index));
                let options = (hold != TAP_HOLD_MS).then(|| format!(", {{ hold = {hold} }}"));
                let place = place.unwrap_or_else(|| format!("{}, {}", at.x, at.y));
                format!("t:tap({place}{})", options.unwrap_or_default())
            }
            Action::Drag([from, to]) => {
                format!("t:drag({}, {}, {}, {})", from.x, from.y, to.x, to.y)
            }
            Action::Wait(ms) => format!("t:wait({ms})"),
            Action::Relaunch => "t:relaunch()".to_owned(),
        };
        let idle = Some(self.now_ms() - self.acted_until).filter(|&ms| ms > 0);
        idle.map(|ms| format!("t:wait({ms})"))
            .into_iter()
            .chain([step])
            .collect()
    }

    fn perform(&mut self, action: Action) {
        // Whether or not anything looks at the screen, time passes as if it had.
        if self.actions_done > 0 {
            self.emulator.borrow_mut().await_layout();
        }
        self.actions_done += 1;
        let _ = self
            .session()
            .step(String::new(), None, Role::Action, |session| match action {
                Action::Tap(at, hold) => session.tap(&Place::Position(at), hold, None),
                Action::Drag(ends) => {
                    session.drag(ends.map(Place::Position).each_ref(), DRAG_MS, None)
                }
                Action::Wait(ms) => session.wait(ms),
                Action::Relaunch => session.relaunch(),
            });
        self.acted_until = self.now_ms();
        self.judge();
        for (path, script) in &self.explorer.suites {
            if self.is_over || !is_running(self.emulator.borrow().console()) {
                return;
            }
            let (session, broken) =
                script.check_invariants(self.session.take().expect("none is running"));
            self.session = Some(session);
            let failure = self
                .session()
                .verdict()
                .failure
                .as_ref()
                .map(|it| it.message.clone());
            match broken.zip(failure.filter(|message| !message.starts_with(CART_ERROR))) {
                Some((name, cause)) => {
                    self.is_over = true;
                    let [path, quoted_name] = [path, &name].map(|it| quoted(it.as_bytes()));
                    let check = format!("invariants_of({path})[{quoted_name}](t)");
                    self.note(Fault {
                        key: format!("invariant {name}"),
                        code: codes::EXPLORE_INVARIANT.name.to_owned(),
                        message: format!("{quoted_name} does not hold: {cause}"),
                        checks: vec![check],
                    });
                }
                None => self.judge(),
            }
        }
    }

    fn judge(&mut self) {
        let seen = self.warnings_seen;
        let ending = self.session().verdict();
        let warnings = ending.warnings[seen..]
            .iter()
            .filter(|it| FAULTS.iter().any(|&code| it.is(code)));
        let mut faults: Vec<Fault> = warnings
            .map(|it| {
                fault(
                    &it.code,
                    &it.message,
                    vec![format!("t:expect_no_warning({:?})", it.code)],
                )
            })
            .collect();
        faults.extend(ending.failure.as_ref().map(|failure| {
            let Some(cause) = failure.message.strip_prefix(CART_ERROR) else {
                // As the emulator words a frozen console: the cause, its code in brackets, the remedy.
                let cause = failure.message.split("]; ").next().unwrap_or_default();
                let (cause, code) = cause
                    .rsplit_once(" [")
                    .unwrap_or((cause, codes::FAILED.name));
                // A loop is stopped at any of its lines.
                return Fault {
                    key: without_digits(cause),
                    ..fault(code, cause, Vec::new())
                };
            };
            fault(codes::CART_ERROR.name, cause, Vec::new())
        }));
        (self.warnings_seen, self.is_over) = (
            ending.warnings.len(),
            ending.failure.is_some() || ending.bench_fault.is_some(),
        );
        faults.into_iter().for_each(|fault| self.note(fault));
    }

    fn note(&mut self, fault: Fault) {
        self.faults.push((fault, self.play.clone()));
    }
}

/// One line of the cart is one bug, whatever values its message holds.
fn fault(code: &str, message: &str, checks: Vec<String>) -> Fault {
    let place = message.split(": ").next().filter(|place| {
        place
            .rsplit_once(':')
            .is_some_and(|(_, line)| line.parse::<u32>().is_ok())
    });
    Fault {
        key: format!(
            "{code} {}",
            place.map_or_else(|| without_digits(message), str::to_owned)
        ),
        code: code.to_owned(),
        message: message.to_owned(),
        checks,
    }
}

fn without_digits(text: &str) -> String {
    text.replace(|character: char| character.is_ascii_digit(), "")
}
