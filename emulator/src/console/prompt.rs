//! Looking into the cart's Lua, while it runs and after it has failed.

use cartbench_lua::{Inspector, Variable};

use super::Console;
use crate::{State, Widget};

impl Console {
    /// Runs an expression or a statement inside the cart, where `self` is in scope, and words its
    /// results. An error leaves the cart running.
    pub fn eval(&mut self, line: &str) -> Result<String, String> {
        let results = self.evaluate(line)?;
        Ok(Vec::from_iter(results.iter().map(Variable::to_string)).join(", "))
    }

    /// The same, with the results as values.
    pub fn evaluate(&mut self, line: &str) -> Result<Vec<Variable>, String> {
        let launch = self.launch.as_ref().filter(|_| !self.is_frozen());
        let result = launch.ok_or("no cart is running")?.evaluate(line);
        if self.state != State::Error {
            self.take_request();
        }
        result
    }

    /// Looks at the running cart, if there is one. It has no frames between two ticks.
    pub fn inspect<R>(&self, look: impl FnOnce(&Inspector) -> R) -> Option<R> {
        let launch = self
            .launch
            .as_ref()
            .filter(|it| it.scheduler.is_some() && !self.is_frozen())?;
        Some(launch.inspect(look))
    }

    /// Looks at a copy of the cart as it was when it failed or hung, if it has. Calls that would
    /// change the console fail there.
    pub fn inspect_failure<R>(&self, look: impl FnOnce(&Inspector) -> R) -> Option<R> {
        let launch = self
            .launch
            .as_ref()
            .filter(|_| self.state == State::Error || self.is_frozen())?;
        launch.machine.inspect_failure(look)
    }

    /// While the error screen is up, the widgets that the cart had.
    pub fn widgets_at_failure(&self) -> Option<Vec<Widget>> {
        let launch = self
            .launch
            .as_ref()
            .filter(|_| self.state == State::Error)?;
        Some(launch.app.last_widgets.borrow().clone())
    }
}
