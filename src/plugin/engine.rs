//! The sandbox: no file, network or clock, and limits on operations and size.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rhai::packages::{Package, StandardPackage};
use rhai::{Dynamic, Engine, EvalAltResult, ImmutableString, Position, Scope};

use super::call::Deadline;
use crate::model::{Code, codec_kind, shortest_tag};

const OPERATIONS: u64 = 5_000_000;
const STRING_BYTES: usize = 4 << 20;
const ITEMS: usize = 500_000;
const NOTES: usize = 100;
/// Closures can be nested as deep as the operations allow, and Rhai frees them by recursion. Only as much of
/// this as a script uses is ever taken.
const STACK_BYTES: usize = 512 << 20;

/// Does `work` with scripts on a new thread, whose stack none of them can fill.
pub fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, String> {
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new()
            .name("script".into())
            .stack_size(STACK_BYTES);
        let thread = builder
            .spawn_scoped(scope, work)
            .map_err(|cause| format!("it got no thread: {cause}"))?;
        thread
            .join()
            .map_err(|_| "the script's engine failed".to_owned())
    })
}

/// The value that `reject` throws.
#[derive(Debug, Clone)]
pub struct Rejection(pub String);

/// The findings that a script has added.
#[derive(Debug, Clone, Default)]
pub struct Notes(Arc<Mutex<Vec<(Code, String)>>>);

impl Notes {
    fn adder(&self, code: Code) -> impl Fn(&str) + use<> {
        let notes = self.0.clone();
        move |message| {
            let mut notes = notes.lock().unwrap_or_else(PoisonError::into_inner);
            if notes.len() < NOTES {
                notes.push((code, message.chars().take(500).collect()));
            }
        }
    }

    pub fn take(&self) -> Vec<(Code, String)> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// The constants at the top of a script. In Rhai itself a function reaches them only as
/// `global::NAME`.
#[derive(Debug, Clone, Default)]
pub struct Constants(Arc<HashMap<String, Dynamic>>);

impl Constants {
    pub fn of(scope: &Scope<'_>) -> Self {
        let constants = scope.iter().filter(|(_, is_constant, _)| *is_constant);
        Self(Arc::new(
            constants
                .map(|(name, _, value)| (name.to_owned(), value))
                .collect(),
        ))
    }

    /// For the compiler. They have no values here, so that a local name can still hide one.
    pub fn names(&self) -> Scope<'static> {
        self.0
            .keys()
            .map(|name| (name.clone(), Dynamic::UNIT))
            .collect()
    }

    fn lend_to(&self, engine: &mut Engine) {
        let constants = self.0.clone();

        #[allow(deprecated, reason = "Rhai marks it so to say that it may change")]
        engine.on_var(move |name, _, context| {
            let constant = constants
                .get(name)
                .filter(|_| !context.scope().contains(name));
            Ok(constant.cloned())
        });
    }
}

pub fn new(notes: &Notes, constants: &Constants, deadline: Deadline) -> Engine {
    static LANGUAGE: LazyLock<StandardPackage> = LazyLock::new(StandardPackage::new);
    let throw =
        |value: Dynamic| Err::<(), _>(Box::new(EvalAltResult::ErrorRuntime(value, Position::NONE)));
    let mut engine = Engine::new_raw();
    LANGUAGE.register_into_engine(&mut engine);
    constants.lend_to(&mut engine);
    engine
        .set_strict_variables(true)
        .set_max_operations(OPERATIONS)
        .set_max_string_size(STRING_BYTES)
        .set_max_array_size(ITEMS)
        .set_max_map_size(ITEMS)
        .set_max_variables(256)
        .set_max_call_levels(24)
        .set_max_expr_depths(64, 64)
        .disable_symbol("eval")
        .disable_symbol("import")
        .on_progress(move |operations| {
            (operations % 16 == 0 && deadline()).then_some(Dynamic::UNIT)
        })
        .register_fn("sleep", move |_: rhai::INT| {
            throw("scripts cannot sleep".into())
        })
        .register_fn("sleep", move |_: rhai::FLOAT| {
            throw("scripts cannot sleep".into())
        })
        .register_fn("reject", move |why: &str| {
            throw(Dynamic::from(Rejection(why.chars().take(500).collect())))
        })
        .register_fn("replace", replace)
        .register_fn(
            "replace",
            |text: &mut ImmutableString, old: char, new: &str| {
                replace(text, old.encode_utf8(&mut [0; 4]), new)
            },
        )
        .register_fn("note", notes.adder(Code::PluginNote))
        .register_fn("warn", notes.adder(Code::PluginWarning))
        .register_fn("same_language", same_language)
        .register_fn("codec_kind", |codec: &str| {
            codec_kind(codec).map_or(Dynamic::UNIT, |kind| kind.name().into())
        })
        .register_fn("to_list", to_list);

    engine
}

/// Rhai's own makes the whole result before it looks at the size.
fn replace(text: &mut ImmutableString, old: &str, new: &str) -> Result<(), Box<EvalAltResult>> {
    let growth = text
        .matches(old)
        .count()
        .saturating_mul(new.len().saturating_sub(old.len()));
    if text.len().saturating_add(growth) > STRING_BYTES {
        return Err(
            EvalAltResult::ErrorDataTooLarge("Length of string".into(), Position::NONE).into(),
        );
    }

    if !text.is_empty() {
        *text = text.replace(old, new).into();
    }
    Ok(())
}

/// Whether `tag` is the language `wanted`, or a regional form of it.
fn same_language(tag: Dynamic, wanted: &str) -> bool {
    let (Ok(tag), wanted) = (
        tag.into_string().map(|tag| shortest_tag(&tag)),
        shortest_tag(wanted),
    ) else {
        return false;
    };

    tag.strip_prefix(&wanted)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
}

/// A list from a TOML array, or from text with commas as a URL has it.
fn to_list(value: Dynamic) -> rhai::Array {
    match value.try_cast_result::<rhai::Array>() {
        Ok(list) => list,
        Err(value) => value
            .to_string()
            .split(',')
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .map(Into::into)
            .collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::{same_language, to_list};

    #[test]
    fn a_regional_form_is_the_same_language_and_not_the_other_way_round() {
        assert!(same_language("fr-CA".into(), "fra"));
        assert!(!same_language("fr".into(), "fr-CA"));
        assert!(!same_language(().into(), "fr"));
    }

    #[test]
    fn text_with_commas_is_a_list() {
        let items: Vec<String> = to_list(" en, fr,".into())
            .iter()
            .map(ToString::to_string)
            .collect();
        assert_eq!(items, ["en", "fr"]);
    }
}
