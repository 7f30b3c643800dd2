mod api;
mod files;
mod piece;
