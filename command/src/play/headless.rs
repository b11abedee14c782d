//! A run without a window, once or at each change.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use cartbench_cart::Image;
use cartbench_emulator::{
    Console, Event, Frame, Observer, Options, Player, Step, Steps, Storage, TICK_MS,
};
use cartbench_hil::{RecordedTest, Settings, TestRecorder};
use cartbench_input::{Source, Watched, Watcher};
use cartbench_support::atomic::folder_of;
use cartbench_support::{Problem, Result, codes};
use serde_json::json;

use super::{Args, check_writable, report, save};
use crate::exit::{Exit, Outcome};
use crate::interrupt;
use crate::output::Output;

pub fn run(args: &Args, source: &Source, output: Output) -> Outcome {
    let storage = super::storage(args.storage.as_deref())?;
    if args.watch {
        return watch(args, source, &storage, output);
    }
    play(args, source, storage, interrupt::flag(), output)
}

fn watch(args: &Args, source: &Source, storage: &Storage, output: Output) -> Outcome {
    let (cart, steps) = (args.cart.clone(), args.steps.clone());
    let outputs = [
        &args.screenshot,
        &args.out,
        &args.record,
        &args.profile,
        &args.storage,
    ];
    let outputs: Vec<_> = outputs.into_iter().flatten().cloned().collect();
    let mut watcher = Watcher::new(move || {
        let inputs = cartbench_input::watched(&cart);
        let watched = Watched {
            files: inputs.files.into_iter().chain(steps.clone()).collect(),
            folders: inputs.folders.into_iter().collect(),
        };
        watched.without(&outputs, &cart)
    });
    let (abort, (changed, changes)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let (interrupt, abort_run) = (interrupt::flag(), Arc::clone(&abort));
    thread::spawn(move || {
        while watcher.wait(&interrupt).is_some() {
            abort_run.store(true, Ordering::SeqCst);
            let _ = changed.send(());
        }
        abort_run.store(true, Ordering::SeqCst);
    });
    loop {
        // Steps expect the saves that they began with, where free play keeps its own.
        let replays = args.steps.is_some() && args.storage.is_none();
        let storage = if replays {
            Storage::default()
        } else {
            storage.clone()
        };
        if let Err(problem) = play(args, source, storage, Arc::clone(&abort), output) {
            output.failure(problem);
        }
        if !abort.load(Ordering::SeqCst) {
            output.note("Waiting for a change; Ctrl-C ends.");
        }
        if changes.recv().is_err() {
            return Ok(Exit::Interrupted);
        }
        changes.try_iter().for_each(drop);
        abort.store(false, Ordering::SeqCst);
        if interrupt::flag().load(Ordering::SeqCst) {
            return Ok(Exit::Interrupted);
        }
    }
}

fn play(
    args: &Args,
    source: &Source,
    storage: Storage,
    abort: Arc<AtomicBool>,
    output: Output,
) -> Outcome {
    let steps = args.steps.as_deref().map(Steps::open).transpose()?;
    let records_test = args
        .record
        .as_deref()
        .map_or(Ok(false), RecordedTest::is_meant_by)?;
    let mut setup = args.setup(storage)?;
    setup.options.interrupt = Some(Arc::clone(&abort));
    let (mut cart, warnings) = source.load()?;
    if args.watch {
        // The file is expected to change.
        cart = cart.to_vec().into();
    }
    let no_font = match steps.as_ref().zip(args.steps.as_ref()) {
        Some((steps, path)) => setup.follow(steps, folder_of(path))?,
        None => None,
    };
    setup.options.seed = args.seed.unwrap_or(setup.options.seed);
    setup.trace_file.as_deref().map_or(Ok(()), check_writable)?;

    let mut player = Player::new(cart.clone(), &setup);
    warnings
        .into_iter()
        .map(Problem::from)
        .chain(no_font)
        .for_each(|it| player.warn(it));
    let mut terminal = Terminal {
        args,
        output,
        shots: Vec::new(),
        recorder: records_test.then(|| TestRecorder::new(player.console())),
        seen_version: 0,
    };
    terminal.announce(steps.as_ref());
    let end_ms = args
        .duration
        .map(|time| time.as_millis().try_into().unwrap_or(u64::MAX));
    let played = player.play(steps.as_ref(), end_ms, &mut terminal);

    // Every file that was asked for is tried, however the run has gone.
    let screenshot = terminal.save_screenshot(&mut player);
    let verdict = player.finish();
    player
        .take_events()
        .iter()
        .for_each(|event| terminal.event(event));
    let record = terminal.save_recording(&player, source, &cart, &setup.options);
    let is_interrupted = abort.load(Ordering::SeqCst);
    let result = report::conclude(
        Some((player.console(), &verdict)),
        args,
        is_interrupted,
        output,
    );
    let mut result = played.and(screenshot).and(record).and(result)?;
    result["shots"] = json!(Vec::from_iter(
        terminal.shots.iter().map(|path| path.to_string_lossy())
    ));
    output.json(&result);
    Ok(report::exit(verdict.has_passed, is_interrupted))
}

struct Terminal<'a> {
    args: &'a Args,
    output: Output,
    shots: Vec<PathBuf>,
    recorder: Option<TestRecorder>,
    /// Of the picture whose texts the recorder last saw.
    seen_version: u64,
}

