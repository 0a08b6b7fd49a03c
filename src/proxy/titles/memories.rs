//! Keeps what a format has to remember of each live channel. No purge ends that, since players still count by it.

use crate::cache::{Key, Placement};
use crate::formats::{Format, Remembered};
use crate::model::{Time, digest, href};
use crate::proxy::client::Client;
use crate::title;

/// Those of the manifest at one target, in one format.
pub struct KeptMemories<'a> {
    client: &'a Client,
    /// A digest of the target without the viewer's tokens, and one with them.
    channel: u64,
    viewer: u64,
}

impl<'a> KeptMemories<'a> {
    pub fn new(client: &'a Client, target: &str, format: Format) -> Self {
        let route = &client.route;
        let href::Parts { path, query, .. } = href::parts(target);
        let is_token = |name: &str| route.config.carry_params.iter().any(|each| each == name);
        let others = href::query_of(href::params(query).filter(|param| !is_token(param.name)));

        Self {
            client,
            channel: digest(&("channel", route.site.id, format, path, others)),
            viewer: digest(&("viewer", route.site.id, format, target)),
        }
    }

    /// Adds what one manifest says, and gives the result. It leaves a memory that the manifest
    /// contradicts as it is, if it is `shared`.
    fn add(&self, id: u64, seen: &Remembered, is_shared: bool) -> Option<Remembered> {
        let mut is_added = true;
        let memory =
            self.client
                .cache()
                .update(id, Placement::CostlyValue, |known: Option<&Remembered>| {
                    let memory = match known {
                        Some(known) if is_shared && !seen.agrees_with(&**known) => {
                            is_added = false;
                            known.clone()
                        }
                        Some(known) => seen.after(&**known),
                        None => seen.clone(),
                    };
                    let weight = memory.weight();
                    (memory, weight)
                });

        is_added.then_some(memory)
    }
}

impl title::ChannelMemories for KeptMemories<'_> {
    /// A viewer whose token gets other Periods, such as advertising, goes on with a memory of their own.
    fn extend(&self, run: Time, seen: Remembered) -> Remembered {
        let [channel, viewer] = [self.channel, self.viewer].map(|id| digest(&(id, run)));
        let known = |id| {
            self.client
                .cache()
                .value::<Remembered>(&Key::without_path(id))
        };

        let has_token = !self.client.carried.is_empty();
        if known(viewer).is_none()
            && let Some(memory) = self.add(channel, &seen, has_token)
        {
            return memory;
        }

        // What has left the window by now is the same as for the others.
        let start = match (known(viewer), known(channel)) {
            (None, Some(shared)) => seen.after(&**shared),
            _ => seen,
        };
        self.add(viewer, &start, false).unwrap_or(start)
    }
}
