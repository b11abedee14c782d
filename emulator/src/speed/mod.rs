//! How fast the console would be: an estimate, from `cartbench_support::costs`.
//!
//! A [`Meter`] is told of all work as it happens, and moves the cart's clock by its `Timeline`.
//! [`Meter::report`] gives a [`Speed`], with the causes of slowness.

mod causes;
mod timeline;

use std::collections::HashMap;

use cartbench_lua::{Cycles, Location};
use cartbench_support::costs::CYCLES_PER_MS;

use self::causes::Cause;
pub(crate) use self::timeline::Part;
use self::timeline::{PARTS, Timeline, Times};
use crate::Diagnostic;

/// Frames before this one hold the launch, and the first drawing of the whole screen.
const FIRST_COUNTED_FRAME: u64 = 5;
/// Until that one has ended, the latest from this one on stands in for it.
const FIRST_STEADY_FRAME: u64 = 3;

/// How fast a cart would run on the console, from its fifth frame on. A frame is a Lua step.
///
/// It is an estimate, from a simulated CPU and a few published timings.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Speed {
    /// The frames that were counted. If the fifth has not ended, it is the third or the fourth alone.
    pub frames: u64,
    /// 0 until one has been.
    pub frames_per_second: f64,
    /// A low and a high estimate of the same.
    pub range: [f64; 2],
    /// The longest frame, in milliseconds.
    pub worst_frame_ms: f64,
    /// The uptime at which it began.
    pub worst_frame_at_ms: u64,
    /// The latest frame, counted or not.
    pub last_frame_ms: f64,
    /// The areas that a frame redraws, on average.
    pub areas_per_frame: f64,
    /// The milliseconds of a mean frame that go on `lua`, `allocator`, `ui`, `drawing`, `blanks`
    /// and `other`.
    pub parts: [(&'static str, f64); PARTS],
    /// What costs most, first, each with its line and its cure.
    pub causes: Vec<Diagnostic>,
}

/// What some frames came to.
#[derive(Clone, Debug, Default)]
struct Tally {
    frames: u64,
    times: Times,
    spent: [f64; PARTS],
    areas: usize,
    /// For each cause, the weight of each line in it: cycles, or for areas, calls.
    blame: HashMap<(Cause, Option<Location>), f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Meter {
    pub timeline: Timeline,
    /// Those of the current launch.
    frames_begun: u64,
    frame_start: Times,
    /// The frame that is under way, which joins `counted` when the next begins.
    frame: Tally,
    counted: Tally,
    /// False while `counted` holds only a stand-in.
    is_counting: bool,
    worst: (f64, u64),
    last_frame_ms: f64,
}

impl Meter {
    /// `frames_begun` are those that the cart has had already.
    pub fn new(now_ms: u64, frames_begun: u64) -> Self {
        let timeline = Timeline::new(now_ms);
        Self {
            frame_start: timeline.now,
            timeline,
            // A meter that is switched on in mid-frame lets that frame pass.
            frames_begun: frames_begun.min(FIRST_STEADY_FRAME - 1),
            frame: Tally::default(),
            counted: Tally::default(),
            is_counting: false,
            worst: (0.0, 0),
            last_frame_ms: 0.0,
        }
    }

    pub fn spend(&mut self, part: Part, cycles: f64) {
        self.timeline.work(part, cycles / CYCLES_PER_MS);
    }

    pub fn spend_in_lua(&mut self, cycles: Cycles) {
        self.spend(Part::Lua, cycles.lua);
        self.spend(Part::Allocator, cycles.allocator);
    }

    pub fn redraw(&mut self, cycles: f64) {
        self.spend(Part::Drawing, cycles);
        self.timeline.wait_for_blank();
        self.frame.areas += 1;
    }

    pub fn begin_launch(&mut self) {
        self.frames_begun = 0;
    }

    pub fn begin_frame(&mut self) {
        let (frame, now) = (std::mem::take(&mut self.frame), self.timeline.now);
        let start = std::mem::replace(&mut self.frame_start, now);
        let spent = std::mem::take(&mut self.timeline.spent);
        self.frames_begun += 1;
        self.last_frame_ms = if self.frames_begun > 1 {
            now[0] - start[0]
        } else {
            0.0
        };
        let is_early = self.frames_begun <= FIRST_COUNTED_FRAME;
        if is_early && (self.frames_begun <= FIRST_STEADY_FRAME || self.is_counting) {
            return;
        }
        if !std::mem::replace(&mut self.is_counting, !is_early) {
            (self.counted, self.worst) = Default::default();
        }
        let counted = &mut self.counted;
        counted.frames += 1;
        counted.areas += frame.areas;
        (0..now.len()).for_each(|clock| counted.times[clock] += now[clock] - start[clock]);
        (0..PARTS).for_each(|part| counted.spent[part] += spent[part]);
        for (key, weight) in frame.blame {
            *counted.blame.entry(key).or_default() += weight;
        }
        if self.last_frame_ms > self.worst.0 {
            self.worst = (self.last_frame_ms, start[0] as u64);
        }
    }

    /// Starts counting afresh, with the frame that is under way.
    pub fn forget(&mut self) {
        (self.counted, self.worst) = Default::default();
    }

    pub fn report(&self) -> Speed {
        let Tally {
            frames,
            times,
            spent,
            areas,
            ..
        } = self.counted;
        let [rate, quick, slow] = times.map(|ms| frames as f64 * 1000.0 / ms.max(1.0));
        let mean = |total: f64| total / frames.max(1) as f64;
        let names = ["lua", "allocator", "ui", "drawing", "blanks", "other"];
        Speed {
            frames,
            frames_per_second: rate,
            range: [slow.min(rate), quick.max(rate)],
            worst_frame_ms: self.worst.0,
            worst_frame_at_ms: self.worst.1,
            last_frame_ms: self.last_frame_ms,
            areas_per_frame: mean(areas as f64),
            parts: std::array::from_fn(|part| (names[part], mean(spent[part]))),
            causes: self.causes(),
        }
    }
}
