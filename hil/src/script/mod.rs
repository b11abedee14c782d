//! A `*.test.lua` file, loaded into a Lua state of its own.

mod arguments;
mod declarations;
mod equality;
mod eval;
mod methods;
mod modules;

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;

use cartbench_lua::mlua::{self, Function, Lua, MultiValue, Table, Value};
use cartbench_support::{read_at_most, text};

use self::arguments::{Arguments, mistake};
use self::declarations::Declarations;
use self::methods::{Call, METHODS, Unwind};
use crate::messages::{Declared, Ending, Reach};
use crate::report::Failure;
use crate::session::{Session, StepFailure};

/// The test API, as a definitions file for the Lua language server.
pub const LUA_DEFINITIONS: &str = include_str!("../../lua/definitions.lua");
/// What a suite's own Lua may allocate, so that a runaway test fails alone.
const MEMORY_LIMIT: usize = 1 << 30;
const LARGEST_SUITE: u64 = 64 << 20;

pub(crate) struct Script {
    lua: Lua,
    chunk: Rc<str>,
    declarations: Rc<RefCell<Declarations>>,
    session: Rc<RefCell<Option<Session>>>,
    /// The metatable of every `t`.
    class: Table,
    xpcall: Function,
}

/// Whether `false` from a function means that it has failed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Returns {
    Anything,
    Verdict,
}

impl Script {
    /// The tests that a suite declares. An error names the file and, if it can, the line.
    pub fn list(path: &Path, reach: &Reach) -> Result<Vec<Declared>, String> {
        Ok(Self::load(path, reach, None)?.declarations.take().listed)
    }

    /// Runs the file's top level, and holds the test named `first` and some after it ready.
    pub fn load(path: &Path, reach: &Reach, first: Option<&str>) -> Result<Self, String> {
        let shown = path.display();
        let source = read_source(path).map_err(|cause| format!("{shown}: {cause}"))?;
        let script = Self::new(path, reach, first).map_err(|error| format!("{shown}: {error}"))?;
        let bytecode = cartbench_lua::compile(source.as_bytes(), &script.chunk)
            .map_err(|error| error.to_string())?;
        let top_level = script
            .lua
            .load(bytecode)
            .into_function()
            .map_err(|error| format!("{shown}: {error}"))?;
        if let Err(Some(failure)) = script.call(&top_level, Value::Nil, Returns::Anything) {
            let line = failure
                .line
                .map(|line| format!(":{line}"))
                .unwrap_or_default();
            return Err(format!("{shown}{line}: {}", failure.message));
        }
        script.declarations.borrow_mut().open = None;
        Ok(script)
    }

    fn new(path: &Path, reach: &Reach, first: Option<&str>) -> mlua::Result<Self> {
        let lua = Lua::new();
        lua.set_memory_limit(MEMORY_LIMIT)?;
        let chunk: Rc<str> = format!("@{}", path.display()).into();
        let session = Rc::new(RefCell::new(None));
        let methods = lua.create_table()?;
        for (name, method) in METHODS {
            let (session, chunk) = (Rc::clone(&session), Rc::clone(&chunk));
            let function = lua.create_function(move |lua, values: MultiValue| {
                let mut arguments = Arguments(values.into_iter().collect());
                if arguments
                    .next()
                    .as_table()
                    .and_then(Table::metatable)
                    .is_none()
                {
                    return mistake(format!("write t:{name}(...), with a colon"));
                }
                let mut current = session
                    .try_borrow_mut()
                    .or_else(|_| mistake("steps cannot nest"))?;
                let Some(session) = current.as_mut() else {
                    return mistake("no test is running");
                };
                let title = format!("t:{name}({})", arguments.show());
                let line = line_in(lua, &chunk);
                method(Call {
                    lua,
                    session,
                    arguments,
                    title,
                    line,
                })
                .or_else(|error| match error {
                    mlua::Error::RuntimeError(message) => mistake(format!("t:{name}: {message}")),
                    other => Err(other),
                })
            })?;
            methods.set(name, function)?;
        }
        // Standard input carries the runner's messages, and unbuffered output keeps its order.
        lua.load("io.stdout:setvbuf('no'); io.stdin = io.tmpfile(); io.input(io.stdin)")
            .exec()?;
        modules::install(&lua, path, &reach.scripts)?;
        if reach.untrusted {
            let confine = lua.load(include_str!("../../lua/confine.lua"));
            confine.set_name("=untrusted").exec()?;
        }
        Ok(Self {
            declarations: Declarations::install(&lua, &chunk, first)?,
            class: lua.create_table_from([("__index", methods)])?,
            xpcall: lua.globals().get("xpcall")?,
            session,
            chunk,
            lua,
        })
    }

