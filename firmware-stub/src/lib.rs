//! The cartbench stub: a request engine and an SD/eMMC driver, over small traits.
//!
//! The STM32H743 binary and the virtual board both run this code. Each supplies a [`Card`] and a
//! [`Platform`], and polls. Over serial, the [`first_stage`] loads it.
//!
//! ```
//! use cartbench_firmware_stub::{Buffers, Card, Platform, Step, Stub};
//!
//! fn serve(card: impl Card, platform: &mut impl Platform, buffers: &mut Buffers) {
//!     let mut stub = Stub::start(card, platform);
//!     while stub.poll(platform, buffers) != Step::Reset {}
//! }
//! ```

#![cfg_attr(not(test), no_std)]

pub mod card;
mod engine;
pub mod first_stage;

pub use engine::{Buffers, Card, Platform, Step, Stub};
