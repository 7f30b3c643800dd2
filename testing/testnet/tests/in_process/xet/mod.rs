//! The Xet API, request by request. `testing/clients/test_xet.py` has the real client.

mod bank;
mod requests;
