//! `flash` and `read`, and the flasher behind them.

mod boards;
mod card_faults;
mod differential;
#[cfg(target_os = "linux")]
mod disk;
mod fat;
mod fixtures;
mod folder;
mod power_cut;
mod raw;
mod rig;
mod used_cards;
mod wrapping_disk;
