//! The methods of `t`. Each reads its arguments first, so that a mistake is the same on every
//! console, and then does its step.

use cartbench_emulator::Storage;
use cartbench_lua::mlua::{IntoLua, IntoLuaMulti, Lua, MultiValue, Value};

use super::arguments::{self as read, Arguments, Options, Result, mistake};
use super::equality;
use crate::driver::{Memory, TAP_HOLD_MS};
use crate::session::Role::{self, Action, Check};
use crate::session::{
    DRAG_MS, Ended, Session, SnapshotOptions, StepFailure, StepResult, WidgetState,
};

/// The console reads the finger every 10 ms, and could miss a shorter tap.
const SHORTEST_HOLD_MS: u32 = 20;
const DEFAULT_FPS_MS: u32 = 2000;
const LEVELS: [&str; 5] = ["debug", "info", "warn", "error", "print"];

pub(super) struct Call<'a> {
    pub lua: &'a Lua,
    pub session: &'a mut Session,
    pub arguments: Arguments,
    pub title: String,
    pub line: Option<u32>,
}

type Method = fn(Call<'_>) -> Result<MultiValue>;

pub(super) const METHODS: [(&str, Method); 24] = [
    ("tap", tap),
    ("drag", drag),
    ("scroll_to", scroll_to),
    ("press", press),
    ("release", release),
    ("wait", wait),
    ("relaunch", relaunch),
    ("seed", seed),
    ("eval", eval),
    ("expect_equal", expect_equal),
    ("expect_text", expect_text),
    ("expect_no_text", expect_no_text),
    ("expect_widget", expect_widget),
    ("text", text),
    ("expect_log", expect_log),
    ("expect_no_log", expect_no_log),
    ("expect_no_warning", expect_no_warning),
    ("expect_saved", expect_saved),
    ("expect_error", expect_error),
    ("expect_memory", expect_memory),
    ("expect_fps", expect_fps),
    ("screenshot", screenshot),
    ("skip", skip),
    ("on_board", on_board),
];

/// Unwinds a test whose session already holds the verdict.
#[derive(Debug, thiserror::Error)]
#[error("the test has ended")]
pub(super) struct Unwind;

impl Call<'_> {
    fn ask<T: IntoLua>(
        mut self,
        role: Role,
        work: impl FnOnce(&mut Session) -> StepResult<T>,
    ) -> Result<MultiValue> {
        self.arguments.end()?;
        match self.session.step(self.title, self.line, role, work) {
            Ok(answer) => answer.into_lua_multi(self.lua),
            Err(Ended) => Err(cartbench_lua::mlua::Error::external(Unwind)),
        }
    }

    fn step(self, role: Role, work: impl FnOnce(&mut Session) -> StepResult) -> Result<MultiValue> {
        self.ask(role, |session| work(session).map(|()| Value::Nil))
    }

    /// Empty text is in every line, so a check for it could never fail.
    fn words(&mut self) -> Result<String> {
        match self.arguments.string()? {
            text if text.is_empty() => mistake("the text is empty"),
            text => Ok(text),
        }
    }
}

fn tap(mut call: Call<'_>) -> Result<MultiValue> {
    let place = call.arguments.place()?;
    let options = call.arguments.options(&["hold", "timeout"])?;
    let hold = options
        .get("hold", read::milliseconds)?
        .unwrap_or(TAP_HOLD_MS);
    let timeout = options.timeout()?;
    call.step(Action, |session| {
        session.tap(&place, hold.max(SHORTEST_HOLD_MS), timeout)
    })
}

fn drag(mut call: Call<'_>) -> Result<MultiValue> {
    let (from, to) = (call.arguments.place()?, call.arguments.place()?);
    let options = call.arguments.options(&["duration", "timeout"])?;
    let duration = options
        .get("duration", read::milliseconds)?
        .unwrap_or(DRAG_MS);
    let timeout = options.timeout()?;
    call.step(Action, |session| {
        session.drag([&from, &to], duration, timeout)
    })
}

fn scroll_to(mut call: Call<'_>) -> Result<MultiValue> {
    let selector = read::selector(&call.arguments.next())?;
    let timeout = call.arguments.options(&["timeout"])?.timeout()?;
    call.step(Action, |session| session.scroll_to(&selector, timeout))
}

