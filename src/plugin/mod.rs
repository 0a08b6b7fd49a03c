//! The host for plugins: Rhai scripts that change a presentation between reading and writing.
//! `docs/plugins.md` describes what a script sees, all of which is a promise.

mod call;
mod engine;
mod script;
mod shipped;
mod view;

pub use self::call::{Deadline, PluginError, ScriptRequest};
pub use self::script::Plugin;
pub use self::shipped::shipped;

use self::call::Hook;
use crate::model::{Findings, Presentation};

/// A route's plugins, for one turn. They run in order and share one deadline.
pub struct Plugins<'a> {
    pub scripts: &'a [Plugin],
    pub request: &'a ScriptRequest,
    pub deadline: Deadline,
}

impl Plugins<'_> {
    /// Lets them correct what the origin's manifest says, before any media is read.
    pub fn repair(
        &self,
        presentation: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<(), PluginError> {
        self.run(Hook::Repair, presentation, findings)
    }

    /// Lets them change the title for one client, before it is written.
    pub fn edit(
        &self,
        presentation: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<(), PluginError> {
        self.run(Hook::Edit, presentation, findings)
    }

    pub fn will_edit(&self) -> bool {
        self.scripts.iter().any(|script| script.has(Hook::Edit))
    }

    fn run(
        &self,
        hook: Hook,
        presentation: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<(), PluginError> {
        for script in self.scripts.iter().filter(|script| script.has(hook)) {
            script.run(
                hook,
                presentation,
                self.request,
                self.deadline.clone(),
                findings,
            )?;
        }
        Ok(())
    }
}
