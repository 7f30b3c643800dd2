mod copies;
mod distance;
mod old_runtime;
mod own;
mod reading;
mod storing;
mod strangers;
pub mod support;
mod suspension;
