//! Earlier public names, kept so that existing programs compile. New code uses [`page_routes`] and
//! `holdfast-gateway-api`.

pub use holdfast_gateway_api::UploadSettings;

use crate::page_routes;
use axum::extract::FromRef;
use holdfast_client::Client;
use holdfast_gateway_api::GatewayApi;
use holdfast_http::Denylist;
use std::{convert::Infallible, path::PathBuf};
use utoipa_axum::router::OpenApiRouter;

/// Use [`GatewayApi`].
#[derive(Clone)]
pub struct Console(GatewayApi);

impl Console {
    #[deprecated = "use `holdfast_gateway_api::GatewayApi::new`"]
    pub fn new(client: &Client, settings: &UploadSettings, staging: PathBuf, denylist: Denylist) -> Self {
        Self(GatewayApi::new(client, settings, staging, denylist))
    }

    #[deprecated = "use `holdfast_gateway_api::GatewayApi::run`"]
    pub async fn work(&self) -> Infallible {
        self.0.run().await
    }
}

impl FromRef<Console> for GatewayApi {
    fn from_ref(console: &Console) -> Self {
        console.0.clone()
    }
}

#[deprecated = "use `page_routes` and `holdfast_gateway_api::routes`"]
pub fn routes() -> OpenApiRouter<Console> {
    holdfast_gateway_api::routes::<Console>().merge(page_routes().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[expect(deprecated)]
    fn the_old_routes_still_include_the_whole_api() {
        let api = holdfast_gateway_api::routes::<GatewayApi>().into_openapi();
        assert!(api.paths.paths.contains_key("/api/v1/uploads"));
        assert_eq!(routes().into_openapi().to_json().unwrap(), api.to_json().unwrap());
    }
}