impl Terminal<'_> {
    fn announce(&self, steps: Option<&Steps>) {
        let is_shot = |step: &Step| matches!(step, Step::Shot(_));
        if self.is_endless() {
            self.output
                .note("Running until the cart ends; Ctrl-C stops it, and --for sets a time.");
        } else if self.args.out.is_none() && steps.is_some_and(|it| it.iter().any(is_shot)) {
            self.output.note("Shots are saved only with --out DIR.");
        }
    }

    fn is_endless(&self) -> bool {
        self.args.steps.is_none() && self.args.duration.is_none()
    }

    fn save_frame(&mut self, path: &Path, frame: &Frame<'_>) -> Result<()> {
        save(path, &frame.to_png())?;
        self.shots.push(path.to_owned());
        Ok(())
    }

    fn save_screenshot(&mut self, player: &mut Player) -> Result<()> {
        if let Some(path) = &self.args.screenshot {
            let frame = match self.args.draw_every_frame {
                true => player.frame(),
                false => player.next_frame(),
            };
            self.save_frame(path, &frame)?;
            self.output
                .note(format!("Saved the screen as {}", path.display()));
        }
        Ok(())
    }

    fn save_recording(
        &mut self,
        player: &Player,
        source: &Source,
        cart: &Image,
        options: &Options,
    ) -> Result<()> {
        let Some(path) = &self.args.record else {
            return Ok(());
        };
        let Some(recorder) = &mut self.recorder else {
            return save(path, player.recording().to_string().as_bytes());
        };
        let mut settings = Settings::new(super::worker()?);
        settings.untrusted = options.untrusted;
        settings.stock = options.reduced_printf;
        settings.font = cartbench_input::font_of(&source.path);
        settings.console_speed = options.console_speed;
        match recorder.test(player.console())?.save(path, cart, &settings) {
            Ok(()) => self.output.note(source.describe_passing(
                path,
                settings.stock,
                settings.console_speed,
            )),
            Err(problem) if problem.is(codes::WINDOW_TEST_FAILS) => self.output.warning(problem),
            Err(problem) => return Err(problem),
        }
        Ok(())
    }
}

impl Observer for Terminal<'_> {
    fn event(&mut self, event: &Event) {
        report::show(event, self.output);
        if let Some(recorder) = &mut self.recorder {
            recorder.event(event);
        }
    }

    fn ticked(&mut self, console: &Console) {
        if let Some(recorder) = &mut self.recorder
            && std::mem::replace(&mut self.seen_version, console.frame_version())
                != self.seen_version
        {
            recorder.see(&console.widgets());
        }
        // Beside an editor, nobody wants a core spinning.
        if (self.args.watch || self.args.debugger.is_some()) && self.is_endless() {
            thread::sleep(Duration::from_millis(TICK_MS));
        }
    }

    fn before_step(&mut self, console: &Console, step: &Step) {
        if let Some(recorder) = &mut self.recorder {
            recorder.before_step(console, step);
        }
    }

    fn answer(&mut self, results: &str) {
        self.output.note(results);
    }

    fn shot(&mut self, name: &str, frame: &Frame<'_>) -> Result<()> {
        match &self.args.out {
            Some(out) => self.save_frame(&out.join(format!("{name}.png")), frame),
            None => Ok(()),
        }
    }
}
