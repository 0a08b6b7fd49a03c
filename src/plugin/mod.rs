//! The host for plugins: Rhai scripts that edit a presentation between reading and writing.
//! `docs/plugins.md` describes what a script sees, all of which is a promise.

mod engine;
mod protection;
mod view;

use std::collections::BTreeMap;
use std::sync::Arc;

use rhai::{AST, Dynamic, EvalAltResult, Scope};
use serde::{Deserialize, Serialize};

use self::engine::{Notes, Rejection};
use crate::model::{Findings, Presentation, quoted};

const SHIPPED: [(&str, &str); 5] = [
    ("filter", include_str!("../../plugins/filter.rhai")),
    ("languages", include_str!("../../plugins/languages.rhai")),
    ("drm", include_str!("../../plugins/drm.rhai")),
    ("cdn", include_str!("../../plugins/cdn.rhai")),
    ("hybrid", include_str!("../../plugins/hybrid.rhai")),
];

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The script turned the request down.
    #[error("{0}")]
    Rejected(String),
    #[error("plugin {plugin}: {cause}")]
    Failed { plugin: String, cause: String },
}

/// The request values that a script declares.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Inputs {
    pub query: Vec<String>,
    pub headers: Vec<String>,
}

/// What a script is told of the request.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Request {
    pub path: String,
    pub format: &'static str,
    pub query: BTreeMap<String, String>,
    pub headers: BTreeMap<String, String>,
}

/// Says whether a script has had its time. The host keeps the clock, so that scripts have none.
pub type Deadline = Arc<dyn Fn() -> bool + Send + Sync>;

/// The plugins of one request, which run in order and share one deadline.
pub struct Plugins<'a> {
    pub scripts: &'a [Plugin],
    pub request: &'a Request,
    pub deadline: Deadline,
}

impl Plugins<'_> {
    pub fn run(
        &self,
        presentation: &mut Presentation,
        findings: &mut Findings,
    ) -> Result<(), Error> {
        for script in self.scripts {
            script.run(presentation, self.request, self.deadline.clone(), findings)?;
        }

        Ok(())
    }
}

#[derive(Debug)]
pub struct Plugin {
    name: String,
    script: AST,
    params: Dynamic,
    pub inputs: Inputs,
}

impl Plugin {
    /// The text of a shipped plugin.
    pub fn shipped(name: &str) -> Result<&'static str, String> {
        let found = SHIPPED
            .iter()
            .find(|(known, _)| *known == name)
            .map(|(_, text)| *text);

        found.ok_or_else(|| {
            format!(
                "no plugin is called {}; the shipped ones are {}",
                quoted(name),
                SHIPPED.map(|(name, _)| name).join(", ")
            )
        })
    }

    pub fn compile(name: &str, text: &str, params: &toml::Table) -> Result<Self, Error> {
        let failed = |cause: String| Error::Failed {
            plugin: name.to_owned(),
            cause,
        };

        let engine = engine::new(&Notes::default(), Arc::new(|| false));
        let script = engine
            .compile(text.trim_start_matches('\u{FEFF}'))
            .map_err(|cause| failed(located(cause.position(), cause.err_type())))?;
        let has = |name: &str, arity: usize| {
            script
                .iter_functions()
                .any(|function| function.name == name && function.params.len() == arity)
        };

        if !has("edit", 3) {
            return Err(failed(
                "expected fn edit(title, params, request), found none".into(),
            ));
        }

        let params = rhai::serde::to_dynamic(params).map_err(|cause| failed(cause.to_string()))?;
        let mut inputs = Inputs::default();
        if has("inputs", 0) {
            let declared = engine
                .call_fn(&mut Scope::new(), &script, "inputs", ())
                .and_then(|value| rhai::serde::from_dynamic(&value));
            inputs = declared.map_err(|cause| failed(format!("inputs(): {}", explain(&cause))))?;
            inputs
                .headers
                .iter_mut()
                .for_each(|header| header.make_ascii_lowercase());
        }

        if has("check", 1) {
            engine
                .call_fn::<Dynamic>(&mut Scope::new(), &script, "check", (params.clone(),))
                .map(drop)
                .map_err(|cause| failed(explain(&cause)))?;
        }

        Ok(Self {
            name: name.to_owned(),
            script,
            params,
            inputs,
        })
    }

    fn run(
        &self,
        presentation: &mut Presentation,
        request: &Request,
        deadline: Deadline,
        findings: &mut Findings,
    ) -> Result<(), Error> {
        let failed = |cause: String| Error::Failed {
            plugin: self.name.clone(),
            cause,
        };

        let declared = |values: &BTreeMap<String, String>, names: &[String]| {
            values
                .iter()
                .filter(|(name, _)| names.contains(name))
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect()
        };

        let request = Request {
            query: declared(&request.query, &self.inputs.query),
            headers: declared(&request.headers, &self.inputs.headers),
            ..request.clone()
        };

        let notes = Notes::default();
        let edit = || {
            let arguments = (
                rhai::serde::to_dynamic(view::Title::of(presentation))?,
                self.params.clone(),
                rhai::serde::to_dynamic(&request)?,
            );

            engine::new(&notes, deadline).call_fn::<Dynamic>(
                &mut Scope::new(),
                &self.script,
                "edit",
                arguments,
            )
        };

        let edited = edit().map_err(|cause| match cause.unwrap_inner() {
            EvalAltResult::ErrorRuntime(value, _)
                if let Some(Rejection(why)) = value.clone().try_cast() =>
            {
                Error::Rejected(why)
            }
            _ => failed(explain(&cause)),
        })?;

        if !edited.is_map() {
            return Err(failed(format!(
                "edit() must give back the title, and gave {}",
                edited.type_name()
            )));
        }

        let title: view::Title = rhai::serde::from_dynamic(&edited.flatten())
            .map_err(|cause| failed(format!("the title that it gave back is wrong: {cause}")))?;
        let place = format!("plugin {}", self.name);
        title
            .apply(presentation, &place, findings)
            .map_err(failed)?;
        notes
            .take()
            .into_iter()
            .for_each(|(code, message)| findings.add(code, &place, message));

        Ok(())
    }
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
            "it ran past its limit on operations or time".into()
        }
        EvalAltResult::ErrorRuntime(value, _) => value
            .clone()
            .try_cast()
            .map_or_else(|| value.to_string(), |Rejection(why)| why),
        other => other.to_string().replace(&format!(" ({position})"), ""),
    };

    located(position, cause.chars().take(500).collect::<String>())
}
