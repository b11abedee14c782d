//! The register layer: start-up, registers, and memory that something besides the core touches.

pub mod dma;
pub mod first_stage;
pub mod mailbox;
pub mod registers;
mod screen;
mod start;

use core::arch::asm;
use core::ptr::with_exposed_provenance_mut;

use cartbench_protocol::BoardId;
use cartbench_protocol::image::{self, Stage, Wiring};

use registers::{Register, cortex};
pub use start::Memory;

/// Completes every earlier memory access before any later one, for the compiler and the core.
fn barrier() {
    // SAFETY: barriers have no operands and change no state.
    unsafe { asm!("dsb", "isb", options(nostack, preserves_flags)) }
}

/// The chip's 96-bit serial number.
pub fn unique_id() -> BoardId {
    let mut id = [0; 12];
    for (bytes, word) in id.as_chunks_mut().0.iter_mut().zip(registers::UID) {
        *bytes = word.read().to_le_bytes();
    }
    BoardId(id)
}

/// What the loader wrote into the header.
pub fn wiring() -> Option<Wiring> {
    let bytes = with_exposed_provenance_mut(image::ADDRESS as usize + image::WIRING_AT);
    // SAFETY: `start` reserves these bytes of the image, and nothing writes them once it runs.
    Wiring::decode(unsafe { &*bytes })
}

/// The header's word of held pins for a GPIO port.
pub fn held_pins(port: u8) -> u32 {
    Register::at(image::ADDRESS + image::HELD_AT as u32 + 4 * u32::from(port)).read()
}

pub fn note(stage: Stage) {
    Register::at(image::ADDRESS + image::STAGE_AT as u32).write(stage as u32);
    barrier();
}

/// Stays where a probe can find the stage. Sleeping could cut the probe off.
pub fn stop() -> ! {
    loop {
        barrier();
    }
}

pub extern "C" fn crash() -> ! {
    note(Stage::Crashed);
    stop()
}

pub fn reset() -> ! {
    barrier();
    cortex::AIRCR.write(cortex::SYSTEM_RESET_REQUEST);
    barrier();
    stop()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    crash()
}

/// Revisions Y and Z, whose errata differ from those of X and V.
fn is_early_silicon() -> bool {
    registers::DBGMCU_IDC.read() >> 16 < 0x2000
}