fn eval(mut call: Call<'_>) -> Result<MultiValue> {
    let (lua, program) = (call.lua, super::eval::program(&call.words()?)?);
    let answer = call.ask(Action, |session| session.eval(program))?;
    super::eval::results(lua, &read::string(&answer[0])?)
}

fn expect_equal(mut call: Call<'_>) -> Result<MultiValue> {
    let found = call.arguments.given("the value")?;
    let expected = call.arguments.given("the expected value")?;
    let differences = equality::differences(&found, &expected)?;
    call.step(Check, |_| match differences.is_empty() {
        true => Ok(()),
        false => Err(StepFailure::failed(
            read::show(&expected),
            differences.join("\n"),
        )),
    })
}

fn press(mut call: Call<'_>) -> Result<MultiValue> {
    let point = call.arguments.point()?;
    call.step(Action, |session| session.finger(Some(point)))
}

fn release(call: Call<'_>) -> Result<MultiValue> {
    call.step(Action, |session| session.finger(None))
}

fn wait(mut call: Call<'_>) -> Result<MultiValue> {
    let ms = read::milliseconds(&call.arguments.next())?;
    call.step(Action, |session| session.wait(ms))
}

fn relaunch(call: Call<'_>) -> Result<MultiValue> {
    call.step(Action, Session::relaunch)
}

fn seed(mut call: Call<'_>) -> Result<MultiValue> {
    let Value::Table(values) = call.arguments.next() else {
        return mistake("expected a table of keys and values");
    };
    call.arguments.end()?;
    let Some(seeds) = call.session.seeds() else {
        return mistake("the cart has been launched already; seed before the first step");
    };
    for pair in values.pairs::<Value, Value>() {
        let (key, value) = pair?;
        let key = read::bytes(&key)?;
        seeds.retain(|(earlier, _)| *earlier != key);
        seeds.push((key, read::saved(call.lua, &value)?));
    }
    seeds.sort_by(|one, other| one.0.cmp(&other.0));
    // The emulator's storage knows the console's limits.
    let trial = Storage::default();
    for (key, value) in seeds {
        trial.set(1, key, value.clone().into()).or_else(mistake)?;
    }
    Value::Nil.into_lua_multi(call.lua)
}

fn text_arguments(call: &mut Call<'_>) -> Result<(String, bool, Option<u32>)> {
    let text = call.words()?;
    let options = call.arguments.options(&["exact", "timeout"])?;
    Ok((
        text,
        options.get("exact", read::boolean)? == Some(true),
        options.timeout()?,
    ))
}

fn expect_text(mut call: Call<'_>) -> Result<MultiValue> {
    let (text, exact, timeout) = text_arguments(&mut call)?;
    call.step(Check, |session| session.expect_text(&text, exact, timeout))
}

fn expect_no_text(mut call: Call<'_>) -> Result<MultiValue> {
    let (text, exact, timeout) = text_arguments(&mut call)?;
    call.step(Check, |session| {
        session.expect_no_text(&text, exact, timeout)
    })
}

fn expect_widget(mut call: Call<'_>) -> Result<MultiValue> {
    let selector = read::selector(&call.arguments.next())?;
    let options = call
        .arguments
        .options(&["text", "visible", "enabled", "selected", "timeout"])?;
    let state = WidgetState {
        text: options.get("text", read::string)?,
        visible: options.get("visible", read::boolean)? != Some(false),
        enabled: options.get("enabled", read::boolean)?,
        selected: options.get("selected", read::boolean)?,
    };
    if !state.visible && (state.text.is_some() || state.enabled.or(state.selected).is_some()) {
        return mistake("visible = false cannot be combined with text, enabled or selected");
    }
    let timeout = options.timeout()?;
    call.step(Check, |session| {
        session.expect_widget(&selector, &state, timeout)
    })
}

fn text(mut call: Call<'_>) -> Result<MultiValue> {
    let selector = read::selector(&call.arguments.next())?;
    let timeout = call.arguments.options(&["timeout"])?.timeout()?;
    call.ask(Action, |session| session.text(&selector, timeout))
}

fn level(options: &Options) -> Result<Option<String>> {
    options.get("level", |value| {
        match read::string(value)?.to_ascii_lowercase() {
            level if LEVELS.contains(&level.as_str()) => Ok(level),
            _ => mistake(format!("choose from {}", LEVELS.join(", "))),
        }
    })
}

