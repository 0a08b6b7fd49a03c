//! What has been decided so far about one request's access.

use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

#[derive(Debug, Default)]
pub struct Admission {
    /// Whether it comes through the admin listener, and so passes every guard.
    pub is_operator: bool,
    is_private: AtomicBool,
    has_passed_a_source: AtomicBool,
    /// The targets for which the origin or a service has said yes.
    allowed: Mutex<Vec<String>>,
}

impl Admission {
    pub fn of_operator() -> Self {
        Self {
            is_operator: true,
            ..Self::default()
        }
    }

    /// Whether caches in front have to be told not to share the reply.
    pub fn is_private(&self) -> bool {
        self.is_private.load(Ordering::Relaxed)
    }

    pub fn make_private(&self) {
        self.is_private.store(true, Ordering::Relaxed);
    }

    pub fn has_passed_a_source(&self) -> bool {
        self.has_passed_a_source.load(Ordering::Relaxed)
    }

    pub fn pass_a_source(&self) {
        self.has_passed_a_source.store(true, Ordering::Relaxed);
    }

    pub fn allows(&self, target: &str) -> bool {
        self.allowed.lock().iter().any(|allowed| allowed == target)
    }

    pub fn allow(&self, target: &str) {
        self.allowed.lock().push(target.to_owned());
    }
}