    pub fn holds(&self, test: &str) -> bool {
        self.declarations.borrow().cases.contains_key(test)
    }

    /// Runs a test between its hooks.
    pub fn run(&self, name: &str, session: Session) -> Result<Ending, String> {
        let all = self.declarations.borrow();
        let case = all
            .cases
            .get(name)
            .ok_or("the suite no longer declares this test; its name must not vary")?;
        let t = self.new_t().map_err(|error| error.to_string())?;
        self.session.replace(Some(session));
        let passes = |function: &Function| self.passes(function, &t, Returns::Anything);
        let groups: Vec<_> = all.around(case).collect();
        if groups
            .iter()
            .rev()
            .flat_map(|group| &group.before)
            .all(passes)
        {
            self.passes(&case.body, &t, Returns::Verdict);
        }
        for hook in groups.iter().flat_map(|group| &group.after) {
            passes(hook);
        }
        let session = self.session.take().expect("it was put there above");
        Ok(session.finish(case.line))
    }

    pub fn invariant_count(&self) -> usize {
        self.declarations.borrow().invariants.len()
    }

    /// Hands the session back, with the name of the first invariant that does not hold.
    pub fn check_invariants(&self, session: Session) -> (Session, Option<String>) {
        self.session.replace(Some(session));
        let all = self.declarations.borrow();
        let is_broken = |(_, check): &&(String, Function)| {
            !self
                .new_t()
                .is_ok_and(|t| self.passes(check, &t, Returns::Verdict))
        };
        let broken = all
            .invariants
            .iter()
            .find(is_broken)
            .map(|(name, _)| name.clone());
        (self.session.take().expect("it was put there above"), broken)
    }

    fn new_t(&self) -> mlua::Result<Table> {
        let t = self.lua.create_table()?;
        t.set_metatable(Some(self.class.clone())).map(|()| t)
    }

    /// Any failure is left with the session.
    fn passes(&self, function: &Function, t: &Table, returns: Returns) -> bool {
        let result = self.call(function, Value::Table(t.clone()), returns);
        let passed = result.is_ok();
        if let (Err(Some(failure)), Some(session)) = (result, &mut *self.session.borrow_mut()) {
            session.record(StepFailure::Failed(failure), None);
        }
        passed
    }

