//! Which titles have been served lately. A server has no list of its titles, so the inspector offers these.

use std::collections::VecDeque;

use parking_lot::Mutex;

use crate::limits::{LOGGED_CHARACTERS, SERVED_TITLES};

/// The paths of their manifests. The latest comes first.
#[derive(Default)]
pub struct ServedTitles(Mutex<VecDeque<String>>);

impl ServedTitles {
    pub fn note(&self, path: &str) {
        if path.len() > LOGGED_CHARACTERS {
            return;
        }

        let mut paths = self.0.lock();
        paths.retain(|known| known != path);
        paths.push_front(path.to_owned());
        paths.truncate(SERVED_TITLES);
    }

    pub fn list(&self) -> VecDeque<String> {
        self.0.lock().clone()
    }
}
