mod hostile;
mod reading;
mod removal;
mod storing;
pub mod support;
mod versions;
