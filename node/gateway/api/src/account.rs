//! Accounts as requests name them.

use axum::http::StatusCode;
use holdfast_chain::AccountId;
use holdfast_http::HttpError;

pub(crate) fn parse_account(address: &str) -> Result<AccountId, HttpError> {
    // Decoding base 58 takes quadratic time, so the input is cut short.
    let parsed = address.chars().take(64).collect::<String>().parse();
    parsed.map_err(|error| {
        HttpError::new(StatusCode::BAD_REQUEST, format!("that is not an SS58 address: {error}"))
    })
}
