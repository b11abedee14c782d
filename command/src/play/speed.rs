//! `--console-speed`: the estimate, for the terminal and for `--json`.

use cartbench_emulator::Speed;
use serde_json::{Map, Value, json};

use super::report::diagnostic_json;
use crate::output::Output;

const ORIGIN: &str = "an estimate, from a simulated CPU and a few published timings";

pub fn show(speed: &Speed, output: Output) {
    if speed.frames == 0 {
        return output.note(
            "Console speed    not known: the run ended within the cart's first frames, so run it for longer",
        );
    }
    let Speed {
        frames_per_second,
        range: [low, high],
        worst_frame_ms,
        areas_per_frame,
        ..
    } = speed;
    let parts = speed.parts.map(|(name, ms)| format!("{name} {ms:.1}"));
    output.note(format!(
        "Console speed    {frames_per_second:.1} frames a second (between {low:.1} and {high:.1}), over {} frames\n\
         Worst frame      {worst_frame_ms:.0} ms, at {} ms\n\
         A mean frame     {} ms; {areas_per_frame:.1} areas\n\
         {:17}This is {ORIGIN}.",
        speed.frames,
        speed.worst_frame_at_ms,
        parts.join(", "),
        "",
    ));
    speed
        .causes
        .iter()
        .for_each(|cause| output.advice(&cause.into()));
}

pub fn to_json(speed: &Speed) -> Value {
    let round = |figure: f64| (figure * 100.0).round() / 100.0;
    let rate = |figure: f64| (speed.frames > 0).then(|| round(figure));
    let parts = speed
        .parts
        .map(|(name, ms)| (name.to_owned(), round(ms).into()));
    json!({
        "frames_per_second": rate(speed.frames_per_second),
        "frames_per_second_low": rate(speed.range[0]),
        "frames_per_second_high": rate(speed.range[1]),
        "frames": speed.frames,
        "worst_frame_ms": round(speed.worst_frame_ms),
        "worst_frame_at_ms": speed.worst_frame_at_ms,
        "areas_per_frame": round(speed.areas_per_frame),
        "ms_per_frame": Map::from_iter(parts),
        "causes": Vec::from_iter(speed.causes.iter().map(diagnostic_json)),
        "origin": ORIGIN,
    })
}
