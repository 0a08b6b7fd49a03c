//! `hasdash token`: an EdgeAuth token, for trying a guarded route out.

use std::path::PathBuf;

use crate::clock;
use crate::config::{Config, Overrides, Pattern, TimeSpan};
use crate::model::href;

#[derive(Debug, clap::Args)]
pub struct TokenArguments {
    /// The configuration whose route has the key
    #[arg(long, value_name = "FILE", env = "HASDASH_CONFIG")]
    config: PathBuf,
    /// What it opens: a path, in which * stands for any text. A manifest's path opens its whole folder
    path: String,
    /// How long it lasts
    #[arg(long = "for", value_name = "TIME", default_value = "1h")]
    lifetime: TimeSpan,
}

/// Gives the line to print.
pub fn run(
    TokenArguments {
        config,
        path,
        lifetime,
    }: &TokenArguments,
) -> Result<String, String> {
    if !path.starts_with('/') || path.contains(['&', '#', ' ', '!']) {
        return Err(
            "expected one path as a URL has it, such as /film/manifest.mpd or '/film/*'".into(),
        );
    }

    let routes = Config::load(Some(config), &Overrides::default())?.routes;
    let decoded = href::decoded(path);

    for route in &routes {
        let takes_it = route
            .path
            .as_ref()
            .is_none_or(|Pattern(own)| own.is_match(&decoded));
        let key = route
            .access
            .as_ref()
            .and_then(|access| access.edgeauth_keys.first());
        let Some(key) = key.filter(|_| takes_it) else {
            continue;
        };

        let acl = match path.ends_with('/') || route.is_manifest(&decoded) && !path.contains('*') {
            true => [href::folder(path), "*"].concat(),
            false => path.clone(),
        };
        return Ok(key.issue(&acl, clock::unix_seconds() + lifetime.0.as_secs()) + "\n");
    }

    Err(format!(
        "{}: no route with edgeauth_keys takes {path}",
        config.display()
    ))
}
