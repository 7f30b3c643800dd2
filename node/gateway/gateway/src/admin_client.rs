//! Giving commands to the gateway that is running in a directory.

use crate::{Directory, GatewayError, admin};
use holdfast_http::build_client;
use holdfast_objects::admin::{Reply, Request};
use reqwest::{StatusCode, header::CONTENT_TYPE};
use std::{
    fs::File,
    path::{Path, PathBuf},
    time::Duration,
};
use tokio::time::{Instant, sleep};

const PAUSE: Duration = Duration::from_secs(1);

pub struct AdminClient {
    dir: PathBuf,
    patience: Duration,
}

impl AdminClient {
    /// For as long as `patience`, a command is tried again while the gateway starts or recovers, or the bank fails it.
    pub fn new(dir: &Path, patience: Duration) -> Self {
        Self { dir: dir.into(), patience }
    }

    pub async fn command(&self, request: &Request) -> Result<Reply, GatewayError> {
        let reply = self.post(admin::COMMAND, serde_json::to_vec(request).map_err(failed)?).await?;
        serde_json::from_str(&reply).map_err(failed)
    }

    /// Returns once all that the gateway has acknowledged is final in the bank.
    pub async fn flush(&self) -> Result<(), GatewayError> {
        self.post(admin::FLUSH, Vec::new()).await.map(drop)
    }

    async fn post(&self, path: &str, body: Vec<u8>) -> Result<String, GatewayError> {
        let client =
            build_client(|| reqwest::Client::builder().no_proxy().tls_certs_only([])).map_err(failed)?;
        let (token, mut first_failure) = (Directory::secret_in(&self.dir)?.admin_token(), None);
        loop {
            // Otherwise another program may have that port by now, and would get the token.
            let is_running = File::open(&self.dir).is_ok_and(|dir| dir.try_lock_shared().is_err());
            if !is_running {
                return Err(GatewayError::NotRunning(self.dir.clone()));
            }
            let cause = match Directory::last_url_in(&self.dir) {
                None => "the gateway is not serving yet".into(),
                Some(url) => {
                    let request =
                        client.post(url + path).bearer_auth(token).header(CONTENT_TYPE, "application/json");
                    match request.body(body.clone()).send().await {
                        Err(error) if error.is_connect() => "the gateway is not serving yet".into(),
                        Err(error) => return Err(failed(format!("the gateway did not answer: {error}"))),
                        Ok(reply) => match (reply.status(), reply.text().await.map_err(failed)?) {
                            (StatusCode::OK, text) => return Ok(text),
                            (StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS, text) => text,
                            (_, text) => return Err(failed(text)),
                        },
                    }
                }
            };
            if first_failure.is_none() {
                tracing::warn!("{}; trying again", cause.trim());
            }
            if first_failure.get_or_insert_with(Instant::now).elapsed() >= self.patience {
                return Err(failed(cause));
            }
            sleep(PAUSE).await;
        }
    }
}

fn failed(cause: impl ToString) -> GatewayError {
    GatewayError::Command(cause.to_string().trim().into())
}
