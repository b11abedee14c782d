//! A place in a labgrid lab, through `labgrid-client`. labgrid does all the scheduling.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use cartbench_flasher::{Cancel, Hook, Target};
use cartbench_support::{Child, Problem, Result, codes};
use serde_json::json;
use tempfile::{NamedTempFile, TempDir};

use crate::error;

const CLIENT: &str = "labgrid-client";
/// Empty values outrank `LG_ENV`, `LG_STATE`, `STATE` and `LG_INITIAL_STATE`, which would make the
/// client refuse our place or run a strategy on it.
const NO_ENVIRONMENT: [&str; 3] = ["--config=", "--state=", "--initial-state="];
/// For any request but the wait for a free place.
const REQUEST_TIME: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(20);

#[derive(Debug, thiserror::Error)]
enum LabError {
    #[error("{0:?} is not a labgrid tag")]
    Tags(String),
    #[error("cannot run {CLIENT}: {0}")]
    Missing(#[from] io::Error),
    #[error("`{CLIENT} {0}` failed: {1}")]
    Failed(&'static str, String),
    #[error("no place with the tags {0} came free within {1:?}")]
    Busy(String, Duration),
    #[error("the place {0} may still be held: {1}")]
    NotReleased(String, Problem),
}

impl From<LabError> for Problem {
    fn from(error: LabError) -> Self {
        let code = match &error {
            LabError::Tags(..) => codes::LABGRID_TAGS,
            LabError::Missing(..) => codes::LABGRID_MISSING,
            LabError::Failed(..) => codes::LABGRID_FAILED,
            LabError::Busy(..) => codes::LABGRID_BUSY,
            LabError::NotReleased(..) => codes::LABGRID_NOT_RELEASED,
        };
        let problem = Problem::of(code, &error);
        match error {
            LabError::NotReleased(place, _) => {
                problem.with_remedy(format!("run `labgrid-client -p {place} release`"))
            }
            _ => problem,
        }
    }
}

/// A place that is reserved and acquired. Dropping it gives it back.
#[derive(Debug)]
pub struct LabPlace {
    token: Option<String>,
    /// Whether labgrid may count it as acquired.
    is_held: bool,
    name: String,
    port: String,
    has_power: bool,
    /// Keeps any tunnel to the console open.
    export: Option<Request>,
}

impl LabPlace {
    /// Waits up to `wait` for a place with all of `tags`, which are `KEY=VALUE` words.
    pub fn acquire(tags: &str, wait: Duration, cancel: &Cancel) -> error::Result<Self> {
        Ok(Self::reserve(tags, wait, cancel)?)
    }

    fn reserve(tags: &str, wait: Duration, cancel: &Cancel) -> Result<Self> {
        let tags: Vec<&str> = tags
            .split([',', ' '])
            .filter(|tag| !tag.is_empty())
            .collect();
        let is_tag =
            |tag: &&str| tag.contains('=') && tag.starts_with(|c: char| c.is_ascii_alphabetic());
        if tags.is_empty() || !tags.iter().all(is_tag) {
            return Err(LabError::Tags(tags.join(",")).into());
        }
        // Whatever changes the lab is never cut short, or we would not know what to give back.
        let steady = Cancel::default();
        let reserved =
            Request::start(&[], "reserve", &[&["--shell"], &tags[..]].concat())?.finish(&steady)?;
        let token = word_after(&reserved, "LG_TOKEN=")
            .ok_or(LabError::Failed("reserve", "it gave no token".to_owned()))?;
        let mut place = Self {
            token: Some(token.clone()),
            is_held: false,
            name: format!("+{token}"),
            port: String::new(),
            has_power: false,
            export: None,
        };
        // The client takes a while to start, which is not waiting for a place.
        let mut waiting = Request::start(&[], "wait", &[&token])?;
        waiting.until(REQUEST_TIME, cancel, |request| {
            request.output().contains("state:")
        })?;
        let is_allocated = |request: &Request| request.output().contains("state: allocated");
        if !waiting.until(wait, cancel, is_allocated)? {
            return Err(LabError::Busy(tags.join(","), wait).into());
        }
        waiting.finish(cancel)?;

        place.is_held = true;
        let acquired = place.request("acquire", &[])?.finish(&steady)?;
        place.name = word_after(&acquired, "acquired place ").unwrap_or_else(|| place.name.clone());
        place.export_console(cancel)?;
        place.has_power = match place.request("power", &["get"])?.finish(cancel) {
            Ok(_) => true,
            Err(error) if error.message.contains("no compatible resource") => false,
            Err(error) => return Err(error),
        };
        Ok(place)
    }

    /// The place's name in the lab.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Gives `target` this place's name, console and power.
    pub fn equip(&self, target: &mut Target) {
        target.name.clone_from(&self.name);
        target.port = Some(self.port.clone());
        if self.has_power {
            let hook = |name, action: &str| {
                let words = [
                    &[CLIENT][..],
                    &NO_ENVIRONMENT,
                    &["-p", &self.name, "power", action],
                ]
                .concat();
                Hook::program(name, words.into_iter().map(str::to_owned).collect())
            };
            target.hooks.power_on = Some(hook("labgrid power on", "on"));
            target.hooks.power_off = Some(hook("labgrid power off", "off"));
        }
    }

    /// Gives the place back, and tells if that failed.
    pub fn release(mut self) -> error::Result<()> {
        let result = self.give_back();
        Ok(result
            .map_err(|cause| Problem::from(LabError::NotReleased(self.name.clone(), cause)))?)
    }

    fn give_back(&mut self) -> Result<()> {
        self.export = None;
        let steady = Cancel::default();
        let mut result = Ok(String::new());
        if std::mem::take(&mut self.is_held) {
            // By its token, so that a place which has passed to another run is left alone.
            let ours = format!("+{}", self.token.as_deref().unwrap_or_default());
            result = Request::start(&["-p", &ours], "release", &[])
                .and_then(|request| request.finish(&steady));
        }
        if let Some(token) = self.token.take() {
            result = result.and(
                Request::start(&[], "cancel-reservation", &[&token])
                    .and_then(|request| request.finish(&steady)),
            );
        }
        result.map(drop)
    }

    fn request(&self, action: &'static str, arguments: &[&str]) -> Result<Request> {
        Request::start(&["-p", &self.name], action, arguments)
    }

    fn export_console(&mut self, cancel: &Cancel) -> Result<()> {
        let folder =
            TempDir::new().map_err(|error| Problem::cannot_write(&std::env::temp_dir(), &error))?;
        let (settings, exported) = (
            folder.path().join("place.yaml"),
            folder.path().join("console.json"),
        );
        // labgrid exports only what has a driver. JSON is YAML too.
        let target = json!({ "resources": { "RemotePlace": { "name": self.name } }, "drivers": { "SerialDriver": {} } });
        fs::write(
            &settings,
            json!({ "targets": { "main": target } }).to_string(),
        )
        .map_err(|error| Problem::cannot_write(&settings, &error))?;
        let options = ["-p", &self.name, "-c", &settings.to_string_lossy()];
        let mut export = Request::start(
            &options,
            "export",
            &["--format", "json", &exported.to_string_lossy()],
        )?;
        export.until(REQUEST_TIME, cancel, |_| exported.exists())?;

        let values: HashMap<String, String> = fs::read(&exported)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok())
            .unwrap_or_default();
        let value = |ending: &str| {
            values
                .iter()
                .find(|(key, _)| key.ends_with(ending))
                .map(|(_, value)| value.as_str())
        };
        let (Some(host), Some(port)) = (value("_HOST"), value("_PORT")) else {
            return Err(LabError::Failed(
                "export",
                format!(
                    "the place {} offers no console: {}",
                    self.name,
                    export.last_line()
                ),
            )
            .into());
        };
        let scheme = if value("_PROTOCOL") == Some("raw") {
            "tcp"
        } else {
            "rfc2217"
        };
        let host = if host.contains(':') {
            format!("[{host}]")
        } else {
            host.to_owned()
        };
        self.port = format!("{scheme}://{host}:{port}");
        self.export = Some(export);
        Ok(())
    }
}

impl Drop for LabPlace {
    fn drop(&mut self) {
        let _ = self.give_back();
    }
}

/// One run of the client.
#[derive(Debug)]
struct Request {
    action: &'static str,
    process: Child,
    output: NamedTempFile,
}

impl Request {
    fn start(options: &[&str], action: &'static str, arguments: &[&str]) -> Result<Self> {
        let start = || {
            let output = NamedTempFile::new()?;
            let file: File = output.reopen()?;
            let mut command = Command::new(CLIENT);
            command
                .args(NO_ENVIRONMENT)
                .args(options)
                .arg(action)
                .args(arguments)
                .env("PYTHONUNBUFFERED", "1")
                .stdin(Stdio::null())
                .stdout(file.try_clone()?)
                .stderr(file);
            Ok::<_, LabError>(Self {
                action,
                process: Child::start(&mut command)?,
                output,
            })
        };
        Ok(start()?)
    }

    fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path()).unwrap_or_default()).into_owned()
    }

    /// `None` while it runs.
    fn succeeded(&mut self) -> Option<bool> {
        Some(self.process.wait(Duration::ZERO, || true).ok()??.success())
    }

    fn last_line(&self) -> String {
        let output = self.output();
        let mut lines = output
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty());
        let error = lines.clone().rfind(|line| line.contains("error:"));
        error
            .or(lines.next_back())
            .unwrap_or("it printed nothing")
            .to_owned()
    }

    /// Waits for `is_ready` or the client's end. False if `limit` passes first.
    fn until(
        &mut self,
        limit: Duration,
        cancel: &Cancel,
        is_ready: impl Fn(&Self) -> bool,
    ) -> Result<bool> {
        let started = Instant::now();
        while !is_ready(self) && self.succeeded().is_none() {
            cancel.check()?;
            if started.elapsed() > limit {
                return Ok(false);
            }
            std::thread::sleep(POLL);
        }
        Ok(true)
    }

    fn finish(mut self, cancel: &Cancel) -> Result<String> {
        self.until(REQUEST_TIME, cancel, |_| false)?;
        match self.succeeded() {
            Some(true) => Ok(self.output()),
            Some(false) => Err(LabError::Failed(self.action, self.last_line()).into()),
            None => Err(LabError::Failed(
                self.action,
                format!("no answer within {REQUEST_TIME:?}"),
            )
            .into()),
        }
    }
}

fn word_after(text: &str, lead: &str) -> Option<String> {
    text.split_once(lead)?
        .1
        .split_whitespace()
        .next()
        .map(str::to_owned)
}
