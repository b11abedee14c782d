//! The one order in which the ways of resetting a board are tried.

use crate::{Cancel, Hooks, Result};

/// A way to reset a board. The first that a board has is used, in the order given here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResetStrategy {
    /// Its `reset` command, since its owner knows best.
    Command,
    /// Its probe, which is quick and leaves the serial adapter alone.
    Probe,
    /// Its `power_off` and `power_on` commands.
    Power,
    /// A modem line of its port. Only boot text shows whether that is wired.
    Line,
}

/// Tries one way, and says whether the board has it.
type Way<'a> = Option<&'a mut dyn FnMut() -> Result<bool>>;

impl ResetStrategy {
    /// Resets the board. The caller passes the ways that it has at hand, beyond the commands.
    pub(crate) fn first_of(
        hooks: &Hooks,
        cancel: &Cancel,
        probe: Way,
        line: Way,
    ) -> Result<Option<Self>> {
        let works = |way: Way| way.map_or(Ok(false), |reset| reset());
        let strategy = if let Some(command) = &hooks.reset {
            command.run(cancel)?;
            Self::Command
        } else if works(probe)? {
            Self::Probe
        } else if hooks.power_off.is_some() && hooks.cycle_power(cancel)? {
            Self::Power
        } else if works(line)? {
            Self::Line
        } else {
            log::debug!("reset: there is no command, probe or line for it");
            return Ok(None);
        };
        log::debug!("reset: done by {strategy:?}");
        Ok(Some(strategy))
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::ResetStrategy::{self, Command, Line, Power, Probe};
    use crate::{Cancel, Hook, Hooks};

    #[test]
    fn each_way_is_used_only_where_those_before_it_are_missing() {
        let order = [Some(Command), Some(Probe), Some(Power), Some(Line), None];
        for (missing, expected) in order.into_iter().enumerate() {
            let hook = |rank| (missing <= rank).then(|| Hook::program("x", vec!["true".into()]));
            let hooks = Hooks {
                reset: hook(0),
                power_off: hook(2),
                power_on: hook(3),
                ..Hooks::default()
            };
            let (mut probe, mut line) = (|| Ok(missing <= 1), || Ok(missing <= 3));
            let used = ResetStrategy::first_of(
                &hooks,
                &Cancel::default(),
                Some(&mut probe),
                Some(&mut line),
            );
            assert_eq!(used.unwrap(), expected);
        }
    }
}
