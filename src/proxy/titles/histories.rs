//! Keeps each live channel's [`History`]. No purge ends one, since players still count by it.

use crate::cache::{Key, Placement};
use crate::model::{History, Time, digest, href};
use crate::proxy::client::Client;
use crate::title;

/// Those of the manifest at one target.
pub struct Histories<'a> {
    client: &'a Client,
    /// A digest of the target without the viewer's tokens, and one with them.
    channel: u64,
    viewer: u64,
}

impl<'a> Histories<'a> {
    pub fn new(client: &'a Client, target: &str) -> Self {
        let route = &client.route;
        let href::Parts { path, query, .. } = href::parts(target);
        let is_token = |name: &str| route.config.carry_params.iter().any(|each| each == name);
        let others = href::query_of(href::params(query).filter(|param| !is_token(param.name)));

        Self {
            client,
            channel: digest(&("channel", route.site.id, path, others)),
            viewer: digest(&("viewer", route.site.id, target)),
        }
    }

    /// Adds what one manifest says, and gives the result. It leaves a history that the manifest
    /// contradicts as it is, if it is `shared`.
    fn add(&self, id: u64, seen: &History, is_shared: bool) -> Option<History> {
        let mut is_added = true;
        let history = self
            .client
            .cache()
            .update(id, Placement::CostlyValue, |known| {
                let history = match known {
                    Some(known) if is_shared && !seen.agrees_with(known) => {
                        is_added = false;
                        known.clone()
                    }
                    Some(known) => seen.after(known),
                    None => seen.clone(),
                };
                let weight = history.weight();
                (history, weight)
            });

        is_added.then_some(history)
    }
}

impl title::Histories for Histories<'_> {
    /// A viewer whose token gets other Periods, such as advertising, goes on with a history of their own.
    fn extend(&self, run: Time, seen: &History) -> History {
        let [channel, viewer] = [self.channel, self.viewer].map(|id| digest(&(id, run)));
        let known = |id| self.client.cache().value::<History>(&Key::without_path(id));

        let has_token = !self.client.carried.is_empty();
        if known(viewer).is_none()
            && let Some(history) = self.add(channel, seen, has_token)
        {
            return history;
        }

        // What has left the window by now is the same as for the others.
        let start = match (known(viewer), known(channel)) {
            (None, Some(shared)) => seen.after(&shared),
            _ => seen.clone(),
        };
        self.add(viewer, &start, false).unwrap_or(start)
    }
}
