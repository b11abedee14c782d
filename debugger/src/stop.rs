//! What the client can ask of a cart that stands still.

use cartbench_emulator::{self as emulator, Effects, Inspector, Scope, Variable};
use cartbench_support::text::excerpt;
use serde_json::{Value, json};

use crate::adapter::Adapter;
use crate::wire::{Answer, Request};

/// A level at which there is no frame, and so only globals and `self`.
const NO_FRAME: usize = usize::MAX;

/// What a `variablesReference` stands for.
struct Holder {
    /// The frame from which it was reached, in which new values are evaluated.
    level: usize,
    /// Where its members are read afresh, if it is still there.
    scope: Option<Scope>,
    /// Otherwise: a widget's properties, or a table that an evaluation made and took with it.
    members: Vec<Variable>,
}

pub struct Stop<'a> {
    adapter: &'a Adapter,
    inspector: Option<&'a Inspector<'a>>,
    error: Option<String>,
    holders: Vec<Holder>,
}

fn cause(stop: emulator::Stop) -> String {
    match stop {
        emulator::Stop::Error(error) => String::from_utf8_lossy(&error.message).into_owned(),
        emulator::Stop::Halted(_) => {
            "the code does not return, so the console has frozen".to_owned()
        }
    }
}

/// Evaluates, and leaves no trace.
pub fn look_at(inspector: &Inspector, level: usize, code: &str) -> Result<Vec<Variable>, String> {
    inspector
        .evaluate(level, code, Effects::Undone)
        .map_err(cause)
}

impl<'a> Stop<'a> {
    pub fn new(
        adapter: &'a Adapter,
        inspector: Option<&'a Inspector<'a>>,
        error: Option<&str>,
    ) -> Self {
        Self {
            adapter,
            inspector,
            error: error.map(str::to_owned),
            holders: Vec::new(),
        }
    }

    pub fn answer(&mut self, request: &Request) -> Answer {
        if request.command == "stackTrace" {
            return Ok(self.stack(request));
        }
        let inspector = self.inspector.ok_or("no cart is running")?;
        // A frame's id is its level, from 1.
        let level = request.number("frameId").and_then(|id| id.checked_sub(1));
        match &*request.command {
            "scopes" => Ok(self.scopes(level.unwrap_or(NO_FRAME))),
            "variables" => self.variables(inspector, request),
            "setVariable" => {
                let Holder { level, scope, .. } = *self.holder(request)?;
                let scope = scope.ok_or("change a widget with ui.patch, in the debug console")?;
                let value =
                    inspector.assign(scope, request.text("name"), level, request.text("value"));
                Ok(self.describe(value.map_err(cause)?, level))
            }
            "evaluate" => self.evaluate(inspector, level.unwrap_or(0), request),
            "completions" => {
                let column = request
                    .number("column")
                    .unwrap_or(usize::MAX)
                    .saturating_add(self.adapter.state().shift[1] as usize);
                let typed: Vec<u16> = request
                    .text("text")
                    .encode_utf16()
                    .take(column.saturating_sub(1))
                    .collect();
                let (names, length) =
                    inspector.completions(level.unwrap_or(0), &String::from_utf16_lossy(&typed));
                Ok(
                    json!({ "targets": Vec::from_iter(names.iter().map(|it| json!({ "label": it, "length": length }))) }),
                )
            }
            "exceptionInfo" => {
                let error = self
                    .error
                    .as_ref()
                    .ok_or("the cart has not stopped at an error")?;
                Ok(json!({ "exceptionId": "error", "description": error, "breakMode": "always" }))
            }
            _ => Err("the cart is not stopped".to_owned()),
        }
    }

    fn stack(&self, request: &Request) -> Value {
        let state = self.adapter.state();
        let depth = self.inspector.map_or(0, Inspector::depth);
        let levels = (request.number("startFrame").unwrap_or(0)..depth.max(1)).take(
            request
                .number("levels")
                .filter(|&it| it > 0)
                .unwrap_or(usize::MAX),
        );
        let frame = |level: usize| match self
            .inspector
            .and_then(|it| it.frame(level))
            .zip(state.scripts.as_ref())
        {
            Some((frame, scripts)) => json!({
                "id": level + 1,
                "name": frame.function,
                "source": scripts.source(&frame.location.file),
                "line": frame.location.line.saturating_sub(state.shift[0]),
                "column": 1 - state.shift[1],
            }),
            // The client needs one, to ask for the globals.
            None => json!({ "id": 1, "name": "between two callbacks", "line": 0, "column": 0 }),
        };
        json!({ "stackFrames": Vec::from_iter(levels.map(frame)), "totalFrames": depth.max(1) })
    }

    fn scopes(&mut self, level: usize) -> Value {
        let scopes = [
            ("Locals", Scope::Locals(level)),
            ("Upvalues", Scope::Upvalues(level)),
            ("Globals", Scope::Globals),
        ];
        let scopes = scopes.map(|(name, scope)| {
            self.holders.push(Holder {
                level,
                scope: Some(scope),
                members: Vec::new(),
            });
            json!({ "name": name, "variablesReference": self.holders.len(), "expensive": false })
        });
        json!({ "scopes": scopes })
    }

    fn holder(&self, request: &Request) -> Result<&Holder, &'static str> {
        let index = request
            .number("variablesReference")
            .and_then(|it| it.checked_sub(1));
        index
            .and_then(|it| self.holders.get(it))
            .ok_or("that value is from before the cart went on")
    }

    fn variables(&mut self, inspector: &Inspector, request: &Request) -> Answer {
        let holder = self.holder(request)?;
        let members = holder
            .scope
            .and_then(|it| inspector.variables(it))
            .unwrap_or_else(|| holder.members.clone());
        let (level, count) = (holder.level, request.number("count").filter(|&it| it > 0));
        let wanted = members
            .into_iter()
            .skip(request.number("start").unwrap_or(0))
            .take(count.unwrap_or(usize::MAX));
        Ok(json!({ "variables": Vec::from_iter(wanted.map(|it| self.describe(it, level))) }))
    }

    fn evaluate(&mut self, inspector: &Inspector, level: usize, request: &Request) -> Answer {
        let effects = match request.text("context") {
            "" | "repl" => Effects::Kept,
            _ => Effects::Undone,
        };
        let mut results = inspector
            .evaluate(level, request.text("expression"), effects)
            .map_err(cause)?;
        let text = Vec::from_iter(results.iter().map(Variable::to_string)).join(", ");
        let mut body = match results.pop().filter(|_| results.is_empty()) {
            Some(only) => self.describe(only, level),
            None => json!({ "variablesReference": 0 }),
        };
        body["result"] = text.into();
        Ok(body)
    }

    fn describe(&mut self, variable: Variable, level: usize) -> Value {
        let mut described = json!({ "name": variable.name, "value": variable.to_string(), "variablesReference": 0 });
        if !variable.kind.is_empty() {
            described["type"] = variable.kind.into();
        }
        if variable.table.is_some() || !variable.members.is_empty() {
            described["value"] = excerpt(&variable.to_string()).into();
            self.holders.push(Holder {
                level,
                scope: variable.table.map(Scope::Table),
                members: variable.members,
            });
            described["variablesReference"] = self.holders.len().into();
        }
        described
    }
}
