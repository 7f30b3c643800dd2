//! The Xet routes. Each parses its request, calls the service, and builds the reply.

mod access;
mod fetch;
mod reconstruction;
mod uploads;

pub use access::refresh_url;

use crate::Xet;
use holdfast_http::openapi::require_token;
use utoipa_axum::router::OpenApiRouter;

pub fn routes() -> OpenApiRouter<Xet> {
    let parts = [access::routes(), fetch::routes(), reconstruction::routes(), uploads::routes()];
    let mut router = parts.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::merge);
    require_token(
        router.get_openapi_mut(),
        "The bank is out of space or miners, or has not all been read yet",
    );
    router
}
