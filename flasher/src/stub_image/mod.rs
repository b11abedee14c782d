//! The embedded STM32H743 stub, which `cargo xtask stub` builds.

mod profile;

use cartbench_protocol::{first_stage, image};

pub use profile::BoardProfile;

const BUILT: &[u8] = include_bytes!("stm32h743.bin");
const _: () = assert!(BUILT.len() <= image::MAX_SIZE && BUILT.len().is_multiple_of(8));
const FIRST_STAGE: &[u8] = include_bytes!("first_stage.bin");

/// The stub, set up for one board.
///
/// ```
/// use cartbench_flasher::{BoardProfile, StubImage};
///
/// let image = StubImage::new(&BoardProfile::default());
/// assert!(image.bytes().len() <= 64 * 1024);
/// ```
#[derive(Clone, Debug)]
pub struct StubImage(Vec<u8>);

impl StubImage {
    /// Where the image belongs in RAM. It starts with its vector table.
    pub const LOAD_ADDRESS: u32 = image::ADDRESS;

    /// The stub with `profile` in its header.
    pub fn new(profile: &BoardProfile) -> Self {
        let mut bytes = BUILT.to_vec();
        bytes[image::WIRING_AT..][..image::WIRING_SIZE].copy_from_slice(&profile.wiring.encode());
        let held = profile.held.map(u32::to_le_bytes);
        bytes[image::HELD_AT..][..4 * image::PORTS].copy_from_slice(held.as_flattened());
        let (header, words) = bytes.split_at_mut(image::SUM_AT + 4);
        let sum = first_stage::sum(words.as_chunks().0.iter().copied().map(u32::from_le_bytes));
        header[image::SUM_AT..].copy_from_slice(&sum.to_le_bytes());
        Self(bytes)
    }

    /// What to load.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

/// The first stage with `profile`'s UART, sealed by its sum and under `mask`.
pub(crate) fn first_stage(profile: &BoardProfile, mask: u32) -> Vec<u8> {
    let words = FIRST_STAGE.as_chunks().0.iter().copied();
    let mut words: Vec<u32> = words.map(u32::from_le_bytes).collect();
    words[first_stage::MASK_AT / 4] = mask;
    let masked = &mut words[first_stage::MASKED_AT / 4..];
    for (word, signal) in masked
        .iter_mut()
        .zip([profile.wiring.uart_tx, profile.wiring.uart_rx])
    {
        *word = u32::from_le_bytes([signal.pin.port, signal.pin.number, signal.function, 0]);
    }
    let (sum, last) = (first_stage::sum(masked.iter().copied()), masked.len() - 1);
    masked[last] = masked[last].wrapping_sub(sum);
    masked.iter_mut().for_each(|word| *word ^= mask);
    words.into_iter().flat_map(u32::to_le_bytes).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_image_starts_as_a_loader_expects() {
        let profile = BoardProfile::default();
        let bytes = StubImage::new(&profile).0;
        let [stack, entry] = [0, 1].map(|index| u32::from_le_bytes(bytes.as_chunks().0[index]));
        assert_eq!(stack, 0x2001_FFE0);
        assert!(entry % 2 == 1 && entry - image::ADDRESS < bytes.len() as u32);
        assert_eq!(bytes[image::MAGIC_AT..][..8], image::MAGIC);
        let wiring = |bytes: &[u8]| image::Wiring::decode(bytes[image::WIRING_AT..].first_chunk()?);
        assert_eq!(
            (wiring(&bytes), wiring(BUILT)),
            (Some(profile.wiring), None)
        );
    }
}
