//! Why a cart is slow, and at which line.

use cartbench_lua::Location;
use cartbench_support::codes;
use cartbench_support::costs::{BLANK_MS, CYCLES_PER_MS};

use super::{Meter, Part};
use crate::{Diagnostic, Severity};

/// A cause is named if it takes this share of a frame, and this many milliseconds.
const LEAST_SHARE: f64 = 0.1;
const LEAST_MS: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    Areas,
    Allocation,
    Scaling,
    Shadow,
}

impl Meter {
    /// A call that may leave an area to redraw.
    pub fn blame_change(&mut self, location: Option<Location>) {
        self.blame(Cause::Areas, location, 1.0);
    }

    pub fn blame_allocation(&mut self, location: Location, cycles: f64) {
        self.blame(Cause::Allocation, Some(location), cycles);
    }

    /// `location` made the image.
    pub fn blame_scaling(&mut self, location: Option<Location>, cycles: f64) {
        self.blame(Cause::Scaling, location, cycles);
    }

    /// `location` made the button.
    pub fn blame_shadow(&mut self, location: Option<Location>, cycles: f64) {
        self.blame(Cause::Shadow, location, cycles);
    }

    fn blame(&mut self, cause: Cause, location: Option<Location>, weight: f64) {
        *self.frame.blame.entry((cause, location)).or_default() += weight;
    }

    pub(super) fn causes(&self) -> Vec<Diagnostic> {
        let frames = self.counted.frames.max(1) as f64;
        let frame_ms = self.counted.times[0] / frames;
        let causes = [
            Cause::Areas,
            Cause::Allocation,
            Cause::Scaling,
            Cause::Shadow,
        ];
        let mut found = Vec::from(causes.map(|cause| self.explain(cause, frames, frame_ms)));
        found.retain(|&(ms, _)| ms >= LEAST_MS.max(LEAST_SHARE * frame_ms));
        found.sort_by(|one, other| other.0.total_cmp(&one.0));
        found.into_iter().map(|(_, cause)| cause).collect()
    }

    /// What a cause takes of a frame, and the words for it.
    fn explain(&self, cause: Cause, frames: f64, frame_ms: f64) -> (f64, Diagnostic) {
        let blame = self
            .counted
            .blame
            .iter()
            .filter(|((of, _), _)| *of == cause);
        let mut lines: Vec<_> = blame
            .map(|((_, location), &weight)| (weight, location))
            .collect();
        // A map's order differs from run to run, and must decide neither a tie nor a sum.
        lines.sort_by_key(|(_, location)| location.as_ref().map(|it| (&it.file, it.line)));
        lines.sort_by(|one, other| other.0.total_cmp(&one.0));
        let weight: f64 = lines.iter().map(|(weight, _)| weight).sum();
        let (drawn_ms, areas) = (
            weight / CYCLES_PER_MS / frames,
            self.counted.areas as f64 / frames,
        );
        let (code, ms, what) = match cause {
            Cause::Areas => (
                codes::SLOW_AREAS,
                ((areas - 1.0) * BLANK_MS).min(frame_ms),
                format!("a frame redraws {areas:.1} separate areas, and each waits for its own vertical blank"),
            ),
            Cause::Allocation => (
                codes::SLOW_ALLOCATION,
                self.counted.spent[Part::Allocator as usize] / frames,
                "each allocation searches the crowded Lua heap from its start, and this line's take longest".to_owned(),
            ),
            Cause::Scaling => (
                codes::SLOW_SCALED_IMAGE,
                drawn_ms,
                "the image made here is scaled each time that it is redrawn".to_owned(),
            ),
            Cause::Shadow => (
                codes::SLOW_SHADOW,
                drawn_ms,
                "the button made here is translucent or square, so its shadow is blended under its whole face".to_owned(),
            ),
        };
        let diagnostic = Diagnostic {
            code: code.name,
            severity: Severity::Warning,
            message: format!("{what}: an estimated {ms:.0} ms of {frame_ms:.0} ms"),
            remedy: code.remedy.to_owned(),
            location: lines.first().and_then(|(_, location)| (*location).clone()),
            ms: self.timeline.now_ms(),
            stack: Vec::new(),
        };
        (ms, diagnostic)
    }
}
