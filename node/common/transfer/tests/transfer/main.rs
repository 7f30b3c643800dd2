mod addresses;
mod certificates;
mod exchanges;
mod hostile;
mod memory_backend;
mod relay;
mod sessions;
mod versions;