    /// The error is empty if a step ended the test.
    fn call(
        &self,
        function: &Function,
        argument: Value,
        returns: Returns,
    ) -> Result<(), Option<Box<Failure>>> {
        let raised_at = Rc::new(std::cell::Cell::new(None));
        let (line, chunk) = (Rc::clone(&raised_at), Rc::clone(&self.chunk));
        let called = self
            .lua
            .create_function(move |lua, error: Value| {
                line.set(line_in(lua, &chunk));
                Ok(error)
            })
            .and_then(|note_line| {
                self.xpcall
                    .call::<(bool, Value)>((function, note_line, argument))
            });
        let message = match called {
            Ok((true, Value::Boolean(false))) if returns == Returns::Verdict => {
                "it returned false".to_owned()
            }
            Ok((true, _)) => return Ok(()),
            Ok((false, Value::Error(error))) if root(&error).downcast_ref::<Unwind>().is_some() => {
                return Err(None);
            }
            Ok((false, Value::Error(error))) => cause(&error),
            Ok((false, other)) => other.to_string().unwrap_or_default(),
            Err(error) => cause(&error),
        };
        let mut failure = Failure::new(with_suggestion(&message));
        failure.line = raised_at.get();
        // Lua's own position repeats the line, after a file name that it may have shortened.
        if let Some((name, rest)) = failure
            .line
            .and_then(|line| failure.message.split_once(&format!(":{line}: ")))
            && self.chunk.ends_with(name.trim_start_matches("..."))
        {
            failure.message = rest.to_owned();
        }
        Err(Some(Box::new(failure)))
    }
}

pub(crate) fn read_source(path: &Path) -> Result<String, String> {
    let bytes = read_at_most(path, LARGEST_SUITE).map_err(|error| error.to_string())?;
    match text::decode(&bytes) {
        Ok(source) => Ok(source.into_owned()),
        Err(error) => Err(format!("{error}; save the file as UTF-8")),
    }
}

/// The line of the suite that is running, looking through helpers in other files.
fn line_in(lua: &Lua, chunk: &str) -> Option<u32> {
    let frames = (1..).map_while(|level| {
        lua.inspect_stack(level, |frame| {
            frame
                .current_line()
                .filter(|_| frame.source().source.as_deref() == Some(chunk))
        })
    });
    frames.flatten().next()?.try_into().ok()
}

fn root(error: &mlua::Error) -> &mlua::Error {
    match error {
        mlua::Error::CallbackError { cause, .. } => root(cause),
        other => other,
    }
}

fn cause(error: &mlua::Error) -> String {
    match root(error) {
        mlua::Error::RuntimeError(message) => message
            .split("\nstack traceback:")
            .next()
            .unwrap_or(message)
            .to_owned(),
        other => other.to_string(),
    }
}

fn with_suggestion(message: &str) -> String {
    let unknown = message
        .split_once("attempt to call a nil value (")
        .and_then(|(_, rest)| rest.split('\'').nth(1));
    let known = METHODS
        .map(|(name, _)| name)
        .into_iter()
        .chain(declarations::GLOBALS.map(|(name, _)| name));
    match unknown.and_then(|name| text::closest(name, known).filter(|close| *close != name)) {
        Some(close) => format!("{message}; did you mean {close:?}?"),
        None => message.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_definitions_name_exactly_what_is_bound() {
        let names = |table: Table| -> BTreeSet<String> {
            table
                .pairs::<String, Value>()
                .map(|pair| pair.unwrap().0)
                .collect()
        };
        let script = Script::new(Path::new("a.test.lua"), &Reach::default(), None).unwrap();
        let defining = Lua::new();
        let t: Table = defining
            .load(format!("{LUA_DEFINITIONS}\nreturn t"))
            .eval()
            .unwrap();
        assert_eq!(names(t), names(script.class.get("__index").unwrap()));
        assert_eq!(names(defining.globals()), names(script.lua.globals()));
    }

    #[test]
    fn the_definitions_name_exactly_the_options_that_are_read() {
        let fields = LUA_DEFINITIONS
            .lines()
            .filter_map(|line| line.strip_prefix("---@field ")?.split('?').next());
        let sources = [
            include_str!("methods.rs"),
            include_str!("arguments.rs"),
            include_str!("declarations.rs"),
        ];
        let read = sources
            .iter()
            .flat_map(|source| source.split(".get(\"").skip(1))
            .filter_map(|rest| rest.split('"').next());
        let budgets = ["lua", "lvgl", "resources"];
        assert_eq!(
            fields.collect::<BTreeSet<_>>(),
            read.chain(budgets).collect()
        );
    }
}
