use std::cell::Cell;

use super::Instructions;
use crate::{Color, Drawing, Kind, Lvgl, Number, Picture};

thread_local! {
    pub static CHOSEN: Cell<Option<Instructions>> = const { Cell::new(None) };
}

/// Overlapping widgets of every kind, size and opacity, some of them off the screen.
fn scene(seed: u32, instructions: Instructions) -> Vec<u8> {
    CHOSEN.set(Some(instructions));
    let below = crate::dice::seeded(seed.into());
    let opacity = || [255, 255, 254, 253, 252, 3, 2, 0, below(256), below(256)][below(10) as usize];
    let mut lvgl = Lvgl::when_free(None);
    let screen = lvgl
        .new_screen()
        .number(Number::BackgroundOpacity, opacity())
        .id();
    for _ in 0..60 {
        let kinds = [
            Kind::Plain,
            Kind::Label,
            Kind::Button,
            Kind::Image,
            Kind::Image,
        ];
        let kind = kinds[below(5) as usize];
        let widget = lvgl.create(screen, kind).unwrap();
        let widget = widget
            .at(below(840) - 40, below(520) - 40)
            .size(1 + below(260), 1 + below(200))
            .color(Color::Background, below(1 << 24) as u32)
            .number(Number::Radius, below(2) * below(30))
            .number(Number::Opacity, opacity());
        if kind == Kind::Image {
            let [width, height] = [0; 2].map(|_| 1 + below(90) as u16);
            let mut bytes = Vec::new();
            while bytes.len() < usize::from(width * height) * 4 {
                let pixel = [below(256), below(256), below(256), opacity()].map(|it| it as u8);
                bytes.extend(pixel.repeat(1 + below(2) as usize * below(20) as usize));
            }
            widget
                .picture(Picture::from_bgra(width, height, &bytes))
                .stretch(below(3) > 0);
        } else if kind == Kind::Label {
            widget.text(b"Sphinx of black quartz");
        }
    }
    lvgl.run_timers(10, Drawing::Areas);
    assert!(!lvgl.has_crashed());
    lvgl.pixels().to_vec()
}

#[test]
fn every_instruction_set_gives_the_pixels_of_lvgls_own_loops() {
    let sets = [Instructions::Baseline, Instructions::best()];
    for seed in 0..40 {
        let expected = scene(seed, Instructions::Scalar);
        assert!(expected.chunks(4).any(|pixel| pixel != &expected[..4]));
        for set in sets {
            let pixels = scene(seed, set);
            let wrong = pixels
                .iter()
                .zip(&expected)
                .position(|(one, other)| one != other);
            assert_eq!(wrong, None, "{set:?}, seed {seed}");
        }
    }
}
