//! Finding a probe, and attaching through it.

use cartbench_support::text::printable;
use probe_rs::config::{Chip, ChipFamily, CoreType, Registry, TargetDescriptionSource};
use probe_rs::probe::list::{Accessibility, Lister, ProbeListItem};
use probe_rs::probe::{DebugProbeError, DebugProbeSelector, ProbeCreationError, WireProtocol};
use probe_rs::{Permissions, Session};

use super::error::{ProbeError, root_cause};

const CHIP: &str = "STM32H743XI";
/// The most that an ST-Link V2 offers, and slow enough for jumper wires.
pub const DEFAULT_KHZ: u32 = 4000;

/// A probe on this computer's USB.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct ProbeInfo {
    /// What it calls itself.
    pub name: String,
    /// What chooses it.
    pub selector: String,
    /// Whether this user may open it.
    pub accessible: bool,
}

/// The probes that probe-rs can drive.
pub fn list() -> Vec<ProbeInfo> {
    let describe = |item: ProbeListItem| ProbeInfo {
        selector: DebugProbeSelector::from(&item.info).to_string(),
        name: item.info.identifier,
        accessible: item.accessibility == Accessibility::Accessible,
    };
    let probes = Lister::new().list_all_with_access();
    probes.into_iter().map(describe).collect()
}

/// A probe that has been chosen and not yet touched.
pub struct Chosen {
    pub name: String,
    item: ProbeListItem,
    registry: Registry,
}

/// The one probe that `selector` matches. Among several, none is picked on a guess.
pub fn choose(selector: Option<&str>) -> Result<Chosen, ProbeError> {
    let text = selector.map(str::trim).filter(|text| !text.is_empty());
    let parse = |text: &str| {
        text.parse()
            .map_err(|_| ProbeError::Selector(text.to_owned()))
    };
    let selector: Option<DebugProbeSelector> = text.map(parse).transpose()?;
    let name = |item: &ProbeListItem| {
        printable(&DebugProbeSelector::from(&item.info).to_string()).into_owned()
    };
    let mut found = Lister::new().list_with_access(selector.as_ref());
    if found.len() > 1 {
        let names: Vec<String> = found.iter().map(name).collect();
        return Err(ProbeError::Several(names.join(", ")));
    }
    let item = found.pop().ok_or_else(|| match text {
        Some(text) => ProbeError::NotFound(printable(text).into_owned()),
        None => ProbeError::NoneConnected,
    })?;
    Ok(Chosen {
        name: name(&item),
        item,
        registry: registry(),
    })
}

/// The one chip that we meet; probe-rs's list of all of them is megabytes. The name chooses the
/// H7's debug sequence. Only writing the chip's own flash would need its memory map.
fn registry() -> Registry {
    let mut registry = Registry::new();
    let family = ChipFamily {
        name: "STM32H7".to_owned(),
        manufacturer: None,
        generated_from_pack: false,
        pack_file_release: None,
        chip_detection: Vec::new(),
        variants: vec![Chip::generic_arm(CHIP, CoreType::Armv7em)],
        flash_algorithms: Vec::new(),
        source: TargetDescriptionSource::Generic,
    };
    registry
        .add_target_family(family)
        .expect("the description is valid");
    registry
}

impl Chosen {
    pub fn attach(&self, speed_khz: Option<u32>, under_reset: bool) -> Result<Session, ProbeError> {
        let name = || self.name.clone();
        let unusable = |error| match error {
            _ if self.item.accessibility == Accessibility::PermissionDenied => {
                ProbeError::Forbidden(name())
            }
            DebugProbeError::ProbeCouldNotBeCreated(ProbeCreationError::NotFound) => {
                ProbeError::NotFound(name())
            }
            error => ProbeError::Unusable {
                probe: name(),
                cause: root_cause(&error),
            },
        };
        let mut probe = self.item.info.open().map_err(unusable)?;
        probe.select_protocol(WireProtocol::Swd).map_err(unusable)?;
        let khz = speed_khz.unwrap_or(DEFAULT_KHZ);
        // probe-rs divides by this speed, and converts it to Hz in 32 bits.
        let accepted = (1..=1_000_000).contains(&khz) && probe.set_speed(khz).is_ok();
        if !accepted && speed_khz.is_some() {
            return Err(ProbeError::Speed { probe: name(), khz });
        }
        let session = if under_reset {
            probe.attach_under_reset_with_registry(CHIP, Permissions::new(), &self.registry)
        } else {
            probe.attach_with_registry(CHIP, Permissions::new(), &self.registry)
        };
        let session = session.inspect_err(|error| log::debug!("probe: no chip: {error:?}"));
        session.map_err(|error| ProbeError::NoTarget {
            probe: name(),
            cause: root_cause(&error),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_chip_gets_the_h7s_debug_sequence() {
        let target = registry().get_target_by_name(CHIP).unwrap();
        assert!(format!("{:?}", target.debug_sequence).contains("Stm32h7"));
    }
}