fn expect_log(mut call: Call<'_>) -> Result<MultiValue> {
    let text = call.words()?;
    let options = call.arguments.options(&["level", "timeout"])?;
    let (level, timeout) = (level(&options)?, options.timeout()?);
    call.ask(Action, |session| {
        session.expect_log(&text, level.as_deref(), timeout)
    })
}

fn expect_no_log(mut call: Call<'_>) -> Result<MultiValue> {
    let text = call.arguments.string()?;
    let level = level(&call.arguments.options(&["level"])?)?;
    call.step(Check, |session| {
        session.expect_no_log(&text, level.as_deref())
    })
}

fn expect_no_warning(mut call: Call<'_>) -> Result<MultiValue> {
    let code = match call.arguments.next() {
        Value::Nil => None,
        name => {
            let name = read::string(&name)?;
            let known = cartbench_support::codes::named(&name);
            Some(known.map_or_else(|| mistake(format!("no warning has the code {name:?}")), Ok)?)
        }
    };
    call.step(Check, |session| session.expect_no_warning(code))
}

fn expect_saved(mut call: Call<'_>) -> Result<MultiValue> {
    let key = read::bytes(&call.arguments.next())?;
    if !(1..=64).contains(&key.len()) {
        return mistake("a storage key has 1 to 64 bytes");
    }
    let value = Some(call.arguments.given("the value")?).filter(|value| !value.is_nil());
    let value = value
        .map(|value| read::saved(call.lua, &value))
        .transpose()?;
    let timeout = call.arguments.options(&["timeout"])?.timeout()?;
    call.step(Check, |session| {
        session.expect_saved(&key, value.as_ref(), timeout)
    })
}

fn expect_error(mut call: Call<'_>) -> Result<MultiValue> {
    let text = call.arguments.string()?;
    let timeout = call.arguments.options(&["timeout"])?.timeout()?;
    call.step(Check, |session| session.expect_error(&text, timeout))
}

fn expect_memory(mut call: Call<'_>) -> Result<MultiValue> {
    let memories = [
        ("lua", Memory::Lua),
        ("lvgl", Memory::Lvgl),
        ("resources", Memory::Resources),
    ];
    let options = call.arguments.options(&memories.map(|(name, _)| name))?;
    let mut budgets = Vec::new();
    for (name, memory) in memories {
        budgets.extend(
            options
                .get(name, read::size)?
                .map(|bytes| (name, memory, bytes)),
        );
    }
    if budgets.is_empty() {
        return mistake("give a budget for lua, lvgl or resources");
    }
    call.step(Check, |session| session.expect_memory(&budgets))
}

fn expect_fps(mut call: Call<'_>) -> Result<MultiValue> {
    let least = match call.arguments.next() {
        Value::Integer(least) if least > 0 => least as f64,
        Value::Number(least) if least > 0.0 => least,
        _ => return mistake("expected the least frames a second, above 0"),
    };
    let options = call.arguments.options(&["duration"])?;
    let duration = options.get("duration", read::milliseconds)?;
    call.step(Check, |session| {
        session.expect_fps(least, duration.unwrap_or(DEFAULT_FPS_MS))
    })
}

fn screenshot(mut call: Call<'_>) -> Result<MultiValue> {
    let name = call.words()?;
    let options = call
        .arguments
        .options(&["tolerance", "max_pixels", "mask", "timeout"])?;
    let tolerance = SnapshotOptions {
        per_channel: options
            .get("tolerance", |value| read::number(value, "0 to 255"))?
            .unwrap_or(0),
        pixels: options
            .get("max_pixels", |value| read::number(value, "a count"))?
            .unwrap_or(0),
        masks: options
            .get("mask", |value| read::list(value, read::mask))?
            .unwrap_or_default(),
    };
    let timeout = options.timeout()?;
    call.step(Check, |session| {
        session.screenshot(&name, &tolerance, timeout)
    })
}

fn skip(mut call: Call<'_>) -> Result<MultiValue> {
    let reason = match call.arguments.next() {
        Value::Nil => "the test skipped itself".to_owned(),
        reason => read::string(&reason)?,
    };
    call.session.record(StepFailure::Skipped(reason), None);
    Err(cartbench_lua::mlua::Error::external(Unwind))
}

fn on_board(call: Call<'_>) -> Result<MultiValue> {
    call.session.ask_if_on_board().into_lua_multi(call.lua)
}
