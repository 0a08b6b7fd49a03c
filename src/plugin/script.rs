//! One script with its parameters: compiling it, and calling it.

use std::collections::BTreeMap;
use std::sync::Arc;

use rhai::{AST, Dynamic, Engine, EvalAltResult, Scope};
use serde::Deserialize;

use super::call::{Deadline, Hook, PluginError, ScriptRequest};
use super::engine::{self, Constants, Notes, Rejection};
use super::view;
use crate::model::{Findings, Presentation};

/// The request values that a script declares.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Inputs {
    pub query: Vec<String>,
    pub headers: Vec<String>,
}

#[derive(Debug)]
pub struct Plugin {
    name: String,
    script: AST,
    constants: Constants,
    params: Dynamic,
    pub inputs: Inputs,
    /// Of its script.
    pub digest: u64,
}

impl Plugin {
    pub fn compile(name: &str, text: &str, params: &toml::Table) -> Result<Self, PluginError> {
        let load = || Self::load(name, text.trim_start_matches('\u{FEFF}'), params);

        engine::on_own_thread(load)
            .flatten()
            .map_err(|cause| PluginError::Failed {
                plugin: name.to_owned(),
                cause,
            })
    }

    /// A script's code alone, or `None` if it cannot be parsed.
    pub fn without_comments(text: &str) -> Option<String> {
        let mut engine = engine_for_loading(&Constants::default());
        engine.set_strict_variables(false).compact_script(text).ok()
    }

    fn load(name: &str, text: &str, params: &toml::Table) -> Result<Self, String> {
        let constants = constants(text)?;
        let engine = engine_for_loading(&constants);

        let mut plugin = Self {
            name: name.to_owned(),
            script: engine
                .compile_with_scope(&constants.names(), text)
                .map_err(explain_syntax)?,
            constants,
            params: rhai::serde::to_dynamic(params).map_err(|cause| cause.to_string())?,
            inputs: Inputs::default(),
            digest: crate::model::digest(&text),
        };
        if !plugin.has(Hook::Edit) && !plugin.has(Hook::Repair) {
            return Err("expected fn edit(title, params, request) or fn repair(title, params, request), found neither".into());
        }

        if plugin.defines("inputs", 0) {
            plugin.inputs = engine
                .call_fn(&mut Scope::new(), &plugin.script, "inputs", ())
                .and_then(|value| rhai::serde::from_dynamic(&value))
                .map_err(|cause| format!("inputs(): {}", explain(&cause)))?;
            for header in &mut plugin.inputs.headers {
                header.make_ascii_lowercase();
            }
        }

        if plugin.defines("check", 1) {
            engine
                .call_fn::<Dynamic>(
                    &mut Scope::new(),
                    &plugin.script,
                    "check",
                    (plugin.params.clone(),),
                )
                .map(drop)
                .map_err(|cause| explain(&cause))?;
        }
        Ok(plugin)
    }

    pub(super) fn has(&self, hook: Hook) -> bool {
        self.defines(hook.name(), 3)
    }

    fn defines(&self, name: &str, arity: usize) -> bool {
        let mut functions = self.script.iter_functions();
        functions.any(|function| function.name == name && function.params.len() == arity)
    }

    pub(super) fn run(
        &self,
        hook: Hook,
        presentation: &mut Presentation,
        request: &ScriptRequest,
        deadline: Deadline,
        findings: &mut Findings,
    ) -> Result<(), PluginError> {
        let (before, notes) = (view::TitleView::of(presentation, hook), Notes::default());
        let call = || self.call(hook, &before, request, &notes, deadline);

        let title = engine::on_own_thread(call).map_err(|cause| self.failed(cause))??;
        title
            .apply(presentation, hook, findings)
            .map_err(|cause| self.failed(cause))?;

        for (code, message) in notes.take() {
            findings.add(code, format_args!("plugin {}", self.name), message);
        }
        Ok(())
    }

    /// None of the script's own values outlives this.
    fn call(
        &self,
        hook: Hook,
        title: &view::TitleView,
        request: &ScriptRequest,
        notes: &Notes,
        deadline: Deadline,
    ) -> Result<view::TitleView, PluginError> {
        let call = || {
            let arguments = (
                rhai::serde::to_dynamic(title)?,
                self.params.clone(),
                rhai::serde::to_dynamic(self.declared_part_of(request))?,
            );
            let engine = engine::new(notes, &self.constants, deadline);
            engine.call_fn::<Dynamic>(&mut Scope::new(), &self.script, hook.name(), arguments)
        };

        let changed = call().map_err(|cause| match cause.unwrap_inner() {
            EvalAltResult::ErrorRuntime(value, _)
                if let Some(Rejection(why)) = value.clone().try_cast() =>
            {
                PluginError::Rejected(why)
            }
            _ => self.failed(explain(&cause)),
        })?;
        if !changed.is_map() {
            let (hook, given) = (hook.name(), changed.type_name());
            return Err(self.failed(format!(
                "{hook}() must give back the title, and gave {given}"
            )));
        }

        rhai::serde::from_dynamic(&changed.flatten())
            .map_err(|cause| self.failed(format!("the title that it gave back is wrong: {cause}")))
    }

    fn failed(&self, cause: String) -> PluginError {
        PluginError::Failed {
            plugin: self.name.clone(),
            cause,
        }
    }

    fn declared_part_of(&self, request: &ScriptRequest) -> ScriptRequest {
        let declared = |values: &BTreeMap<String, String>, names: &[String]| {
            let mut values = values.clone();
            values.retain(|name, _| names.contains(name));
            values
        };

        ScriptRequest {
            query: declared(&request.query, &self.inputs.query),
            headers: declared(&request.headers, &self.inputs.headers),
            ..request.clone()
        }
    }
}

/// Loading is bounded by the limit on operations alone.
fn engine_for_loading(constants: &Constants) -> Engine {
    engine::new(&Notes::default(), constants, Arc::new(|| false))
}

/// Runs a script's top level for its constants. Until they are known, no name can be called unknown.
fn constants(text: &str) -> Result<Constants, String> {
    let mut engine = engine_for_loading(&Constants::default());
    let script = engine
        .set_strict_variables(false)
        .compile(text)
        .map_err(explain_syntax)?;

    let mut scope = Scope::new();
    engine
        .run_ast_with_scope(&mut scope, &script)
        .map_err(|cause| explain(&cause))?;
    Ok(Constants::of(&scope))
}

fn explain_syntax(error: rhai::ParseError) -> String {
    located(error.position(), error.err_type())
}

fn located(position: rhai::Position, cause: impl std::fmt::Display) -> String {
    match position.line() {
        Some(line) => format!("line {line}: {cause}"),
        None => cause.to_string(),
    }
}

fn explain(error: &EvalAltResult) -> String {
    let inner = error.unwrap_inner();
    let position = inner.position();
    let cause = match inner {
        EvalAltResult::ErrorTooManyOperations(_) | EvalAltResult::ErrorTerminated(..) => {
            "it ran past its limit on operations, time or memory".into()
        }
        EvalAltResult::ErrorRuntime(value, _) => value
            .clone()
            .try_cast()
            .map_or_else(|| value.to_string(), |Rejection(why)| why),
        other => other.to_string().replace(&format!(" ({position})"), ""),
    };

    located(position, cause.chars().take(500).collect::<String>())
}
