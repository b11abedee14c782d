//! What a session writes: screenshots, GIFs, steps and tests.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use cartbench_emulator::Step;
use cartbench_hil::{RecordedTest, Settings};
use cartbench_input::Source;
use cartbench_support::{Problem, Result, atomic};

use super::source::Loaded;
use super::{Run, SessionHandle};
use crate::gif_recorder::GifRecorder;
use crate::screenshot::Screenshot;
use crate::view::Level;
use crate::{Activity, Launch};

/// The shot with which every steps file ends.
const LAST_SHOT: &str = "end";

pub struct Files {
    handle: SessionHandle,
    out: Option<PathBuf>,
    record: Option<PathBuf>,
    /// How recorded tests are run.
    settings: Settings,
    source: Source,
    /// The start of every file's name.
    stem: String,
    gif: Option<GifRecorder>,
    /// Encoding and test runs, which the cart does not wait for.
    jobs: Vec<JoinHandle<()>>,
}

fn report(handle: &SessionHandle, path: &Path, written: io::Result<()>) {
    match written {
        Ok(()) => handle.tell(Activity::Saved(path), &format!("Saved {}", path.display())),
        Err(cause) => handle.complain(&Problem::cannot_write(path, &cause)),
    }
}

impl Files {
    pub fn new(launch: &Launch, handle: SessionHandle) -> Self {
        let mut settings = Settings::new(launch.worker.clone());
        settings.untrusted = launch.source.is_untrusted;
        settings.font = cartbench_input::font_of(&launch.source.path);
        Self {
            handle,
            out: launch.out.clone(),
            record: launch.record.clone(),
            settings,
            source: launch.source.clone(),
            stem: "cart".to_owned(),
            gif: None,
            jobs: Vec::new(),
        }
    }

    /// Names later files after this cart.
    pub fn follow(&mut self, source: &Source, cart: &Loaded) {
        self.source.clone_from(source);
        let title = cart.title.to_lowercase();
        let words = title.split(|it: char| !it.is_alphanumeric());
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
        self.stem = match words.is_empty() {
            true => "cart".to_owned(),
            false => words.join("-"),
        };
    }

    /// A name that no file in `folder` has, without its `ending`, and the whole path.
    fn unused(&self, folder: Option<&Path>, ending: &str) -> (String, PathBuf) {
        let folder = folder.unwrap_or(Path::new(""));
        let numbered = |number: u32| {
            let name = format!("{}-{number}", self.stem);
            let path = folder.join(format!("{name}.{ending}"));
            (name, path)
        };
        let mut candidates = (1..).map(numbered);
        let found = candidates.find(|(_, path)| path.symlink_metadata().is_err());
        found.expect("the numbers do not end")
    }

    pub fn save_screenshot(&mut self, run: &mut Run) {
        let (name, path) = self.unused(self.out.as_deref(), "png");
        run.apply(&Step::Shot(name));
        let written = atomic::write(&path, &run.player.frame().to_png());
        report(&self.handle, &path, written);
    }

    pub fn is_recording_gif(&self) -> bool {
        self.gif.is_some()
    }

    pub fn gif_frame(&mut self, elapsed_ms: u64, picture: &Arc<Screenshot>) {
        if let Some(gif) = &mut self.gif {
            gif.advance(elapsed_ms, picture);
        }
    }

    pub fn toggle_gif(&mut self, picture: &Arc<Screenshot>) {
        let (handle, picture) = (self.handle.clone(), Arc::clone(picture));
        if let Some(gif) = self.gif.take() {
            self.jobs.push(thread::spawn(move || {
                let path = gif.path().to_owned();
                report(&handle, &path, gif.finish(picture));
            }));
            return;
        }
        // The GIF before this one has no name on disk until it is finished.
        self.finish_jobs();
        let (_, path) = self.unused(self.out.as_deref(), "gif");
        match GifRecorder::start(&path, picture) {
            Ok(gif) => {
                self.gif = Some(gif);
                let text = "Recording a GIF. Press G to finish it.";
                handle.view().announce(Level::Info, text);
            }
            Err(error) => report(&handle, &path, Err(error)),
        }
    }

    pub fn save_steps(&mut self, run: &mut Run) {
        let (_, path) = self.unused(self.out.as_deref(), "steps.txt");
        report(&self.handle, &path, write_steps(run, &path));
    }

    pub fn save_test(&mut self, run: &mut Run) {
        let tests = self.source.project().map(|project| project.join("tests"));
        let (_, path) = self.unused(tests.as_deref().or(self.out.as_deref()), "test.lua");
        self.write_test(run, path);
    }

    fn write_test(&mut self, run: &mut Run, path: PathBuf) {
        let test = match run.recorder.test(run.player.console()) {
            Ok(test) => test,
            Err(problem) => return self.handle.complain(&problem),
        };
        // The name is taken at once, so that the next test gets another.
        if let Err(cause) = atomic::write(&path, test.source().as_bytes()) {
            return report(&self.handle, &path, Err(cause));
        }
        let (handle, source) = (self.handle.clone(), self.source.clone());
        let (cart, mut settings) = (run.cart.clone(), self.settings.clone());
        (settings.stock, settings.console_speed) = (run.is_stock, run.is_console_speed);
        self.jobs.push(thread::spawn(move || {
            match test.save(&path, &cart, &settings) {
                Ok(()) => handle.tell(
                    Activity::Saved(&path),
                    &source.describe_passing(&path, settings.stock, settings.console_speed),
                ),
                Err(problem) => handle.complain(&problem),
            }
        }));
    }

    fn finish_jobs(&mut self) {
        self.jobs.drain(..).for_each(|job| drop(job.join()));
    }

    /// Completes a GIF, and writes what `--record` and `--out` ask for.
    pub fn finish(&mut self, run: Option<&mut Run>, picture: &Arc<Screenshot>) -> Result<()> {
        if self.is_recording_gif() {
            self.toggle_gif(picture);
        }
        // Each file is tried, whatever has become of the others.
        let written = run.map_or(Ok(()), |run| {
            self.write_record(run).and(self.write_last_shot(run))
        });
        self.finish_jobs();
        written
    }

    fn write_record(&mut self, run: &mut Run) -> Result<()> {
        let Some(path) = self.record.take() else {
            return Ok(());
        };
        if RecordedTest::is_meant_by(&path)? {
            self.write_test(run, path);
        } else {
            write_steps(run, &path).map_err(|cause| Problem::cannot_write(&path, &cause))?;
            report(&self.handle, &path, Ok(()));
        }
        Ok(())
    }

    fn write_last_shot(&mut self, run: &mut Run) -> Result<()> {
        let Some(out) = &self.out else {
            return Ok(());
        };
        let path = out.join(format!("{LAST_SHOT}.png"));
        let written = atomic::write(&path, &run.player.frame().to_png());
        written.map_err(|cause| Problem::cannot_write(&path, &cause))
    }
}

fn write_steps(run: &Run, path: &Path) -> io::Result<()> {
    let mut steps = run.player.recording();
    steps.push(Step::Shot(LAST_SHOT.to_owned()));
    atomic::write(path, steps.to_string().as_bytes())
}
