//! The Xet routes. Each parses its request, calls the service, and builds the reply.

mod access;
mod fetch;
mod files;
mod reconstruction;
mod uploads;

pub(crate) use access::cas_url;
pub use access::refresh_url;

use crate::Xet;
use axum::Router;
use holdfast_http::openapi::require_token;
use utoipa_axum::router::OpenApiRouter;

pub fn routes() -> OpenApiRouter<Xet> {
    let cas = || reconstruction::routes().merge(uploads::routes());
    // A client keeps a cache for each URL, so it is given another one when what it remembers may be gone.
    let by_generation = Router::new().nest("/xet/cas/{generation}", cas().into());
    let parts = [access::routes(), fetch::routes(), files::routes(), cas(), by_generation.into()];
    let mut router = parts.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::merge);
    require_token(
        router.get_openapi_mut(),
        "The bank is out of space or miners, or has not all been read yet",
    );
    router
}
