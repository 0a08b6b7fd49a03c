//! A service that says whether a viewer may have a file. It is asked as nginx's `auth_request` asks.

use http::{HeaderMap, Method, StatusCode};

use super::error::OriginError;
use super::server::Server;
use super::trust::connector;
use crate::config::{self, BaseUrl};
use crate::limits::ACCESS_TIME;

pub struct AccessService {
    server: Server,
    path: String,
}

impl AccessService {
    pub fn new(BaseUrl(url): &BaseUrl, route: &config::RouteConfig) -> Result<Self, String> {
        let mut root = url.clone();
        root.set_path("/");
        let root = BaseUrl(root);

        Ok(Self {
            server: Server::new(
                &root,
                connector(route.ca_file.as_deref(), &[&root])?,
                route.timeouts,
            ),
            path: url.path().to_owned(),
        })
    }

    pub async fn ask(&self, headers: &HeaderMap) -> Result<StatusCode, OriginError> {
        let exchange = async {
            let (head, body) = self.server.read(&Method::GET, &self.path, headers).await?;
            body.discard().await;
            Ok(head.status)
        };

        let answer = tokio::time::timeout(ACCESS_TIME, exchange).await;
        answer.unwrap_or(Err(OriginError::Timeout("answer")))
    }
}
