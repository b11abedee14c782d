//! Writing the screen to an animated GIF while the cart runs.

use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};

use cartbench_support::atomic::AtomicFile;

use super::screenshot::{Area, HEIGHT, Screenshot, WIDTH};

/// The least time between two frames, in the cart's milliseconds: 25 frames a second.
const FRAME_MS: u64 = 40;
/// Frames that may wait for the encoder. Beyond that, frames are left out and the cart runs on.
const BACKLOG: usize = 50;
/// Of 1 (best) to 30 (quickest). It only matters to frames of more than 256 colours.
const PALETTE_SPEED: i32 = 10;

/// A picture, and when it appeared.
type Still = (Arc<Screenshot>, u64);

pub struct GifRecorder {
    path: PathBuf,
    stills: SyncSender<Still>,
    encoder: JoinHandle<io::Result<()>>,
    last: Still,
    /// The GIF's own time, which goes on across reloads.
    length_ms: u64,
}

impl GifRecorder {
    pub fn start(path: &Path, first: Arc<Screenshot>) -> io::Result<Self> {
        let file = AtomicFile::create(path)?;
        let (stills, received) = mpsc::sync_channel(BACKLOG);
        let last = (Arc::clone(&first), 0);
        Ok(Self {
            path: path.to_owned(),
            stills,
            encoder: thread::spawn(move || encode(file, first, &received)),
            last,
            length_ms: 0,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Notes that `picture` is on the screen, `elapsed_ms` after the call before.
    pub fn advance(&mut self, elapsed_ms: u64, picture: &Arc<Screenshot>) {
        self.length_ms += elapsed_ms;
        let (last_picture, last_time) = &self.last;
        if self.length_ms / FRAME_MS > last_time / FRAME_MS && !Arc::ptr_eq(picture, last_picture) {
            let still = (Arc::clone(picture), self.length_ms);
            if self.stills.try_send(still.clone()).is_ok() {
                self.last = still;
            }
        }
    }

    /// Ends on `picture`, and waits until the file is in place.
    pub fn finish(self, picture: Arc<Screenshot>) -> io::Result<()> {
        let _ = self.stills.send((picture, self.length_ms));
        drop(self.stills);
        let stopped = |_| Err(io::Error::other("the encoder stopped"));
        self.encoder.join().unwrap_or_else(stopped)
    }
}

fn encode(file: AtomicFile, first: Arc<Screenshot>, stills: &Receiver<Still>) -> io::Result<()> {
    let encoder = gif::Encoder::new(BufWriter::new(file), WIDTH as u16, HEIGHT as u16, &[]);
    let mut encoder = encoder.map_err(io::Error::other)?;
    (encoder.set_repeat(gif::Repeat::Infinite)).map_err(io::Error::other)?;
    // A frame's delay is known only when the next one comes.
    let mut write = |mut frame: gif::Frame, hundredths: u64| {
        // Browsers show a delay under 2 as 10.
        frame.delay = hundredths.clamp(2, u16::MAX.into()) as u16;
        encoder.write_frame(&frame).map_err(io::Error::other)
    };
    let mut waiting = frame(&first, &Area::WHOLE);
    let (mut shown, mut since, mut end) = (first, 0, 0);
    for (picture, time) in stills {
        end = time / 10;
        if let Some(area) = picture.difference(&shown) {
            let finished = std::mem::replace(&mut waiting, frame(&picture, &area));
            write(finished, end - since)?;
            (shown, since) = (picture, end);
        }
    }
    write(waiting, (end - since).max(FRAME_MS / 10))?;
    let buffered = encoder.into_inner().map_err(io::Error::other)?;
    buffered.into_inner()?.commit()
}

fn frame(picture: &Screenshot, area: &Area) -> gif::Frame<'static> {
    let (width, height) = (area.columns.len() as u16, area.rows.len() as u16);
    gif::Frame {
        left: area.columns.start as u16,
        top: area.rows.start as u16,
        dispose: gif::DisposalMethod::Keep,
        ..gif::Frame::from_rgb_speed(width, height, &picture.crop(area), PALETTE_SPEED)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_hold_what_changed_and_last_as_long_as_it_showed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("play.gif");
        let mut recorder = GifRecorder::start(&path, Arc::default()).unwrap();
        let dotted = Arc::new(Screenshot::dotted(&[(10, 20), (12, 20)]));
        recorder.advance(500, &dotted);
        recorder.advance(250, &dotted);
        assert!(!path.exists());
        recorder.finish(dotted).unwrap();

        let mut decoder = gif::Decoder::new(std::fs::File::open(path).unwrap()).unwrap();
        let mut frames = Vec::new();
        while let Some(it) = decoder.read_next_frame().unwrap() {
            frames.push([it.left, it.top, it.width, it.height, it.delay]);
        }
        assert_eq!(frames, [[0, 0, 800, 480, 50], [10, 20, 3, 1, 25]]);
    }
}
