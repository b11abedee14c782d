//! Steps files: what a user does, and when.

use std::fmt;
use std::path::{Path, PathBuf};

use cartbench_support::{Problem, codes, text};

use crate::TICK_MS;

/// The longest name of a shot, in bytes.
pub const MAX_SHOT_NAME: usize = 200;
/// The largest steps file that is read.
const MAX_FILE: u64 = 64 << 20;

const USAGES: [&str; 15] = [
    "wait MS",
    "press X Y",
    "move X Y",
    "release",
    "shot NAME",
    "exit",
    "start",
    "lua CODE",
    "seed N",
    "launcher",
    "stock",
    "console-speed",
    "font PATH",
    "fallback-font INDEX PATH",
    "saved CART_ID HEX",
];

/// One line of a steps file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Runs the console for this many milliseconds, a multiple of 5.
    Wait(u64),
    /// Puts the finger down.
    Press(i32, i32),
    /// Moves the finger, which is then down.
    Move(i32, i32),
    /// Lifts the finger.
    Release,
    /// Captures the screen under this name.
    Shot(String),
    /// Asks for a stop, as a click on EXIT does.
    Exit,
    /// Asks for a launch.
    Start,
    /// Runs a line of Lua inside the cart.
    Lua(String),
    /// Set-up: the random seed.
    Seed(u64),
    /// Set-up: begin on the launcher page.
    Launcher,
    /// Set-up: the installed font.
    Font(PathBuf),
    /// Set-up: a face, and its file, for the glyphs that Montserrat lacks.
    FallbackFont(u32, PathBuf),
    /// Set-up: a cart id and its `storage.bin`.
    Saved(u64, Vec<u8>),
    /// Set-up: be the stock firmware.
    Stock,
    /// Set-up: let work take the time that it would on the console.
    ConsoleSpeed,
}

/// A steps file. `Display` writes it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Steps(Vec<Step>);

/// A line that is no step.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct StepsError {
    /// From 1.
    pub line: usize,
    problem: String,
    remedy: String,
}

impl From<&StepsError> for Problem {
    fn from(error: &StepsError) -> Self {
        Self::of(codes::STEPS_INVALID, error).with_remedy(&error.remedy)
    }
}

cartbench_support::diagnostic!(StepsError);

/// What is wrong with a line, and the remedy.
type Mistake = (String, String);

impl Step {
    /// Whether it says how the console is switched on, and so comes before all that is not.
    pub fn is_setup(&self) -> bool {
        matches!(
            self,
            Self::Seed(_)
                | Self::Launcher
                | Self::Stock
                | Self::ConsoleSpeed
                | Self::Font(_)
                | Self::FallbackFont(..)
                | Self::Saved(..)
        )
    }

    fn parse(line: &str) -> Result<Self, Mistake> {
        let (word, rest) = split_word(line);
        let word = word.to_lowercase();
        let usage_of = |word: &str| USAGES.into_iter().find(|usage| split_word(usage).0 == word);
        let Some(usage) = usage_of(&word) else {
            let remedy = match text::closest(&word, USAGES.map(|usage| split_word(usage).0))
                .and_then(usage_of)
            {
                Some(usage) => format!("write `{usage}`"),
                None => format!("write one of: {}", USAGES[..8].join(", ")),
            };
            return Err((format!("{:?} is not a step", shortened(&word)), remedy));
        };
        let words: Vec<&str> = rest
            .split_whitespace()
            .take_while(|word| !word.starts_with('#'))
            .collect();
        let point = |x: &str, y: &str| x.parse().ok().zip(y.parse().ok());
        let step = match (word.as_str(), &words[..]) {
            ("wait", [ms]) => ms.parse().ok().map(Self::Wait),
            ("press", [x, y]) => point(x, y).map(|(x, y)| Self::Press(x, y)),
            ("move", [x, y]) => point(x, y).map(|(x, y)| Self::Move(x, y)),
            ("release", []) => Some(Self::Release),
            ("shot", [name]) => Some(Self::Shot((*name).to_owned())),
            ("exit", []) => Some(Self::Exit),
            ("start", []) => Some(Self::Start),
            ("lua", _) if !rest.is_empty() => Some(Self::Lua(rest.to_owned())),
            ("seed", [seed]) => seed.parse().ok().map(Self::Seed),
            ("launcher", []) => Some(Self::Launcher),
            ("stock", []) => Some(Self::Stock),
            ("console-speed", []) => Some(Self::ConsoleSpeed),
            ("font", [_, ..]) => Some(Self::Font(rest.into())),
            ("fallback-font", [index, _, ..]) => index
                .parse()
                .ok()
                .map(|index| Self::FallbackFont(index, split_word(rest).1.into())),
            ("saved", [id, file]) => u64::from_str_radix(id, 16)
                .ok()
                .zip(hex::decode(file).ok())
                .map(|(id, file)| Self::Saved(id, file)),
            _ => None,
        };
        match step.ok_or_else(|| {
            (
                format!("cannot read {:?}", shortened(line)),
                format!("write `{usage}`, with whole numbers and no units"),
            )
        })? {
            Self::Wait(ms) if !ms.is_multiple_of(TICK_MS) => Err((
                format!("{ms} ms is not a whole number of 5 ms ticks"),
                format!("write `wait {}`", ms - ms % TICK_MS),
            )),
            Self::Shot(name) if !is_file_name(&name) => Err((
                format!("{:?} cannot name a file", shortened(&name)),
                format!("name a shot with up to {MAX_SHOT_NAME} letters, digits, dots, - and _"),
            )),
            step => Ok(step),
        }
    }
}

