//! Keeps images alive for the painting that `c/backlog.c` has put off.

use crate::{Picture, sys};

/// With more than this to keep, it is better to paint.
const MOST_BYTES: usize = 4 << 20;

/// Pictures that no widget shows any longer.
#[derive(Default)]
pub struct Retired {
    pictures: Vec<Picture>,
    bytes: usize,
}

impl Retired {
    /// # Safety
    /// The caller owns LVGL, which is not running.
    pub unsafe fn keep(&mut self, picture: Picture) {
        self.bytes += size_of_val(&*picture.words) + size_of::<Picture>();
        self.pictures.push(picture);
        // SAFETY: as the caller promises.
        if self.bytes > MOST_BYTES || !unsafe { sys::cartbench_has_backlog() } {
            // SAFETY: likewise, and every picture is still there.
            unsafe { sys::cartbench_settle() };
            self.pictures.clear();
            self.bytes = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Color, Drawing, Flag, Id, Kind, Lvgl, Number, Picture};

    /// Widgets come, change and go under a finger. Returns the screens that were looked at.
    fn play(seed: u64, is_priced: bool) -> Vec<Vec<u8>> {
        let number = crate::dice::seeded(seed);
        let below = |limit: usize| number(limit as i32) as usize;
        let mut lvgl = Lvgl::when_free(None);
        // What is priced is painted at once.
        lvgl.set_priced(is_priced);
        let (mut widgets, mut screens): (Vec<(Id, Kind)>, _) = (Vec::new(), Vec::new());
        for now in (10..3000).step_by(10) {
            if widgets.len() < 12 {
                let kind = [Kind::Plain, Kind::Label, Kind::Button, Kind::Image][below(4)];
                let screen = lvgl.screen();
                widgets.push((lvgl.create(screen, kind).unwrap().id(), kind));
            }
            let (id, kind) = widgets[below(widgets.len())];
            let widget = lvgl.edit(id).unwrap();
            match (below(7), kind) {
                (0, _) => _ = widget.at(number(840) - 40, number(520) - 40),
                (1, _) => _ = widget.size(1 + number(260), 1 + number(200)),
                (2, _) => _ = widget.number(Number::Opacity, 100 + number(2) * 155),
                (3, _) if below(3) == 0 => {
                    widgets.retain(|widget| widget.0 != id);
                    lvgl.delete(id);
                }
                (3, _) => _ = widget.flag(Flag::Hidden, below(4) == 0),
                (4, _) => lvgl.set_finger(number(300), number(200), below(2) == 0),
                (_, Kind::Label) => {
                    widget.text(format!("{now} ms ").repeat(1 + below(30)).as_bytes());
                }
                (_, Kind::Image) => {
                    let [width, height] = [0; 2].map(|_| 1 + below(60));
                    let bytes = Vec::from_iter((0..width * height * 4).map(|_| below(256) as u8));
                    let picture = Picture::from_bgra(width as u16, height as u16, &bytes);
                    widget.picture(picture).stretch(below(2) == 0);
                }
                _ => _ = widget.color(Color::Background, below(1 << 24) as u32),
            }
            if below(150) == 0 {
                lvgl.new_screen()
                    .number(Number::BackgroundOpacity, 55 + number(2) * 200);
                widgets.clear();
            }
            lvgl.run_timers(now, Drawing::Areas);
            if below(80) == 0 || now == 2990 {
                screens.push(lvgl.pixels().to_vec());
            }
        }
        assert!(!lvgl.has_crashed() && !lvgl.heap().exhausted);
        screens
    }

    #[test]
    fn painting_late_gives_the_pixels_of_painting_at_once() {
        for seed in 0..30 {
            let expected = play(seed, true);
            assert!(expected.iter().any(|it| it[4..] != it[..it.len() - 4]));
            assert!(play(seed, false) == expected, "seed {seed}");
        }
    }

    #[test]
    fn painting_late_needs_no_room_in_the_consoles_heap() {
        let screens = [false, true].map(|is_filled| {
            let mut lvgl = Lvgl::when_free(None);
            let screen = lvgl.screen();
            lvgl.create(screen, Kind::Button).unwrap().size(200, 90);
            lvgl.run_timers(10, Drawing::Areas);
            while is_filled && !lvgl.heap().exhausted {
                lvgl.create(screen, Kind::Plain);
            }
            lvgl.pixels().to_vec()
        });
        assert!(screens[0] == screens[1] && screens[0][..4] != [0; 4]);
    }

    #[test]
    fn nothing_shows_of_the_last_one() {
        play(0, false);
        assert!(Lvgl::when_free(None).pixels().iter().all(|&it| it == 0));
    }
}
