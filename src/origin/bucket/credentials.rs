//! The process's one AWS identity, which is renewed before it expires.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use reqsign_aws_v4::{
    AssumeRoleWithWebIdentityCredentialProvider, Credential, ECSCredentialProvider,
    EnvCredentialProvider, IMDSv2CredentialProvider, ProfileCredentialProvider,
};
use reqsign_core::{ProvideCredential, Result as ReqsignResult};

use super::endpoint::variable;
use super::signing_context::CONTEXT;

/// Credentials are renewed this long before they expire, or halfway through a shorter life.
const RENEWAL_MARGIN: Duration = Duration::from_secs(600);
/// They count as expired this much early, since reqsign signs with none that have under ten seconds left.
const HEADROOM: Duration = Duration::from_secs(15);
/// The time between attempts to get new ones.
const PAUSE: Duration = Duration::from_secs(2);

const NONE_FOUND: &str = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the pod a role";

static KNOWN: Mutex<KnownCredentials> = Mutex::new(KnownCredentials {
    current: None,
    failure: None,
    renew_at: Some(SystemTime::UNIX_EPOCH),
});
/// Held by the one request that is getting new credentials.
static RENEWAL: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

struct KnownCredentials {
    current: Option<Arc<Credential>>,
    /// Why the last attempt gave none.
    failure: Option<String>,
    /// `None` for credentials that do not expire.
    renew_at: Option<SystemTime>,
}

impl KnownCredentials {
    fn is_due(&self, now: SystemTime) -> bool {
        self.renew_at.is_some_and(|time| time <= now)
    }

    fn usable(&self, now: SystemTime) -> Option<Arc<Credential>> {
        let current = self.current.clone();
        current.filter(|each| expiry(each).is_none_or(|time| now < time))
    }

    /// After a failure, the old ones serve for as long as they last.
    fn take(&mut self, attempt: Result<Credential, String>, now: SystemTime) {
        match attempt {
            Ok(new) => {
                self.renew_at = expiry(&new).map(|time| renewal_time(time, now));
                self.current = Some(Arc::new(new));
                self.failure = None;
            }
            Err(cause) => {
                self.renew_at = Some(now + PAUSE);
                self.failure = Some(cause);
            }
        }
    }
}

fn expiry(credential: &Credential) -> Option<SystemTime> {
    credential
        .expires_in?
        .as_system_time()
        .checked_sub(HEADROOM)
}

fn renewal_time(expiry: SystemTime, now: SystemTime) -> SystemTime {
    match expiry.duration_since(now) {
        Ok(life) => expiry - RENEWAL_MARGIN.min(life / 2),
        Err(_) => now + PAUSE,
    }
}

/// The credentials to sign with now, or why there are none.
pub async fn current() -> Result<Arc<Credential>, String> {
    let now = SystemTime::now();
    let (is_due, usable) = {
        let known = KNOWN.lock();
        (known.is_due(now), known.usable(now))
    };

    if let Some(usable) = usable {
        if is_due && let Ok(turn) = RENEWAL.try_lock() {
            tokio::spawn(async move {
                renew_if_due().await;
                drop(turn);
            });
        }
        return Ok(usable);
    }

    let _turn = RENEWAL.lock().await;
    renew_if_due().await;

    let known = KNOWN.lock();
    let failure = || known.failure.clone().unwrap_or("they have expired".into());
    known.usable(SystemTime::now()).ok_or_else(failure)
}

/// Has new ones fetched soon, since S3 has refused these.
pub fn distrust() {
    let soon = SystemTime::now() + PAUSE;
    let renew_at = &mut KNOWN.lock().renew_at;
    *renew_at = Some(renew_at.map_or(soon, |time| time.min(soon)));
}

async fn renew_if_due() {
    if !KNOWN.lock().is_due(SystemTime::now()) {
        return;
    }

    let attempt = match CredentialSource::of(variable).fetch().await {
        Ok(found) => found.ok_or(NONE_FOUND.to_owned()),
        Err(error) => Err(explain(&error)),
    };
    if let Err(cause) = &attempt {
        tracing::warn!("no new credentials for the bucket: {cause}");
    }
    KNOWN.lock().take(attempt, SystemTime::now());
}

/// An error with those that led to it.
fn explain(error: &dyn std::error::Error) -> String {
    match error.source() {
        Some(source) => format!("{error}: {}", explain(source)),
        None => error.to_string(),
    }
}

/// Only the first source that is set up is tried, so that its failure cannot lead to another identity.
#[derive(Debug, PartialEq, Eq)]
enum CredentialSource {
    Keys,
    /// IAM roles for service accounts.
    WebIdentity,
    /// EKS Pod Identity, and ECS.
    Container,
    InstanceMetadata,
    Profile,
}

impl CredentialSource {
    fn of(variable: impl Fn(&str) -> Option<String>) -> Self {
        let has = |name: &str| variable(name).is_some();
        let disabled = variable("AWS_EC2_METADATA_DISABLED").unwrap_or_default();

        if has("AWS_ACCESS_KEY_ID") {
            Self::Keys
        } else if has("AWS_WEB_IDENTITY_TOKEN_FILE") {
            Self::WebIdentity
        } else if has("AWS_CONTAINER_CREDENTIALS_FULL_URI")
            || has("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
        {
            Self::Container
        } else if disabled.eq_ignore_ascii_case("false") {
            Self::InstanceMetadata
        } else {
            Self::Profile
        }
    }

    async fn fetch(&self) -> ReqsignResult<Option<Credential>> {
        match self {
            Self::Keys => provided_by(EnvCredentialProvider::new()).await,
            Self::WebIdentity => {
                provided_by(AssumeRoleWithWebIdentityCredentialProvider::new()).await
            }
            Self::Container => provided_by(ECSCredentialProvider::new()).await,
            Self::InstanceMetadata => provided_by(IMDSv2CredentialProvider::new()).await,
            Self::Profile => provided_by(ProfileCredentialProvider::new()).await,
        }
    }
}

async fn provided_by(
    provider: impl ProvideCredential<Credential = Credential>,
) -> ReqsignResult<Option<Credential>> {
    Box::pin(provider.provide_credential(&CONTEXT)).await
}

#[cfg(test)]
mod tests {
    use reqsign_core::time::Timestamp;

    use super::*;

    fn at(seconds: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
    }

    #[test]
    fn the_instance_metadata_service_is_asked_only_if_it_is_turned_on() {
        let source = |value: Option<&str>| {
            CredentialSource::of(|name| {
                value
                    .filter(|_| name == "AWS_EC2_METADATA_DISABLED")
                    .map(Into::into)
            })
        };

        assert_eq!(source(None), CredentialSource::Profile);
        assert_eq!(source(Some("true")), CredentialSource::Profile);
        assert_eq!(source(Some("false")), CredentialSource::InstanceMetadata);
    }

    #[test]
    fn old_credentials_serve_until_they_expire_if_there_are_no_new_ones() {
        let mut known = KnownCredentials {
            current: None,
            failure: None,
            renew_at: None,
        };
        let for_an_hour = Credential {
            expires_in: Timestamp::from_second(3615).ok(),
            ..Credential::default()
        };

        known.take(Ok(for_an_hour), at(0));
        assert!(!known.is_due(at(2999)) && known.is_due(at(3000)));

        known.take(Err("the service is down".into()), at(3000));
        assert!(!known.is_due(at(3001)) && known.is_due(at(3002)));
        assert!(known.usable(at(3599)).is_some() && known.usable(at(3600)).is_none());
    }
}
