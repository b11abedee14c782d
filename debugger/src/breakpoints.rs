//! The client's breakpoints, and whether one stops the cart.

use cartbench_emulator::{Inspector, Variable};
use serde_json::{Value, json};

use crate::scripts::Scripts;
use crate::stop::look_at;
use crate::wire::Client;

#[derive(Clone, Debug)]
pub struct Breakpoint {
    pub id: u64,
    /// As the client named it.
    source: Value,
    /// As the console does, once the cart is known.
    script: Option<String>,
    line: u32,
    condition: Option<String>,
    log_message: Option<String>,
}

#[derive(Debug, Default)]
pub struct Breakpoints {
    all: Vec<Breakpoint>,
    last_id: u64,
}

const NOT_PACKED: &str = "this file is none of the cart's scripts";

impl Breakpoints {
    /// Replaces those of one source. Each moves down to a line with code. The client counts lines
    /// `shift` lower than we do.
    pub fn set(&mut self, arguments: &Value, scripts: Option<&Scripts>, shift: u32) -> Vec<Value> {
        let source = &arguments["source"];
        let script = scripts.and_then(|it| it.name_of(source)).map(str::to_owned);
        self.all.retain(|old| {
            old.source["path"] != source["path"] && (script.is_none() || old.script != script)
        });
        let on_disk = || {
            let path = source["path"].as_str().map(std::path::Path::new);
            cartbench_support::read_at_most(path.filter(|it| it.is_file())?, 8 << 20).ok()
        };
        let text = scripts
            .and_then(|it| it.text_of(source))
            .map(Vec::from)
            .or_else(on_disk);
        let lines = cartbench_cart::lines_with_code(&text.unwrap_or_default());
        let bare = || {
            arguments["lines"]
                .as_array()
                .into_iter()
                .flatten()
                .map(|line| json!({ "line": line }))
                .collect()
        };
        let wanted: Vec<Value> = arguments["breakpoints"]
            .as_array()
            .cloned()
            .unwrap_or_else(bare);
        let add = |wanted: &Value| {
            self.last_id += 1;
            let asked = wanted["line"]
                .as_u64()
                .unwrap_or_default()
                .saturating_add(shift.into());
            let refuse = |cause| json!({ "id": self.last_id, "verified": false, "line": wanted["line"], "message": cause });
            if scripts.is_some() && script.is_none() {
                return refuse(NOT_PACKED);
            }
            let Some(&line) = lines.iter().find(|&&line| u64::from(line) >= asked) else {
                return refuse(
                    "there is no code from this line on, or the script does not compile",
                );
            };
            let text = |key: &str| {
                wanted[key]
                    .as_str()
                    .filter(|it| !it.trim().is_empty())
                    .map(str::to_owned)
            };
            self.all.push(Breakpoint {
                id: self.last_id,
                source: source.clone(),
                script: script.clone(),
                line,
                condition: text("condition"),
                log_message: text("logMessage"),
            });
            json!({ "id": self.last_id, "verified": true, "line": line - shift, "source": source })
        };
        wanted.iter().map(add).collect()
    }

    /// Finds the scripts of those that came before the cart, and tells of any that have none.
    pub fn place_in(&mut self, scripts: &Scripts, client: &Client) {
        for breakpoint in &mut self.all {
            breakpoint.script = scripts.name_of(&breakpoint.source).map(str::to_owned);
            if breakpoint.script.is_none() {
                let changed =
                    json!({ "id": breakpoint.id, "verified": false, "message": NOT_PACKED });
                client.event(
                    "breakpoint",
                    json!({ "reason": "changed", "breakpoint": changed }),
                );
            }
        }
    }

    /// Those on the line that is about to run.
    pub fn at(&self, inspector: &Inspector) -> Vec<Breakpoint> {
        let line = inspector
            .line()
            .filter(|line| self.all.iter().any(|it| it.line == *line));
        let Some(frame) = line.and_then(|_| inspector.frame(0)) else {
            return Vec::new();
        };
        let is_here = |it: &&Breakpoint| {
            Some(it.line) == line && it.script.as_ref() == Some(&frame.location.file)
        };
        self.all.iter().filter(is_here).cloned().collect()
    }
}

impl Breakpoint {
    /// A log point prints instead. A condition that fails stops the cart, so that it gets mended.
    pub fn stops(&self, inspector: &Inspector, client: &Client) -> bool {
        let is_true = |value: &Variable| {
            value.kind != "nil" && (value.kind != "boolean" || value.to_string() == "true")
        };
        match self
            .condition
            .as_ref()
            .map(|code| look_at(inspector, 0, code))
        {
            Some(Ok(values)) if !values.first().is_some_and(is_true) => return false,
            Some(Err(cause)) => {
                client.print(
                    "stderr",
                    &format!("The breakpoint's condition failed: {cause}"),
                );
                return true;
            }
            _ => {}
        }
        let Some(template) = &self.log_message else {
            return true;
        };
        let fill = |code: &str| match look_at(inspector, 0, code) {
            Ok(values) => Vec::from_iter(values.iter().map(Variable::to_text)).join(", "),
            Err(cause) => format!("<{cause}>"),
        };
        client.print("console", &interpolate(template, fill));
        false
    }
}

/// Replaces each outermost `{code}`.
fn interpolate(template: &str, fill: impl Fn(&str) -> String) -> String {
    let (mut text, mut depth, mut start) = (String::new(), 0, 0);
    for (at, character) in template.char_indices() {
        match (character, depth) {
            ('{', 0) => (depth, start) = (1, at),
            ('{', _) => depth += 1,
            ('}', 1) => {
                text += &fill(&template[start + 1..at]);
                depth = 0;
            }
            ('}', 2..) => depth -= 1,
            (_, 0) => text.push(character),
            _ => {}
        }
    }
    text + if depth > 0 { &template[start..] } else { "" }
}

#[cfg(test)]
mod tests {
    #[test]
    fn braces_nest_and_stray_ones_stay() {
        let filled = super::interpolate("} 分 {a} {#{1}} {b", |code| format!("<{code}>"));
        assert_eq!(filled, "} 分 <a> <#{1}> {b");
    }
}
