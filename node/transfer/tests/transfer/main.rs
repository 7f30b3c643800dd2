mod addresses;
mod exchanges;
mod memory_shelf;
