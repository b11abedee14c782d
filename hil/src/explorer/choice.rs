//! What a player might do next.

use crate::driver::TAP_HOLD_MS;
use crate::play::{Action, Random};
use crate::scene::{Kind, Point, Rect, Scene};

/// The console has no long press, so carts time one themselves.
const HOLDS_MS: [u32; 2] = [500, 1500];
const WAITS_MS: [u32; 8] = [20, 100, 100, 300, 1000, 1000, 3000, 10_000];

/// `scene` is absent once the cart has ended.
pub(super) fn next_action(
    scene: Option<&Scene>,
    last: Option<&Action>,
    random: &mut Random,
) -> Action {
    let Some(scene) = scene else {
        return Action::Relaunch;
    };
    let of_kind =
        |kind| (0..scene.widgets.len()).filter(move |&index| scene.widgets[index].kind == kind);
    // A button with no input name tells the cart nothing.
    let heard = of_kind(Kind::Button).filter(|&index| scene.widgets[index].input.is_some());
    let buttons: Vec<Point> = heard
        .filter_map(|index| scene.tap_point(index).ok())
        .collect();
    let button = random.pick(&buttons);
    match (random.below(100), button, last) {
        (0..3, ..) => Action::Relaunch,
        (3..9, ..) => {
            let areas: Vec<Rect> = of_kind(Kind::Container)
                .filter_map(|index| scene.area(index).ok())
                .collect();
            let area = random.pick(&areas).unwrap_or(Rect::SCREEN);
            let [start, end] = [(); 2].map(|()| Point {
                x: area.x + random.below(area.width as usize) as i64,
                y: area.y + random.below(area.height as usize) as i64,
            });
            Action::Drag([button.filter(|_| areas.is_empty()).unwrap_or(start), end])
        }
        (9..14, Some(button), _) => Action::Tap(button, HOLDS_MS[random.below(HOLDS_MS.len())]),
        (14..22, _, Some(&again)) => again,
        (30.., Some(button), _) => Action::Tap(button, TAP_HOLD_MS),
        _ => Action::Wait(WAITS_MS[random.below(WAITS_MS.len())]),
    }
}
