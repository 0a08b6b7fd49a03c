//! A route's rules on who may have its files, ready to apply.

use std::sync::atomic::AtomicBool;

use crate::config::{self, AccessConfig, Ask, Origin};
use crate::origin::AccessService;

pub struct Guard {
    pub access: AccessConfig,
    pub authority: Option<Authority>,
}

/// Who is asked about each request.
pub enum Authority {
    Origin { refuses_head: AtomicBool },
    Service(Box<AccessService>),
}

impl Guard {
    /// `None` if anyone may. A stand-in's only client is the operator.
    pub fn new(route: &config::RouteConfig) -> Result<Option<Self>, String> {
        let Some(access) = route.access.as_ref().filter(|_| !route.is_stand_in) else {
            return Ok(None);
        };

        let authority = match (&access.ask, route.origins.first()) {
            (None, _) if access.edgeauth_keys.is_empty() => {
                return Err("access needs edgeauth_keys or ask".into());
            }
            (None, _) => None,
            (Some(Ask::Origin), Some(Origin::Folder(..) | Origin::Bucket(_))) => {
                return Err(
                    r#"ask = "origin" would let everybody in, since the origin is a folder or a bucket"#.into(),
                );
            }
            (Some(Ask::Origin), _) => Some(Authority::Origin {
                refuses_head: AtomicBool::new(false),
            }),
            (Some(Ask::Service(url)), _) => Some(Authority::Service(Box::new(AccessService::new(
                url, route,
            )?))),
        };
        if !access.edgeauth_keys.is_empty() && access.params.is_empty() {
            return Err("edgeauth_keys needs a name in params, to find the token by".into());
        }

        Ok(Some(Self {
            access: access.clone(),
            authority,
        }))
    }
}
