//! Slowing an emulator down to a pace that a person can follow, and sending its screen.

use std::rc::Rc;
use std::time::{Duration, Instant};

use cartbench_emulator::Player;

use crate::messages::{Channel, FromWorker};
use crate::scene::Point;
use crate::screen::Screen;

const PICTURE_MS: u32 = 30;
/// A longer wait is shown faster than it is.
const MOST_PICTURES: u32 = 100;
/// After each step, and with the finger down.
const PAUSE: Duration = Duration::from_millis(250);

pub(crate) struct Audience {
    channel: Rc<Channel>,
    /// Of the picture that was sent last.
    version: u64,
    shown_at: Instant,
    pub finger: Option<Point>,
}

impl Audience {
    pub fn new(channel: Rc<Channel>) -> Self {
        Self {
            channel,
            version: 0,
            shown_at: Instant::now(),
            finger: None,
        }
    }

    /// The console's time between two pictures of a wait.
    pub fn slice_ms(wait_ms: u32) -> u32 {
        PICTURE_MS * wait_ms.div_ceil(PICTURE_MS * MOST_PICTURES).max(1)
    }

    pub fn follow(&mut self, player: &mut Player, ms: u32) {
        let time = Duration::from_millis(ms.min(PICTURE_MS).into());
        self.show(player, time.saturating_sub(self.shown_at.elapsed()));
    }

    pub fn pause(&mut self, player: &mut Player) {
        self.show(player, PAUSE);
    }

    fn show(&mut self, player: &mut Player, time: Duration) {
        let version = player.console().frame_version();
        // Asking for a frame before the first would draw one, and so change the run.
        let is_new = std::mem::replace(&mut self.version, version) != version;
        let screen = is_new.then(|| Screen::from_bgra(player.frame().bgra()));
        self.channel
            .send(&FromWorker::Shown(screen, self.finger, time));
        std::thread::sleep(time);
        self.shown_at = Instant::now();
    }
}
