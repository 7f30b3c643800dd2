mod addresses;
mod exchanges;
mod hostile;
mod memory_backend;
