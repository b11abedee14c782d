//! Choosing how to compress a write. lz4 costs next to nothing. Deflate is shorter, and is used
//! while the link is slow enough for both ends to keep up.

use std::time::Instant;

use cartbench_protocol::deflated::Filter;
use cartbench_protocol::delta;
use miniz_oxide::deflate::core::{CompressionStrategy, CompressorOxide, TDEFLFlush, TDEFLStatus};
use miniz_oxide::deflate::core::{compress, create_comp_flags_from_zip_params};

/// What the stub inflates in a second: about half of what its count of instructions allows.
const INFLATED_A_SECOND: f64 = 4e6;
/// How many seconds deflating may be ahead of the link. The frames in flight cover that.
const MOST_SPARE_TIME: f64 = 0.25;
/// Bytes with more bits of entropy are not worth an attempt.
const NOISE_BITS: f64 = 7.8;

/// The data of a `WriteLz4`.
pub struct Block {
    pub data: Vec<u8>,
    pub delta: bool,
}

pub struct Packer {
    /// Whether the stub can inflate.
    pub may_deflate: bool,
    /// The link's bytes a second.
    pub link_rate: f64,
    /// The link's seconds for what has been sent, less those that deflating took.
    spare_time: f64,
}

impl Packer {
    pub fn new(link_rate: f64) -> Self {
        Self {
            may_deflate: false,
            link_rate,
            spare_time: MOST_SPARE_TIME,
        }
    }

    /// A block, if that is shorter than `bytes`.
    pub fn compress(&mut self, bytes: &[u8]) -> Option<Block> {
        let mut best = lz4_or_differences(bytes);
        let link_time = best.data.len() as f64 / self.link_rate;
        let inflating_time = bytes.len() as f64 / INFLATED_A_SECOND;
        if self.may_deflate && self.spare_time > 0.0 && link_time > inflating_time {
            let start = Instant::now();
            let repeats = best.data.len() < bytes.len();
            let sample = sample(bytes);
            for filter in [pixel_filter(&sample), Filter::None] {
                if (repeats || entropy(&filtered(filter, &sample)) < NOISE_BITS)
                    && let Some(data) = deflate(filter, &filtered(filter, bytes), best.data.len())
                {
                    best = Block { data, delta: false };
                }
            }
            self.spare_time -= start.elapsed().as_secs_f64();
        }
        (best.data.len() < bytes.len()).then_some(best)
    }

    /// The link will be busy with this many more bytes.
    pub fn note_sent(&mut self, bytes: usize) {
        self.spare_time = MOST_SPARE_TIME.min(self.spare_time + bytes as f64 / self.link_rate);
    }
}

fn lz4_or_differences(bytes: &[u8]) -> Block {
    let mut best = lz4(bytes, false);
    if best.data.len() > bytes.len() / 8 {
        let mut differences = bytes.to_vec();
        delta::encode(&mut differences);
        best = std::cmp::min_by_key(best, lz4(&differences, true), |block| block.data.len());
    }
    best
}

fn lz4(bytes: &[u8], delta: bool) -> Block {
    let mut data = vec![0; lz4_flex::block::get_maximum_output_size(bytes.len())];
    let size = lz4_flex::block::compress_into(bytes, &mut data).expect("room for the worst case");
    data.truncate(size);
    Block { data, delta }
}

/// About 4 KiB, from all over `bytes`. Pixels keep their alignment.
fn sample(bytes: &[u8]) -> Vec<u8> {
    let pieces = bytes.chunks(256).step_by(1.max(bytes.len() / 4096));
    pieces.flatten().copied().collect()
}

fn filtered(filter: Filter, bytes: &[u8]) -> Vec<u8> {
    let mut filtered = vec![0; bytes.len()];
    filter.apply(bytes, &mut filtered);
    filtered
}

/// The one that leaves the smallest differences. Older carts have pictures at any offset.
fn pixel_filter(sample: &[u8]) -> Filter {
    let size = |byte: u8| u32::from(byte.cast_signed().unsigned_abs());
    let residue = |filter: &Filter| filtered(*filter, sample).into_iter().map(size).sum::<u32>();
    let filters = [1, 0, 2, 3].map(|green| Filter::Pixels { green });
    filters
        .into_iter()
        .min_by_key(residue)
        .unwrap_or(filters[0])
}

/// Bits a byte.
fn entropy(bytes: &[u8]) -> f64 {
    let mut counts = [0u32; 256];
    bytes
        .iter()
        .for_each(|&byte| counts[usize::from(byte)] += 1);
    let shares = counts.map(|count| f64::from(count) / bytes.len() as f64);
    let bits = |&share: &f64| -share * share.log2();
    shares.iter().filter(|&&share| share > 0.0).map(bits).sum()
}

/// `None` unless it is shorter than `to_beat`.
fn deflate(filter: Filter, filtered: &[u8], to_beat: usize) -> Option<Vec<u8>> {
    // Among small differences, short matches cost more than they save.
    let strategy = match filter {
        Filter::None => CompressionStrategy::Default,
        Filter::Pixels { .. } => CompressionStrategy::Filtered,
    };
    let flags = create_comp_flags_from_zip_params(4, 0, strategy as i32);
    let mut data = vec![filter.mark(); to_beat];
    let room = data.get_mut(1..to_beat - 1)?;
    let (status, _, length) = compress(
        &mut CompressorOxide::new(flags),
        filtered,
        room,
        TDEFLFlush::Finish,
    );
    data.truncate(1 + length);
    (status == TDEFLStatus::Done).then_some(data)
}

#[cfg(test)]
mod tests {
    use cartbench_testkit::noise;

    use super::*;

    /// Brightness that wanders, as a photo's does.
    fn photo() -> Vec<u8> {
        let mut light = 0u8;
        let pixel = |step: u8| {
            light = light.wrapping_add(step % 15).wrapping_sub(7);
            [
                light,
                light.wrapping_add(40),
                light.wrapping_add(step >> 7),
                255,
            ]
        };
        noise(1, 4096).into_iter().flat_map(pixel).collect()
    }

    fn filter_of(packer: &mut Packer, bytes: &[u8]) -> Option<Filter> {
        Filter::split(&packer.compress(bytes)?.data).map(|(filter, _)| filter)
    }

    fn packer(link_rate: f64) -> Packer {
        Packer {
            may_deflate: true,
            ..Packer::new(link_rate)
        }
    }

    #[test]
    fn green_is_found_at_any_offset() {
        for (skip, green) in [(0, 1), (1, 0), (2, 3), (3, 2)] {
            let found = filter_of(&mut packer(200e3), &photo()[skip..]);
            assert_eq!(found, Some(Filter::Pixels { green }));
        }
    }

    #[test]
    fn lz4_stays_for_an_old_stub_a_fast_link_and_what_it_shrinks_to_nothing() {
        assert_eq!(filter_of(&mut Packer::new(200e3), &photo()), None);
        assert_eq!(filter_of(&mut packer(20e6), &photo()), None);
        assert_eq!(filter_of(&mut packer(200e3), &[7; 65536]), None);
    }

    #[test]
    fn deflating_stops_when_it_falls_behind_the_link_until_that_has_work_again() {
        let mut packer = packer(200e3);
        packer.spare_time = -0.1;
        assert_eq!(filter_of(&mut packer, &photo()), None);
        packer.note_sent(30_000);
        assert!(filter_of(&mut packer, &photo()).is_some() && packer.spare_time < 0.05);
    }
}
