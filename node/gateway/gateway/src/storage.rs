//! What a gateway with a directory has beside the rest: its objects, and the Xet, Hub and S3 APIs over them.

use crate::{Config, Directory, GatewayError, admin};
use axum::Router;
use holdfast_client::Client;
use holdfast_http::Server;
use holdfast_hub::Hub;
use holdfast_objects::{Bank, Objects};
use holdfast_s3::S3Api;
use holdfast_xet::Xet;
use std::convert::Infallible;

const DEFAULT_S3_PORT: u16 = 8333;

pub(crate) struct Storage {
    pub objects: Objects,
    pub xet: Xet,
    pub s3: S3Api,
    hub: Hub,
    _locked: Directory,
}

impl Storage {
    /// Also returns the listener for S3. `url` is that of the gateway's other routes.
    pub fn open(
        config: &Config,
        directory: Directory,
        client: &Client,
        url: &str,
    ) -> Result<(Self, Server), GatewayError> {
        let mut http = config.http.clone();
        http.listen = config.s3.listen;
        let (server, public_url) =
            (Server::bind(&http, DEFAULT_S3_PORT)?, config.public_url.as_ref().map(|url| url.0.as_str()));
        let objects =
            Objects::open(&directory.objects_path(), &config.objects, &Bank::new(client, &directory.keys))?;
        let xet = Xet::open_on(&directory.xet_path(), &config.xet, public_url, &objects)?;
        directory.save_url(url)?;
        let hub = Hub::new(&objects, &xet, *config.xet.keep_unnamed.0);
        Ok((Self { s3: S3Api::new(&objects, &config.s3), hub, objects, xet, _locked: directory }, server))
    }

    /// Those on the gateway's main port.
    pub fn routes(&self) -> Router {
        admin::routes(&self.objects, &self.xet)
            .merge(holdfast_xet::routes().with_state(self.xet.clone()))
            .merge(self.hub.routes())
    }

    pub async fn run(&self) -> Infallible {
        tokio::join!(
            self.objects.run(),
            self.xet.clone().run_maintenance(),
            self.s3.expire_uploads(),
            self.hub.run()
        )
        .0
    }
}
