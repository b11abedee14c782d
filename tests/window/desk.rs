//! A private X server with the simulator on it, driven by real key and mouse events.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use cartbench_testkit::{Background, Outcome, Picture, Run, cartbench, has_tool};

/// Where the console's screen lies in a window of the first size.
pub const SCREEN_CORNER: (u32, u32) = (18, 62);
/// Catches hangs only.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Desk {
    _server: Background,
    display: String,
    folder: tempfile::TempDir,
}

impl Desk {
    /// `None`, and the test says so, if a tool is missing.
    pub fn new() -> Option<Self> {
        if !(has_tool("Xvfb") && has_tool("xdotool")) {
            return None;
        }
        let folder = tempfile::tempdir().unwrap();
        let mut server = Command::new("Xvfb");
        server.args([
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-noreset",
            "-nocursor",
        ]);
        server.args(["-screen", "0", "1800x1100x24", "-fbdir"]);
        let mut server = server.arg(folder.path()).start();
        Some(Self {
            display: format!(":{}", server.line_with("")),
            _server: server,
            folder,
        })
    }

    /// Within the folder in which commands run.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `cartbench` on this display.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = cartbench!();
        command.args(arguments).current_dir(self.folder.path());
        command.env("DISPLAY", &self.display);
        command.env("WINIT_X11_SCALE_FACTOR", "1");
        command
    }

    /// `cartbench run --json` with these arguments.
    pub fn open(&self, arguments: &[&str]) -> Window<'_> {
        self.open_with(&mut self.command(&[&["run", "--json"], arguments].concat()))
    }

    pub fn open_with(&self, command: &mut Command) -> Window<'_> {
        let mut process = command.start();
        process.line_with(r#""event":"window""#);
        self.window_of(process)
    }

    pub fn window_of(&self, process: Background) -> Window<'_> {
        let id = self.xdotool("search --sync --onlyvisible --name cartbench");
        let id = id.trim().to_owned();
        // With no window manager, nobody else places the window or gives it the keyboard.
        self.xdotool(&format!("windowmove {id} 0 0 windowfocus --sync {id}"));
        Window {
            desk: self,
            process,
            id,
        }
    }

    fn xdotool(&self, words: &str) -> String {
        self.xdotool_with(&words.split(' ').collect::<Vec<_>>())
    }

    fn xdotool_with(&self, arguments: &[&str]) -> String {
        let mut command = Command::new("xdotool");
        command.args(arguments).env("DISPLAY", &self.display);
        command.run().exits(0).stdout
    }
}

pub struct Window<'a> {
    desk: &'a Desk,
    pub process: Background,
    id: String,
}

impl Window<'_> {
    /// Keys by their X names, with spaces between them.
    pub fn keys(&self, keys: &str) {
        self.desk.xdotool(&format!("key {keys}"));
    }

    pub fn type_line(&self, text: &str) {
        self.type_text(text);
        self.keys("Return");
    }

    /// In the window's pixels.
    pub fn point(&self, x: u32, y: u32) {
        self.desk.xdotool(&format!("mousemove {x} {y}"));
    }

    pub fn click(&self, x: u32, y: u32) {
        self.desk.xdotool(&format!("mousemove {x} {y} click 1"));
    }

    /// In the console's pixels.
    pub fn tap(&self, x: u32, y: u32) {
        self.click(SCREEN_CORNER.0 + x, SCREEN_CORNER.1 + y);
    }

    /// Through points in the console's pixels.
    pub fn drag(&self, points: &[(u32, u32)]) {
        let (left, top) = SCREEN_CORNER;
        let step = |(x, y): &(u32, u32)| format!("mousemove {} {} sleep 0.1", left + x, top + y);
        let mut steps: Vec<String> = points.iter().map(step).collect();
        steps.insert(1, "mousedown 1 sleep 0.1".to_owned());
        self.desk.xdotool(&format!("{} mouseup 1", steps.join(" ")));
    }

    pub fn right_click(&self, x: u32, y: u32) {
        self.desk.xdotool(&format!("mousemove {x} {y} click 3"));
    }

    pub fn type_text(&self, text: &str) {
        self.desk.xdotool_with(&["type", "--", text]);
    }

    pub fn clipboard(&self) -> String {
        let mut xclip = Command::new("xclip");
        xclip
            .args(["-o", "-selection", "clipboard"])
            .env("DISPLAY", &self.desk.display);
        xclip.run().stdout
    }

    pub fn resize(&self, width: u32, height: u32) {
        (self.desk).xdotool(&format!("windowsize {} {width} {height}", self.id));
    }

    /// Waits for the next line of output that holds `text`.
    #[track_caller]
    pub fn says(&mut self, text: &str) -> String {
        self.process.line_with(text)
    }

    /// What the X server shows. It keeps that in a file of the XWD format.
    pub fn look(&self) -> Picture {
        let dump = std::fs::read(self.desk.path("Xvfb_screen0")).unwrap();
        let field = |index: usize| u32::from_be_bytes(dump.as_chunks().0[index]);
        let (header_size, width, height, colours) = (field(0), field(4), field(5), field(19));
        let pixels = &dump[(header_size + colours * 12) as usize..];
        let mut rgb = Vec::with_capacity(pixels.len());
        for [blue, green, red, _] in pixels.as_chunks().0 {
            rgb.extend_from_slice(&[*red, *green, *blue]);
        }
        Picture { width, height, rgb }
    }

    /// Waits until the display satisfies `check`, and returns it.
    #[track_caller]
    pub fn shows(&self, what: &str, check: impl Fn(&Picture) -> bool) -> Picture {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let picture = self.look();
            if check(&picture) {
                return picture;
            }
            if Instant::now() > deadline {
                let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{what}.png"));
                std::fs::write(&kept, picture.to_png()).unwrap();
                panic!("the window does not show {what}; see {}", kept.display());
            }
            thread::sleep(Duration::from_millis(100));
        }
    }

    pub fn quit(self) -> Outcome {
        self.keys("ctrl+q");
        self.process.finish()
    }
}

/// The part of `picture` with this left, top, width and height.
pub fn crop(picture: &Picture, [left, top, width, height]: [u32; 4]) -> Picture {
    let row = |y| &picture.rgb[((y * picture.width + left) * 3) as usize..][..width as usize * 3];
    let rgb = (top..top + height).map(row).collect::<Vec<_>>().concat();
    Picture { width, height, rgb }
}

/// The console's screen within a picture of the display.
pub fn screen(display: &Picture) -> Picture {
    crop(display, [SCREEN_CORNER.0, SCREEN_CORNER.1, 800, 480])
}
