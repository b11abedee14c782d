//! The chip's address space, as a probe or the ROM bootloader sees it.

use std::ops::Range;

use cartbench_support::console::UNIQUE_ID_ADDRESS;

pub const DTCM: Range<u32> = 0x2000_0000..0x2002_0000;
pub const AXI_SRAM: Range<u32> = 0x2400_0000..0x2408_0000;
pub const SDRAM: Range<u32> = 0xD000_0000..0xD400_0000;
pub const LTDC: Range<u32> = 0x5000_1000..0x5000_1200;
const ITCM: Range<u32> = 0..0x1_0000;
const D2_SRAM: Range<u32> = 0x3000_0000..0x3004_8000;
const D3_SRAM: Range<u32> = 0x3800_0000..0x3801_0000;
const WRITABLE: [Range<u32>; 7] = [AXI_SRAM, SDRAM, DTCM, LTDC, ITCM, D2_SRAM, D3_SRAM];

/// No firmware image is modelled, so the flash reads as erased.
pub const FLASH: Range<u32> = 0x0800_0000..0x0820_0000;
const UNIQUE_ID: Range<u32> = UNIQUE_ID_ADDRESS..UNIQUE_ID_ADDRESS + 12;

pub struct Memory {
    /// A bank for each of [`WRITABLE`]. The system backs only the pages that are touched.
    banks: [Vec<u8>; WRITABLE.len()],
    pub id: [u8; 12],
}

/// The place of `length` bytes at `address` in `region`, if they all lie in it.
fn within(region: &Range<u32>, address: u32, length: usize) -> Option<Range<usize>> {
    let start = address.checked_sub(region.start)? as usize;
    (start.checked_add(length)? <= region.len()).then_some(start..start + length)
}

impl Memory {
    pub fn new(id: [u8; 12]) -> Self {
        Self {
            banks: WRITABLE.map(|region| vec![0; region.len()]),
            id,
        }
    }

    /// Writable memory, if the range is all in one bank.
    pub fn bytes(&mut self, address: u32, length: usize) -> Option<&mut [u8]> {
        let mut banks = WRITABLE.iter().zip(&mut self.banks);
        banks.find_map(|(region, bank)| Some(&mut bank[within(region, address, length)?]))
    }

    pub fn read(&mut self, address: u32, data: &mut [u8]) -> bool {
        if let Some(bytes) = self.bytes(address, data.len()) {
            data.copy_from_slice(bytes);
        } else if let Some(range) = within(&UNIQUE_ID, address, data.len()) {
            data.copy_from_slice(&self.id[range]);
        } else if within(&FLASH, address, data.len()).is_some() {
            data.fill(0xFF);
        } else {
            return false;
        }
        true
    }

    pub fn write(&mut self, address: u32, data: &[u8]) -> bool {
        self.bytes(address, data.len())
            .map(|bytes| bytes.copy_from_slice(data))
            .is_some()
    }
}

impl crate::rom::Memory for Memory {
    fn read(&mut self, address: u32, data: &mut [u8]) -> bool {
        Self::read(self, address, data)
    }

    fn write(&mut self, address: u32, data: &[u8]) -> bool {
        Self::write(self, address, data)
    }
}