fn split_word(line: &str) -> (&str, &str) {
    let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    (word, rest.trim_start())
}

fn shortened(text: &str) -> &str {
    &text[..text.floor_char_boundary(60)]
}

fn is_file_name(name: &str) -> bool {
    name.len() <= MAX_SHOT_NAME
        && !name.contains(|c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c))
}

impl Steps {
    /// Reads and parses a file.
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let steps = match cartbench_support::read_at_most(path, MAX_FILE) {
            Ok(file) => Self::parse(&file).map_err(Problem::from),
            Err(cause) if cause.kind() == std::io::ErrorKind::FileTooLarge => {
                Err(Problem::new(codes::STEPS_INVALID, cause).with_remedy("name a steps file"))
            }
            Err(cause) => return Err(Problem::cannot_read(path, &cause)),
        };
        steps.map_err(|problem| problem.about(path.display()))
    }

    /// Reads a file's text. Blank lines and `#` comments are skipped.
    pub fn parse(file: &[u8]) -> Result<Self, StepsError> {
        let file = text::decode(file).map_err(|error| StepsError {
            line: error.line,
            problem: "it is not UTF-8 or UTF-16 text".to_owned(),
            remedy: "save the file as UTF-8".to_owned(),
        })?;
        let mut steps: Vec<Step> = Vec::new();
        let lines = (1..).zip(file.lines().map(str::trim));
        for (line, text) in lines.filter(|(_, text)| !text.is_empty() && !text.starts_with('#')) {
            let error = |(problem, remedy)| StepsError {
                line,
                problem,
                remedy,
            };
            let step = Step::parse(text).map_err(error)?;
            if step.is_setup() && steps.last().is_some_and(|last| !last.is_setup()) {
                return Err(error((
                    format!(
                        "`{}` sets the console up, which has already begun",
                        split_word(text).0
                    ),
                    "move it to the top".to_owned(),
                )));
            }
            steps.push(step);
        }
        if steps.is_empty() {
            return Err(StepsError {
                line: 1,
                problem: "the file holds no steps".to_owned(),
                remedy: "begin with a line such as `wait 100`".to_owned(),
            });
        }
        Ok(Self(steps))
    }

    /// Adds a step. Waits in a row become one.
    pub fn push(&mut self, step: Step) {
        match (self.0.last_mut(), step) {
            (_, Step::Wait(0)) => {}
            (Some(Step::Wait(total)), Step::Wait(ms)) => *total = total.saturating_add(ms),
            (_, step) => self.0.push(step),
        }
    }

    /// The steps, in order.
    pub fn iter(&self) -> std::slice::Iter<'_, Step> {
        self.0.iter()
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Wait(ms) => write!(f, "wait {ms}"),
            Self::Press(x, y) => write!(f, "press {x} {y}"),
            Self::Move(x, y) => write!(f, "move {x} {y}"),
            Self::Release => write!(f, "release"),
            Self::Shot(name) => write!(f, "shot {name}"),
            Self::Exit => write!(f, "exit"),
            Self::Start => write!(f, "start"),
            Self::Lua(code) => write!(f, "lua {}", code.replace(['\r', '\n'], " ")),
            Self::Seed(seed) => write!(f, "seed {seed}"),
            Self::Launcher => write!(f, "launcher"),
            Self::Stock => write!(f, "stock"),
            Self::ConsoleSpeed => write!(f, "console-speed"),
            Self::Font(path) => write!(f, "font {}", path.display()),
            Self::FallbackFont(index, path) => {
                write!(f, "fallback-font {index} {}", path.display())
            }
            Self::Saved(id, file) => write!(f, "saved {id:016X} {}", hex::encode(file)),
        }
    }
}

impl fmt::Display for Steps {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.iter().try_for_each(|step| writeln!(f, "{step}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_step_reads_back_as_it_was_written() {
        let file = "seed 7\nlauncher\nfont my fonts/a.ttf\nfallback-font 2 b c.ttc\nsaved 00000000000000AB 00ff\n\
                    wait 10\npress 1 -2\nmove 3 4\nrelease\nshot 一\nexit\nstart\nlua x = #t\n";
        assert_eq!(Steps::parse(file.as_bytes()).unwrap().to_string(), file);
    }

    #[test]
    fn a_file_without_steps_is_a_mistake() {
        assert!(Steps::parse(b"# nothing\n").is_err());
    }

    #[test]
    fn comments_case_and_spacing_are_free() {
        let steps = Steps::parse(b"\xEF\xBB\xBF# tap\r\n\r\n  Press\t1  2 # here\r\n").unwrap();
        assert_eq!(steps.0, [Step::Press(1, 2)]);
    }

    #[test]
    fn a_mistake_names_its_line_and_the_remedy() {
        for (line, remedy) in [
            ("wiat 5", "`wait MS`"),
            ("wait 12", "`wait 10`"),
            ("wait 1s", "no units"),
            ("press 1", "`press X Y`"),
            ("shot ../x", "letters"),
            ("seed 1", "to the top"),
            ("saved 1 0", "HEX"),
        ] {
            let error = Steps::parse(format!("exit\n{line}").as_bytes()).unwrap_err();
            assert!(
                error.line == 2 && error.remedy.contains(remedy),
                "{line}: {error:?}"
            );
        }
    }
}
